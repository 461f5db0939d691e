"""The 42 features of Montero-Manso et al., FFORMA: Feature-based forecast model averaging (2020).

statsmodels and arch fit the models. The Python package tsfeatures is not used: importing it switches off every warning
of the process, and its four GARCH features need a class that statsmodels has removed.
"""

import math
import warnings

import numpy as np
from arch import arch_model
from arch.unitroot import PhillipsPerron
from arch.utility.exceptions import InfeasibleTestException
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, optimize, signal, stats
from statsmodels.nonparametric.smoothers_lowess import lowess
from statsmodels.tsa.holtwinters import ExponentialSmoothing
from statsmodels.tsa.seasonal import STL
from statsmodels.tsa.stattools import acf, kpss, levinson_durbin

from eddyline.arrays import Floats
from eddyline.evaluation.labelled import stretches

#: The lags of the tests for changing variance.
_ARCH_LAGS = 12


def fforma(values: Floats, period: int) -> dict[str, float]:
    """The features of standardised values, but for `series_length`. A `period` of 1 means that there is no season.

    Seasonal features are then 0, as in the paper. A model that cannot be fitted leaves its features out.
    """
    features: dict[str, float] = {}
    with warnings.catch_warnings(action="ignore"):
        for group in (_correlations, _decomposition, _smoothing, _shape, _spectrum, _unit_roots, _changing_variance):
            try:
                features |= group(values, period)
            except (ValueError, ArithmeticError, InfeasibleTestException):
                continue
    return features


def _autocorrelations(values: Floats, lags: int) -> Floats:
    """From lag 1 on."""
    found: Floats = acf(values, nlags=lags, fft=True)[1:]
    return found


def _partial(values: Floats, lag: int) -> float:
    found = _autocorrelations(values, lag)
    return float(linalg.solve_toeplitz(np.append(1, found[:-1]), found, check_finite=False)[-1])


def _squares(figures: Floats) -> float:
    return float(figures @ figures)


def _unexplained(inputs: Floats, targets: Floats) -> float:
    """The share of the targets' variance that a linear regression leaves."""
    inputs, targets = inputs - inputs.mean(axis=0), targets - targets.mean()
    return _squares(targets - inputs @ np.linalg.lstsq(inputs, targets)[0]) / _squares(targets)


def _correlations(values: Floats, period: int) -> dict[str, float]:
    features = {"seas_acf1": 0.0, "seas_pacf": 0.0}
    if period > 1:
        features = {"seas_acf1": _autocorrelations(values, period)[-1], "seas_pacf": _partial(values, period)}
    for differences, (name, partial) in enumerate((("x", "x"), ("diff1", "diff1x"), ("diff2", "diff2x"))):
        series = np.diff(values, differences)
        found = _autocorrelations(series, 10)
        features |= {f"{name}_acf1": found[0], f"{name}_acf10": _squares(found)}
        features[f"{partial}_pacf5"] = sum(_partial(series, lag) ** 2 for lag in range(1, 6))
    return features


