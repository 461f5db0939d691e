"""Kafka topics as a source and as a sink.

Both ask the brokers when they open, since Flink would retry a wrong address for minutes and then report a stack trace.
With security settings that only Java understands, that goes no further than reaching a broker.
"""

import logging
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from eddyline.config.kafka import KafkaSettings
from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from eddyline.inputs.notes import NOTES, Note
from eddyline.records import OUTPUTS, STREAMS
from jobs.connectors.base import Batch, Connector, Flag, Position, Sink, Source
from jobs.connectors.kafka import properties
from jobs.connectors.kafka.topic_address import Address
from jobs.folders import state_folder
from jobs.kafka.jars import connector_jars

if TYPE_CHECKING:
    from pyflink.datastream import DataStream, StreamExecutionEnvironment

log = logging.getLogger("eddyline")


class KafkaSource(Source):
    def __init__(self, inputs: Sequence[str], settings: Settings) -> None:
        self.settings, self.kafka = settings, schema(settings).kafka
        self.topics = [Address.parse(text) for text in inputs]
        self.live = not self.kafka.bounded
        self.ids: list[str] = []
        for number, address in enumerate(self.topics):
            if address.topic in (earlier.topic for earlier in self.topics[:number]):
                raise InputError(f"The topic {address.topic!r} is among the inputs twice. Give it once.")

    @property
    def addresses(self) -> list[str]:
        return list(map(str, self.topics))

    def open(self) -> None:
        from jobs.connectors.kafka import clients
        from jobs.connectors.kafka.preview import preview

        if self.kafka.schema_registry is not None:
            from jobs.connectors.kafka.schema_registry import SchemaRegistry

            SchemaRegistry(self.kafka.schema_registry).check()
        for address in self.topics:
            with suppress(clients.JavaOnlyError), clients.admin(address, self.kafka) as client:
                self.ids.append(clients.topic_id(client, address))
                preview(address, self.settings)

    def check(self) -> None:
        from jobs.connectors.kafka import clients

        for address in self.topics:
            with suppress(clients.JavaOnlyError), clients.admin(address, self.kafka) as client:
                clients.topic_id(client, address)

    def jars(self) -> list[Path]:
        return _jars(self.kafka, properties.consumer(self.kafka))

    def identity(self) -> list[str]:
        return [*sorted(address.topic for address in self.topics), *sorted(self.ids)]

    def rows(self, env: "StreamExecutionEnvironment") -> "DataStream":
        from jobs.connectors.kafka import source

        return source.read(env, self.topics, self.settings)


