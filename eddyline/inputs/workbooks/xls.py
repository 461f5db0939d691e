"""The binary workbooks of Excel 97 to 2003, `.xls` (MS-XLS)."""

import tempfile
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from struct import iter_unpack, unpack, unpack_from
from typing import IO

from eddyline.inputs.workbooks.compound import copy_stream
from eddyline.inputs.workbooks.excel import Cells, short_number
from eddyline.inputs.workbooks.sheet import Book, Sheet

#: The kinds of record: of any part, of the workbook's own, and of a sheet's.
_BEGIN, _END, _CONTINUE = 0x809, 0x0A, 0x3C
_PASSWORD, _FROM_1904, _FORMAT, _STYLE, _SHEET, _TEXTS = 0x2F, 0x22, 0x41E, 0xE0, 0x85, 0xFC
_NUMBER, _SHORT_NUMBER, _SHORT_NUMBERS, _SHARED_TEXT, _TRUTH = 0x203, 0x27E, 0xBD, 0xFD, 0x205
_TEXT, _RICH_TEXT, _FORMULA, _FORMULA_TEXT = 0x204, 0xD6, 0x06, 0x207
_VERSION = b"\x00\x06"


def read(path: Path, book: Book) -> bool:
    """False, with nothing read, for a file that is older or tiny."""
    with path.open("rb") as file, tempfile.TemporaryFile() as stream:
        if not copy_stream(file, "Workbook", stream):
            return False
        stream.seek(0)
        if stream.read(6)[4:] != _VERSION:
            return False
        stream.seek(0)
        cells = Cells(book.database)
        # Programs write a sheet's cells in any order, so they are sorted on disk.
        book.database.execute("create table cells (line, place, text, primary key (line, place)) without rowid")
        for start, sheet in sorted(_read_head(stream, cells, book), key=itemgetter(0)):
            if start < stream.tell():
                raise ValueError("its sheets overlap")
            stream.seek(start)
            book.database.executemany("insert or replace into cells values (?, ?, ?)", _sheet_cells(stream, cells))
            for line, row in groupby(book.database.execute("select * from cells order by line, place"), itemgetter(0)):
                for _, column, text in row:
                    sheet.put(column, text)
                sheet.end_row(line + 1)
            sheet.flush()
            book.database.execute("delete from cells")
    return True


def _read_head(stream: IO[bytes], cells: Cells, book: Book) -> list[tuple[int, Sheet]]:
    """Returns the sheets that are wanted, and where each starts."""
    wanted = []
    for kind, data in _records(stream):
        if kind == _PASSWORD:
            raise ValueError("it is encrypted")
        if kind == _FROM_1904:
            cells.from_1904 = data[0] == 1
        elif kind == _FORMAT:
            cells.add_format(unpack_from("<H", data)[0], _Texts(data[2:], stream).next())
        elif kind == _STYLE:
            cells.add_style(unpack_from("<2xH", data)[0])
        elif kind == _TEXTS:
            cells.add_texts(_Texts(data[8:], stream).all())
        elif kind == _SHEET:
            start, hidden, not_cells = unpack_from("<IBB", data)
            if sheet := book.sheet(_Texts(data[6:], stream).next(1), not (hidden & 3 or not_cells)):
                wanted.append((start, sheet))
    return wanted


def _sheet_cells(stream: IO[bytes], cells: Cells) -> Iterator[tuple[int, int, str]]:
    line = column = 0
    for kind, data in _records(stream):
        if kind == _SHORT_NUMBERS:
            line, first = unpack_from("<HH", data)
            for column, (style, bits) in enumerate(iter_unpack("<Hi", data[4:-2]), first):
                yield line, column, cells.number(short_number(bits), style)
        elif kind == _FORMULA_TEXT:  # The value of the formula before it.
            yield line, column, _Texts(data, stream).next()
        elif kind in (_NUMBER, _SHORT_NUMBER, _SHARED_TEXT, _TRUTH, _TEXT, _RICH_TEXT, _FORMULA):
            line, column, style = unpack_from("<HHH", data)
            text = _Texts(data[6:], stream).next() if kind in (_TEXT, _RICH_TEXT) else _value(kind, data, style, cells)
            yield line, column, text


def _value(kind: int, data: bytes, style: int, cells: Cells) -> str:
    if kind == _SHARED_TEXT:
        return cells.text(unpack_from("<I", data, 6)[0])
    if kind == _SHORT_NUMBER:
        return cells.number(short_number(unpack_from("<i", data, 6)[0]), style)
    if kind == _TRUTH:
        return "" if data[7] else str(bool(data[6]))  # Or an error.
    if kind == _FORMULA and data[12:14] == b"\xff\xff":  # No number, but a text, a truth, an error or nothing.
        return str(bool(data[8])) if data[6] == 1 else ""
    return cells.number(unpack_from("<d", data, 6)[0], style)


def _records(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Those of the part that begins here, without the parts within it, such as charts with copies of cells."""
    if _record(stream)[0] != _BEGIN:
        raise ValueError("a sheet is not where it should be")
    depth = 1
    while depth:
        kind, data = _record(stream)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth == 1:
            yield kind, data


def _record(stream: IO[bytes]) -> tuple[int, bytes]:
    if len(head := stream.read(4)) == 4:
        kind, size = unpack("<HH", head)
        if len(data := stream.read(size)) == size:
            return kind, data
    raise EOFError("it is cut short")


class _Texts:
    """The texts of a record, which may go on in further records at any byte."""

    def __init__(self, data: bytes, stream: IO[bytes]) -> None:
        self._data, self._at, self._stream = data, 0, stream

    def all(self) -> Iterator[str]:
        while self._at < len(self._data) or self._go_on():
            yield self.next()

    def next(self, length_bytes: int = 2) -> str:
        left = int.from_bytes(self._take(length_bytes), "little")
        flags = self._take(1)[0] if left or self._at < len(self._data) else 0
        styling = 4 * unpack("<H", self._take(2))[0] if flags & 8 else 0
        styling += unpack("<I", self._take(4))[0] if flags & 4 else 0
        units = bytearray()
        while left:
            if self._at == len(self._data):  # Each record says anew whether a character has one byte or two.
                flags = self._take(1)[0]
            width = 1 + (flags & 1)
            count = min(left, max((len(self._data) - self._at) // width, 1))
            piece, left = self._take(count * width), left - count
            units += piece if flags & 1 else piece.decode("latin-1").encode("utf-16-le")
        self._take(styling)
        return units.decode("utf-16-le", "replace")

    def _take(self, size: int) -> bytes:
        taken = bytearray()
        while len(taken) < size:
            if self._at == len(self._data) and not self._go_on():
                raise EOFError("a text is cut short")
            piece = self._data[self._at : self._at + size - len(taken)]
            taken += piece
            self._at += len(piece)
        return bytes(taken)

    def _go_on(self) -> bool:
        start = self._stream.tell()
        kind, data = _record(self._stream)
        if kind == _CONTINUE:
            self._data, self._at = data, 0
        else:
            self._stream.seek(start)
        return kind == _CONTINUE
