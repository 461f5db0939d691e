"""Aggregates the events of inputs that end. Their order does not matter, so none is late."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from eddyline.inputs.description import Reading, counted, some
from eddyline.inputs.events.aggregator import Aggregator, too_many_keys
from eddyline.inputs.events.reader import EventReader
from eddyline.inputs.events.records import RecordReader
from eddyline.inputs.events.statistics import KEY
from eddyline.inputs.spill import Spill
from eddyline.inputs.tables.remarks import Remarks
from eddyline.inputs.tables.table import Table, matching
from eddyline.inputs.tables.timestamps import joined
from eddyline.records import Rejected
from eddyline.terminal import clock

#: So many events are aggregated at a time. With fewer, rows that are in no order would touch every page too often.
_GATHERED = 500_000


class TableAggregation:
    """Call `read` or `read_records` for each input, and then `finish`, which puts the points into the spill."""

    def __init__(self, settings: Settings, spill: Spill) -> None:
        self._settings, self._options, self._spill = settings, schema(settings).events, spill
        self._aggregator = Aggregator(self._options, {})
        self._gathered: list[Any] = []
        self._keys: set[str] = set()
        #: How many events have been read.
        self.count = 0

    def read(self, table: Table) -> None:
        if not any(map(len, table.batches())):
            return table.reading.facts.append("no rows")
        reader, remarks = EventReader.of(table, self._settings), Remarks(table, self._spill)
        for batch in filter(len, (table.typed or table.batches)()):
            events, problems = reader.read(batch)
            if problems and table.typed:  # A rejection quotes text, and an empty row is none.
                events, problems = reader.read(batch := batch.written())
            prose = np.zeros(len(batch), np.bool_)
            if problems and table.annotated:
                prose[list(problems)] = True
                prose &= ~matching(joined(batch, reader.time), "[0-9]") | matching(batch.cells[0], "^# ")
            remarks.add(batch, list(problems.items()), prose)
            self._add(events)
        return remarks.finish()

    def read_records(self, blocks: Iterable[tuple[Sequence[int], Sequence[Any]]], reading: Reading) -> None:
        """Each block has the lines of some records, and the records."""
        reader, before = RecordReader(self._settings), self.count
        for lines, records in blocks:
            events, rejected = reader.read(records)
            for rejection, place in rejected:
                self._spill.reject(rejection, lines[place])
            self._add(events)
        reading.facts.append("events")
        if self.count > before and reader.unseen:
            problem = f"no event has the field {some(list(map(repr, reader.unseen)))}"
            if not before:
                raise InputError(f"{problem}. Correct --by or --measure. A nested field is written like http.status.")
            reading.warnings.append(problem)

    def finish(self) -> list[str]:
        """Also gives the lines that say what was done."""
        self._flush()
        for record in self._aggregator.finish():
            if isinstance(record, Rejected):
                self._spill.reject(record, 0)
            else:
                self._spill.add(record, 0)
        line = f"{counted(self.count, 'event')}, in windows of {self._options.window // 1000:,} s."
        if starts := [clock(window * self._options.window) for window in dict.fromkeys(self._aggregator.partial)]:
            line += f" Covered only in part, and so without counts or sums: {some(starts)} UTC."
        return [line]

    def _add(self, events: Any) -> None:
        self.count += len(events)
        self._keys.update(events[KEY].unique().dictionary_decode().to_pylist() if len(events) else ())
        if len(self._keys) > self._options.max_keys:
            raise InputError(too_many_keys(self._options))
        self._gathered.append(events)
        if sum(map(len, self._gathered)) >= _GATHERED:
            self._flush()

    def _flush(self) -> None:
        if self._gathered:
            self._aggregator.add(pa.concat_tables(self._gathered))
            self._gathered.clear()
