"""What is kept of a window's events for each measure.

Every statistic merges exactly: integers are added, extremes compared, and sets joined. So no result depends on the
order of the events, or on how they were cut into batches. A *cell* is the number of one window of one key.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from ddsketch.mapping import LogarithmicMapping
from numpy.typing import NDArray

from eddyline.arrays import Floats, Ints
from eddyline.config.events import Measure

#: A code is a cell, followed by so many bits that number a bin within it.
BIN_BITS = 22
_MIDDLE = 1 << BIN_BITS - 1
#: The relative error of a percentile. At DDSketch's usual 1%, a steady percentile would move in steps that alert.
ACCURACY = 0.001
_MAPPING = LogarithmicMapping(ACCURACY)
#: Brings the sketch's keys, which are within ±355,000, above zero.
_KEY_OFFSET = _MIDDLE // 2


class Partial(NamedTuple):
    """An amount for each code. The codes rise."""

    codes: Ints
    amounts: NDArray[Any]

    def cut(self, cell: int) -> tuple["Partial", "Partial"]:
        """The cells before this one, and the others."""
        at = np.searchsorted(self.codes, cell << BIN_BITS)
        return Partial(self.codes[:at], self.amounts[:at]), Partial(self.codes[at:], self.amounts[at:])

    @property
    def cells(self) -> Ints:
        return self.codes >> BIN_BITS

    @property
    def bins(self) -> Ints:
        """Counted from the middle, so that they have a sign."""
        return (self.codes & 2 * _MIDDLE - 1) - _MIDDLE


@dataclass(frozen=True)
class Statistic(ABC):
    #: Its column in the table of events.
    column: str

    @abstractmethod
    def of(self, cells: Ints, values: NDArray[Any]) -> Partial:
        """From the cell and the value of each event, none of which is missing. The cells never fall."""

    def merged(self, parts: Sequence[Partial]) -> Partial:
        codes, amounts = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(codes, kind="stable")
        starts = starts_of(codes := codes[order])
        return Partial(codes[starts], self._joined(amounts[order], starts) if len(starts) else amounts)

    def result(self, part: Partial, measure: Measure) -> NDArray[Any]:
        """A value for each of the part's distinct cells."""
        return part.amounts

    def _joined(self, amounts: NDArray[Any], starts: Ints) -> NDArray[Any]:
        return np.add.reduceat(amounts, starts)


class Count(Statistic):
    def of(self, cells: Ints, values: NDArray[Any]) -> Partial:
        return self.merged([Partial(_codes(cells), values.astype(np.int64))])


class Least(Statistic):
    def of(self, cells: Ints, values: NDArray[Any]) -> Partial:
        # Adding zero turns -0.0 into 0.0, of which either could otherwise win.
        return self.merged([Partial(_codes(cells), values + 0)])

    def _joined(self, amounts: NDArray[Any], starts: Ints) -> NDArray[Any]:
        return np.minimum.reduceat(amounts, starts)


class Greatest(Least):
    def _joined(self, amounts: NDArray[Any], starts: Ints) -> NDArray[Any]:
        return np.maximum.reduceat(amounts, starts)


class Sum(Statistic):
    """A sum that is rounded only once. A bin holds a whole number of one power of two, and the lowest the count."""

    def of(self, cells: Ints, values: NDArray[Any]) -> Partial:
        fractions, exponents = np.frexp(values)
        # With 27 bits in each half, a bin takes 2**36 events.
        high, low = np.divmod(np.ldexp(fractions, 53).astype(np.int64), 1 << 27)
        halves = Partial(_codes(cells, exponents - 26), high), Partial(_codes(cells, exponents - 53), low)
        return self.merged([Partial(_codes(cells, -_MIDDLE), np.ones_like(cells)), *halves])

    def result(self, part: Partial, measure: Measure) -> Floats:
        starts, terms = starts_of(part.cells), np.ldexp(part.amounts.astype(np.float64), part.bins).tolist()
        sums = np.array([math.fsum(terms[first + 1 : stop]) for first, stop in _spans(starts, len(terms))])
        return sums / part.amounts[starts] if measure.kind == "mean" else sums


