"""The job's outputs in Kafka: a topic for each stream, a record for each row, keyed by series or by group."""

from pyflink.common import Types
from pyflink.datastream import DataStream
from pyflink.table import Schema, StreamTableEnvironment

from eddyline.config.kafka import KafkaSettings
from jobs.connectors.kafka import properties
from jobs.connectors.kafka.flink_connector import descriptor
from jobs.connectors.kafka.steps import java_step
from jobs.connectors.kafka.topic_address import Address
from operators.internals import java, label, last_step, newest_step

#: The header by which `java/Resend.java` finds the rows of a transaction.
_HEADER = "eddyline.tx"
_TAGGED = Types.ROW_NAMED(["k", "line", "tag"], [Types.STRING(), Types.STRING(), Types.PRIMITIVE_ARRAY(Types.BYTE())])


def uid(stream: str) -> str:
    return f"eddyline-{stream}-kafka"


def resend_uid(stream: str) -> str:
    return f"{uid(stream)}/resend"


def prefix(address: Address, kafka: KafkaSettings) -> str:
    """How transactional ids begin: the same after every restart, so that the job ends those that a crash left open."""
    return f"{kafka.transactional_id}-{address.topic}"


def write(rows: DataStream, stream: str, output: Address, kafka: KafkaSettings) -> None:
    """Send one stream, whose elements are single JSON objects, to its topic."""
    env, address = rows.get_execution_environment(), output.of(stream)
    options = {
        "sink.delivery-guarantee": kafka.delivery,
        "sink.transactional-id-prefix": prefix(address, kafka),
        # Pooled ids would be lighter on the broker, but can leave a transaction open after a crash (FLINK-40626).
        "sink.transaction-naming-strategy": "INCREMENTING",
    }
    producer, of_reader = properties.producer(kafka), java().java.util.Properties()
    of_reader.putAll(producer | {"bootstrap.servers": output.servers})
    timeout = properties.transaction_timeout(kafka) if kafka.delivery == "exactly-once" else 0
    arguments = address.topic, _HEADER, of_reader, timeout, "id" if stream == "groups" else "series"
    rows = java_step(rows, ["Resend"], arguments, _TAGGED, resend_uid(stream))
    columns = Schema.new_builder().column("key", "STRING").column("line", "STRING")
    columns.column_by_metadata("headers", "MAP<STRING, BYTES>")
    tables = StreamTableEnvironment.create(env)
    tables.create_temporary_view("lines", rows)
    statements = tables.create_statement_set()
    statements.add_insert(
        descriptor(address, columns.build(), options, producer),
        tables.sql_query(f"SELECT k, line, MAP['{_HEADER}', tag] FROM lines"),
    )
    statements.attach_as_datastream()
    label(newest_step(env), last_step(rows), uid(stream), f"Write {address.topic}")
