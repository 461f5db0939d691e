import subprocess
import sys

import numpy as np
import pytest

from eddyline import Engine, Settings
from eddyline.config import registry
from eddyline.errors import SettingsError

MINUTE, HOUR = 60_000, 3_600_000


@pytest.fixture(params=["sarima", "exponential-smoothing"])
def name(request):
    return request.param


def noise(points):
    return np.random.default_rng(0).normal(size=points)


def working_days(steps, period):
    return 20 * (steps % period > period / 3) + 5 * np.sin(2 * np.pi * steps / period) + noise(len(steps))


def run(name, values, steps=None, step=MINUTE, settings=None):
    steps = np.arange(len(values)) if steps is None else steps
    result = Engine("s", {"detector": name} | (settings or {})).feed_many(steps * step, values)
    return [row.time // step for row in result.scores if row.alert], result


def test_noise_raises_no_alert_and_no_drift(name):
    alerts, result = run(name, noise(20_000))
    assert (alerts, result.drift) == ([], [])


@pytest.mark.parametrize(("scale", "level"), [(1, 0), (1e-9, 0), (1, 1e9)])
def test_each_spike_alerts_and_leaves_no_echo(name, scale, level):
    values = noise(3000)
    values[[1000, 1002, 1100, 2500]] += 15, 15, 1e6, -15
    _, result = run(name, level + scale * values)
    assert [row.time // MINUTE for row in result.scores if row.anomaly] == [1000, 1002, 1100, 2500]


def test_a_point_is_anomalous_exactly_when_it_is_outside_its_bounds(name):
    rows = run(name, noise(2000), settings={"sensitivity": 100})[1].scores[300:]
    assert 10 < sum(row.anomaly for row in rows) < 200
    assert all(row.anomaly != (row.lower < row.value < row.upper) for row in rows)


@pytest.mark.parametrize("period", [288, 1440])
def test_a_long_season_that_is_set_is_used_from_the_first_score(name, period):
    values = working_days(np.arange(5 * period), period)
    values[4 * period + period // 2] -= 12
    alerts, _ = run(name, values, step=24 * HOUR // period, settings={"detector.period": period})
    assert alerts == [4 * period + period // 2]


@pytest.mark.parametrize("period", [288, 1440])
def test_a_long_season_is_found_later_and_keeps_its_phase_through_gaps(name, period):
    steps = np.arange(8 * period)
    values, dip = working_days(steps, period), 7 * period + period // 2
    values[np.random.default_rng(1).random(len(steps)) < 0.1] = np.nan
    values[5 * period + 9 : 5 * period + period // 2] = np.nan
    values[dip] = 5
    alerts, result = run(name, values, step=24 * HOUR // period)
    assert [alert for alert in alerts if alert > 4 * period] == [dip]
    assert {event.test for event in result.drift} == {"model-fit"}


def test_a_level_shift_is_one_incident_and_does_not_echo_a_season_later(name):
    values = working_days(np.arange(2000), 48)
    values[1000:] += 200
    values[1500] += 12
    assert run(name, values)[0] == [1000, 1500]


def test_a_new_nightly_spike_is_learned_and_then_missed_when_it_is_absent(name):
    hours = np.arange(50 * 24)
    values = working_days(hours, 24) + 30 * ((hours % 24 == 3) & (hours > 20 * 24) & (hours // 24 != 45))
    alerts, _ = run(name, values, step=HOUR)
    assert [alert for alert in alerts if alert > 26 * 24] == [45 * 24 + 3]


def test_larger_errors_ask_for_a_new_model(name):
    _, result = run(name, noise(2000) * np.where(np.arange(2000) < 1000, 1, 5))
    assert [(1000 < event.time // MINUTE < 1200, event.statistic > 2) for event in result.drift] == [(True, True)]
    assert result.scores[-1].model == 2


def test_a_daily_pattern_follows_the_local_clock(name):
    hours = np.datetime64("2024-03-01T00", "h").astype(int) + np.arange(45 * 24)
    local = hours + np.where(hours < np.datetime64("2024-03-31T01", "h").astype(int), 1, 2)
    values = working_days(local, 24)
    assert run(name, values, hours, HOUR)[0]
    assert not run(name, values, hours, HOUR, {"timezone": "Europe/Vienna"})[0]


def test_a_fit_that_fails_keeps_the_old_model(name, monkeypatch):
    engine = Engine("s", {"detector": name, "drift": {"name": "every", "points": 200}})
    values = noise(1000)
    values[900] = 15
    engine.feed_many(range(400), values[:400])
    cls = registry.load("detector", name)
    weights = cls.weights

    def diverged(*arguments):
        fitted = weights(*arguments)
        return fitted._replace(points=np.nan * fitted.points)

    monkeypatch.setattr(cls, "weights", diverged)
    result = engine.feed_many(range(400, 1000), values[400:])
    assert result.drift
    assert {row.model for row in result.scores} == {1}
    assert [row.time for row in result.scores if row.alert] == [900]


@pytest.mark.slow
def test_scoring_imports_no_statsmodels(tmp_path):
    for name in ("sarima", "exponential-smoothing"):
        engine = Engine("s", {"detector": name})
        engine.feed_many(range(400), working_days(np.arange(400), 24))
        (tmp_path / name).write_bytes(engine.snapshot())
    script = """
import pathlib, sys
from eddyline import Engine
for path in pathlib.Path(sys.argv[1]).iterdir():
    # Past a search for another season, too.
    steps = range(400, 900)
    rows = Engine.restore(path.read_bytes()).feed_many(steps, [20.0 * (step % 24 > 8) for step in steps]).scores
    print(rows[-1].expected is not None, {"statsmodels", "pandas", "sklearn", "torch"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True)
    assert done.stdout == "True set()\n" * 2


def test_an_order_that_cannot_work_is_refused_by_name():
    with pytest.raises(SettingsError, match="order"):
        Settings({"detector": {"name": "sarima", "order": [1, 5, 1]}})
