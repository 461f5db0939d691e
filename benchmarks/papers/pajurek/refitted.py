"""Pajurek's tables 3.2 to 3.4: the moving average, LOF and the isolation forest on four subsets of NAB."""

import math
from typing import Any, NamedTuple

import numpy as np
from sklearn.ensemble import IsolationForest

from benchmarks.papers.harness import starmap, table
from benchmarks.papers.pajurek.protocol import CONTAMINATIONS, FIGURES, Figures, best, chance, spread, subsets
from eddyline import codec
from eddyline.config.settings import Settings, recipe
from eddyline.engine.series import SeriesEngine
from eddyline.engine.training import train
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Confusion
from eddyline.records import Result, Run

#: Above this contamination his ratio test would need more anomalies than points.
HIGHEST_RATIO = 0.475
#: Just below the score at a detector's limit, since his equation 2.4 flags a point that equals the quantile.
LEVEL = 0.999 - 1e-9
TOLERANCE = 0.05
#: The sizes of forest among which he chooses (section 3.1.4.3).
TREES = (25, 50, 100, 125)
#: The seeds of the forest that is fitted once, and of those that are fitted at every point.
SEEDS, COSTLY_SEEDS = 40, 3
#: The points that each of a sweep's engines takes in its turn.
TURN = 64


class Setup(NamedTuple):
    window: int
    #: "none", "ks", "ratio", or the points from one fit to the next.
    relearning: str | int
    #: The weights, k or the number of trees.
    parameter: str | int
    seed: int = 0


class Cell(NamedTuple):
    """A row of one of his tables."""

    subset: str
    setup: Setup
    contamination: float
    figures: Figures


def _cell(subset: str, his: tuple[Any, ...], figures: tuple[float, ...]) -> Cell:
    return Cell(subset, Setup(*his[:3]), his[3], Figures(*figures))


#: For each detector: what `Setup.parameter` sets, and the rows.
TABLES = {
    "moving-average": ("weights", (
        _cell("CPU", (64, "ks", "simple", 0.08), (0.960, 0.077, 1.0, 0.980)),
        _cell("Disk", (512, 1, "simple", 0.8), (0.903, 0.177, 1.0, 0.961)),
        _cell("Network", (16, "ratio", "exponential", 0.005), (0.996, 0.007, 1.0, 0.996)),
        _cell("Taxi", (32, 1, "simple", 0.16), (0.805, 0.326, 1.0, 0.800)),
    )),
    "lof": ("k", (
        _cell("CPU", (32, "ks", 16, 0.16), (0.933, 0.126, 1.0, 0.975)),
        _cell("Disk", (512, "ratio", 1, 0.01), (0.837, 0.054, 0.75, 0.853)),
        _cell("Network", (16, "ratio", 16, 0.0), (0.993, 0.013, 1.0, 0.993)),
        _cell("Taxi", (16, "none", 1, 0.0), (0.872, 0.042, 0.8, 0.895)),
    )),
    "isolation-forest": ("trees", (
        _cell("CPU", (128, 1, 100, 0.04), (0.931, 0.061, 0.923, 0.965)),
        _cell("Disk", (256, 1, 25, 0.005), (0.955, 0.086, 1.0, 0.972)),
        _cell("Network", (512, 1, 125, 0.0), (0.999, 0.003, 1.0, 0.999)),
        _cell("Taxi", (128, "none", 50, 0.08), (0.836, 0.124, 0.8, 0.872)),
    )),
}  # fmt: skip


def _alpha(window: int) -> float:
    """The level at which Smirnov's limit has the critical distance that Stephens' form has at 0.05."""
    root = math.sqrt(window / 2)
    return 2 * math.pow(0.05 / 2, (root / (root + 0.12 + 0.11 / root)) ** 2)


def _settings(name: str, setup: Setup, contamination: float) -> Settings:
    window, relearning, parameter, seed = setup
    detector: dict[str, Any] = {"name": name, "window": window, TABLES[name][0]: parameter}
    drift: dict[str, Any] = {"name": "none"}
    if name == "moving-average":
        detector |= {"tail": min(max(contamination, 1e-300), 1 - 1e-9), "decay": 0.8, "refresh": int(relearning == 1)}
    else:
        detector |= {"warmup": window, "lags": 1, "contamination": contamination}
    if name == "lof":
        detector |= {"refresh": 0, "k": min(int(parameter), window - 1)}
    if relearning == "ks":
        drift = {"name": "ks", "window": window, "alpha": _alpha(window), "step": 1, "memory": 0}
    elif relearning == "ratio" and contamination <= HIGHEST_RATIO:
        drift = {"name": "ratio-cdf", "window": window, "expected": contamination, "tail": 0.3}
    elif isinstance(relearning, int) and not detector.get("refresh"):
        drift = {"name": "every", "points": relearning}
    return Settings({"detector": detector, "drift": drift, "threshold.level": LEVEL, "retrain.lag": 0, "seed": seed})


