"""`htm` in Pajurek's table 3.5, on all of NAB, and on data that its constants were not chosen on."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from benchmarks import datasets
from benchmarks.papers.harness import replay_all, table
from benchmarks.papers.pajurek.protocol import CONTAMINATIONS, FIGURES, Figures, best, spread, subsets
from eddyline.arrays import Floats
from eddyline.detectors.htm.detector import Htm, HtmParams
from eddyline.detectors.htm.encoders import SCALE_POINTS
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Confusion
from eddyline.evaluation.nab import PROFILES, nab_best, nab_score
from eddyline.parts import Context
from eddyline.thresholds.contamination import Contamination, ContaminationParams

#: The network's constants were chosen with the first three.
SEEDS = range(5)
#: Without the rule for values outside the known range, what is left is the network's own.
RUNS = {"Defaults": {}, "`margin = 0`": {"detector.margin": 0}}
TABLE = {
    "CPU": Figures(0.912, 0.099, 0.923, 0.931),
    "Disk": Figures(0.843, 0.039, 0.750, 0.841),
    "Network": Figures(0.795, 0.014, 0.667, 0.809),
    "Taxi": Figures(0.833, 0.132, 0.800, 0.816),
}
#: His grid (3.1.3, 3.1.4.4). A resolution is one over the buckets.
BUCKETS = (100, 1000, 10_000, 100_000)
WINDOWS = (16, 32, 64, 128, 256, 512)
_DETECTOR = Htm(HtmParams(score="raw"), Context())


def htm_subsets() -> str:
    rows: list[tuple[object, ...]] = []
    for name, corpus in subsets().items():
        rows.append((name, "paper", *(f"{figure:.3f}" for figure in TABLE[name])))
        for source, scorer in (("ours", _raw), ("random", _random)):
            draws = [_best_of_grid(corpus, [scorer(corpus, seed, buckets) for buckets in BUCKETS]) for seed in SEEDS]
            rows.append(("", source, *map(spread, zip(*draws, strict=True))))
    return table(("Subset", "Source", *FIGURES), rows)


def htm_nab() -> str:
    return _windows_table(datasets.nab(), SEEDS)


def htm_unseen() -> str:
    return _windows_table(datasets.cloud(), SEEDS[:3])


def _windows_table(corpus: Sequence[Labelled], seeds: range) -> str:
    figures: dict[str, list[list[float]]] = {title: [] for title in (*RUNS, "Random score")}
    for seed in seeds:
        for title, changes in RUNS.items():
            runs = replay_all(corpus, {"detector.name": "htm", "seed": seed, **changes})
            shipped = nab_score(corpus, [run.anomaly for run in runs])
            figures[title].append([*_profiles(corpus, [run.score for run in runs]), shipped])
        figures["Random score"].append(_profiles(corpus, _random(corpus, seed)))
    rows = ([title, *(spread(each, 1) for each in zip(*draws, strict=True)), None] for title, draws in figures.items())
    header = ("Settings", "Standard", "Low FP", "Low FN", "As shipped")
    return table(header, (row[: len(header)] for row in rows))


def _profiles(corpus: Sequence[Labelled], scores: list[Floats]) -> list[float]:
    return [nab_best(corpus, scores, profile).score for profile in PROFILES]


def _raw(corpus: Sequence[Labelled], seed: int, buckets: int) -> list[Floats]:
    runs = replay_all(corpus, {"detector": {"name": "htm", "score": "raw", "buckets": buckets}, "seed": seed})
    return [run.score for run in runs]


def _random(corpus: Sequence[Labelled], seed: int, draw: int = 0) -> list[Floats]:
    """Scores that mean nothing, after the same warm-up."""
    random = np.random.default_rng([seed, draw])
    return [np.where(np.arange(len(series)) < SCALE_POINTS, np.nan, random.random(len(series))) for series in corpus]


def _best_of_grid(corpus: Sequence[Labelled], resolutions: list[list[Floats]]) -> Figures:
    """The best harmonic mean with its FPR and recall, and the best AUC, which may be that of other settings."""
    grid = [
        best(_sweep(series, each, window) for series, each in zip(corpus, scores, strict=True))[1]
        for scores, window in product(resolutions, WINDOWS)
    ]
    return max(grid, key=lambda figures: figures.harmonic)._replace(auc=max(figures.auc for figures in grid))


def _sweep(series: Labelled, scores: Floats, window: int) -> list[Confusion]:
    """The rule has no effect on this detector, so one run's scores serve the whole grid."""
    counts, flags = [], np.zeros(len(series), np.bool_)
    for rate in CONTAMINATIONS:
        rule = Contamination(ContaminationParams(rate=rate, window=window), Context(), _DETECTOR)
        rule.apply(series.values, scores, flags)
        counts.append(Confusion.of(series.labels == 1, flags))
    return counts
