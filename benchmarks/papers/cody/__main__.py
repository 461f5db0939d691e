"""Measures Cody's detector beside his baselines, and replaces the tables in docs/papers/cody.md."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import cache

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from benchmarks import DATA, ROOT, sections
from benchmarks.papers.cody import cycles
from benchmarks.papers.harness import table
from eddyline import Engine
from eddyline.arrays import Flags, Floats
from eddyline.detectors.topology import Verdicts, anomalous_windows

PAGE = ROOT / "docs" / "papers" / "cody.md"
WEEK = 168
#: The holidays of tables 4.1 to 4.5, as month and day.
HOLIDAYS = ((1, 6), (4, 17), (5, 1), (5, 25), (6, 5), (6, 15), (8, 15), (10, 26), (11, 1), (12, 8), (12, 25), (12, 26))
HOLIDAY_WEEKS = {(date(2017, *day) - date(2017, 1, 1)).days // 7 for day in HOLIDAYS}
#: The holiday weeks that those tables mark at each threshold. He reports no other week at any of them.
SWEEP = {2.8: 1, 2.7: 1, 2.6: 3, 2.5: 7, 2.4: 10, 2.3: 11, 2.2: 11, 2.1: None}
#: The seeds of the gas on the power load, and the generated series of each kind.
SEEDS, SERIES = 5, 20


def mad_distances(values: Floats, period: int) -> Floats:
    """Each cycle's farthest point from the median of the series, in median absolute deviations."""
    deviations = np.abs(values - np.median(values)) / stats.median_abs_deviation(values)
    return _whole_cycles(deviations, period).max(axis=1)


def discord_distances(values: Floats, period: int, *, normalise: bool = False) -> Floats:
    """Brute force: each cycle's distance to the nearest stretch, at any offset, that does not overlap it."""
    stretches = np.lib.stride_tricks.sliding_window_view(values, period)
    stretches = stats.zscore(stretches, axis=1) if normalise else stretches
    starts = np.arange(len(stretches))
    distances = cdist(stretches[::period], stretches)
    return np.where(np.abs(starts[::period, None] - starts) < period, np.inf, distances).min(axis=1)


def _whole_cycles(values: Floats, period: int) -> Floats:
    return values[: len(values) // period * period].reshape(-1, period)


#: Each gives a distance for every cycle of a series that is known in full.
BASELINES: dict[str, Callable[[Floats, int], Floats]] = {
    "MAD": mad_distances,
    "Discord": discord_distances,
    "Discord, normalised": lambda values, period: discord_distances(values, period, normalise=True),
}
#: The streaming detectors, told the period where they can use it.
ONLINE: dict[str, dict[str, object]] = {
    "`topology`": {"name": "topology", "period": cycles.PERIOD},
    "`discord`": {"name": "discord", "length": cycles.PERIOD},
    "`discord`, normalised": {"name": "discord", "length": cycles.PERIOD, "normalise": True},
    "`mad`": {"name": "mad"},
}


@cache
def _load() -> Floats:
    return np.loadtxt(DATA / "austria-power-2017" / "austria_load_2017.csv", delimiter=",", skiprows=1, usecols=1)


@cache
def _batch() -> list[Verdicts]:
    return [anomalous_windows(_load(), WEEK, seed=seed) for seed in range(SEEDS)]


def _span(counts: Iterable[int]) -> str:
    least, *_, most = sorted(2 * list(counts))
    return str(least) if least == most else f"{least} to {most}"


def _weeks(draws: Iterable[Flags]) -> tuple[str, str]:
    """The holiday weeks and the other weeks that are flagged, from the fewest to the most over the draws."""
    found = [set(np.flatnonzero(flags).tolist()) for flags in draws]
    return _span(len(weeks & HOLIDAY_WEEKS) for weeks in found), _span(len(weeks - HOLIDAY_WEEKS) for weeks in found)


def _highest(distances: Floats) -> Flags:
    return distances >= np.sort(distances)[-len(HOLIDAY_WEEKS)]


def sweep() -> str:
    rows = [
        (f"{threshold}", his, 0 if his else "some", *_weeks(run.distances > threshold for run in _batch()))
        for threshold, his in SWEEP.items()
    ]
    rows.append(("0, which flags every week", None, None, *_weeks(run.distances > 0 for run in _batch())))
    return table(("Threshold", "Holiday weeks, Cody", "Others, Cody", "Holiday weeks, ours", "Others, ours"), rows)


def holidays() -> str:
    load, online = _load(), []
    for seed in range(SEEDS):
        engine = Engine("load", {"detector": {"name": "topology", "period": WEEK}, "seed": seed})
        scores = engine.feed_many(3_600_000 * np.arange(len(load)), load).scores
        online.append(np.array([row.anomaly for row in scores[WEEK - 1 :: WEEK]]))
    least, *_, most = sorted(run.threshold for run in _batch())
    draws = {
        f"Batch, at its own threshold ({least:.2f} to {most:.2f})": [run.distances > run.threshold for run in _batch()],
        "Online, at its own threshold": online,
        "Batch, the 11 highest": [_highest(run.distances) for run in _batch()],
        **{f"{name}, the 11 highest": [_highest(method(load, WEEK))] for name, method in BASELINES.items()},
        "Random, the 11 highest": map(_highest, np.random.default_rng(0).random((SEEDS, len(load) // WEEK))),
    }
    return table(("Method", "Holiday weeks", "Others"), ((name, *_weeks(flags)) for name, flags in draws.items()))


def synthetic() -> str:
    rows = []
    for name, case in cycles.COLLECTIVE.items():
        hits = []
        for seed in range(SERIES):
            values, odd = cycles.series(case, seed)
            distances = [method(values, cycles.PERIOD) for method in BASELINES.values()]
            distances.insert(0, anomalous_windows(values, cycles.PERIOD, seed=seed).distances)
            distances.append(np.random.default_rng(seed).random(cycles.CYCLES))
            hits.append([each.argmax() == odd for each in distances])
        rows.append((name, *np.sum(hits, axis=0).tolist()))
    return table(("Series", "Topology", *BASELINES, "Random"), rows)


def contextual() -> str:
    rows = []
    for name, case in cycles.CONTEXTUAL.items():
        hits = []
        for seed in range(SERIES):
            values, odd = cycles.series(case, seed)
            runs = (Engine("s", {"detector": detector, "seed": seed}) for detector in ONLINE.values())
            flags = ([row.anomaly for row in run.feed_many(np.arange(len(values)), values).scores] for run in runs)
            hits.append([_whole_cycles(np.array(flagged), cycles.PERIOD)[odd].any() for flagged in flags])
        rows.append((name, *np.sum(hits, axis=0).tolist()))
    return table(("Change in one cycle", *ONLINE), rows)


SECTIONS = (sweep, holidays, synthetic, contextual)

if __name__ == "__main__":
    sections.main("benchmarks.papers.cody", __doc__, PAGE, SECTIONS)
