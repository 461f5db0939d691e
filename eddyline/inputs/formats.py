"""Reads one file of any format: asks for the guesses, and hands the file to its parser."""

import lzma
import tempfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from io import StringIO
from itertools import chain, islice, starmap
from pathlib import Path
from typing import Any, TextIO

from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from eddyline.inputs import documents, json_text
from eddyline.inputs.exports import dstat, graphite, influx, replies, sar, sysstat
from eddyline.inputs.exports.intake import Intake
from eddyline.inputs.files import STDIN
from eddyline.inputs.guess.encoding import UTF8, marked_encoding, unmarked_encoding
from eddyline.inputs.guess.format import are_records, binary_format, is_flux, is_json_lines, text_format
from eddyline.inputs.guess.layout import HEAD_ROWS, guess_delimiter, guess_layout
from eddyline.inputs.guess.plan import NoValues, guess_plan
from eddyline.inputs.json_columns import Columns, pieces_of
from eddyline.inputs.limits import RECORD_SIZE, BadRecord, megabytes
from eddyline.inputs.long_lists import Shelf
from eddyline.inputs.objects import ObjectReader, is_telegraf
from eddyline.inputs.source import Source, next_line, occurrences
from eddyline.inputs.spill import Origin, Spill
from eddyline.inputs.stream import RecordParser, record_text
from eddyline.inputs.summary import Reading, some
from eddyline.inputs.tables import delimited
from eddyline.inputs.tables.json_rows import open_objects
from eddyline.inputs.tables.parquet import open_parquet
from eddyline.inputs.tables.points import Plan, read_points
from eddyline.inputs.tables.table import Batch, Row, Table, batches_of
from eddyline.inputs.workbooks import book
from eddyline.inputs.workbooks.sheet import Sheet
from eddyline.inputs.wrappers import unwrapped
from eddyline.threads import mapped

_HEAD = 1 << 16
#: The characters that are read at once.
_BLOCK = 1 << 20
_THREADS = 2
_TABLE_NAMES = {",": "CSV", delimited.UNDIVIDED: "CSV", "\t": "TSV", ";": "CSV with semicolons", " ": "text in columns"}
_TOOLS = (dstat.CSV, sysstat.CSV, sysstat.COLUMNS, sysstat.RAW, sar.TEXT, graphite.RAW, graphite.PLAINTEXT)
_DOUBTS = {
    1970: "times land in 1970. Unless they count from a start, correct --time-column or --time-unit",
    1900: "times land in 1900, as they do when --time-format has no year",
}


def read_file(path: Path, settings: Settings, spill: Spill, source_of: Callable[[Path], Source]) -> list[Reading]:
    """Put a file's records into `spill`, and say how it, or each of its sheets, was read."""
    rows = spill.rows
    spill.start(Origin(path))
    try:
        readings = _File(path, source_of(path), settings, spill).read()
        if spill.rows == rows and (first := spill.first_rejected):
            raise InputError(f"no record can be read. Line {first.line}: {first.detail}")
    except InputError as error:
        problem = str(error)
    except (EOFError, zlib.error, lzma.LZMAError):
        problem = "the compressed data is damaged or cut off. Copy or export the file again."
    except UnicodeError:
        problem = "it is not text in that encoding. Name the right one with --encoding."
    except OSError as error:
        problem = f"{error.strerror or error}."
    else:
        years = spill.doubtful_years()
        if not any(reading.in_row_order for reading in readings):
            readings[0].warnings += [_DOUBTS[year] for year in sorted(years)]
        return readings
    raise InputError(f"Cannot read {'standard input' if path == STDIN else path}: {problem}")


