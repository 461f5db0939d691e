"""What Excel's three formats share: the texts that cells refer to, and the styles that make a number a time."""

import posixpath
import re
import sqlite3
import struct
from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import lru_cache

from eddyline.inputs.workbooks.parts import Parts
from eddyline.inputs.workbooks.sheet import as_text
from eddyline.inputs.zones import DAY

_NUMBER, _DATE, _DURATION = range(3)
#: The number formats that need no definition. Those from 27 to 36 and from 50 are East Asian.
_BUILT_IN = dict.fromkeys(map(str, (*range(14, 23), *range(27, 37), 45, 47, *range(50, 59))), _DATE) | {"46": _DURATION}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].', re.DOTALL)
#: The days before a date's number 1. Excel takes 1900 for a leap year, so its numbers under 60 are one too low.
_EPOCH, _EPOCH_1904, _FALSE_LEAP_DAY = datetime(1899, 12, 30), datetime(1904, 1, 1), 60
_CACHED_TEXTS = 64


class Cells:
    """What a workbook says about its cells before its sheets begin."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.from_1904 = False
        self._database, self._formats, self._styles = database, dict(_BUILT_IN), list[str]()
        database.execute("create table texts (number integer primary key, text)")
        self.text = lru_cache(_CACHED_TEXTS)(self._text)

    def add_texts(self, texts: Iterable[str]) -> None:
        self._database.executemany("insert or replace into texts values (?, ?)", enumerate(texts))

    def add_format(self, key: int | str, code: str) -> None:
        self._formats[str(key)] = _meaning(code[:1000])

    def add_style(self, format_key: int | str) -> None:
        """Styles are numbered as they come, from 0."""
        self._styles.append(str(format_key))

    def number(self, number: float, style: int) -> str:
        meaning = self._formats.get(self._styles[style], _NUMBER) if 0 <= style < len(self._styles) else _NUMBER
        try:
            return as_text(number if meaning == _NUMBER else self._time(number, meaning))
        except (OverflowError, ValueError):  # No calendar has it.
            return as_text(number)

    def _text(self, number: int) -> str:
        if not (found := self._database.execute("select text from texts where number = ?", (number,)).fetchone()):
            raise ValueError(f"the text number {number} is missing")
        return str(found[0])

    def _time(self, days: float, meaning: int) -> object:
        since = timedelta(milliseconds=round(days * DAY))
        if meaning == _DURATION:
            return since
        if days < 1:
            return days if days < 0 else (_EPOCH + since).time()
        moment = since + (_EPOCH_1904 if self.from_1904 else _EPOCH + timedelta(days < _FALSE_LEAP_DAY))
        return moment.date() if days.is_integer() else moment


def linked_parts(parts: Parts, workbook: str) -> dict[str, str]:
    """The files that a workbook's main one refers to, by the ids of the links."""
    links = parts.elements(workbook.replace("xl/", "xl/_rels/") + ".rels", "Relationship")
    targets = {link.get("Id", ""): link.get("Target", "").removeprefix("xl/") for link, _ in links}
    return {key: posixpath.normpath(posixpath.join("/xl", target)).lstrip("/") for key, target in targets.items()}


def is_worksheet(part: str) -> bool:
    return not re.search("(chart|dialog|macro)sheets/", part)


def short_number(bits: int) -> float:
    """The binary formats' signed 32 bits: a whole number or the start of a float, perhaps in hundredths."""
    number = float(bits >> 2) if bits & 2 else float(struct.unpack("<d", struct.pack("<4xi", bits & ~3))[0])
    return number / 100 if bits & 1 else number


def _meaning(code: str) -> int:
    """Of a number format, by its part for positive numbers. Brackets hold a colour, a locale or an elapsed time."""
    first = _LITERAL.sub("", code).lower().partition(";")[0]
    if re.search(r"\[(h+|m+|s+)\]", first):
        return _DURATION
    return _DATE if re.search("[ymdhs]", re.sub(r"\[[^\]]*\]", "", first)) else _NUMBER
