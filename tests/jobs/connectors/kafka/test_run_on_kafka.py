"""`eddyline run` against a real broker."""

import json
import signal
import urllib.request

import numpy as np
import pytest

from eddyline.outputs import streams
from tests.broker import PASSWORD, QUICK_JVM, free_port, minute, point
from tests.launch import eddyline, finish, sorted_outputs, start, wait_until
from tests.telemetry import adapter, metric, otlp_json, otlp_protobuf

pytestmark = [pytest.mark.flink, pytest.mark.xdist_group("kafka")]
QUICK = {"JVM_ARGS": " ".join(QUICK_JVM)}
REST = f'"timestamp": {minute(0)}, "value": 1}}'

#: A record's key and value, and the series that it holds.
GOOD = [
    (b"ignored", '{"series": "named", ' + REST, ["named"]),
    (b"keyed", "{" + REST, ["keyed"]),
    (b"ignored", '{"Series": "capital", ' + REST, ["capital"]),
    (None, '{"series": 17, ' + REST, ["17"]),
    (None, '{"series": "é \\ud83e\\udd8a \\u0000 \ufffd \\"\'", ' + REST, ["é 🦊 \0 \ufffd \"'"]),
    (None, '{"series": "two\\nlines", ' + REST, ["two\nlines"]),
    (None, '{"series": "overruled", "series": "last", ' + REST, ["last"]),
    (None, '{\n  "series": "pretty",\n  ' + REST + "\n", ["pretty"]),
    (None, '\ufeff{"series": "marked", ' + REST, ["marked"]),
    (b"ignored", f'[{{"series": "list.1", {REST}, {{"series": "list.2", {REST}]', ["list.1", "list.2"]),
    (b"ignored", f'{{"metrics": [{{"series": "wrapped", {REST}]}}', ["wrapped"]),
    (b"ignored", f'{{"series": "line.1", {REST}\r\n\n{{"series": "line.2", {REST}\n', ["line.1", "line.2"]),
    (b"ignored", "cpu,host=🦊 idle=3,user=4 1700000000000000000", ["cpu.idle{host=🦊}", "cpu.user{host=🦊}"]),
    (b"ignored", '{"name": "mem", "fields": {"free": 1}, "timestamp": 1700000000}', ["mem.free"]),
    (None, adapter("adapted_total", job="a"), ["adapted_total{job=a}"]),
    (b"ignored", otlp_json(metric("in.json", "sum", isMonotonic=True)), ["in_json_total"]),
    (b"ignored", otlp_protobuf(metric("in.protobuf"), metric("too")), ["in_protobuf", "too"]),
    (b"ignored", '{"series": "received_total", "__type__": "counter", ' + REST, ["received_total"]),
]
#: A record's key and value, and the reason to reject it.
POISON = [
    (b"tombstone", None, "empty"),
    (b"", b"", "empty"),
    (b"\xff", b"\xff\xfe\x00\x01", "encoding"),
    (None, b'{"series": "latin \xe9", ' + REST.encode(), "encoding"),
    (None, '{"series": "\\ud800", ' + REST, "encoding"),
    (b"key", '{"series": "nul \0", ' + REST, "encoding"),
    (None, "[" * 200_000, "too-large"),
    (b"key", '{"a":' * 100_000, "too-large"),
    (None, '{"series": "deep", "x": ' + "[" * 900 + "]" * 900 + ", " + REST, "too-large"),
    (None, '{"series": "huge", "x": "' + "x" * 5_000_000 + '", ' + REST, "too-large"),
    (b"key", '{"series": "cut off", "time', "malformed"),
    (None, '{"series": 1.5, ' + REST, "bad-series"),
    (b"\xff", "{" + REST, "bad-series"),
    (None, '{"series": "when", "timestamp": "never", "value": 1}', "bad-timestamp"),
]


