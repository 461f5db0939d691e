"""Reads the committed records of a topic. It joins no group: a position's marks are the partitions' next offsets."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from msgspec.structs import replace

from eddyline.config.kafka import KafkaSettings, start_time
from eddyline.errors import SettingsError
from jobs.connectors.base import Batch, Position
from jobs.connectors.kafka import clients
from jobs.connectors.kafka.topic_address import Address

_NEWEST = 200_000
#: How soon a new partition is found.
_DISCOVERY_MILLISECONDS = 5000


def follow(
    address: Address, kafka: KafkaSettings, origin: str, position: Position | None
) -> Generator[Batch, None, None]:
    """From `position` or else `kafka.start` on: for ever, or with `kafka.bounded` up to the current end."""
    if position is None and kafka.start == "committed":
        raise SettingsError("This command keeps no position. Use --start with earliest, latest or a time.")
    with _consumer(address, kafka) as (consumer, partitions):
        ends = consumer.end_offsets(partitions)
        marks = dict(position.marks) if position and position.origin == origin else {}
        if position is None and kafka.start != "earliest":
            times = {} if kafka.start == "latest" else dict.fromkeys(partitions, start_time(kafka.start))
            found = consumer.offsets_for_times(times) if times else {}
            marks = {str(part.partition): found[part].offset if found.get(part) else ends[part] for part in partitions}
        assigned: set[int] = set()
        while True:
            if added := [part for part in partitions if part.partition not in assigned]:
                consumer.assign(partitions)
                assigned.update(part.partition for part in added)
                for partition in partitions:
                    if str(partition.partition) in marks:
                        consumer.seek(partition, marks[str(partition.partition)])
            ends = {partition: end for partition, end in ends.items() if consumer.position(partition) < end}
            if kafka.bounded and not ends:
                yield Batch([], Position(origin, dict(marks)))
                return
            records = [record for batch in consumer.poll(timeout_ms=500).values() for record in batch]
            marks |= {str(record.partition): record.offset + 1 for record in records}
            if records or not ends:
                yield Batch([record.value or b"" for record in records], Position(origin, dict(marks)))
            if not kafka.bounded:
                partitions = _partitions(consumer, address)


def oldest(address: Address, kafka: KafkaSettings) -> int | None:
    """When the first record that the topic still has was written."""
    with _consumer(address, kafka) as (consumer, partitions):
        found = consumer.offsets_for_times(dict.fromkeys(partitions, 0)) if partitions else {}
        return min((int(first.timestamp) for first in found.values() if first), default=None)


def newest(address: Address, kafka: KafkaSettings, count: int = _NEWEST) -> Iterator[bytes]:
    """The last records of each partition."""
    with _consumer(address, kafka) as (consumer, partitions):
        firsts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
    marks = {str(part.partition): max(firsts[part], ends[part] - count // len(partitions)) for part in partitions}
    for batch in follow(address, replace(kafka, bounded=True), "", Position("", marks)):
        yield from batch.lines


@contextmanager
def _consumer(address: Address, kafka: KafkaSettings) -> Iterator[tuple[Any, list[Any]]]:
    config = clients.configuration(address, kafka) | {
        "isolation_level": "read_committed",
        "auto_offset_reset": "earliest",
        "allow_auto_create_topics": False,
        "reconnect_backoff_max_ms": 2000,
        "metadata_max_age_ms": _DISCOVERY_MILLISECONDS,
    }
    with clients.explained(address), closing(KafkaConsumer(**config)) as consumer:
        yield consumer, _partitions(consumer, address)


def _partitions(consumer: Any, address: Address) -> list[Any]:
    """As the consumer last heard of them. It asks the brokers only if it knows none."""
    return [TopicPartition(address.topic, number) for number in consumer.partitions_for_topic(address.topic) or ()]
