"""`eddyline.backtest`, beside the command on the same data."""

import ast
import io
import re
import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from playwright.sync_api import expect

import eddyline
from eddyline.outputs import incidents, streams
from eddyline.records import ROWS
from jobs.cli import main
from tests.browser import browser, watched  # noqa: F401

QUICK = {"detector": "mad", "job.report": False}
TIMES = pd.date_range("2026-03-28 20:00", periods=400, freq="5min", name="time")


@pytest.fixture
def wide():
    frame = pd.DataFrame(np.random.default_rng(0).normal(50, 1, (400, 3)), TIMES, ["web1", "web2", "web3"])
    frame.iloc[350, :2] += 40
    return frame


def long(wide):
    return wide.reset_index().melt("time", var_name="host", value_name="cpu")


def test_a_frame_gives_the_rows_of_the_command(tmp_path):
    text = subprocess.check_output([sys.executable, Path(__file__).parents[3] / "examples" / "metrics.py"])
    (tmp_path / "metrics.csv").write_bytes(text)
    assert main(["backtest", str(tmp_path / "metrics.csv"), "--output", str(tmp_path / "out")]) == 0
    result = eddyline.backtest(pd.read_csv(io.BytesIO(text), parse_dates=["timestamp"]))

    expected = pd.DataFrame(streams.rows(tmp_path / "out", "scores")).sort_values(["series", "time"], ignore_index=True)
    assert str(result.scores["time"].dtype) == "datetime64[ms, UTC]"
    found = result.scores.astype({"time": "int64"})
    assert_frame_equal(found[expected.columns], expected, check_exact=True)
    closed = sorted((row.start, row.id, row.reason) for row in incidents.latest(tmp_path / "out"))
    assert closed
    assert [(row.start.value // 10**6, row.id, row.reason) for row in result.incidents.itertuples()] == closed
    assert set(result.incidents["group"]) == set(result.groups["id"])
    assert result.groups["labels"][0].keys() == {"__name__", "host"}


def test_every_field_of_every_stream_is_a_column_even_without_rows(wide):
    result = eddyline.backtest(wide[:50], QUICK)
    for stream, record in ROWS.items():
        left_out = {field.name for field in msgspec.structs.fields(record)} - set(getattr(result, stream))
        assert left_out <= {"part", "parts", "revision", "file", "topic"}
    assert result.incidents.empty
    assert result.incidents["end"].dtype == result.groups["critical_since"].dtype == "datetime64[ms]"


@pytest.mark.parametrize(
    "form",
    [
        long,
        lambda wide: long(wide).sample(frac=1, random_state=0),
        lambda wide: long(wide).astype({"host": "category"}).set_index(["host", "time"]),
        lambda wide: long(wide).set_index("time", drop=False),
        lambda wide: long(wide).convert_dtypes(),
        lambda wide: pl.from_pandas(long(wide)),
        lambda wide: pl.from_pandas(wide.reset_index()),
        lambda wide: pa.Table.from_pandas(long(wide)),
        lambda wide: pa.RecordBatch.from_pandas(wide),
        lambda wide: wide.rename_axis(None),
        lambda wide: wide.to_period(),
    ],
)
def test_the_form_of_a_table_does_not_matter(wide, form):
    expected, found = eddyline.backtest(wide, QUICK), eddyline.backtest(form(wide), QUICK)
    assert expected.incidents[["series", "start"]].values.tolist() == [["web1", TIMES[350]], ["web2", TIMES[350]]]
    for stream in ROWS:
        assert_frame_equal(getattr(found, stream), getattr(expected, stream), check_exact=True)


def test_series_and_dimensions_have_the_names_of_their_columns(wide):
    def names(frame):
        return eddyline.backtest(frame, QUICK).scores["series"].unique().tolist()

    assert names(wide["web1"]) == names(wide[["web1"]].reset_index()) == ["web1"]
    assert names(wide.set_axis(["time", 7, "a b"], axis=1)) == ["7", "a b", "time"]
    both = long(wide).merge(pd.DataFrame({"zone": ["eu", "us"]}), "cross").eval("load = cpu / 7")
    assert names(both.pivot(index="time", columns=["host", "zone"])) == names(both)

    result = eddyline.backtest(wide, {"input.multivariate": True, "job.report": False})
    (incident,) = result.incidents[result.incidents["start"] == TIMES[350]].itertuples()
    assert set(incident.dimensions) == {"web1", "web2"}
    assert "web1" in incident.reason and "dimension 0" not in incident.reason
    back = result.scores.pivot(index="time", columns="dimension", values="value")
    assert (back.values == wide.values).all()


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "+05:30"])
def test_the_times_that_come_back_join_with_the_frames_own(wide, zone):
    frame = long(wide.tz_localize("UTC").tz_convert(zone) if zone else wide)
    scores = eddyline.backtest(frame, QUICK | {"timezone": "Asia/Tokyo"}).scores
    joined = frame.merge(scores, left_on=["host", "time"], right_on=["series", "time"])
    assert len(joined) == len(frame)
    assert joined["cpu"].equals(joined["value"])


