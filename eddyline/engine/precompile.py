"""Has Numba compile and cache the kernels that some settings use, by scoring a made-up series under them."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from eddyline.config.recipe import Recipe
from eddyline.config.settings import Settings, recipes, schema
from eddyline.detectors.auto.periods import fit_period
from eddyline.detectors.base import Scored
from eddyline.engine.series import SeriesEngine
from eddyline.pools.members import Members
from eddyline.records import Point, Result, Run

#: Five minutes, and the points of a day at that step.
_STEP, _DAY = 300_000, 288
#: The points after the warm-up, and how many of the last of them come one at a time, as in a live job.
_POINTS, _SINGLY = 10 * _DAY, 20


def rehearse(settings: Settings) -> None:
    """A detector takes longest, so it comes first. Another process meanwhile compiles all but its scoring."""
    chosen = {recipe.text: recipe for _, recipe in recipes(settings)}.values()
    with ProcessPoolExecutor(1) as other:
        auto = any(recipe.detector.name == "auto" for recipe in chosen)
        rest = other.submit(_rest, bool(schema(settings).peers.across), auto)
        for recipe in chosen:
            detector = recipe.build(1)[0]
            detector.score(np.zeros(1, np.int64), np.zeros((1, 1)), Scored(1, 1, detector.evidence_size))
            _score(recipe)
        rest.result()


def _rest(pools: bool, auto: bool) -> None:
    """The engine's own kernels, with those for counters, around a simple detector. Also those of pools and of a fit."""
    if auto:
        fit_period(np.zeros(1, np.float32), np.zeros(1, np.float32))
    _score(recipes(Settings({"detector": "moving-average", "transform": "rate"}))[0][1])
    if pools:
        Members().take(["made-up"], np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(1), (), 1.0)


def _score(recipe: Recipe) -> None:
    """A daily cycle with a lasting shift and two spikes, so that incidents, drift and a retrain have their turn."""
    steps = np.arange(recipe.warmup() + _POINTS)
    values = 100 + 30 * np.sin(2 * np.pi * steps / _DAY) + np.random.default_rng(0).normal(size=len(steps))
    values[-_POINTS // 2 :] += 200
    values[[-_POINTS * 2 // 3, -_SINGLY // 2]] += 500
    times, engine, result = 1_700_000_000_000 + _STEP * steps, SeriesEngine("made-up", recipe), Result()
    engine.take(Run(engine.series, times[:-_SINGLY], values[:-_SINGLY].reshape(-1, 1)), result)
    for time, value in zip(times[-_SINGLY:].tolist(), values[-_SINGLY:].tolist(), strict=True):
        engine.take(Point(engine.series, time, value), result)
    engine.finish(result)
