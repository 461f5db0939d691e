"""Whom does the preset `node` wake? `python -m benchmarks.node --minutes 60`

It starts node_exporter, Prometheus, Alertmanager and the job, and lets this machine rest, from the end of the
detector's warm-up, which takes an hour too. Then it burns every core, and
then it leaks memory, each until a page comes. It fails unless just those two page. Run nothing else meanwhile.

In about a quarter of an hour:
`--minutes 5 --limit 5 --set prometheus.step=2s --set prometheus.delay=2s --set incidents.min_duration=1m`
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import psutil

from eddyline.outputs import streams
from tests.launch import wait_until
from tests.servers import Alertmanager, NodeExporter, Prometheus, serving

#: The leak takes this share of all memory at most, and always leaves as much available.
LEAKED = 0.4
SPARED = 0.25
#: It ends by itself if the benchmark is killed.
BURN = "import os, sys\nwhile os.getppid() == int(sys.argv[1]): sum(range(10**6))"


class Pager:
    """Alertmanager's webhook. It keeps the first notification of each critical alert."""

    def __init__(self):
        self.pages, self.warnings = {}, set()

    def __call__(self, request):
        for alert in json.loads(request.body)["alerts"]:
            if alert["status"] == "firing" and alert["labels"].get("severity") == "critical":
                self.pages.setdefault(alert["fingerprint"], (time.monotonic(), alert["annotations"]))
            elif alert["status"] == "firing":
                self.warnings.add(alert["fingerprint"])
        return 200, ""


def rest():
    while True:
        yield


def burn():
    with ExitStack() as stack:
        for _ in range(os.cpu_count()):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-c", BURN, str(os.getpid())]))
            stack.callback(process.kill)
        yield from rest()


def leak(seconds):
    """Grows evenly for so long, and then holds what it has."""
    held, began, total = [], time.monotonic(), psutil.virtual_memory().total
    piece = total // 1000
    while True:
        wanted = LEAKED * total * min((time.monotonic() - began) / seconds, 1)
        while len(held) * piece < wanted and psutil.virtual_memory().available > SPARED * total:
            held.append(b"x" * piece)
        yield


def watch(title, load, seconds, pager, job, metric=None):
    """Keep up a load until `metric` pages, and tell whether it did. Without a metric, whether nothing did."""
    began, earlier, warned = time.monotonic(), len(pager.pages), len(pager.warnings)
    with closing(load):
        for _ in load:
            if job.poll() is not None:
                sys.exit("The job has ended early.")
            pages = list(pager.pages.values())[earlier:]
            paged = metric and any(metric in str(annotations) for _, annotations in pages)
            if paged or time.monotonic() - began >= seconds:
                break
            time.sleep(1)
    print(f"{title}: {time.monotonic() - began:.0f} s, pages {len(pages)}, warnings {len(pager.warnings) - warned}")
    for moment, annotations in pages:
        print(f"  after {moment - began:.0f} s: {annotations['summary']}")
    sys.stdout.flush()
    return paged if metric else not pages


def warm(output):
    time.sleep(5)
    scores = streams.rows(output, "scores")
    return any(row["score"] is not None for row in scores if row["series"].startswith("node:cpu"))


@contextmanager
def running(folder, pager, overrides):
    with ExitStack() as stack:
        webhook = stack.enter_context(serving(pager))
        node = stack.enter_context(NodeExporter(folder / "node"))
        prometheus = stack.enter_context(Prometheus(folder / "prometheus", targets=[node.host]))
        alertmanager = stack.enter_context(Alertmanager(folder / "alertmanager", f"http://{webhook}"))
        command = ["run", prometheus.address, "--preset=node", "-o", folder / "out", "--to", alertmanager.address]
        command += [f"--set={override}" for override in overrides]
        job = stack.enter_context(subprocess.Popen([sys.executable, "-m", "jobs", *command], stdout=sys.stderr))
        stack.callback(job.send_signal, signal.SIGINT)
        # Nothing can page in the warm-up, so a rest that began earlier would show nothing.
        wait_until(lambda: warm(folder / "out"), job, seconds=2 * 3600)
        yield job


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=60, help="of rest")
    parser.add_argument("--limit", type=float, default=30, help="minutes for each fault to page; 0 leaves them out")
    parser.add_argument("--set", dest="overrides", metavar="KEY=VALUE", action="append", default=[])
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder for the outputs and the servers' data")
    args, pager = parser.parse_args(), Pager()
    limit = 60 * args.limit
    with tempfile.TemporaryDirectory() as scratch, running(args.keep or Path(scratch), pager, args.overrides) as job:
        passed = [watch("At rest", rest(), 60 * args.minutes, pager, job)]
        if limit:
            passed.append(watch("CPU burn", burn(), limit, pager, job, "node:cpu"))
            passed.append(watch("Memory leak", leak(limit / 3), limit, pager, job, "node:memory"))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