def sweep(name: str, setup: Setup, series: Labelled) -> list[Confusion]:
    """The counts of one series at each contamination."""
    forests: dict[bytes, bytes] = {}

    def grow_once(request: bytes) -> bytes:
        """A forest does not depend on the contamination, so all fourteen runs can share it."""
        values = codec.unpack(codec.REQUEST, request)["data"]["values"].tobytes()
        if values not in forests:
            forests[values] = train(request)
        return forests[values]

    models = grow_once if name == "isolation-forest" else train
    recipes = (recipe(_settings(name, setup, contamination), series.name) for contamination in CONTAMINATIONS)
    engines = [SeriesEngine(series.name, resolved, models) for resolved in recipes]
    run, flags = Run(series.name, series.times, series.values), np.zeros((len(engines), len(series)), np.bool_)
    turn = TURN if setup.relearning == 1 else len(series)  # A forest for every point would fill the memory.
    for start in range(0, len(series), turn):
        forests.clear()
        for engine, row in zip(engines, flags, strict=True):
            engine.take(run.part(slice(start, start + turn)), result := Result())
            row[start : start + turn] = [point.anomaly for point in result.scores]
    return [Confusion.of(series.labels[setup.window :] == 1, row[setup.window :]) for row in flags]


def sweep_scikit_learn(setup: Setup, series: Labelled) -> list[Confusion]:
    """`sweep` for a forest that is never refitted, with the library that he used."""
    forest = IsolationForest(n_estimators=setup.parameter, random_state=setup.seed).fit(series.values[: setup.window])
    known, scores = np.split(-forest.score_samples(series.values), [setup.window])
    limits = np.quantile(known, 1 - np.array(CONTAMINATIONS))
    return [Confusion.of(series.labels[setup.window :] == 1, scores >= limit) for limit in limits]


def _setups(name: str, cell: Cell) -> list[Setup]:
    if name == "isolation-forest" and cell.setup.relearning == "none":
        return [cell.setup._replace(parameter=trees) for trees in TREES]
    return [cell.setup]


def _described(setup: Setup) -> list[object]:
    every = "every point" if setup.relearning == 1 else f"every {setup.relearning}"
    return [setup.window, every if isinstance(setup.relearning, int) else setup.relearning, str(setup.parameter)]


def _matches(ours: Figures, his: Figures) -> bool:
    gaps = his.harmonic - ours.harmonic, ours.fpr - his.fpr, his.recall - ours.recall, his.auc - ours.auc
    return max(gaps) <= TOLERANCE


def _measure(name: str, setup: Setup, subset: str) -> tuple[float, Figures]:
    return best(starmap(sweep, ((name, setup, series) for series in subsets()[subset])))


def _table(name: str) -> str:
    parameter, cells = TABLES[name]
    rows: list[list[object]] = []
    for cell in cells:
        rows.append([cell.subset, "paper", *_described(cell.setup), cell.contamination, *cell.figures, None])
        for setup in _setups(name, cell):
            contamination, ours = _measure(name, setup, cell.subset)
            rows.append(["", "ours", *_described(setup), contamination, *ours, chance(cell.subset)])
    header = ("Subset", "Source", "Window", "Relearning", f"`{parameter}`", "Contamination", *FIGURES, "Random")
    return table(header, rows, digits=3)


def moving_average() -> str:
    return _table("moving-average")


def lof() -> str:
    return _table("lof")


def forest() -> str:
    return _table("isolation-forest")


def forest_seeds() -> str:
    rows = []
    for cell in TABLES["isolation-forest"][1]:
        setups = (cell.setup._replace(seed=seed) for seed in range(COSTLY_SEEDS))
        draws = [_measure("isolation-forest", setup, cell.subset)[1] for setup in setups]
        rows.append((cell.subset, *map(spread, zip(*draws, strict=True)), chance(cell.subset)))
    return table(("Subset", *FIGURES, "Random"), rows, digits=3)


def taxi_forest() -> str:
    """How many seeds match his figures with a forest that is never refitted."""
    cell, [series] = TABLES["isolation-forest"][1][-1], subsets()["Taxi"]
    his = [cell.setup._replace(seed=seed) for seed in range(SEEDS)]
    calls = [("isolation-forest", setup._replace(parameter=trees), series) for setup in his for trees in TREES]
    ours = [best([counts])[1] for counts in starmap(sweep, calls)]
    seeds = [ours[start : start + len(TREES)] for start in range(0, len(ours), len(TREES))]
    draws = {
        "Ours, the best of four sizes": [max(sizes, key=lambda figures: figures.harmonic) for sizes in seeds],
        "Ours, 50 trees": [sizes[TREES.index(int(cell.setup.parameter))] for sizes in seeds],
        "scikit-learn's, 50 trees": [best([sweep_scikit_learn(setup, series)])[1] for setup in his],
    }
    rows = ((whose, sum(_matches(draw, cell.figures) for draw in draws[whose])) for whose in draws)
    return table(("Forest", f"Seeds of {SEEDS} that match"), rows)
