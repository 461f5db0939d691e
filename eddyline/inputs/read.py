"""Reads one file of any format: asks the readers in turn, and turns their tables into points."""

import errno
import lzma
import shlex
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from eddyline.inputs.description import Reading, some
from eddyline.inputs.events.tables import TableAggregation
from eddyline.inputs.files import STDIN
from eddyline.inputs.guess.encoding import UTF8
from eddyline.inputs.guess.events import RawEvents
from eddyline.inputs.guess.plan import NoValues, guess_plan
from eddyline.inputs.readers.records import record_blocks
from eddyline.inputs.registry import READERS
from eddyline.inputs.source import Source
from eddyline.inputs.spill import Origin, Spill
from eddyline.inputs.tables.points import Plan, read_points
from eddyline.inputs.tables.table import Table

_DOUBTS = {
    1970: "times land in 1970, as they are small numbers. Unless they count from a start, correct --time-column or "
    "--time-unit (excel for a spreadsheet's days)",
    1900: "times land in 1900, as they do when --time-format has no year",
}


def read_file(
    path: Path, spill: Spill, source_of: Callable[[Path], Source], events: TableAggregation | None = None
) -> list[Reading]:
    """Put a file's records into `spill`, or hand them to `events`, and say how it, or each of its sheets, was read."""

    def taken() -> int:
        return events.count if events else spill.rows

    before = taken()
    spill.start(Origin(path))
    try:
        readings = _read(source_of(path), spill, events)
        if taken() == before and (first := spill.first_rejected):
            raise InputError(f"no record can be read. Line {first.line}: {first.detail}")
    except RawEvents as error:
        problem = str(RawEvents(error.flags, f"backtest {shlex.quote(str(path))}"))
    except InputError as error:
        problem = str(error)
    except (EOFError, zlib.error, lzma.LZMAError):
        problem = "the compressed data is damaged or cut off. Copy or export the file again."
    except UnicodeError:
        problem = "it is not text in that encoding. Name the right one with --encoding."
    except OSError as error:
        problem = f"{error.strerror or error}."
        if error.errno == errno.ENOSPC:
            problem = f"the disk that holds {tempfile.gettempdir()} is full. Make room, or set TMPDIR to another."
    else:
        spill.flush()
        if not any(reading.in_row_order for reading in readings):
            readings[0].warnings += [_DOUBTS[year] for year in sorted(spill.doubtful_years)]
        return readings
    raise InputError(f"Cannot read {'standard input' if path == STDIN else path}: {problem}")


def _read(source: Source, spill: Spill, events: TableAggregation | None) -> list[Reading]:
    if events and source.kind in ("json", "line-protocol"):
        reading, blocks = record_blocks(source)
        events.read_records(blocks, reading)
        return [reading]
    readers = [read for kind, read in READERS if kind == source.kind]
    # The exports of monitoring systems hold no events, which leaves the general reader.
    answers = (read(source, spill) for read in (readers[-1:] if events else readers))
    found = next(answer for answer in answers if answer is not None)
    if isinstance(found, Reading):
        readings = [found]
    else:
        readings = read_tables([found] if isinstance(found, Table) else found, source.settings, spill, events)
    if source.encoding != UTF8:
        readings[0].format += f" in {source.encoding}" + " (a guess, see --encoding)" * source.is_encoding_guessed
    return readings


def read_tables(
    tables: list[Table], settings: Settings, spill: Spill, events: TableAggregation | None
) -> list[Reading]:
    """Of several sheets, every one that has times, or if none has, every one that has numbers."""
    if events:
        for table in tables:
            with _in_sheet(table, tables):
                events.read(table)
        return [table.reading for table in tables]
    options = schema(settings).input
    planned: dict[str, tuple[Table, Plan]] = {}
    for table in tables:
        with _in_sheet(table, tables):
            if plan := guess_plan(table, options, schema(settings).timezone):
                planned[table.sheet] = table, plan
            elif not table.sheet:
                return [Reading(table.reading.format, ["no rows"], table.reading.warnings)]
    planned = {name: entry for name, entry in planned.items() if entry[1].time} or planned
    if not planned:
        raise InputError("no sheet holds a table of numbers.")
    for name, (table, plan) in planned.items():
        spill.origin = Origin(spill.origin.path, name if len(planned) > 1 else "")
        # Named series may go on from an earlier file, and then so must a time that is only the row's number.
        read_points(table, plan, spill, spill.rows if plan.keys or options.name else 0)
    readings = [table.reading for table, _ in planned.values()]
    if skipped := [repr(table.sheet) for table in tables if table.sheet not in planned]:
        readings[0].facts.append(f"skipped the sheets {some(skipped)}")
    return readings


@contextmanager
def _in_sheet(table: Table, tables: list[Table]) -> Iterator[None]:
    """Among several sheets, pass over one of notes, and name one that has a fault."""
    try:
        yield
    except InputError as error:
        if len(tables) == 1:
            raise
        if not isinstance(error, NoValues):
            raise InputError(f"in the sheet {table.sheet!r}, {error}\n--sheet reads one sheet only.") from None
