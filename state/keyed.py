"""What keyed state holds for a series, and the cache of live engines in front of it.

    snapshot  value  the engine's snapshot
    window    list   the records since that snapshot, as `state.entries` spells them

The two are always complete, so an engine may be dropped from the cache at any time.
"""

import zlib
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from typing import Protocol

from eddyline.config.counters import COUNTER
from eddyline.config.settings import Settings, counter_recipe, recipe
from eddyline.engine.series import SeriesEngine
from eddyline.engine.training import ModelSource
from eddyline.errors import SnapshotError
from eddyline.outputs.raw_counters import Climb
from eddyline.records import Counted, Input, Point, Result, Run
from state import entries
from state.counts import Counts
from state.joining import joined

#: The snapshot is rewritten after this many points and up to twice as many, by series, so that not all write at once.
INTERVAL = 256
#: A series that the cache keeps losing replays its window each time, so it rewrites its snapshot this soon.
INTERVAL_UNCACHED = 12
#: What the Python objects of a live engine take beyond its snapshot's size, by tracemalloc.
OVERHEAD = 4000
#: For so many bytes of the cache, one evicted series may leave a note, which takes about a fiftieth of that.
BYTES_FOR_A_NOTE = 10_000
#: For its first so many points a counter may turn out to be a gauge, as senders declare types only now and then.
YOUNG = 64


class ValueState(Protocol):
    def value(self) -> bytes | None: ...
    def update(self, value: bytes) -> None: ...
    def clear(self) -> None: ...


class ListState(Protocol):
    def get(self) -> Iterable[str] | None: ...
    def add(self, value: str) -> None: ...
    def add_all(self, values: list[str]) -> None: ...
    def clear(self) -> None: ...


class Live:
    """A cached engine, and what the operator knows of it without asking Flink."""

    __slots__ = (
        "alarm", "asked", "climb", "counted", "ending", "engine", "room", "sighted", "size", "step", "swaps", "waiting",
    )  # fmt: skip

    def __init__(self, engine: SeriesEngine) -> None:
        self.engine = engine
        #: Its share of the cache, in bytes.
        self.size = 0
        #: Points that the window may still take.
        self.room = 0
        #: The model swaps that the stored snapshot includes.
        self.swaps = engine.swaps
        #: The request that was last handed to the trainers.
        self.asked: bytes | None = None
        #: Whether its settings are known to be those of a counter.
        self.counted = engine.recipe.transform == COUNTER
        #: Its values are followed until it is known whether they are a raw counter's.
        self.climb: Climb | None = Climb(engine.series)
        #: Whether the timer for the end of the input is known to be set.
        self.ending = False
        #: Whether Group is known to have been told all that it needs of the series.
        self.sighted = False
        #: Until this wall-clock time, a point has no need to touch the series' timer.
        self.alarm = 0.0
        #: Its usual step as it was last measured, and the points that wait for a model, if that is known.
        self.step = 0
        self.waiting: int | None = None


