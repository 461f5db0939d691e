"""What `auto` sees, how it says so, and what it costs to store."""

import numpy as np
import pytest

from eddyline import Engine
from eddyline.errors import SettingsError
from tests.eddyline.detectors.auto.streams import DAY, MINUTE, START, alerts, closed, nightly, noise, run
from tests.fuzzing import draws

MONDAY = 1_704_067_200_000


def wave(points, period):
    return np.sin(2 * np.pi * np.arange(points) / period)


def eventful(seed):
    values = noise(9000, seed) + 6 * wave(9000, 288)
    values[[1000, 5000]] += 30
    values[3000:] -= 25
    values[7000:7300] += 6 * noise(300, seed + 1)
    return values


@pytest.mark.parametrize("seed", draws(3))
@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("spike", lambda part: part + 15 * (np.arange(len(part)) == 0)),
        ("dip", lambda part: part - 15 * (np.arange(len(part)) == 0)),
        ("level-shift", lambda part: part + 3.5),
        ("variance", lambda part: part * 5),
        ("variance", lambda part: part * 0),
    ],
)
def test_each_kind_of_change_is_one_incident_of_that_kind(kind, change, seed):
    values = noise(6000, seed)
    values[3000:] = change(values[3000:])
    result = run(values)
    assert [incident.kind for incident in closed(result)] == [kind]
    assert 3000 <= alerts(result)[0] < 3060


def test_an_odd_shape_within_the_usual_range_is_found():
    phase = np.cumsum(2 * np.pi / np.where((np.arange(5000) >= 4000) & (np.arange(5000) < 4100), 130, 50))
    values = np.sin(phase) + 0.03 * noise(5000, 0)
    result = run(values, 1000, **{"detector.without": ["season"]})
    assert 4000 <= alerts(result, since=500)[0] < 4060
    assert result.incidents[-1].kind == "shape"


@pytest.mark.parametrize("period", [17, 60, 137, 420, 900])
def test_a_job_on_any_period_is_missed_when_it_fails_to_run(period):
    values = noise(30 * period + 3000, period)
    due = np.arange(5, len(values) - 50, period)
    values[np.delete(due, -1)] += 20
    values = values[: due[-1] + 50]
    result = run(values, 1000)
    row, *others = alerts(result, since=len(values) - 5 * period)
    assert not others
    assert 0 <= row - due[-1] <= 1 + period / 48
    assert result.incidents[-1].kind == "missed-event"
    assert (f"{period}-second" if period < 120 else f"{period / 60:.3g}-minute") in result.incidents[-1].reason


def test_a_frozen_model_is_never_replaced():
    values = noise(7000, 0) + 20 * (np.arange(7000) % 300 == 0) + 30 * (np.arange(7000) > 4000)
    assert len(run(values, 1000).drift) == 2
    frozen = run(values, 1000, drift="none")
    assert not frozen.drift
    assert frozen.scores[-1].model == 1


def test_another_drift_test_can_ask_for_models():
    values = noise(5000, 0) + 10 * (np.arange(5000) >= 2000)
    values[4000] += 10
    result = run(values, drift="ks")
    assert alerts(result) == [2000, 4000]
    assert {event.test for event in result.drift} == {"ks"}


def test_a_weekday_that_looks_like_a_weekend_is_explained_by_the_week():
    hours = np.arange(7 * 168)
    open_ = (hours % 168 < 120) & (hours % 24 >= 9) & (hours % 24 < 17)
    open_[6 * 168 + 24 : 6 * 168 + 48] = False
    result = run(20 + 90 * open_ + 2 * noise(len(hours), 0), times=MONDAY + 60 * MINUTE * hours)
    assert alerts(result, since=4 * 168) == [6 * 168 + 24 + 9]
    assert "on weekdays at 09:00" in [incident for incident in result.incidents if incident.status == "open"][-1].reason


def test_a_gap_over_a_nightly_job_is_not_a_missed_event():
    values, due = nightly(12, 1, 0)
    values[due[-1] - 2 : due[-1] + 3] = np.nan
    assert alerts(run(values), since=due[-2]) == []


def test_uneven_steps_keep_the_daily_pattern():
    times = START + np.random.default_rng(0).integers(10_000, 600_000, 8000).cumsum()
    values = noise(8000, 0) + 20 * np.sin(2 * np.pi * times / DAY)
    row = 7000 + int(values[7000:7300].argmin())
    values[row] += 20
    assert alerts(run(values, times=times), since=2000) == [row]


