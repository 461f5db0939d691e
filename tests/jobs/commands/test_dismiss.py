"""`eddyline dismiss`, and the job that takes its notes."""

import json
import math
import signal
import time

import pytest

from eddyline.inputs.notes import read_folder, shares
from eddyline.outputs import streams
from jobs.cli import main
from tests.forwarding import QUICK_JOB, Output, group
from tests.launch import finish, start, wait_until
from tests.report_rows import incident
from tests.servers import Prometheus, serving


@pytest.fixture
def output(tmp_path):
    output = Output(tmp_path / "out")
    output.commit(incident("a", 1, 0.9), incident("b", 2, 0.9), incident("a", 3, 0.9), stream="incidents")
    output.commit(incident("a", 4, 0.9), stream="incidents")
    grown = {"start": 5, "size": 2, "parts": 2, "weight": 7.0, "revision": 1}
    output.commit(group("abcd12", "updated", series=["a"], incidents=["id1", "id3"], **grown))
    output.commit(group("abcd12", "updated", series=["b"], incidents=["id2"], part=2, **grown))
    output.commit(group("abcd12", start=5, series=["a"], incidents=["id1"]), group("abcd99", "closed"))
    return output


def test_a_prefix_dismisses_the_whole_group_as_it_was_last_announced_and_that_can_be_undone(output, capsys):
    assert main(["dismiss", str(output.folder), "ABCD1"]) == 0
    assert "Dismissed group abcd12: abcd12 is high\nIts alert will resolve." in capsys.readouterr().out
    assert main(["dismiss", str(output.folder), "abcd12", "--undo"]) == 0
    note, undone = read_folder(output.folder / "notes")
    assert (note.group, note.start, note.weight, note.undo, undone.undo) == ("abcd12", 5, 7.0, False, True)
    assert {share.series: share.incidents for share in shares(note)} == {"a": ["id1", "id3"], "b": ["id2"]}
    assert main(["dismiss", str(output.folder), "abcd12", "--undo"]) == 2


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("out abcd", "The ids of 2 groups begin with 'abcd'"),
        ("out ab", "at least the first 4"),
        ("out ffff", "No group in"),
        ("out abcd99 --undo", "is not dismissed"),
        ("nowhere abcd12", "has no folder groups"),
    ],
)
def test_mistakes_name_their_cause_and_write_nothing(command, cause, output, monkeypatch, capsys):
    monkeypatch.chdir(output.folder.parent)
    assert main(["dismiss", *command.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not (output.folder / "notes").exists()


@pytest.mark.flink
def test_a_job_on_prometheus_takes_notes_once_also_those_made_while_it_was_down(tmp_path):
    faults, out, jobs = {"disk": 0, "load": 0}, tmp_path / "out", []
    (tmp_path / "settings.toml").write_text(QUICK_JOB)

    def scrape(_):
        return 200, "".join(f"{name} {math.sin(time.time()) + fault}\n" for name, fault in faults.items())

    def launch():
        queries = "--query=disk", "--query=load"
        jobs.append(start("run", prometheus.address, *queries, "-o", out, "--config=settings.toml", cwd=tmp_path))

    def wait_for(stream, **fields):
        def found():
            return [row for row in streams.rows(out, stream) if fields.items() <= row.items()] or time.sleep(0.3)

        return wait_until(found, jobs[-1], 120)[0]

    def dismissed(row):
        assert wait_for("groups", id=row["id"], status="closed")["ended_by"] == "dismissed"
        assert wait_for("incidents", id=row["incidents"][0], status="closed")["ended_by"] == "dismissed"

    with serving(scrape) as target:
        now, names = int(time.time()), {name: f'{name}{{instance="{target}",job="test"}}' for name in faults}
        history = {name: [(moment, math.sin(moment)) for moment in range(now - 600, now)] for name in names.values()}
        with Prometheus(tmp_path / "prometheus", history, [target]) as prometheus:
            try:
                launch()
                wait_until((out / "scores").exists, jobs[-1])
                faults["disk"] = 100
                first = wait_for("groups", status="open")
                (out / "notes").mkdir()
                (out / "notes" / "typo.json").write_text('{"type": "dismisal"}')
                assert main(["dismiss", str(out), first["id"][:6]]) == 0
                dismissed(first)
                assert main(["note", str(out), "deploy v4", "--tag=job=test"]) == 0
                faults["load"] = 100
                second = wait_for("groups", status="open", series=[names["load"].replace('"', "")])
                wait_until(lambda: any('since "deploy v4"' in row["reason"] for row in streams.rows(out, "groups")))
                jobs[-1].send_signal(signal.SIGINT)
                finish(jobs[-1])

                assert main(["dismiss", str(out), second["id"]]) == 0
                launch()
                dismissed(second)
            finally:
                for job in jobs:
                    job.kill()
                    job.wait()

    (rejected,) = streams.rows(out, "rejected")
    assert (rejected["reason"], rejected["file"]) == ("malformed", "notes/typo.json")


@pytest.mark.slow
def test_a_backtest_heeds_a_folder_of_notes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    points = (
        {"series": "s", "timestamp": 1_700_000_000 + 60 * at, "value": at % 5 + 99 * (at == 300)} for at in range(340)
    )
    (tmp_path / "in.jsonl").write_text("\n".join(map(json.dumps, points)))
    command = ["backtest", "in.jsonl", "--detector=z-score", "--set=job.report=false"]
    assert main([*command, "-o", "first"]) == 0
    (row,) = (row for row in streams.rows(tmp_path / "first", "groups") if row["status"] == "closed")
    assert main(["dismiss", "first", row["id"]]) == 0
    assert "This run has finished" in capsys.readouterr().out
    (tmp_path / "first" / "notes" / "other").write_text("nonsense")
    assert main([*command, "-o", "first", "--notes=first/notes"]) == 2
    assert main([*command, "-o", "second", "--notes=first/notes"]) == 0
    (again,) = (row for row in streams.rows(tmp_path / "second", "groups") if row["status"] == "closed")
    assert (again["id"], again["severity"]) == (row["id"], "warning")
    assert "dismissed" in again["severity_reason"] and "dismissed" not in row["severity_reason"]
    assert [row["file"] for row in streams.rows(tmp_path / "second", "rejected")] == ["notes/other"]
