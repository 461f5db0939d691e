"""The 64 features of one series: catch22 and FFORMA."""

import math
from importlib.util import find_spec

import numpy as np

from eddyline.arrays import Floats
from eddyline.detectors.shared.period import estimate_period
from eddyline.engine.cleaning import Cleaner
from eddyline.errors import SettingsError
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import mean

#: Some features cost the square of the length, so only this many of the latest points count: a week of minutes.
MOST_POINTS = 10_080
#: Fewer values than this do not fill the autoregressions.
FEWEST_POINTS = 50


def check_installed() -> None:
    if not (find_spec("pycatch22") and find_spec("arch")):
        raise SettingsError("--features needs pycatch22 and arch. Install them with: pip install 'eddyline[features]'")


def describe(series: Labelled, transform: str = "none") -> dict[str, float]:
    """The features that are defined for the values as a detector gets them. Those of several dimensions are averaged.

    A series that is constant or very short has only `series_length`.
    """
    order = np.argsort(series.times, kind="stable")
    values = Cleaner().clean(series.times[order], series.values[order], transform)[1]
    each = [_of_values(column) for column in values[-MOST_POINTS:].T]
    names = sorted({name for features in each for name in features})
    averages = {name: mean([features.get(name, math.nan) for features in each]) for name in names}
    return {"series_length": float(len(series))} | averages


def _of_values(values: Floats) -> dict[str, float]:
    import pycatch22

    from eddyline.evaluation.features.fforma import fforma

    known = np.flatnonzero(~np.isnan(values))
    if len(known) < FEWEST_POINTS or not np.ptp(values[known]):
        return {}
    # Filled in and not dropped, so that the season keeps its step.
    values = np.interp(np.arange(known[0], known[-1] + 1), known, values[known])
    values = (values - values.min()) / np.ptp(values)
    values = (values - values.mean()) / values.std(ddof=1)
    catch22 = pycatch22.catch22_all(values.tolist())
    features = dict(zip(catch22["names"], catch22["values"], strict=True))
    features |= fforma(values, estimate_period(values) or 1)
    return {name: float(figure) for name, figure in features.items() if math.isfinite(figure)}
