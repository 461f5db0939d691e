"""Turns the values of one series into what a detector may rely on: finite, bounded and transformed."""

import math

import numpy as np

from eddyline.arrays import LARGEST, Floats, Ints, State
from eddyline.kernels import kernel, lean_kernel
from eddyline.records import MIN_TIME

#: A reading of a counter that follows the one before within this share of the usual gap is its *twin*, as when two
#: scrapers report one counter. So short a span has no meaningful rate, and its increase counts towards the next.
TWIN = 0.25
#: The gaps, in milliseconds, that a counter is taken to have had before its first reading. The usual gap is the second
#: longest of the latest six, which neither one outage nor the twins of three scrapers can move.
_FIRST_GAPS = (0, 0, 0, 0, 4000, 4000)


class Cleaner:
    """Gives each point as it is shown, and as it is scored. A row of the latter with a NaN is a missing point."""

    __slots__ = ("counted_at", "counter", "gaps", "known", "read_at")

    def __init__(self, dimensions: int = 1) -> None:
        #: The last value of each dimension, which stands in when a multivariate point lacks it.
        self.known: Floats = np.full(dimensions, np.nan)
        #: The reading of a counter from which its next rate is taken, in each dimension, and the time of each.
        self.counter: Floats = np.full(dimensions, np.nan)
        self.counted_at: Ints = np.zeros(dimensions, np.int64)
        #: The time of the last reading, twin or not, and the gaps before it.
        self.read_at = MIN_TIME
        self.gaps: Ints = np.array(_FIRST_GAPS, np.int64)

    def clean(self, times: Ints, raw: Floats, transform: str) -> tuple[Floats, Floats, bool]:
        """The values to show, those to score, and whether any point is missing."""
        if transform != "none":
            # Before the gaps are filled: a reading that stood in for a missing one would look like a stalled counter.
            readings, raw = raw, np.empty(raw.shape)
            self.read_at = _rates(self.counter, self.counted_at, self.gaps, self.read_at, times, readings, raw)
        values = np.empty(raw.shape)
        finite, missing = _fill(self.known, raw, values)
        return raw if finite else np.where(np.isfinite(raw), raw, np.nan), values, missing

    def clean_aside(self, times: Ints, raw: Floats, transform: str) -> tuple[Floats, Floats, bool]:
        """`clean` for one point that later ones have overtaken, which leaves no trace. Its rate is that up to them."""
        other = Cleaner()
        other.restore({name: np.copy(kept) for name, kept in self.snapshot().items()})
        if transform != "none":
            span = self.counted_at - times[0]
            usable = (span >= max(TWIN * _usual_gap(self.gaps), 1)) & (raw <= self.counter)
            raw = np.where(usable, (self.counter - raw) / np.maximum(span, 1) * 1000, np.nan)
        return other.clean(times, raw, "none")

    def snapshot(self) -> State:
        return {name: getattr(self, name) for name in self.__slots__}

    def restore(self, state: State) -> None:
        for name in self.__slots__:
            setattr(self, name, state[name])


@lean_kernel
def _fill(known: Floats, raw: Floats, values: Floats) -> tuple[bool, bool]:
    """Whether every cell is finite, and whether any point has none that is."""
    finite, missing = True, False
    for row in range(len(raw)):
        present = False
        for column in range(len(known)):
            cell = raw[row, column]
            finite &= math.isfinite(cell)
            if math.isfinite(cell):
                known[column], present = _bounded(cell), True
            # A dimension that has never had a value is a constant, so that it does not blind the others.
            values[row, column] = 0.0 if math.isnan(known[column]) else known[column]
        if not present:
            values[row], missing = math.nan, True
    return finite, missing


@kernel
def _rates(counter: Floats, counted_at: Ints, gaps: Ints, read_at: int, times: Ints, raw: Floats, rates: Floats) -> int:
    """Each dimension's increase per second since its own last reading. Its first reading has none.

    A twin, or a reset or a step back in time in any dimension, leaves the whole point without a rate.
    """
    rates[:] = math.nan
    for row in range(len(times)):
        time, gap = times[row], times[row] - read_at
        if not np.isfinite(raw[row]).any():
            continue
        twin = read_at > MIN_TIME and 0 <= gap < max(TWIN * _usual_gap(gaps), 1)
        if read_at > MIN_TIME and gap > 0:
            gaps[:-1] = gaps[1:]
            gaps[-1] = gap
        read_at, broken = time, False
        for column in range(0 if twin else len(counter)):
            if math.isfinite(raw[row, column]):
                reading = _bounded(raw[row, column])
                rise, seconds = reading - counter[column], (time - counted_at[column]) / 1000
                broken |= rise < 0 or (seconds <= 0 and not math.isnan(rise))
                rates[row, column] = _bounded(rise / seconds) if rise >= 0 else math.nan
                counter[column], counted_at[column] = reading, time
        if broken:
            rates[row] = math.nan
    return read_at


@kernel
def _usual_gap(gaps: Ints) -> int:
    longest = second = 0
    for gap in gaps:
        longest, second = max(longest, gap), max(second, min(longest, gap))
    return second


@kernel
def _bounded(value: float) -> float:
    return min(max(value, -LARGEST), LARGEST)
