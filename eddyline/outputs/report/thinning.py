"""Cuts a series down to what a chart can show, without losing its peaks."""

import math
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from eddyline.arrays import Flags, Floats, Ints
from eddyline.records import Score, Value

#: Around each time of interest, every point is kept from this many usual steps before it to as many after it.
CLOSE_UP = 120
#: A chart draws at most this many dimensions of a multivariate series.
MOST_DIMENSIONS = 4


class Thinner:
    """Takes a series' scores in any order, and keeps about `budget` of them, and at most as many again for close-ups.

    Of each group of points that arrive together it keeps the lowest and the highest value, the highest score, the
    first of a new model, and the first and the last within maintenance. Groups are made by count and not by time, so
    that one wrong clock does not squeeze the rest of the series into a single group. The latest forecast stays too.
    """

    def __init__(self, points: int, budget: int, focus: Sequence[int], blamed: Sequence[str] = ()) -> None:
        """`focus` has the times of interest and `blamed` the dimensions of interest, the most important first."""
        self._points, self._budget, self._blamed = points, budget, blamed
        self._dimensions: list[str] = []
        self._focus = np.sort(np.array(focus[: max(budget // (2 * CLOSE_UP), 1)], np.int64))
        self._spare = budget
        self._pending: list[Score] = []
        self._kept: list[Score] = []
        self._model = 0
        self._has_last = True

    def add(self, rows: Sequence[Score]) -> None:
        self._pending += rows
        # Enough at a time to be worth NumPy's overhead, and to tell the usual step.
        if len(pending := self._pending) >= 4 * CLOSE_UP:
            size = self._group_size(pending)
            # One point stays behind, so that `finish` has the last one.
            count = (len(pending) - 1) // size * size
            self._thin(pending[:count], size)
            del pending[:count]

    def finish(self) -> list[Score]:
        """The kept points, in time order."""
        rows = self._pending
        size = self._group_size(rows)
        count = len(rows) // size * size
        self._thin(rows[:count], size)
        self._thin(rows[count:], len(rows) - count)
        return sorted(self._kept if self._has_last else self._kept + rows[-1:], key=attrgetter("time"))

    def _group_size(self, rows: list[Score]) -> int:
        self._dimensions = self._dimensions or shown_dimensions(rows, self._blamed)
        kept_of_each = 2 * max(len(self._dimensions), 1) + 1
        return math.ceil(self._points * kept_of_each / self._budget) if self._points > self._budget else 1

    def _thin(self, rows: list[Score], size: int) -> None:
        if rows:
            keep = self._chosen(rows, size) if size > 1 else np.ones(len(rows), np.bool_)
            self._has_last = keep.item(-1)
            self._kept += [rows[place] for place in np.flatnonzero(keep).tolist()]

    def _chosen(self, rows: list[Score], size: int) -> Flags:
        keep = self._close_ups(np.fromiter([row.time for row in rows], np.int64))
        keep[0] |= not self._kept
        keep[[place for place, row in enumerate(rows) if row.forecast][-1:]] = True
        cells, model = [row.value for row in rows], np.fromiter([row.model for row in rows], np.int64)
        missing, planned = _flags([cell is None for cell in cells]), _flags([row.maintenance is True for row in rows])
        swapped = np.diff(model, prepend=self._model if self._kept else model[0]) > 0
        self._model = model.item(-1)
        values = [column(cells, name) for name in self._dimensions]
        # An anomaly outranks any other point of its group: thresholds move, so it need not have the highest score.
        scores = np.fromiter([row.score for row in rows], np.float64) + _flags([row.anomaly for row in rows])
        for figures in (scores, *values, *(-value for value in values)):
            keep[_highest(figures, size)] = True
        if swapped.any():
            swaps = _highest(swapped.astype(np.float64), size)
            keep[swaps] |= swapped[swaps]
        if planned.any():
            firsts = _highest(planned.astype(np.float64), size)
            lasts = len(rows) - 1 - _highest(planned[::-1].astype(np.float64), size)
            keep[firsts] |= planned[firsts]
            keep[lasts] |= planned[lasts]
        if missing.any():
            # A stray missing point would break the thinned line for far longer than it lasted.
            groups = missing.reshape(-1, size)
            keep &= ~(groups & ~groups.all(axis=1, keepdims=True)).ravel()
        return keep

    def _close_ups(self, times: Ints) -> Flags:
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
        return np.fromiter(values, np.float64)
    key = name if isinstance(sample, dict) else int(name)
    return np.array([value and value[key] for value in values], np.float64)  # type: ignore[index]


def _flags(truths: list[bool]) -> Flags:
    """By way of bytes, which takes a fraction of the time that `np.array` does."""
    return np.frombuffer(bytes(truths), np.bool_)


def _highest(figures: Floats, size: int) -> Ints:
    """The row of the highest figure in each group."""
    groups = np.where(np.isnan(figures), -np.inf, figures).reshape(-1, size)
    rows: Ints = groups.argmax(axis=1) + size * np.arange(len(groups))
    return rows
