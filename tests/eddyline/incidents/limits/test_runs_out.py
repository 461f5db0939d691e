"""Series with limits, through the engine and the grouper."""

import re
from itertools import pairwise

import msgspec
import numpy as np
import pytest

from eddyline.config.settings import Settings, recipe
from eddyline.engine.series import SeriesEngine
from eddyline.errors import SettingsError
from eddyline.outputs import groups, streams
from eddyline.records import MAX_TIME, MIN_TIME, Dismissed, Ended, Group, Result, Run
from jobs.cli import main

#: A Monday at midnight, and a point every five minutes.
START, STEP, HOUR, DAY = 1_767_571_200_000, 300_000, 12, 288
AT = np.arange(30 * DAY)
NAME, GB = "free_bytes{host=a}", 1e9
LOW = {"detector": "mad", "limits.low": 0}
#: 10 GB a day, until nothing is left at 14:00 on the second Thursday.
FULL = 10 * DAY + 14 * HOUR
STEADY = np.maximum(FULL - AT, 0) * 10 * GB / DAY


class Series:
    def __init__(self, settings=LOW):
        self.engine, self.result, self.at = SeriesEngine(NAME, recipe(Settings(settings), NAME)), Result(), 0

    def feed(self, values, until=None, every=1):
        rows = np.arange(self.at, len(values) if until is None else until, every)
        run = Run(NAME, START + STEP * rows, values[rows].reshape(len(rows), -1).astype(float))
        self.engine.take(run, self.result)
        self.at = rows[-1] + every
        return self

    def change(self, settings):
        self.engine = SeriesEngine.restore(self.engine.snapshot())
        self.engine.reconfigure(recipe(Settings(settings), NAME), self.result)
        return self

    @property
    def rows(self):
        return [row for row in self.result.incidents if row.kind == "runs-out"]


def point(time):
    return (time - START) / STEP


@pytest.mark.parametrize("detector", ["auto", "mad"])
def test_a_steady_fall_warns_a_horizon_ahead_and_says_when(detector):
    series = Series(LOW | {"detector": detector, "timezone": "Europe/Berlin"}).feed(STEADY, FULL - DAY)
    (opened,) = series.rows
    assert opened.reason == "Will reach 0 in about 3 days, on Thursday around 15:00 CET, at 10 GB a day."
    assert point(opened.start) == pytest.approx(FULL - 3 * DAY, abs=1)
    assert point(opened.due) == pytest.approx(FULL, abs=1)
    drawn = opened.forecast
    assert (drawn.times[0], drawn.times[-1], drawn.expected[-1]) == (opened.start, opened.due, 0)
    assert drawn.expected == pytest.approx(np.interp(point(np.array(drawn.times)), AT, STEADY), abs=0.1 * GB)
    assert series.result.scores[-1].time_left == pytest.approx(86_400, abs=600)
    assert sum(bool(score.forecast) for score in series.result.scores) in (48, 49)


@pytest.mark.parametrize("every", [HOUR, DAY])
def test_rare_points_are_enough(every):
    (opened,) = Series().feed(STEADY, FULL - DAY, every).rows
    assert point(opened.due) == pytest.approx(FULL, abs=HOUR)


def test_an_upper_limit_is_watched_in_every_dimension():
    values = np.column_stack((np.full(len(AT), 20), 100 - STEADY / GB / 2))
    settings = {"limits": {"low": 0, "high": 100}, "horizon": "2d"}
    (opened,) = Series(settings).feed(values, FULL - DAY).rows
    assert opened.reason.startswith("Will reach 100 bytes in about 2 days, on Thursday around 14:00 UTC")
    assert opened.forecast.lower[0] <= opened.forecast.expected[0] == pytest.approx(90, abs=0.1)


