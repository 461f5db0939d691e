"""Generated disks, quotas and leaks. Each is the room that is left, in per cent, and runs out if that reaches 0."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

#: A point every five minutes. The last `AFTER` points are hidden, and only tell whether a late warning was true.
STEP, HOUR, DAY = 300_000, 12, 288
AFTER = 6 * DAY
#: A Monday, at midnight.
START = 1_767_571_200_000


class Case(NamedTuple):
    kind: str
    room: np.ndarray
    #: The point at which the slope that exhausts it begins.
    onset: int

    @property
    def full(self) -> int | None:
        return int(np.argmax(self.room <= 0)) if (self.room <= 0).any() else None


class Maker:
    """The parts from which one series is put together. Each gives the room in use at every point."""

    def __init__(self, seed: list[int]) -> None:
        self.rng = np.random.default_rng(seed)
        self.shown = int(self.rng.uniform(7, 35) * DAY)
        self.at = np.arange(self.shown + AFTER)
        self.clock = self.at + self.rng.integers(7 * DAY)
        self.room = self.rng.uniform(20, 70)

    def spread(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def work(self, office: bool = False) -> np.ndarray:
        """A rate of 1 on average, which follows the day, perhaps the week, and differs from hour to hour and by day."""
        hour, weekend = self.clock % DAY / HOUR, self.clock // DAY % 7 >= 5
        rate = 1 + self.rng.uniform(0, 0.9) * np.sin(2 * np.pi * (hour - 8) / 24)
        if office:
            rate = 0.03 + (~weekend & (hour >= 8) & (hour < 18))
        for span, sigma in ((HOUR, 0.3), (DAY, 0.15)):
            rate = rate * self.rng.lognormal(0, sigma, len(self.at) // span + 1)[self.at // span]
        return rate / rate.mean()

    def growth(self, days: float, onset: int = 0, office: bool = False) -> np.ndarray:
        """It uses all the room in about so many days."""
        return np.cumsum(self.work(office) * (self.at >= onset)) * self.room / (days * DAY)

    def teeth(self, period: float, depth: float, until: int | None = None) -> np.ndarray:
        """What is written is cleared at each period, within half an hour. The usual tooth ends at 0."""
        written = np.cumsum(self.work()) * depth / period
        ends = np.arange(self.rng.uniform(0, period), until or len(self.at), period)
        ends = (ends + self.rng.uniform(0, min(6, period / 4), len(ends))).astype(int)
        cleared = np.maximum.accumulate(np.where(np.isin(self.at, ends), written, 0))
        return written - cleared - depth

    def copies(self) -> np.ndarray:
        """About two a week, of up to a fifth of the room, written in 5 to 60 minutes. Half are deleted later."""
        used = np.zeros(len(self.at))
        for first in self.rng.integers(len(used), size=self.rng.poisson(2 * len(used) / (7 * DAY))):
            size = self.spread(0.01, 0.2) * (self.room - used[first:].max())
            kept = self.spread(HOUR, 3 * DAY) if self.rng.random() < 0.5 else np.inf
            used += size * np.clip((self.at - first) / self.spread(1, 12), 0, 1) * (self.at < first + kept)
        return used

    def disk(self) -> np.ndarray:
        """What any disk may have: copies, rotated logs, a nightly backup that is moved away, and small files."""
        used = self.copies() + self.rng.normal(0, self.spread(0.002, 0.1), len(self.at))
        if self.rng.random() < 0.5:
            used += self.teeth(self.rng.choice([HOUR, 6 * HOUR, DAY, DAY]), self.spread(0.5, 10))
        if self.rng.random() < 0.3:
            night = self.clock % DAY - 2 * HOUR
            used += self.spread(2, 15) * (np.clip(night / 8, 0, 1) * (night < 3 * HOUR) - 1)
        return used

    def heap(self) -> np.ndarray:
        """Memory that follows the load, and that a collector frees."""
        load = self.spread(0.5, 5) * (np.sin(2 * np.pi * self.clock / DAY) - 1)
        return load + self.teeth(self.rng.uniform(3, 20), self.spread(1, 10)) + self.rng.normal(0, 0.3, len(self.at))

    def days(self) -> float:
        return self.shown / DAY * self.rng.uniform(0.6, 0.95)

    def later(self, background: np.ndarray, shortest: float, longest: float) -> tuple[np.ndarray, int]:
        days = min(self.spread(shortest, longest), (self.shown / DAY - 3) / 1.3)
        onset = int(self.rng.uniform(2 * DAY, self.shown - 1.3 * days * DAY))
        return background + self.growth(days, onset), onset

    def rotation_fails(self) -> tuple[np.ndarray, int]:
        """The slope that exhausts it begins where the tooth should have ended."""
        depth = self.room / self.spread(0.7, 4)
        until = int(self.rng.uniform(3 * DAY, max(self.shown - 5 * DAY, 3 * DAY)))
        used = self.teeth(DAY, depth, until)
        return used + self.copies(), int(np.flatnonzero(np.diff(used) < 0)[-1]) + DAY

    def cleaned_when_full(self) -> np.ndarray:
        depth = self.spread(10, 30)
        return np.cumsum(self.work()) * depth / (self.spread(0.3, 4) * DAY) % depth - depth

    def nightly_load(self) -> np.ndarray:
        sizes = self.rng.lognormal(0, 0.2, len(self.at))
        return np.cumsum(sizes * (self.clock % DAY == HOUR)) * self.room / self.days()

    def levels_off(self) -> np.ndarray:
        """A cache that fills up to a half of the room."""
        since = np.maximum(self.at - self.rng.integers(self.shown), 0)
        return self.room * self.rng.uniform(0.1, 0.5) * (1 - np.exp(-since / (self.spread(0.1, 3) * DAY)))


#: Each gives the room in use, with the onset if there is one.
RUNNING_OUT: dict[str, Callable[[Maker], tuple[np.ndarray, int]]] = {
    "A disk that fills steadily": lambda m: (m.disk() + m.growth(m.days()), 0),
    "A disk that fills ever faster": lambda m: (m.disk() + m.room * (m.at / (m.days() * DAY)) ** 3, 0),
    "A disk that is loaded each night": lambda m: (m.disk() + m.nightly_load(), 0),
    "A disk that begins to fill, in 1 to 10 days": lambda m: m.later(m.disk(), 1, 10),
    "A runaway log, in 3 to 24 hours": lambda m: m.later(m.disk(), 1 / 8, 1),
    "A rotation that stops": Maker.rotation_fails,
    "A quota that is used in office hours": lambda m: (m.copies() + m.growth(m.days(), office=True), 0),
    "A steady leak": lambda m: (m.heap() + m.growth(m.days()), 0),
    "A leak that begins, in 6 hours to 5 days": lambda m: m.later(m.heap(), 1 / 4, 5),
}
SAFE: dict[str, Callable[[Maker], np.ndarray]] = {
    "A disk at rest": Maker.disk,
    "A disk with months left": lambda m: m.disk() + m.growth(m.spread(100, 400)),
    "Large logs, rotated daily": lambda m: m.disk() + m.teeth(DAY, m.spread(10, 30)),
    "A disk that is cleaned weekly": lambda m: m.disk() + m.teeth(7 * DAY, m.spread(10, 30)),
    "A disk that is cleaned at a mark": lambda m: m.disk() + m.cleaned_when_full(),
    "A quota that is reset weekly": lambda m: m.copies() + m.teeth(7 * DAY, m.room * m.spread(0.5, 2)),
    "Memory at rest": Maker.heap,
    "A cache that levels off": lambda m: m.heap() + m.levels_off(),
    "A leak that is restarted in time": lambda m: m.heap() + m.teeth(m.spread(0.5, 3) * DAY, m.spread(10, 30)),
}


def case(kind: str, seed: int, number: int) -> Case:
    maker = Maker([seed, [*RUNNING_OUT, *SAFE].index(kind), number])
    used, onset = RUNNING_OUT[kind](maker) if kind in RUNNING_OUT else (SAFE[kind](maker), 0)
    return Case(kind, maker.room - used, onset)
