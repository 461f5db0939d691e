"""Splits delimited text into cells, and keeps the line of every row."""

import contextlib
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from eddyline.inputs.limits import RECORD_SIZE, BadRecord, megabytes
from eddyline.inputs.source import next_line, occurrences
from eddyline.inputs.tables.table import Batch, Row, batches_of, tidied
from eddyline.threads import ahead

#: As a delimiter, any stretch of blanks. As the delimiter of a table of one column, a character that never occurs.
BLANKS, UNDIVIDED = " ", "\x1f"
_CHUNK = 1 << 21
_TRIMMED = " \t\v\f\r\x1c\x1d\x1e\x1f"
#: A quote that is not closed within this many lines is a stray one, and must not swallow the rows after it.
_MOST_LINES = 50
_BLANK_SEPARATED = re.compile(r'"([^"]*+)"|(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*+(?: [AP]M\b)?|\S++)')

csv.field_size_limit(max(csv.field_size_limit(), RECORD_SIZE))


def split_rows(lines: Sequence[str], first: int, delimiter: str) -> Iterator[Row]:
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


def read_rows(text: TextIO, delimiter: str) -> Iterator[Row]:
    first = 1
    while lines := _chunk(text).split("\n")[:-1]:
        yield from split_rows(lines, first, delimiter)
        first += len(lines)


def read_batches(text: TextIO, delimiter: str, width: int, first: int) -> Iterator[Batch]:
    """The rows from the line `first` on. A second thread reads each chunk while the caller has the one before."""
    for _ in range(first - 1):
        next_line(text)
    for batches in ahead(_split_chunks(text, delimiter, width, first)):
        yield from batches


def _split_chunks(text: TextIO, delimiter: str, width: int, first: int) -> Iterator[Iterable[Batch]]:
    while chunk := _chunk(text):
        count = occurrences("\n", chunk)
        yield _split(chunk, delimiter, width, first, count)
        first += count


def _split(chunk: str, delimiter: str, width: int, first: int, count: int) -> Iterable[Batch]:
    """Arrow reads a chunk of `count` lines if it is regular. Otherwise Python does, as the batches are asked for."""
    if width == 1:
        # This is how a lone empty cell is saved, to tell it from an empty line.
        chunk = re.sub(r'(?m)^""$', "NaN", chunk)
    batch = _regular(chunk, delimiter, width, first, count)
    if batch is None:
        return batches_of(split_rows(chunk.split("\n")[:-1], first, delimiter), width, delimiter)
    return [batch]


def _chunk(text: TextIO) -> str:
    """Whole lines, which do not end inside a quoted cell."""
    parts = [text.read(_CHUNK) + next_line(text)]
    quotes = occurrences('"', parts[0]) if '"' in parts[0] else 0
    while quotes % 2 and len(parts) < _MOST_LINES:
        parts.append(next_line(text))
        quotes += parts[-1].count('"')
    chunk = "".join(parts)
    return chunk if not chunk or chunk.endswith("\n") else chunk + "\n"


def _regular(chunk: str, delimiter: str, width: int, first: int, count: int) -> Batch | None:
    if delimiter == BLANKS or len(chunk) > RECORD_SIZE or (" " in chunk and f'{delimiter} "' in chunk):
        return None
    data = chunk.encode()
    names = [str(index) for index in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != count:
        return None
    batch = Batch(np.arange(first, first + count), [column.combine_chunks() for column in table.columns])
    # Only a quote that is never closed can put a line feed into a cell here, and then into the very last.
    padded = not chunk.isascii() or any(blank in chunk for blank in _TRIMMED) or "\n" in batch.columns[-1][-1].as_py()
    return tidied(batch, padded)
