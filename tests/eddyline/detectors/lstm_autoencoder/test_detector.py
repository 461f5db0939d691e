import subprocess
import sys
from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest

from eddyline import Engine, SettingsError

pytestmark = pytest.mark.skipif(find_spec("torch") is None, reason="the lstm extra is not installed")

#: Where the series of `trained` stands: past the first fit and its lag.
START = 480


def noise(points, spikes=(), seed=1):
    values = np.random.default_rng(seed).normal(size=points)
    for row, size in dict(spikes).items():
        values[row] = size
    return values


@cache
def _snapshot(feedback, **params):
    engine = Engine("s", {"detector": {"name": "lstm-autoencoder", **params}, "feedback": feedback})
    engine.feed_many(np.arange(-START, 0), noise(START, seed=0))
    return engine.snapshot()


def trained(feedback=False, **params):
    """An engine that has its first model of noise. Its next point is at time 0."""
    return Engine.restore(_snapshot(feedback, **params))


def feed(engine, values, start=0, labels=None):
    return engine.feed_many(start + np.arange(len(values)), values, labels)


def alerts(result):
    return [row.time for row in result.scores if row.alert]


def buffers(engine):
    return engine._engine.scorer.detector.buffers


def test_spikes_alert_once_each_and_noise_does_not():
    result = feed(trained(), noise(5000, {1000: 10, 2500: -10, 4000: 10}))
    assert alerts(result) == [1000, 2500, 4000]
    assert [row.kind for row in result.incidents if row.status == "closed"] == ["spike", "dip", "spike"]
    assert not result.drift
    assert result.scores[1000].upper < 10 and result.scores[999].lower < result.scores[999].value


def test_the_far_tail_keeps_its_order():
    scores = [feed(trained(), [size]).scores[0].score for size in (10.0, 1e3, 1e6, 1e9)]
    assert scores == sorted(set(scores)) and scores[-1] < 1


def test_a_window_is_anomalous_when_enough_of_its_points_are():
    values = noise(400, {100: 20, 200: 20, 204: 20, 208: 20})
    assert alerts(feed(trained(min_points=3), values)) == [208]


def test_with_a_step_the_score_lands_on_the_windows_end_and_the_incident_starts_at_the_point():
    result = feed(trained(step=16), noise(160, {50: 12}))
    assert [row.time for row in result.scores if row.score] == list(range(15, 160, 16))
    assert alerts(result) == [63]
    assert result.incidents[0].start == 50 and "13 points before" in result.incidents[0].reason


def test_a_broken_relation_between_dimensions_alerts_and_is_blamed():
    wave = np.sin(np.arange(700) / 5)
    values = wave[:, None] * [1, 100, -1, 2] + np.random.default_rng(0).normal(0, 0.03, (700, 4))
    values[604, 2] *= -1
    result = Engine("s", {"detector": "lstm-autoencoder"}).feed_many(np.arange(700), values, names=list("abcd"))
    assert alerts(result) == [604]
    assert result.incidents[0].dimensions == ["c"]


@pytest.mark.parametrize("size", [10, 1000])
def test_falling_performance_retrains_and_a_spike_on_the_new_level_alerts(size):
    values = noise(1200, {1100: 10})
    values[200:] += size
    result = feed(trained(), values)
    assert alerts(result) == [200, 1100]
    assert 200 + 384 / 2 < result.drift[0].time < 200 + 384 and result.drift[0].statistic >= 2
    assert [event.model for event in result.drift] == [2, 3]


def test_an_anomaly_that_passes_asks_for_no_model_and_a_later_model_does_not_learn_it():
    values = noise(700)
    values[96:224] += 10
    values[600:610] += 10
    assert not feed(trained(), values).drift
    engine = Engine.restore(
        _snapshot(False), {"detector": "lstm-autoencoder", "drift": {"name": "every", "points": 400}}
    )
    rows = feed(engine, values).scores
    assert rows[600].model == 2 and all(row.anomaly for row in rows[600:610])


def test_a_lasting_change_is_learned_though_models_come_faster_than_it_is_verified():
    detector = {"name": "lstm-autoencoder", "epochs": 3}
    engine = Engine.restore(
        _snapshot(False, epochs=3), {"detector": detector, "drift": {"name": "every", "points": 100}}
    )
    rows = feed(engine, noise(700) + 10).scores
    assert all(row.anomaly for row in rows[:190]) and not any(row.anomaly for row in rows[600:])


@pytest.mark.parametrize("feedback", [False, True])
def test_a_flagged_window_is_kept_from_training_until_it_is_called_normal(feedback):
    engine = trained(feedback)
    feed(engine, noise(100, {20: 12}))
    engine.label(20, False)
    data = engine._engine.scorer.detector.training_data(None, None)
    assert data["suspected"][data["values"][:, 0] == 12].tolist() == [not feedback]


def test_a_full_buffer_of_hard_windows_retrains_without_labels():
    engine = trained(buffer=3)
    result = feed(engine, noise(1000, dict.fromkeys(range(100, 1000, 300), 5.0)) * 0.9)
    assert not alerts(result)
    assert [(event.test, event.statistic) for event in result.drift] == [("reconstruction", 1.0)]
    assert result.scores[-1].model == 2 and len(buffers(engine).hard) < 3


