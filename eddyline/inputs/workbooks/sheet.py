"""Keeps the rows of sheets on disk. Where a table begins and how wide it is, is known only after its last row."""

import math
import os
import sqlite3
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import IO

from msgspec import msgpack

from eddyline.errors import InputError
from eddyline.inputs.limits import COLUMNS, RECORD_SIZE, WORKBOOK_CELLS, megabytes
from eddyline.inputs.tables.table import Row

#: The characters that are written at once. A cell counts as so many more.
_BLOCK, _CELL = 1 << 15, 50


class Book:
    """The sheets that are wanted, as a parser comes upon them."""

    def __init__(self, shelf: IO[bytes], database: sqlite3.Connection, only: str | None) -> None:
        self.shelf, self.database, self._only = shelf, database, only
        self.names: list[str] = []
        self.sheets: dict[str, Sheet] = {}
        #: The cells that further sheets may span. A few bytes can stand for billions, which would never be read.
        self.room = WORKBOOK_CELLS

    def sheet(self, name: str, shown: bool) -> "Sheet | None":
        self.names.append(name)
        if not (shown if self._only is None else name == self._only):
            return None
        self.sheets[name] = Sheet(self)
        return self.sheets[name]


class Sheet:
    def __init__(self, book: Book) -> None:
        self._book, self.height = book, 0
        self._left, self._right, self._characters, self._spanned = COLUMNS, -1, 0, 0
        self._cells: dict[int, str] = {}
        self._rows: list[tuple[int, dict[int, str]]] = []
        self._row_size = self._block_size = 0
        #: Where each block of rows is on the shelf, and its size.
        self._blocks: list[tuple[int, int]] = []

    def put(self, column: int, text: str) -> None:
        """Add a cell to the row in progress. Columns count from 0."""
        self._cells[column] = text
        self._row_size += len(text) + _CELL
        if self._row_size > RECORD_SIZE or column >= COLUMNS:
            raise InputError(f"a row is longer than {megabytes(RECORD_SIZE)} or {COLUMNS:,} columns.")

    def end_row(self, line: int, times: int = 1) -> None:
        cells, size, self._cells, self._row_size = self._cells, self._row_size, {}, 0
        if not cells:
            return
        self._left, self._right = min(self._left, min(cells)), max(self._right, max(cells))
        for number in range(line, line + times):
            self._rows.append((number, cells))
            self._block_size += size
            if self._block_size >= _BLOCK:
                self.flush()

    def flush(self) -> None:
        """Write the rows so far. A parser ends each sheet with this."""
        self.height, self._characters = self.height + len(self._rows), self._characters + self._block_size
        spanned = max(self.height * (self._right - self._left + 1), math.ceil(self._characters / _CELL / 2))
        self._book.room, self._spanned = self._book.room - (spanned - self._spanned), spanned
        if self._book.room < 0:
            raise InputError(
                f"the workbook spans over {WORKBOOK_CELLS:,} cells, nearly all of them empty or repeated. "
                "Delete the cells that lie far from its table, or save the table as CSV."
            )
        shelf = self._book.shelf
        self._blocks.append((shelf.seek(0, os.SEEK_END), shelf.write(msgpack.encode(self._rows))))
        self._rows, self._block_size = [], 0

    def rows(self) -> Iterator[Row]:
        """The rows that have cells, all from the first column that is in use to the last."""
        shelf, columns = self._book.shelf, range(self._left, self._right + 1)
        for start, size in self._blocks:
            shelf.seek(start)
            for line, cells in msgpack.decode(shelf.read(size)):
                yield line, [cells.get(column, "") for column in columns], None


def as_text(cell: object) -> str:
    """A cell's value as the readers of tables would find it in a CSV file."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e19 else repr(cell)
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, timedelta) and cell.days:
        return repr(cell.total_seconds())
    return str(cell)
