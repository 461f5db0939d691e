"""Latency from Kafka to Kafka, with and without `lstm-autoencoder` series retraining in the same job."""

import json
import statistics
import sys
import time
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from benchmarks import ROOT
from benchmarks.speed import workload
from eddyline.records import OUTPUTS
from tests.broker import Broker
from tests.launch import wait_until

SERIES, NETWORKS = 500, 2
#: Each phase lasts this many seconds, of which the first two let the one before die down.
PHASE, SETTLE, ROUNDS = 10, 2, 3
#: Points a second of each `lstm-autoencoder` series. It asks for a model after each swap, and swaps six seconds later.
NETWORK_RATE = 100
#: Points a second in the first phase, and in the others.
LIGHT, HEAVY = 2000, 10_000
SETTINGS = f"""
[[series]]
match = "retraining-*"
detector = "lstm-autoencoder"
drift = {{ name = "every", points = 1 }}
retrain.lag = {6 * NETWORK_RATE}

[[series]]
match = "frozen-*"
detector = "lstm-autoencoder"
drift = "none"
"""


class Feed:
    """Sends points. Each record's Kafka timestamp says when, and the broker stamps each score when it arrives."""

    def __init__(self, broker: Broker) -> None:
        self.producer = KafkaProducer(bootstrap_servers=broker.servers, linger_ms=2, batch_size=1 << 18)
        self.noise = workload.values(0, 100_003)[:, 0].tolist()
        self.sent: list[float] = []
        #: The number of the record for each series and time.
        self.numbers: dict[tuple[str, int], int] = {}
        self.steps: dict[str, int] = {}

    def send(self, series: str) -> None:
        step = self.steps[series] = self.steps.get(series, -1) + 1
        value = self.noise[(step + 288 * (zlib.crc32(series.encode()) % 300)) % len(self.noise)]
        stamp = workload.START + workload.STEP * step
        record = f'{{"series":"{series}","timestamp":{stamp},"value":{value}}}'
        self.numbers[series, stamp] = len(self.sent)
        self.producer.send("in", record.encode(), series.encode())
        self.sent.append(time.time())

    def ordinary(self, points: int) -> None:
        for _ in range(points):
            self.send(workload.name(len(self.sent) % SERIES))

    def paced(self, rate: float, networks: str) -> range:
        """One phase. Returns the numbers of the records that count."""
        start, first, ticks = time.perf_counter(), len(self.sent), 0
        while (elapsed := time.perf_counter() - start) < PHASE:
            self.ordinary(int(elapsed * rate) - (len(self.sent) - first))
            while ticks < elapsed * NETWORK_RATE:
                ticks += 1
                for number in range(NETWORKS):
                    self.send(f"{networks}-{number}")
            time.sleep(0.002)
        return range(first + int(SETTLE * rate), len(self.sent))


def measure(folder: Path) -> dict[str, float]:
    (folder / "latency.toml").write_text(SETTINGS)
    with Broker(folder / "broker") as broker, closing(KafkaConsumer(bootstrap_servers=broker.servers)) as ends:
        with KafkaAdminClient(bootstrap_servers=broker.servers) as admin:
            topic = {"num_partitions": 1, "configs": {"message.timestamp.type": "LogAppendTime"}}
            admin.create_topics(
                dict.fromkeys(("in", *(f"out.{name}" for name in OUTPUTS)), topic), wait_for_metadata=True
            )
        feed, scores = Feed(broker), TopicPartition("out.scores", 0)
        for _ in range(2000):
            for series in (f"{kind}-{number}" for kind in ("frozen", "retraining") for number in range(NETWORKS)):
                feed.send(series)
        feed.ordinary(260_000)
        feed.producer.flush()
        backlog = len(feed.sent)
        command = ["run", broker.url("in"), "--output", broker.url("out"), "--state", folder / "latency"]
        options = ["--delivery", "at-least-once", "--start", "earliest", "--config", folder / "latency.toml"]
        with (folder / "latency.log").open("wb") as log:
            job = psutil.Popen(
                [sys.executable, "-m", "jobs", *map(str, command + options)], cwd=ROOT, stdout=log, stderr=log
            )
        try:
            wait_until(lambda: ends.end_offsets([scores])[scores] >= backlog or time.sleep(0.5), job)
            with broker.reader("out.scores", "read_uncommitted") as reader:
                light = feed.paced(LIGHT, "frozen")
                feed.paced(HEAVY, "retraining")
                models = _models(folder)
                phases = [(kind, feed.paced(HEAVY, kind)) for _ in range(ROUNDS) for kind in ("frozen", "retraining")]
                feed.producer.flush()
                delays = -np.array(feed.sent)
                for record in reader.wait(len(feed.sent), job):
                    row = json.loads(record.value)
                    delays[feed.numbers[row["series"], row["time"]]] += record.timestamp / 1000
            models = _models(folder) - models
        finally:
            for member in (*job.children(recursive=True), job):
                member.kill()
            feed.producer.close()
    p50, p99 = np.percentile(delays[light.start : light.stop], (50, 99)).tolist()
    figures = {"kafka_retrains": models, "p50_light": p50, "p99_light": p99}
    for wanted in ("frozen", "retraining"):
        tails = (np.percentile(delays[rows.start : rows.stop], 99) for kind, rows in phases if kind == wanted)
        figures[f"p99_{wanted}"] = statistics.median(tails)
    return figures


def _models(folder: Path) -> int:
    """How many have come from the trainer processes so far."""
    counts = (json.loads(path.read_text()) for path in (folder / "latency").rglob("status/*.json"))
    return sum(part["retrains"].get("background", 0) for part in counts)
