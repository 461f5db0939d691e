"""Raw events in files, as users have them."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

from eddyline.config.settings import Settings
from eddyline.errors import InputError, SettingsError
from eddyline.inputs.dataset import open_dataset
from eddyline.outputs import streams
from jobs.cli import main
from tests import events
from tests.events import MINUTE, START


def read(*paths, timezone="UTC", **options):
    settings = Settings({"timezone": timezone, "events": {"every": "1m"} | options})
    with open_dataset(list(map(str, paths)), settings) as dataset:
        return events.points(dataset.records()), list(dataset.rejected())


def written(path, lines):
    path.write_text("\n".join(line if isinstance(line, str) else json.dumps(line) for line in lines))
    return path


def test_every_format_and_any_division_into_files_gives_the_same_points(tmp_path):
    frame = events.requests(0, 3000, 100 * MINUTE)
    dated = frame.assign(time=pd.to_datetime(frame.time, unit="ms", utc=True))
    frame[::2].to_csv(tmp_path / "even.csv", index=False)
    dated[::-2].to_csv(tmp_path / "odd.csv", index=False, sep=";", decimal=",")
    dated.to_parquet(tmp_path / "all.parquet")
    dated.reindex(range(3001)).to_parquet(tmp_path / "blank.parquet", index=False)
    frame.astype({"route": "category"}).to_parquet(tmp_path / "epoch.parquet")
    (tmp_path / "all.jsonl").write_bytes(b"\n".join(events.records(frame)))
    (tmp_path / "all.json").write_bytes(b'{"items": [%s]}' % b",\n".join(events.records(frame)))
    first, rejected = read(tmp_path / "even.csv", tmp_path / "odd.csv", **events.SETTINGS["events"])
    events.assert_agree(first, events.expected(frame))
    assert not rejected
    for name in ("all.parquet", "blank.parquet", "epoch.parquet", "all.jsonl", "all.json"):
        np.testing.assert_equal(read(tmp_path / name, **events.SETTINGS["events"]), (first, []))


def test_json_events_may_be_nested_batched_and_unlike_each_other(tmp_path):
    at = "2026-01-01T00:00:30Z"
    order = {"orderedAt": at, "response_time": 3, "http": {"status": 500}, "items": [{"time": 1}, {"time": 2}]}
    lines = [order, [order, {"ts": START / 1000 + 1, "http.status": "200"}], {"timestamp": START + 59_000, "http": 4}]
    bad = ["{", "[1]", {"http": {"status": 200}}, {"time": "soon"}, {"time": at, "http": {"status": "ok"}}]
    found, rejected = read(
        written(tmp_path / "orders.jsonl", lines + bad), measures=["count", "count(http.status>=500)"]
    )
    assert found == {("count", START): 4, ("count(http.status>=500)", START): 2}
    reasons = ["malformed", "malformed", "bad-timestamp", "bad-timestamp", "bad-value"]
    assert [(each.line, each.reason) for each in rejected] == list(enumerate(reasons, 4))


@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("code = 200", 2),
        ("code!=200", 2),
        ("code=timeout", 1),
        ("code='200'", 1),
        ("paid", 2),
        ("paid=false", 2),
        ("wait (ms)>1", None),
        ("'wait (ms)' > 1 AND paid or code==503", 2),
        ("code>=many", None),
        ("code=200 and", 0),
        ("paid && code=200", None),
    ],
)
def test_conditions(tmp_path, condition, count):
    rows = ["200,True,1", "200.0,true,2", "503,False,3", "timeout,false,", ",,"]
    lines = ["time,code,paid,wait (ms)", *(f"2026-01-01 00:00:{10 * n + 10},{row}" for n, row in enumerate(rows))]
    path, measure = written(tmp_path / "log.csv", lines), f"count({condition})"
    if count is None:
        with pytest.raises(SettingsError, match="must be"):
            read(path, measures=measure)
    else:
        assert read(path, measures=measure) == ({(measure, START): count}, [])


def test_bad_rows_are_rejected_and_a_repeated_header_is_not(tmp_path):
    rows = [f"2026-01-01 00:00:{second:02},{second}" for second in range(60)]
    lines = ["time,x", *rows[:30], "time,x", "2026-01-01 00:00:01,many", "2026-13-01 00:00:01,1", *rows[30:]]
    found, rejected = read(written(tmp_path / "log.csv", lines), measures="sum(x)")
    assert found == {("sum(x)", START): sum(range(60))}
    assert [(each.line, each.reason) for each in rejected] == [(33, "bad-value"), (34, "bad-timestamp")]


def test_autumns_repeated_hour_is_neither_a_peak_nor_an_outage(tmp_path):
    times = pd.date_range("2025-10-25 23:00", periods=240, freq="1min", tz="UTC").tz_convert("Europe/Berlin")
    path = written(tmp_path / "log.csv", ["time,x", *(f"{time:%F %T},1" for time in times)])
    found, rejected = read(path, timezone="Europe/Berlin", every="1h")
    np.testing.assert_equal(list(found.values()), [60, np.nan, np.nan, 60])
    assert len(rejected) == 120


@pytest.mark.parametrize("name", ["log.csv", "log.jsonl"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "user", "max_keys": 50}, r"--by user has more than 50 values.*distinct\(user\)"),
        ({"by": "rout"}, "no .* 'rout'"),
        ({"measures": "mean(route)"}, "number"),
    ],
)
def test_what_cannot_be_aggregated_is_refused(tmp_path, name, options, message):
    frame = events.requests(0, 500, 10 * MINUTE)
    frame.to_csv(tmp_path / "log.csv", index=False)
    frame.to_json(tmp_path / "log.jsonl", orient="records", lines=True)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, **options)


def test_the_command_that_raw_events_are_answered_with_finds_three_faults_and_nothing_else(
    tmp_path, capsys, monkeypatch
):
    frame = events.requests(0, 108_000, 1440 * MINUTE).query("route != '/rare'").drop(columns="amount")
    minute = (frame.time - START) // MINUTE
    frame.loc[minute.between(900, 914) & (frame.route == "/pay") & (frame.index % 2 == 0), "status"] = 500
    frame.loc[minute.between(1050, 1069) & (frame.route == "/cart"), "duration"] *= 5
    frame[~minute.between(1250, 1269)].to_csv(tmp_path / "my requests.csv", index=False)
    monkeypatch.chdir(tmp_path)
    assert main(["backtest", "my requests.csv", "-o", "out"]) == 2
    (command,) = (line for line in capsys.readouterr().err.splitlines() if line.startswith("  eddyline"))
    assert main(shlex.split(command)[1:]) == 0
    pages = {row["id"]: row for row in streams.rows(tmp_path / "out", "groups") if row["severity"] == "critical"}
    found = sorted(((row["critical_since"] - START) // MINUTE, sorted(row["series"])) for row in pages.values())
    assert found == [
        (pytest.approx(901, abs=1), ["share(status>=500){route=/pay}"]),
        (pytest.approx(1051, abs=1), ["p95(duration){route=/cart}"]),
        (pytest.approx(1251, abs=1), ["count{route=/cart}", "count{route=/pay}"]),
    ]


@pytest.mark.parametrize(
    ("columns", "regular", "answer"),
    [
        (["user"], False, "refused"),
        (["route", "duration"], False, "refused"),
        (["amount"], False, "warned"),
        (["status", "duration"], True, "warned"),
        (["route", "duration"], True, "scored"),
        (["duration"], False, "scored"),
    ],
)
def test_only_rows_that_are_surely_events_are_refused(tmp_path, columns, regular, answer):
    frame, path = events.requests(0, 1000, 100 * MINUTE), tmp_path / "rows.csv"
    frame = frame.assign(time=START + frame.index * MINUTE) if regular else frame
    frame[["time", *columns]].to_csv(path, index=False)
    try:
        with open_dataset([str(path)], Settings()) as dataset:
            assert ("warned" if "--every" in "".join(dataset.describe()) else "scored") == answer
    except InputError as error:
        assert ("refused" if "look like raw events" in str(error) else "failed") == answer
