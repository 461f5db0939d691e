"""Reads events that come as records: JSON or line protocol, from a file or a topic."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain, repeat
from types import NoneType
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eddyline.config.settings import Settings, schema
from eddyline.inputs import json_text
from eddyline.inputs.events.reader import EventReader, numeric_fields
from eddyline.inputs.guess import words
from eddyline.inputs.json_records import ABSENT, find
from eddyline.inputs.limits import BadRecord
from eddyline.inputs.line_protocol import parse_line
from eddyline.inputs.readers.json_rows import leaves, text_of
from eddyline.inputs.record_parser import record_text
from eddyline.inputs.settings import listed
from eddyline.inputs.tables.table import Batch, Cells, cells_of, filled
from eddyline.inputs.tables.timestamps import Notation
from eddyline.inputs.wrappers import unwrapped
from eddyline.records import Rejected

_decode = msgspec.json.Decoder(dict[str, Any]).decode
_UNREADABLE = (msgspec.DecodeError, ValueError, TypeError, RecursionError)
_NO_TIME = BadRecord("bad-timestamp", "The event has no time. --time-column names its field.")
#: An epoch number of our days in any unit, or a date. For both Python and Arrow.
_MOMENT = r"^[0-9]{10}(?:[0-9]{3}){0,3}(?:\.[0-9]+)?$|^[0-9]{4}-[0-9]{2}-|[0-9]{4}.*[0-9]:[0-9]{2}"
#: How well a name tells of the time, best first.
_PLAINLY, _SURELY, _PERHAPS, _NOT = range(4)


class RecordReader:
    """An event reads the same whatever records stand beside it. It never raises."""

    def __init__(self, settings: Settings) -> None:
        self._options, events = schema(settings).input, schema(settings).events
        self._time, self._fields = listed(self._options.time) or [], events.fields
        texts = {*events.keys, *(field for each in events.wanted if each.kind == "distinct" for field in each.fields)}
        self._only_numbers = set(numeric_fields(events.wanted)) - texts
        # Without a whole column to go by, no date is read whose order is open to doubt.
        order = self._options.date_order.replace("auto", "ymd")
        notation = Notation(self._options.time_unit, order=order, pattern=self._options.time_format)
        places = {field: place for place, field in enumerate(self._fields)}
        time = [len(places) + place for place in range(len(self._time) or 1)]
        self._reader = EventReader(settings, time, notation, places)
        #: The fields that no event has had so far.
        self.unseen = dict.fromkeys(self._fields)

    def read(self, records: Sequence[Any]) -> tuple[Any, list[tuple[Rejected, int]]]:
        """The events in some texts, objects or rejections, and each rejection with its record's place."""
        rejected: list[tuple[Rejected, int]] = []
        items, places, stamps = self._plain(records), np.arange(len(records)), list[Cells]()
        if not items or not filled((stamps := self._stamps(items))[0]).all():
            found = list(self._unpacked(records, rejected))
            items, places = [item for _, item in found], np.array([place for place, _ in found], np.int64)
            stamps = self._stamps(items)
        columns = [_cells(_column(items, field), field in self._only_numbers) for field in self._fields]
        for field, cells in zip(self._fields, columns, strict=True):
            if field in self.unseen and (filled(cells).any() or any(find(it, field) is None for it in items)):
                del self.unseen[field]
        events, problems = self._reader.read(Batch(places, cells_of([*columns, *stamps])))
        for row, problem in problems.items():
            cause = problem if stamps[0][row].as_py() else _NO_TIME
            rejected.append((cause.rejected(_encoded(items[row])), int(places[row])))
        return events, sorted(rejected, key=lambda pair: pair[1])

    def _plain(self, records: Sequence[Any]) -> list[dict[str, Any]]:
        """The objects, if each record is just one."""
        with suppress(*_UNREADABLE):
            return [] if self._options.records else list(map(_decode, records))
        return []

    def _unpacked(self, records: Sequence[Any], rejected: list[tuple[Rejected, int]]) -> Iterator[tuple[int, Any]]:
        for place, record in enumerate(records):
            try:
                if isinstance(record, Rejected):
                    rejected.append((record, place))
                    continue
                if record is None:
                    raise BadRecord("empty", "The record is a tombstone.")
                values = _decoded(record) if isinstance(record, bytes | str) else [record]
                if not (items := [item for value in values for item in self._items(value)]):
                    raise BadRecord("empty", "The record holds no event.")
            except BadRecord as problem:
                rejected.append((problem.rejected(record if isinstance(record, bytes | str) else ""), place))
                continue
            for item in items:
                if isinstance(item, dict):
                    yield place, item
                else:
                    stranger = BadRecord("malformed", "An event must be a JSON object.")
                    rejected.append((stranger.rejected(_encoded(item)), place))

    def _items(self, value: Any) -> list[Any]:
        """An object with a time is an event, whatever lists it holds, as an order does its items."""
        own = isinstance(value, dict) and not self._options.records
        if own and (_found(value, self._time[0]) if self._time else _time_of(value)) is not None:
            return [value]
        return unwrapped(value, self._options.records, self._options)

    def _stamps(self, items: list[dict[str, Any]]) -> list[Cells]:
        if self._time:
            return [_cells(_column(items, path)) for path in self._time]
        # This gives what `_time_of` does, but a column at a time for as long as the objects' own fields hold times.
        stamps = pa.nulls(len(items), pa.string())
        for key in _by_rank(set[str]().union(*items)):
            cells = _cells(_column(items, key))
            stamps = pc.coalesce(stamps, pc.if_else(pc.match_substring_regex(cells, _MOMENT), cells, None))
            if not stamps.null_count:
                return [stamps]
        return [_cells(list(map(_time_of, items)))]


