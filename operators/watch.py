"""The wall-clock timer of a live series. It flushes the reorder buffer, notices silence and an end, and expires it."""

import time
from typing import Any

from eddyline.config.schema import Schema
from eddyline.config.settings import pool_of, schema
from eddyline.config.units import milliseconds
from eddyline.incidents.groups.sightings import patience
from eddyline.records import Ended, Result
from operators.input_clock import InputClock
from state.keyed import KeyedEngines, Live

#: Deadlines are kept to this share of the shortest of the durations.
PRECISION = 1 / 8
#: The least time between two looks at whether a series has ended, in milliseconds.
_SOONEST = 5000
#: The watermark of a topic until its reader has first caught up. From then on it is the wall-clock time up to which
#: every partition has been read, and so above the second of these.
_CATCHING_UP, _A_TIME = 1, 10**12
#: The default of `expire`, and the least that stands for it once a member of a pool has ended.
_EXPIRE, _EXPIRE_MEMBER = milliseconds(Schema().expire), 3_600_000


class Watch:
    """Keeps one processing-time timer for each series.

    Moving a timer at every point would cost more than scoring it. So a point renews the series' *lease*, the time up
    to which it counts as heard, only when that has run out, and the timer is moved only when it fires too early.
    The keyed state `watch` holds the text "LEASE TIMER", both in epoch milliseconds.
    """

    def __init__(self, state: Any, engines: KeyedEngines, watermarks: bool = False) -> None:
        """`watermarks` says that every reader of the input gives one as soon as it has started."""
        self.state = state
        self.engines = engines
        self.clock = InputClock()
        self.watermarks = watermarks
        #: When some reader was last seen not to have started, as after a worker's loss.
        self.unread = 0
        self.soonest = max(milliseconds(schema(engines.settings).groups.wait) // 2, _SOONEST)
        #: How long after another series' points those of this one may come, when they were sent together.
        self.grace = self.soonest // 2
        self.listen_from_now()

    def listen_from_now(self) -> None:
        """While the job was down, or still reading history, no series could be heard."""
        self.started = int(time.time() * 1000)

    def renew(self, live: Live, now: float, timers: Any) -> None:
        """Note a point that came at `now`, in seconds, after `live.alarm`."""
        recipe, stored = live.engine.recipe, self.state.value()
        lease, timer = map(int, stored.split()) if stored else (0, 0)
        live.step = live.engine.step
        self.clock.hear(live)
        durations = (recipe.reorder, recipe.silence, self._expiry(live), self._absence(live, int(now * 1000)))
        shortest = min(filter(None, durations), default=0)
        if not shortest:
            return
        if now * 1000 > lease or timer > lease + shortest or lease > now * 1000 + shortest * PRECISION:
            lease = int(now * 1000 + shortest * PRECISION)
            if not 0 < timer <= lease + shortest:
                if timer:
                    timers.delete_processing_time_timer(timer)
                timers.register_processing_time_timer(timer := lease + shortest)
            self.state.update(f"{lease} {timer}")
        live.alarm = lease / 1000

    def is_due(self, timestamp: int) -> bool:
        """Whether a timer that fires is this series' own."""
        stored = self.state.value()
        return bool(stored) and int(stored.split()[1]) == timestamp

    def fire(self, live: Live, timers: Any, result: Result, held: int = 0) -> bool:
        """Do what the series' quiet calls for, and set the next timer. True if the series has expired.

        `held` is when a point last came that has not reached the engine yet.
        """
        engine, recipe = live.engine, live.engine.recipe
        lease, timer = map(int, self.state.value().split())
        heard, now = max(lease, self.started, held), max(timer, int(time.time() * 1000))
        quiet, before = now - heard, (engine.ended, engine.newest)
        # Restarts must not keep a series for ever. One that has ended has had its chance if the others have gone on.
        missed = min(now - max(lease, held), self.clock.latest - engine.newest) if engine.ended is not None else 0
        if 0 < self._expiry(live) <= max(quiet, missed):
            engine.expire(result)
            self.engines.deliver(live, result)
            self.clock.forget(engine.series)
            self.engines.forget(live)
            self.state.clear()
            return True
        flushed = 0 < recipe.reorder <= quiet and engine.flush(result)
        if (watermark := timers.current_watermark()) < 0 and self.watermarks:
            self.unread = now
        read = self._read_until(watermark, now)
        if 0 < self._absence(live, heard) <= read - max(heard, self.unread):
            self.clock.settle(read - self.grace)
            if engine.idle_step and engine.order.count > 1:  # A first report may cover only part of a step.
                engine.idle(self.clock.sender_alive(engine.series) - engine.idle_step, engine.idle_step, result)
            engine.take(Ended(engine.series, self.clock.passed(live), presumed=True), result)
        silence = recipe.silence and recipe.silent_from(heard) - heard
        if 0 < silence <= quiet:
            engine.fall_silent(result)
        if flushed or result.incidents or before != (engine.ended, engine.newest):
            self.engines.deliver(live, result)
            self.engines.save(live)
        absence = self._absence(live, heard)
        if 0 < absence <= quiet:  # The input has not gone on for long enough.
            absence = quiet + max(absence // 4, self.soonest)
        expiry = recipe.expire and max(self._expiry(live), quiet + 1)  # One that has just ended may be overdue.
        if ahead := [duration for duration in (recipe.reorder, silence, expiry, absence) if duration > quiet]:
            timers.register_processing_time_timer(timer := heard + min(ahead))
            self.state.update(f"{lease} {timer}")
        else:
            self.state.clear()
        if engine.ended is not None:
            self.clock.forget(engine.series)
        live.alarm = 0.0
        return False

    def _expiry(self, live: Live) -> int:
        """A replica that has gone seldom returns under its name, so by default it is kept for as long as it lived."""
        engine, expire = live.engine, live.engine.recipe.expire
        if engine.ended is None or expire != _EXPIRE or engine.recipe.silence:
            return expire
        pooled = pool_of(self.engines.settings, engine.series)
        return min(max(engine.order.count * engine.step, _EXPIRE_MEMBER), expire) if pooled else expire

    def _read_until(self, watermark: int, now: int) -> int:
        """A series is not absent while its partition is merely behind the others, or out of reach."""
        if watermark > _A_TIME:
            return min(watermark, now)
        return now - 2 * self.soonest if watermark == _CATCHING_UP else now

    def _absence(self, live: Live, heard: int) -> int:
        """After how long a quiet to look whether a series has ended or is idle, or 0 for never.

        Where points are old, as in a replay, an incident must close before its group has gathered and pages.
        """
        engine = live.engine
        if engine.ended is not None or engine.scorer is None:
            return 0
        live.step = live.step or engine.step
        longest = 2 * engine.idle_step or patience(live.step)
        due = engine.newest + patience(live.step) - heard if engine.troubled else longest
        return max(min(due, longest) + self.grace, self.soonest)