def test_bad_cells_are_rejected_aloud_and_bad_frames_are_refused(wide):
    frame = long(wide).astype({"cpu": object})
    frame.loc[3, "cpu"], frame.loc[5, "time"] = "broken", pd.NaT
    with pytest.warns(UserWarning, match="Rejected: .* The first is at frame:4"):
        result = eddyline.backtest(frame, QUICK)
    assert result.rejected[["reason", "line"]].values.tolist() == [["bad-value", 4], ["bad-timestamp", 6]]
    assert len(result.scores) == len(frame) - 2
    for bad, cause in (
        (frame[["time", "host"]], "Cannot read frame: no column holds numbers.* with input.value"),
        (wide[:0], "no points in frame"),
        (pd.DataFrame(), "no columns"),
        (pl.from_pandas(wide).lazy(), r"collect\(\)"),
        ("metrics.csv", "not a str"),
    ):
        with pytest.raises(eddyline.InputError, match=cause):
            eddyline.backtest(bad, QUICK)


def test_raw_events_are_refused_with_the_settings_that_aggregate_them():
    random = np.random.default_rng(0)
    times = TIMES[0] + pd.to_timedelta(np.sort(random.integers(0, 3_600_000, 5000)), "ms")
    columns = {"route": random.choice(["/pay", "/"], 5000), "status": random.choice([200, 200, 500], 5000)}
    events = pd.DataFrame(columns | {"duration": random.exponential(9, 5000)}, times)
    with pytest.raises(eddyline.InputError, match="raw events") as refusal:
        eddyline.backtest(events)
    settings = ast.literal_eval(re.search(r"eddyline\.backtest\(frame, (.*)\)", str(refusal.value))[1])
    scores = eddyline.backtest(events, settings | QUICK).scores.pivot(index="time", columns="series", values="value")
    paid = events[events["route"] == "/pay"]
    counts, shares = paid.resample("min").size(), (paid["status"] >= 500).resample("min").mean()
    assert scores["count{route=/pay}"][1:-1].tolist() == counts[scores.index][1:-1].tolist()
    assert scores["share(status>=500){route=/pay}"][1:-1].tolist() == shares[scores.index][1:-1].tolist()
    assert len(scores) >= 58


@pytest.mark.slow
def test_in_a_notebook_it_draws_the_report_and_names_stay_text(wide, browser):  # noqa: F811
    name = '"></iframe><img src=x onerror=alert(1)>&amp;'
    result = eddyline.backtest(wide.rename(columns={"web1": name}), {"detector": "mad"})
    with watched(browser, lambda url: False, offline=True) as page:
        page.set_content(result._repr_html_())
        report = page.frame_locator("iframe")
        report.locator(".chart").first.scroll_into_view_if_needed()
        expect(report.locator(".chart .js-plotly-plot, .chart.js-plotly-plot").first).to_be_visible()
        expect(report.locator("body")).to_contain_text(name)
        expect(page.locator("pre")).to_contain_text(name)
