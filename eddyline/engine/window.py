"""The latest points of a series."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eddyline.arrays import Flags, Floats, Ints, State
from eddyline.kernels import lean_kernel


def usual_step(times: Ints) -> int:
    """A gap that three in four of those between some times do not pass, or 0 if there are too few to tell.

    The median would take the twins of two scrapers for the step.
    """
    gaps = np.diff(times)
    gaps = np.sort(gaps[gaps > 0])
    return gaps.item((3 * len(gaps) - 1) // 4) if len(gaps) else 0


class Window:
    """A ring of the points that a detector was given last, with their verdicts if labels may ask for them."""

    __slots__ = ("capacity", "count", "flags", "scores", "times", "values")

    def __init__(self, capacity: int, dimensions: int, verdicts: bool) -> None:
        self.capacity = capacity
        #: Points appended so far.
        self.count = 0
        self.times: Ints = np.zeros(capacity, np.int64)
        self.values: Floats = np.zeros((capacity, dimensions))
        self.scores: Floats | None = np.full(capacity, np.nan) if verdicts else None
        self.flags: Flags | None = np.zeros(capacity, np.bool_) if verdicts else None

    def extend(self, times: Ints, values: Floats, scores: Floats, flags: Flags) -> None:
        if self.scores is not None and self.flags is not None:
            slots = np.arange(self.count, self.count + len(times))[-self.capacity :] % self.capacity
            self.scores[slots], self.flags[slots] = scores[-self.capacity :], flags[-self.capacity :]
        _append(self.times, self.values, self.count, times, values)
        self.count += len(times)

    def latest(self, column: NDArray[Any], points: int | None = None) -> NDArray[Any]:
        """A copy of the newest entries of one of the ring's arrays, oldest first."""
        size = min(self.count, self.capacity, self.capacity if points is None else points)
        return column.take(np.arange(self.count - size, self.count), axis=0, mode="wrap")

    def resized(self, capacity: int, verdicts: bool) -> "Window":
        """The same points in a ring of another size."""
        if (capacity, verdicts) == (self.capacity, self.scores is not None):
            return self
        window = Window(capacity, self.values.shape[1], verdicts)
        times = self.latest(self.times)
        scores = np.full(len(times), np.nan) if self.scores is None else self.latest(self.scores)
        flags = np.zeros(len(times), np.bool_) if self.flags is None else self.latest(self.flags)
        window.extend(times, self.latest(self.values), scores, flags)
        return window

    def snapshot(self) -> State:
        return {name: getattr(self, name) for name in self.__slots__}

    def restore(self, state: State) -> None:
        for name in self.__slots__:
            setattr(self, name, state[name])


@lean_kernel
def _append(ring_times: Ints, ring_values: Floats, count: int, times: Ints, values: Floats) -> None:
    for row in range(max(len(times) - len(ring_times), 0), len(times)):
        slot = (count + row) % len(ring_times)
        ring_times[slot] = times[row]
        for column in range(values.shape[1]):
            ring_values[slot, column] = values[row, column]
