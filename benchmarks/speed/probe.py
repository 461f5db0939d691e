"""Watches a command from outside: the lines that reach its score files, and the memory of its processes."""

import contextlib
import math
import os
import re
import statistics
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import psutil

from benchmarks.speed import release

#: A turn spans one checkpoint interval, so that each holds the cost of at least one checkpoint.
WINDOW, ROUNDS = 5, 3
#: A paused job must not take its own parts for dead.
PATIENCE = {"heartbeat.timeout": "1 h", "pekko.ask.timeout": "1 h"}
PATIENT = [f'--set=flink."{key}"={value}' for key, value in PATIENCE.items()]


class Watched:
    """A running command, which is at full speed after `warm` lines. `others` work for it and are not its children."""

    def __init__(
        self,
        command: list[object],
        output: Path,
        warm: int = 0,
        window: float = WINDOW,
        others: tuple[psutil.Process, ...] = (),
        root: Path = release.PRESENT,
    ) -> None:
        output.mkdir(parents=True)
        # A job that is killed leaves gigabytes of RocksDB's files, which must go with the benchmark's own folder.
        env = release.environment(root) | {"TMPDIR": str(output.parent)}
        with (output / "command.log").open("wb") as log:
            self.process = psutil.Popen(list(map(str, command)), cwd=root, env=env, stdout=log, stderr=log)
        self.output, self.warm, self.window, self.others = output, warm, window, others
        self.start, self.seconds, self.lines = time.perf_counter(), 0.0, 0
        #: Peak resident memory of the command itself, and of the largest of the processes under it.
        self.own_bytes = self.worker_bytes = 0
        #: When the first line was committed.
        self.first_result = math.nan
        self._read: dict[int, int] = {}
        self._children: list[psutil.Process] = []

    def look(self) -> bool:
        """Count the new lines. False once the command has ended."""
        if self.process.poll():
            raise RuntimeError((self.output / "command.log").read_text()[-3000:])
        self.count()
        self.seconds = time.perf_counter() - self.start
        with contextlib.suppress(psutil.Error):
            self._children = self.process.children(recursive=True)
            self.own_bytes = max(self.own_bytes, self.process.memory_info().rss)
            self.worker_bytes = max([self.worker_bytes, *(child.memory_info().rss for child in self._children)])
        return self.process.returncode is None

    def count(self) -> None:
        for path in (self.output / "scores").glob("*part-[!m]*"):  # The job's own files, and not merged ones.
            with contextlib.suppress(FileNotFoundError):
                status = path.stat()
                # By inode, since a file is renamed when it is committed.
                if status.st_size > self._read.setdefault(status.st_ino, 0):
                    with path.open("rb") as file:
                        file.seek(self._read[status.st_ino])
                        chunk = file.read()
                    self._read[status.st_ino] += len(chunk)
                    self.lines += chunk.count(b"\n")
                if not path.name.startswith(".") and math.isnan(self.first_result):
                    self.first_result = time.perf_counter() - self.start

    def stretch(self, first: int, last: int) -> tuple[float, float]:
        """Let it run undisturbed. Gives its rate between two counts of lines, and its processor seconds for each."""
        marks = []
        for lines in (first, last):
            while self.lines < lines:
                if not self.look():
                    raise RuntimeError(f"The input of {self.output.name} ran out.")
                time.sleep(0.1)
            marks.append((self.lines, self.seconds, self._processor_seconds()))
        lines, seconds, spent = (after - before for before, after in zip(*marks, strict=True))
        return lines / seconds, spent / lines

    def pause(self) -> None:
        self._each("suspend")

    def turn(self) -> float:
        """Let a paused command run for a window, and give its rate."""
        self.look()
        before = self.lines
        os.sync()  # Or the kernel would write the others' files during this turn.
        self._each("resume")
        time.sleep(self.window)
        self.pause()
        if not self.look():
            raise RuntimeError(f"The input of {self.output.name} ran out.")
        return (self.lines - before) / self.window

    def close(self) -> None:
        self._each("kill")
        self.process.wait()

    def _processor_seconds(self) -> float:
        members = [member for top in (self.process, *self.others) for member in (top, *top.children(recursive=True))]
        return sum(sum(member.cpu_times()[:4]) for member in members)

    def _each(self, action: str) -> None:
        with contextlib.suppress(psutil.Error):
            self._children = self.process.children(recursive=True)
        for member in (self.process, *self._children):
            with contextlib.suppress(psutil.Error):
                getattr(member, action)()


def to_the_end(command: list[object], output: Path, root: Path = release.PRESENT) -> Watched:
    with contextlib.closing(Watched(command, output, root=root)) as watched:
        while watched.look():
            time.sleep(0.1)
    return watched


def checkpoints(log: Path) -> tuple[dict[int, float], int]:
    """The seconds that each completed checkpoint took, and how many before the last began and never completed."""
    text = log.read_text()
    completed = re.findall(r"Completed checkpoint (\d+) .*checkpointDuration=(\d+) ms", text)
    durations = {int(number): int(ms) / 1000 for number, ms in completed}
    begun = {int(number) for number in re.findall(r"Triggering checkpoint (\d+)", text)}
    return durations, sum(number < max(durations) for number in begun - durations.keys())


def in_turns(jobs: Mapping[str, Watched], **loops: Callable[[], float]) -> dict[str, float]:
    """The mean rate of each job and loop. They take turns, so that a noisy minute hits all alike."""
    warming = list(jobs.values())
    while warming:
        time.sleep(0.5)
        for job in list(warming):
            if not job.look() or job.lines >= job.warm:
                job.pause()
                warming.remove(job)
    turns = loops | {name: job.turn for name, job in jobs.items()}
    rates = [[turn() for turn in turns.values()] for _ in range(ROUNDS)]
    return dict(zip(turns, map(statistics.fmean, zip(*rates, strict=True)), strict=True))
