"""Aggregate: tables of raw events become points. One instance takes them all, since the costly parsing is done."""

import logging
from binascii import a2b_base64, b2a_base64
from collections.abc import Iterable, Iterator, MutableMapping
from time import time as wall_clock
from typing import Any

import pyarrow as pa
from msgspec import msgpack
from pyflink.common import Row, Types
from pyflink.datastream import DataStream, KeyedProcessFunction
from pyflink.datastream.state import MapStateDescriptor

from eddyline.config.settings import Settings, schema
from eddyline.inputs.events.aggregator import Aggregator
from eddyline.inputs.events.clock import EventClock
from eddyline.inputs.events.statistics import TIME
from eddyline.records import MAX_TIME, Record, Rejected
from operators import internals, wire
from operators.ending import END

log = logging.getLogger("eddyline")

#: Begins a payload that is a table of events, in Base64 of Arrow's stream format.
_EVENTS = "v"
#: How far the watermark moves between two looks at the windows, in milliseconds.
_TICK = 200
#: An event that is further ahead of the wall clock would wait in state for too long.
_AHEAD = 3_600_000
_FUTURE = "The time is more than an hour ahead of the job's clock. If it has no zone, --timezone gives one."


def aggregate(rows: DataStream, settings: Settings, live: bool) -> DataStream:
    """Rows of `wire.TYPE` with the empty key, among which are those of `payload_of`, as rows for Detect.

    A live stream's watermark must be the wall-clock time up to which its input has been read.
    """
    points = internals.key_by_first_field(rows).process(Aggregate(settings, live), wire.TYPE)
    return points.name("Aggregate").uid("eddyline-aggregate").set_parallelism(1)


def payload_of(events: Any) -> str:
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), events.schema) as writer:
        writer.write_table(events)
    return _EVENTS + b2a_base64(sink.getvalue(), newline=False).decode()


class Store(MutableMapping[str, bytes]):
    """Flink's map state as a mapping."""

    def __init__(self, state: Any) -> None:
        self._state = state

    def __getitem__(self, key: str) -> bytes:
        if (value := self._state.get(key)) is None:
            raise KeyError(key)
        return bytes(value)

    def __setitem__(self, key: str, value: bytes) -> None:
        self._state.put(key, value)

    def __delitem__(self, key: str) -> None:
        self._state.remove(key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._state.keys() or ())

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Aggregate(KeyedProcessFunction):  # type: ignore[misc]
    """Its keyed state `windows` is the aggregator's store, and also holds the clock."""

    def __init__(self, settings: Settings, live: bool) -> None:
        self.options, self.live = schema(settings).events, live

    def open(self, runtime_context: Any) -> None:
        # The pickle holds nothing but bytes. A plain byte array cannot be read back in thread mode.
        descriptor = MapStateDescriptor("windows", Types.STRING(), Types.PICKLED_BYTE_ARRAY())
        self.store, self.restored = Store(runtime_context.get_map_state(descriptor)), False
        self.armed, self.warned = False, set[str]()

    def process_element(self, row: Any, ctx: Any) -> Iterator[Row]:
        payload, now = row if isinstance(row, str) else row[1], int(wall_clock() * 1000)
        self._restore()
        if not self.armed:
            self._arm(ctx.timer_service())
        if payload[0] == _EVENTS:
            yield from _rows(self._add(pa.ipc.open_stream(a2b_base64(payload[1:])).read_all(), now))
            return
        if payload[0] == wire.GAP:
            self.aggregator.lose(now)
        yield Row("", payload)

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[Row]:
        self._restore()
        if (read := ctx.timer_service().current_watermark()) >= END:
            yield from _rows(self.aggregator.finish())
            return
        self._arm(ctx.timer_service())
        if (until := self.clock.advance(read, int(wall_clock() * 1000))) is not None:
            yield from _rows(self.aggregator.close(until))

    def _restore(self) -> None:
        """Keyed state can be read only once there is a key."""
        if not self.restored:
            stored, self.restored = self.store.get("clock"), True
            self.aggregator = Aggregator(self.options, self.store)
            self.clock = EventClock(self.options.wait, msgpack.decode(stored) if stored else None)

    def _arm(self, timers: Any) -> None:
        """A restored timer and a new one become one as soon as the same watermark passes both."""
        timers.register_event_time_timer(min(max(timers.current_watermark(), 0), MAX_TIME) + _TICK)
        self.armed = True

    def _add(self, events: Any, now: int) -> list[Rejected]:
        rejected = []
        if self.live:
            if (ahead := events[TIME].to_numpy() > now + _AHEAD).any():
                rejected = self.aggregator.rejections(events.filter(ahead), "bad-timestamp", _FUTURE)
                events = events.filter(~ahead)
            self.clock.hear(events[TIME].to_numpy()[~self.aggregator.is_late(events)], now)
            self.store["clock"] = msgpack.encode(self.clock.state)
        rejected += self.aggregator.add(events)
        for detail in {rejection.detail for rejection in rejected} - self.warned:
            log.warning("Events are being rejected. %s", detail)
            self.warned.add(detail)
        return rejected


def _rows(records: Iterable[Record]) -> Iterator[Row]:
    return (Row(*wire.encode(record)) for record in records)
