"""Detect: the keyed function that routes each payload and each timer to the plain class that deals with it."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from time import time as wall_clock
from typing import Any

from pyflink.common import Types
from pyflink.datastream import KeyedProcessFunction
from pyflink.datastream.state import ListStateDescriptor, MapStateDescriptor, ValueStateDescriptor

from eddyline.config.settings import Settings, schema
from eddyline.errors import EddylineError
from eddyline.inputs.record_parser import RecordParser
from eddyline.process import release_memory
from eddyline.records import Dismissed, Rejected, Result
from eddyline.version import __version__
from operators import wire
from operators.backlog import Backlog
from operators.batching import Scope
from operators.ending import END
from operators.history_match import Roll
from operators.metrics import Metrics, counted
from operators.model_wait import ModelWait
from operators.outputs import CONTRIBUTIONS, SIGHTINGS, Outputs
from operators.repeated_hour import EITHER, RepeatedHour
from operators.scoring import Scoring
from operators.sightings import Census
from operators.warm_start import WARM, WarmStart
from operators.watch import Watch
from state import entries
from state.counts import Counts
from state.keyed import KeyedEngines
from state.model_store import ModelStore

log = logging.getLogger("eddyline")


@dataclass(frozen=True)
class Role:
    """How Detect and Group are deployed."""

    #: Whether the input is unbounded, so that wall-clock timers apply.
    live: bool
    #: Whether each output element is exactly one row. A file sink does better with a whole run's lines at once.
    single_rows: bool
    #: Whether history comes first, so that live records must wait for its end.
    warm_start: bool = False
    #: A folder for counts and log lines, where a local command is watching.
    status: str | None = None
    #: The series that files give as history, which live series are expected to continue.
    history: frozenset[str] = frozenset()
    #: Whether records reach Detect in batches, which takes thread mode, and no change to Detect's parallelism.
    batches: bool = False
    #: Keeps a live output folder from growing. It is called with the wall clock, from before the first output on.
    expiry: Callable[[float], None] | None = None
    #: Whether the input is known to have watermarks, as that of a user's own job is not.
    watermarks: bool = False
    #: The milliseconds by which a series may lag the others while the job keeps up, if the source can say.
    lag: int | None = None
    #: Whether any series may belong to a pool.
    pools: bool = False


class Detect(KeyedProcessFunction):  # type: ignore[misc]
    """Takes the payloads of `operators.wire`. Scores are its main output, the other streams its side outputs."""

    def __init__(self, settings: Settings, role: Role) -> None:
        self.settings = settings
        self.role = role
        self.version = __version__

    def open(self, runtime_context: Any) -> None:
        if self.version != __version__:
            raise EddylineError(
                f"This worker has Eddyline {__version__}, but the job was sent by {self.version}. "
                "Install the same version on every worker."
            )
        # In thread mode an instance that failed is never closed, and its cache would stay while this one fills. Its
        # RocksDB and its buffers have left holes all over the heap.
        release_memory()
        options = schema(self.settings)
        counts = Counts()
        self.metrics = Metrics(runtime_context.get_metrics_group(), counts, self.role.live, self.role.status)
        self.parse = RecordParser(self.settings).parse
        self.scope = scope = Scope(runtime_context)

        def texts(name: str) -> Any:
            return scope.list_state(runtime_context.get_list_state(ListStateDescriptor(name, Types.STRING())))

        def value(name: str, kind: Any) -> Any:
            return scope.state(runtime_context.get_state(ValueStateDescriptor(name, kind)))

        store = ModelStore(options.retrain.store)
        self.engines = KeyedEngines(
            # The pickle holds nothing but bytes. A plain byte array cannot be read back in thread mode.
            value("snapshot", Types.PICKLED_BYTE_ARRAY()),
            texts("window"),
            self.settings,
            counted(store, counts),
            int(options.job.cache_mb * 1e6),
            counts,
        )
        self.watch = Watch(value("watch", Types.STRING()), self.engines, self.role.watermarks)
        self.warm_start = WarmStart(texts("held"), self.role.warm_start)
        self.repeated_hour = RepeatedHour(value("repeated-hour", Types.STRING()))
        self.roll = Roll(self.role.history)
        pages = runtime_context.get_map_state(MapStateDescriptor("backlog", Types.LONG(), Types.STRING()))
        self.backlog = Backlog(texts("waiting"), scope.state(pages))
        self.outputs = Outputs(
            counts, self.role.single_rows, self.settings if self.role.pools else None, cut=self.role.batches
        )
        census = Census(value("sighted", Types.STRING()), options.groups.enabled)
        wait = ModelWait(texts("unscored"), store, options.retrain.trainers > 0) if self.role.live else None
        self.scoring = Scoring(self.watch, census, self.outputs, self.warm_start, wait)

    def process_element(self, payload: str, ctx: Any) -> list[Any]:
        now = self._now(ctx)
        if payload[0] != wire.BATCH:
            return self._take([payload], now, ctx)
        scores: list[str] = []
        contributions: list[str] = []
        others: list[Any] = []
        for payloads in self.scope.each(payload, ctx):
            for output in self._take(payloads, now, self.scope):
                if type(output) is str:
                    scores.append(output)
                elif output[0] is CONTRIBUTIONS:
                    contributions.append(output[1])
                else:
                    others.append(output)
        if contributions:
            others.append((CONTRIBUTIONS, "".join(contributions)))
        return ["\n".join(scores), *others] if scores else others

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[Any]:
        """Flink takes the outputs one by one, so that a long backlog's are never all in memory."""
        timers, released = ctx.timer_service(), False
        if timestamp == END:
            yield from self.scoring.end(ctx)
            return
        if timestamp == WARM:
            for payload in self.warm_start.release():
                yield from self._route([payload], wall_clock(), ctx)
        # Thread mode cannot tell a timer's kind. Taking a late wall-clock timer for the backlog's does no harm.
        elif timestamp <= timers.current_watermark():
            for record in self.backlog.release(ctx.get_current_key(), timers):
                yield from self.scoring.take([record], self._now(ctx), ctx)
                released = True
        warming = self.warm_start.is_warming(timers)
        if timestamp != WARM and not released:
            yield from self.scoring.resume(ctx)
        if self.watch.is_due(timestamp):
            if warming:
                self.watch.listen_from_now()
            yield from self.scoring.wake(ctx, self.backlog.heard(ctx.get_current_key()))
            if ctx.get_current_key() not in self.engines.cache:  # It has expired.
                self.repeated_hour.forget()
        if not released:  # Otherwise it would be at nearly every point, and `_now` has seen to it.
            self.metrics.publish()

    def close(self) -> None:
        if hasattr(self, "scoring"):  # Flink also closes a function that failed to open.
            self.metrics.write_status()
            self.engines.cache.clear()
            if self.scoring.wait:
                self.scoring.wait.close()

    def _take(self, payloads: list[str], now: float, ctx: Any) -> list[Any]:
        """The outputs for some payloads of the current series."""
        if self.warm_start.pending:
            payloads = [payload for payload in payloads if not self.warm_start.holds(payload, ctx.timer_service())]
        return self._route(payloads, now, ctx)

    def _route(self, payloads: list[str], now: float, ctx: Any) -> list[Any]:
        if len(payloads) > 1 and not self.roll.open and all(payload[0] == "p" for payload in payloads):
            return self.scoring.take(entries.decode_points(payloads), now, ctx)
        outputs: list[Any] = []
        for history, stretch in groupby(payloads, lambda payload: payload[0] == wire.HISTORY):
            past = history and not self.warm_start.is_warming(ctx.timer_service())
            outputs += self._decode(stretch, past, now, ctx)
        return outputs

    def _decode(self, payloads: Iterable[str], past: bool, now: float, ctx: Any) -> list[Any]:
        outputs, ready = [], []
        for payload in payloads:
            if payload[0] == EITHER:
                payload = self.repeated_hour.choose(payload)
            kind = payload[0]
            if kind == wire.NOTE:
                outputs.append((SIGHTINGS, payload))
                continue
            for record in wire.decode(payload[1:] if kind in (wire.HISTORY, wire.SPREAD) else payload, self.parse):
                if isinstance(record, Rejected):
                    outputs += self._reject(record)
                    continue
                if type(record) is Dismissed:
                    outputs += self.scoring.note(record, ctx)
                    continue
                if self.roll.open and kind != wire.HISTORY:
                    outputs += self.roll.hear(record.series)
                if kind == wire.SPREAD:
                    self.backlog.hold(record, now, ctx)
                else:
                    ready.append(record)
        return outputs + self.scoring.take(ready, now, ctx, past) if ready else outputs

    def _now(self, ctx: Any) -> float:
        """The wall clock, by which the counts are also published."""
        now = wall_clock()
        if now >= self.metrics.due:
            self.metrics.tick(now, ctx.timer_service())
            if self.role.expiry:
                self.role.expiry(now)
        return now

    def _reject(self, rejection: Rejected) -> list[Any]:
        if rejection.reason == "deleted":
            log.warning("%s", rejection.detail)
        return self.outputs.of(Result(rejected=[rejection]))
