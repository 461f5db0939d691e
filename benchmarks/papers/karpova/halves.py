"""Her main experiment: a model is fitted to the first half of a series, and judged on the second."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.papers.harness import starmap
from benchmarks.papers.karpova import verdicts
from benchmarks.papers.karpova.protocol import ENTROPY, KPI_ROWS, SEEDS, corpus, her_f1
from eddyline.arrays import Flags, Floats
from eddyline.config.settings import Settings
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Confusion
from eddyline.evaluation.replay import replay

#: Her code's LSTM flags an error of 1.5 times the mean. This is the share of normal noise that has one.
LOOSE_RATE = math.erfc(1.5 / math.sqrt(math.pi))
LEVELS: dict[str, dict[str, Any]] = {
    "shipped": {"name": "fixed"},
    "loose": {"name": "contamination", "rate": LOOSE_RATE, "window": KPI_ROWS // 2},
}
SEEDED = ("lstm-autoencoder", "pso-elm")


class Outcome(NamedTuple):
    """The second half of one series under one model."""

    truth: Flags
    #: By level, and by `plain`, `entropy` or `shuffled`.
    flags: dict[tuple[str, str], Flags]
    #: Each point's measure over the shipped limit, and the share of a limit that the entropy rule leaves it.
    ratio: Floats
    share: Floats
    refits: int

    def counts(self, level: str, variant: str = "plain") -> Confusion:
        return Confusion.of(self.truth, self.flags[level, variant])


def _seeds(detector: str) -> tuple[int, ...]:
    return SEEDS if detector in SEEDED else SEEDS[:1]


def _outcome(series: Labelled, data: str, detector: str, drift: str | None, seed: int) -> Outcome:
    half, (window, factor) = len(series) // 2, ENTROPY[data]
    settings = Settings({"detector": detector, "drift": {"name": drift, "on": "errors"} if drift else "none"})
    if detector != "spectral-residual":
        settings = settings.updated({"detector.train": half, "retrain.lag": 0, "seed": seed})
    run, ease = replay(series, settings), verdicts.eases(series, "waiting", window, factor, half)
    # The control lowers as many batches as much, but picks them at random.
    shuffled, rows = ease.copy(), slice(half // window * window, len(series) // window * window)
    shuffled[rows] = np.random.default_rng(seed).permutation(ease[rows][::window]).repeat(window)
    variants = {"plain": np.ones(len(series)), "entropy": ease, "shuffled": shuffled}
    flags = {
        (level, variant): verdicts.flags(series, run, rule, eases)[half:]
        for level, rule in LEVELS.items()
        for variant, eases in variants.items()
    }
    ratio, share = verdicts.ratios(run)[half:], verdicts.shares(ease[half:])
    return Outcome(series.labels[half:] == 1, flags, ratio, share, len(run.drift))


@cache
def outcomes(data: str, detector: str, drift: str | None) -> list[list[Outcome]]:
    """For each seed, the outcome of each series."""
    calls = ([(series, data, detector, drift, seed) for series in corpus(data)] for seed in _seeds(detector))
    return [starmap(_outcome, of_seed) for of_seed in calls]


def best_limit(truth: Flags, ratio: Floats) -> int:
    """The place in `LIMITS` with the best F1. Of equals it is the nearest to the shipped limit."""
    figures = map(her_f1, verdicts.at_each_limit(truth, ratio))
    return max(zip(figures, -abs(np.log(verdicts.LIMITS)), range(len(verdicts.LIMITS)), strict=True))[2]


def _tuned_limit(series: Labelled, detector: str, seed: int) -> int:
    first = series.head(len(series) // 2)
    run = replay(first, Settings({"detector": detector, "drift": "none", "retrain.lag": 0, "seed": seed}))
    scored = ~np.isnan(run.score)
    return best_limit(first.labels[scored] == 1, verdicts.ratios(run)[scored])


@cache
def tuned_limits(data: str, detector: str) -> list[list[int]]:
    """For each seed and series, the best limit on the first half, scored by a model of the default training size."""
    return [starmap(_tuned_limit, ((series, detector, seed) for series in corpus(data))) for seed in _seeds(detector)]


def second_halves(data: str) -> list[Flags]:
    """The truth that is judged."""
    return [series.labels[len(series) // 2 :] == 1 for series in corpus(data)]