def _time_of(item: dict[str, Any]) -> str | None:
    """The field that holds a time and is named most like one, or else one that is surely named so."""
    for key in _by_rank(item):
        if re.search(_MOMENT, text := _cell(item[key])):
            return text
    with suppress(RecursionError):
        fields = dict(leaves(item, ""))
        paths = _by_rank(fields)
        moments = (fields[path] for path in paths if re.search(_MOMENT, fields[path]))
        return next(chain(moments, (fields[path] for path in paths if _rank(path) <= _SURELY)), None)
    return None


def _by_rank(paths: Iterable[str]) -> list[str]:
    return sorted((path for path in paths if _rank(path) < _NOT), key=lambda path: (_rank(path), path))


@lru_cache(4096)
def _rank(path: str) -> int:
    """A time inside a list is not the object's own."""
    *parents, name = path.split(".")
    if any(map(str.isdecimal, parents)) or not (words.hints_at_time(name) or words.names_time(name)):
        return _NOT
    return _PLAINLY if words.squeezed(name) == "timestamp" else _SURELY if words.surely_names_time(name) else _PERHAPS


def _decoded(record: bytes | str) -> list[Any]:
    """The values of a record, which may have several lines."""
    with suppress(*_UNREADABLE):
        return [_decode(record)]
    text = record_text(record)
    lines = list(filter(None, map(str.strip, text.split("\n"))))
    if text[0] not in "{[":
        metrics = [parse_line(line) for line in lines if line[0] != "#"]
        return [{"timestamp": it.stamp, "measurement": it.measurement, **dict(it.tags), **it.fields} for it in metrics]
    return list(map(json_text.decode, lines if all(line[0] + line[-1] == "{}" for line in lines) else [text]))


def _found(item: Any, path: str) -> Any:
    return None if (value := find(item, path)) is ABSENT else value


def _column(items: list[Any], path: str) -> list[Any]:
    """Each object's value at a path, or None. A loop in Python is the last resort."""
    values = items
    with suppress(TypeError):
        for key in path.split("."):
            values = list(map(dict.get, values, repeat(key)))
        if "." not in path or None not in values:
            return values
    return [_found(item, path) for item in items]


def _cells(values: list[Any], as_numbers: bool = False) -> Cells:
    """Values as text. Arrow spells floats in another way than Python, which does not matter `as_numbers`."""
    kinds = set(map(type, values)) - {NoneType}
    if kinds == {str} or kinds == {int} or (as_numbers and kinds <= {int, float}):
        with suppress(OverflowError, ValueError):
            return pc.utf8_trim_whitespace(pa.array(values).cast(pa.string())).fill_null("")
    return pa.array(list(map(_cell, values)), pa.string())


def _cell(value: Any) -> str:
    return "" if value is None else "[...]" if isinstance(value, dict | list) else text_of(value).strip()


def _encoded(item: Any) -> str:
    with suppress(RecursionError):
        return json_text.encode(item)
    return "[...]"
