"""What several dimensions share."""

import numpy as np
import pytest

from eddyline import Engine
from eddyline.detectors.auto.joint import RELATION, RIDGE, _solve
from tests.eddyline.detectors.auto.streams import MINUTE, START, alerts, closed, run
from tests.fuzzing import draws

over_seeds = pytest.mark.parametrize("seed", draws(3))


def load(random, points):
    """A load that wanders, as requests do."""
    return np.convolve(random.normal(size=points + 29), np.ones(30) / 30**0.5, "valid")


@over_seeds
def test_a_broken_relation_alerts_though_each_dimension_looks_normal(seed):
    random = np.random.default_rng(seed)
    shared, own = load(random, 6000), load(random, 6000)
    values = np.column_stack((shared, 2 * shared, 5 - shared, own)) + random.normal(0, 0.05, (6000, 4))
    broken = slice(5000, 5100)
    values[broken, 1] = 2 * (shared[4999] + (own[3000:3100] - own[2999]) / 2)
    assert alerts(run(values[:5100, 1]), 5000) == []
    result = Engine().feed_many(START + MINUTE * np.arange(6000), values, names=["requests", "cpu", "idle", "other"])
    [row] = alerts(result, 1000)
    assert 5000 <= row < 5020
    assert closed(result)[-1].dimensions[0] == "cpu"
    assert "relation" in closed(result)[-1].reason


@over_seeds
def test_a_fault_too_small_for_any_one_dimension_alerts_when_many_have_it(seed):
    values = np.random.default_rng(seed).normal(size=(5000, 19))
    values[4000:4003] += 3
    assert alerts(run(values[:, 0]), 4000) == []
    assert [row // 3 for row in alerts(run(values), 500)] in ([1333], [1334])


@pytest.mark.slow
def test_many_dimensions_raise_far_fewer_false_alerts_together_than_apart():
    values = np.random.default_rng(0).standard_t(2.5, (20_000, 19))
    alone = [len(alerts(run(column))) for column in values.T]
    assert sum(alone) > 19
    assert len(alerts(run(values))) <= sum(alone) / 4


def test_the_weights_of_a_relation_are_those_of_a_ridge_regression():
    random = np.random.default_rng(0)
    points = random.normal(size=(500, 2)) @ random.normal(size=(2, 6)) + 0.1 * random.normal(size=(500, 6))
    block = np.zeros(6, RELATION)
    block["covariances"][:, :6] = np.cov(points.T)
    _solve(block)
    inverse = np.linalg.inv(np.corrcoef(points.T) + RIDGE * np.eye(6))
    expected = inverse / points.std(axis=0, ddof=1) / np.sqrt(np.diag(inverse))[:, None]
    np.testing.assert_allclose(block["weights"][:, :6], expected, rtol=1e-6)
