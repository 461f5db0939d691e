"""Turns the rows of a table into points, by a plan."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from unicodedata import normalize

import numpy as np
import pyarrow.compute as pc

from eddyline.arrays import UNLABELLED, Flags, Floats, Ints
from eddyline.inputs.cells import verdict
from eddyline.inputs.limits import BadRecord, shown
from eddyline.inputs.names import checked, composed
from eddyline.inputs.spill import Spill
from eddyline.inputs.tables.numbers import Spelling, read_numbers
from eddyline.inputs.tables.remarks import TOTAL, Remarks
from eddyline.inputs.tables.table import Batch, Table, each_distinct, filled, matching
from eddyline.inputs.tables.timestamps import Notation, Stamps, joined, read_stamps
from eddyline.inputs.zones import Zone
from eddyline.records import Label

#: Stands between the series cells of a row.
_BETWEEN = "\0\x1f"


@dataclass(slots=True)
class Plan:
    """What each column is for. Columns are given by their places."""

    #: Without any, row order is time.
    time: list[int] = field(default_factory=list)
    notation: Notation = field(default_factory=Notation)
    newest_first: bool = False
    keys: list[int] = field(default_factory=list)
    #: What stands for a column in a series' name, where that is not its heading.
    aliases: dict[int, str] = field(default_factory=dict)
    #: Without any, the rows are label records.
    values: dict[int, Spelling] = field(default_factory=dict)
    label: int | None = None
    multivariate: bool = False
    #: What a lone value column measures, where its heading tells.
    measure: str = ""
    #: Turns a cell of a series column into its part of the name.
    spell: Callable[[str], str] = str


def read_points(table: Table, plan: Plan, spill: Spill, first_second: int) -> None:
    """`first_second` is the time of the first row, where row order is time."""
    reader = _Reader(table, plan, spill, first_second)
    for batch in filter(len, table.batches()):
        reader.read(batch)
    reader.remarks.finish()


class _Reader:
    def __init__(self, table: Table, plan: Plan, spill: Spill, first_second: int) -> None:
        self._table, self._plan, self._spill, self._second = table, plan, spill, first_second
        self._names, self.remarks = table.names(), Remarks(table, spill)
        self._zone = cache(partial(Zone, newest_first=plan.newest_first))
        self._series = cache(self._new_series)
        self._columns = sorted(plan.values, key=self._names.__getitem__) if plan.multivariate else list(plan.values)
        self._wide = len(self._columns) > 1 and not plan.multivariate

    def read(self, batch: Batch) -> None:
        plan, size = self._plan, len(batch)
        values, bad = np.empty((size, len(self._columns))), np.empty((size, len(self._columns)), np.bool_)
        for place, column in enumerate(self._columns):
            values[:, place], bad[:, place] = read_numbers(batch.cells[column], plan.values[column])
        stamps, prose = self._stamps(batch, values, bad)
        good = stamps.valid & ~batch.broken() & (self._wide or ~bad.any(axis=1))
        problems = {row: self._problem(batch, row, stamps, bad[row]) for row in np.flatnonzero(~good).tolist()}
        labels = np.full(size, UNLABELLED, np.int8)
        if plan.label is not None:
            labels[:], more = each_distinct(batch.cells[plan.label], verdict, UNLABELLED)
            problems, good[list(more)] = more | problems, False
        keys = pc.binary_join_element_wise(*(batch.cells[column] for column in plan.keys), "", _BETWEEN)
        blank = [0] * (len(self._columns) if self._wide else 1)
        series, more = each_distinct(pc.if_else(good, keys, None), self._series, blank)
        problems, good[list(more)] = more | problems, False
        times, cells = self._times(stamps, series, good), np.argwhere(bad & good[:, None]).tolist()
        self.remarks.add(
            batch, [*problems.items(), *((row, self._bad_value(batch, row, at)) for row, at in cells)], prose
        )
        if self._wide:
            # An empty cell of a wide table only says that another series had a point at this time.
            present = np.column_stack([filled(batch.cells[column]) for column in self._columns])
            rows, _ = at = np.nonzero(present & ~bad & good[:, None])
            self._spill.add_many(series[at], times[at], values[at][:, None], labels[rows], batch.lines[rows])
        elif self._columns:
            names = tuple(self._names[column] for column in self._columns) if self._columns[1:] else None
            self._spill.add_many(series[good, 0], times[good, 0], values[good], labels[good], batch.lines[good], names)
        else:
            for row in np.flatnonzero(good & (labels != UNLABELLED)):
                self._spill.add_to(series[row, 0], Label("", times[row, 0], labels[row]), batch.lines[row])

    def _stamps(self, batch: Batch, values: Floats, bad: Flags) -> tuple[Stamps, Flags]:
        """The rows' times, and which rows are prose or totals and not data."""
        plan, prose = self._plan, np.zeros(len(batch), np.bool_)
        stamps = read_stamps(joined(batch, plan.time), plan.notation) if plan.time else None
        if self._table.annotated and not (stamps and stamps.valid.all()):
            no_number = np.isnan(values).all(axis=1)
            prose = matching(batch.cells[0], TOTAL) & (stamps is not None or 0 not in plan.keys)
            prose |= matching(batch.cells[0], "^# ") | (no_number if stamps else no_number & bad.any(axis=1))
        if stamps:
            return stamps, prose & ~stamps.valid
        seconds = self._second + np.cumsum(~prose) - 1
        self._second += int((~prose).sum())
        return Stamps(seconds * 1000, ~prose, np.zeros_like(prose)), prose

    def _times(self, stamps: Stamps, series: Ints, good: Flags) -> Ints:
        """The time of each of `series`. The columns of a wide table may be in different zones."""
        times = np.repeat(stamps.times[:, None], series.shape[1], axis=1)
        if (local := stamps.local & good).any():
            for zone, cells in self._spill.zones_of(series).items():
                rows = local & cells.any(axis=1)
                utc = self._zone(zone).utc_column(stamps.times[rows], series[rows, 0])
                times[rows] = np.where(cells[rows], utc[:, None], times[rows])
        return times

    def _new_series(self, cells: str) -> list[int]:
        """The number of the series of a row with these series cells, or in a wide table that of each value."""
        if "\ufffd" in cells:
            raise BadRecord(
                "encoding", "The series' name is not text in the file's encoding. --encoding names another."
            )
        plan, aliases = self._plan, dict(enumerate(self._names)) | self._plan.aliases
        # An accent may have been typed as part of its letter or after it.
        parts = map(plan.spell, normalize("NFC", cells).split(_BETWEEN))
        tags = [(aliases[column], part) for column, part in zip(plan.keys, parts, strict=False)]
        metrics = [aliases[column] for column in self._columns] if self._wide else [""]
        if not tags:
            return [self._spill.series(name, heading=True) for name in [name and checked(name) for name in metrics]]
        names = [checked(composed(tags, metric) if any(part for _, part in tags) else "") for metric in metrics]
        return [self._spill.series(name, measure=plan.measure) for name in names]

    def _problem(self, batch: Batch, row: int, stamps: Stamps, bad: Flags) -> BadRecord:
        """The first thing that is wrong with a row."""
        if fault := batch.faults.get(int(batch.lines[row])):
            return fault[0]
        if stamps.valid[row] or not self._plan.time:
            remark = BadRecord("malformed", "The row is a remark or a total.")
            return self._bad_value(batch, row, int(bad.argmax())) if bad.any() else remark
        return bad_time(" ".join(batch.cells[column][row].as_py() for column in self._plan.time))

    def _bad_value(self, batch: Batch, row: int, place: int) -> BadRecord:
        column = self._columns[place]
        return bad_value(batch.cells[column][row].as_py(), self._names[column])


def bad_time(text: str) -> BadRecord:
    if text := text.strip():
        return BadRecord("bad-timestamp", f"Cannot read {shown(text)} as a time. --time-format gives its pattern.")
    return BadRecord("bad-timestamp", "The row has no time.")


def bad_value(text: str, column: str) -> BadRecord:
    return BadRecord("bad-value", f"The value {shown(text)} in {shown(column)} is not a number.")