class Histogram(Statistic):
    """The bins of a DDSketch (Masson, Rim and Lee, 2019), filled a column at a time, which its library cannot do."""

    def of(self, cells: Ints, values: NDArray[Any]) -> Partial:
        sizes = np.maximum(np.abs(values), _MAPPING.min_possible)
        keys = np.ceil(np.log(sizes) / math.log(_MAPPING.gamma)) + _KEY_OFFSET
        return Partial(*np.unique(_codes(cells, (np.sign(values) * keys).astype(np.int64)), return_counts=True))

    def result(self, part: Partial, measure: Measure) -> Floats:
        """Between the two nearest events, as NumPy, pandas and SQL's `percentile_cont` have it."""
        starts, passed = starts_of(part.cells), np.cumsum(part.amounts)
        before, ranks = (passed - part.amounts)[starts], measure.quantile * (self._joined(part.amounts, starts) - 1)
        nearest = before + np.array([np.floor(ranks), np.ceil(ranks)], np.int64)
        bins, places = np.unique(part.bins[np.searchsorted(passed, nearest, "right")], return_inverse=True)
        values = [each and math.copysign(_MAPPING.value(abs(each) - _KEY_OFFSET), each) for each in bins.tolist()]
        lower, upper = np.array(values, np.float64)[places].reshape(nearest.shape)
        result: Floats = lower + (upper - lower) * (ranks % 1)
        return result


class Distinct(Statistic):
    """A theta sketch, which is the 4,096 smallest hashes. HyperLogLog's estimate would depend on the order."""

    def of(self, cells: Ints, values: NDArray[Any]) -> Partial:
        starts, texts, sketches = starts_of(cells), values.tolist(), []
        for first, stop in _spans(starts, len(texts)):
            sketch = _sketches().update_theta_sketch()
            deque(map(sketch.update, texts[first:stop]), 0)
            sketch.trim()
            sketches.append(sketch.compact().serialize())
        return Partial(_codes(cells[starts]), np.array(sketches, object))

    def result(self, part: Partial, measure: Measure) -> Floats:
        return np.round([_theta(data).get_estimate() for data in part.amounts])

    def _joined(self, amounts: NDArray[Any], starts: Ints) -> NDArray[Any]:
        return np.array([_union(amounts[first:stop]) for first, stop in _spans(starts, len(amounts))], object)


#: The columns that every table of events has. `COUNTED` is false for an event that only may be of its window.
TIME, KEY, COUNTED = "time", "key", "counted"
#: The others are named for what they hold, and then for their condition or field.
CONDITION, TEXT, NUMBER = "if:", "text:", "number:"
EVENTS, EARLIEST, LATEST, ALL_COUNTED = Count(COUNTED), Least(TIME), Greatest(TIME), Least(COUNTED)
_OF_NUMBERS: dict[str, type[Statistic]] = {
    "sum": Sum,
    "mean": Sum,
    "min": Least,
    "max": Greatest,
    "percentile": Histogram,
}


def statistic_of(measure: Measure) -> Statistic:
    if measure.kind in _OF_NUMBERS:
        return _OF_NUMBERS[measure.kind](NUMBER + measure.argument)
    if measure.kind == "distinct":
        return Distinct(TEXT + measure.argument)
    return Count(CONDITION + measure.argument) if measure.condition else EVENTS


def starts_of(numbers: Ints) -> Ints:
    """Where each stretch of equal numbers begins."""
    return np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1))


def _spans(starts: Ints, size: int) -> "pairwise[tuple[int, int]]":
    return pairwise([*starts.tolist(), size])


def _codes(cells: Ints, bins: NDArray[Any] | int = 0) -> Ints:
    return (cells << BIN_BITS) + _MIDDLE + bins


@cache
def _sketches() -> Any:
    """Its import aborts the process in a thread that the JVM has lent to several Python operators."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(import_module, "datasketches").result()


def _theta(data: bytes) -> Any:
    return _sketches().compact_theta_sketch.deserialize(data)


def _union(sketches: NDArray[Any]) -> bytes:
    if len(sketches) == 1:
        return bytes(sketches[0])
    union = _sketches().theta_union()
    for data in sketches:
        union.update(_theta(data))
    return bytes(union.get_result().serialize())
