"""Tables 5.11 and 5.12: whole batches are judged, and one with any anomaly or flag counts as such."""

from collections.abc import Callable, Iterable

import numpy as np

from benchmarks.papers.harness import table
from benchmarks.papers.karpova.halves import outcomes, second_halves
from benchmarks.papers.karpova.models import TRIVIAL
from benchmarks.papers.karpova.protocol import BATCH, DATA_SETS, ENTROPY, corpus, her_f1, spread
from benchmarks.papers.karpova.published import CASES
from eddyline.arrays import Flags, Floats
from eddyline.detectors.shared import entropies
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Confusion, mean
from eddyline.thresholds.entropy import LEAST_SPREAD

#: Each entropy, with her F1 on NAB and on the KPIs.
MEASURES = {
    "SVD": (entropies.svd_entropy, 0.190, 0.421),
    "sample": (entropies.sample_entropy, None, 0.266),
    "approximate": (entropies.approximate_entropy, None, 0.105),
    "spectral": (entropies.spectral_entropy, None, 0.093),
    "permutation": (entropies.permutation_entropy, None, 0.024),
}
#: Her F1 on the KPIs at the window and factor that her search found (figure 5.5).
SEARCHED = 0.451


def _whole(column: np.ndarray, size: int) -> np.ndarray:
    return column[: len(column) // size * size].reshape(-1, size)


def _f1(pairs: Iterable[tuple[Flags, Flags]], size: int = BATCH) -> float:
    """The mean over series, from each one's truth and flags."""
    return mean([her_f1(Confusion.of(*(_whole(column, size).any(axis=1) for column in pair))) for pair in pairs])


def _entropy_model(data: str, measure: Callable[[Floats], float], size: int, factor: float) -> str:
    def flags(series: Labelled) -> Flags:
        halves = np.split(series.values[:, 0], [len(series) // 2])
        usual, judged = (np.array([measure(batch) for batch in _whole(half, size)]) for half in halves)
        return (abs(judged - usual.mean()) > factor * max(usual.std(), LEAST_SPREAD)).repeat(size)

    return spread([_f1(zip(second_halves(data), map(flags, corpus(data)), strict=True), size)])


def by_batch() -> str:
    rows: list[tuple[object, ...]] = []
    for name, (measure, on_nab, on_kpi) in MEASURES.items():
        nab, kpi = (_entropy_model(data, measure, BATCH, 1) for data in DATA_SETS)
        rows.append((f"{name} entropy", on_nab, nab, on_kpi, kpi))
    nab, kpi = (_entropy_model(data, entropies.svd_entropy, *ENTROPY[data]) for data in DATA_SETS)
    rows.append(("SVD entropy, her window and factor", None, nab, SEARCHED, kpi))
    for detector in dict.fromkeys(case.detector for case in CASES):
        row: list[object] = [f"`{detector}`, shipped"]
        for case in (case for case in CASES if case.detector == detector):
            seeds = outcomes(case.data, detector, None)
            figures = [_f1((one.truth, one.flags["shipped", "plain"]) for one in of_seed) for of_seed in seeds]
            row += [case.by_batch, spread(figures)]
        rows.append(tuple(row))
    for name, flag in TRIVIAL.items():
        nab, kpi = (spread([_f1((truth, flag(truth)) for truth in second_halves(data))]) for data in DATA_SETS)
        rows.append((name, None, nab, None, kpi))
    return table(("Model", "NAB, paper", "NAB", "kpi, paper", "kpi"), rows, 3)
