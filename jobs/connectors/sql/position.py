"""How far a job has read a database. Times are epoch milliseconds."""

import zlib
from collections import Counter

import numpy as np
from msgspec import field

from eddyline.arrays import Flags, Ints
from jobs.connectors.polling import reader
from jobs.connectors.sql.survey import Layout

#: The rows that are remembered, which costs each checkpoint up to about a megabyte.
MOST_REMEMBERED = 100_000


class Position(reader.Position):
    layout: Layout = field(default_factory=Layout)
    #: Rows have been read up to `following`, and those before `last` are history. All are 0 before the first poll.
    following: int = 0
    last: int = 0
    #: The rows from `floor` on that have been handed on, as packed pairs of a time and a hash of the series.
    floor: int = 0
    taken: bytes = zlib.compress(b"")
    #: The state of the aggregation of raw events.
    windows: dict[str, bytes] = {}

    def marks(self) -> Ints:
        return np.frombuffer(zlib.decompress(self.taken), np.int64).reshape(-1, 2)

    def take(self, marks: Ints, until: int, lookback: int) -> Flags:
        """Which of these rows are new. They are all that the database has in some stretch that ends at `until`."""
        known, new = self.marks(), np.ones(len(marks), np.bool_)
        if len(again := np.flatnonzero(marks[:, 0] < self.following)):
            left = Counter(map(tuple, known.tolist()))
            for row, mark in zip(again.tolist(), map(tuple, marks[again].tolist()), strict=True):
                left[mark] -= 1
                new[row] = left[mark] < 0
        self.following = max(self.following, until)
        if new.any():
            known = np.concatenate((known, marks[new]))
            times = np.sort(known[:, 0])
            # The floor follows the rows and not the clock, so a table that is filled hours late loses none.
            floor = max([times[-1] - lookback, *(times[:-MOST_REMEMBERED][-1:] + 1000)]) // 1000 * 1000
            self.floor = max(self.floor, min(int(floor), until))
            self.taken = zlib.compress(known[known[:, 0] >= self.floor].tobytes(), 1)
        return new