def test_the_rhythm_of_the_week_moves_the_forecast_past_the_weekend():
    used = np.cumsum((AT // DAY % 7 < 5) & (AT % DAY >= 9 * HOUR) & (AT % DAY < 17 * HOUR))
    full = 28 * DAY + 13 * HOUR
    (opened,) = Series().feed(used[full] - used, full).rows
    assert "on Monday around 13:00" in opened.reason
    assert point(opened.start) == pytest.approx(full - 3 * DAY, abs=HOUR)


def test_a_sawtooth_runs_out_at_the_end_of_a_tooth():
    room = 100 - 4 * AT / DAY - 30 * (AT % DAY) / DAY
    full = np.argmax(room <= 0)
    opened = Series().feed(room, full).rows[-1]
    assert (opened.status, point(opened.due)) == ("open", pytest.approx(full, abs=HOUR))
    assert full - point(opened.start) > 2.9 * DAY


@pytest.mark.parametrize(
    "used",
    [
        45 * (AT > 9 * DAY),
        np.clip((AT - 9 * DAY) * 4, 0, 16),
        20 * (AT % DAY) / DAY + 15 * (AT > 9.5 * DAY),
        10 + 10 * np.sin(2 * np.pi * AT / DAY),
        30 * (AT % (7 * DAY)) / (7 * DAY),
        AT / DAY,
    ],
    ids=["step", "copy", "rotation-and-step", "daily-rhythm", "weekly-cleaning", "slow"],
)
def test_what_does_not_run_out_does_not_warn(used):
    assert Series().feed(60 - used + np.random.default_rng(0).normal(0, 0.05, len(AT))).rows == []


@pytest.mark.parametrize("hours", [6, 24])
def test_a_new_slope_warns_within_a_fifth_of_its_time(hours):
    room = 60 - 3 * (AT % DAY) / DAY - 60 * np.maximum(AT - 9 * DAY, 0) / (hours * HOUR)
    (opened,) = Series().feed(room, 9 * DAY + hours * HOUR // 5 + 1).rows
    assert point(opened.due) == pytest.approx(np.argmax(room <= 0), abs=HOUR)


def test_a_rotation_that_stops_warns():
    room = 50 - 20 * np.where(AT < 9 * DAY, AT % DAY, AT - 8 * DAY) / DAY
    (opened,) = Series().feed(room, 9 * DAY + 12 * HOUR).rows
    assert point(opened.start) > 9 * DAY


def test_it_closes_within_minutes_of_a_cleaning_and_opens_again_in_time():
    cleaned = FULL - DAY
    room = (FULL - AT) * 10 * GB / DAY + 80 * GB * (cleaned <= AT)
    first, closed, second = Series().feed(room, FULL + 7 * DAY).rows
    assert (closed.id, closed.due, closed.ended_by) == (first.id, first.due, "recovery")
    assert 0 <= point(closed.end) - cleaned <= 3
    assert point(second.due) == pytest.approx(FULL + 8 * DAY, abs=HOUR)


def test_it_closes_when_a_runaway_stops_and_not_when_the_disk_is_full():
    runaway = 60 - np.maximum(AT - 9 * DAY, 0)
    _, closed = Series().feed(np.maximum(runaway, 30), 12 * DAY).rows
    assert point(closed.end) < 9 * DAY + 30 + 30
    for left in (0, 0.01):
        assert [row.status for row in Series().feed(np.maximum(runaway, left), 20 * DAY).rows] == ["open"]


def test_a_leap_to_the_limit_is_reported_but_not_a_series_that_was_always_there():
    (opened,) = Series().feed(60.0 * (AT < DAY), 2 * DAY).rows
    assert (opened.reason, opened.due) == ("Has reached its limit of 0.", opened.start)
    assert Series().feed(0 * AT, 2 * DAY).rows == []
    assert Series().feed(60.0 * (AT != DAY), 2 * DAY).rows == []


def test_any_cuts_and_restores_give_the_same_rows_and_bounded_state():
    rng = np.random.default_rng(0)
    values = STEADY + rng.normal(0, 0.05 * GB, len(AT)) + 30 * GB * (AT % 700 == 0) + 90 * GB * (AT > FULL + DAY)
    values[rng.random(len(AT)) < 0.01] = np.nan
    whole, cut, sizes = Series(), Series(), []
    whole.engine.incidents.progress, told = [], []
    for _, end in pairwise([0, *sorted({*rng.integers(1, len(AT), 150), *range(FULL - 9, FULL)}), len(AT)]):
        cut.engine.incidents.progress = told
        sizes.append(len(snapshot := cut.feed(values, end).engine.snapshot()))
        cut.engine = SeriesEngine.restore(snapshot)
    assert cut.result == whole.feed(values).result
    assert told == whole.engine.incidents.progress
    assert len(whole.rows) == 2 < len(whole.result.incidents)
    assert max(sizes) - len(Series({"detector": "mad"}).feed(values).engine.snapshot()) < 15_000


def test_limits_can_be_added_changed_and_removed():
    added = FULL - 12 * HOUR
    series = Series({"detector": "mad"}).feed(STEADY, added).change(LOW).feed(STEADY, added + 2)
    (opened,) = series.rows
    assert series.change(LOW | {"detector": "auto"}).feed(STEADY, added + HOUR).rows == [opened]
    _, closed, again = series.change(LOW | {"limits.low": 2.5 * GB}).feed(STEADY, added + 3 * HOUR).rows
    assert (closed.id, closed.ended_by) == (opened.id, "dismissed")
    assert point(again.due) == pytest.approx(FULL - DAY / 4, abs=HOUR)
    assert series.change({"detector": "auto"}).rows[-1].status == "closed"


@pytest.mark.parametrize("first", [MIN_TIME, START, MAX_TIME - 3 * 86_400_000])
def test_wild_values_and_clocks_give_rows_that_can_be_read(first):
    rng, series = np.random.default_rng(0), Series(LOW | {"limits.high": 1e59, "horizon": "90d"})
    for scale in (1e-300, 1, 1e300, -1e300):
        times = first + np.cumsum(rng.choice([0, 1, STEP, STEP, 20 * STEP, -STEP], 1500)).clip(0)
        values = scale * (1200 - np.arange(1500.0) + rng.standard_cauchy(1500))
        series.engine.take(Run(NAME, times.clip(max=MAX_TIME), values[:, None]), series.result)
        first = min(int(times.max()), MAX_TIME)
    series.engine.finish(series.result)
    assert [row.status for row in series.rows] == ["open", "closed"] * (len(series.rows) // 2) != []
    assert msgspec.json.decode(msgspec.json.encode(series.result), type=Result) == series.result


def test_a_dismissed_warning_comes_back_when_little_time_is_left():
    series = Series().feed(STEADY, FULL - 2 * DAY)
    series.engine.take(Dismissed(NAME, START, "group", [series.rows[0].id]), series.result)
    _, closed, again = series.feed(STEADY, FULL).rows
    assert (closed.ended_by, point(again.start)) == ("dismissed", pytest.approx(FULL - 12 * HOUR, abs=1))


def test_it_closes_with_its_series():
    series = Series().feed(STEADY, FULL - DAY)
    series.engine.take(Ended(NAME, START + STEP * FULL), series.result)
    assert (series.rows[-1].ended_by, series.engine.unfinished) == ("series-ended", False)


def test_its_group_turns_critical_and_leaves_other_trouble_alone(tmp_path):
    rng, rows = np.random.default_rng(0), AT[: FULL - HOUR]
    spike = rows == FULL - 2 * DAY
    both = {NAME: STEADY[rows] - 18 * GB * spike, "cpu{host=a}": 50 + rng.normal(size=len(rows)) + 40 * spike}
    lines = [f"{name},{START + STEP * at},{value}" for name in both for at, value in enumerate(both[name])]
    (tmp_path / "in.csv").write_text("\n".join(["series,timestamp,value", *lines]))
    (tmp_path / "my.toml").write_text('[[series]]\nmatch = "free_*"\nlimits = { low = 0 }\n')
    out = tmp_path / "out"
    assert main(["backtest", str(tmp_path / "in.csv"), "--config", str(tmp_path / "my.toml"), "-o", str(out)]) == 0
    (name,) = {row["id"] for row in streams.rows(out, "incidents") if row["kind"] == "runs-out"}
    own = [row for row in streams.rows(out, "groups", Group) if name in row.incidents]
    assert [(row.severity, row.incidents) for row in own] == [(one, [name]) for one in ("warning", *["critical"] * 2)]
    assert point(own[1].critical_since) == pytest.approx(FULL - 12 * HOUR, abs=1)
    assert re.search("in about 12 hours, on Thursday around 14:00 UTC, at 420 MB an hour", own[1].reason)
    others = [row for row in groups.latest(streams.rows(out, "groups", Group)) if row.id != own[0].id]
    assert {one for row in others if abs(point(row.start) - spike.argmax()) < 3 for one in row.series} == set(both)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"limits": {"low": 5, "high": 5}}, "less than high"),
        ({"limits.low": float("nan")}, "finite"),
        ({"limits.low": 0, "horizon": 3}, 'write days as "3d"'),
    ],
)
def test_bad_settings_are_refused(settings, complaint):
    with pytest.raises(SettingsError, match=complaint):
        Settings(settings)
