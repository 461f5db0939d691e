"""From Kafka to Kafka, exactly once, beside the previous release and beside a job that only copies the topic."""

import sys
from contextlib import closing
from pathlib import Path

from kafka import KafkaConsumer, TopicPartition

from benchmarks import flink_sql
from benchmarks.speed import probe, release, workload
from tests.broker import Broker

SERIES, STEPS, PARTITIONS = 10_000, 500, 3
#: Each job is timed from this row to the last. Every series is past its detector's warm-up by then.
WARM = 100 * SERIES


class Writing(probe.Watched):
    """A job whose lines are the records of a topic."""

    def __init__(self, command: list[object], output: Path, root: Path, ends: KafkaConsumer, topic: str) -> None:
        super().__init__(command, output, root=root)
        self.ends, self.partitions = ends, [TopicPartition(topic, number) for number in range(PARTITIONS)]

    def count(self) -> None:
        self.lines = sum(self.ends.end_offsets(self.partitions).values())


def measure(folder: Path) -> dict[str, float]:
    figures = {}
    with Broker(folder / "kafka-broker") as broker, closing(KafkaConsumer(bootstrap_servers=broker.servers)) as ends:
        fill(broker, folder)
        for name in ("kafka", "kafka_before", "kafka_copy"):
            broker.create(topic := f"{name}.scores", PARTITIONS)
            command = ["jobs", "run", broker.url("in"), "-o", broker.url(name), "--state", folder / name / "state"]
            command = [__name__, broker.servers, topic] if name == "kafka_copy" else command
            root = release.previous(folder) if name == "kafka_before" else release.PRESENT
            with closing(Writing([sys.executable, "-m", *command], folder / name, root, ends, topic)) as job:
                figures[name] = job.stretch(WARM, SERIES * STEPS)[0]
    return figures


def fill(broker: Broker, folder: Path) -> None:
    """The topic `in` gets a record for each point, keyed by its series. All series are in pools."""
    names, path = [workload.replica(number, SERIES) for number in range(SERIES)], folder / "records.tsv"
    with path.open("w") as file:
        for stamp, row in zip(workload.times(0, STEPS).tolist(), workload.values(0, STEPS, SERIES), strict=True):
            file.writelines(
                f'{name}\t{{"series":"{name}","timestamp":{stamp},"value":{value}}}\n'
                for name, value in zip(names, row.tolist(), strict=True)
            )
    broker.create("in", PARTITIONS)
    flink_sql.in_process(_produce, broker.servers, path)
    path.unlink()


def _produce(servers: str, path: Path) -> None:
    tables = flink_sql.environment()
    tables.execute_sql(_table(servers, "in", {"properties.linger.ms": "50"}))
    tables.execute_sql(
        f"CREATE TABLE lines (line STRING) WITH ('connector' = 'filesystem', 'path' = '{path}', 'format' = 'raw')"
    )
    tables.execute_sql("INSERT INTO `in` SELECT SPLIT_INDEX(line, 9, 0), SPLIT_INDEX(line, 9, 1) FROM lines").wait()


def _copy(servers: str, topic: str) -> None:
    tables = flink_sql.environment()
    once = {"sink.delivery-guarantee": "exactly-once", "sink.transactional-id-prefix": "copy"}
    tables.execute_sql(_table(servers, "in", {"scan.startup.mode": "earliest-offset"}))
    tables.execute_sql(_table(servers, topic, once | {"properties.transaction.timeout.ms": "900000"}))
    tables.execute_sql(f"INSERT INTO `{topic}` SELECT * FROM `in`").wait()


def _table(servers: str, topic: str, options: dict[str, str]) -> str:
    options = options | {"connector": "kafka", "topic": topic, "properties.bootstrap.servers": servers}
    options |= {"key.format": "raw", "key.fields": "k", "value.format": "raw", "value.fields-include": "EXCEPT_KEY"}
    listed = ", ".join(f"'{key}' = '{value}'" for key, value in options.items())
    return f"CREATE TABLE `{topic}` (k STRING, v STRING) WITH ({listed}, 'properties.batch.size' = '131072')"


if __name__ == "__main__":
    _copy(*sys.argv[1:])
