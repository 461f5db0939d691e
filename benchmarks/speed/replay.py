"""Files through the `eddyline` command, as a user runs it."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from itertools import product
from pathlib import Path

from benchmarks.speed import probe, release, workload
from benchmarks.speed.engine import Forest

#: More than the fastest command can score while it is watched.
SERIES, POINTS = 64, 300_000
#: The points of each series in the shorter of the two inputs that run to their end.
SHORT = 4000
#: The series and the points of each, for whole commands, and of the tiny input whose time is taken off.
WHOLE, TINY = (100, 30_000), (2, 600)


def measure(folder: Path) -> dict[str, float]:
    path, warm = workload.write_csv(folder / "replay.csv", SERIES, POINTS), SERIES * workload.WARM
    # The command, its cores, and the seconds of a turn. `backtest` has no checkpoints to span.
    plans = {
        "replay": ("run", 1, probe.WINDOW),
        "replay_2": ("run", 2, probe.WINDOW),
        "backtest_1": ("backtest", 1, 2),
        "backtest_2": ("backtest", 2, 2),
    }
    with ExitStack() as stack:
        jobs = {}
        for name, (verb, cores, window) in plans.items():
            stack.callback(shutil.rmtree, folder / name)
            command = [*_command(verb, path, folder / name), "--parallelism", cores, *probe.PATIENT]
            jobs[name] = stack.enter_context(closing(probe.Watched(command, folder / name, warm, window)))
        return probe.in_turns(jobs, replay_forest=Forest().rate)


def measure_length(folder: Path) -> dict[str, float]:
    figures = {"short_points": SERIES * SHORT}
    for name, points in (("long", 10 * SHORT), ("short", SHORT)):
        path = workload.write_csv(folder / f"{name}.csv", SERIES, points)
        run = probe.to_the_end(_command("run", path, folder / name), folder / name)
        figures |= {f"{name}_seconds": run.seconds, f"{name}_bytes": run.own_bytes + run.worker_bytes}
    return figures


def measure_whole(folder: Path, size: tuple[int, int] = WHOLE, rounds: int = 2) -> dict[str, float]:
    """Points a second from a command's start to its exit, less the time of a tiny input, and the forest's between them.

    All settings are the defaults, except that `backtest_1` has `--parallelism 1`.
    """
    writers = {"csv": workload.write_csv, "jsonl": workload.write_json_lines}
    inputs = {kind: write(folder / f"whole.{kind}", *size) for kind, write in writers.items()}
    tiny, output = workload.write_csv(folder / "tiny.csv", *TINY), folder / "whole"
    commands = {"run": ["run"], "backtest": ["backtest"], "backtest_1": ["backtest", "--parallelism", "1"]}
    points, forest = size[0] * size[1] - TINY[0] * TINY[1], Forest()
    figures, forest_rates = {"whole_points": size[0] * size[1]}, []
    _seconds("compile")
    for name, command in commands.items():
        seconds = defaultdict(list)
        for _, (kind, path) in product(range(rounds), ({"tiny": tiny} | inputs).items()):
            seconds[kind].append(_seconds(*command, path, output=output))
            forest_rates.append(forest.rate())
        figures |= {f"{name}_{kind}_seconds": statistics.median(taken) for kind, taken in seconds.items()}
        for kind in inputs:
            figures[f"{name}_{kind}"] = points / (figures[f"{name}_{kind}_seconds"] - figures[f"{name}_tiny_seconds"])
    return figures | {"whole_forest": statistics.median(forest_rates)}


def measure_first(folder: Path) -> dict[str, float]:
    """The seconds of `eddyline compile` with an empty cache, of two backtests after it, and to `run`'s first result."""
    path, cache = workload.write_csv(folder / "first.csv", SERIES, SHORT), folder / "kernels"
    figures, roots = {}, {"": release.PRESENT, "_before": release.previous(folder)}
    firsts = defaultdict(list)
    for attempt, (name, root) in product(range(probe.ROUNDS), roots.items()):
        output = folder / f"first{name}-{attempt}"
        firsts[name].append(probe.to_the_end(_command("run", path, output), output, root).first_result)
    for name, root in roots.items():
        figures[f"first_result{name}"] = statistics.median(firsts[name])
        figures[f"compile{name}"] = _seconds("compile", cache=folder / f"kernels{name}", root=root)
    for name in ("first", "second"):
        figures[f"{name}_backtest_seconds"] = _seconds("backtest", path, output=folder / name, cache=cache)
    return figures


def _seconds(
    *arguments: object, output: Path | None = None, cache: Path | None = None, root: Path = release.PRESENT
) -> float:
    """The wall time of a command. `cache` is where its kernels are kept, and `output` is deleted afterwards."""
    command = [sys.executable, "-m", "jobs", *map(str, arguments), *(["-o", str(output)] if output else [])]
    env = release.environment(root) | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    os.sync()  # Or the kernel would write the last command's files during this one.
    start = time.perf_counter()
    done = subprocess.run(command, cwd=root, env=env, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(done.stderr[-3000:])
    if output:
        shutil.rmtree(output)
    return seconds


def _command(verb: str, path: Path, output: Path) -> list[object]:
    return [sys.executable, "-m", "jobs", verb, path, "-o", output]
