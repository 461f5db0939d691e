"""Poll: the keyed function that follows a source by its `Reader`."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

from pyflink.common import Row, Types
from pyflink.datastream import DataStream, KeyedProcessFunction, StreamExecutionEnvironment
from pyflink.datastream.state import ValueStateDescriptor

from eddyline.records import Counted, Point, Record, Run, Trouble
from jobs.connectors.polling.failures import Backoff, QueryError
from jobs.connectors.polling.reader import Reader
from operators import internals, wire

log = logging.getLogger("eddyline")

#: Makes a reader from a stored position, and from the last time of each series that files give as history.
Opener: TypeAlias = Callable[[str | None, Mapping[str, int]], Reader[Any]]

#: The event times of history and of what follows it. Detect only asks whether the watermark is still negative.
_HISTORY, _LIVE = -1, 2
#: Milliseconds between a tick and its work, in which waiting ticks and checkpoint barriers get through.
_BREATH = 20
#: The seconds of reading for each tick, and those for which queries wait for a slow one.
_READING, _STRAGGLING = 0.7, 5
#: An outage pages once it has lasted three steps, within these seconds. A restart of the server should not.
_PATIENCE = 20, 300


def read(env: StreamExecutionEnvironment, title: str, opener: Opener, begun: Mapping[str, int]) -> DataStream:
    """Rows of `wire.TYPE`. There is one instance of each step, which keeps every series in order.

    The uids come from the source's `title`, so that never changes.
    """
    uid = f"eddyline-{title.lower()}"
    ticks = internals.ticks(env, f"{uid}/ticks")
    polled = ticks.process(Poll(title.lower(), opener, begun), Types.TUPLE([wire.TYPE, Types.LONG()]))
    polled.name(f"Read {title}").uid(uid).set_parallelism(1)
    rows = internals.stamped(polled, wire.TYPE, f"{uid}/clock").filter(_is_record)
    return rows.name("Records").uid(f"{uid}/records").set_parallelism(1)


class Poll(KeyedProcessFunction):  # type: ignore[misc]
    """Takes a tick each second, and gives pairs of a row and its event time. Its keyed state is the `position`.

    `name` is what an outage is called. A job may resume at another address, so that is no part of it.
    """

    def __init__(self, name: str, opener: Opener, begun: Mapping[str, int]) -> None:
        self.name, self.opener, self.begun = name, opener, begun

    def open(self, runtime_context: Any) -> None:
        self.state = runtime_context.get_state(ValueStateDescriptor("position", Types.STRING()))
        self.reader: Reader[Any] | None = None
        self.clock = Backoff()
        self.armed = self.complained = self.live = False
        #: When the first query was through its history, by the monotonic clock.
        self.waiting = math.inf

    def process_element(self, tick: object, ctx: Any) -> None:
        # Ticks pile up during a long read. If each of them read too, a checkpoint would wait for them all.
        if not self.armed:
            self.armed = True
            ctx.timer_service().register_processing_time_timer(int(time.time() * 1000) + _BREATH)

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[tuple[Row, int]]:
        self.armed = False
        reader = self.reader = self.reader or self.opener(self.state.value(), self.begun)
        before = reader.moves, reader.position.warm, reader.position.outage
        for record, history in self._records(reader):
            if isinstance(record, Trouble):
                log.warning("%s: %s", record.series, record.reason or "It can be read again.")
            series, payload = wire.encode(_cheapest(record))
            # What continues a file must wait for it, as live records do.
            mark = wire.HISTORY * (history and series not in self.begun)
            yield Row(series, mark + payload), _LIVE if reader.position.warm else _HISTORY
        position = reader.position
        if position.warm:  # This moves the watermark even if there are no points, so that silence is noticed.
            yield Row("", ""), _LIVE
        if before != (reader.moves, position.warm, position.outage):
            self.state.update(position.encode())

    def close(self) -> None:
        if reader := getattr(self, "reader", None):  # Flink also closes a function that failed to open.
            reader.close()

    def _records(self, reader: Reader[Any]) -> Iterator[tuple[Record, bool]]:
        if reader.position.warm and not self.live:
            # Detect tells late history by the watermark, which Flink sends only now and then, and does not restore.
            self.live, self.clock.due = True, max(self.clock.due, time.monotonic() + 1)
        if time.monotonic() >= self.clock.due:
            try:
                newest = reader.newest()
            except QueryError as error:
                self.clock.fail(error)
            else:
                self.clock.clear()
                yield from reader.read(newest, _READING, _STRAGGLING)
        position, now = reader.position, time.monotonic()
        patience = min(max(3 * reader.step / 1000, _PATIENCE[0]), _PATIENCE[1])
        worst = min((self.clock, *reader.backoffs), key=lambda each: each.since)
        if worst.error and not self.complained:
            log.warning("Will ask again, and no point is lost, since %s", worst.error)
        self.complained = bool(worst.error)
        lasting = now > worst.since + patience
        # Nothing pages before the job is live, so a query in trouble gives the rest of its history afterwards.
        through = reader.through()
        self.waiting = min(self.waiting, now) if any(through) else math.inf
        position.warm |= lasting or (any(through) and all(through)) or now > self.waiting + patience
        # After a restart, only a reply shows that an outage is over.
        if lasting != position.outage and (lasting or (reader.moves and not worst.error)):
            position.outage = lasting
            reason = f"Reading waits, and no point is lost: {worst.error}" if lasting else ""
            yield Trouble(self.name, int(time.time() * 1000), reason), False


def _cheapest(record: Record) -> Record:
    if isinstance(record, Run) and len(record.times) == 1:
        return (Counted if record.counter else Point)(record.series, int(record.times[0]), float(record.values[0, 0]))
    return record


def _is_record(row: Row) -> bool:
    return bool(row[1])
