"""What a live job must know of a query's result, learned from its first rows."""

import time
from hashlib import blake2b

import numpy as np
import pyarrow.compute as pc
import sqlalchemy as sql
from msgspec import Struct

from eddyline.arrays import Ints
from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from eddyline.inputs.events.reader import EventReader
from eddyline.inputs.guess.notation import guess_notation
from eddyline.inputs.tables.points import Plan
from eddyline.inputs.tables.table import Batch, each_distinct
from eddyline.inputs.tables.timestamps import read_stamps
from eddyline.inputs.zones import Zone
from eddyline.terminal import clock
from jobs.connectors.sql import tables
from jobs.connectors.sql.database import Database
from jobs.connectors.sql.time_column import TimeColumn

_SAMPLE = 20_000
#: Fewer rows than this may mislead, so the survey is made again.
_ENOUGH = 100
#: Milliseconds by which a clock may be ahead without a hint at its zone.
_AHEAD = 600_000


class Layout(Struct):
    """A job keeps its first guess, since another could give its series other names."""

    columns: list[str] = []
    roles: dict[str, list[int]] = {}


class NoRows(InputError):
    """Nothing can be learned yet."""


class Survey:
    def __init__(self, database: Database, settings: Settings, earlier: Layout) -> None:
        self.database, options = database, schema(settings)
        with database.rows(database.select().limit(_SAMPLE)) as (names, parts):
            rows = [row for part in parts for row in part]
        if not rows:
            raise NoRows("The query gives no rows yet. The job will wait for some.")
        sample, self.sure, self._zone = tables.batch_of(rows), len(rows) >= _ENOUGH, Zone(options.timezone)
        self.table = table = tables.table_of(names, lambda: iter([sample]))
        table.roles = earlier.roles if earlier.columns == names else {}
        with tables.explained("run"):
            #: What makes points of rows, or with `events.every` events.
            self.plan = EventReader.of(table, settings) if options.events.window else tables.plan_of(table, settings)
            if len(self.plan.time) != 1:
                raise InputError("a live job needs one column with the whole time. Name it with --time-column.")
            (self.place,), self.layout = self.plan.time, Layout(names, {"time": self.plan.time})
            if isinstance(self.plan, Plan):
                self.plan.newest_first = False
                self.layout.roles |= {"series": self.plan.keys, "value": list(self.plan.values)}
            name, cells = names[self.place], [row[self.place] for row in rows]
            self._notation = guess_notation(name, sample.cells[self.place], options.input, options.timezone)[0]
            self.time = TimeColumn(name, cells, self._notation, options.timezone)
        #: The time that a row is about, from its own time on.
        self.bucket = 0 if options.events.window else self.time.bucket

    def times(self, batch: Batch) -> tuple[Ints, Ints]:
        """The first and the last moment that each row's time can mean. Those of a row without a time are 0."""
        times, valid, local = read_stamps(batch.cells[self.place], self._notation)
        first, last, local = times * valid, times * valid, local & valid
        first[local], last[local] = self._zone.column_readings(times[local])
        return first, last

    def series(self, batch: Batch) -> Ints:
        """A hash of what tells a row from the others of its time. Its values are left out, as they may be updated."""
        if not (places := self.layout.roles.get("series")):
            return np.zeros(len(batch), np.int64)
        keys = pc.binary_join_element_wise(*(batch.cells[place] for place in places), "\0")
        hashes: Ints = each_distinct(keys, _hash, 0)[0]
        return hashes

    def describe(self) -> list[str]:
        lines = tables.told(self.table)
        if bucket := self.bucket:
            lines.append(f"Times are {bucket / 1000:g} s apart, so a row is read once its step is over.")
        cell = self.database.value(self.database.select(sql.func.max(self.time.column)))
        if newest := int(self.times(tables.batch_of([[cell] * (self.place + 1)]))[0][0]):
            hint = " That is in the future. If it is local time, give --timezone."
            lines.append(f"The newest row is of {clock(newest)} UTC." + hint * (newest > time.time() * 1000 + _AHEAD))
        return lines


def _hash(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(), digest_size=7).digest())
