"""Interleaved series at one point a record, through the whole job and through its baselines."""

import re
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import psutil

from benchmarks.speed import probe, workload
from eddyline import Engine
from eddyline.records import Point
from jobs.connectors.files.spool import spool_line
from jobs.runtime.standalone import Standalone
from state.keyed import OVERHEAD

SERIES = 10_000
#: More than the fastest job can read while it is watched.
RECORDS = 16_000_000
#: The seconds of a turn, and of one of the jobs that are set against each other for their caches. The latter must
#: span a whole cycle of gathering a batch, scoring it and taking a checkpoint, which lasts up to ten seconds.
WINDOW, LONG_WINDOW = 5, 15
#: The lines between which a job on a cluster is timed.
STRETCH = 2_000_000, 10_000_000


def measure(folder: Path) -> dict[str, float]:
    spool, fit = write_spool(folder, SERIES), SERIES * _engine_size() / 1e6
    # The kind of job, its input, its cache in MB, and the lines after which it has warmed up.
    plans = {
        "empty": ("empty", spool, 1, 200_000),
        "live": ("eddyline", spool, 1.1 * fit, 1_000_000),
        "many": ("eddyline", write_spool(folder, 10 * SERIES), 11 * fit, 300_000),
        "half_cache": ("eddyline", spool, fit / 2, 1_000_000),
        "empty_jvm_key": ("empty-jvm-key", spool, 1, 300_000),
        "textbook": ("textbook", spool, 1, SERIES),
    }
    with ExitStack() as stack:
        jobs = {
            name: stack.enter_context(start(folder / name, kind, source, lines, "--set", f"job.cache_mb={cache}"))
            for name, (kind, source, cache, lines) in plans.items()
        }
        ours = ("live", "many", "half_cache")
        for name in ours:
            jobs[name].window = LONG_WINDOW
        figures = probe.in_turns(jobs)
    figures |= {f"{name}_peak_bytes": jobs[name].worker_bytes for name in ours}
    log = (folder / "live" / "flink.log").read_text()
    stored = int(re.findall(r"Completed checkpoint \d+ for job \w+ \((\d+) bytes", log)[-1])
    return figures | {"cache_mb": fit, "checkpoint_bytes": stored / SERIES}


def measure_cluster(folder: Path) -> dict[str, float]:
    """One after the other. Two workers take long to regain their pace after a pause."""
    spool, figures = write_spool(folder, SERIES), {}
    for workers in (1, 2):
        name, cluster = f"task_managers_{workers}", Standalone(folder / f"cluster-{workers}")
        with ExitStack() as stack:
            stack.callback(cluster.down)
            cluster.up(workers, 0, {})
            roster = cluster.roster()
            members = tuple(member.process() for member in (roster.jobmanager, *roster.workers))
            options = ("--jobmanager", roster.address, "--set", f"job.parallelism={workers}")
            job = stack.enter_context(start(folder / name, "eddyline", spool, 0, *options, others=members))
            figures[name], figures[f"{name}_seconds"] = job.stretch(*STRETCH)
        if "Starting Flink Mini Cluster" in (folder / name / "flink.log").read_text():
            raise RuntimeError("The job ran in its own process, and not on the cluster.")
    return figures


def start(
    output: Path, kind: str, spool: Path, warm: int, *options: object, others: tuple[psutil.Process, ...] = ()
) -> closing[probe.Watched]:
    command = [sys.executable, "-m", "benchmarks.speed.job", kind, spool, output, *options, *probe.PATIENT]
    return closing(probe.Watched(command, output, warm, WINDOW, others))


def write_spool(folder: Path, series: int) -> Path:
    path = folder / f"{series}.tsv"
    if not path.exists():
        write_points(path, [workload.name(number) for number in range(series)], RECORDS // series)
    return path


def write_points(path: Path, names: list[str], steps: int) -> Path:
    times, values = workload.times(workload.WARM, steps), workload.values(workload.WARM, steps, len(names))
    with path.open("w") as file:
        for time, row in zip(times.tolist(), values, strict=True):
            file.writelines(spool_line(Point(n, time, v)) for n, v in zip(names, row.tolist(), strict=True))
    return path


def _engine_size() -> int:
    engine = Engine()
    engine.feed_many(workload.times(0, workload.WARM), workload.values(0, workload.WARM))
    return len(engine.snapshot()) + OVERHEAD
