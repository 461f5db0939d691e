"""Each release's savepoint resumes, even on a broker that knows nothing of its transactions."""

import json
import zipfile

import pytest

from tests.broker import point
from tests.formats.record_savepoint import CUT, FOLDER, INPUT, OUTPUT, STEPS, arguments, records
from tests.launch import closed_in, eddyline, sorted_outputs

pytestmark = [pytest.mark.flink, pytest.mark.xdist_group("kafka")]
ARCHIVES = sorted(FOLDER.glob("*.zip"))
assert ARCHIVES


def test_a_stored_savepoint_goes_on_as_if_the_job_had_never_stopped(broker, cluster, tmp_path):
    broker.create(INPUT, partitions=1)
    # A job that knew no pools gains them.
    pods = [point(f"load{{pod=p{pod}}}", step, pod) for step in range(STEPS - 20, STEPS) for pod in range(3)]
    broker.send(INPUT, sent := records(0, STEPS) + pods)
    job = arguments(broker, tmp_path)
    (tmp_path / "all.jsonl").write_bytes(b"\n".join(value for _, value in sent))
    eddyline("backtest", tmp_path / "all.jsonl", "--output", tmp_path / "backtest", *job[-2:])
    expected = sorted_outputs(tmp_path / "backtest")
    earlier = dict.fromkeys(("scores", "incidents", "drift", "pools"), frozenset())
    assert len(expected["pools"]) == 20

    for archive in ARCHIVES:
        zipfile.ZipFile(archive).extractall(folder := tmp_path / archive.stem)
        printed = cluster.submit(*job, "--parallelism=1", "--resume", folder / "savepoint")
        assert "Kafka has forgotten" in printed
        with broker.reader(f"{OUTPUT}.scores") as reader:
            reader.wait(len(earlier["scores"]) + 3 * (STEPS - CUT) + len(pods))
        cluster.drain()

        for stream in earlier:
            with broker.reader(f"{OUTPUT}.{stream}") as reader:
                written = {(record.partition, record.offset): record.value for record in reader.read()}
            after = [line for place, line in written.items() if place not in earlier[stream]]
            earlier[stream] = frozenset(written)
            lines = [] if stream == "pools" else (folder / f"{stream}.jsonl").read_bytes().splitlines()
            lines += after
            assert without_default(lines) == without_default(expected[stream])
            if stream == "scores":  # A later release may score otherwise by default, but not warm up again.
                scores = [row["score"] for row in map(json.loads, after) if row["series"] == "default"]
                assert len(scores) == STEPS - CUT
                assert None not in scores
        # Also those that were open at the savepoint, when there were no groups.
        assert closed_in(broker.rows(f"{OUTPUT}.groups")) == closed_in(broker.rows(f"{OUTPUT}.incidents")) != []


def without_default(lines):
    return sorted(line for line in lines if json.loads(line)["series"] != "default")
