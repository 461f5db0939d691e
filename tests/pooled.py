"""Small services whose pods come and go, and what a backtest makes of them."""

import json
from types import SimpleNamespace

import numpy as np

from eddyline import Settings
from eddyline.engine.backtest import backtest
from eddyline.inputs.dataset import open_dataset
from eddyline.outputs import streams
from eddyline.records import OUTPUTS, Point

START, STEP = 1_700_000_040_000, 60_000
POOL = "latency{pod=*,service=api,version=*}"


def at(step):
    return START + STEP * step


def pod(number, first, last, level=100, version="v3", offset=0, noise=0.03):
    """Its points from one step until another. `level` may be a function of the step."""
    name, random = f"latency{{pod=api-{number},service=api,version={version}}}", np.random.default_rng(number)
    means = [level(step) if callable(level) else level for step in range(first, last)]
    values = (means * (1 + noise * random.normal(size=len(means)))).round(2).tolist()
    return [Point(name, at(step) + offset, value) for step, value in enumerate(values, first)]


def pods(numbers, *arguments, **options):
    return [point for number in numbers for point in pod(number, *arguments, **options)]


def rolling(size, first, last, level=100, staggered=False):
    """From step `first` on, a pod is replaced at each step, by one that is three times as slow for its first five."""
    points = []
    for number in range(size):
        born, offset = first + number, 7001 * number * staggered
        points += pod(number, 0, born + 1, offset=offset)
        points += pod(
            100 + number, born, last, lambda step, born=born: level * (3 if step < born + 5 else 1), "v4", offset
        )
    return points


def line(point):
    return json.dumps({"series": point.series, "timestamp": point.time, "value": point.value})


def scored(folder, points, settings=None):
    """The rows of each stream, and under `opened` the incidents that open."""
    for stream in OUTPUTS:
        (folder / stream).mkdir(parents=True)
    (folder / "in.jsonl").write_text("\n".join(map(line, points)))
    settings = Settings(settings)
    with open_dataset([str(folder / "in.jsonl")], settings) as dataset:
        backtest(dataset, settings, folder, 1, lambda points: None)
    rows = {stream: list(streams.rows(folder, stream)) for stream in OUTPUTS}
    return SimpleNamespace(**rows, opened=[row for row in rows["incidents"] if row["status"] == "open"])
