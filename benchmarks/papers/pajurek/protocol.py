"""What Pajurek's tables share: the subsets of NAB, the contaminations, and the choice of the best."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks import datasets
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Confusion, pareto_auc

SUBSETS = {"CPU": "ec2_cpu_utilization", "Disk": "ec2_disk", "Network": "ec2_network", "Taxi": "nyc_taxi"}
#: From section 3.1.3.
CONTAMINATIONS = (0.0, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.48, 0.5, 0.64, 0.8, 0.96, 1.0)
FIGURES = ("Harmonic", "FPR", "Recall", "AUC")
#: The random scores that a baseline is the mean of.
DRAWS = 100


class Figures(NamedTuple):
    harmonic: float
    fpr: float
    recall: float
    auc: float


@cache
def subsets() -> dict[str, list[Labelled]]:
    corpus = datasets.nab(point_labels=True)
    return {subset: [series for series in corpus if part in series.name] for subset, part in SUBSETS.items()}


def best(sweeps: Iterable[Sequence[Confusion]]) -> tuple[float, Figures]:
    """The best contamination for a subset and its figures, from each series' counts at each contamination."""
    pooled = [sum(counts, Confusion()) for counts in zip(*sweeps, strict=True)]
    top, contamination = max(zip(pooled, CONTAMINATIONS, strict=True), key=lambda pair: pair[0].harmonic)
    auc = pareto_auc([counts.fpr for counts in pooled], [counts.recall for counts in pooled])
    return contamination, Figures(top.harmonic, top.fpr, top.recall, auc)


@cache
def chance(subset: str) -> float:
    """The harmonic mean that a random score reaches on average, at its best contamination."""
    labels = np.concatenate([series.labels == 1 for series in subsets()[subset]])
    draws = np.random.default_rng(0).random((DRAWS, len(labels)))
    sweeps = ([Confusion.of(labels, draw < share) for share in CONTAMINATIONS] for draw in draws)
    return float(np.mean([best([sweep])[1].harmonic for sweep in sweeps]))


def spread(figures: Sequence[float], digits: int = 3) -> str:
    """The mean over seeds, with the lowest and the highest."""
    return f"{np.mean(figures):.{digits}f} ({min(figures):.{digits}f} to {max(figures):.{digits}f})"