@pytest.mark.parametrize("delay", [50, 3000], ids=["soon", "after-its-points-are-gone"])
def test_a_false_alarm_excuses_its_like_and_nothing_else(delay):
    engine = trained(feedback=True)
    assert alerts(feed(engine, noise(delay, {10: 12}))) == [10]
    later = noise(400, {50: 12, 150: -12, 250: 40}, seed=2)
    assert alerts(feed(Engine.restore(engine.snapshot()), later, 5000)) == [5050, 5150, 5250]
    assert not engine.label(10, False).rejected
    assert alerts(feed(engine, later, 5000)) == [5150, 5250]


def test_an_inline_false_alarm_counts_only_after_its_point_is_scored():
    labels = np.full(300, -1)
    labels[50] = 0
    assert alerts(feed(trained(feedback=True), noise(300, {50: 12, 200: 12}), labels=labels)) == [50]


def test_the_normal_points_after_a_true_anomaly_do_not_excuse_it():
    values = noise(300, {50: 12, 200: 12})
    assert alerts(feed(trained(feedback=True), values, labels=values > 10)) == [50, 200]


def test_an_excused_point_that_is_called_anomalous_ends_the_excuse():
    engine = trained(feedback=True)
    feed(engine, noise(100, {10: 12}))
    engine.label(10, False)
    assert not alerts(feed(engine, noise(100, {10: 12}), 100))
    engine.label(110, True)
    assert alerts(feed(engine, noise(100, {10: 12}), 200)) == [210]


@pytest.mark.parametrize("delay", [100, 3000], ids=["soon", "after-its-points-are-gone"])
def test_a_changed_verdict_moves_the_window_to_the_other_buffer(delay):
    engine = trained(feedback=True)
    feed(engine, noise(delay, {10: 12}))
    hard = len(buffers(engine).hard)
    for verdict in (True, False, True):
        engine.label(10, verdict)
        assert (len(buffers(engine).anomalous), len(buffers(engine).hard) - hard) == (verdict, not verdict)


@pytest.mark.slow
def test_false_alarms_fill_the_buffer_and_later_models_score_their_like_lower():
    values = noise(2400)
    for start in range(50, 2400, 200):
        values[start : start + 4] += 8
    unlabelled = feed(trained(buffer=4), values)
    labelled = feed(trained(feedback=True, buffer=4), values, labels=np.zeros(2400))
    assert labelled.drift[0].statistic == 1
    assert len(alerts(labelled)) < len(alerts(unlabelled)) / 2
    assert max(row.score for row in labelled.scores[2000:]) < max(row.score for row in labelled.scores[:200])


def test_a_long_labelled_anomaly_is_not_learned_and_its_buffer_is_bounded():
    engine, values = trained(feedback=True), noise(1000)
    values[100:900] += 10
    result = feed(engine, values, labels=np.isin(np.arange(1000), range(100, 900)))
    assert not result.drift and all(row.anomaly for row in result.scores[100:900])
    assert len(buffers(engine).anomalous) == 32


@pytest.mark.parametrize("step", [1, 4])
def test_cuts_and_restores_change_nothing_with_labels(step):
    random = np.random.default_rng(3)
    values = noise(700, {50: 9, 130: -12, 200: 15, 260: 30, 330: 60})
    labels = np.where(random.random(700) < 0.5, 0, -1)
    labels[[130, 400]] = 1
    whole, engine = (trained(feedback=True, step=step, buffer=2, epochs=3) for _ in range(2))
    expected, scores = feed(whole, values, labels=labels), []
    for rows in np.split(np.arange(700), np.flatnonzero(random.random(699) < 0.3) + 1):
        scores += engine.feed_many(rows, values[rows], labels[rows]).scores
        engine = Engine.restore(engine.snapshot())
    assert expected.drift and scores == expected.scores
    assert engine.snapshot() == whole.snapshot()


@pytest.mark.slow
def test_settings_and_scoring_do_not_import_torch():
    script = """
import sys
from eddyline import Engine
engine = Engine.restore(sys.stdin.buffer.read(), {"detector": "lstm-autoencoder", "feedback": True})
row = engine.feed(0, 12.0).scores[0]
engine.label(0, False)
print(row.score, "torch" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], input=_snapshot(True), capture_output=True, check=True)
    assert done.stdout.decode().split() == [str(trained(True).feed(0, 12.0).scores[0].score), "False"]


def test_without_torch_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(SettingsError, match=r"pip install 'eddyline\[lstm\]'"):
        Engine("s", {"detector": "lstm-autoencoder", "seed": 41})


@pytest.mark.parametrize("params", [{"step": 5}, {"min_points": 17}, {"train": 100}, {"hidden": 0}, {"window": 1}])
def test_what_cannot_work_is_refused_by_name(params):
    with pytest.raises(SettingsError, match=next(iter(params))):
        Engine("s", {"detector": {"name": "lstm-autoencoder", **params}})