class KeyedEngines:
    """The engines of one parallel instance. Flink scopes the two states to the current key, which must be `series`."""

    def __init__(
        self,
        snapshot: ValueState,
        window: ListState,
        settings: Settings,
        models: ModelSource,
        budget: int,
        counts: Counts,
    ) -> None:
        self.snapshot = snapshot
        self.window = window
        self.settings = settings
        self.models = models
        self.budget = budget
        self.counts = counts
        self.cache: OrderedDict[str, Live] = OrderedDict()
        #: `alarm`, `ending` and `sighted` of series that were evicted lately. Each spares a miss a call to the state.
        self.notes: OrderedDict[str, tuple[float, bool, bool]] = OrderedDict()

    def load(self, series: str, result: Result) -> Live:
        """Bring in a series that is not in `cache`. If its settings have changed, `result` may gain outputs."""
        self.counts.cache_misses += 1
        wanted, stored = recipe(self.settings, series), self.snapshot.value()
        if stored is None:
            live = self.cache[series] = Live(SeriesEngine(series, wanted, self.models))
            live.engine.incidents.progress = []
            self.save(live)
            live.room = 0  # The first point makes the detector, and only then is its size known.
            return live
        try:
            engine = SeriesEngine.restore(stored, self.models)
            window = list(self.window.get() or ())
            live = self.cache[series] = Live(engine)
            if series in self.notes:
                live.alarm, live.ending, live.sighted = self.notes.pop(series)
            replayed = 0
            for record in joined(entries.replay(window)):
                engine.take(record, Result())
                replayed += len(record.times) if isinstance(record, Run) else 1
        except SnapshotError as error:
            raise SnapshotError(f"Series {series!r}: {error}") from None
        engine.incidents.progress = []
        if engine.recipe.transform == COUNTER:
            wanted = counter_recipe(self.settings, series)
        if engine.recipe.text != wanted.text:
            engine.reconfigure(wanted, result)
            live.counted = wanted.transform == COUNTER
            if result.incidents:
                self.deliver(live, result)
            self.save(live)
        else:
            # Most likely this series will be evicted again, but if not, one early snapshot is all it costs.
            live.room = INTERVAL_UNCACHED - replayed
            self._resize(live, len(stored))
        return live

    def take(self, live: Live, records: Sequence[Input], result: Result, past: bool = False) -> None:
        """Give records to the engine, and make that durable.

        In the `past`, which is history that comes while the job is live, an incident is announced only once it is
        known whether it is over.
        """
        engine, incidents = live.engine, len(result.incidents)
        # While it is young, each point of a counter may say that it is none.
        if len(records) > 1 and (not _is_young(engine) if live.counted else Counted not in map(type, records)):
            records = joined(records)
        for record in records:
            counter = type(record) is Counted or (type(record) is Run and record.counter)
            if counter != live.counted and (counter or (type(record) is Point and _is_young(engine))):
                live.counted, wanted = counter, (counter_recipe if counter else recipe)(self.settings, engine.series)
                if engine.recipe.text != wanted.text:
                    engine.reconfigure(wanted, result)
                    live.room = 0
            engine.take(record, result)
            live.room -= len(record.times) if type(record) is Run else 1
        eventful = len(result.incidents) > incidents
        if engine.undelivered and (eventful or not past):
            self.deliver(live, result, incidents)
            eventful = True
        if past:
            engine.incidents.progress = []
        if past and eventful:
            rows = result.incidents[incidents:]
            over = {row.id for row in rows if row.status == "closed"}
            if still_open := [row for row in rows if row.id not in over]:
                engine.undelivered = Result(incidents=still_open)
            result.incidents[incidents:] = [row for row in rows if row.id in over]
            for incident in result.incidents[incidents:]:
                incident.history = True
        # A replay of the window must never meet a swap: it would have to train. Nor an incident's start or end,
        # which a replay could not find again once the detector has been uninstalled.
        if live.room <= 0 or engine.swaps != live.swaps or eventful:
            self.save(live)
        else:
            self.window.add_all([entries.encode(record, "") for record in records])

    def deliver(self, live: Live, result: Result, place: int = 0) -> None:
        """Put the openings that were held back before the incidents from `place` on. Save the series afterwards."""
        if live.engine.undelivered:
            result.incidents[place:place] = live.engine.undelivered.incidents
            live.engine.undelivered = None
            live.engine.retell()

    def save(self, live: Live) -> None:
        """Rewrite the snapshot and clear the window."""
        snapshot = live.engine.snapshot()
        self.snapshot.update(snapshot)
        self.window.clear()
        self.counts.snapshots += 1
        self.counts.snapshot_bytes += len(snapshot)
        # Large snapshots are written less often, to hold the traffic near 256 bytes a point.
        interval = min(max(INTERVAL, len(snapshot) // 256), 16 * INTERVAL)
        live.room = interval + zlib.crc32(live.engine.series.encode()) % interval if live.engine.scorer else 0
        live.swaps = live.engine.swaps
        self._resize(live, len(snapshot))

    def forget(self, live: Live) -> None:
        self.snapshot.clear()
        self.window.clear()
        self.counts.cache_bytes -= self.cache.pop(live.engine.series).size

    def _resize(self, live: Live, snapshot_size: int) -> None:
        """Account for an engine's size, and evict others until the cache fits.

        Series arrive in turn, so evicting the least recently used would evict the very one that is needed next, and
        never hit. Evicting the newest keeps most of the cache in place. Every so often the oldest goes instead, so
        that series that have stopped do not stay for ever.
        """
        counts, cache = self.counts, self.cache
        counts.cache_bytes += snapshot_size + OVERHEAD - live.size
        live.size = snapshot_size + OVERHEAD
        if counts.cache_bytes > self.budget:
            del cache[live.engine.series]
            while cache and counts.cache_bytes > self.budget:
                counts.evictions += 1
                series, evicted = cache.popitem(last=counts.evictions % 64 > 0)
                counts.cache_bytes -= evicted.size
                self.notes[series] = evicted.alarm, evicted.ending, evicted.sighted
                if len(self.notes) > self.budget // BYTES_FOR_A_NOTE:
                    self.notes.popitem(last=False)
            cache[live.engine.series] = live


def _is_young(engine: SeriesEngine) -> bool:
    return engine.scorer is None or engine.scorer.seen < YOUNG
