"""Polls a query by time. Times are epoch milliseconds."""

import math
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import sqlalchemy as sql
from msgspec.structs import replace

from eddyline.arrays import Flags, Ints
from eddyline.config.settings import Settings, schema
from eddyline.config.units import milliseconds
from eddyline.errors import InputError
from eddyline.inputs.events.aggregator import Aggregator
from eddyline.inputs.events.reader import EventReader
from eddyline.inputs.tables.points import Plan
from eddyline.inputs.tables.table import Batch, cells_of
from eddyline.inputs.zones import DAY
from eddyline.records import MIN_TIME, Point, Record, Run
from jobs.connectors.polling import reader
from jobs.connectors.polling.failures import Backoff, Fault, QueryError
from jobs.connectors.sql import tables
from jobs.connectors.sql.address import DatabaseAddress
from jobs.connectors.sql.database import Database
from jobs.connectors.sql.position import Position
from jobs.connectors.sql.survey import NoRows, Survey

#: About the most rows of one request. A checkpoint waits until they have been handed on.
MOST_ROWS = 200_000
_USUAL_HISTORY, _USUAL_BUCKETS = 14 * DAY, 500


#: Batches, each with the two readings of its times.
_Rows: TypeAlias = list[tuple[Batch, Ints, Ints]]


class _Reply(NamedTuple):
    records: list[Record]
    history: bool
    position: Position
    #: Where the poll goes on, or 0 if it is done.
    resume: int


