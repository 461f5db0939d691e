"""Writes points to a Kafka topic, keyed by series, and returns only once the broker has them.

kafka-python's producer makes a future for each record, which costs more than all else that is done for a sample. So
its batches go straight to its connections. A batch whose answer was lost is sent again, and the job knows the repeats.
"""

import time
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from kafka import TopicPartition, errors
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.partitioner import murmur2
from kafka.protocol.producer import ProduceRequest
from kafka.record.memory_records import MemoryRecordsBuilder

from eddyline.config.kafka import KafkaSettings
from eddyline.errors import EddylineError
from eddyline.inputs.json_records import to_json
from eddyline.records import Ended, Point
from jobs.connectors.kafka import clients
from jobs.connectors.kafka.topic_address import Address

#: Less than the ten seconds after which an OpenTelemetry SDK gives up.
_SECONDS = 8
_PAUSE = 0.1
#: Well within what hosted brokers take.
_BATCH_BYTES = 1 << 18
#: The format of batches since Kafka 0.11, and the versions of a request that carry it and name the topic.
_MAGIC, _VERSIONS = 2, {"min_version": 3, "max_version": 9}
_ALL_REPLICAS = -1
#: More than the server has threads, so that none waits for another.
_IN_FLIGHT = 16


class Topic:
    def __init__(self, address: Address, kafka: KafkaSettings) -> None:
        self.address, config = address, clients.configuration(address, kafka)
        with clients.admin(address, kafka) as admin:
            clients.create_topics(admin, [address.topic])
        self._net = NetworkSelector(**config)
        self._brokers = KafkaConnectionManager(
            self._net,
            **config,
            request_timeout_ms=_SECONDS * 1000,
            reconnect_backoff_max_ms=1000,
            max_in_flight_requests_per_connection=_IN_FLIGHT,
        )
        self._net.start()
        with clients.explained(address):
            self._brokers.bootstrap(config["bootstrap_timeout_ms"])
        self._brokers.cluster.set_topics([address.topic])

    def write(self, points: Sequence[Point | Ended]) -> None:
        """If it raises an `EddylineError`, some of them may have been written all the same."""
        deadline, unsent = time.monotonic() + _SECONDS, None
        while unsent is None or unsent:
            try:
                if unsent is None:
                    if not (partitions := self._brokers.cluster.partitions_for_topic(self.address.topic)):
                        raise errors.UnknownTopicOrPartitionError
                    unsent = _batches(points, len(partitions))
                self._brokers.run(self._send, unsent, deadline)
            except errors.KafkaError as error:
                self._brokers.cluster.request_update()
                if not isinstance(error, errors.RetriableError) or time.monotonic() + _PAUSE > deadline:
                    raise EddylineError(f"Kafka at {self.address.servers} failed: {type(error).__name__}.") from None
                time.sleep(_PAUSE)

    async def _send(self, unsent: dict[int, list[bytes]], deadline: float) -> None:
        """Send the next batch of each partition, and drop those that were taken. One at a time keeps them in order."""
        topic, shares, failure = ProduceRequest.TopicProduceData, defaultdict(list), None
        for partition, batches in unsent.items():
            leader = self._brokers.cluster.leader_for_partition(TopicPartition(self.address.topic, partition))
            if leader is None or leader < 0:
                raise errors.LeaderNotAvailableError
            shares[leader].append(topic.PartitionProduceData(index=partition, records=batches[0]))
        terms = {"transactional_id": None, "acks": _ALL_REPLICAS, "timeout_ms": _SECONDS * 500, **_VERSIONS}
        answers = [
            self._brokers.send(
                ProduceRequest(topic_data=[topic(name=self.address.topic, partition_data=share)], **terms), leader
            )
            for leader, share in shares.items()
        ]
        for answer in answers:
            try:
                (reply,) = (await self._brokers.wait_for(answer, max(deadline - time.monotonic(), 0) * 1000)).responses
            except errors.KafkaError as error:
                failure = error
                continue
            for result in reply.partition_responses:
                if result.error_code:
                    failure = errors.for_code(result.error_code)()
                elif rest := unsent.pop(result.index)[1:]:
                    unsent[result.index] = rest
        if failure:
            raise failure

    def close(self) -> None:
        self._brokers.run(self._brokers.close)
        self._net.close()


def _batches(points: Sequence[Point | Ended], partitions: int) -> dict[int, list[bytes]]:
    """Stamped with the present, since with the points' own times retention would delete old data at once."""
    builders: defaultdict[int, list[Any]] = defaultdict(list)
    now = int(time.time() * 1000)
    for point in points:
        (key, hashed), value = _key(point.series), to_json(point)
        own = builders[hashed % partitions]
        while not (own and own[-1].append(now, key, value)):
            own.append(MemoryRecordsBuilder(_MAGIC, 0, _BATCH_BYTES))
    return {partition: list(map(_closed, own)) for partition, own in builders.items()}


def _closed(builder: Any) -> bytes:
    builder.close()
    return bytes(builder.buffer())


@lru_cache(1 << 17)
def _key(series: str) -> tuple[bytes, int]:
    """With the hash of Kafka's own partitioner, which is slow in Python."""
    key = series.encode()
    return key, int(murmur2(key)) & 0x7FFFFFFF
