"""Every command and interface that reads or writes points, from its start to its end, at three sizes."""

import re
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import requests

from benchmarks import ROOT
from benchmarks.speed import workload
from eddyline.outputs import streams
from jobs.runtime.jvm import worker_environment
from tests.broker import Broker
from tests.launch import finish, start, wait_until
from tests.servers import Prometheus, serving

#: The series of each size, and the points of each series.
SIZES, POINTS = (5, 50, 500), 2000
RULES = 1000
_FRAME = "import eddyline, pandas, sys; assert len(eddyline.backtest(pandas.read_parquet(sys.argv[1])).scores)"


def measure(folder: Path, sizes: tuple[int, ...] = SIZES) -> dict[str, float]:
    """The seconds of each, by its size and its title."""
    with Broker(folder / "commands-broker") as broker:
        return {
            f"command {series} {title}": seconds
            for series in sizes
            for title, seconds in _timed(folder / f"commands-{series}", series, broker)
        }


def _timed(folder: Path, series: int, broker: Broker) -> Iterator[tuple[str, float]]:
    _write(folder, series)
    table, out, other = folder / "points.csv", folder / "out", ("-o", folder / "other", "--overwrite")
    yield "`backtest` of CSV", _eddyline("backtest", table, "-o", out)
    yield "`backtest` with pools of five", _eddyline("backtest", folder / "pods.csv", *other)
    yield (
        f"`backtest` with {RULES:,} `tags` rules",
        _eddyline("backtest", table, "--config", folder / "rules.toml", *other),
    )
    yield (
        "`backtest` of SQLite",
        _eddyline("backtest", f"sqlite:///{folder}/db", "--query=SELECT * FROM points", *other),
    )
    yield "`eddyline.backtest` of a DataFrame", _python("-c", _FRAME, folder / "points.parquet")
    yield "`run` of CSV", _eddyline("run", table, *other)
    yield f"`run` with {RULES:,} `tags` rules", _eddyline("run", table, "--config", folder / "rules.toml", *other)
    yield "`detect_table` in Flink SQL", _python("examples/flink_sql.py", table)
    yield "`evaluate`", _eddyline("evaluate", folder / "labelled.csv")
    search = "--search=sensitivity=0.5,1,2", "-o", folder / "tuned.toml"
    yield "`tune` of three values", _eddyline("tune", folder / "labelled.csv", *search)
    yield "`replay`", _eddyline("replay", table, "-o", broker.create(f"replayed-{series}"))
    yield "`report`", _eddyline("report", out)
    for kind in ("csv", "parquet"):
        yield f"`export --format {kind}`", _eddyline("export", out, "--format", kind)
    yield "`tail`", _eddyline("tail", out, "--bounded")
    sending = "forward", out, "--bounded", "--since=2000-01-01", "--to"
    with serving(lambda request: (200, "")) as hook:
        yield "`forward` of groups to a webhook", _eddyline(*sending, f"http://{hook}")
    with Prometheus(folder / "prometheus") as prometheus:
        yield "`forward` of scores to Prometheus", _eddyline(*sending, prometheus.address)
    yield "`serve`, until it shows every point", _served(out, series * POINTS)
    yield "`dismiss`", _eddyline("dismiss", out, next(streams.rows(out, "groups"))["id"])
    yield "`note`", _eddyline("note", out, "a deploy")
    yield "`compact`", _eddyline("compact", out)


def _write(folder: Path, series: int) -> None:
    """The points end at the present, or Prometheus would refuse their scores. Each series has two labelled spikes."""
    folder.mkdir()
    values, labels = workload.values(0, POINTS, series, seed=series), np.zeros((POINTS, series), int)
    for first in (POINTS // 5, 4 * POINTS // 5):
        labels[np.random.default_rng(first).integers(first, first + POINTS // 5, series), np.arange(series)] = 1
    numbers, first = np.tile(np.arange(series), POINTS), int(time.time()) - POINTS
    frame = pd.DataFrame({"timestamp": (first + np.arange(POINTS)).repeat(series), "metric": "cpu"})
    frame = frame.assign(host=[f"h{number}" for number in numbers], value=(values + 100 * labels).ravel().round(2))
    frame.to_csv(folder / "points.csv", index=False)
    frame.to_parquet(folder / "points.parquet")
    frame.assign(label=labels.ravel()).to_csv(folder / "labelled.csv", index=False)
    pods = frame.rename(columns={"host": "pod"}).assign(metric=[f"cpu{number // 5}" for number in numbers])
    pods.to_csv(folder / "pods.csv", index=False)
    with closing(sqlite3.connect(folder / "db")) as database:
        frame.to_sql("points", database, index=False)
    rule = (
        '[[series]]\ntags = {{ host = "h{0}" }}\noptional = true\nmin_deviation = {1}\nlabels = {{ team = "t{1}" }}\n'
    )
    (folder / "rules.toml").write_text("".join(rule.format(RULES - 1 - number, number % 10) for number in range(RULES)))


def _served(output: Path, points: int) -> float:
    began, server = time.perf_counter(), start("serve", output, "--listen", ":0")
    try:
        url = re.search(r"http://\S+", server.stdout.readline())[0]
        wait_until(lambda: f"<dt>Points</dt><dd>{points:,}<" in requests.get(f"{url}health").text or time.sleep(0.1))
        return time.perf_counter() - began
    finally:
        server.terminate()
        finish(server)


def _eddyline(*arguments: object) -> float:
    return _python("-m", "jobs", *arguments)


def _python(*arguments: object) -> float:
    command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(command, cwd=ROOT, env=worker_environment(), capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr[-3000:])
    return time.perf_counter() - began
