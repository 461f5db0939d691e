import numpy as np
import pytest

from eddyline import Result, Settings
from eddyline.config.settings import recipe
from eddyline.engine.series import SeriesEngine
from eddyline.outputs.spelling import LARGEST, SMALLEST
from eddyline.outputs.streams import Spelled, encode_lines
from eddyline.records import Run

SERIES = 'a "naïve"\tname\\'


def both_ways(values, detector, start=-(10**6)):
    results = Result(), Spelled()
    for result in results:
        engine = SeriesEngine(SERIES, recipe(Settings({"detector": detector}), SERIES))
        engine.take(Run(SERIES, start + 999 * np.arange(len(values)), values[:, None]), result)
    objects, spelled = results
    assert encode_lines(spelled.scores).splitlines() == encode_lines(objects.scores).splitlines()
    assert spelled.points == len(values)
    return spelled


def test_numbers_of_every_size_are_spelled_as_msgspec_spells_them():
    random = np.random.default_rng(0)
    round_numbers = np.concatenate((2.0 ** np.arange(-17, 54), 10.0 ** np.arange(-5, 17), 5.0 ** np.arange(-7, 23)))
    sizes = np.concatenate(
        (
            *(np.nextafter(round_numbers, towards) for towards in (0, round_numbers, np.inf)),
            10 ** random.uniform(-5, 16, 100_000),
            random.integers(1, 10**6, 30_000) / 10.0 ** random.integers(0, 8, 30_000),
            # Short binary fractions have the exact ties.
            random.integers(1, 2**53, 30_000) / 2.0 ** random.integers(0, 12, 30_000),
        )
    )
    sizes = sizes[(sizes >= SMALLEST) & (sizes < LARGEST)]
    values = np.append(sizes * random.choice((-1, 1), len(sizes)), (0.0, -0.0))
    # This detector's first scores are null, so only the values decide which way a run goes.
    for piece in np.array_split(values, len(values) // 200):
        assert len(both_ways(piece, "isolation-forest").scores) == 1


@pytest.mark.parametrize("detector", ["auto", "knn"])
def test_a_run_gives_the_same_lines_as_its_objects(detector):
    values = np.random.default_rng(1).normal(50, 3, 3000)
    values[[700, 2000]], values[[1500, 1501]] = 400, np.nan
    assert both_ways(values, detector, start=1_700_000_000_000).folded > 500


@pytest.mark.parametrize("size", [np.nextafter(SMALLEST, 0), LARGEST, 5e-324, 1e300])
def test_a_size_that_needs_an_exponent_is_left_to_msgspec(size):
    assert not both_ways(np.array([1.0] * 40 + [size]), "isolation-forest").folded
