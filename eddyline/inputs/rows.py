"""Points as fixed-width rows in temporary files, and a sort of such a file that needs little memory."""

import tempfile
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eddyline.threads import ahead, mapped

ROW = np.dtype(
    [
        ("series", "<i4"),
        ("time", "<i8"),
        ("value", "<f8"),
        ("vector", "<i8"),  # where a multivariate value starts in the file of vectors, or -1
        ("line", "<i8"),
        ("arrival", "<i8"),  # the row's place in the order of reading
        ("label", "i1"),
        ("is_label", "?"),  # a `Label` record, and not a point
    ]
)
Rows: TypeAlias = NDArray[Any]

#: Rows that are sorted in memory at once: 6 MB.
BLOCK = 1 << 17
_LEAST_READ = 1024
_THREADS = 2


def read_rows(file: IO[bytes], start: int, stop: int, kind: np.dtype[np.void] = ROW) -> Rows:
    file.seek(start * kind.itemsize)
    return np.frombuffer(file.read((stop - start) * kind.itemsize), kind)


def raw(rows: Rows) -> memoryview:
    """The same memory as bytes. NumPy copies rows field by field, which is several times slower."""
    return np.ascontiguousarray(rows).view(np.uint8).data


def blocks(path: Path, kind: np.dtype[np.void] = ROW) -> Iterator[Rows]:
    with path.open("rb") as file:
        while data := file.read(BLOCK * kind.itemsize):
            yield np.frombuffer(data, kind)


def sort(source: Iterable[Rows], fields: tuple[str, ...], folder: Path) -> Iterator[Rows]:
    """An external merge sort by `fields`, which together must be unique."""
    with tempfile.TemporaryFile(dir=folder) as file:
        yield from _sort_through(file, source, fields)


def sort_file(path: Path, fields: tuple[str, ...]) -> Iterator[Rows]:
    """The same for the rows of a file, which is its own scratch space, and is deleted at the end."""
    with path.open("r+b") as file:
        yield from _sort_through(file, blocks(path), fields)
    path.unlink()


def _sort_through(file: IO[bytes], source: Iterable[Rows], fields: tuple[str, ...]) -> Iterator[Rows]:
    spans, total = [], 0
    for block in mapped(partial(_sorted, fields=fields), source, _THREADS):
        file.write(raw(block))
        spans.append((total, total + len(block), block.dtype))
        total += len(block)
    size = max(BLOCK // max(len(spans), 1), _LEAST_READ)
    yield from ahead(_merged([_Pile(file, *span, size, fields) for span in spans], fields))


def _merged(piles: list["_Pile"], fields: tuple[str, ...]) -> Iterator[Rows]:
    while piles:
        # No row that is still on disk can come before the lowest of the last rows in memory.
        bound = min(pile.last for pile in piles)
        taken = [pile.take(bound) for pile in piles if pile.first <= bound]
        yield taken[0] if len(taken) == 1 else _sorted(np.frombuffer(b"".join(map(raw, taken)), taken[0].dtype), fields)
        piles = [pile for pile in piles if len(pile.rows)]


def _sorted(rows: Rows, fields: tuple[str, ...]) -> Rows:
    # Files are mostly in time order, and then sorting by the first field is enough.
    result: Rows = rows.take(np.argsort(rows[fields[0]], kind="stable"))
    tied = np.ones(max(len(rows) - 1, 0), np.bool_)
    for field in fields:
        column = result[field].copy()
        if (tied & (column[1:] < column[:-1])).any():
            result = rows.take(np.lexsort([rows[field] for field in reversed(fields)]))
            break
        if not (tied := tied & (column[1:] == column[:-1])).any():
            break
    return result


class _Pile:
    """A sorted stretch of a file, whose first rows are in memory."""

    def __init__(
        self, file: IO[bytes], start: int, stop: int, kind: np.dtype[np.void], size: int, fields: tuple[str, ...]
    ) -> None:
        self._file, self._start, self._stop, self._kind, self._size = file, start, stop, kind, size
        self._places = [list(kind.names or ()).index(field) for field in fields]
        self._fill()

    def take(self, bound: list[Any]) -> Rows:
        count = bisect_right(range(len(self.rows)), bound, key=self._key)
        taken = self.rows[:count]
        self._start += count
        self._fill()
        return taken

    def _fill(self) -> None:
        self.rows = read_rows(self._file, self._start, min(self._start + self._size, self._stop), self._kind)
        if len(self.rows):
            self.first, self.last = self._key(0), self._key(-1)

    def _key(self, index: int) -> list[Any]:
        row = self.rows.item(index)
        return [row[place] for place in self._places]
