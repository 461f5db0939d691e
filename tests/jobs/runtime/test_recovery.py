"""Whatever befalls the job on a real mini-cluster, it gives `backtest`'s outputs, byte for byte."""

import os
import re
import shutil
import signal
from collections import Counter
from contextlib import closing

import psutil
import pytest

from eddyline.outputs import streams
from jobs.connectors.address import Address
from jobs.connectors.http import Client
from tests.broker import free_port
from tests.launch import eddyline, finish, sorted_outputs, start, wait_until

pytestmark = pytest.mark.flink


@pytest.fixture
def launch(faults):
    """Starts a run that goes slowly until `score-sleep` is removed."""
    started = []

    def launch(*arguments, sleep=0.005):
        (faults / "score-sleep").write_text(str(sleep))
        started.append(start("run", *arguments, "--set", "input.run_length=1", *SMALL_BUFFERS, env=env))
        return started[-1]

    env = {"Z_SCORE_FAULTS": str(faults)}
    yield launch
    for process in started:
        process.kill()


# A checkpoint's barrier queues behind the buffered records, which this slow detector would take long to work off.
SMALL_BUFFERS = ("--set", "flink.taskmanager.memory.segment-size=4kb")


def checkpoints(out):
    return [int(path.parent.name[4:]) for path in (out / ".eddyline" / "checkpoints").glob("*/*/chk-*/_metadata")]


def test_the_first_points_are_committed_early_and_a_failure_restarts_aloud_from_there(case, launch, faults, tmp_path):
    out = tmp_path / "out"
    run = launch(*case.arguments, "--output", out, "--set=job.checkpoint_interval=1h")
    committed = wait_until(lambda: streams.count(out, "scores"), run)
    assert committed < case.points
    (faults / "score-fail-once").touch()
    wait_until(lambda: "Restoring job" in (out / ".eddyline" / "flink.log").read_text(), run)
    (faults / "score-sleep").unlink()
    assert "Restarting from the last checkpoint after: RuntimeError: injected failure" in finish(run)
    assert sorted_outputs(out) == case.expected