def _written(first: int, block: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither empty nor comments, with their numbers."""
    lines = enumerate(StringIO(block), first)
    return ((number, line) for number, line in lines if not line.isspace() and line[0] != "#")


@dataclass
class _File:
    path: Path
    source: Source
    settings: Settings
    spill: Spill
    encoding: str = UTF8

    def __post_init__(self) -> None:
        self.options, self.timezone = schema(self.settings).input, schema(self.settings).timezone

    def read(self) -> list[Reading]:
        with self.source.bytes() as file:
            start = file.read(_HEAD)
        kind = binary_format(start) if self.options.format == "auto" else self.options.format
        if kind == "parquet":
            return [self._table(open_parquet(self.source.unpacked()))]
        if kind == "excel":
            with book.sheets(self.source.unpacked(), self.options.sheet) as sheets:
                return self._workbook(sheets)
        known = marked_encoding(start) or self.options.encoding
        self.encoding = known or UTF8
        with self._text() as text:
            head = text.read(_HEAD)
            while head.isspace():
                head = text.read(_HEAD)
        if not head:
            raise InputError("the file is empty.")
        kind = kind or text_format(head, self.path.name)
        if kind == "csv" and not known:
            with self.source.bytes() as file:
                self.encoding = unmarked_encoding(file)
        if kind == "json":
            in_lines = is_json_lines(head, self.path.name)
            reading = (replies.MARK.search(head) and self._replies(in_lines)) or self._json(in_lines)
        elif kind == "csv":
            reading = self._tool(head) or self._delimited()
        else:
            reading = self._records("InfluxDB line protocol")
        reading.format += f" in {self.encoding}" * (self.encoding != UTF8)
        reading.format += " (a guess, see --encoding)" * (self.encoding != UTF8 and not known)
        return [reading]

    def _text(self, errors: str = "replace") -> TextIO:
        return self.source.text(self.encoding, errors)

    def _blocks(self) -> Iterator[tuple[int, str]]:
        """Some lines at a time, with the first's number. Bytes that are not text are kept for the parser to reject."""
        with self._text("replace" if "16" in self.encoding or "32" in self.encoding else "surrogateescape") as text:
            first = 1
            while block := text.read(_BLOCK) + next_line(text):
                yield first, block
                first += occurrences("\n", block)

    def _records(self, name: str) -> Reading:
        parser = RecordParser(self.settings, self.spill.zone_of)
        pieces: Iterator[tuple[int, str, Columns | None]] = ((*block, None) for block in self._blocks())
        if parser.is_plain:
            pieces = chain.from_iterable(mapped(lambda block: list(pieces_of(*block)), self._blocks(), _THREADS))
        for first, block, columns in pieces:
            if columns and self.spill.add_columns(columns, first):
                continue
            for number, line in _written(first, block):
                for record in parser.parse_line(line):
                    self.spill.add(record, number)
        return Reading(name)

    def _replies(self, in_lines: bool) -> Reading | None:
        """None unless the file holds what a monitoring system's API gives."""
        intake = Intake(self.options, self.timezone, self.spill)
        with self._text("strict") as text, tempfile.TemporaryFile() as file:
            values = self._line_values() if in_lines else documents.trees(text, self.options, Shelf(file))
            name = replies.read(values, intake)
        return intake.reading(name) if name else None

    def _tool(self, head: str) -> Reading | None:
        """None unless a tool with a layout of its own wrote the file. Naming any column makes it a plain table."""
        options = self.options
        if options.multivariate or {options.header, options.delimiter} != {None} or options.time or options.series:
            return None
        for name, mark, read in _TOOLS:
            if mark.search(head):
                intake = Intake(options, self.timezone, self.spill)
                with self._text() as text:
                    read(enumerate(map(str.strip, iter(partial(next_line, text), "")), 1), intake)
                return intake.reading(name)
        return None

    def _json(self, in_lines: bool) -> Reading:
        entries = self._line_items if in_lines else self._document_items
        objects = ObjectReader(self.options, self.spill.zone_of)
        first = [item for _, item in islice(entries(), 100) if not isinstance(item, tuple)]
        telegraf = any(isinstance(item, dict) and is_telegraf(item) for item in first)
        name = "Telegraf JSON" if telegraf else "JSON Lines" if in_lines else "JSON"
        if first and not are_records(first, self.options):
            return self._table(open_objects(entries, Reading(name)))
        if in_lines:
            return self._records(name)
        for line, item in entries():
            try:
                for record in objects.read(item, ""):
                    self.spill.add(record, line)
            except BadRecord as problem:
                self.spill.reject(problem.rejected(json_text.encode(item)), line)
        return Reading(name)

    def _document_items(self) -> Iterator[tuple[int, Any]]:
        with self._text("strict") as text:
            yield from documents.items(text, self.options)

    def _line_values(self, items: Callable[[Any], list[Any]] = lambda value: [value]) -> Iterator[tuple[int, Any]]:
        """A line that cannot be decoded comes as a `BadRecord` and its text."""
        for number, line in chain.from_iterable(starmap(_written, self._blocks())):
            try:
                values = items(json_text.decode(record_text(line)))
            except BadRecord as problem:
                values = [(problem, line.strip())]
            yield from ((number, value) for value in values)

    def _line_items(self) -> Iterator[tuple[int, Any]]:
        return self._line_values(lambda value: unwrapped(value, self.options.records, self.options))

    def _delimited(self) -> Reading:
        lines: list[str] = []
        size = 0
        with self._text() as text:
            wanted = HEAD_ROWS + (self.options.header or 0)
            while wanted and size < 4 * RECORD_SIZE and (line := text.readline(RECORD_SIZE + 1)):
                if len(line) > RECORD_SIZE:
                    if len(lines) > 1:
                        break
                    raise InputError(f"line {len(lines) + 1} is longer than {megabytes(RECORD_SIZE)}.")
                lines.append(line.removesuffix("\n"))
                size += len(line) + 100
                wanted -= bool(line.strip(",;\t \n"))
        delimiter = self.options.separator or guess_delimiter(lines)
        head = list(delimited.split_rows(lines, 1, delimiter))
        if self.options.time is None and self.options.series is None and is_flux([cells for _, cells, _ in head]):
            intake = Intake(self.options, self.timezone, self.spill)
            with self._text() as text:
                influx.read_annotated(delimited.read_rows(text, delimiter), intake)
            return intake.reading("InfluxDB annotated CSV")
        headings, first, facts = guess_layout(head, self.options.header)

        def batches() -> Iterator[Batch]:
            with self._text() as text:
                yield from delimited.read_batches(text, delimiter, len(headings), first)

        name = _TABLE_NAMES.get(delimiter, f"CSV with {delimiter!r}")
        above = [cells for line, cells, _ in head if line < first]
        return self._table(Table(Reading(name, facts), headings, batches, delimiter, above=above))

    def _workbook(self, sheets: dict[str, Sheet]) -> list[Reading]:
        """Every sheet that has times, or if none has, every sheet that has numbers."""
        planned: dict[str, tuple[Table, Plan]] = {}
        for name, sheet in sheets.items():
            try:
                table = self._sheet(name, sheet.rows)
                if plan := guess_plan(table, self.options, self.timezone):
                    planned[name] = table, plan
            except InputError as error:
                if len(sheets) == 1:
                    raise
                if not isinstance(error, NoValues):
                    raise InputError(f"in the sheet {name!r}, {error}\n--sheet reads one sheet only.") from None
        planned = {name: entry for name, entry in planned.items() if entry[1].time} or planned
        if not planned:
            raise InputError("no sheet holds a table of numbers.")
        for name, (table, plan) in planned.items():
            if len(planned) > 1:
                self.spill.start(Origin(self.path, name))
            self._points(table, plan)
        readings = [table.reading for table, _ in planned.values()]
        if skipped := [repr(name) for name in sheets if name not in planned]:
            readings[0].facts.append(f"skipped the sheets {some(skipped)}")
        return readings

    def _sheet(self, name: str, rows: Callable[[], Iterator[Row]]) -> Table:
        written = (row for row in rows() if any(row[1]))
        headings, first, facts = guess_layout(
            list(islice(written, HEAD_ROWS + (self.options.header or 0))), self.options.header
        )
        reading = Reading(f"workbook, sheet {name!r}", facts)
        return Table(reading, headings, lambda: batches_of((row for row in rows() if row[0] >= first), len(headings)))

    def _table(self, table: Table) -> Reading:
        if plan := guess_plan(table, self.options, self.timezone):
            self._points(table, plan)
        else:
            table.reading.facts.append("no rows")
        return table.reading

    def _points(self, table: Table, plan: Plan) -> None:
        if plan.keys or self.options.name:
            # These series may go on from an earlier file, and then so must a time that is only the row's number.
            plan.first_second = self.spill.rows
        read_points(table, plan, self.spill)
