"""What recurs is normal if it keeps a schedule, and only as far as it keeps to its usual size and length."""

from datetime import date, timedelta

import numpy as np
import pytest

from eddyline.detectors.auto.habits import _day_of_month
from tests.eddyline.detectors.auto.streams import MINUTE, alerts, noise, run
from tests.fuzzing import draws

DAY = 288


def with_job(days, seed, size=30):
    values, random = noise(60 * DAY, seed), np.random.default_rng(seed)
    starts = DAY * np.array(days) + 30 + random.integers(-5, 6, len(days))
    for start in starts:
        values[start : start + 3] += size
    return values, starts


def test_the_day_of_the_month_is_the_calendars():
    for day in np.random.default_rng(0).integers(-700_000, 2_900_000, 3000).tolist():
        assert _day_of_month(day) == (date(1970, 1, 1) + timedelta(day)).day - 1


@pytest.mark.parametrize("seed", draws(3))
@pytest.mark.parametrize(
    "days",
    [range(60), [day for day in range(60) if day % 7 < 5], range(2, 60, 7)],
    ids=["nightly", "on working days", "weekly"],
)
def test_a_scheduled_job_stops_alerting(days, seed):
    assert alerts(run(with_job(days, seed)[0], 5 * MINUTE), since=21 * DAY) == []


@pytest.mark.parametrize("seed", draws(3))
def test_two_nightly_jobs_that_start_some_minutes_off_are_both_habits(seed):
    values, random = np.full(30 * DAY, 0.5), np.random.default_rng(seed)
    for hour in (2, 4):
        values[DAY * np.arange(30) + 12 * hour + random.integers(4, size=30)] = 1
    assert alerts(run(values, 5 * MINUTE), since=7 * DAY) == []


@pytest.mark.parametrize("seed", draws(3))
@pytest.mark.parametrize(("size", "length"), [(90, 3), (30, 40)], ids=["larger", "longer"])
def test_a_job_that_outgrows_its_habit_alerts(size, length, seed):
    values, starts = with_job(range(60), seed)
    values[starts[40] : starts[40] + length] = size
    [row] = alerts(run(values, 5 * MINUTE), since=21 * DAY)
    assert 0 <= row - starts[40] < min(length, 15)


@pytest.mark.parametrize("seed", draws(3))
def test_an_outage_is_no_restart_however_often_it_has_happened(seed):
    values = 100 + noise(20 * DAY, seed)
    starts = DAY * np.arange(4, 20, 2) + np.random.default_rng(seed).integers(DAY, size=8)
    for start in starts:
        values[start : start + 6] = 0
    assert alerts(run(values, 5 * MINUTE), since=DAY) == starts.tolist()
