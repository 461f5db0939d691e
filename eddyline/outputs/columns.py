"""Score rows by columns, for the summary and the report, which go through every one.

Making an object of each row would cost more than scoring it did. So a kernel reads the plain lines, as `spelling`
writes them, and msgspec reads only the others.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, repeat
from pathlib import Path
from typing import TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from eddyline.arrays import Flags, Floats, Ints
from eddyline.outputs import streams
from eddyline.records import Score
from eddyline.threads import mapped

#: The rows of a table. After `plain_rows.FIELDS`, they say which points are missing, in maintenance, and rates.
TIME, VALUE, SCORE, ANOMALY, ALERT, EXPECTED, LOWER, UPPER, MODEL, MISSING, PLANNED, RATE = range(12)

#: What `reading.read` gives.
Read: TypeAlias = tuple[Floats, Ints, Flags]

_decode = msgspec.json.Decoder(Score).decode
_decode_name = msgspec.json.Decoder(str).decode


class Scores:
    """Scores of one series. `table` has a column for each point, with NaN for null and for a value of many dimensions.

    `objects` is None if all are plain. Otherwise it holds the `Score` of each point that is not, and None for the rest.
    """

    __slots__ = ("objects", "series", "table")

    def __init__(self, series: str, table: Floats, objects: NDArray[np.object_] | None) -> None:
        self.series, self.table, self.objects = series, table, objects

    @classmethod
    def of(cls, rows: Sequence[Score]) -> "Scores":
        return cls(rows[0].series if rows else "", _table(rows), np.fromiter(rows, object, len(rows)))

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        parts = [part for part in parts if len(part)] or parts or [cls.of([])]
        if len(parts) == 1:
            return parts[0]
        objects = None
        if any(part.objects is not None for part in parts):
            objects = np.concatenate([np.full(len(p), None) if p.objects is None else p.objects for p in parts])
        return cls(parts[0].series, np.concatenate([part.table for part in parts], axis=1), objects)

    def __len__(self) -> int:
        return self.table.shape[1]  # type: ignore[no-any-return]

    def __getitem__(self, points: slice | Ints | Flags) -> "Scores":
        """A slice shares its memory with the whole, and anything else is a copy."""
        return Scores(self.series, self.table[:, points], None if self.objects is None else self.objects[points])

    def copy(self) -> "Scores":
        return Scores(self.series, self.table.copy(), None if self.objects is None else self.objects.copy())

    def rows(self) -> list[Score]:
        known: list[Score | None] = [] if self.objects is None else self.objects.tolist()
        if known and all(known):
            return known  # type: ignore[return-value]
        table = self.table
        times, models = table[[TIME, MODEL]].astype(np.int64).tolist()
        values, scores, *band = (_nullable(table[field]) for field in (VALUE, SCORE, EXPECTED, LOWER, UPPER))
        verdicts = (table[[ANOMALY, ALERT]] > 0).tolist()
        made = map(Score, repeat(self.series), times, values, scores, *verdicts, *band, models)
        return [row or other for row, other in zip(known, made, strict=True)] if known else list(made)


class Batch:
    """The rows of some lines, of any series."""

    def __init__(self, chunk: bytes, read: Read, numbers: "Numbers") -> None:
        table, spans, plain = read
        count = len(plain)
        table[MISSING], table[PLANNED:] = np.isnan(table[VALUE]), 0
        #: The number of each row's series.
        self.series = np.empty(count, np.int64)
        self.scores = Scores("", table, None)
        self._names = numbers.names
        named = plain & (spans[:, 1] > 0)
        if named.any():
            found = np.array([numbers[chunk[start:end]] for start, end in spans[named].tolist()], np.int64)
            self.series[:] = found[np.cumsum(named) - 1]
        if len(others := np.flatnonzero(~plain)):
            rows = [_decode(chunk[start:end]) for start, end in spans[others].tolist()]
            self.series[others] = [numbers[row.series] for row in rows]
            table[:, others], self.scores.objects = _table(rows), np.full(count, None)
            self.scores.objects[others] = np.fromiter(rows, object, len(rows))

    def by_series(self, wanted: Flags) -> Iterator[tuple[int, Scores]]:
        """The rows of each series whose number is wanted, in their order."""
        places = np.flatnonzero(wanted[self.series])
        places = places[np.argsort(self.series[places], kind="stable")]
        cuts = np.flatnonzero(np.diff(self.series[places], prepend=-1, append=-1))
        for start, end in pairwise(cuts.tolist()):
            first, last = places.item(start), places.item(end - 1)
            scores = self.scores[slice(first, last + 1) if last - first < end - start else places[start:end]]
            number = self.series.item(first)
            scores.series = self._names[number]
            yield number, scores


class Numbers(dict[str | bytes, int]):
    """Numbers the series as they appear, by their names or by the JSON text of these."""

    def __init__(self) -> None:
        self.names: list[str] = []

    def __missing__(self, key: str | bytes) -> int:
        if isinstance(key, bytes):
            self[key] = self[_decode_name(key)]
        else:
            self[key] = len(self.names)
            self.names.append(key)
        return self[key]


def batches(directory: Path, numbers: Numbers, threads: int = 1, band: bool = True) -> Iterator[Batch]:
    """The committed scores, a few megabytes at a time. With several `threads`, as many chunks are read at once.

    Without `band`, the plain rows have none, and are read in little more than half the time.
    """
    from eddyline.outputs.reading import read  # Numba is too slow to import for `--help`.

    chunks = streams.chunks(directory, "scores")
    for chunk, found in mapped(lambda chunk: (chunk, read(chunk, RATE + 1, band)), chunks, threads):
        yield Batch(chunk, found, numbers)


def _table(rows: Sequence[Score]) -> Floats:
    """The band is left out, since only `rows` reads it, and that gives the objects themselves."""
    table = np.full((RATE + 1, len(rows)), math.nan)
    table[TIME] = [row.time for row in rows]
    table[VALUE] = [math.nan if isinstance(row.value, list | dict) else row.value for row in rows]
    table[SCORE] = [row.score for row in rows]
    table[ANOMALY] = [row.anomaly for row in rows]
    table[MODEL] = [row.model for row in rows]
    table[MISSING] = [row.value is None for row in rows]
    table[PLANNED] = [bool(row.maintenance) for row in rows]
    table[RATE] = [row.raw is not msgspec.UNSET for row in rows]
    return table


def _nullable(numbers: Floats) -> list[float | None]:
    cells: list[float | None] = numbers.tolist()
    for place in np.flatnonzero(np.isnan(numbers)).tolist():
        cells[place] = None
    return cells
