"""Cuts a series down to what a chart can show, without losing its peaks."""

import math
from collections.abc import Sequence

import numpy as np

from eddyline.arrays import Flags, Floats, Ints
from eddyline.outputs.columns import ANOMALY, MISSING, MODEL, PLANNED, SCORE, TIME, VALUE, Scores
from eddyline.records import Score, Value

#: Around each time of interest, every point is kept from this many usual steps before it to as many after it.
CLOSE_UP = 120
#: A chart draws at most this many dimensions of a multivariate series.
MOST_DIMENSIONS = 4


class Thinner:
    """Takes a series' scores in any order, and keeps about `budget` of them, and at most as many again for close-ups.

    Of each group of points that arrive together it keeps the lowest and the highest value, the highest score, the
    first of a new model, and the first and the last within maintenance. Groups are made by count and not by time, so
    that one wrong clock does not squeeze the rest of the series into a single group.
    """

    def __init__(self, points: int, budget: int, focus: Sequence[int], blamed: Sequence[str] = ()) -> None:
        """`focus` has the times of interest and `blamed` the dimensions of interest, the most important first."""
        self._points, self._budget, self._blamed = points, budget, blamed
        self._dimensions: list[str] = []
        self._focus = np.sort(np.array(focus[: max(budget // (2 * CLOSE_UP), 1)], np.int64))
        self._spare = budget
        self._pending: list[Scores] = []
        self._waiting = 0
        self._kept: list[Scores] = []
        self._model = 0.0
        self._has_last = True

    def add(self, scores: Scores | Sequence[Score]) -> None:
        scores = scores if isinstance(scores, Scores) else Scores.of(scores)
        self._waiting += len(scores)
        # Enough at a time to be worth NumPy's overhead, and to tell the usual step.
        if self._waiting >= 4 * CLOSE_UP:
            scores = Scores.joined([*self._pending, scores])
            size = self._group_size(scores)
            # One point stays behind, so that `finish` has the last one.
            count = (len(scores) - 1) // size * size
            self._thin(scores[:count], size)
            scores, self._pending, self._waiting = scores[count:], [], len(scores) - count
        self._pending.append(scores.copy())  # Or a few points would keep all that came with them in memory.

    def finish(self) -> list[Score]:
        """The kept points, in time order."""
        scores = Scores.joined(self._pending)
        size = self._group_size(scores)
        count = len(scores) // size * size
        self._thin(scores[:count], size)
        self._thin(scores[count:], len(scores) - count)
        kept = Scores.joined(self._kept if self._has_last else [*self._kept, scores[-1:]])
        return kept[np.argsort(kept.table[TIME], kind="stable")].rows()

    def _group_size(self, scores: Scores) -> int:
        self._dimensions = self._dimensions or shown_dimensions(
            scores[np.flatnonzero(scores.table[MISSING] == 0)[:1]].rows(), self._blamed
        )
        kept_of_each = 2 * max(len(self._dimensions), 1) + 1
        return math.ceil(self._points * kept_of_each / self._budget) if self._points > self._budget else 1

    def _thin(self, scores: Scores, size: int) -> None:
        if len(scores):
            keep = self._chosen(scores, size) if size > 1 else np.ones(len(scores), np.bool_)
            self._has_last = keep.item(-1)
            if keep.any():
                self._kept.append(scores[np.flatnonzero(keep)])

    def _chosen(self, scores: Scores, size: int) -> Flags:
        table = scores.table
        keep = self._close_ups(table[TIME])
        keep[0] |= not self._kept
        model, missing, planned = table[MODEL], table[MISSING] > 0, table[PLANNED] > 0
        swapped = np.diff(model, prepend=self._model if self._kept else model[0]) > 0
        self._model = model.item(-1)
        values = [table[VALUE]] if self._dimensions else []
        if scores.objects is not None and np.isnan(table[VALUE][~missing]).any():
            cells = [row.value for row in scores.rows()]
            values = [column(cells, name) for name in self._dimensions]
        # An anomaly outranks any other point of its group: thresholds move, so it need not have the highest score.
        for figures in (table[SCORE] + table[ANOMALY], *values, *(-value for value in values)):
            keep[_highest(figures, size)] = True
        if swapped.any():
            swaps = _highest(swapped.astype(np.float64), size)
            keep[swaps] |= swapped[swaps]
        if planned.any():
            firsts = _highest(planned.astype(np.float64), size)
            lasts = len(scores) - 1 - _highest(planned[::-1].astype(np.float64), size)
            keep[firsts] |= planned[firsts]
            keep[lasts] |= planned[lasts]
        if missing.any():
            # A stray missing point would break the thinned line for far longer than it lasted.
            groups = missing.reshape(-1, size)
            keep &= ~(groups & ~groups.all(axis=1, keepdims=True)).ravel()
        return keep

    def _close_ups(self, times: Floats) -> Flags:
        near = np.zeros(len(times), np.bool_)
        if len(self._focus) and self._spare and len(times) > 1:
            reach = CLOSE_UP * np.median(np.diff(np.sort(times)))
            inside = self._focus.searchsorted(times + reach, "right") > self._focus.searchsorted(times - reach)
            chosen = np.flatnonzero(inside)[: self._spare]
            near[chosen], self._spare = True, self._spare - len(chosen)
        return near


def dimensions_of(rows: Sequence[Score]) -> list[str]:
    """The names of a series' dimensions, as incidents give them. None at all while every value is missing."""
    value = next((row.value for row in rows if row.value is not None), [])
    if isinstance(value, dict):
        return list(value)
    return [str(position) for position in range(len(value) if isinstance(value, list) else 1)]


def shown_dimensions(rows: Sequence[Score], blamed: Sequence[str]) -> list[str]:
    """The dimensions to draw: those that incidents blame, then the first of the others."""
    names = dimensions_of(rows)
    return list(dict.fromkeys([*(name for name in blamed if name in names), *names]))[:MOST_DIMENSIONS]


def column(values: Sequence[Value], name: str) -> Floats:
    """One dimension of some points, with NaN for what is missing."""
    sample = next((value for value in values if value is not None), None)
    if not isinstance(sample, list | dict):
        return np.array(values, np.float64)
    key = name if isinstance(sample, dict) else int(name)
    return np.array([value and value[key] for value in values], np.float64)  # type: ignore[index]


def _highest(figures: Floats, size: int) -> Ints:
    """The row of the highest figure in each group."""
    groups = np.where(np.isnan(figures), -np.inf, figures).reshape(-1, size)
    rows: Ints = groups.argmax(axis=1) + size * np.arange(len(groups))
    return rows
