"""`eddyline note`, and the bounded jobs that read it."""

import json
import time

import pytest

from eddyline.inputs.notes import read_folder
from eddyline.outputs import streams
from eddyline.records import Change
from jobs.cli import main
from tests.launch import eddyline


def test_a_note_is_of_now_unless_it_says_when(tmp_path, capsys):
    before = time.time() * 1000 - 1
    assert main(["note", str(tmp_path), " deploy\n api ", "--tag", "service = api", "--tag=url=/a?b=c"]) == 0
    assert "for the series with service=api, url=/a?b=c" in capsys.readouterr().out
    for at in ("1767225600", "2026-01-01T01:00:00+01:00", "2026-01-01 01:00"):
        assert main(["note", str(tmp_path), "earlier", "--at", at, "--set=timezone=Europe/Berlin"]) == 0
    *earlier, now = read_folder(tmp_path / "notes")
    assert earlier == [Change(1_767_225_600_000, "earlier")] * 3
    assert (now.what, now.tags) == ("deploy api", {"service": "api", "url": "/a?b=c"})
    assert before <= now.time <= time.time() * 1000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([".", " "], "must say what"),
        ([".", "x" * 301], "at most 300"),
        ([".", "caf\udce9"], "not UTF-8"),
        ([".", "x", "--tag=service="], "KEY=VALUE"),
        ([".", "x", "--tag=a=1", "--tag=a=2"], "two values of a"),
        ([".", "x", "--at=yesterday"], "yesterday"),
        (["nowhere", "x"], "Cannot write to"),
    ],
)
def test_mistakes_name_their_cause_and_write_nothing(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["note", *arguments]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.flink
def test_a_backtest_and_a_run_on_files_read_the_notes_in_their_output(tmp_path):
    points = (
        {"series": "s{app=api}", "timestamp": 1_700_000_000 + 60 * at, "value": at % 5 + 99 * (at == 300)}
        for at in range(340)
    )
    (tmp_path / "in.jsonl").write_text("\n".join(map(json.dumps, points)))
    found = []
    for command in ("backtest", "run"):
        (out := tmp_path / command).mkdir()
        assert main(["note", str(out), "deploy v4", "--tag=app=api", f"--at={1_700_000_000 + 60 * 294}"]) == 0
        eddyline(command, tmp_path / "in.jsonl", "-o", out, "--detector=z-score", "--set=job.report=false")
        found.append(list(streams.rows(out, "groups")))
    assert found[0] == found[1]
    assert found[0][0]["reason"].endswith(' since "deploy v4", 6 minutes earlier.')
