"""What users of other detectors reported as faults, each over several seeds, steps, scales or phases."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.eddyline.detectors.auto.streams import DAY, MINUTE, alerts, closed, nightly, noise, run
from tests.fuzzing import draws

over_seeds = pytest.mark.parametrize("seed", draws(6))


@pytest.mark.parametrize(("flat", "blip"), [(0, 10), (0, -1e-9), (1e9, 1e9 + 1), (0.1, 1e12)])
def test_one_blip_in_a_flat_series_is_the_only_anomaly(flat, blip):
    values = np.full(5000, float(flat))
    values[3000] = blip
    result = run(values)
    assert [row for row, point in enumerate(result.scores) if point.anomaly] == alerts(result) == [3000]
    assert not result.drift


@pytest.mark.parametrize("flat", [0, 20])
def test_the_sentence_for_a_flat_series_has_no_rounding_errors_in_it(flat):
    assert run(np.repeat([flat, 80], [500, 1])).incidents[0].reason == f"80 is far above the expected {flat}."


@pytest.mark.parametrize(("scale", "step"), [(1, MINUTE), (-0.37, 1000), (1e6, 5 * MINUTE)])
def test_a_dent_in_a_ramp_is_one_incident(scale, step):
    values = np.arange(1.0, 5001)
    values[4900:4911] = 3000
    assert alerts(run(scale * values, step)) == [4900]


@pytest.mark.parametrize("period", [7, 50, 62.83, 100, 288, 333.3, 1440, 3000])
@pytest.mark.parametrize("phase", [0, np.pi / 2, 4])
def test_a_clean_sine_never_alerts(period, phase):
    assert alerts(run(np.sin(2 * np.pi * np.arange(10_000) / period + phase))) == []


@pytest.mark.parametrize(("slope", "step"), [(1, MINUTE), (-0.1, 5 * MINUTE), (1e-7, 1000), (3, 60 * MINUTE)])
def test_a_clean_ramp_never_alerts(slope, step):
    result = run(5 + slope * np.arange(20_000), step)
    assert alerts(result) == []
    assert not result.drift


@over_seeds
def test_noise_rarely_alerts_and_never_drifts(seed):
    result = run(noise(20_000, seed), (MINUTE, 5 * MINUTE, 1000)[seed % 3])
    assert len(alerts(result)) <= 2
    assert not result.drift


@pytest.mark.parametrize("rate", [0.02, 0.3, 5, 200])
def test_counts_rarely_alert(rate):
    assert len(alerts(run(np.random.default_rng(0).poisson(rate, 20_000)), since=500)) <= (8 if rate < 0.1 else 4)


@over_seeds
def test_the_usual_blips_of_a_sparse_series_are_normal_and_a_burst_is_not(seed):
    random = np.random.default_rng(seed)
    values = (random.random(30_000) < 1 / 300) * random.integers(1, 4, 30_000)
    values[25_000] = 40
    assert alerts(run(values), since=8000) == [25_000]


def test_rare_spikes_in_a_flat_series_alert_every_time():
    values = np.zeros(30_000)
    rows = 1500 * np.arange(1, 20) + np.random.default_rng(0).integers(-300, 300, 19)
    values[rows] = 15
    assert alerts(run(values)) == rows.tolist()


@over_seeds
def test_scale_and_offset_change_no_alert(seed):
    values = noise(6000, seed) + 4 * np.sin(np.arange(6000) / 20)
    values[[1500, 4100]] += 20
    values[3000:] += 25
    expected = alerts(run(values))
    assert {1500, 3000, 4100} <= set(expected)
    assert alerts(run(values * 1e-9)) == alerts(run(values + 1e9)) == alerts(run(values * 1e20)) == expected


@over_seeds
def test_two_spikes_around_a_normal_point_are_one_incident(seed):
    values = noise(1200, seed)
    values[[1000, 1002]] = 15
    result = run(values)
    assert [point.anomaly for point in result.scores[1000:1004]] == [True, False, True, False]
    assert [incident.kind for incident in closed(result)] == ["spike"]


@over_seeds
def test_an_earlier_spike_does_not_excuse_the_next(seed):
    values = noise(30_000, seed)
    rows = 1500 * np.arange(1, 20) + np.random.default_rng(seed).integers(-300, 300, 19)
    values[rows] += 15 * (-1) ** seed
    assert set(rows.tolist()) <= set(alerts(run(values)))


@pytest.mark.parametrize("later", [2900, 4000])
@over_seeds
def test_a_step_is_one_incident_and_then_the_new_normal(seed, later):
    values = noise(5000, seed)
    values[2000:] += 10 * (-1) ** seed
    values[later] = values[2000:].mean() + 10
    result = run(values)
    assert alerts(result) == [2000, later]
    assert [incident.kind for incident in closed(result)] == ["level-shift", "spike"]
    assert [event.model for event in result.drift] == [2]
    assert result.scores[-1].model == 2


@pytest.mark.parametrize(("start", "length"), [(10, 5), (100, 1), (150, 20), (300, 60), (300, 150)])
@pytest.mark.parametrize("seed", draws(3))
def test_a_huge_burst_does_not_hide_a_later_surge(start, length, seed):
    values = noise(start + 1300, seed)
    values[start : start + length] += 500
    values[start + 1000 : start + 1005] += 26
    assert start + 1000 in alerts(run(values))


@pytest.mark.parametrize(("minutes", "width"), [(1, 1), (1, 10), (1, 45), (5, 1), (5, 6), (15, 1), (60, 1)])
@pytest.mark.parametrize("seed", draws(3))
def test_a_nightly_spike_is_normal_and_its_absence_is_not(minutes, width, seed):
    values, due = nightly(23, minutes, seed, width, absent=21)
    result = run(values, minutes * MINUTE)
    row, *others = alerts(result, since=14 * 1440 // minutes)
    assert all((other - row) * minutes < 120 for other in others)
    assert 0 <= (row - due[21]) * minutes <= max(20, minutes)
    assert result.incidents[-1].kind == "missed-event"


@pytest.mark.parametrize(("zone", "month", "day"), [("Europe/Berlin", 3, 10), ("America/New_York", 10, 14)])
@pytest.mark.parametrize("minutes", [1, 5, 30])
def test_daylight_saving_is_no_anomaly_given_the_time_zone(zone, month, day, minutes):
    times = int(datetime(2024, month, day, tzinfo=UTC).timestamp()) * 1000 + np.arange(0, 28 * DAY, minutes * MINUTE)
    hours = np.array([datetime.fromtimestamp(time / 1000, ZoneInfo(zone)).hour for time in times.tolist()])
    values = noise(len(times), minutes) + 30 * ((hours >= 9) & (hours < 17))
    settled = len(times) // 4
    assert alerts(run(values, times=times, timezone=zone), settled) == []
    assert alerts(run(values, times=times), settled) != []


@over_seeds
def test_a_counter_may_reset(seed):
    counter = np.random.default_rng(seed).poisson(100, 4000).cumsum()
    counter[3000:] -= counter[3000]
    assert alerts(run(counter, transform="rate"), since=2900) == []


@pytest.mark.parametrize(("rate", "length"), [(100, 1), (100, 30), (100, 2000), (20, 2000), (5, 2000)])
@pytest.mark.parametrize("seed", draws(3))
def test_a_drop_is_ignored_when_only_rises_matter(rate, length, seed):
    values = np.random.default_rng(seed).poisson(rate, 4000)
    values[2000 : 2000 + length] = 0
    assert alerts(run(values, direction="up"), since=2000) == []
    assert alerts(run(values), since=2000) != []


def test_a_small_change_is_ignored_below_the_least_deviation():
    values = np.repeat([2.0, 3.0], 2000)
    assert alerts(run(values, min_deviation=5)) == []
    assert [incident.kind for incident in closed(run(values))] == ["level-shift"]