def test_kill_9_and_a_resume_at_another_parallelism(case, launch, tmp_path):
    out = tmp_path / "out"
    run = launch(*case.arguments, "--output", out, f"--metrics-port={(metrics := free_port())}", sleep=0.003)
    wait_until(lambda: streams.count(out, "scores") > case.points // 8, run)
    assert "Another run is using" in eddyline("backtest", *case.arguments, "--output", out, status=2)
    family = psutil.Process(run.pid).children(recursive=True)
    sockets = [socket for process in (psutil.Process(run.pid), *family) for socket in process.net_connections()]
    listening = [socket.laddr.ip for socket in sockets if socket.status == "LISTEN"]
    rest = re.search(r"Rest endpoint listening at (\S+)", (out / ".eddyline" / "flink.log").read_text())[1]
    with closing(Client(Address(f"http://{rest}"))) as client:
        asked = ({}, {"Origin": "http://site.test"}, {"Sec-Fetch-Site": "cross-site"}, {"Host": "site.test"})
        assert [client.request("GET", "/jobs", headers=each).status for each in asked] == [200, 403, 403, 403]
    run.kill()
    finish(run, -signal.SIGKILL)
    assert metrics in {socket.laddr.port for socket in sockets}
    assert set(listening) <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert streams.count(out, "scores") < case.points
    assert checkpoints(out)
    # Incremental checkpoints of RocksDB list its table files, by name, and the states that they hold.
    newest = next((out / ".eddyline" / "checkpoints").glob(f"*/*/chk-{max(checkpoints(out))}/_metadata")).read_bytes()
    assert b".sst" in newest
    assert b"snapshot" in newest
    assert b"window" in newest

    again = ("run", *case.arguments, "--output", out, "--set", "input.run_length=1")
    assert "thread mode" in eddyline(*again, "--set", "job.mode=process", status=2)
    assert "Resuming from the last checkpoint" in eddyline(*again, "--parallelism", 2)
    assert sorted_outputs(out) == case.expected


def test_ctrl_c_and_a_resume_with_another_detector(case, launch, tmp_path):
    out = tmp_path / "out"
    run = launch(*case.arguments, "--output", out, sleep=0.003)
    wait_until(lambda: streams.count(out, "scores") > case.points // 8, run)
    run.send_signal(signal.SIGINT)
    assert "The same command resumes" in finish(run, 1)
    assert not list(out.glob("scores/.*")), "a clean stop commits all that it wrote"

    text = eddyline(
        "run", *case.arguments, "--output", out, "--set", "input.run_length=1", "--set", "detector.train=50"
    )
    assert "Series 'plain' starts again from 256 retained points" in text
    assert "'forest' starts again" not in text
    points = Counter((row["series"], row["time"]) for row in streams.rows(out, "scores"))
    assert (len(points), points.total()) == (case.points, case.points)
    untouched = [
        [line for line in lines["scores"] if b'"forest"' in line] for lines in (sorted_outputs(out), case.expected)
    ]
    assert untouched[0] == untouched[1]


def test_a_job_that_keeps_failing_stops_with_its_cause(case, launch, faults, tmp_path):
    (faults / "score-fail").touch()
    text = finish(launch(*case.arguments, "--output", tmp_path / "out", "--set", "job.restarts=1"), 1)
    assert text.splitlines()[-2] == "eddyline: The job failed: RuntimeError: injected failure"
    assert "\tat " not in text


def test_a_slow_trainer_a_killed_trainer_and_an_emptied_store(case, launch, faults, tmp_path):
    out = tmp_path / "out"
    (faults / "fit-hold").touch()
    lag = ("--set", "retrain.lag=250")
    run = launch(*case.arguments, *lag, "--output", out, sleep=0.02)
    trainer = int(wait_until(lambda: (faults / "held").exists() and (faults / "held").read_text(), run))
    os.kill(trainer, signal.SIGKILL)
    (faults / "fit-hold").unlink()
    (faults / "fit-sleep").write_text("0.5")
    (faults / "score-sleep").write_text("0.001")
    wait_until(lambda: list((out / ".eddyline" / "models").glob("*.model")), run)
    shutil.rmtree(out / ".eddyline" / "models", ignore_errors=True)
    assert "by fallback" in finish(run)
    eddyline("backtest", *case.arguments, *lag, "--output", tmp_path / "backtest")
    assert sorted_outputs(out) == sorted_outputs(tmp_path / "backtest")


def test_at_a_live_pace_trainers_train_while_points_flow_and_checkpoints_complete(launch, faults, tmp_path):
    rows = (
        f"{1_700_000_000 + step},{name},{step * prime % 17}"
        for step in range(2500)
        for name, prime in (("a", 3), ("b", 5))
    )
    (tmp_path / "in.csv").write_text("timestamp,series,value\n" + "\n".join(rows))
    out = tmp_path / "out"
    options = ("--detector", "z-score", "--set", "retrain.lag=2300", "--set", "job.checkpoint_interval=200ms")
    (faults / "fit-hold").touch()
    run = launch(tmp_path / "in.csv", *options, "--output", out, sleep=0.01)
    wait_until((faults / "held").exists, run)
    points, completed = streams.count(out, "scores"), max(checkpoints(out), default=0)
    wait_until(lambda: streams.count(out, "scores") > points and max(checkpoints(out), default=0) > completed, run)
    (faults / "fit-hold").unlink()
    wait_until(lambda: len(list((out / ".eddyline" / "models").glob("*.model"))) == 2, run)
    (faults / "score-sleep").unlink()
    assert "after 2 first fits (2 in the background)" in finish(run)
    assert {row["model"] for row in streams.rows(out, "scores")} == {0, 1}
