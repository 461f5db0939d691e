"""VUS-PR, the volume under the surface of precision and recall (Paparrizos and others, PVLDB 15(11), 2022)."""

import math

import numpy as np

from eddyline.arrays import Flags, Floats
from eddyline.evaluation.labelled import stretches

#: The widest buffer around an anomaly, in points, and the thresholds that are tried. TSB-AD has as many thresholds.
BUFFER, THRESHOLDS = 100, 250


def vus_pr(truth: Flags, scores: Floats, buffer: int = BUFFER) -> float:
    """Average precision, averaged over buffers up to `buffer` points wide in which a flagged point counts in part.

    Recall is multiplied by the share of anomalies that are touched at all. This is the form that TSB-AD reports.

    >>> truth = np.arange(1000) // 10 == 50
    >>> on_time, just_late, far_off = (vus_pr(truth, np.roll(truth, late) * 1.0) for late in (0, 12, 200))
    >>> on_time, just_late > 5 * far_off
    (1.0, True)
    """
    if truth.all() or not truth.any():
        return math.nan
    ranks = -np.nan_to_num(scores, nan=-np.inf)
    thresholds = np.sort(ranks)[np.linspace(0, len(ranks) - 1, THRESHOLDS).astype(int)]
    # The first threshold that flags each point. Sums over these are the counts at every threshold at once.
    firsts, anomalies, anomalous = thresholds.searchsorted(ranks), stretches(truth), np.count_nonzero(truth)
    flagged = np.bincount(firsts, minlength=THRESHOLDS).cumsum()
    hits = np.bincount(firsts[truth], minlength=THRESHOLDS).cumsum()
    areas = []
    for width in range(buffer + 1):
        away = np.arange(1, width // 2 + 1)
        rows = np.concatenate((anomalies[:, :1] - away, anomalies[:, 1:] + away)).ravel()
        worth, inside = np.resize(np.sqrt(1 - away / max(width, 1)), len(rows)), (rows >= 0) & (rows < len(truth))
        near, which = np.unique(rows[inside], return_inverse=True)
        worth = np.minimum(np.bincount(which, worth[inside]), 1) * ~truth[near]
        partial = np.bincount(firsts[near], worth, THRESHOLDS).cumsum()
        # Anomalies whose buffers meet are one.
        apart = np.flatnonzero(anomalies[1:, 0] - anomalies[:-1, 1] > 2 * len(away))
        starts, ends = anomalies[[0, *apart + 1], 0] - len(away), anomalies[[*apart, -1], 1] + len(away) + 1
        touched = np.sort([firsts[max(start, 0) : end].min() for start, end in zip(starts, ends, strict=True)])
        share = touched.searchsorted(np.arange(THRESHOLDS), "right") / len(touched)
        recall = np.minimum((hits + partial) / (anomalous + partial / 2), 1) * share
        areas.append(np.diff(recall, prepend=0) @ ((hits + partial) / flagged))
    return float(np.mean(areas))
