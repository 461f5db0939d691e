"""What the summary and the report say of the scores of every series."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from msgspec import UNSET

from eddyline.outputs import streams
from eddyline.outputs.raw_counters import Climb
from eddyline.records import MAX_TIME, MIN_TIME, Score


@dataclass(slots=True)
class Tally:
    """The scores of one series."""

    #: None once it is plain that the series is no counter, or that it is scored as a rate.
    climb: Climb | None
    points: int = 0
    #: The points that have a value and no score.
    unscored: int = 0
    first: int = MAX_TIME
    last: int = MIN_TIME
    #: Minus infinity until there is a score.
    top_score: float = -math.inf
    #: The latest model.
    model: int = 0
    #: The file that has all its rows, as after a backtest.
    file: str | None = None

    @property
    def is_counter(self) -> bool:
        """Whether its values, as they were scored, look like a counter's."""
        return self.climb is not None and self.climb.is_counter


class Tallies(dict[str, Tally]):
    """By the name of the series."""

    #: After a backtest, the pages that each of some values of `alerts.pages_per_day` would have cost.
    pages: dict[float, int] = {}

    def add(self, rows: Iterable[Score]) -> None:
        series = None
        for row in rows:
            if row.series != series:
                series = row.series
                tally = self.get(series) or self.setdefault(series, Tally(Climb(series)))
            tally.points += 1
            # Comparisons, since `min` and `max` would take as long as decoding the row did.
            if row.time < tally.first:
                tally.first = row.time
            if row.time > tally.last:
                tally.last = row.time
            if row.model > tally.model:
                tally.model = row.model
            if row.score is None:
                tally.unscored += row.value is not None
            elif row.score > tally.top_score:
                tally.top_score = row.score
            if climb := tally.climb:
                climb.see(row.time, row.value)
                if row.raw is not UNSET or not (climb.possible or climb.is_counter):
                    tally.climb = None


def tally_scores(directory: Path) -> Tallies:
    tallies = Tallies()
    for rows in streams.batches(directory, "scores", Score):
        tallies.add(rows)
    return tallies