@pytest.mark.parametrize("mode", ["thread", "process"])
def test_every_format_and_every_poison_over_tls_and_sasl(broker, tmp_path, mode):
    topic = f"formats-{mode}"
    broker.create(topic, partitions=1)
    # One producer's records vary in ways that must not change their order.
    varied = [point("varied", step, float("nan") if step % 7 == 3 else step)[1] for step in range(3000)]
    batches = [
        b"\n".join(varied[first:last]) for n in range(0, 3000, 3) for first, last in ((n, n + 1), (n + 1, n + 3))
    ]
    records = [(key, value.encode() if isinstance(value, str) else value) for key, value, _ in POISON + GOOD]
    records += [(None, batch) for batch in batches]
    # Nor must the form in which each of a series' points comes.
    forms = [
        '{{"series": "mixed.x", "timestamp": {0}, "value": 1}}',
        "mixed x=1 {0}",
        '[{{"series": "mixed.x", "timestamp": {0}, "value": 1}}]',
        '{{"name": "mixed", "fields": {{"x": 1}}, "timestamp": {0}}}',
    ]
    records += [(b"host", forms[step % 4].format(minute(step)).encode()) for step in range(3000)]
    broker.send(topic, records, compression_type="zstd", max_request_size=8 << 20, batch_size=1 << 17)
    (source, flags), (output, _) = broker.secure(topic), broker.secure(mode)
    options = (
        "--bounded",
        "--detector=z-score",
        "--parallelism=2",
        "--set=job.restarts=0",
        f"--set=job.mode={mode}",
        "--state",
        tmp_path,
    )
    printed = eddyline("run", source, "-o", output, *options, *flags, env=QUICK | {"KAFKA_PASSWORD": PASSWORD})

    with broker.reader(f"{mode}.scores") as reader:
        scores = [(record.key.decode(), json.loads(record.value)) for record in reader.read()]
    rejected = broker.rows(f"{mode}.rejected")
    assert [row["reason"] for row in sorted(rejected, key=lambda row: row["reason"])] == sorted(p[2] for p in POISON)
    assert {row["topic"] for row in rejected} == {topic}
    assert all(key == row["series"] and ("raw" in row) == ("_total" in key) for key, row in scores)
    many = ("varied", "mixed.x")
    assert sorted(key for key, _ in scores if key not in many) == sorted(name for *_, names in GOOD for name in names)
    for name in many:
        assert [row["time"] for key, row in scores if key == name] == [minute(step) for step in range(3000)]
    assert "s3cret" not in printed
    assert not [path for path in tmp_path.rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()]


def test_a_warm_start_scores_all_history_first_even_across_a_crash(broker, faults, tmp_path):
    names, past, present = ["a", "b", "c"], 40_000, 200
    values = np.random.default_rng(0).normal(size=(past + present, len(names))).round(3)
    values[past] += 20
    rows = [
        (name, step, value) for step, row in enumerate(values.tolist()) for name, value in zip(names, row, strict=True)
    ]
    history, live = rows[: past * len(names)], [*rows[past * len(names) :], ("newcomer", 0, 1.0)]
    for file, part in (("history.jsonl", history), ("all.jsonl", history + live)):
        (tmp_path / file).write_bytes(b"\n".join(point(*row)[1] for row in part))
    settings = ("--detector=z-score", "--set=job.report=false", "--set=job.checkpoint_interval=200ms")
    eddyline("backtest", tmp_path / "all.jsonl", "-o", tmp_path / "expected", *settings)

    # The live points are there from the start, and the history is slow.
    topic, out = broker.create("warm"), tmp_path / "out"
    broker.send("warm", [point(*row) for row in live])
    (faults / "score-sleep").write_text("0.0002")
    command = ("run", tmp_path / "history.jsonl", topic, "-o", out, "--bounded", *settings)
    first = start(*command, env=QUICK | {"Z_SCORE_FAULTS": str(faults)})
    try:
        wait_until(lambda: streams.committed(out, "scores"), first)
    finally:
        first.kill()
        first.communicate()
    assert streams.count(out, "scores") < len(history)

    printed = eddyline(*command, "--parallelism=2", env=QUICK)
    assert "Resuming" in printed and "No live series" not in printed
    assert sorted_outputs(out) == sorted_outputs(tmp_path / "expected")
    assert {row["series"] for row in streams.rows(out, "incidents") if row["start"] == minute(past)} == set(names)


def test_a_live_run_starts_where_it_is_told_shows_outputs_at_once_and_stops_cleanly(broker, tmp_path):
    topic, port = broker.create("live"), free_port()
    broker.send("live", [point("a", 0, 1)])
    with broker.reader("live") as reader:
        (old,) = reader.read()
    after = np.datetime64(old.timestamp + 1, "ms")
    flags = (
        "--delivery=at-least-once",
        "--set=job.checkpoint_interval=1h",
        f"--start={after}",
        f"--metrics-port={port}",
    )
    run = start("run", topic, "-o", broker.url("lively"), "--detector=z-score", "--state", tmp_path, *flags, env=QUICK)
    try:
        wait_until((tmp_path / ".eddyline" / "flink.log").exists, run)
        with broker.reader("lively.scores") as reader:
            for count in (1, 2):  # The first point gets a checkpoint of its own.
                broker.send("live", [point("a", count, count + 1)])
                values = [json.loads(record.value)["value"] for record in reader.wait(count, run)]
            assert values == [2, 3]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"eddyline_points{" in direct.open(f"http://127.0.0.1:{port}/metrics").read()
    finally:
        run.send_signal(signal.SIGINT)
    assert "The same command resumes" in finish(run)
    assert list(tmp_path.rglob("savepoint-*/_metadata"))