def _decomposition(values: Floats, period: int) -> dict[str, float]:
    size, steps = len(values), np.linspace(-1, 1, len(values))
    features = {
        "nperiods": float(period > 1),
        "seasonal_period": period,
        "seasonal_strength": 0,
        "peak": 0,
        "trough": 0,
    }
    if period > 1:
        # As in R, the smoothers are evaluated at a tenth of their span and interpolated.
        jump = math.ceil(period / 10)
        fit = STL(values, period, seasonal=11, trend_jump=jump, low_pass_jump=jump).fit()
        trend, rest = fit.trend, fit.resid
        cycle = fit.seasonal[: size // period * period].reshape(-1, period).mean(axis=0)
        features |= {"peak": cycle.argmax() + 1, "trough": cycle.argmin() + 1}
        features["seasonal_strength"] = _strength(fit.seasonal, rest)
    else:
        trend = lowess(values, steps, frac=0.2, it=0, delta=0.01, return_sorted=False)
        rest = values - trend
    basis, signs = np.linalg.qr(np.vander(steps, 3, increasing=True))
    _, linearity, curvature = trend @ basis * np.sign(signs.diagonal())
    left_out = (rest.var(ddof=1) * (size - 1) - (rest - rest.mean()) ** 2) / (size - 2)
    found = _autocorrelations(rest, 10)
    features |= {"trend": _strength(trend, rest), "linearity": linearity, "curvature": curvature}
    return features | {"spike": left_out.var(ddof=1), "e_acf1": found[0], "e_acf10": _squares(found)}


def _strength(part: Floats, rest: Floats) -> float:
    whole = float((part + rest).var())
    return max(1 - float(rest.var()) / whole, 0.0) if whole > 1e-10 else 0.0


def _smoothing(values: Floats, period: int) -> dict[str, float]:
    def weights(**season: object) -> dict[str, float]:
        model = ExponentialSmoothing(values, trend="add", initialization_method="heuristic", **season)
        return dict(model.fit(use_brute=False).params)

    holt = weights()
    features = {"alpha": holt["smoothing_level"], "beta": holt["smoothing_trend"]}
    winters = weights(seasonal="add", seasonal_periods=period) if period > 1 else {}
    names = {"hw_alpha": "smoothing_level", "hw_beta": "smoothing_trend", "hw_gamma": "smoothing_seasonal"}
    return features | {name: winters.get(key, 0.0) for name, key in names.items()}


def _shape(values: Floats, period: int) -> dict[str, float]:
    width = period if period > 1 else 10
    tiles = values[: len(values) // width * width].reshape(-1, width)
    tenths = np.minimum((values - values.min()) / np.ptp(values) * 10, 9).astype(int)
    unchanged = stretches(np.diff(tenths) == 0)
    powers = np.vander(values[:-1], 4, increasing=True)
    linear, cubic = (max(_unexplained(powers[:, 1:end], values[1:]), 1e-12) for end in (2, 4))
    return {
        "stability": tiles.mean(axis=1).var(ddof=1),
        "lumpiness": tiles.var(axis=1, ddof=1).var(ddof=1),
        "crossing_points": np.count_nonzero(np.diff(values <= np.median(values))),
        "flat_spots": (unchanged[:, 1] - unchanged[:, 0] + 2).max(initial=1),
        # Teräsvirta's statistic at one lag, times 10 and over the length. The floor keeps rounding errors out of it.
        "nonlinearity": 10 * math.log(linear / cubic),
    }


def _spectrum(values: Floats, period: int) -> dict[str, float]:
    frequencies, power = (column[1:] for column in signal.periodogram(values))
    gain = np.log(2 * np.sin(np.pi * frequencies))

    def misfit(d: float) -> float:
        """Whittle's likelihood of noise that has been summed a fraction `d` of one time."""
        return math.log((power * np.exp(2 * d * gain)).mean()) - 2 * d * float(gain.mean())

    return {
        "entropy": stats.entropy(power) / math.log(len(power)),
        "hurst": 0.5 + optimize.minimize_scalar(misfit, bounds=(0, 0.5)).x,
    }


def _unit_roots(values: Floats, period: int) -> dict[str, float]:
    lags = int(4 * (len(values) / 100) ** 0.25)
    return {
        "unitroot_kpss": kpss(values, nlags=lags)[0],
        "unitroot_pp": PhillipsPerron(values, lags, test_type="rho").stat,
    }


def _arch_test(values: Floats) -> float:
    """The R² of an autoregression of the squares."""
    rows = sliding_window_view((values - values.mean()) ** 2, _ARCH_LAGS + 1)
    return 1 - _unexplained(rows[:, :-1], rows[:, -1])


def _changing_variance(values: Floats, period: int) -> dict[str, float]:
    """Before and after a GARCH(1, 1) model, on what the autoregression with the best AIC leaves."""
    most = int(10 * math.log10(len(values)))
    *_, variances, weights = levinson_durbin(values, most)
    variances[0] = values.var()
    order = int(np.nanargmin(len(values) * np.log(variances) + 2 * np.arange(most + 1)))
    errors = signal.lfilter(np.append(1, -weights[1 : order + 1, order]), 1, values)[order:]
    fit = arch_model(errors / errors.std(), mean="Zero", rescale=False).fit(disp="off", show_warning=False)
    features = {"arch_lm": _arch_test(values)}
    for name, series in (("arch", errors), ("garch", np.asarray(fit.std_resid))):
        features[f"{name}_acf"] = _squares(_autocorrelations(series**2, _ARCH_LAGS))
        features[f"{name}_r2"] = _arch_test(series)
    return features
