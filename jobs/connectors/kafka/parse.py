"""Parse, for Kafka. It takes and gives many records at a time, since a call into Python costs more than one of them."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import chain
from typing import Any

from msgspec import msgpack

from eddyline.config.settings import schema
from eddyline.inputs.events.records import RecordReader
from jobs.connectors.kafka.schema_registry import parser_of
from operators import wire
from operators.aggregate import payload_of
from operators.parse import Parse, rows_of
from state import entries

#: Ends each field for `java/Unbundle.java`. UTF-8 never holds this byte.
_END = b"\xff"


class ParseBundle(Parse):
    """Takes what `java/Bundle.java` writes. While a schema cannot be had it waits, and so the records stay in Kafka."""

    def open(self, runtime_context: Any) -> None:
        self.parser_of = cache(partial(parser_of, self.settings))

    def process_element(self, bundle: bytes, ctx: Any) -> Iterator[bytes]:
        name, *items = msgpack.decode(bundle)
        parser = self.parser_of(topic := name.decode())
        values, keys, stamps = items[::3], items[1::3], items[2::3]
        fields: list[str] = []
        if points := parser.points(values, keys):
            for point, payload, stamp in zip(points, entries.encode_points(points), stamps, strict=True):
                fields += point.series, payload if stamp is None else wire.SPREAD + payload
        else:
            for value, key, stamp in zip(values, keys, stamps, strict=True):
                fields += chain.from_iterable(rows_of(parser, value, key, topic, stamp))
        yield _END.join(map(str.encode, fields)) + _END


class ParseEvents(ParseBundle):
    """Gives a bundle's raw events as one table, for Aggregate."""

    def open(self, runtime_context: Any) -> None:
        super().open(runtime_context)
        self.reader, self.framed = RecordReader(self.settings), schema(self.settings).kafka.schema_registry is not None

    def process_element(self, bundle: bytes, ctx: Any) -> Iterator[bytes]:
        items = msgpack.decode(bundle)
        topic, values = items[0].decode(), items[1::3]
        events, rejected = self.reader.read(
            list(map(self.parser_of(topic).unframed, values)) if self.framed else values
        )
        fields = ["", payload_of(events)] if len(events) else []
        for rejection, _ in rejected:
            rejection.topic = topic
            fields += wire.encode(rejection)
        if fields:
            yield _END.join(map(str.encode, fields)) + _END
