"""Does the job keep up with a real Prometheus? `python -m benchmarks.prometheus --series 10000`

It writes the history to a new server, keeps writing a sample of every series at each step, and runs the job on that.
It reports how long the history took, how far the committed scores then trail the clock, and the failed checkpoints.
Then the previous release reads the same history, for at most four times as long.
"""

import argparse
import json
import math
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow

from benchmarks import sections
from benchmarks.papers.harness import table
from benchmarks.speed import release
from benchmarks.speed.probe import checkpoints
from eddyline.config.units import milliseconds
from eddyline.outputs import streams
from tests.servers import Prometheus

#: A sample of remote write. Until the year 2109, a time in milliseconds is a varint of six bytes.
SAMPLE = np.dtype([("head", "u1", 3), ("value", "<f8"), ("tag", "u1"), ("time", "u1", 6)])


def field(number, data):
    """A length-delimited field of protobuf."""
    size, head = len(data), [number << 3 | 2]
    while size > 127:
        head.append(size & 127 | 128)
        size >>= 7
    return bytes([*head, size]) + data


def write(server, series, seconds):
    """Store every series at these times: a daily wave with noise."""
    random, samples = np.random.default_rng(int(seconds[0])), np.zeros(len(seconds), SAMPLE)
    samples["head"], samples["tag"] = (0x12, 16, 0x09), 0x10
    samples["time"] = (seconds[:, None] * 1000 >> 7 * np.arange(6)) & 127 | np.array([128] * 5 + [0])
    body = bytearray()
    for number in range(series):
        samples["value"] = (
            50 + 20 * np.sin(seconds * np.pi / 43_200 + number) + random.normal(size=len(seconds))
        ).round(2)
        labels = {"__name__": "load", "host": f"h{number}", "rack": f"r{number // 40}"}
        pairs = b"".join(field(1, field(1, key.encode()) + field(2, text.encode())) for key, text in labels.items())
        body += field(1, pairs + samples.tobytes())
    packed = pyarrow.compress(body, "snappy", asbytes=True)
    server.http.post(f"{server.url}/api/v1/write", packed, timeout=600).raise_for_status()


def feed(server, series, step, following, stop=None):
    """Write up to now, and with `stop` go on until it is set. Returns the next time to write."""
    while True:
        while len(due := np.arange(following, int(time.time()) + 1, step)[: 900 // step + 1]):
            write(server, series, due)
            following = int(due[-1]) + step
        if stop is None or stop.wait(0.5):
            return following


@contextmanager
def running(root, output, arguments):
    command = [sys.executable, "-m", "jobs", "run", *arguments, "-o", output]
    with subprocess.Popen(command, cwd=root, env=release.environment(root), stdout=sys.stderr) as job:
        try:
            yield job
        finally:
            job.kill()
    shutil.rmtree(output, ignore_errors=True)


def watch(job, output, step, follow, patience=math.inf):
    """The seconds until the scores had caught up, or None, and from then on their lag at each second."""
    began, caught_up, newest, seen, lags = time.time(), None, 0, set(), []
    while caught_up is None or time.time() < caught_up + follow:
        if job.poll() is not None:
            raise SystemExit("The job ended early.")
        if caught_up is None and time.time() > began + patience:
            return None, []
        for path in {path for path in streams.committed(output, "scores") if "merged" not in path.name} - seen:
            seen.add(path)
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 2000, 0))
                newest = max(newest, json.loads(file.read().splitlines()[-1])["time"] / 1000)
        lag = time.time() - newest
        caught_up = caught_up or (time.time() if lag < 45 + step else None)
        lags += [lag] * bool(caught_up)
        time.sleep(1)
    return caught_up - began, lags


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000)
    parser.add_argument("--step", type=int, default=15, help="seconds")
    parser.add_argument("--history", default="2d")
    parser.add_argument("--follow", default="3m", help="how long to watch once the job has caught up")
    args, more = parser.parse_known_args()
    history, stop = milliseconds(args.history) // 1000, threading.Event()
    with tempfile.TemporaryDirectory() as folder, Prometheus(Path(folder, "server")) as server:
        following = feed(server, args.series, args.step, (int(time.time()) - history) // args.step * args.step)
        feeder = threading.Thread(target=feed, args=(server, args.series, args.step, following, stop))
        feeder.start()
        output, previous = Path(folder, "out"), release.previous(Path(folder))
        settings = [f"--set=prometheus.step={args.step}", f"--set=prometheus.history={history}", *more]
        arguments = [server.address, "--query=load", *settings]
        try:
            with running(release.PRESENT, output, arguments) as job:
                seconds, lags = watch(job, output, args.step, milliseconds(args.follow) / 1000)
                durations, failed = checkpoints(output / ".eddyline" / "flink.log")
            with running(previous, output := Path(folder, "before"), arguments) as job:
                before, _ = watch(job, output, args.step, 0, 4 * seconds)
        finally:
            stop.set()
            feeder.join()
    figures = {
        "Points of history": args.series * history // args.step,
        "Seconds until the job had caught up": round(seconds),
        f"The same with {release.VERSION}": round(before) if before else f"over {4 * seconds:.0f}",
        "Seconds for which it was then watched": milliseconds(args.follow) // 1000,
        "Age of the newest committed score: median, s": round(np.median(lags)),
        "The same: worst, s": round(max(lags)),
        "Checkpoints completed": len(durations),
        "Checkpoints that failed": failed,
        "Longest checkpoint, s": max(durations.values()),
    }
    sections.put(
        sections.FIGURES,
        "following",
        table((f"{args.series:,} series at {args.step} s", "Measured"), figures.items(), 1),
    )


if __name__ == "__main__":
    main()
