"""How many samples `eddyline receive` takes in a second of processor time, beside Prometheus's own receiver.

Both get the same requests of remote write 1.0. The broker's work is not counted, and Prometheus's storage is.
"""

import argparse
import re
import tempfile
import time
from pathlib import Path

import psutil
import pyarrow
import requests

from benchmarks.sections import FIGURES, put
from jobs.services.write_protocol import message
from tests.broker import Broker
from tests.launch import finish, start
from tests.servers import Prometheus

#: The samples that Prometheus puts in a request, by default.
REQUEST = 2000
HEADERS = {"Content-Type": "application/x-protobuf", "Content-Encoding": "snappy"}


def scrape(series: int, moment: int) -> list[bytes]:
    """The requests with one sample of each series."""
    bodies = []
    for first in range(0, series, REQUEST):
        request = message("Request1")()
        for number in range(first, min(first + REQUEST, series)):
            tags = {"__name__": "http_requests_total", "code": "200", "instance": f"web{number // 50}:9100"}
            tags |= {"job": "api", "path": f"/items/{number % 50}"}
            labels = [message("Label")(name=name, value=value).SerializeToString() for name, value in tags.items()]
            request.timeseries.add(labels=labels).samples.add(value=moment % 99_991 + number, timestamp=moment)
        bodies.append(pyarrow.compress(request.SerializeToString(), "snappy", asbytes=True))
    return bodies


def rates(url: str, pid: int, scrapes: list[list[bytes]], series: int) -> str:
    """The first scrape, which brings every series, is not counted."""
    process, marks = psutil.Process(pid), []
    with requests.Session() as session:
        for bodies in scrapes:
            for body in bodies:
                session.post(url, body, headers=HEADERS).raise_for_status()
            marks.append((sum(process.cpu_times()[:2]), time.perf_counter()))
    samples = series * (len(scrapes) - 1)
    return " | ".join(f"{samples / (last - first):,.0f}" for first, last in zip(marks[0], marks[-1], strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000)
    parser.add_argument("--scrapes", type=int, default=100)
    args, now = parser.parse_args(), int(time.time() * 1000)
    scrapes = [scrape(args.series, now - 15_000 * age) for age in range(args.scrapes, -1, -1)]
    lines = [
        "| Samples a second | Of processor time | From one sender that waits for each answer |",
        "| --- | --: | --: |",
    ]
    with tempfile.TemporaryDirectory() as folder:
        with Broker(Path(folder) / "broker") as broker:
            receive = start("receive", "--listen", ":0", "--output", broker.create("samples"))
            try:
                url = re.search(r"http://\S+", receive.stdout.readline())[0]
                lines.append(f"| `eddyline receive` | {rates(url, receive.pid, scrapes, args.series)} |")
            finally:
                receive.terminate()
            assert f"{args.series * len(scrapes):,} points written" in finish(receive)
        with Prometheus(Path(folder) / "prometheus") as server:
            lines.append(
                f"| Prometheus | {rates(f'{server.url}/api/v1/write', server._process.pid, scrapes, args.series)} |"
            )
    put(FIGURES, "receive", "\n".join(lines))


if __name__ == "__main__":
    main()
