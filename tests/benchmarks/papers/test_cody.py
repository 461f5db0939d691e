import numpy as np
import pytest
from scipy import stats

from benchmarks.papers.cody import cycles
from benchmarks.papers.cody.__main__ import discord_distances, mad_distances
from eddyline.detectors.topology import anomalous_windows


@pytest.mark.parametrize("normalise", [False, True])
def test_a_discords_distance_is_that_to_the_nearest_stretch_that_does_not_overlap_it(normalise):
    values = np.random.default_rng(0).normal(size=43).cumsum()

    def stretch(start):
        return stats.zscore(values[start : start + 5]) if normalise else values[start : start + 5]

    expected = [
        min(np.linalg.norm(stretch(own) - stretch(other)) for other in range(39) if abs(own - other) >= 5)
        for own in range(0, 39, 5)
    ]
    assert discord_distances(values, 5, normalise=normalise) == pytest.approx(expected)


def test_a_false_reading_misleads_the_baselines_but_not_topology():
    values, odd = cycles.series(cycles.Case(cycles.WAVE.clip(max=0), false_reading=10), seed=0)
    wrong = values.argmax() // cycles.PERIOD
    assert mad_distances(values, cycles.PERIOD).argmax() == discord_distances(values, cycles.PERIOD).argmax() == wrong
    assert anomalous_windows(values, cycles.PERIOD).anomalous.tolist() == [odd * cycles.PERIOD]
