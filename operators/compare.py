"""Compare: the keyed function that gathers what a pool's members contribute, and gives it to the pool now and then."""

from collections.abc import Iterable, Iterator
from time import thread_time
from time import time as wall_clock
from typing import Any

import msgspec
from pyflink.common import Types
from pyflink.datastream import KeyedProcessFunction
from pyflink.datastream.state import ListStateDescriptor, ValueStateDescriptor

from eddyline.config.settings import Settings, schema
from eddyline.config.units import milliseconds
from eddyline.incidents.groups.sightings import Sighting
from eddyline.incidents.progress import Progress
from eddyline.pools.contributions import Contribution, Outcome
from eddyline.pools.pool import Pool
from eddyline.records import MAX_TIME, Turnover
from operators import wire
from operators.batching import Scope
from operators.detect import Role
from operators.ending import END
from operators.outputs import DRIFT, INCIDENTS, PROGRESS, SIGHTINGS, TURNOVER, encode_row, lines
from operators.sightings import SIGHTING
from operators.warm_start import WARM
from state.model_store import ModelStore

#: What is open in a pool that has been quiet for so many milliseconds is closed, if no member is left.
_QUIET = 3_600_000
#: A point this far ahead of the wall clock has a wrong clock.
_AHEAD = 86_400_000
#: A busy instance pauses between two turns of a pool for so many times as long as a turn of all its pools takes.
_PAUSE = 20
#: A turn of more milliseconds, as at the end of history, says nothing of the next.
_LONGEST_TURN = 5
_MARKS = {Sighting: SIGHTING, Progress: PROGRESS, Turnover: TURNOVER}

_decode = msgspec.json.Decoder(tuple[int, list[Contribution]]).decode


