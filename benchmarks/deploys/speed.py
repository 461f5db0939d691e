"""The speed of a live job whose series are all in pools, and of the same job with pools off."""

import tempfile
import time
from pathlib import Path

from benchmarks.sections import hardware
from benchmarks.speed import live, workload
from eddyline.outputs import streams


def pooling(series: int = 10_000, steps: int = 1800, settling: float = 35, seconds: float = 30) -> str:
    """A job that is behind takes its first round after `groups.wait`, so that long is left out of both."""
    names = [workload.replica(number, series) for number in range(series)]
    with tempfile.TemporaryDirectory(prefix="eddyline-speed-") as name:
        folder, rates = Path(name), []
        spool = live.write_points(folder / "points.tsv", names, steps)
        for output, options in (("off", ["--set", "peers.across=[]"]), ("on", [])):
            with live.start(folder / output, "eddyline", spool, 0, *options) as job:
                while job.look() and not job.lines:
                    time.sleep(0.2)
                time.sleep(settling)
                job.window = seconds
                rates.append(job.turn())
        if not streams.count(folder / "on", "pools"):
            raise RuntimeError("No pool was scored, so the job with pools on has not done its work.")
    return (
        f"| {series:,} series in pools of 20, on {hardware()} | Points a second |\n|---|--:|\n"
        f"| `peers.across = []` | {rates[0]:,.0f} |\n| Pools on | {rates[1]:,.0f}, or {rates[1] / rates[0]:.0%} |"
    )
