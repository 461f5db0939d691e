"""Keeps the points of one series in time order, and scores none of them twice, whatever order they come in."""

from bisect import bisect_right
from typing import Any, Literal, TypeAlias

import numpy as np

from eddyline.arrays import Floats, Ints, State
from eddyline.engine.window import usual_step
from eddyline.kernels import lean_kernel
from eddyline.records import MAX_TIME, MIN_TIME

#: A held point: its time, its values and its label.
Held: TypeAlias = list[Any]

#: The reorder buffer lets go of its oldest point when it holds more than this.
MOST_HELD = 10_000
#: A repeat of one of the latest so many points is known for one. An older point is late, repeat or not.
REMEMBERED = 16
#: A point is still scored if it is at most this many steps behind the latest. Two points that each stray by two steps
#: are that far apart.
OVERTAKEN = 4.5
#: A step of this many usual steps is a leap, which may have been a wrong clock.
LEAP = 10
#: After this many late points in a row that fall into a leap, the series believes them and not its own latest time.
DOUBTS = 3
#: So many more are needed if they go on from before the leap, as a stretch does that is sent again across an outage.
DOUBTS_OF_A_RESEND = 256


class Order:
    """The series' latest points, by time and fingerprint, and its reorder buffer."""

    __slots__ = ("count", "doubted", "doubts", "forgotten", "held", "last", "marks", "passed", "skipped", "times")

    def __init__(self) -> None:
        self.last = MIN_TIME
        self.held: list[Held] = []
        #: The points that have been let in, and a ring of the latest of them.
        self.count = 0
        self.times: Ints = np.full(REMEMBERED, MIN_TIME - 1, np.int64)
        self.marks: Ints = np.zeros(REMEMBERED, np.int64)
        #: Up to this time, a point may have been let in that is no longer in the ring.
        self.forgotten = MIN_TIME - 1
        #: The late points in a row that fell into a leap, and the time of the latest of them.
        self.doubts = 0
        self.doubted = MIN_TIME
        #: The scored stretches that the series has gone back from: first time, last time, and the first fingerprint.
        self.skipped: list[list[Any]] = []
        #: The first and last time of the latest of them that it has then passed over.
        self.passed = [0, -1]

    def hold(self, point: Held, reorder: int) -> list[Held]:
        """Buffer a point, and release those that are `reorder` older than it.

        The arriving point sets the horizon, and not the newest one, so a point from the future just sits here.
        """
        if point[0] < self.last:
            return [point]
        self.held.insert(bisect_right(self.held, point[0], key=_time), point)
        ready = max(bisect_right(self.held, point[0] - reorder, key=_time), len(self.held) - MOST_HELD)
        released = self.held[:ready]
        del self.held[:ready]
        return released

    def admit(self, times: Ints, values: Floats) -> int:
        """Let in points for as long as they are in order and new, and say how many."""
        until = self.skipped[0][0] if self.skipped else MAX_TIME + 1
        size, self.forgotten = _admit(
            self.times, self.marks, self.count, self.forgotten, self.last, until, times, values
        )
        if size:
            self.last, self.doubts = times.item(size - 1), 0
            self.count += size
        return size

    def judge(
        self, time: int, value: Floats, scored: Ints | None, values: Floats | None
    ) -> Literal["again", "duplicate", "overtaken", "late"]:
        """What becomes of a point at which `admit` stopped. After "again", offer it to `admit` once more.

        `scored` has the times of earlier points, if this one may cast doubt on the clock. `values` has their values, if
        those are known as they came.
        """
        mark = _fingerprint(value)
        if self.skipped and time >= self.skipped[0][0]:
            first, last, first_mark = self.skipped.pop(0)
            if time == first and first_mark in (None, mark):  # So it was no wrong clock, and they all come again.
                self.last, self.forgotten, self.passed = last + 1, last, [first, last]
            return "again"
        if self.passed[0] <= time <= self.passed[1]:
            return "late"
        known = _is_known(self.times, self.marks, time, mark)
        if time < self.last and scored is not None and self._rewinds(time, scored, values):
            return "again"
        if known:
            return "duplicate"
        step = usual_step(np.sort(self.times[(self.times >= MIN_TIME) & (self.times <= self.last)]))
        if time <= self.forgotten or (step and self.last - time > OVERTAKEN * step):
            return "late"
        self.forgotten = _remember(self.times, self.marks, self.count, self.forgotten, self.last, time, mark)
        self.count += 1
        return "overtaken"

    def _rewinds(self, time: int, scored: Ints, values: Floats | None) -> bool:
        """Go back to a late point if the series' clock seems to have leapt ahead by mistake.

        That takes a few rising points in a row that fall into a leap. They may also be those of an outage, sent late.
        So what was scored after the leap is noted, in case it follows them.
        """
        times = np.append(scored, self.last)
        steps, after = np.diff(times), np.flatnonzero(scored > time)
        # While a series is new, its steps say nothing yet, and its very first point may be the wrong one.
        leaps = steps > LEAP * np.median(steps[steps > 0]) if (steps > 0).any() else steps > 0
        in_leap = len(scored) <= DOUBTS or bool((leaps & (times[:-1] < time) & (time < times[1:])).any())
        if not in_leap or time in scored:
            since_leap = len(steps) - 1 - np.flatnonzero(leaps)[-1] if leaps.any() else 0
            self.doubts = -DOUBTS_OF_A_RESEND if since_leap > DOUBTS else 0
        elif time != self.doubted:
            self.doubts = self.doubts + 1 if time > self.doubted else 1
        self.doubted = time
        if self.doubts <= DOUBTS:
            return False
        if len(after):
            first = after[np.argmin(scored[after])]
            mark = None if values is None else _fingerprint(values[first])
            self.skipped = sorted([*self.skipped, [scored.item(first), self.last, mark]], key=_time)[:REMEMBERED]
        self.last, self.forgotten = time, min(self.forgotten, time - 1)
        return True

    def snapshot(self) -> State:
        return {name: getattr(self, name) for name in self.__slots__}

    def restore(self, state: State) -> None:
        for name in self.__slots__:
            setattr(self, name, state[name])


def _time(point: list[Any]) -> int:
    time: int = point[0]
    return time


@lean_kernel
def _admit(
    ring: Ints, marks: Ints, count: int, forgotten: int, last: int, until: int, times: Ints, values: Floats
) -> tuple[int, int]:
    for row in range(len(times)):
        time, mark = times[row], _fingerprint(values[row])
        if not last <= time < until or (time == last and _is_known(ring, marks, time, mark)):
            return row, forgotten
        forgotten, last = _remember(ring, marks, count + row, forgotten, last, time, mark), time
    return len(times), forgotten


@lean_kernel
def _remember(ring: Ints, marks: Ints, count: int, forgotten: int, last: int, time: int, mark: int) -> int:
    slot = count % REMEMBERED
    dropped: int = ring[slot]
    ring[slot], marks[slot] = time, mark
    return dropped if forgotten < dropped <= last else forgotten


@lean_kernel
def _is_known(ring: Ints, marks: Ints, time: int, mark: int) -> bool:
    for slot in range(REMEMBERED):  # noqa: SIM110  (Numba cannot compile `any` of a generator.)
        if ring[slot] == time and marks[slot] == mark:
            return True
    return False


@lean_kernel
def _fingerprint(value: Floats) -> int:
    """Equal for equal values, missing ones included. It mixes as FNV does, a number at a time."""
    mark: Any = 0
    for cell in value:
        mark = (mark * 0x100000001B3) ^ (mark >> 29) ^ (np.float64(cell + 0.0).view(np.int64) if cell == cell else -1)
    return int(mark)
