"""Maintenance windows: scored, shown, never an alert, and no lesson."""

import tomllib
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eddyline import Engine, Settings
from eddyline.config.settings import recipe
from eddyline.errors import SettingsError

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
START = int(datetime(2026, 2, 8, tzinfo=UTC).timestamp() * 1000)
TIMES = START + 5 * MINUTE * np.arange(12 * 288)
#: The rows of the window below.
FIRST, END = 10 * 288 + 120, 10 * 288 + 156
WINDOW = tomllib.loads('[[maintenance]]\nmatch = "db*"\nstart = 2026-02-18T10:00:00Z\nend = 2026-02-18T13:00:00Z')


def daily(times=TIMES, seed=0):
    return 100 + 30 * np.sin(2 * np.pi * times / DAY) + np.random.default_rng(seed).normal(0, 2, len(times))


def alerts(result, since=5 * 288):
    return [row for row, point in enumerate(result.scores) if point.alert and row >= since]


def test_planned_work_is_scored_and_raises_no_alert_in_the_series_that_match():
    values = daily()
    values[FIRST:END] = 0
    planned, other = (Engine(name, WINDOW).feed_many(TIMES, values) for name in ("db1", "web1"))
    assert (alerts(planned), alerts(other)) == ([], [FIRST])
    assert [row for row, point in enumerate(planned.scores) if point.maintenance] == list(range(FIRST, END))
    assert all(point.score > 0.5 and point.lower > 50 and not point.anomaly for point in planned.scores[FIRST:END])


@pytest.mark.parametrize("detector", ["auto", "mad", "knn"])
def test_what_happens_in_a_window_teaches_nothing(detector):
    def after(inside):
        values, engine = daily(), Engine("db1", WINDOW | {"detector": detector})
        values[FIRST:END] = inside
        return engine.feed_many(TIMES, values).scores[END:], engine.snapshot()

    assert after(0) == after(1e6) == after(np.nan)


@pytest.mark.parametrize("begins", [FIRST + 6, FIRST - 3])
def test_trouble_that_outlasts_the_window_alerts_when_it_ends(begins):
    values = daily()
    values[begins : END + 20] -= 40
    result = Engine("db1", WINDOW).feed_many(TIMES, values)
    assert alerts(result) == [begins] * (begins < FIRST) + [END]
    assert not any(TIMES[FIRST] <= (incident.end or 0) < TIMES[END] for incident in result.incidents)


@pytest.mark.parametrize("cron", ["3 2 * * *", "0 22 * * sat,wed"])
def test_a_recurring_window_leaves_no_mark_around_it(cron):
    settings = Settings({"maintenance": [{"cron": cron, "duration": "3h"}]})
    values = daily()
    values[recipe(settings, "s").calendar.covers(TIMES)] = 0
    values[-200] += 40
    assert alerts(Engine("s", settings).feed_many(TIMES, values)) == [len(values) - 200]


@pytest.mark.parametrize("month", [3, 10])
def test_a_recurring_window_keeps_to_the_local_clock_across_daylight_saving(month):
    zone = ZoneInfo("Europe/Berlin")
    times = int(datetime(2026, month, 20, tzinfo=UTC).timestamp() * 1000) + 10 * MINUTE * np.arange(14 * 144)
    rule = {"match": "s", "timezone": zone.key}
    nightly, skipped = (
        recipe(Settings({"series": [rule], "maintenance": [{"cron": cron, "duration": "30m"}]}), "s").calendar
        for cron in ("30 23 * * *", "30 2 * * *")
    )
    clocks = [datetime.fromtimestamp(time / 1000, zone) for time in times.tolist()]
    assert nightly.covers(times).tolist() == [clock.hour == 23 and clock.minute >= 30 for clock in clocks]
    assert skipped.covers(times).sum() == 14 * 3


@given(cuts=st.lists(st.integers(0, 400), max_size=6), single=st.booleans())
def test_outputs_do_not_depend_on_cuts_or_restores(cuts, single):
    windows = [{"cron": "55 * * * *", "duration": "17m"}, {"start": "2026-02-08T03:20", "duration": "1h"}]
    settings = Settings({"maintenance": windows, "incidents.min_duration": "2m"})
    times, random = START + MINUTE * np.arange(400), np.random.default_rng(0)
    values = random.normal(size=400) + 40 * (np.arange(400) % 145 > 138)
    whole, engine, scores, incidents = Engine("s", settings).feed_many(times, values), Engine("s", settings), [], []
    for rows in np.split(np.arange(400), sorted(cuts)):
        for part in rows[:, None] if single else [rows]:
            result = (
                engine.feed(times[part[0]], values[part[0]]) if single else engine.feed_many(times[part], values[part])
            )
            scores, incidents = scores + result.scores, incidents + result.incidents
        engine = Engine.restore(engine.snapshot())
    assert whole.incidents
    assert (scores, incidents) == (whole.scores, whole.incidents)


def test_times_at_the_ends_of_the_calendar_are_scored():
    engine = Engine("s", {"holidays": "US", "maintenance": [{"cron": "0 0 29 2 *", "duration": "1h"}]})
    times = [-62_135_424_000_000, 0, 253_402_127_999_999]
    assert [point.time for point in engine.feed_many(times, [1, 2, 3]).scores] == times


def test_windows_survive_a_trip_through_json():
    settings = Settings(WINDOW)
    assert recipe(Settings(msgspec.json.decode(msgspec.json.encode(settings.to_dict()))), "db") is recipe(
        settings, "db"
    )


@pytest.mark.parametrize(
    ("window", "cause"),
    [
        ({"start": "2026-01-01"}, "needs start and end, or cron and duration, but this one has start"),
        ({"start": "2026-01-02", "end": "2026-01-01"}, "must end after it begins"),
        ({"start": "noon", "duration": "1h"}, "start must be a time"),
        ({"cron": "0 25 * * *", "duration": "1h"}, "Bad hour"),
        ({"cron": "0 2 * *", "duration": "1h"}, "five fields"),
        ({"cron": "0 2 * * *", "duration": "long"}, "duration must be"),
        ({"cron": "0 2 * * *", "durtion": "1h"}, "Did you mean 'maintenance.duration'"),
    ],
)
def test_a_window_that_cannot_work_is_refused(window, cause):
    with pytest.raises(SettingsError, match=cause):
        Settings({"maintenance": [window]})
