import numpy as np
import pytest

from eddyline import Engine, SettingsError


def rows(values, threshold="conformal", **settings):
    engine = Engine("s", {"detector": "mad", "threshold": threshold, **settings})
    return engine.feed_many(60_000 * np.arange(len(values)), values).scores


def noise(points, spikes=()):
    values = np.random.default_rng(0).uniform(-1, 1, points)
    for row, size in dict(spikes).items():
        values[row] = size
    return values


def anomalies(values, **params):
    return [number for number, row in enumerate(rows(values, {"name": "conformal", **params})) if row.anomaly]


def test_the_score_is_the_share_of_the_detectors_latest_scores_that_were_lower():
    values = np.random.default_rng(1).standard_t(2, 900)
    plain, ranked = rows(values, "fixed"), rows(values, {"name": "conformal", "calibration": 200, "rest": 0})
    scores = np.array([row.score for row in plain], float)
    shares = np.array([np.mean(scores[end - 200 : end] < scores[end]) for end in range(500, 900)])
    np.testing.assert_allclose([min(row.score, 0.999) for row in ranked[500:]], 0.999 * shares)
    assert [(row.score is None, row.expected) for row in ranked] == [(row.score is None, row.expected) for row in plain]


def test_spikes_that_are_usual_for_a_series_stop_alerting_and_a_larger_one_alerts():
    values = noise(2000, dict.fromkeys(range(400, 2000, 300), 20) | {700: 18, 1000: 17, 1300: 16, 1600: 15, 1900: 60})
    assert sum(row.anomaly for row in rows(values, "fixed")) == 6
    assert [row for row in anomalies(values, rest=0) if row >= 400] == [400, 1900]


def test_during_the_rest_only_a_much_larger_anomaly_counts():
    values = noise(900, {700: 20, 720: 25, 740: 100})
    assert anomalies(values, rest=0)[-3:] == [700, 720, 740]
    assert anomalies(values)[-2:] == [700, 740]


def test_until_the_calibration_set_has_filled_a_record_must_pass_the_detectors_own_level():
    assert anomalies(noise(900, {200: 2, 300: 20, 800: 2}), calibration=400) == [300, 800]


def test_a_constant_is_no_anomaly():
    assert not anomalies(np.full(600, 3.0))


def test_points_under_maintenance_are_ranked_too_and_are_not_remembered():
    values, window = noise(900, {600: 50, 800: 20}), {"start": "1970-01-01T10:00:00Z", "end": "1970-01-01T10:01:00Z"}
    planned = rows(values, maintenance=[window])
    assert (
        planned[600].maintenance and planned[600].score == rows(values)[600].score != rows(values, "fixed")[600].score
    )
    assert planned[800].anomaly and not rows(values)[800].anomaly


@pytest.mark.parametrize("params", [{"calibration": 3}, {"rest": -1}])
def test_what_cannot_work_is_refused_by_name(params):
    with pytest.raises(SettingsError, match=next(iter(params))):
        Engine("s", {"threshold": {"name": "conformal", **params}})