class Compare(KeyedProcessFunction):  # type: ignore[misc]
    """Its main output is the stream `pools`, and its side outputs are those of Detect.

    What comes is only appended to the keyed list `contributions`, with the wall-clock time, and is not even decoded.
    At a timer the pool is restored from `pool`, takes its *turn* on all that has come, and is stored. So the cost of a
    point falls as the job gets busier, and nothing is cached. `alarm` holds the text "HEARD TIMER": when the pool was
    last heard, and the time of the timer that notices a lasting quiet.
    """

    def __init__(self, settings: Settings, role: Role) -> None:
        self.settings = settings
        self.role = role

    def open(self, runtime_context: Any) -> None:
        options = schema(self.settings)
        self.scope = Scope(runtime_context)
        contributions = runtime_context.get_list_state(ListStateDescriptor("contributions", Types.STRING()))
        self.contributions = self.scope.list_state(contributions)
        self.stored = runtime_context.get_state(ValueStateDescriptor("pool", Types.PICKLED_BYTE_ARRAY()))
        self.alarm = runtime_context.get_state(ValueStateDescriptor("alarm", Types.STRING()))
        self.store = ModelStore(options.retrain.store)
        self.wait = milliseconds(options.groups.wait)
        self.soon = min(self.role.lag or self.wait, self.wait) // 8
        self.started = _now()
        #: The pools that are known to have their timer for the end of the input, and the times of their next turns.
        self.ending: set[str] = set()
        self.armed: dict[str, int] = {}
        #: The mean milliseconds of a turn.
        self.cost = 0.0

    def process_element(self, payload: str, ctx: Any) -> None:
        now = _now()
        if payload[0] == wire.BATCH:
            for payloads in self.scope.each(payload, ctx):
                self._keep(payloads, now, self.scope)
        else:
            self._keep([payload], now, ctx)

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[Any]:
        key, timers, now, began = ctx.get_current_key(), ctx.timer_service(), _now(), thread_time()
        if self.armed.get(key) == timestamp:
            del self.armed[key]
        if timestamp not in (END, WARM) and self._is_warming(timers):
            self._arm(key, timers, now, max(self.wait, 1000))
            return
        pool, heard = self._restored(out := Outcome(), now)
        yield from self._outputs([out])
        if pool and timestamp == END:
            yield from self._outputs(pool.finish())
            self._forget(key)
        elif pool:
            horizon = pool.horizon(now, self.soon, self.wait, self.started, history=timestamp == WARM)
            yield from self._outputs(pool.settle(horizon))
            if request := pool.median.request:
                yield DRIFT, (None, request)
            if self._watch(key, pool, heard, now, timers, out := Outcome()):
                self.stored.update(pool.snapshot())
            else:
                timers.delete_event_time_timer(END)
                self._forget(key)
            yield from self._outputs([out])
            self.cost += (min(1000 * (thread_time() - began), _LONGEST_TURN) - self.cost) / 64

    def _keep(self, payloads: list[str], now: int, ctx: Any) -> None:
        self.contributions.add(f"[{now},[{','.join(payloads)}]]")
        key = ctx.get_current_key()
        if key not in self.ending:
            self.ending.add(key)
            timers = ctx.timer_service()
            timers.register_event_time_timer(END)
            if self._is_warming(timers):
                timers.register_event_time_timer(WARM)
        if self.role.live and key not in self.armed:
            self._arm(key, ctx.timer_service(), now, self.soon)

    def _arm(self, key: str, timers: Any, now: int, after: int) -> None:
        if key not in self.armed:
            pause = min(int(_PAUSE * self.cost * len(self.ending)), self.wait // 2)
            self.armed[key] = now + max(after, pause, 50)
            timers.register_processing_time_timer(self.armed[key])

    def _restored(self, out: Outcome, now: int) -> tuple[Pool | None, int]:
        """The pool, once it has taken the contributions that have come, and when the last of those did, or 0."""
        arrivals, stored = list(map(_decode, self.contributions.get())), self.stored.value()
        contributions = [contribution for _, some in arrivals for contribution in some]
        if not (stored or contributions):
            return None, 0
        self.contributions.clear()
        pool = (
            Pool.restore(stored, self.settings, self._model)
            if stored
            else Pool(contributions[0].pool, self.settings, self._model)
        )
        latest = now + _AHEAD if self.role.live else MAX_TIME
        pool.take(contributions, out, latest)
        for heard, some in arrivals:
            pool.inbox.hear(heard, some, latest)
        return pool, arrivals[-1][0] if arrivals else 0

    def _watch(self, key: str, pool: Pool, heard: int, now: int, timers: Any, out: Outcome) -> bool:
        """Do what a live pool's quiet calls for, and set its timers. False if it has expired."""
        if not self.role.live:
            return True
        last, timer = map(int, (self.alarm.value() or "0 0").split())
        last, expire = max(last, heard) or now, pool.rules.expire
        quiet = now - max(last, self.started)
        if 0 < expire <= quiet:
            pool.close("series-ended", out)
            out.news += [Sighting(pool.ledger.name, gone=True)] * pool.median.begun
            return False
        if quiet >= 2 * max(self.wait, pool.members.step):
            # No round may come to judge them, and they may tell why the input has stopped.
            pool.ledger.excuses.pass_on(MAX_TIME, out)
        elif pool.inbox.heard or pool.ledger.excuses.queue:
            waited = now - pool.inbox.heard[0][0] if pool.inbox.heard else self.wait
            self._arm(key, timers, now, min(max(waited, self.soon), max(self.wait // 4, 1000)))
        if quiet >= _QUIET and pool.ledger.vanished is not None:
            pool.close("series-ended", out)
        if timer <= now and (ahead := [duration for duration in (_QUIET, expire) if duration > quiet]):
            timers.register_processing_time_timer(timer := now - quiet + min(min(ahead), quiet + _QUIET))
        self.alarm.update(f"{last} {timer}")
        return True

    def _forget(self, key: str) -> None:
        self.stored.clear()
        self.alarm.clear()
        self.ending.discard(key)

    def _is_warming(self, timers: Any) -> bool:
        """History comes series by series, so nothing can be settled until it is through."""
        return self.role.warm_start and timers.current_watermark() < WARM

    def _model(self, request: bytes) -> bytes:
        return self.store.obtain(request)[0]

    def _outputs(self, outcomes: Iterable[Outcome]) -> Iterator[Any]:
        single = self.role.single_rows
        for out in outcomes:
            yield from lines(out.pools, single)
            if schema(self.settings).groups.enabled:
                yield from ((SIGHTINGS, _MARKS[type(news)] + encode_row(news).decode()) for news in out.news)
            yield from ((INCIDENTS, line) for line in lines(out.incidents, single))
            yield from ((DRIFT, (line, None)) for line in lines(out.drift, single))


def _now() -> int:
    return int(wall_clock() * 1000)
