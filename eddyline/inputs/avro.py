"""Avro in Confluent's framing: a zero byte, the id of the writer's schema in four bytes, and then the datum.

A datum is rewritten as JSON and read like any JSON record, so every field path and every known form applies to it.
"""

import io
import json
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import msgspec
from fastavro import parse_schema, schemaless_reader

from eddyline.config.settings import Settings, schema
from eddyline.inputs.json_records import PLAIN_KEYS
from eddyline.inputs.limits import RECORD_SIZE, BadRecord
from eddyline.inputs.record_parser import RecordParser, is_framed
from eddyline.inputs.settings import listed
from eddyline.records import Record, Rejected

_HEADER = 5
#: A registry keeps a schema for ever, and a topic uses few. This only bounds what a stream of garbage can cost.
_MOST_SCHEMAS = 1000
_encode = msgspec.json.Encoder(decimal_format="number").encode


class Registered(NamedTuple):
    """A schema as a registry has it."""

    #: AVRO, JSON or PROTOBUF.
    kind: str
    #: The schemas that it refers to, each after those that it needs, and last its own.
    texts: tuple[str, ...]


class AvroParser(RecordParser):
    """Also reads the framed records of a topic.

    `look_up` takes a schema's id and its subject, and gives None for an id that the registry does not have. What it
    raises says nothing about the record, so it is passed on, and never becomes a rejection.
    """

    def __init__(self, settings: Settings, look_up: Callable[[int, str], Registered | None], topic: str) -> None:
        super().__init__(settings)
        options = schema(settings).input
        paths = [
            path for given in (options.time, options.series, options.value, options.label, options.records)
            for path in listed(given) or ()
        ]  # fmt: skip
        paths += schema(settings).events.fields
        self._wanted = PLAIN_KEYS.union(*(path.split(".") for path in paths))
        self._look_up, self._of_values, self._of_keys = look_up, f"{topic}-value", f"{topic}-key"
        self._decoders: dict[tuple[int, str], Callable[[bytes], bytes]] = {}

    def parse(self, data: bytes | str | None, key: bytes | None = None) -> list[Record]:
        text = self.unframed(data)
        return [text] if isinstance(text, Rejected) else super().parse(text, key)

    def unframed(self, data: bytes | str | None) -> bytes | str | Rejected | None:
        """A framed record as JSON, and any other as it is."""
        if data is None or isinstance(data, str) or not is_framed(data) or len(data) > RECORD_SIZE:
            return data
        try:
            return self._as_json(bytes(data), self._of_values)
        except BadRecord as problem:
            return problem.rejected(data)

    def _unnamed(self, key: bytes | None) -> str | None:
        return super()._unnamed(self._key(bytes(key)) if key and is_framed(key) else key)

    def _key(self, key: bytes) -> bytes | None:
        """A string names a series as it is, and anything else by its JSON. The record may not need its key at all."""
        with suppress(BadRecord, msgspec.DecodeError, UnicodeError, RecursionError):
            value = msgspec.json.decode(text := self._as_json(key, self._of_keys))
            return value.encode() if isinstance(value, str) else None if value is None else text
        return None

    def _as_json(self, data: bytes, subject: str) -> bytes:
        number = int.from_bytes(data[1:_HEADER], signed=True)
        if (number, subject) not in self._decoders:
            found = self._look_up(number, subject) if number >= 0 else None
            if found is None:
                raise BadRecord("malformed", f"The record names the schema {number}, which the registry does not have.")
            if len(self._decoders) >= _MOST_SCHEMAS:
                self._decoders.clear()
            self._decoders[number, subject] = _decoder(number, found, self._wanted)
        return self._decoders[number, subject](data[_HEADER:])


def _decoder(number: int, found: Registered, wanted: Collection[str]) -> Callable[[bytes], bytes]:
    if found.kind == "JSON":
        return bytes
    if found.kind != "AVRO":
        return partial(_refuse, f"The schema {number} is {found.kind}. Only Avro and JSON are read.")
    named: dict[str, Any] = {}
    try:
        *needed, own = (json.loads(text, object_hook=partial(_adjusted, wanted)) for text in found.texts)
        for other in needed:
            parse_schema(other, named)
        # Only a record carries the named types with it. One with a single field has the same bytes as that field.
        parsed = parse_schema({"type": "record", "name": "_Root", "fields": [{"name": "datum", "type": own}]}, named)
        _takes_bytes(parsed, named)
    except RecursionError:
        return partial(_refuse, f"The schema {number} contains itself, so a record could nest without end.")
    except Exception as error:  # The library has no common class for its complaints.
        return partial(_refuse, f"The schema {number} cannot be used: {error}")
    return partial(_decode, number, parsed)


def _decode(number: int, parsed: Any, body: bytes) -> bytes:
    stream = io.BytesIO(body)
    try:
        root: Any = schemaless_reader(stream, parsed, None)
        if stream.tell() < len(body):
            raise ValueError("bytes are left over")
        return _encode(root["datum"])
    except Exception as error:  # Damaged bytes fail in many ways, from an EOFError to an IndexError.
        cause = "it ends too soon" if isinstance(error, EOFError) else str(error) or type(error).__name__
        raise BadRecord("malformed", f"The record does not fit its schema {number}: {cause}.") from None


def _refuse(detail: str, body: bytes) -> bytes:
    raise BadRecord("malformed", detail)


def _adjusted(wanted: Collection[str], node: dict[str, Any]) -> dict[str, Any]:
    """Give a renamed field back the name that is looked for, if that is among its aliases."""
    fields = node["fields"] if node.get("type") == "record" and isinstance(node.get("fields"), list) else []
    names = {field["name"] for field in fields}
    for field in fields:
        field.pop("default", None)  # A writer's defaults are never used, and registries let wrong ones through.
        known = [alias for alias in field.get("aliases", ()) if alias in wanted and alias not in names]
        if known and field["name"] not in wanted:
            field["name"] = known[0]
    return node


def _takes_bytes(node: Any, named: dict[str, Any]) -> bool:
    """Whether a datum takes any room. Raises for a schema under which a small record could exhaust the worker."""
    if isinstance(node, str):
        return _takes_bytes(named[node], named) if node in named else node != "null"
    if isinstance(node, list):
        for branch in node:
            _takes_bytes(branch, named)
        return True
    kind = node["type"]
    if kind in ("record", "error"):
        return sum(_takes_bytes(field["type"], named) for field in node["fields"]) > 0
    if kind == "array" and not _takes_bytes(node["items"], named):
        raise ValueError("it has an array of items that take no bytes, so a small record could hold billions.")
    if kind == "map":
        _takes_bytes(node["values"], named)
    return bool(node["size"]) if kind == "fixed" else kind != "null"
