"""The made-up metrics that every speed measurement uses."""

from pathlib import Path

import msgspec
import numpy as np
import pyarrow as pa
from pyarrow import csv

from eddyline.arrays import Floats, Ints

START, STEP, DAY = 1_700_000_000_000, 300_000, 288
#: After this many points the default detector's history is full, so a point costs all that it ever will.
WARM = 30 * DAY


def times(first: int, points: int) -> Ints:
    return START + STEP * np.arange(first, first + points)


def values(first: int, points: int, series: int = 1, seed: int = 0) -> Floats:
    """A daily cycle with noise and a spike every 5,000 points, a column for each series."""
    random = np.random.default_rng([seed, first])
    cycle = 100 + 30 * np.sin(2 * np.pi * np.arange(first, first + points) / DAY)
    noise = 3 * random.normal(size=(points, series)) + 60 * (random.random((points, series)) < 2e-4)
    return (cycle[:, None] + noise).round(2)


def name(series: int) -> str:
    return f"host-{series:06}.cpu"


def replica(series: int, of: int) -> str:
    """The name of a series that is one of 20 in its pool."""
    return f"cpu{{pod=p{series:05},service=s{series % (of // 20):03}}}"


def write_csv(path: Path, series: int, points: int) -> Path:
    csv.write_csv(_interleaved(series, points), path)
    return path


def write_json_lines(path: Path, series: int, points: int) -> Path:
    encode = msgspec.json.Encoder().encode_lines
    with path.open("wb") as file:
        file.writelines(encode(batch.to_pylist()) for batch in _interleaved(series, points).to_batches(100_000))
    return path


def _interleaved(series: int, points: int) -> pa.Table:
    """All series at one time, and then all at the next."""
    names = pa.array([name(number) for number in range(series)]).take(np.tile(np.arange(series), points))
    values_in_turn = values(0, points, series).ravel()
    return pa.table({"timestamp": times(0, points).repeat(series), "series": names, "value": values_in_turn})
