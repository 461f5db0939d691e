"""Joins consecutive points of a series into runs, where that makes them cheaper to score. The outputs are the same."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from eddyline.arrays import UNLABELLED
from eddyline.engine.series import SeriesEngine
from eddyline.records import Counted, Label, Point, Run

#: From so many points on, a run's fixed cost is less than they would cost one by one on the engine's direct path.
#: Without that path, as for a counter, each point would be a run of its own.
_WORTH_A_RUN = 24


def joined(records: Sequence[Point | Run | Label], engine: SeriesEngine) -> Sequence[Point | Run | Label]:
    least = _WORTH_A_RUN if engine.direct else 2
    if len(records) < least:
        return records
    result: list[Point | Run | Label] = []
    for kind, group in groupby(records, type):
        stretch: list[Any] = list(group)
        if kind is Counted:  # A run cannot say that it is a counter's, so the first point stays as it is.
            result.append(stretch.pop(0))
        result += [_run(stretch)] if issubclass(kind, Point) and len(stretch) >= least else stretch
    return result


def _run(points: list[Point]) -> Run:
    times, values = np.array([p.time for p in points], np.int64), np.array([p.value for p in points], np.float64)
    labels = [point.label for point in points]
    marks = np.array(labels, np.int8) if max(labels) > UNLABELLED else None
    return Run(points[0].series, times, values[:, None], marks)
