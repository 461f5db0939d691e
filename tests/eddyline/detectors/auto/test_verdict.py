import numpy as np
import pytest
import torch

from benchmarks.auto import network
from benchmarks.auto.generated import MINUTE, healthy, with_faults
from benchmarks.auto.lessons import lesson
from eddyline.detectors.auto.inputs import COMPARISONS, EXCUSED, INPUTS
from eddyline.detectors.auto.layer import UNITS
from eddyline.detectors.auto.verdict import WEIGHTS_FILE, weigh

WEIGHTS = np.load(WEIGHTS_FILE)
DRAWS = np.random.default_rng(0).uniform(-3, 4, (200, INPUTS)).astype(np.float32)


def weighed(inputs):
    return np.array([weigh(WEIGHTS, row, np.empty(UNITS, np.float32)) for row in inputs])


def test_the_kernel_gives_what_training_fitted():
    expected = network.outputs(torch.from_numpy(WEIGHTS).double(), torch.from_numpy(DRAWS).double())
    np.testing.assert_allclose(weighed(DRAWS), expected, atol=1e-3)


def test_a_larger_signal_never_looks_more_normal():
    before = weighed(DRAWS)
    for comparison in range(COMPARISONS):
        assert (weighed(DRAWS + np.float32(np.arange(INPUTS) == comparison)) >= before - 1e-4).all()
    assert not WEIGHTS[EXCUSED].any()


@pytest.mark.slow
def test_training_learns_to_tell_planted_faults_from_their_background():
    def draw(seed):
        random = np.random.default_rng(seed)
        return lesson(with_faults(random, healthy(random, 5 * MINUTE, "normal"), 500), WEIGHTS, seed)

    weights = network.fit([network.Teaching(draw(seed), 0.02, 0.02, 0.05, 1, False) for seed in range(3)], steps=80)
    unseen = draw(3)
    odds = network.outputs(torch.from_numpy(weights), torch.from_numpy(unseen.inputs).float())[:, 0].numpy()
    alerted = np.unique(unseen.bags[(odds > 0) & (unseen.bags >= 0)])
    assert (alerted < unseen.anomalies).sum() >= 0.8 * unseen.anomalies > 10
    assert (alerted >= unseen.anomalies).sum() <= 2
