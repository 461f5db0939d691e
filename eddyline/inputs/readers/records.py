"""Files of records: JSON, JSON Lines and line protocol."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from io import StringIO
from itertools import chain, islice, starmap
from typing import Any

import numpy as np

from eddyline.errors import InputError
from eddyline.inputs import documents, json_text
from eddyline.inputs.description import Reading
from eddyline.inputs.guess.format import is_json_lines
from eddyline.inputs.json_records import PLAIN_KEYS, ObjectReader, is_telegraf
from eddyline.inputs.limits import BadRecord
from eddyline.inputs.readers.json_rows import open_objects
from eddyline.inputs.record_parser import RecordParser, record_text
from eddyline.inputs.settings import InputSettings
from eddyline.inputs.source import Source, next_line
from eddyline.inputs.spill import Spill
from eddyline.inputs.tables.table import Table
from eddyline.inputs.wrappers import unwrapped

#: The characters that are read at once. One unusual line has so many read line by line.
_BLOCK, _LARGE_BLOCK = 1 << 16, 1 << 21
_LINE_PROTOCOL = "InfluxDB line protocol"


def read_line_protocol(source: Source, spill: Spill) -> Reading:
    return _records(source, spill, _LINE_PROTOCOL)


def read_json(source: Source, spill: Spill) -> Table | Reading:
    options, in_lines = source.options, is_json_lines(source.head, source.name)
    entries = partial(_line_items, source) if in_lines else partial(enumerate, _document_items(source), 1)
    objects = ObjectReader(options, spill.zone_of)
    first = [item for _, item in islice(entries(), 100) if not isinstance(item, tuple)]
    telegraf = any(isinstance(item, dict) and is_telegraf(item) for item in first)
    name = "Telegraf JSON" if telegraf else "JSON Lines" if in_lines else "JSON"
    if first and not any(_is_record(item, options) for item in first):
        return open_objects(entries, Reading(name))
    if in_lines:
        return _records(source, spill, name)
    for line, item in entries():
        try:
            for record in objects.read(item, ""):
                spill.add(record, line)
        except BadRecord as problem:
            spill.reject(problem.rejected(json_text.encode(item)), line)
    return Reading(name)


def record_blocks(source: Source) -> tuple[Reading, Iterator[tuple[Sequence[int], Sequence[Any]]]]:
    """Many records at a time with their lines, as text, or decoded where the file is one document."""
    if source.kind == "json" and not is_json_lines(source.head, source.name):
        items = _document_items(source)
        return Reading("JSON"), iter([(range(1, len(items) + 1), items)])
    return Reading("JSON Lines" if source.kind == "json" else _LINE_PROTOCOL), _line_blocks(source)


def _line_blocks(source: Source) -> Iterator[tuple[Sequence[int], Sequence[Any]]]:
    for first, block in _blocks(source, _LARGE_BLOCK):
        lines = block.removesuffix("\n").split("\n")
        if block.count("\n{") + block.startswith("{") == len(lines):
            yield range(first, first + len(lines)), lines
        elif written := dict(_written(first, block)):
            yield list(written), list(written.values())


def line_values(source: Source, items: Callable[[Any], list[Any]] = lambda value: [value]) -> Iterator[tuple[int, Any]]:
    """The JSON value of each line. One that cannot be decoded comes as a `BadRecord` and its text."""
    for number, line in chain.from_iterable(starmap(_written, _blocks(source))):
        try:
            values = items(json_text.decode(record_text(line)))
        except BadRecord as problem:
            values = [(problem, line.strip())]
        yield from ((number, value) for value in values)


def _is_record(item: Any, options: InputSettings) -> bool:
    """Whether a JSON item says for itself what it is. Otherwise it is a row, whose columns must be guessed."""
    try:
        ObjectReader(options, lambda series: "UTC").read(item, "")
    except BadRecord:
        return False
    if options.value is not None or options.series is not None or not isinstance(item, dict):
        return True
    is_vector = isinstance(item.get("value"), dict | list)
    return is_vector or "series" in item or is_telegraf(item) or item.keys() <= PLAIN_KEYS


def _line_items(source: Source) -> Iterator[tuple[int, Any]]:
    return line_values(source, lambda value: unwrapped(value, source.options.records, source.options))


def _document_items(source: Source) -> list[Any]:
    path, values = source.options.records, documents.values(source)
    if path is None:  # Each object of an outermost list may hold records of its own.
        values = [item for value in values for item in (value if isinstance(value, list) else [value])]
        values = [item if isinstance(item, dict) else [item] for item in values]
    try:
        return [item for value in values for item in unwrapped(value, path, source.options)]
    except BadRecord as problem:
        raise InputError(problem.detail[0].lower() + problem.detail[1:]) from None


def _records(source: Source, spill: Spill, name: str) -> Reading:
    parser = RecordParser(source.settings, spill.zone_of)
    for first, block in _blocks(source):
        if columns := parser.columns(block):
            series = np.array([spill.series(name) for name in columns.names])[columns.series]
            spill.add_many(
                series, columns.times, columns.values[:, None], columns.labels, first + np.arange(len(series))
            )
            continue
        for number, line in _written(first, block):
            for record in parser.parse_line(line):
                spill.add(record, number)
    return Reading(name)


def _blocks(source: Source, size: int = _BLOCK) -> Iterator[tuple[int, str]]:
    """Some lines at a time, with the first's number. Bytes that are not text are kept for the parser to reject."""
    with source.text("replace" if "16" in source.encoding or "32" in source.encoding else "surrogateescape") as text:
        first = 1
        while block := text.read(size) + next_line(text):
            yield first, block
            first += block.count("\n")


def _written(first: int, block: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither empty nor comments, with their numbers."""
    lines = enumerate(StringIO(block), first)
    return ((number, line) for number, line in lines if not line.isspace() and line[0] != "#")
