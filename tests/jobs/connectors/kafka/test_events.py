"""Raw events on a real broker."""

import json
import signal
import time
from contextlib import closing

import pytest
from kafka import KafkaProducer

from eddyline.outputs import streams
from jobs.cli import main
from tests import events
from tests.broker import QUICK_JVM
from tests.launch import eddyline, finish, sorted_outputs, start, wait_until

pytestmark = [pytest.mark.flink, pytest.mark.xdist_group("kafka")]
QUICK = {"JVM_ARGS": " ".join(QUICK_JVM)}
WINDOW = 2000


def send(broker, topic, records):
    broker.send(topic, [(None, record) for record in records])


def now():
    return int(time.time() * 1000)


def test_a_bounded_topic_gives_the_bytes_of_a_backtest(broker, tmp_path):
    frame = events.requests(1, 6000, 300 * events.MINUTE)
    frame.to_csv(tmp_path / "requests.csv", index=False)
    flags = ("--every=1m", *events.FLAGS, "--detector=z-score", "--set=job.report=false")
    assert main(["backtest", str(tmp_path / "requests.csv"), "-o", str(tmp_path / "backtest"), *flags]) == 0
    topic = broker.create("requests")
    send(broker, "requests", events.records(frame.sample(frac=1, random_state=1)))
    job = (topic, "--bounded", "--parallelism=2", "--set=job.restarts=0", "--set=job.mode=process")
    eddyline("run", *job, "-o", tmp_path / "run", *flags, env=QUICK)
    assert streams.count(tmp_path / "run", "scores") > 8000
    assert sorted_outputs(tmp_path / "run") == sorted_outputs(tmp_path / "backtest")


def test_a_topic_that_cannot_be_read_as_asked_is_refused_before_a_job_starts(broker, tmp_path, capsys):
    topic = broker.create("unwindowed")
    send(broker, "unwindowed", events.records(events.requests(2, 600, 10 * events.MINUTE)))
    assert main(["run", topic, "-o", str(tmp_path)]) == 2
    assert f"eddyline run {topic} --every 1m --by route --measure count" in capsys.readouterr().err
    assert main(["run", topic, "-o", str(tmp_path), "--every=1m", "--by=user", "--set=events.max_keys=100"]) == 2
    assert "--by user has more than 100 values" in capsys.readouterr().err


def test_live_windows_outlast_a_kill_9_and_the_brokers_absence_and_an_outage_pages(broker, tmp_path):
    topic, begin = broker.create("orders"), now() // WINDOW * WINDOW - 400 * WINDOW
    frame = events.requests(3, 700 * 60, 700 * WINDOW, begin)
    lines, sent, out = events.records(frame), 0, tmp_path / "out"
    flags = ("--every=2s", "--lateness=5s", *events.FLAGS, "--set=groups.wait=1s")
    job = ("run", topic, "-o", out, *flags, "--set=job.checkpoint_interval=500ms", "--set=job.report=false")

    def catch_up(producer):
        nonlocal sent
        due = int(frame.time.searchsorted(now()))
        for line in lines[sent:due]:
            producer.send("orders", line)
        producer.flush()
        sent = due

    def flow(condition, run=None):
        with closing(KafkaProducer(bootstrap_servers=broker.servers, linger_ms=20)) as producer:
            wait_until(lambda: catch_up(producer) or time.sleep(0.2) or condition(), run)

    def scored_until():
        return max((row["time"] for row in streams.rows(out, "scores")), default=0)

    def troubles():
        return sorted(row["status"] for row in streams.rows(out, "incidents") if row["kind"] == "source")

    def pages():
        rows = (row for row in streams.rows(out, "groups") if "count{route=/pay}" in row["series"])
        return [row["critical_since"] for row in rows if row["severity"] == "critical" and row["start"] > back]

    flow(lambda: True)
    run = start(*job, env=QUICK)
    try:
        flow(lambda: streams.count(out, "scores"), run)
        wrong = [{"time": time, "route": "/pay"} for time in (begin, now() + 600_000, now() + 86_400_000)]
        send(broker, "orders", [*(json.dumps(each).encode() for each in wrong), b"{"])
        flow(lambda: streams.count(out, "rejected") == 3, run)
        run.kill()
        run.wait()
        run, restarted = start(*job, "--parallelism=2", env=QUICK), now()
        flow(lambda: scored_until() > restarted, run)
        broker.kill()
        cut_off = now()
        try:
            wait_until(lambda: troubles() or time.sleep(1), run)
            assert scored_until() < cut_off
        finally:
            broker.start()
        # The senders were cut off too, and now hand in what they kept.
        back = now()
        flow(lambda: now() > back + 5 * WINDOW, run)
        stopped = int(frame.time[sent - 1])
        wait_until(lambda: (scored_until() > stopped + 4 * WINDOW and pages()) or time.sleep(0.5), run)
    finally:
        run.send_signal(signal.SIGINT)
    finish(run)

    found = {(row["series"], row["time"]): row["value"] for row in streams.rows(out, "scores")}
    assert len(found) == streams.count(out, "scores")
    events.assert_agree(found, events.expected(frame[:sent], WINDOW, scored_until() + WINDOW))
    assert sorted(row["reason"] for row in streams.rows(out, "rejected")) == ["bad-timestamp", "late", "malformed"]
    assert troubles() == ["closed", "open"]
    assert stopped - WINDOW < min(pages()) < stopped // WINDOW * WINDOW + 3 * WINDOW
