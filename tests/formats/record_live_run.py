"""The folder of a job that followed Prometheus, told a webhook, and was stopped with a group open. See `record`.

It also holds a counter, merged files, and the positions of the job and of the receiver. The times of its files are
part of the format, which is why this is a tar file.
"""

import json
import signal
import sys
import tarfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

import tests.conftest  # noqa: F401  (it registers the detector `z-score`)
from eddyline.config.schema import OutputSettings
from jobs.connectors.files.compaction import compact
from tests.formats.record_killed_run import scratch
from tests.forwarding import hooked
from tests.launch import eddyline, finish, sorted_outputs, start, wait_until
from tests.servers import Prometheus

START, STEP = 1_699_999_200, 3600
#: The steps that the first attempt reads, those before the stop, and all.
FIRST, CUT, STEPS = 150, 200, 240
SERIES = ("load", "hits_total")


def _spelled(step):
    return datetime.fromtimestamp(START + STEP * step, UTC).isoformat()


SETTINGS = f"""
detector = "z-score"
incidents.gap = 3
groups.wait = "1s"
job = {{ checkpoint_interval = "1s", report = false }}
prometheus = {{ queries = {json.dumps(SERIES)}, step = "1h", start = "{_spelled(0)}" }}
"""


def history():
    """A gauge that is in trouble at the end of each attempt, and a counter."""
    steps = np.arange(STEPS)
    noise = np.sin(steps * steps).round(3)
    values = noise + 40 * np.isin(steps, (FIRST - 1, CUT - 2, CUT - 1, CUT)), (STEP * (5 + noise)).round().cumsum()
    return {name: list(zip(START + STEP * steps, each, strict=True)) for name, each in zip(SERIES, values, strict=True)}


def run(folder, server, hook, steps, done):
    """Run the job until it has read so many steps and `done` holds. Returns what it printed."""
    # The delay ends the job's reading at that step, whenever this is run.
    delay = f"--set=prometheus.delay={int(time.time()) - START - STEP * (steps - 1) - 60}s"
    arguments = server.address, "--config=settings.toml", delay, "--output=out", "--to=http://${env:HOOK}/hook"
    job = start("run", *arguments, cwd=folder, env={"HOOK": hook.host})
    try:
        wait_until(lambda: done() and len(sorted_outputs(folder / "out")["scores"]) >= len(SERIES) * steps, job)
    finally:
        job.send_signal(signal.SIGINT)
    return finish(job)


def main(target):
    with scratch() as name, hooked() as hook, Prometheus(Path(name, "server"), history()) as server:
        folder = Path(name)
        (folder / "settings.toml").write_text(SETTINGS)
        end = f"--set=prometheus.end={_spelled(STEPS - 1)}"
        eddyline("backtest", server.address, "--config=settings.toml", end, "--output=whole", cwd=folder)
        run(folder, server, hook, FIRST, lambda: len(hook.rows) == 1)
        run(folder, server, hook, CUT, lambda: len(hook.rows) == 3)
        assert [status for _, status in hook.rows] == ["open", "closed", "open"]
        list(compact(folder / "out", OutputSettings(), int(time.time() + 2 * 86_400) * 1000))
        assert all(len(list((folder / "out" / stream).glob("part-*"))) == 1 for stream in ("scores", "groups"))
        with tarfile.open(target, "x:xz") as archive:
            for part in ("settings.toml", "whole", "out"):
                archive.add(folder / part, part, filter=_kept)


def _kept(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return None if {"flink.log", "status"} & set(Path(member.name).parts) else member


if __name__ == "__main__":
    main(sys.argv[1])
