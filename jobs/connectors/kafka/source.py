"""The job's input from Kafka, as rows of a series and a payload for Detect."""

from collections.abc import Sequence

from pyflink.common import Types
from pyflink.datastream import DataStream, OutputTag, StreamExecutionEnvironment
from pyflink.table import Schema, StreamTableEnvironment

from eddyline.config.kafka import KafkaSettings, start_time
from eddyline.config.settings import Settings, schema
from jobs.connectors.kafka import bounded, properties
from jobs.connectors.kafka.flink_connector import allow_token_endpoints, descriptor
from jobs.connectors.kafka.parse import ParseBundle, ParseEvents
from jobs.connectors.kafka.steps import java_step
from jobs.connectors.kafka.topic_address import Address
from jobs.runtime.flink_options import configuration
from operators import internals, wire
from operators.aggregate import aggregate

_STARTS = {"earliest": "earliest-offset", "latest": "latest-offset", "committed": "group-offsets"}
_BUNDLE = Types.PRIMITIVE_ARRAY(Types.BYTE())
_INTAKE = ("Intake", "Bundle", "Partitions", "Probe")
_GAPS, _TROUBLE = OutputTag("gaps", wire.TYPE), OutputTag("trouble", wire.TYPE)
#: The milliseconds that a record waits for company, and the bytes of a full bundle. Raw events are in no hurry, and a
#: table of them costs some milliseconds however small it is.
_OF_POINTS, _OF_EVENTS = (3, 1 << 17), (200, 1 << 20)
#: An outage pages once it has lasted three windows, within these milliseconds. A restart of a broker should not.
_PATIENCE = 20_000, 120_000


def read(env: StreamExecutionEnvironment, addresses: Sequence[Address], settings: Settings) -> DataStream:
    """Topics as rows of `wire.TYPE`. Records of every form take the same way, and so keep their order.

    The watermark is the wall-clock time up to which everything that was written to the topics has been read.
    """
    # The intake step must share the reader's thread. Chaining changes no output, so a user's `false` is overruled.
    env.configure(configuration({"pipeline.operator-chaining.enabled": "true"}))
    tables, kafka = StreamTableEnvironment.create(env), schema(settings).kafka
    allow_token_endpoints(kafka)
    window = schema(settings).events.window
    patience = min(max(3 * window, _PATIENCE[0]), _PATIENCE[1]) if window else _PATIENCE[1]
    options = (*(tag.get_java_output_tag() for tag in (_GAPS, _TROUBLE)), *(_OF_EVENTS if window else _OF_POINTS))
    uids = [f"eddyline-kafka-{address.topic}" for address in addresses]
    if kafka.bounded:
        bounded.let_finish(env, uids)
    intakes: list[DataStream] = []
    for address, uid in zip(addresses, uids, strict=True):
        records = tables.to_data_stream(tables.from_descriptor(_table(address, kafka)))
        internals.label(internals.last_step(records), None, uid, f"Read {address.topic}")
        of_reader = internals.source_field(records, "props")
        # The connector lets this follow the start, so that a job begun at `latest` would skip all that Kafka still has.
        of_reader.setProperty("auto.offset.reset", "earliest")
        arguments = (address.topic, of_reader, kafka.bounded, *options, patience)
        intakes.append(java_step(records, _INTAKE, arguments, _BUNDLE, f"{uid}/intake"))
    bundles = intakes[0].union(*intakes[1:]) if intakes[1:] else intakes[0]
    parsed = (
        bundles.process((ParseEvents if window else ParseBundle)(settings), _BUNDLE).name("Parse").uid("eddyline-parse")
    )
    parsed.set_parallelism(internals.parallelism_of(intakes[0]))  # With any other, a partition's bundles would scatter.
    rows = java_step(parsed, ["Unbundle"], (), wire.TYPE, "eddyline-parse/rows")
    rows = rows.union(*(internals.side_output(intake, _GAPS) for intake in intakes))
    rows = aggregate(rows, settings, live=not kafka.bounded) if window else rows
    return rows.union(*(internals.side_output(intake, _TROUBLE) for intake in intakes))


def _table(address: Address, kafka: KafkaSettings) -> object:
    options = {"scan.startup.mode": _STARTS.get(kafka.start, "timestamp")}
    # Points without keys wait for a new partition, which by default would take five minutes to be found.
    options["scan.topic-partition-discovery.interval"] = "10 s"
    if kafka.start not in _STARTS:
        options["scan.startup.timestamp-millis"] = str(start_time(kafka.start))
    if kafka.start == "committed":
        options["properties.auto.offset.reset"] = "earliest"
    if kafka.bounded:
        options |= {"scan.bounded.mode": "latest-offset", "scan.topic-partition-discovery.interval": "0"}
    columns = Schema.new_builder().column("key", "BYTES").column("value", "BYTES")
    columns.column_by_metadata("partition", "INT", is_virtual=True)
    columns.column_by_metadata("offset", "BIGINT", is_virtual=True)
    columns.column_by_metadata("timestamp", "TIMESTAMP_LTZ(3)", is_virtual=True)
    return descriptor(address, columns.build(), options, properties.consumer(kafka))
