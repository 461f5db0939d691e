"""What groups cost the live job, on an ordinary day and when everything goes wrong at once."""

import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import fmean

from benchmarks.papers.harness import table
from benchmarks.speed import live, probe, release, workload
from eddyline.outputs import groups, streams
from eddyline.records import Group, Point
from jobs.connectors.files.spool import spool_line

STORM_SERIES = 100_000
#: Short enough that groups are settled while the job is watched.
_WAIT = "--set=groups.wait=2s"
#: The lines after which every series has been announced.
_WARM = 10 * live.SERIES


def cost(pairs: int = 4) -> str:
    """The rates of two JVMs differ by up to a tenth by chance, so several pairs of jobs run, one after the other."""
    with tempfile.TemporaryDirectory() as scratch:
        spool = live.write_spool(Path(scratch), live.SERIES)
        runs = [_pair(spool, first_on=number % 2 == 0) for number in range(pairs)]
    named = [*enumerate(runs, 1), ("Mean", tuple(map(fmean, zip(*runs, strict=True))))]
    rows = [(str(name), round(on), round(off), f"{on / off:.1%}", f"{share:.1%}") for name, (on, off, share) in named]
    return table(("Pair", "Points a second", "With groups off", "Ratio", "Group's share of the processor time"), rows)


def _pair(spool: Path, first_on: bool) -> tuple[float, float, float]:
    """The rates with groups on and off, and Group's share of the processor time."""
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        jobs, marks = {}, []
        for enabled in ("true", "false") if first_on else ("false", "true"):
            job = live.start(Path(scratch, enabled), "eddyline", spool, _WARM, _WAIT, f"--set=groups.enabled={enabled}")
            jobs[enabled] = stack.enter_context(job)

        def mark() -> float:
            marks.append(_seconds_by_task(jobs["true"]))
            return 0.0

        rates = probe.in_turns(jobs, mark=mark)
        spent = _seconds_by_task(jobs["true"]) - marks[0]
    share = sum(seconds for task, seconds in spent.items() if task.startswith(("Gather", "Group"))) / spent.total()
    return rates["true"], rates["false"], share


def storm(series: int = STORM_SERIES) -> str:
    """Every series jumps at the same step. The detector needs only two points before that, and one after."""
    with tempfile.TemporaryDirectory() as scratch:
        spool, output = Path(scratch, "storm.tsv"), Path(scratch, "out")
        names = [f"m{n % 10}{{host=host-{n // 10:05},region=r{n // 10 % 8}}}" for n in range(series)]
        with spool.open("w") as file:
            for time, value in zip(workload.times(0, 4).tolist(), (10.0, 10.0, 90.0, 50.0), strict=True):
                file.writelines(spool_line(Point(name, time, value)) for name in names)
        settings = '--set=detector={name="moving-average", window=2, rule="relative"}', "--set=incidents.gap=0", _WAIT
        command = [sys.executable, "-m", "benchmarks.speed.job", "cold", spool]
        before = Path(scratch, "before")
        probe.to_the_end([*command, before, *settings], before, release.previous(Path(scratch)))
        longest_before = max(probe.checkpoints(before / "flink.log")[0].values())
        job = probe.to_the_end([*command, output, *settings], output)
        durations, failed = probe.checkpoints(output / "flink.log")
        found = groups.latest(streams.rows(output, "groups", Group))
        lines = [len(line) for path in streams.committed(output, "groups") for line in path.read_bytes().splitlines()]
    closed = [group for group in found if group.status == "closed"]
    figures = {
        "Seconds from start to end": job.seconds,
        "Closed groups": len(closed),
        "Incidents in them": sum(len(group.incidents) for group in closed),
        "Series in the largest": max(group.size for group in closed),
        "Rows": len(lines),
        "Largest row, kB": max(lines) / 1000,
        "Checkpoints completed": len(durations),
        "Checkpoints that failed before the last": failed,
        "Longest checkpoint, seconds": max(durations.values()),
        f"The same with {release.VERSION}": longest_before,
        "Peak memory of the JVM with Detect and Group, MB": round(job.worker_bytes / 1e6),
    }
    return table((f"{series:,} series", "Measured"), figures.items(), 1)


def _seconds_by_task(job: probe.Watched) -> Counter[str]:
    """The processor time of a job's threads so far. Flink names a task's thread after its first operator."""
    seconds = Counter[str]()
    for process in job.process.children(recursive=True):
        for thread in process.threads():
            with suppress(OSError):
                name = Path(f"/proc/{process.pid}/task/{thread.id}/comm").read_text()
                seconds.update({name: thread.user_time + thread.system_time})
    return seconds
