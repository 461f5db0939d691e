"""OpenDocument spreadsheets, `.ods` (OASIS OpenDocument 1.3, part 3, section 9)."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from eddyline.inputs.workbooks.parts import Parts, attributes, local
from eddyline.inputs.workbooks.sheet import Book, Sheet, as_text

CONTENT = "content.xml"
_DURATION = re.compile(r"PT(\d{1,9})H(\d\d?)M(\d\d?(?:\.\d+)?)S")
#: A run of spaces is written as its length, which counts up to this.
_MOST_SPACES = 100


def read(parts: Parts, book: Book) -> None:
    hidden: set[str | None] = set()
    table, sheet, line = None, None, 1
    for element, path in parts.elements(CONTENT, "style", "table-row"):
        if local(element.tag) == "style":
            if any(child.get("table:display") == "false" for child in element):
                hidden.add(attributes(element)["name"])
            continue
        # The root holds the body, that the spreadsheet, and that the sheets. Tables elsewhere are caches of links.
        if len(path) < 4 or path[3].tag != "table:table":
            continue
        if path[3] is not table:
            if sheet:
                sheet.flush()
            table, line = path[3], 1
            sheet = book.sheet(table.get("table:name", ""), table.get("table:style-name") not in hidden)
        if sheet:
            line += _read_row(element, line, sheet)
    if sheet:
        sheet.flush()


def _read_row(row: Element, line: int, sheet: Sheet) -> int:
    """Returns how many rows it stands for."""
    column = 0
    for cell in row:
        times = _count(cell, "table:number-columns-repeated")
        if (text := _value(cell)) is not None:
            for place in range(column, column + times):
                sheet.put(place, text)
        column += times
    times = _count(row, "table:number-rows-repeated")
    sheet.end_row(line, times)
    return times


def _count(element: Element, name: str) -> int:
    return max(int(element.get(name, 1)), 1)


def _value(cell: Element) -> str | None:
    """None for a cell that has no more than a style."""
    match cell.get("office:value-type"):
        case "string":
            paragraphs = ("".join(_pieces(paragraph)) for paragraph in cell if paragraph.tag == "text:p")
            return cell.get("office:string-value", "\n".join(paragraphs))
        case "date":
            return _date(cell.get("office:date-value", ""))
        case "time":
            return _time(cell.get("office:time-value", ""))
        case "boolean":
            return str(cell.get("office:boolean-value", "").lower() == "true")
    if (number := cell.get("office:value")) is not None:
        with suppress(ValueError):
            return as_text(float(number))
    return number


def _date(written: str) -> str:
    with suppress(ValueError):
        return as_text(datetime.fromisoformat(written)) if "T" in written else written
    return written


def _time(written: str) -> str:
    """A time of day, as Excel's. A duration of a day or more stays as it is written."""
    if not (match := _DURATION.fullmatch(written)):
        return written
    since = timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=float(match[3]))
    return written if since.days else as_text((datetime.min + since).time())


def _pieces(element: Element) -> Iterator[str]:
    if element.tag == "text:s":
        yield " " * min(_count(element, "text:c"), _MOST_SPACES)
    yield element.text or ""
    for child in element:
        yield from _pieces(child)
        yield child.tail or ""
