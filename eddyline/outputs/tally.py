"""One pass over the committed scores, which gathers what the summary and the report say of every series."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eddyline.outputs import columns
from eddyline.outputs.columns import MISSING, MODEL, RATE, SCORE, TIME, VALUE, Scores
from eddyline.outputs.raw_counters import Climb


@dataclass(frozen=True, slots=True)
class Tally:
    """The scores of one series."""

    points: int
    #: The points that have a value and no score.
    unscored: int
    first: int
    last: int
    #: Minus infinity until there is a score.
    top_score: float
    #: The latest model.
    model: int
    #: Whether its values, as they were scored, look like a counter's.
    is_counter: bool


def tally_scores(directory: Path, threads: int = 1) -> dict[str, Tally]:
    numbers, climbs = columns.Numbers(), dict[int, Climb | None]()
    # By the number of each series: two sums, four maxima, and whether its climb is still followed.
    sums, highest, followed = np.zeros((2, 0), np.int64), np.zeros((4, 0)), np.zeros(0, np.bool_)
    for batch in columns.batches(directory, numbers, threads, band=False):
        if (lacking := len(numbers.names) - len(followed)) > 0:
            more = lacking + len(followed)
            sums = np.pad(sums, ((0, 0), (0, more)))
            highest = np.pad(highest, ((0, 0), (0, more)), constant_values=-math.inf)
            followed = np.pad(followed, (0, more), constant_values=True)
        table, starts = batch.scores.table, np.flatnonzero(np.diff(batch.series, prepend=-1))
        if not len(starts):
            continue
        series = batch.series[starts]
        np.add.at(sums[0], series, np.diff(starts, append=len(batch.series)))
        np.add.at(sums[1], batch.series[np.isnan(table[SCORE]) & (table[MISSING] == 0)], 1)
        for kept, figures in zip(highest, (-table[TIME], table[TIME], table[SCORE], table[MODEL]), strict=True):
            np.fmax.at(kept, series, np.fmax.reduceat(figures, starts))
        for number, scores in batch.by_series(followed):
            climb = climbs[number] = _follow(climbs.get(number) or Climb(scores.series), scores)
            followed[number] = climb is not None and climb.possible
    counters = {number for number, climb in climbs.items() if climb and climb.is_counter}
    return {
        name: Tally(points, unscored, -int(first), int(last), top, int(model), n in counters)
        for n, (name, points, unscored, first, last, top, model) in enumerate(
            zip(numbers.names, *sums.tolist(), *highest.tolist(), strict=False)
        )
    }


def _follow(climb: Climb, scores: Scores) -> Climb | None:
    """None for a series that is scored as a rate. Most others fall within a few points, and the rest is passed over."""
    table, objects = scores.table, scores.objects
    for point in range(len(scores)):
        if table.item(RATE, point):
            return None
        row = None if objects is None else objects[point]
        value = row.value if row else None if table.item(MISSING, point) else table.item(VALUE, point)
        climb.see(int(table.item(TIME, point)), value)
        if not climb.possible:
            break
    return climb
