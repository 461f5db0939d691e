"""Burnaev and Ishimtsev's table 2 on NAB, and forecasters whose errors are conformalised."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks import ROOT, datasets, sections
from benchmarks.papers.harness import replay_all, table
from eddyline.arrays import Flags, Floats
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.nab import PROFILES, nab_best, nab_score, probation

PAGE = ROOT / "docs" / "papers" / "burnaev.md"
#: The paper's scores, in the order of `PROFILES`.
PAPER = {
    "knn-icad": (57.99, 43.41, 64.81),
    "lof-icad": (36.7, 30.12, 42.11),
    "loop": (14.63, 8.47, 24.7),
    "lof": (6.39, 1.57, 9.82),
}
CONFORMAL = ("knn-icad", "lof-icad")
LAGS = 19
FORECASTERS = ("exponential-smoothing", "moving-average")
RULES: dict[str, dict[str, Any]] = {
    "its own": {},
    "`conformal`": {"threshold": "conformal"},
    "`conformal`, `rest = 0`": {"threshold": {"name": "conformal", "rest": 0}},
}
FIGURES = ("Standard", "Low FP", "Low FN", "Standard, as alerted")


def _settings(name: str, windows: str, series: Labelled) -> dict[str, Any]:
    detector: dict[str, Any] = {"name": name}
    if windows == "probation":
        points = probation(len(series))
        detector |= dict.fromkeys(("window", "warmup", "gap", "calibration"), points - LAGS + 1)
        detector |= {"lags": LAGS, "refresh": points // 2, "rest": points // 5, "shrinkage": 0.0}
    return {"detector": detector}


def _figures(corpus: list[Labelled], scores: list[Floats], alerts: list[Flags] | None = None) -> list[float | None]:
    """The cells under `FIGURES`."""
    best = (nab_best(corpus, scores, profile).score for profile in PROFILES)
    return [*best, nab_score(corpus, alerts) if alerts else None]


def _measured(
    corpus: list[Labelled], settings: dict[str, Any] | Callable[[Labelled], dict[str, Any]]
) -> list[float | None]:
    results = replay_all(corpus, settings)
    return _figures(corpus, [result.score for result in results], [result.alert for result in results])


def _random(corpus: list[Labelled]) -> list[str | None]:
    """The range of a uniform random score's figures over three seeds."""
    generators = (np.random.default_rng(seed) for seed in range(3))
    runs = np.array([_figures(corpus, [random.random(len(series)) for series in corpus])[:3] for random in generators])
    return [*(f"{low:.2f} to {high:.2f}" for low, high in zip(runs.min(axis=0), runs.max(axis=0), strict=True)), None]


def scoreboard() -> str:
    corpus = datasets.nab()
    rows: list[list[object]] = []
    for name, figures in PAPER.items():
        rows.append([f"`{name}`", "the paper", *figures, None])
        for windows in ("defaults", "probation")[: 1 + (name in CONFORMAL)]:
            rows.append(["", f"ours, {windows}", *_measured(corpus, partial(_settings, name, windows))])
    return table(("Detector", "Source", *FIGURES), [*rows, ["A random score", "three seeds", *_random(corpus)]])


def forecasters() -> str:
    corpus = datasets.nab()
    rows: list[list[object]] = [["`knn-icad`", "its own", *_measured(corpus, {"detector": "knn-icad"})]]
    for name in FORECASTERS:
        for place, (title, rule) in enumerate(RULES.items()):
            rows.append(["" if place else f"`{name}`", title, *_measured(corpus, {"detector": name} | rule)])
    return table(("Detector", "Threshold rule", *FIGURES), [*rows, ["A random score", "three seeds", *_random(corpus)]])


SECTIONS = (scoreboard, forecasters)

if __name__ == "__main__":
    sections.main("benchmarks.papers.burnaev", __doc__, PAGE, SECTIONS)