@pytest.mark.parametrize("sensitivity", [0.2, 1, 10])
@pytest.mark.parametrize("seed", draws(3))
def test_bounds_hold_the_expected_value_and_nearly_every_normal_one(sensitivity, seed):
    points = run(eventful(seed), 5 * MINUTE, sensitivity=sensitivity).scores[64:]
    assert all(-np.inf < point.lower <= point.expected <= point.upper < np.inf for point in points)
    outside = [point for point in points if not point.lower <= point.value <= point.upper]
    assert sum(not point.anomaly for point in outside) < 0.01 * len(points) < sum(point.anomaly for point in outside)


def test_bounds_are_set_before_the_value_is_known():
    before = noise(2000, 0)
    points = [run(np.append(before, last), sensitivity=0.001).scores[-1] for last in (0.1, 1, 4, 6)]
    assert len({(point.expected, point.lower, point.upper) for point in points}) == 1


def test_sensitivity_trades_alerts_for_misses():
    values = np.random.default_rng(0).standard_t(4, 30_000)
    counts = [len(alerts(run(values, sensitivity=sensitivity))) for sensitivity in (0.1, 1, 10)]
    assert 2 * counts[0] < counts[1] < counts[2] / 2


def test_the_far_tail_keeps_its_order():
    before = noise(1000, 0)
    scores = [run(np.append(before, size)).scores[-1].score for size in (3, 6, 20, 1e3, 1e9, 1e20)]
    assert scores == sorted(set(scores))
    assert scores[-1] < 1


def test_the_band_narrows_as_it_learns():
    widths = np.array([point.upper - point.lower for point in run(noise(9000, 0)).scores[64:]])
    assert widths[-1000:].mean() < widths[:30].mean()


@pytest.mark.parametrize("absurd", [2.0**32, 2.0**64])
@pytest.mark.parametrize("rows", [slice(1), slice(10, 11), slice(500), slice(1000, 1300)], ids=str)
def test_absurd_readings_that_were_taken_for_normal_hide_no_later_spike(absurd, rows):
    values = 50 + noise(3000, 0)
    values[rows] = absurd
    values[2500] += 15
    assert 2500 in alerts(run(values))


def test_switching_between_two_all_but_still_levels_becomes_normal():
    values = np.arange(8000) // 100 % 2 + 1e-9 * noise(8000, 0)
    assert [row for row in alerts(run(values)) if row > 4000] == []


def test_the_dimensions_to_blame_are_named_worst_first():
    values = noise(5 * 3000, 0).reshape(3000, 5) * [1, 100, 0.01, 1, 0]
    values[2500, 1:3] += 1500, -0.4
    result = Engine().feed_many(START + MINUTE * np.arange(3000), values, names=["a", "bytes", "cpu", "d", "e"])
    [incident] = closed(result)
    assert (incident.kind, incident.dimensions) == ("dip", ["cpu", "bytes"])
    assert incident.reason.startswith("In cpu, ")


def test_many_dimensions_of_noise_rarely_alert():
    assert len(alerts(run(noise(30 * 4000, 0).reshape(4000, 30)))) <= 1


@pytest.mark.parametrize("seed", draws(3))
def test_counters_that_seldom_move_do_not_hide_trouble_in_another_dimension(seed):
    values = noise(12 * 8000, seed).reshape(8000, 12)
    values[:, 2:] = np.random.default_rng(seed).random((8000, 10)) < 1 / 2500
    values[7000, 0] += 30
    before, during = run(values).scores[6999:7001]
    assert during.anomaly
    assert before.upper[0] < 30


def test_the_snapshot_stays_within_48_kb_even_while_a_model_trains():
    values, engine, sizes = eventful(0), Engine("a series with a name of some length"), []
    for start in range(0, len(values), 20):
        engine.feed_many(START + MINUTE * np.arange(start, start + 20), values[start : start + 20])
        sizes.append(len(engine.snapshot()))
    assert min(sizes) + 1000 < max(sizes) <= 48_000


def test_the_members_that_give_the_bounds_cannot_both_be_left_out():
    with pytest.raises(SettingsError, match="range and forecast"):
        Engine("s", {"detector.without": ["range", "forecast"]})