class Reader(reader.Reader[Position]):
    """Each poll reads the time that has passed. It also counts the rows of the recent past, and reads that again if
    there are others than it knows of.

    `stored` is an encoded position, and `begun` has the last time of each series that files give as history.
    """

    def __init__(
        self, address: DatabaseAddress, settings: Settings, stored: str | None = None, begun: Mapping[str, int] = {}
    ) -> None:
        self.address, self.settings, self.options, self.begun = address, settings, schema(settings).sql, begun
        self.events, self.position = schema(settings).events, Position.decode(stored)
        self.step = min(milliseconds(self.options.interval), self.events.window or DAY)
        self.backoffs = [Backoff()]
        self._survey: Survey | None = None
        #: The `newest` of the last whole poll, and where the one that is under way goes on.
        self._polled = self._resume = 0
        #: How much time to ask for at once.
        self._span = 3_600_000
        self._thread = ThreadPoolExecutor(1)
        self._pending: tuple[Future[_Reply], int, float] | None = None

    def newest(self) -> int:
        return int(time.time() * 1000) // self.step * self.step

    def read(self, newest: int, seconds: float, straggling: float = math.inf) -> Iterator[tuple[Record, bool]]:
        (backoff,), deadline = self.backoffs, time.monotonic() + seconds
        while self._pending or (self._polled < newest and time.monotonic() >= backoff.due):
            self._pending = self._pending or (self._thread.submit(self._poll, newest), newest, time.monotonic())
            future, asked, began = self._pending
            if time.monotonic() > deadline or not wait([future], deadline - time.monotonic()).done:
                if not backoff.error and time.monotonic() > began + milliseconds(self.options.timeout) / 1000:
                    backoff.fail(QueryError(f"{self.address} did not answer within sql.timeout.", Fault.OUTAGE))
                return
            self._pending = None
            try:
                reply = future.result()
            except InputError as error:
                backoff.fail(QueryError(str(error), Fault.OUTAGE))
                return
            backoff.clear()
            self.moves += 1
            self._resume, self._polled = reply.resume, self._polled if reply.resume else asked
            self.position = replace(reply.position, warm=self.position.warm, outage=self.position.outage)
            yield from ((record, reply.history) for record in reply.records)

    def through(self) -> list[bool]:
        return [self._polled > 0]

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _poll(self, newest: int) -> _Reply:
        """All work with Arrow is done here, since Arrow loses its exceptions in a thread of Flink's."""
        position, survey = replace(self.position, windows=dict(self.position.windows)), self._survey
        if not (survey and (survey.sure or self._resume)):
            try:
                survey = Survey(Database(self.address, "".join(self.options.query)), self.settings, position.layout)
            except NoRows:
                if not survey:
                    return _Reply([], False, position, 0)
        self._survey = None  # After a failure, the columns may be others.
        database, column = survey.database, survey.time
        # Events are read in whole windows. One that comes after that is late whatever it holds.
        delay = self.events.wait if self.events.window else milliseconds(self.options.delay) + survey.bucket
        end = self._whole(newest - delay)
        first = self._resume or position.following or self._start(end, self.events.window or survey.bucket)
        if position.following and not self._resume:
            count = database.select(sql.func.count()).where(column.between(position.floor, position.following))
            first = first if database.value(count) == len(position.marks()) else position.floor
        end = max(end, position.following)
        while True:
            until = min(first + self._span, position.last if first < position.last else end)
            if (rows := self._rows(survey, first, until)) is not None:
                break
        if not position.following:
            position.floor, position.last = first, end
        history, position.layout = position.following < until <= position.last, survey.layout
        batches = self._new(survey, position, rows, until, newest)
        plan = survey.plan
        records = (
            self._points(survey, plan, batches) if isinstance(plan, Plan) else self._windows(plan, position, batches)
        )
        self._survey = survey
        return _Reply(list(self._after_files(records)), history, position, until if until < end else 0)

    def _start(self, end: int, bucket: int) -> int:
        given, usual = self.options.history, max(_USUAL_HISTORY, _USUAL_BUCKETS * bucket)
        return max(self._whole(end - (usual if given is None else milliseconds(given))), 1000)

    def _whole(self, time: int) -> int:
        return time - time % (self.events.window or 1000)

    def _rows(self, survey: Survey, first: int, until: int) -> _Rows | None:
        """None if there are too many. The next stretch is then shorter."""
        found, size, database = [], 0, survey.database
        statement = database.select().where(survey.time.between(first, until)).order_by(survey.time.column)
        with database.rows(statement) as (names, parts):
            if names != survey.layout.columns:
                raise InputError(f"The query's columns have changed in {self.address}.")
            for batch in map(tables.batch_of, parts):
                times, others = survey.times(batch)
                within = (times >= first) & (times < until)
                found.append((batch.where(within), times[within], others[within]))
                if (size := size + int(within.sum())) > MOST_ROWS and until - first > 1000:
                    self._span = max((until - first) // 4000, 1) * 1000
                    return None
        if until - first == self._span and size < MOST_ROWS // 4:
            self._span *= 4 if size < MOST_ROWS // 16 else 2
        return found

    def _new(self, survey: Survey, position: Position, rows: _Rows, until: int, now: int) -> list[Batch]:
        """The rows that have not been handed on. The position moves past them."""
        read = position.following
        marks = [np.column_stack((times, survey.series(batch))) for batch, times, _ in rows if len(batch)]
        lookback = max(milliseconds(self.options.lookback), 3 * (self.events.window or survey.bucket))
        new = position.take(np.concatenate([np.empty((0, 2), np.int64), *marks]), until, lookback)
        batches = []
        for batch, times, others in rows:
            # When the clocks go back, the rows of the hour's second pass look as if they were an hour late.
            repeated = (times < read) & (times < others) & (others <= now + self.step) & (not self.events.window)
            batches.append(_retimed(batch, survey.place, others, repeated).where(new[: len(batch)]))
            new = new[len(batch) :]
        return list(filter(len, batches))

    def _after_files(self, records: Iterator[Record]) -> Iterator[Record]:
        for record in records:
            begun = self.begun.get(record.series or "", MIN_TIME)
            if isinstance(record, Run):
                record = record.part(slice(int(np.searchsorted(record.times, begun, "right")), None))
            if len(record.times) if isinstance(record, Run) else not isinstance(record, Point) or record.time > begun:
                yield record

    def _points(self, survey: Survey, plan: Plan, batches: list[Batch]) -> Iterator[Record]:
        if batches:
            table = tables.table_of(survey.layout.columns, lambda: iter(batches))
            with tables.points(table, plan, self.settings) as dataset:
                yield from dataset.rejected()
                yield from dataset.records()

    def _windows(self, plan: EventReader, position: Position, batches: list[Batch]) -> Iterator[Record]:
        """Only time that has been read closes a window, so an outage of the database is no count of zero."""
        aggregator = Aggregator(self.events, position.windows)
        for batch in batches:
            events, problems = plan.read(batch)
            yield from (problem.rejected(",".join(batch.row(row))) for row, problem in problems.items())
            yield from aggregator.add(events)
        yield from aggregator.close(position.following)


def _retimed(batch: Batch, place: int, times: Ints, rows: Flags) -> Batch:
    """With these rows' times in UTC. No row has a line, since a poll's rows have no place in the whole result."""
    columns = batch.cells.columns
    if rows.any():
        texts = np.datetime_as_string(times.astype("datetime64[ms]"), timezone="UTC")
        columns[place] = pa.array(np.where(rows, texts, columns[place].to_numpy(zero_copy_only=False)), pa.string())
    return Batch(np.zeros(len(batch), np.int64), cells_of(columns))
