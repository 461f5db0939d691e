"""Reads 10 MB and 100 MB of each format, each in a process of its own."""

import os
import resource
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.readers.forms import FORMS, HOSTS, START
from benchmarks.readers.workbooks import WORKBOOKS
from eddyline import Settings
from eddyline.inputs.dataset import open_dataset

SIZES = (10_000_000, 100_000_000)
_PARQUET, _GROUP = "Parquet", 20_000
_GENERAL = (_PARQUET, "CSV, long", "CSV, wide", "JSON Lines", "JSON, rows of a table", "Telegraf JSON", "Line protocol")


def write(name: str, size: int, path: Path) -> int:
    """Write a file of about this size, and give the number of its points."""
    if name in WORKBOOKS:
        steps = max(size * 20_000 // WORKBOOKS[name](path, 20_000).stat().st_size, 2)
        WORKBOOKS[name](path, steps)
        return steps * len(HOSTS)
    if name != _PARQUET:
        steps = max(size * 1000 // sum(map(len, FORMS[name](1000))), 2)
        with path.open("w", encoding="utf-8") as file:
            file.writelines(FORMS[name](steps))
        return steps * len(HOSTS)
    rng, rows = np.random.default_rng(0), 0
    schema = pa.schema({"time": pa.timestamp("ms"), "value": pa.float64()})
    with pq.ParquetWriter(path, schema, compression="none") as writer:
        while path.stat().st_size < size:
            writer.write_table(pa.table([1000 * (START + rows + np.arange(_GROUP)), rng.random(_GROUP)], schema=schema))
            rows += _GROUP
    return rows


def measure(name: str, size: int) -> tuple[float, float]:
    """Seconds of the processor and peak megabytes, for all that comes before scoring."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        for each in (10_000, size):  # The small one brings in the libraries.
            points, start = write(name, each, path), time.process_time()
            with open_dataset([str(path)], Settings()) as dataset:
                if dataset.points != points:
                    raise RuntimeError(f"{name}: {dataset.points:,} of {points:,} points were read.")
        return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def general() -> str:
    return table(_GENERAL)


def workbooks() -> str:
    return table(list(WORKBOOKS))


def exports() -> str:
    return table([name for name in FORMS if name not in _GENERAL])


def table(names: Sequence[str], sizes: tuple[int, int] = SIZES) -> str:
    small, large = (f"{size / 1e6:g} MB" for size in sizes)
    lines = [f"| Format | {small}, s | {large}, s | Ratio | {small}, peak MB | {large}, peak MB |", "|---" * 6 + "|"]
    context = get_context("forkserver")
    context.set_forkserver_preload([__name__, "pandas"])  # Arrow imports pandas at its first use.
    with ProcessPoolExecutor(os.cpu_count(), context, max_tasks_per_child=1) as pool:
        runs = {name: [pool.submit(measure, name, size) for size in sizes] for name in names}
        for name, both in runs.items():
            (short, little), (long, much) = (run.result() for run in both)
            lines.append(f"| {name} | {short:.1f} | {long:.1f} | {long / short:.1f} | {little:,.0f} | {much:,.0f} |")
    return "\n".join(lines)
