import math

import numpy as np
import pytest
from scipy import signal
from statsmodels.tsa.stattools import pacf

from eddyline.evaluation.features.analysis import Described, correlations, distances
from eddyline.evaluation.features.describe import describe
from eddyline.evaluation.labelled import Labelled

SIZE = 1200
STEPS, NOISE = np.arange(SIZE), np.random.default_rng(0).normal(size=SIZE)


def features(values, transform="none"):
    values = np.asarray(values, float)
    return describe(Labelled.of("s", 1000 * np.arange(len(values)), values, np.zeros(len(values), np.int8)), transform)


def test_noise_has_all_64_features_and_no_structure():
    found = features(NOISE)
    assert len(found) == 64
    for name in ("x_acf1", "trend", "seasonal_strength", "nonlinearity", "arch_lm", "garch_r2", "alpha"):
        assert found[name] == pytest.approx(0, abs=0.1), name
    expected = {"diff1_acf1": -1 / 2, "diff2_acf1": -2 / 3, "hurst": 0.5, "entropy": 0.93, "stability": 0.1}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.06)
    assert found["crossing_points"] == pytest.approx(SIZE / 2, rel=0.1)
    assert found["unitroot_pp"] == pytest.approx(-SIZE, rel=0.2)


def test_a_season_and_a_trend_are_found_through_gaps():
    values = 3 * np.sin(2 * np.pi * (STEPS + 1) / 24) + STEPS / 100 + NOISE / 5
    values[100:900:50] = np.nan
    found = features(values)
    assert [found[name] for name in ("nperiods", "seasonal_period", "peak", "trough")] == [1, 24, 6, 18]
    assert min(found["trend"], found["seasonal_strength"], found["seas_acf1"]) > 0.9
    assert found["linearity"] > 20 > 1 > abs(found["curvature"])
    assert found["unitroot_kpss"] > 1


def test_an_autoregression_has_the_partial_correlations_of_statsmodels():
    values = signal.lfilter([1], [1, -0.5, -0.3], NOISE)
    found = features(values)
    assert found["x_pacf5"] == pytest.approx((pacf(values, 5, "ldb")[1:] ** 2).sum())
    assert found["hurst"] > 0.9


def test_the_garch_model_takes_out_a_changing_variance():
    found = features(NOISE * np.where(STEPS % 500 < 150, 5, 1))
    assert found["arch_acf"] > 10 * found["garch_acf"]
    assert found["arch_r2"] > 5 * found["garch_r2"]


def test_a_counter_is_described_by_its_rate_and_units_do_not_matter():
    rate, plain = features(np.append(0, (10 + NOISE).cumsum()), "rate"), features(1e50 * NOISE)
    for name in ("x_acf1", "spike", "CO_trev_1_num"):
        assert rate[name] == pytest.approx(plain[name])


@pytest.mark.parametrize("values", [[7] * 200, NOISE[:49], [np.nan] * 200, [1]], ids=range(4))
def test_a_constant_or_short_series_has_only_its_length(values):
    assert features(values) == {"series_length": len(values)}


@pytest.mark.parametrize(
    "values",
    [
        STEPS[:200],
        STEPS[:50] % 2,
        STEPS[:200] == 199,
        STEPS[:200] == 0,
        NOISE[:50] * 1e-300,
        NOISE[:200].reshape(-1, 2),
    ],
    ids=["ramp", "alternating", "last", "first", "tiny", "two dimensions"],
)
def test_a_series_that_defeats_a_model_keeps_its_other_features(values):
    found = features(values)
    assert len(found) > 35 and all(map(math.isfinite, found.values()))


def test_distances_are_sums_over_the_features_that_two_data_sets_share():
    series = [Described("", "a", {"same": at % 2, "apart": 0, "own": at}) for at in range(6)]
    series += [Described("", "b", {"same": at % 2, "apart": 1}) for at in range(6)]
    (pair,) = distances([*series, Described("", "too small", {"same": 0})])
    assert (pair.first, pair.second, pair.features, pair.differing) == ("a", "b", 2, 1)
    expected = {"euclidean": 2**0.5, "squared_euclidean": 2, "sorensen": 1, "intersection": 1, "inner_product": 0.5}
    assert pair.measures == pytest.approx(expected | {"fidelity": 1, "kullback_leibler": 0.99 * math.log(991)})


def test_pearson_finds_a_line_and_mutual_information_also_a_curve():
    f1 = np.linspace(0, 1, 60)
    rows = zip(-f1, abs(f1 - 0.5), NOISE, strict=False)
    series = [
        Described("", "", {"line": line, "curve": curve, "noise": noise, "flat": 1}) for line, curve, noise in rows
    ]
    found = {one.feature: one for one in correlations(series, "d", f1)}
    assert list(found) == ["line", "noise", "curve"]
    assert found["line"].pearson == pytest.approx(-1)
    assert found["curve"].mutual_information > 1 > 0.3 > found["noise"].mutual_information
