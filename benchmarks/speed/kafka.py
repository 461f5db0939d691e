"""From Kafka to Kafka, exactly once, beside the previous release and beside a job that only copies the topic."""

import sys
from contextlib import ExitStack, closing
from pathlib import Path

from kafka import KafkaConsumer, TopicPartition

from benchmarks import flink_sql
from benchmarks.speed import probe, release, workload
from tests.broker import Broker

SERIES, STEPS, PARTITIONS = 10_000, 900, 3
#: A turn spans a cycle of gathering a batch, scoring it and taking a checkpoint.
WINDOW, ROUNDS = 15, 3
#: Every series is past its detector's warm-up after so many rows.
WARM = 80 * SERIES


class Copying(probe.Watched):
    """A job whose lines are the records of a topic."""

    def __init__(self, command: list[object], output: Path, ends: KafkaConsumer, topic: str, **more: object) -> None:
        super().__init__(command, output, WARM, WINDOW, **more)
        self.ends, self.partitions = ends, [TopicPartition(topic, number) for number in range(PARTITIONS)]

    def count(self) -> None:
        self.lines = sum(self.ends.end_offsets(self.partitions).values())


def measure(folder: Path) -> dict[str, float]:
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(folder / "kafka-broker"))
        ends = stack.enter_context(closing(KafkaConsumer(bootstrap_servers=broker.servers)))
        fill(broker, folder)
        jobs = {}
        for name, root in (("kafka", release.PRESENT), ("kafka_before", release.previous(folder))):
            broker.create(f"{name}.scores", PARTITIONS)
            command = ["run", broker.url("in"), "-o", broker.url(name), "--state", folder / name / "state"]
            job = Copying([sys.executable, "-m", "jobs", *command, *probe.PATIENT], folder / name, ends, f"{name}.scores", root=root)
            jobs[name] = stack.enter_context(closing(job))
        figures = probe.in_turns(jobs, rounds=ROUNDS)
        broker.create("copy", PARTITIONS)
        seconds = [flink_sql.in_process(_copy, broker.servers, rows) for rows in (WARM, SERIES * STEPS)]
    return figures | {"kafka_copy": (SERIES * STEPS - WARM) / (seconds[1] - seconds[0])}


def fill(broker: Broker, folder: Path) -> None:
    """The topic `in` gets a record for each point, keyed by its series. All series are in pools."""
    names, path = [workload.replica(number, SERIES) for number in range(SERIES)], folder / "records.tsv"
    with path.open("w") as file:
        for time, row in zip(workload.times(0, STEPS).tolist(), workload.values(0, STEPS, SERIES), strict=True):
            file.writelines(
                f'{name}\t{{"series":"{name}","timestamp":{time},"value":{value}}}\n'
                for name, value in zip(names, row.tolist(), strict=True)
            )
    broker.create("in", PARTITIONS)
    flink_sql.in_process(_produce, broker.servers, path)
    path.unlink()


def _topic(servers: str, topic: str, *options: str) -> str:
    return f"""CREATE TABLE `{topic}` (k STRING, v STRING) WITH ('connector' = 'kafka', 'topic' = '{topic}',
        'properties.bootstrap.servers' = '{servers}', 'key.format' = 'raw', 'key.fields' = 'k', 'value.format' = 'raw',
        'value.fields-include' = 'EXCEPT_KEY', 'properties.batch.size' = '200000' {"".join(f", {o}" for o in options)})"""


def _produce(servers: str, path: Path) -> None:
    tables = flink_sql.environment()
    tables.execute_sql(_topic(servers, "in", "'properties.linger.ms' = '50'"))
    tables.execute_sql(
        f"CREATE TABLE lines (line STRING) WITH ('connector' = 'filesystem', 'path' = '{path}', 'format' = 'raw')"
    )
    tables.execute_sql("INSERT INTO `in` SELECT SPLIT_INDEX(line, 9, 0), SPLIT_INDEX(line, 9, 1) FROM lines").wait()


def _copy(servers: str, rows: int) -> None:
    tables, ends = flink_sql.environment(), ";".join(f"partition:{n},offset:{rows // PARTITIONS}" for n in range(PARTITIONS))
    bounds = "'scan.bounded.mode' = 'specific-offsets'", f"'scan.bounded.specific-offsets' = '{ends}'"
    if rows == SERIES * STEPS:
        bounds = ("'scan.bounded.mode' = 'latest-offset'",)
    start = "'scan.startup.mode' = 'earliest-offset'", "'properties.group.id' = 'copy'"
    once = "'sink.delivery-guarantee' = 'exactly-once'", f"'sink.transactional-id-prefix' = 'copy-{rows}'"
    tables.execute_sql(_topic(servers, "in", *start, *bounds))
    tables.execute_sql(_topic(servers, "copy", *once, "'properties.transaction.timeout.ms' = '900000'"))
    tables.execute_sql("INSERT INTO `copy` SELECT * FROM `in`").wait()
