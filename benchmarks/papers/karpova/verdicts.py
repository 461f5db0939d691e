"""What the engine would flag under other limits and rules, from one replay. No score here depends on them."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from eddyline.arrays import Flags, Floats, Ints
from eddyline.config.settings import Settings, recipe
from eddyline.detectors.shared.limit import to_ratio
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Confusion
from eddyline.evaluation.replay import Replayed
from eddyline.thresholds.surprise import eased

#: The limits that tuning tries, as multiples of the shipped one. A limit of 0.5 is half the `deviations`.
LIMITS = np.geomspace(0.02, 2, 20)
#: The level of all four models, which a measure reaches at the limit.
LEVEL = 0.999


def _rule(table: Mapping[str, Any]) -> Any:
    return recipe(Settings({"detector": "mad", "threshold": dict(table)}), "series").build(1)[1]


def _order(series: Labelled) -> Ints:
    return np.argsort(series.times, kind="stable")


def eases(series: Labelled, mode: str, window: int, factor: float, train: int) -> Floats:
    """The share of its surprise that the entropy rule leaves the level at each point."""
    rule = _rule({"name": "entropy", "mode": mode, "window": window, "factor": factor, "train": max(train, 2 * window)})
    order, found = _order(series), np.empty(len(series))
    size = window if mode == "waiting" else len(series)
    for start in range(0, len(series), size):
        values = series.values[rows := order[start : start + size]]
        if mode == "waiting":
            rule._foresee(values)
        found[rows] = rule.eases(values)
    return found


def flags(series: Labelled, replayed: Replayed, table: Mapping[str, Any], ease: Floats) -> Flags:
    """The verdicts of a rule whose level is eased."""
    rule, order, found = _rule(table), _order(series), np.zeros(len(series), np.bool_)
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(replayed.model[order])) + 1), len(series)]):
        rows, verdicts = order[start:end], np.zeros(end - start, np.bool_)
        rule.compare(series.values[rows], replayed.score[rows], ease[rows], verdicts)
        rule.model_changed()
        found[rows] = verdicts
    return found


def ratios(replayed: Replayed) -> Floats:
    """Each point's measure as a multiple of the shipped limit, or 0 if it has no score."""
    return np.array([to_ratio(score) for score in np.nan_to_num(replayed.score).tolist()])


def shares(ease: Floats) -> Floats:
    """The share of the limit that is left at each point."""
    distinct, where = np.unique(ease, return_inverse=True)
    return np.array([to_ratio(eased(LEVEL, one)) for one in distinct.tolist()])[where]


def at_each_limit(truth: Flags, ratio: Floats) -> list[Confusion]:
    """The counts under each of `LIMITS`."""
    normal, anomalous = np.sort(ratio[~truth]), np.sort(ratio[truth])
    below = zip(normal.searchsorted(LIMITS).tolist(), anomalous.searchsorted(LIMITS).tolist(), strict=True)
    return [Confusion(len(anomalous) - fn, len(normal) - tn, fn, tn) for tn, fn in below]
