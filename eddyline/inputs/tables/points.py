"""Turns the rows of a table into points, by a plan."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from unicodedata import normalize

import numpy as np

from eddyline.arrays import UNLABELLED, Flags, Floats, Ints, Labels
from eddyline.errors import InputError
from eddyline.inputs.cells import MISSING, verdict
from eddyline.inputs.guess.words import surely_names_time
from eddyline.inputs.limits import BadRecord, shown
from eddyline.inputs.names import checked, composed
from eddyline.inputs.spill import Spill
from eddyline.inputs.summary import counted, some
from eddyline.inputs.tables.numbers import Spelling, read_numbers
from eddyline.inputs.tables.stamps import Notation, Stamps, joined, read_stamps
from eddyline.inputs.tables.table import Batch, Table, coded, codes, filled, grouped, matching
from eddyline.inputs.zones import Zone
from eddyline.records import Rejected

#: How the first cell of a row of totals begins.
_TOTAL = (
    r"(?i)^(?:(?:grand |sub)?totale?s?|sum(?:me|a|mary)?|somme|gesamt(?:summe)?|totaal|average|avg|mean|mittelwert"
    r"|durchschnitt|moyenne|median|min(?:imum)?|max(?:imum)?|count|rows|records|anzahl|итого|合計|合计) ?:?$"
)
#: More rows than this without a point are no footer.
_LONGEST_FOOTER = 200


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
    #: The time of the first row, where row order is time.
    first_second: int = 0
    #: Turns a cell of a series column into its part of the name.
    spell: Callable[[str], str] = str


def read_points(table: Table, plan: Plan, spill: Spill) -> None:
    reader = _Reader(table, plan, spill)
    for batch in table.batches():
        if len(batch):
            reader.read(batch)
    reader.finish()
    if reader.footer:
        table.reading.facts.append(f"a footer of {counted(len(reader.footer), 'line')} skipped")
    if reader.remarks:
        table.reading.facts.append(f"{counted(reader.remarks, 'line')} of comments or repeated headings skipped")


class _Reader:
    def __init__(self, table: Table, plan: Plan, spill: Spill) -> None:
        self._table, self._plan, self._spill = table, plan, spill
        self._names = table.names()
        self._zone = cache(partial(Zone, newest_first=plan.newest_first))
        self._columns = list(plan.values)
        if plan.multivariate:
            self._columns.sort(key=self._names.__getitem__)
        self._wide = len(self._columns) > 1 and not plan.multivariate
        self._aliases = [plan.aliases.get(column, name) for column, name in enumerate(self._names)]
        self._known: dict[tuple[str, ...], tuple[int, ...]] = {}
        self._second = plan.first_second
        #: The rows without data since the last one with. They are a footer if none follows, and else bad records.
        self.footer: list[tuple[Rejected, int]] = []
        self.remarks = 0
        self._first_data = self._last_data = 0
        self._doubted = False
        self._has_total = False
        self._known_headers = {self._words(row) for row in (table.headings, *table.above)}
        #: The line and the cells of the first row that looks like the header of another table.
        self._second_header: tuple[int, list[str]] | None = None

    def read(self, batch: Batch) -> None:
        plan, size = self._plan, len(batch)
        values, bad = np.empty((size, len(self._columns))), np.empty((size, len(self._columns)), np.bool_)
        for place, column in enumerate(self._columns):
            values[:, place], bad[:, place] = read_numbers(batch.columns[column], plan.values[column])
        stamps, prose = self._stamps(batch, values, bad)
        #: By row, the first thing that is wrong with it.
        problems: dict[int, BadRecord] = {}
        for row in np.flatnonzero(np.isin(batch.lines, list(batch.faults))).tolist():
            problems[row] = batch.faults[int(batch.lines[row])][0]
        for row in np.flatnonzero(~stamps.valid).tolist():
            problems.setdefault(row, self._bad_time(batch, row) if plan.time else self._bad_value(batch, row, bad[row]))
        if not self._wide:
            for row in np.flatnonzero(bad.any(axis=1)).tolist():
                problems.setdefault(row, self._bad_value(batch, row, bad[row]))
        labels = self._labels(batch, problems)
        series = self._series(batch, problems)
        good = np.ones(size, np.bool_)
        good[list(problems)] = False
        times = self._times(stamps, series, good)
        self._reject(batch, problems, prose, bad & good[:, None])
        if self._wide:
            # An empty cell of a wide table only says that another series had a point at this time.
            present = np.column_stack([filled(batch.columns[column]) for column in self._columns])
            rows, places = np.nonzero(present & ~bad & good[:, None])
            self._spill.add_many(
                series[rows, places], times[rows, places], values[rows, places, None], labels[rows], batch.lines[rows]
            )
        elif self._columns:
            names = tuple(self._names[column] for column in self._columns) if self._columns[1:] else None
            self._spill.add_many(series[good, 0], times[good, 0], values[good], labels[good], batch.lines[good], names)
        else:
            good &= labels != UNLABELLED
            self._spill.add_many(series[good, 0], times[good, 0], None, labels[good], batch.lines[good])

    def finish(self) -> None:
        """A footer is set off by an empty line or has a total. Anything else may be a row that was cut off."""
        if self.footer and self.footer[0][1] == self._last_data + 1 and not self._has_total:
            self._end_footer()

    def _stamps(self, batch: Batch, values: Floats, bad: Flags) -> tuple[Stamps, Flags]:
        """The rows' times, and which rows are prose or totals and not data."""
        plan, size = self._plan, len(batch)
        prose = np.zeros(size, np.bool_)
        stamps = (
            read_stamps(joined([batch.columns[column] for column in plan.time]), plan.notation) if plan.time else None
        )
        if self._table.annotated and not (stamps and stamps.valid.all()):
            no_number = np.isnan(values).all(axis=1)
            prose = matching(batch.columns[0], _TOTAL) & (stamps is not None or 0 not in plan.keys)
            prose |= matching(batch.columns[0], "^# ")
            prose |= no_number if stamps else no_number & bad.any(axis=1)
        if stamps:
            return stamps, prose & ~stamps.valid
        seconds = self._second + np.cumsum(~prose) - 1
        self._second += int((~prose).sum())
        return Stamps(seconds * 1000, ~prose, np.zeros(size, np.bool_)), prose

    def _times(self, stamps: Stamps, series: Ints, good: Flags) -> Ints:
        """The time of each of `series`. The columns of a wide table may be in different zones."""
        times = np.repeat(stamps.times[:, None], series.shape[1], axis=1)
        if (local := stamps.local & good).any():
            for zone, cells in self._spill.zones_of(series).items():
                rows = local & cells.any(axis=1)
                utc = self._zone(zone).utc_column(stamps.times[rows], series[rows, 0])
                times[rows] = np.where(cells[rows], utc[:, None], times[rows])
        return times

    def _labels(self, batch: Batch, problems: dict[int, BadRecord]) -> Labels:
        if self._plan.label is None:
            return np.full(len(batch), UNLABELLED, np.int8)
        places, texts = coded(batch.columns[self._plan.label])
        labels, bad = np.full(len(texts), UNLABELLED, np.int8), {}
        for place, text in enumerate(texts):
            try:
                labels[place] = verdict(text)
            except BadRecord as problem:
                bad[place] = problem
        for row in np.flatnonzero(np.isin(places, list(bad))).tolist():
            problems.setdefault(row, bad[int(places[row])])
        return labels[places]

    def _series(self, batch: Batch, problems: dict[int, BadRecord]) -> Ints:
        """The number of each row's series, or in a wide table of each cell's."""
        keys = [batch.columns[column] for column in self._plan.keys]
        groups = codes(keys[0]) if len(keys) == 1 else grouped(map(codes, keys), len(batch))
        usable = np.ones(len(batch), np.bool_)
        usable[list(problems)] = False
        firsts = np.full(groups.max() + 1, len(batch))
        np.minimum.at(firsts, groups[usable], np.flatnonzero(usable))
        firsts = np.sort(firsts[firsts < len(batch)])
        tags = zip(*(cells.take(firsts).to_pylist() for cells in keys), strict=True) if keys else [()] * len(firsts)
        found, bad = {}, {}
        for group, cells in zip(groups[firsts].tolist(), tags, strict=True):
            try:
                found[group] = self._known.get(cells) or self._new_series(cells)
            except BadRecord as problem:
                bad[group] = problem
        for row in np.flatnonzero(np.isin(groups, list(bad))).tolist():
            problems.setdefault(row, bad[int(groups[row])])
        numbers = np.zeros((groups.max() + 1, len(self._columns) if self._wide else 1), np.int64)
        if found:
            numbers[list(found)] = list(found.values())
        return numbers[groups]

    def _new_series(self, cells: tuple[str, ...]) -> tuple[int, ...]:
        if any("\ufffd" in cell for cell in cells):
            raise BadRecord(
                "encoding", "The series' name is not text in the file's encoding. --encoding names another."
            )
        # An accent may have been typed as part of its letter or after it.
        parts = [self._plan.spell(normalize("NFC", cell)) for cell in cells]
        names, headed = (self._named(parts, columns) for columns in (self._aliases, self._names))
        measure = self._plan.measure if parts else ""
        numbers = tuple(self._spill.series(name, heading=not parts, measure=measure) for name in names)
        self._spill.headed |= {
            number: old for number, old, new in zip(numbers, headed, names, strict=True) if old != new
        }
        self._known[cells] = numbers
        return numbers

    def _named(self, parts: list[str], columns: list[str]) -> list[str]:
        """The names of a row's series, given its series cells and what the columns are called."""
        metrics = [columns[column] for column in self._columns] if self._wide else [""]
        if not parts:
            return [metric and checked(metric) for metric in metrics]
        tags = [(columns[column], part) for column, part in zip(self._plan.keys, parts, strict=True)]
        return [checked(composed(tags, metric) if any(parts) else "") for metric in metrics]

    def _reject(self, batch: Batch, problems: dict[int, BadRecord], prose: Flags, bad_cells: Flags) -> None:
        found = list(problems.items())
        for row, place in np.argwhere(bad_cells).tolist():
            found.append((row, self._bad_value(batch, row, np.arange(bad_cells.shape[1]) == place)))
        last_data = np.flatnonzero(~prose).max(initial=-1)
        if last_data >= 0:
            self._end_footer()
            self._first_data = self._first_data or int(batch.lines[prose.argmin()])
            self._last_data = int(batch.lines[last_data])
        for row, problem in sorted(found, key=lambda pair: pair[0]):
            cells, line = batch.row(row), int(batch.lines[row])
            repeated = prose[row] and self._words(cells) in self._known_headers
            if prose[row] and not repeated and not self._second_header and self._is_header(cells):
                self._second_header = line, list(filter(None, cells))
            if repeated or (prose[row] and re.match("#|//", cells[0])):
                self.remarks += 1
                continue
            text = batch.faults[line][1] if line in batch.faults else (self._table.delimiter or ",").join(cells)
            self._has_total |= re.match(_TOTAL, cells[0]) is not None
            self.footer.append((problem.rejected(text), line))
            if row <= last_data or len(self.footer) > _LONGEST_FOOTER:
                self._end_footer()
        if self._second_header and self._second_header[0] < self._last_data:
            self._meet_header(*self._second_header)
            self._second_header = None

    def _words(self, cells: Sequence[str]) -> tuple[str, ...]:
        return tuple(word for cell in cells[: len(self._names)] if (word := cell.strip("\ufeff#\t ").casefold()))

    def _is_header(self, cells: list[str]) -> bool:
        words = self._words(cells)
        if len(words) < 2 or len(set(words)) < len(words) or not MISSING.isdisjoint(words):
            return False
        whole = len(words) == len(cells) and not re.match("#|//", cells[0]) and not re.search(r"\d{3}|\d\W\d", cells[0])
        return whole or any(map(surely_names_time, words))

    def _meet_header(self, line: int, cells: list[str]) -> None:
        """Rows of data follow a second header, and would be mixed into the series of the first."""
        found = f"a second header, with other columns ({some(cells)})"
        if any(map(surely_names_time, cells)) and line > self._first_data:
            raise InputError(f"line {line} is {found}. Save each table in a file of its own.")
        if self._doubted:
            return
        self._doubted = True
        self._table.reading.warnings.append(
            f"line {line} ({some(cells)}) may hold units or the real headings. If it is the header, add --header {line}"
            if line < self._first_data
            else f"line {line} may be {found}. If it is, split the file there"
        )

    def _end_footer(self) -> None:
        for rejected, line in self.footer:
            self._spill.reject(rejected, line)
        self.footer.clear()
        self._has_total = False

    def _bad_time(self, batch: Batch, row: int) -> BadRecord:
        text = " ".join(batch.columns[column][row].as_py() for column in self._plan.time).strip()
        if not text:
            return BadRecord("bad-timestamp", "The row has no time.")
        return BadRecord("bad-timestamp", f"Cannot read {shown(text)} as a time. --time-format gives its pattern.")

    def _bad_value(self, batch: Batch, row: int, bad: Flags) -> BadRecord:
        if not bad.any():
            return BadRecord("malformed", "The row is a remark or a total.")
        column = self._columns[int(bad.argmax())]
        text = batch.columns[column][row].as_py()
        return BadRecord("bad-value", f"The value {shown(text)} in {shown(self._names[column])} is not a number.")
