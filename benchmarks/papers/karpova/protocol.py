"""What Karpova's tables share: the data, her settings, her F1, and figures over seeds."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from benchmarks import datasets
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Confusion

#: Four weeks of minutes. The whole set has six times as many points.
KPI_ROWS = 40_320
SEEDS = (0, 1, 2)
DATA_SETS = ("NAB", "kpi")
#: The points in one of her test batches (5.3).
BATCH = 60
#: The entropy's window and factor. The thesis gives those for the KPIs, and her code those for NAB.
ENTROPY = {"NAB": (65, 2.9), "kpi": (35, 2.5)}


@cache
def corpus(data: str) -> list[Labelled]:
    return datasets.nab() if data == "NAB" else [series.head(KPI_ROWS) for series in datasets.kpi()]


def her_f1(counts: Confusion) -> float:
    """Her code takes scikit-learn's F1 of the last class that occurs. With no anomaly and no flag, that is 1."""
    return 1.0 if math.isnan(counts.f1) else counts.f1


def strict_f1(counts: Confusion) -> float:
    return 0.0 if math.isnan(counts.f1) else counts.f1


def spread(figures: Sequence[float], digits: int = 3) -> str:
    """The mean of a figure for each seed, and half their range if there are several."""
    return f"{np.mean(figures):.{digits}f}" + (f" ± {np.ptp(figures) / 2:.{digits}f}" if len(figures) > 1 else "")