class KafkaSink(Sink):
    """A topic `NAME.STREAM` for each stream."""

    def __init__(self, output: str, settings: Settings) -> None:
        self.output, self.kafka = Address.parse(output), schema(settings).kafka
        wanted = {"groups": schema(settings).groups.enabled, "pools": schema(settings).peers.across}
        self.streams = tuple(stream for stream in OUTPUTS if wanted.get(stream, True))
        self.reads_notes = True

    @property
    def addresses(self) -> list[str]:
        return [str(self.output.of(stream)) for stream in (*self.streams, NOTES)]

    def __str__(self) -> str:
        return str(self.output)

    def describe(self) -> str:
        return f"{self.output}.{{{','.join(self.streams)}}}"

    def open(self) -> None:
        from jobs.connectors.kafka import clients

        with suppress(clients.JavaOnlyError), clients.admin(self.output, self.kafka) as client:
            clients.create_topics(client, [self.output.of(stream).topic for stream in STREAMS])
            for stream in self.streams[len(STREAMS) :]:
                try:
                    clients.create_topics(client, [self.output.of(stream).topic])
                except InputError as error:
                    setting = "groups.enabled=false" if stream == "groups" else "'peers.across=[]'"
                    raise InputError(f"{error}\nOr switch {stream} off, with --set {setting}.") from None
            notes = self.output.of(NOTES)
            try:
                clients.create_topics(client, [notes.topic])
                self.reads_notes = clients.may_read(client, notes)
            except InputError as error:
                log.warning("%s Until then no group can be dismissed.", error)
            if not self.reads_notes:
                log.warning("No group can be dismissed until the job starts as a user who may read %r.", notes.topic)

    def check(self) -> None:
        from jobs.connectors.kafka import clients

        with suppress(clients.JavaOnlyError), clients.admin(self.output, self.kafka) as client:
            clients.topic_id(client, self.output.of("scores"))

    def jars(self) -> list[Path]:
        return _jars(self.kafka, properties.producer(self.kafka))

    def identity(self) -> str:
        return self.output.topic

    def home(self, state: str | None) -> Path:
        if state:
            return Path(state)
        return state_folder() / "runs" / self.output.servers[:200].replace(":", "_") / self.output.topic

    def prepare(self, env: "StreamExecutionEnvironment") -> None:
        from jobs.connectors.kafka import flink_connector, timeouts, transactions

        flink_connector.allow_token_endpoints(self.kafka)
        timeouts.fit(env, self.kafka)
        transactions.leave_out(env, self.output, self.kafka)

    def write(self, lines: "DataStream", stream: str) -> None:
        from jobs.connectors.kafka import sink

        sink.write(lines, stream, self.output, self.kafka)

    def notes(self, env: "StreamExecutionEnvironment") -> "DataStream | None":
        from jobs.connectors.kafka import notes

        return notes.read(env, self.output.of(NOTES), self.kafka) if self.reads_notes else None

    def add_notes(self, notes: Sequence[Note]) -> None:
        from jobs.connectors.kafka import clients
        from jobs.connectors.kafka.publish import publish_notes

        with clients.admin(self.output, self.kafka) as client:
            clients.topic_id(client, self.output.of("groups"))  # No topic is made beside what is not an output.
            clients.create_topics(client, [self.output.of(NOTES).topic])
        publish_notes(notes, self.output.of(NOTES), self.kafka)

    def follow(self, stream: str, position: Position | None = None) -> Generator[Batch, None, None]:
        """The address may also be that of the stream's own topic."""
        from jobs.connectors.kafka import clients
        from jobs.connectors.kafka.follow import follow

        with clients.admin(self.output, self.kafka) as admin:
            address = self.output.of(stream)
            if self.output.topic.endswith(f".{stream}") and address.topic not in admin.list_topics():
                address = self.output
            origin = clients.topic_id(admin, address)
        return follow(address, self.kafka, origin, position)

    def newest(self, stream: str) -> Iterator[bytes]:
        from jobs.connectors.kafka.follow import newest

        return newest(self.output.of(stream), self.kafka)

    def began(self, stream: str) -> int | None:
        from jobs.connectors.kafka.follow import oldest

        return oldest(self.output.of(stream), self.kafka)


def _jars(kafka: KafkaSettings, given: dict[str, str]) -> list[Path]:
    return connector_jars(kafka, oauth=given.get("sasl.mechanism") == "OAUTHBEARER", iam=properties.uses_iam(given))


#: Where to begin and end. Followers of any output take these two as well.
POSITION_FLAGS = (
    Flag("--start", "kafka.start", "earliest (the default), latest, committed or an ISO 8601 time", "POSITION"),
    Flag("--bounded", "kafka.bounded", "read up to the current end, and then finish"),
)
_DELIVERY = Flag(
    "--delivery",
    "kafka.delivery",
    "at-least-once shows outputs without waiting for a checkpoint; default: exactly-once",
    ("exactly-once", "at-least-once"),
)
_REGISTRY = Flag("--schema-registry", "kafka.schema_registry", "read Avro records, with the schemas from here", "URL")
KAFKA = Connector(
    "Kafka",
    KafkaSource,
    KafkaSink,
    input_form="kafka://HOST:PORT/TOPIC",
    output_form="kafka://HOST:PORT/NAME",
    flags=(*POSITION_FLAGS, _DELIVERY, _REGISTRY),
)
