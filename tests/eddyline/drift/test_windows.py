import numpy as np
import pytest
from scipy import stats

from eddyline import Engine
from eddyline.parts import Context
from tests.parts import alarms, part


def ks(first, second):
    return stats.ks_2samp(first, second, method="asymp").statistic


@pytest.mark.parametrize("decimals", [0, 9], ids=["ties", "no ties"])
def test_plain_ks_on_values_is_scipys_test_against_the_window_of_the_last_drift(decimals):
    values = (np.random.default_rng(0).normal(size=700) + np.arange(700) // 200).round(decimals)
    expected, reference = [], values[:50]
    for end in range(51, 701):
        if stats.kstwobign.sf((statistic := ks(reference, values[end - 50 : end])) * 5) < 0.05:
            expected.append((end - 1, pytest.approx(statistic)))
            reference = values[end - 50 : end]
    assert len(expected) >= 3
    assert alarms(part("drift", "ks", window=50, alpha=0.05, step=1, memory=0), values=values) == expected
    # Under a fitted detector the first reference is the training window, so the alarms are the same.
    detector = {"name": "moving-average", "window": 50, "refresh": 0}
    drift = {"name": "ks", "window": 50, "alpha": 0.05, "step": 1, "memory": 0}
    result = Engine("s", {"detector": detector, "drift": drift, "retrain.lag": 0}).feed_many(range(700), values)
    assert [(event.time, event.statistic) for event in result.drift] == expected


def test_ks_on_scores_holds_the_window_against_the_scores_before_it():
    scores = np.random.default_rng(1).random(1500) * 0.4
    scores[1200:] += 0.3
    [(row, statistic)] = alarms(part("drift", "ks", on="scores"), scores=scores)
    assert 1200 < row < 1330
    assert statistic == pytest.approx(ks(scores[row - 639 : row - 127], scores[row - 127 : row + 1]))


def test_ks_sees_a_shift_in_one_dimension_of_many():
    values = np.random.default_rng(2).normal(size=(2500, 12))
    values[2000:, 7] += 4
    assert 2000 < alarms(part("drift", "ks", Context(dimensions=12)), values=values)[0][0] < 2130


def test_the_joint_statistic_is_fasano_and_franceschinis():
    def widest(origins):
        def shares(sample, origin):
            return np.bincount((sample <= origin[:, None]).T @ [1, 2], minlength=4) / sample.shape[1]

        return max(abs(shares(first, origin) - shares(second, origin)).max() for origin in origins.T)

    first, second = np.random.default_rng(3).normal(size=(2, 2, 128)).round(1)
    assert part("drift", "joint").distance(first, second) == pytest.approx((widest(first) + widest(second)) / 2)


def test_only_the_joint_test_sees_the_same_values_get_each_others_scores():
    values = np.random.default_rng(4).normal(size=3000)
    scores = 0.5 * stats.norm.cdf(np.where(np.arange(3000) < 2000, values, -values))
    found = alarms(part("drift", "joint", alpha=1e-6), values=values, scores=scores)
    assert 2000 < found[0][0] < 2200
    for on in ("values", "scores"):
        assert not alarms(part("drift", "ks", on=on, alpha=1e-6), values=values, scores=scores)


@pytest.mark.parametrize("name", ["ks", "joint"])
@pytest.mark.parametrize("phase", [0, 360, 1000])
def test_a_cycle_far_longer_than_the_window_is_no_drift_but_a_shift_in_it_is(name, phase):
    rows = np.arange(8000)
    values = 5 * np.sin(2 * np.pi * (rows + phase) / 1440) + np.random.default_rng(phase).normal(size=8000)
    assert 7000 < alarms(part("drift", name), values=values + 15 * (rows >= 7000))[0][0] < 7130


def test_a_lasting_shift_fires_again_once_the_training_window_has_filled_and_a_passing_one_does_not():
    rows, noise = np.arange(4000), np.random.default_rng(5).normal(size=4000)
    first, second = (row for row, _ in alarms(part("drift", "ks"), values=noise + 10 * (rows >= 2000)))
    assert 300 <= second - first < 330
    assert len(alarms(part("drift", "ks"), values=noise + 10 * ((rows >= 2000) & (rows < 2100)))) == 1


def test_a_remembered_level_is_drift_only_if_the_model_fails_on_it():
    rows = np.arange(6000)
    values = np.random.default_rng(6).normal(size=6000) + 10 * ((rows >= 2000) & (rows < 4000))
    assert alarms(part("drift", "ks"), values=values)[-1][0] < 4000
    assert any(4000 < row < 4100 for row, _ in alarms(part("drift", "ks"), values=values, anomaly=rows >= 4000))
