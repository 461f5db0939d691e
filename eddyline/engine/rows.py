"""The verdicts of a step, and values of any shape, as the outputs show them."""

from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np

from eddyline.arrays import Floats, Ints
from eddyline.records import Score, Value
from eddyline.thresholds.base import Step


def score_rows(series: str, times: Ints, shown: Floats, names: tuple[str, ...] | None, step: Step) -> Iterable[Score]:
    scored, anomaly, alert, model = step
    if shown.size == 1 and not names:  # A lone number, as most live points are. Its verdict begins the buffer.
        score, expected, lower, upper = _numbers(scored.buffer[:4])
        return (
            Score(
                series, times.item(), shown.item(), score, anomaly.item(), alert.item(), expected, lower, upper, model
            ),
        )
    columns = (cells(column, names) for column in (scored.expected, scored.lower, scored.upper))
    verdicts = _numbers(scored.score), anomaly.tolist(), alert.tolist()
    return map(Score, repeat(series), times.tolist(), cells(shown, names), *verdicts, *columns, repeat(model))


def cells(values: Floats, names: tuple[str, ...] | None) -> list[Value]:
    """Numbers, lists or objects, with None for what is missing."""
    if values.shape[1] == 1 and not names:
        return _numbers(values.ravel())
    absent = np.isnan(values)
    filled = np.where(absent, None, values) if absent.any() else values  # type: ignore[call-overload]
    rows = zip(filled.tolist(), absent.all(axis=1).tolist(), strict=True)
    return [None if empty else dict(zip(names, row, strict=True)) if names else row for row, empty in rows]


def _numbers(column: Floats) -> list[Any]:
    numbers: list[Any] = column.tolist()
    total = sum(numbers)  # The cheapest test for a NaN, in short columns and long ones.
    return numbers if total == total else [number if number == number else None for number in numbers]
