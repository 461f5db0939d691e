"""Turns rows of text cells into the Arrow table of events that an `Aggregator` takes."""

import operator
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial, reduce
from itertools import chain
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eddyline.arrays import LARGEST, Flags, Floats, Ints
from eddyline.config.events import Comparison, Measure
from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from eddyline.inputs.description import some
from eddyline.inputs.events.statistics import COUNTED, KEY, NUMBER, TEXT, TIME, statistic_of
from eddyline.inputs.guess.columns import Column, guess_decimal, guess_spelling
from eddyline.inputs.guess.notation import guess_notation
from eddyline.inputs.guess.plan import chosen, places_of
from eddyline.inputs.guess.sample import sample
from eddyline.inputs.guess.time_columns import guess_time_columns
from eddyline.inputs.limits import BadRecord, shown
from eddyline.inputs.names import checked, tagged
from eddyline.inputs.tables.numbers import Spelling, read_numbers, switched
from eddyline.inputs.tables.points import bad_time, bad_value
from eddyline.inputs.tables.table import Batch, Cells, Table, as_text, cells_of, coded, each_distinct, filled, flags
from eddyline.inputs.tables.timestamps import Notation, joined, read_iso, read_stamps
from eddyline.inputs.zones import Zone

_OPERATORS: dict[str, Callable[[Any, Any], Flags]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
#: How JSON, Python and Arrow spell the same things, so that a table and a topic name a series alike.
_USUAL = {"null": "", "NULL": "", "True": "true", "TRUE": "true", "False": "false", "FALSE": "false"}
#: Stands between the `by` cells of a row.
_BETWEEN = "\0\x1f"
_REPEATED = "The time has no zone and is in the hour that repeats in autumn, so its window is not known."


class Events(NamedTuple):
    #: An Arrow table, with the columns that `statistics` names.
    table: Any
    #: What is wrong with each row that gave no event, by its place in the batch.
    problems: dict[int, BadRecord]


class EventReader:
    """`time` and `places` are the columns of the time and of each field."""

    def __init__(
        self,
        settings: Settings,
        time: list[int],
        notation: Notation,
        places: Mapping[str, int],
        spellings: Mapping[str, Spelling] = {},
    ) -> None:
        self.time, self._notation, self._places, self._spellings = time, notation, places, spellings
        options, self._zone = schema(settings).events, Zone(schema(settings).timezone)
        self._length, self._by = options.window, options.keys
        self._columns = {statistic_of(measure).column: measure for measure in options.wanted if measure.argument}
        self._key = lru_cache(1 << 16)(self._new_key)

    @classmethod
    def of(cls, table: Table, settings: Settings) -> "EventReader":
        """For a table that has rows. What is guessed is told in `table.reading`."""
        given, options, names = schema(settings).input, schema(settings).events, table.names()
        places = dict(zip(options.fields, places_of(table, options.fields, "--by or --measure"), strict=True))
        batches = filter(len, table.batches())
        rows = next(batches)
        if (time := chosen(table, given, "time")) is None:
            free = {place: heading for place, heading in enumerate(table.headings) if place not in places.values()}
            time = guess_time_columns(free, rows, bool(given.time_format))
        if not time:
            choices = some([repr(name) for name in names], 8)
            raise InputError(f"--every needs the time of each event. --time-column takes one of {choices}.")
        stamps = joined(rows, time)
        if table.delimiter not in (None, ",") or not (read_iso(stamps) or flags(pc.ascii_is_decimal(stamps)).all()):
            # The order of day and month, and the decimal mark, may show only further down.
            rows = sample(len(names), time, chain([rows], batches))[0]
        heading, zone = " ".join(names[place] for place in time), schema(settings).timezone
        notation, how = guess_notation(heading, joined(rows, time), given, zone)
        how += [f"taken as {zone}"] * bool(read_stamps(joined(rows, time), notation).local.any())
        table.reading.facts.append(f"events, timed by {heading!r}" + f" ({', '.join(how)})" * bool(how))
        columns = {field: Column(field, rows.cells[places[field]]) for field in numeric_fields(options.wanted)}
        spellings = {}
        for field, column in columns.items():
            if column.is_text:
                example = shown(pc.filter(column.cells, filled(column.cells))[0].as_py())
                raise InputError(f"a measure needs numbers in {shown(field)}, which holds text such as {example}.")
            decimal: str = given.decimal
            if decimal == "auto":
                decimal = guess_decimal(field, column, list(columns.values()), table.delimiter, False)
            spellings[field] = guess_spelling(field, column, decimal)
        return cls(settings, time, notation, places, spellings)

    def read(self, batch: Batch) -> Events:
        """The batch's columns are text cells, or have types of their own."""
        problems: dict[int, BadRecord] = {}
        numbers = cache(partial(self._numbers, batch, problems))
        columns = {name: self._column(batch, name, measure, numbers) for name, measure in self._columns.items()}
        cells = [_cells(batch, self._places[field]) for field in self._by] or [pa.repeat("", len(batch))]
        places, texts = coded(reduce(lambda left, right: pc.binary_join_element_wise(left, right, _BETWEEN), cells))
        keys, bad = each_distinct(texts, self._key, "")
        problems |= {row: bad[places[row]] for row in np.flatnonzero(np.isin(places, list(bad))).tolist()}
        stamps = self._stamps(batch)
        times, valid, local = read_stamps(stamps, self._notation)
        problems |= {
            row: bad_time(as_text(stamps[row : row + 1])[0].as_py()) for row in np.flatnonzero(~valid).tolist()
        }
        problems |= {row: batch.faults[batch.lines[row]][0] for row in np.flatnonzero(batch.broken()).tolist()}
        good = np.ones(len(batch), np.bool_)
        good[list(problems)] = False
        times, others = self._readings(times, local & good)
        # Such an event is counted in neither of its two windows, and marks both as unknown.
        unsure = times // self._length != others // self._length
        problems |= dict.fromkeys(np.flatnonzero(unsure).tolist(), BadRecord("bad-timestamp", _REPEATED))
        key = pa.DictionaryArray.from_arrays(places.astype(np.int32), pa.array(keys.tolist(), pa.string()))
        table = pa.table({TIME: times, KEY: key, COUNTED: ~unsure, **columns})
        if problems:
            table = pa.concat_tables([table.filter(good), table.set_column(0, TIME, [others]).filter(unsure)])
        return Events(table, problems)

    def _stamps(self, batch: Batch) -> Any:
        if len(self.time) == 1 and pa.types.is_timestamp(batch.cells[self.time[0]].type):
            return batch.cells[self.time[0]]
        parts = [_cells(batch, place) for place in self.time]
        return joined(Batch(batch.lines, cells_of(parts)), list(range(len(parts))))

    def _readings(self, times: Ints, local: Flags) -> tuple[Ints, Ints]:
        """The first and the last moment that each time may mean."""
        first, last = times.copy(), times.copy()
        first[local], last[local] = self._zone.column_readings(times[local])
        return first, last

    def _column(self, batch: Batch, name: str, measure: Measure, numbers: Callable[[str], Floats]) -> Any:
        if name.startswith(NUMBER):
            return numbers(measure.argument)
        if name.startswith(TEXT):
            return self._texts(batch, measure.argument)
        met = ([self._meets(batch, test, numbers) for test in tests] for tests in measure.condition)
        return reduce(np.logical_or, (reduce(np.logical_and, each) for each in met))

    def _meets(self, batch: Batch, test: Comparison, numbers: Callable[[str], Floats]) -> Flags:
        """An event without the field meets no comparison."""
        if test.operator[:1] in ("<", ">"):
            return _OPERATORS[test.operator](numbers(test.field), test.number)
        cells = self._texts(batch, test.field)
        if test.operator and test.number is None:
            equal = flags(pc.equal(cells, _USUAL.get(test.constant, test.constant)))
            return equal if test.operator == "=" else ~equal & filled(cells)
        # A field such as a status may hold words beside its numbers, which are merely not equal.
        values = read_numbers(cells, Spelling())[0]
        if not test.operator:
            return _OPERATORS[">"](np.fmax(switched(cells), np.abs(values)), 0)
        return _OPERATORS[test.operator](values, test.number) & filled(cells)

    def _texts(self, batch: Batch, field: str) -> Cells:
        cells = _cells(batch, self._places[field])
        return pc.coalesce(pa.array(_USUAL.values()).take(pc.index_in(cells, pa.array(_USUAL))), cells)

    def _numbers(self, batch: Batch, problems: dict[int, BadRecord], field: str) -> Floats:
        column = batch.cells[self._places[field]]
        if pa.types.is_integer(column.type) or pa.types.is_float64(column.type):
            values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            return np.where(np.isinf(values), np.nan, values).clip(-LARGEST, LARGEST)
        cells = _cells(batch, self._places[field])
        values, bad = read_numbers(cells, self._spellings.get(field, Spelling(switches=True)))
        problems |= {row: bad_value(cells[row].as_py(), field) for row in np.flatnonzero(bad).tolist()}
        return values.clip(-LARGEST, LARGEST)

    def _new_key(self, cells: str) -> str:
        if "\ufffd" in cells:
            raise BadRecord("encoding", "A --by field is not text in the file's encoding. --encoding names another.")
        parts = (_USUAL.get(part, part) for part in normalize("NFC", cells).split(_BETWEEN))
        key = tagged("", zip(self._by, parts, strict=False))
        return key and checked(key)


def _cells(batch: Batch, place: int) -> Cells:
    return pc.utf8_trim_whitespace(as_text(batch.cells[place]))


def numeric_fields(measures: list[Measure]) -> list[str]:
    """The fields that must hold numbers."""
    compared = [
        test.field for each in measures for tests in each.condition for test in tests if test.operator[:1] in ("<", ">")
    ]
    measured = [each.argument for each in measures if statistic_of(each).column.startswith(NUMBER)]
    return list(dict.fromkeys(measured + compared))
