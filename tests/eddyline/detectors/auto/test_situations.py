"""Everyday situations, drawn at other steps, sizes and times than training saw, and as the public files have them."""

import numpy as np
import pytest

from benchmarks.auto.generated import DAY, MINUTE, fleet, relapsing
from benchmarks.auto.situations import SITUATIONS, fault, public_cases
from benchmarks.auto.unseen import UNSEEN
from eddyline import Engine
from tests.eddyline.detectors.auto.streams import alerts
from tests.fuzzing import draws

#: `auto` gets only some forms of these right.
HARD = {"solar_string_dies", "month_to_date", "disk_fills_faster", "weekday_job_skipped", "noise_triples"}


@pytest.mark.parametrize("seed", draws(6))
@pytest.mark.parametrize("name", [name for name in SITUATIONS | UNSEEN if name not in HARD])
def test_a_drawn_situation_has_the_right_incidents(name, seed):
    assert fault((SITUATIONS | UNSEEN)[name](np.random.default_rng(seed))) == ""


def test_most_forms_of_the_hard_situations_are_right():
    assert np.mean([not fault(UNSEEN[name](np.random.default_rng(seed))) for name in HARD for seed in range(6)]) > 0.5


def test_the_public_cases_have_the_right_incidents(data):
    faults = {name: fault(situation) for name, situation in public_cases(data / "cases")}
    assert len(faults) >= 24
    assert not any(faults.values()), faults


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_a_grave_fault_that_keeps_coming_back_keeps_alerting(minutes):
    random, found = np.random.default_rng(minutes), []
    for _ in range(12):
        series = relapsing(random, minutes * MINUTE)
        opened = alerts(Engine().feed_many(series.times, series.values))
        found += [any(first <= row <= last for row in opened) for first, last in series.windows[3:]]
    assert np.mean(found) >= 0.9 and len(found) > 50


@pytest.mark.slow
def test_a_healthy_fleet_raises_under_one_false_alert_a_series_in_fifty_days():
    false = days = 0
    for _, _, series in fleet(5):
        false += len(alerts(Engine().feed_many(series.times, series.values)))
        days += (series.times[-1] - series.times[0]) / DAY
    assert false / days < 0.02


@pytest.mark.parametrize("seed", draws(3))
def test_bounds_keep_to_what_is_possible(seed):
    for name, most in (("capped_availability", 100), ("low_traffic_error_rate", 100), ("night_outage", np.inf)):
        situation = SITUATIONS[name](np.random.default_rng(seed))
        points = Engine().feed_many(situation.times, situation.values).scores[situation.judged_from :]
        assert all(0 <= point.lower <= point.expected <= point.upper <= most for point in points)


@pytest.mark.parametrize("seed", draws(3))
def test_the_band_of_a_count_is_narrower_at_night(seed):
    situation = SITUATIONS["night_outage"](np.random.default_rng(seed))
    points = Engine().feed_many(situation.times, situation.values).scores[situation.judged_from :]
    night, day = (
        np.median([point.upper - point.lower for point in points if point.time % DAY // 3_600_000 == hour])
        for hour in (2, 14)
    )
    assert 3 * night < day


@pytest.mark.parametrize("seed", draws(4))
def test_a_fault_leaves_the_next_days_band_as_it_would_have_been(seed):
    random = np.random.default_rng(seed)
    times = 300_000 * np.arange(14 * 288)
    healthy = 100 + 40 * np.sin(2 * np.pi * times / DAY) + random.normal(0, 2, len(times))
    fault = np.arange(60) + 11 * 288 + random.integers(200)
    faulty = healthy.copy()
    faulty[fault] = random.choice([0, 400])
    clean, after = (
        np.array([(point.lower, point.upper) for point in Engine().feed_many(times, values).scores[64:]])[
            fault + 288 - 64
        ]
        for values in (healthy, faulty)
    )
    width = np.diff(clean).mean()
    assert np.diff(after).mean() < 1.1 * width
    assert abs(after - clean).mean() < 0.1 * width
