"""Tells the format of a Kafka record or of a line of a file, and hands it to that format's reader."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from eddyline.config.settings import Settings, schema
from eddyline.inputs import json_text
from eddyline.inputs.json_records import Columns, ObjectReader
from eddyline.inputs.limits import RECORD_SIZE, BadRecord, megabytes
from eddyline.inputs.line_protocol import parse_line
from eddyline.inputs.names import checked
from eddyline.inputs.telemetry import otlp
from eddyline.inputs.telemetry.prometheus import from_adapter, is_adapters
from eddyline.inputs.wrappers import unwrapped
from eddyline.inputs.zones import ZoneOf, zone_by_rule
from eddyline.records import Point, Record, Rejected

_MOST_REJECTED = 100
#: The first byte of OTLP in protobuf. It is also a line feed.
_OTLP = b"\n"


class RecordParser:
    """Reads plain JSON, Telegraf JSON, line protocol, OTLP, prometheus-kafka-adapter's JSON and JSON by field paths.

    It never raises.

    >>> RecordParser(Settings()).parse(b'{"series": "cpu", "timestamp": 1700000000, "value": 0.5}')
    [Point(series='cpu', time=1700000000000, value=0.5, label=-1)]
    """

    def __init__(self, settings: Settings, zone_of: ZoneOf | None = None) -> None:
        options = schema(settings).input
        self._objects = ObjectReader(options, zone_of or zone_by_rule(settings))
        self._options, self._format, self._name = options, options.format, options.name
        self._by_paths = any(choice is not None for choice in (options.series, options.value, options.records))
        self.times = self._objects.times

    def parse(self, data: bytes | str | None, key: bytes | None = None) -> list[Record]:
        """The records in one Kafka record. Its key names the series, unless the record does."""
        if data is None:
            return [BadRecord("empty", "The record is a tombstone.").rejected("")]
        if not isinstance(data, str) and data.startswith(_OTLP) and len(data) <= RECORD_SIZE:
            with suppress(BadRecord):
                if records := list[Record](otlp.records(otlp.from_protobuf(bytes(data)))):
                    return _briefly(records, "OTLP")
        return self._text(data, self._unnamed(key))

    def unframed(self, data: bytes | str | None) -> bytes | str | Rejected | None:
        """A record as text, where a subclass knows a binary form."""
        return data

    def points(self, values: Sequence[bytes | None], keys: Sequence[bytes | None]) -> list[Point] | None:
        """What `parse` gives for each of many Kafka records, if each is a single plain point."""
        try:
            items = self._decode_lines(b"".join([(value or b"").strip() + b"\n" for value in values]).decode())
        except UnicodeDecodeError:
            return None
        return self._objects.points(items, map(self._unnamed, keys)) if len(items) == len(values) else None

    def parse_line(self, line: str) -> list[Record]:
        """The records in one line of a file. Those that name no series have the empty name."""
        return self._text(line, "")

    def columns(self, block: str) -> Columns | None:
        """What `parse_line` gives for each of many lines, if each is a single plain point."""
        return self._objects.columns(self._decode_lines(block))

    def _decode_lines(self, block: str) -> list[dict[str, Any]]:
        plain = not self._by_paths and self._format != "line-protocol" and len(block) <= RECORD_SIZE
        return json_text.decode_lines(block) if plain else []

    def _unnamed(self, key: bytes | None) -> str | None:
        try:
            return checked(key.decode()) if key else self._name
        except (UnicodeDecodeError, BadRecord):
            return None

    def _text(self, data: bytes | str, unnamed: str | None) -> list[Record]:
        try:
            text = record_text(data)
        except BadRecord as problem:
            return [problem.rejected(data)]
        if self._format == "json" or (self._format != "line-protocol" and text[0] in "{["):
            return self._json(text, unnamed)
        records: list[Record] = []
        for line in _lines(text):
            try:
                records += [] if line[0] == "#" else self._objects.metric(parse_line(line))
            except BadRecord as problem:
                records.append(problem.rejected(line))
        return _briefly(records, text)

    def _json(self, text: str, unnamed: str | None) -> list[Record]:
        try:
            value = json_text.decode(text)
            if isinstance(value, dict) and "resourceMetrics" in value and not self._by_paths:
                return _briefly(list(otlp.records(otlp.from_json(value))), text)
            items = self._items(value)
        except BadRecord as problem:
            lines = _lines(text)
            if len(lines) > 1 and all(line[0] == "{" and line[-1] == "}" for line in lines):
                return _briefly([record for line in lines for record in self._json(line, unnamed)], text)
            return [problem.rejected(text)]
        records: list[Record] = []
        for item in items:
            try:
                records += self._read(item, unnamed)
            except BadRecord as problem:
                records.append(problem.rejected(text if len(items) == 1 else json_text.encode(item)))
        return _briefly(records, text)

    def _read(self, item: Any, unnamed: str | None) -> list[Record]:
        if unnamed is None and not self._by_paths and is_adapters(item) and "series" not in item:
            return [from_adapter(item, self.times)]
        return self._objects.read(item, unnamed)

    def _items(self, value: Any) -> list[Any]:
        """The objects of a record that holds a batch of them, or else the record alone."""
        if (
            isinstance(value, list)
            and not self._options.records
            and not all(isinstance(item, dict) for item in value[:1])
        ):
            return [value]
        return unwrapped(value, self._options.records, self._options)


def is_framed(data: bytes) -> bool:
    """Whether it begins as a schema registry's serializers begin a record: with a zero byte and a schema's id."""
    return len(data) >= 5 and data[0] == 0


def record_text(data: bytes | str) -> str:
    """A record as trimmed text, or a `BadRecord`."""
    if len(data) > RECORD_SIZE:
        raise BadRecord("too-large", f"The record is larger than {megabytes(RECORD_SIZE)}.")
    if not isinstance(data, str) and is_framed(data):
        raise BadRecord("encoding", "The record is binary. If it is Avro, give its registry with --schema-registry.")
    try:
        text = (data.encode() if isinstance(data, str) else data).decode()
    except UnicodeError:
        raise BadRecord("encoding", "The record is not text in UTF-8.") from None
    if "\0" in text:
        raise BadRecord("encoding", "The record is binary.")
    text = text.removeprefix("\ufeff").strip()
    if not text:
        raise BadRecord("empty", "The record is empty.")
    return text


def _lines(text: str) -> list[str]:
    return [stripped for line in text.split("\n") if (stripped := line.strip())]


def _briefly(records: list[Record], text: str) -> list[Record]:
    """A long batch with nothing good in it is one rejection, and not a flood of them."""
    if not records:
        return [BadRecord("empty", "The record holds no point.").rejected(text)]
    first = records[0]
    if len(records) > _MOST_REJECTED and isinstance(first, Rejected) and all(type(r) is Rejected for r in records):
        return [BadRecord(first.reason, first.detail).rejected(text)]
    return records
