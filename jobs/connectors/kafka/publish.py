"""Publishes points as plain JSON, keyed by series, and notes."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing

import msgspec
from kafka import KafkaProducer

from eddyline.config.kafka import KafkaSettings
from eddyline.inputs.json_records import to_json
from eddyline.inputs.limits import RECORD_SIZE
from eddyline.inputs.notes import Note, key_of
from eddyline.records import Dismissed, Input, Run, Trouble
from jobs.connectors.kafka import clients
from jobs.connectors.kafka.topic_address import Address

#: kafka-python queues without limit, so wait for the broker after this many records.
_MOST_QUEUED = 20_000


def paced(records: Iterable[Input], rate: float | None, speed: float | None) -> Iterator[Input]:
    """Let records through at `rate` a second, or at `speed` times the pace of their own times."""
    started, first = time.monotonic(), None
    for number, record in enumerate(records):
        moment = int(record.times[0]) if isinstance(record, Run) else record.time
        first = moment if first is None else first
        due = number / rate if rate else (moment - first) / 1000 / speed if speed else 0
        while (wait := started + due - time.monotonic()) > 0:
            time.sleep(min(wait, 60))
        yield record


def publish(records: Iterable[Input], address: Address, kafka: KafkaSettings) -> int:
    """Send single points in order, and return their number once the broker has them all.

    The records get the present as their Kafka timestamp. With their own, retention would delete old data at once.
    """
    points = (record for record in records if not isinstance(record, Trouble | Dismissed))
    return _send(((point.series, to_json(point)) for point in points), address, kafka)


def publish_notes(notes: Iterable[Note], address: Address, kafka: KafkaSettings) -> None:
    _send(((key_of(note), msgspec.json.encode(note)) for note in notes), address, kafka)


def _send(records: Iterable[tuple[str, bytes]], address: Address, kafka: KafkaSettings) -> int:
    failures: list[Exception] = []
    sent = 0
    tuning = {"linger_ms": 20, "batch_size": 1 << 18, "max_request_size": RECORD_SIZE, "metrics_enabled": False}
    with (
        clients.explained(address),
        closing(KafkaProducer(**clients.configuration(address, kafka), **tuning)) as producer,
    ):
        for sent, (key, value) in enumerate(records, 1):
            producer.send(address.topic, key=key.encode(), value=value).add_errback(failures.append)
            if sent % _MOST_QUEUED == 0:
                producer.flush()
            if failures:
                break
        producer.flush()
        if failures:
            raise failures[0]
    return sent
