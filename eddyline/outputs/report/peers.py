"""The band of a member's peers, for drawing behind it."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, islice

import numpy as np
from msgspec import Struct

from eddyline.config.peers import ANY
from eddyline.inputs.names import SeriesName
from eddyline.records import PoolScore

#: The most names that are tried for a series' pool.
_MOST_TRIED = 1024


class Peers(Struct):
    """The lists have an entry for each point of the member. A member that stays outside the band is odd."""

    pool: str
    median: list[float]
    lower: list[float]
    upper: list[float]


class PeerSampler:
    """Takes a pool's rows in any order, and keeps the nearest to each of a member's `times`."""

    def __init__(self, pool: str, times: Sequence[int]) -> None:
        self.pool, self._times = pool, np.array(times, np.int64)
        # Members need not report at the same moment, and either series may have been thinned.
        self._apart = np.full(len(times), 2 * np.ptp(times) / (len(times) - 1) if len(times) > 1 else 1.0)
        self._kept = np.full((len(times), 3), np.nan)

    def add(self, rows: Sequence[PoolScore]) -> None:
        if not (found := sorted((row for row in rows if type(row.value) is float), key=lambda row: row.time)):
            return
        own = np.array([row.time for row in found])
        nearest = ((own[1:] + own[:-1]) / 2).searchsorted(self._times)
        apart = abs(own[nearest] - self._times)
        nearer = apart < self._apart
        self._apart[nearer] = apart[nearer]
        figures = np.array([(row.value, row.peers_lower, row.peers_upper) for row in found], np.float64)
        self._kept[nearer] = figures[nearest[nearer]]

    def finish(self) -> Peers | None:
        """None if the members were not compared at any of the times."""
        return None if np.isnan(self._kept[:, 1]).all() else Peers(self.pool, *self._kept.T.tolist())


def possible_pools(series: str, across: Collection[str]) -> Iterator[str]:
    """The names that its pool may have, widest first, if pools differ in some of the tags `across`. A pool has none.

    The outputs do not hold the settings, which would give the one name.
    """
    name = SeriesName.parse(series)
    keys = [] if ANY in dict(name.tags).values() else [key for key, _ in name.tags if key in across]
    choices = (chosen for size in range(len(keys), 0, -1) for chosen in combinations(keys, size))
    for chosen in islice(choices, _MOST_TRIED):
        yield str(SeriesName(name.metric, tuple((key, ANY if key in chosen else value) for key, value in name.tags)))
