"""Office Open XML workbooks, `.xlsx` and `.xlsm` (ECMA-376, part 1, section 18)."""

import posixpath
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from xml.etree.ElementTree import Element

from eddyline.inputs.workbooks.parts import Parts, attributes, local
from eddyline.inputs.workbooks.sheet import Book, Sheet, as_text

WORKBOOK, _LINKS, _STYLES, _TEXTS = (
    "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml", "xl/sharedStrings.xml",
)  # fmt: skip
_NUMBER, _DATE, _DURATION = range(3)
#: The number formats that need no definition. Those from 27 to 36 and from 50 are East Asian.
_BUILT_IN = {str(key): _DATE for key in (*range(14, 23), *range(27, 37), 45, 47, *range(50, 59))} | {"46": _DURATION}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].', re.DOTALL)
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_DAY = 86_400_000
#: The days before a date's number 1. Excel takes 1900 for a leap year, so its numbers under 60 are one too low.
_EPOCH, _EPOCH_1904, _FALSE_LEAP_DAY = datetime(1899, 12, 30), datetime(1904, 1, 1), 60


def read(parts: Parts, book: Book) -> None:
    links = {link.get("Id"): link.get("Target", "") for link, _ in parts.elements(_LINKS, "Relationship")}
    listed = [(local(one.tag), attributes(one)) for one, _ in parts.elements(WORKBOOK, "sheet", "workbookPr")]
    from_1904 = any(entry.get("date1904") in ("1", "true") for _, entry in listed)
    # A database without a name is a temporary file, with a small cache.
    with closing(sqlite3.connect("")) as texts:
        texts.execute("create table texts (number integer primary key, text)")
        if _TEXTS in parts:
            shared = (_text(item) for item, _ in parts.elements(_TEXTS, "si"))
            texts.executemany("insert into texts values (?, ?)", enumerate(shared))
        cells = _Cells(texts, _styles(parts) if _STYLES in parts else {}, from_1904)
        for entry in (entry for tag, entry in listed if tag == "sheet"):
            part = posixpath.normpath(posixpath.join("/xl", links[entry["id"]].removeprefix("xl/"))).lstrip("/")
            shown = entry.get("state", "visible") == "visible" and not re.search("(chart|dialog|macro)sheets/", part)
            if sheet := book.sheet(entry["name"], shown):
                _read_sheet(parts, part, cells, sheet)


@dataclass(frozen=True, slots=True)
class _Cells:
    """What it takes to read a cell: the texts that cells share, and which styles make a number a time."""

    texts: sqlite3.Connection
    styles: dict[str, int]
    from_1904: bool

    def text(self, cell: Element, namespace: str) -> str | None:
        """None for a cell that has no more than a style."""
        kind, value = cell.get("t", "n"), cell.findtext(namespace + "v")
        if kind == "inlineStr" and (inline := cell.find(namespace + "is")) is not None:
            return _text(inline)
        if not value:
            return None
        if kind == "n":
            return self._number(value, self.styles.get(cell.get("s", ""), _NUMBER))
        if kind == "s":
            if not (found := self.texts.execute("select text from texts where number = ?", (int(value),)).fetchone()):
                raise ValueError(f"the text number {value} is missing")
            return str(found[0])
        return "" if kind == "e" else str(value not in ("0", "false")) if kind == "b" else value

    def _number(self, written: str, style: int) -> str:
        try:
            number = float(written)
        except ValueError:
            return written
        try:
            return as_text(number if style == _NUMBER else self._time(number, style))
        except (OverflowError, ValueError):  # No calendar has it.
            return as_text(number)

    def _time(self, days: float, style: int) -> object:
        since = timedelta(milliseconds=round(days * _DAY))
        if style == _DURATION:
            return since
        if days < 1:
            return days if days < 0 else (_EPOCH + since).time()
        moment = since + (_EPOCH_1904 if self.from_1904 else _EPOCH + timedelta(days < _FALSE_LEAP_DAY))
        return moment.date() if days.is_integer() else moment


def _read_sheet(parts: Parts, part: str, cells: _Cells, sheet: Sheet) -> None:
    line = 0
    for row, _ in parts.elements(part, "row"):
        line, column, namespace = int(row.get("r", line + 1)), -1, row.tag.removesuffix("row")
        for cell in row.findall(namespace + "c"):
            letters = cell.get("r", "").rstrip("0123456789")
            column = _column(letters[:4]) if letters else column + 1
            if (text := cells.text(cell, namespace)) is not None:
                sheet.put(column, text)
        sheet.end_row(line)
    sheet.flush()


@lru_cache(1 << 14)
def _column(letters: str) -> int:
    if not (letters.isascii() and letters.isalpha()):
        raise ValueError(f"{letters!r} is no column")
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1])) - 1


def _text(item: Element) -> str:
    """A plain text, or the runs of a formatted one. The phonetic guides of Japanese texts are left out."""
    pieces = (piece for child in item if local(child.tag) != "rPh" for piece in child.iter() if local(piece.tag) == "t")
    text = "".join(piece.text or "" for piece in pieces)
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text) if "_x" in text else text


def _styles(parts: Parts) -> dict[str, int]:
    """What each style of cell, by its number, makes of a number."""
    formats, used = dict(_BUILT_IN), []
    for element, path in parts.elements(_STYLES, "numFmt", "xf"):
        parent, key = local(path[-1].tag), element.get("numFmtId", "")
        if parent == "numFmts":
            formats[key] = _meaning(element.get("formatCode", "")[:1000])
        elif parent == "cellXfs":
            used.append(key)
    return {str(place): formats[key] for place, key in enumerate(used) if key in formats}


def _meaning(code: str) -> int:
    """Of a number format, by its part for positive numbers. Brackets hold a colour, a locale or an elapsed time."""
    first = _LITERAL.sub("", code).lower().partition(";")[0]
    if re.search(r"\[(h+|m+|s+)\]", first):
        return _DURATION
    return _DATE if re.search("[ymdhs]", re.sub(r"\[[^\]]*\]", "", first)) else _NUMBER
