"""CSV, and text with any other delimiter. Arrow splits what is regular, and Python's `csv` what is not."""

import contextlib
import csv
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from eddyline.errors import InputError
from eddyline.inputs.description import Reading
from eddyline.inputs.guess.layout import EMPTY, HEAD_ROWS, NUMBER, TEXT, guess_layout, kind
from eddyline.inputs.limits import RECORD_SIZE, BadRecord, megabytes
from eddyline.inputs.source import Source, next_line
from eddyline.inputs.spill import Spill
from eddyline.inputs.tables.table import Batch, Row, Table, batches_of

#: As a delimiter, any stretch of blanks. As the delimiter of a table of one column, a character that never occurs.
BLANKS, UNDIVIDED = " ", "\x1f"
_CHUNK = 1 << 21
_NAMES = {",": "CSV", UNDIVIDED: "CSV", "\t": "TSV", ";": "CSV with semicolons", BLANKS: "text in columns"}
#: A quote that is not closed within this many lines is a stray one, and must not swallow the rows after it.
_MOST_LINES = 50
_BLANK_SEPARATED = re.compile(r'"([^"]*+)"|(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*+(?: [AP]M\b)?|\S++)')

csv.field_size_limit(max(csv.field_size_limit(), RECORD_SIZE))


def read(source: Source, spill: Spill) -> Table:
    lines: list[str] = []
    size, wanted = 0, HEAD_ROWS + (source.options.header or 0)
    with source.text() as text:
        while wanted and size < 4 * RECORD_SIZE and 0 < len(line := text.readline(RECORD_SIZE + 1)) <= RECORD_SIZE:
            lines.append(line.removesuffix("\n"))
            size, wanted = size + len(line) + 100, wanted - bool(line.strip(",;\t \n"))
    if len(line) > RECORD_SIZE and len(lines) < 2:
        raise InputError(f"line {len(lines) + 1} is longer than {megabytes(RECORD_SIZE)}.")
    delimiter = source.options.separator or _guess_delimiter(lines)
    head = list(_split_rows(lines, 1, delimiter))
    reading = Reading(_NAMES.get(delimiter, f"CSV with {delimiter!r}"))
    headings, first = guess_layout(head, source.options.header, reading)
    batches = partial(_batches, source, delimiter, len(headings), first)
    above = [cells for line, cells, _ in head if line < first]
    return Table(reading, headings, lambda: _ahead(batches()), delimiter, above=above)


def _ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Split the next lines on another core while the caller works on these."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = thread.submit(next, batches, None)
            yield batch


def _guess_delimiter(lines: Sequence[str]) -> str:
    """The one that leaves the most of the last lines in cells that are numbers or times. Early lines may be a title."""
    if declared := re.fullmatch(r'(?i)"?sep=([ -~\t])"?[,;\s]*', lines[0]):
        return declared[1]
    written = [line for line in lines if line.strip() and not line.startswith("#")] or list(lines)
    with_digits = [line[:2000] for line in written if re.search(r"\d", line)] or [line[:2000] for line in written]
    sample = with_digits[len(with_digits) // 3 :][:: len(with_digits) // 30 + 1]
    scores = {}
    for delimiter in ("\t", ";", "|", ","):
        rows = [cells for line in sample for _, cells, _ in _split_rows([line], 1, delimiter)]
        if sum(len(cells) > 1 for cells in rows) * 2 > len(rows) or (len(rows) < 8 and delimiter in written[0]):
            typed = sum(len(cell) + 1 for cells in rows for cell in cells if kind(cell.strip()) not in (TEXT, EMPTY))
            # Commas also cut a row such as a;1,5;2,5 into a few numbers, so a rival only has to come close.
            scores[delimiter] = typed * (1 if delimiter == "," else 1.5)
    whole = sum(kind(line.strip().strip('"')) != TEXT for line in sample) * 2 > len(sample)
    if scores:
        best = max(scores, key=scores.__getitem__)
        # One column with decimal commas is told from two columns by its heading.
        return UNDIVIDED if whole and best == "," and "," not in written[0] else best
    spaced = sum(any(kind(cell) == NUMBER for cell in line.split()[1:]) for line in sample) * 2 > len(sample)
    return BLANKS if spaced and not whole else UNDIVIDED


def _split_rows(lines: Sequence[str], first: int, delimiter: str) -> Iterator[Row]:
    """The rows of some lines, of which the first has the number `first`."""
    index = 0
    while index < len(lines):
        line, span, fault = lines[index], 1, None
        if len(line) > RECORD_SIZE:
            cells, fault = [line[:1000]], BadRecord("too-large", f"The line is longer than {megabytes(RECORD_SIZE)}.")
        elif delimiter == BLANKS:
            cells = [quoted or bare for quoted, bare in _BLANK_SEPARATED.findall(line.removeprefix("# "))]
            cells = [line] if line.startswith("# ") and any(char.isdigit() for char in line) else cells
        elif '"' not in line:
            cells = line.split(delimiter)
        else:
            cells, span = _quoted(lines[index : index + _MOST_LINES] if line.count('"') % 2 else [line], delimiter)
        yield first + index, cells, fault
        index += span


def _quoted(lines: Sequence[str], delimiter: str) -> tuple[list[str], int]:
    if len(lines) > 1:
        reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True)
        with contextlib.suppress(csv.Error):
            return next(reader), reader.line_num
    return next(csv.reader(lines[:1], delimiter=delimiter, skipinitialspace=True)), 1


def _batches(source: Source, delimiter: str, width: int, first: int) -> Iterator[Batch]:
    """The rows from the line `first` on."""
    with source.text() as text:
        for _ in range(first - 1):
            next_line(text)
        while chunk := _chunk(text):
            # This is how a lone empty cell is saved, to tell it from an empty line.
            chunk = re.sub(r'(?m)^""$', "NaN", chunk) if width == 1 else chunk
            lines = np.arange(first, first := first + chunk.count("\n"))
            if (cells := _regular(chunk, delimiter, width)) and len(cells) == len(lines):
                yield Batch(lines, cells).tidied()
            else:
                yield from batches_of(_split_rows(chunk.split("\n")[:-1], int(lines[0]), delimiter), width, delimiter)


def _chunk(text: TextIO) -> str:
    """Whole lines, which do not end inside a quoted cell."""
    parts = [text.read(_CHUNK) + next_line(text)]
    quotes = parts[0].count('"') if '"' in parts[0] else 0
    while quotes % 2 and len(parts) < _MOST_LINES:
        parts.append(next_line(text))
        quotes += parts[-1].count('"')
    chunk = "".join(parts)
    return chunk if not chunk or chunk.endswith("\n") else chunk + "\n"


def _regular(chunk: str, delimiter: str, width: int) -> Any:
    """A record batch, unless a row has another width or a quote stands after a blank."""
    if delimiter == BLANKS or len(chunk) > RECORD_SIZE or f'{delimiter} "' in chunk:
        return None
    data, names = chunk.encode(), [str(index) for index in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return next(iter(table.combine_chunks().to_batches()), None)
