"""Which windows an input covers, judged by its events alone."""

from typing import NamedTuple

import numpy as np

from eddyline.arrays import Ints

#: A key gives zeros for so many windows after its last event, which at a minute is about a week. A longer gap in the
#: whole input parts two stretches that have nothing to do with each other.
LONGEST_QUIET = 10_000
#: A window is covered in part if its edge lacks the time of so many events. One whole window in twenty does too.
_MISSED = 3


class Occupied(NamedTuple):
    """The windows that have events, in order, with how many, and the times of the first and the last."""

    windows: Ints
    counts: Ints
    firsts: Ints
    lasts: Ints

    def strays(self) -> tuple[int, int]:
        """How many windows at the start and at the end hold only the few events of a wrong clock."""
        typical = int(np.quantile(self.counts, 0.5, method="higher"))
        few = max(typical // 2, min(int(self.counts.sum()) // 100, 20))
        head, tail = (int((np.cumsum(counts) <= few).sum()) for counts in (self.counts, self.counts[::-1]))
        gaps = np.diff(self.windows)
        inner = gaps[head : len(gaps) - tail]
        apart = gaps > min(2 * np.quantile(inner, 0.99, method="lower") if len(inner) else 2, LONGEST_QUIET)
        head, tail = (int(np.flatnonzero(end).max(initial=-1)) + 1 for end in (apart[:head], apart[::-1][:tail]))
        return head, tail

    def stretches(self, first: int, stop: int) -> list[tuple[int, int]]:
        """The first and the last place of each stretch among these places."""
        breaks = (first + np.flatnonzero(np.diff(self.windows[first:stop]) > LONGEST_QUIET)).tolist()
        return list(zip([first, *(place + 1 for place in breaks)], [*breaks, stop - 1], strict=True))

    def begins_late(self, place: int, length: int) -> bool:
        return self._lacks(place, int(self.firsts[place]) % length, length)

    def ends_early(self, place: int, length: int) -> bool:
        return self._lacks(place, length - 1 - int(self.lasts[place]) % length, length)

    def _lacks(self, place: int, uncovered: int, length: int) -> bool:
        return uncovered * int(self.counts[place]) > _MISSED * (length - uncovered)
