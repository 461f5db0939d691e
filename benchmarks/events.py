"""Raw events: a backtest beside pandas, and a job on Kafka beside Flink SQL's own TUMBLE count.

EDDYLINE_EVENTS sets the number of events, for a trial.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks import sections
from benchmarks.flink_sql import environment, in_process
from eddyline.outputs import streams
from tests.broker import Broker

START, DAY, ROUTES = 1_767_225_600_000, 86_400_000, 10
MEASURES = ("count", "share(status>=500)", "p95(duration)")
#: A run on a topic of so many events takes what starting and stopping take.
FEW = 20_000


def events_backtest() -> str:
    count = int(os.environ.get("EDDYLINE_EVENTS", 10_000_000))
    random = np.random.default_rng(0)
    columns = {
        "time": pa.array(START + np.sort(random.integers(0, 7 * DAY, count)), pa.timestamp("ms", "UTC")),
        "route": pa.array([f"/api/{number}" for number in range(ROUTES)]).take(random.integers(0, ROUTES, count)),
        "status": random.choice([200, 404, 500], count, p=[0.97, 0.02, 0.01]),
        "duration": random.lognormal(4, 0.5, count).round(1),
    }
    lines = [
        f"| {count:,} events | pandas's aggregation | A whole backtest | Ratio |",
        "|---|--:|--:|--:|",
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, write in (("CSV", csv.write_csv), ("Parquet", parquet.write_table)):
            write(pa.table(columns), path := Path(folder, f"events.{name.lower()}"))
            flags = ("--every=1m", "--by=route", *(f"--measure={measure}" for measure in MEASURES))
            theirs, ours = in_process(_pandas, path), _eddyline("backtest", path, "-o", Path(folder, name), *flags)
            lines.append(f"| {name} | {theirs:.1f} s | {ours:.1f} s | {ours / theirs:.1f} |")
    return "\n".join([*lines, "", f"A week of {ROUTES} routes, with {', '.join(MEASURES)}, on {sections.hardware()}."])


def events_kafka() -> str:
    count = int(os.environ.get("EDDYLINE_EVENTS", 6_000_000))
    seconds: dict[str, list[float]] = {"Flink SQL's `TUMBLE`": [], "Eddyline, with detection": []}
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder, "broker")) as broker:
        sizes = {"few": FEW, "many": FEW + count}
        addresses = {topic: broker.create(topic) for topic in sizes}
        in_process(_produce, broker.servers, sizes)
        for topic, size in sizes.items():
            theirs, ours = seconds.values()
            theirs.append(in_process(_tumble, broker.servers, topic, size))
            out = Path(folder, topic)
            ours.append(_eddyline("run", addresses[topic], "--bounded", "--every=1m", "--by=route", "-o", out))
            assert sum(row["value"] or 0 for row in streams.rows(out, "scores")) == size
    rates = {name: count / (many - few) for name, (few, many) in seconds.items()}
    rows = [f"| {name} | {rate:,.0f} | {rate / next(iter(rates.values())):.2f} |" for name, rate in rates.items()]
    method = f"{count:,} JSON events by {ROUTES} routes at parallelism 1, less the time of a run on {FEW:,}"
    header = ["| Counting a topic | Events a second | Ratio |", "|---|--:|--:|"]
    return "\n".join([*header, *rows, "", f"{method}, on {sections.hardware()}."])


def _eddyline(*arguments: object) -> float:
    began = time.perf_counter()
    command = [sys.executable, "-m", "jobs", *map(str, arguments), "--set=job.report=false"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def _pandas(path: Path) -> None:
    import pandas as pd

    frame = (
        pd.read_csv(path, parse_dates=["time"], date_format="ISO8601")
        if path.suffix == ".csv"
        else pd.read_parquet(path)
    )
    rows = frame.assign(failed=frame.status >= 500).groupby([frame.time.dt.floor("1min"), "route"])
    assert len(pd.concat([rows.size(), rows.failed.mean(), rows.duration.quantile(0.95)], axis=1))


def _sql(servers: str, *topics: str):
    """A table environment that has a table for each topic.

    Its watermark is so late that no event is dropped, however the partitions are read.
    """
    tables = environment()
    for topic in topics:
        tables.execute_sql(
            f"""CREATE TABLE `{topic}` (`time` BIGINT, route STRING, status INT, duration DOUBLE,
                moment AS TO_TIMESTAMP_LTZ(`time`, 3), WATERMARK FOR moment AS moment - INTERVAL '2' HOUR)
            WITH ('connector' = 'kafka', 'topic' = '{topic}', 'properties.bootstrap.servers' = '{servers}',
                'format' = 'json', 'scan.startup.mode' = 'earliest-offset', 'scan.bounded.mode' = 'latest-offset',
                'properties.group.id' = 'tumble', 'properties.batch.size' = '200000', 'properties.linger.ms' = '50')"""
        )
    return tables


def _produce(servers: str, sizes: dict[str, int]) -> None:
    """Each topic's events are spread evenly over the same two hours."""
    tables = _sql(servers, *sizes)
    tables.execute_sql(
        """CREATE TABLE numbers (n BIGINT) WITH ('connector' = 'datagen', 'rows-per-second' = '100000000',
            'fields.n.kind' = 'sequence', 'fields.n.start' = '0', 'fields.n.end' = '999')"""
    )
    for topic, size in sizes.items():
        tables.execute_sql(
            f"""INSERT INTO `{topic}` SELECT {START} + (n * {size // 1000} + step) * 7200000 / {size},
                '/api/' || CAST(RAND_INTEGER({ROUTES}) AS STRING), 200, ROUND(RAND() * 100, 1)
            FROM numbers CROSS JOIN UNNEST(ARRAY[{", ".join(map(str, range(size // 1000)))}]) AS steps (step)"""
        ).wait()


def _tumble(servers: str, topic: str, size: int) -> None:
    query = f"""SELECT COUNT(*) FROM TABLE(TUMBLE(TABLE `{topic}`, DESCRIPTOR(moment), INTERVAL '1' MINUTE))
        GROUP BY window_start, window_end, route"""
    with _sql(servers, topic).execute_sql(query).collect() as rows:
        assert sum(row[0] for row in rows) == size


if __name__ == "__main__":
    sections.main("benchmarks.events", __doc__, sections.FIGURES, (events_backtest, events_kafka))
