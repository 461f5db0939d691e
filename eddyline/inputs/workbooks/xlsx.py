"""Office Open XML workbooks, `.xlsx` and `.xlsm` (ECMA-376, part 1, section 18)."""

import re
from functools import lru_cache
from xml.etree.ElementTree import Element

from eddyline.inputs.workbooks.excel import Cells, is_worksheet, linked_parts
from eddyline.inputs.workbooks.parts import Parts, attributes, local
from eddyline.inputs.workbooks.sheet import Book, Sheet

WORKBOOK, _STYLES, _TEXTS = "xl/workbook.xml", "xl/styles.xml", "xl/sharedStrings.xml"
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


def read(parts: Parts, book: Book) -> None:
    links, cells = linked_parts(parts, WORKBOOK), Cells(book.database)
    listed = [(local(one.tag), attributes(one)) for one, _ in parts.elements(WORKBOOK, "sheet", "workbookPr")]
    cells.from_1904 = any(entry.get("date1904") in ("1", "true") for _, entry in listed)
    if _TEXTS in parts:
        cells.add_texts(_text(item) for item, _ in parts.elements(_TEXTS, "si"))
    if _STYLES in parts:
        _read_styles(parts, cells)
    for entry in (entry for tag, entry in listed if tag == "sheet"):
        part = links[entry["id"]]
        if sheet := book.sheet(entry["name"], entry.get("state", "visible") == "visible" and is_worksheet(part)):
            _read_sheet(parts, part, cells, sheet)


def _read_styles(parts: Parts, cells: Cells) -> None:
    for element, path in parts.elements(_STYLES, "numFmt", "xf"):
        parent, key = local(path[-1].tag), element.get("numFmtId", "")
        if parent == "numFmts":
            cells.add_format(key, element.get("formatCode", ""))
        elif parent == "cellXfs":
            cells.add_style(key)


def _read_sheet(parts: Parts, part: str, cells: Cells, sheet: Sheet) -> None:
    line = 0
    for row, _ in parts.elements(part, "row"):
        line, column, prefix = int(row.get("r", line + 1)), -1, row.tag.removesuffix("row")
        for cell in row.iter(prefix + "c"):
            letters = cell.get("r", "").rstrip("0123456789")
            column = _column(letters[:4]) if letters else column + 1
            if (text := _value(cell, prefix, cells)) is not None:
                sheet.put(column, text)
        sheet.end_row(line)
    sheet.flush()


def _value(cell: Element, prefix: str, cells: Cells) -> str | None:
    """None for a cell that has no more than a style."""
    kind, value = cell.get("t", "n"), cell.findtext(prefix + "v")
    if kind == "inlineStr" and (inline := cell.find(prefix + "is")) is not None:
        return _text(inline)
    if not value:
        return None
    if kind == "n":
        style = cell.get("s", "")
        try:
            return cells.number(float(value), int(style) if style.isdigit() else -1)
        except ValueError:
            return value
    if kind == "s":
        return cells.text(int(value))
    return "" if kind == "e" else str(value not in ("0", "false")) if kind == "b" else _unescaped(value)


@lru_cache(1 << 14)
def _column(letters: str) -> int:
    if not (letters.isascii() and letters.isalpha()):
        raise ValueError(f"{letters!r} is no column")
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1])) - 1


def _text(item: Element) -> str:
    """A plain text, or the runs of a formatted one. The phonetic guides of Japanese texts are left out."""
    pieces = (piece for child in item if local(child.tag) != "rPh" for piece in child.iter() if local(piece.tag) == "t")
    texts = ((piece.text or "").strip("" if piece.get("xml:space") == "preserve" else " \t\r\n") for piece in pieces)
    return _unescaped("".join(texts))


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text) if "_x" in text else text
