"""Excel's binary workbooks in a zip archive, `.xlsb` (MS-XLSB)."""

from collections.abc import Iterator
from io import BufferedReader, RawIOBase
from struct import unpack_from
from typing import IO, cast

from eddyline.inputs.limits import ITEM_SIZE
from eddyline.inputs.workbooks.excel import Cells, is_worksheet, linked_parts, short_number
from eddyline.inputs.workbooks.parts import Parts
from eddyline.inputs.workbooks.sheet import Book, Sheet

WORKBOOK, _STYLES, _TEXTS = "xl/workbook.bin", "xl/styles.bin", "xl/sharedStrings.bin"
#: The kinds of record. A cell with a formula has a kind of its own, and starts as one with the formula's value does.
_ROW, _BLANK, _SHORT_NUMBER, _ERROR, _TRUTH, _NUMBER, _TEXT, _SHARED_TEXT = range(8)
_FORMULAS = {8: _TEXT, 9: _NUMBER, 10: _TRUTH, 11: _ERROR}
_ITEM, _FORMAT, _STYLE, _RICH_TEXT, _END_OF_CELLS, _OPTIONS, _SHEET, _CELL_STYLES = 19, 44, 47, 62, 146, 153, 156, 617
#: A cell of these kinds is in the next column, and otherwise as the kinds from `_BLANK` on.
_NEXT = range(12, 19)


def read(parts: Parts, book: Book) -> None:
    links, cells, listed = linked_parts(parts, WORKBOOK), Cells(book.database), []
    for kind, data in _records(parts, WORKBOOK):
        if kind == _OPTIONS:
            cells.from_1904 = bool(data[0] & 1)
        elif kind == _SHEET and data[8:12] != b"\xff" * 4:  # A module of macros has no link.
            name = _text(data, 12 + 2 * unpack_from("<I", data, 8)[0])
            listed.append((name, links[_text(data, 8)], data[0] == 0))
    if _TEXTS in parts:
        cells.add_texts(_text(data, 1) for kind, data in _records(parts, _TEXTS) if kind == _ITEM)
    if _STYLES in parts:
        _read_styles(parts, cells)
    for name, part, shown in listed:
        if sheet := book.sheet(name, shown and is_worksheet(part)):
            _read_sheet(parts, part, cells, sheet)


def _read_styles(parts: Parts, cells: Cells) -> None:
    of_cells = False
    for kind, data in _records(parts, _STYLES):
        if kind == _FORMAT:
            cells.add_format(unpack_from("<H", data)[0], _text(data, 2))
        elif kind == _STYLE and of_cells:
            cells.add_style(unpack_from("<2xH", data)[0])
        elif kind in (_CELL_STYLES, _CELL_STYLES + 1):
            of_cells = kind == _CELL_STYLES


def _read_sheet(parts: Parts, part: str, cells: Cells, sheet: Sheet) -> None:
    line, column = 1, -1
    for kind, data in _records(parts, part):
        if kind in (_ROW, _END_OF_CELLS):
            sheet.end_row(line)
            if kind == _END_OF_CELLS:
                sheet.flush()
                return
            line, column = unpack_from("<I", data)[0] + 1, -1
            continue
        if kind in _NEXT:
            kind, column = kind - _NEXT[0] + _BLANK, column + 1
        elif kind < _NEXT[0] or kind == _RICH_TEXT:
            kind, column, data = _FORMULAS.get(kind, kind), unpack_from("<I", data)[0], data[4:]
        else:
            continue
        if kind != _BLANK:
            sheet.put(column, _value(kind, data, cells))
    if is_worksheet(part):
        raise EOFError("a sheet is cut short")


def _value(kind: int, data: bytes, cells: Cells) -> str:
    """Of a cell's record from its style on."""
    if kind in (_NUMBER, _SHORT_NUMBER):
        style, number = unpack_from("<Id" if kind == _NUMBER else "<Ii", data)
        return cells.number(number if kind == _NUMBER else short_number(number), style & 0xFFFFFF)
    if kind == _SHARED_TEXT:
        return cells.text(unpack_from("<I", data, 4)[0])
    if kind in (_TEXT, _RICH_TEXT):
        return _text(data, 4 + (kind == _RICH_TEXT))
    return str(bool(data[4])) if kind == _TRUTH else ""


def _text(data: bytes, start: int) -> str:
    (length,) = unpack_from("<I", data, start)
    if start + 4 + 2 * length > len(data):
        raise EOFError("a text is cut short")
    return data[start + 4 : start + 4 + 2 * length].decode("utf-16-le", "replace")


def _records(parts: Parts, part: str) -> Iterator[tuple[int, bytes]]:
    with BufferedReader(cast(RawIOBase, parts.open(part))) as file:
        while file.peek(1):
            kind, size = _count(file), _count(file)
            if size > ITEM_SIZE or len(data := file.read(size)) < size:
                raise EOFError("a record is cut short")
            yield kind, data


def _count(file: IO[bytes]) -> int:
    """Up to four bytes of seven bits each, of which all but the last have the eighth set."""
    count = 0
    for shift in (0, 7, 14, 21):
        if not (byte := file.read(1)):
            raise EOFError("a record is cut short")
        count |= (byte[0] & 127) << shift
        if byte[0] < 128:
            break
    return count
