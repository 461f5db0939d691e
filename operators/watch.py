"""The wall-clock timer of a live series, which flushes its reorder buffer, reports its silence and expires it."""

import time
from typing import Any

from eddyline.records import Result
from state.keyed import KeyedEngines, Live

#: Deadlines are kept to this share of the shortest of the three durations.
PRECISION = 1 / 8


class Watch:
    """Keeps one processing-time timer for each series.

    Moving a timer at every point would cost more than scoring it. So a point renews the series' *lease*, the time up
    to which it counts as heard, only when that has run out, and the timer is moved only when it fires too early.
    The keyed state `watch` holds the text "LEASE TIMER", both in epoch milliseconds.
    """

    def __init__(self, state: Any, engines: KeyedEngines) -> None:
        self.state = state
        self.engines = engines
        self.listen_from_now()

    def listen_from_now(self) -> None:
        """While the job was down, or still reading history, no series could be heard."""
        self.started = int(time.time() * 1000)

    def renew(self, live: Live, now: float, timers: Any) -> None:
        """Note a point that came at `now`, in seconds, after `live.alarm`."""
        recipe, stored = live.engine.recipe, self.state.value()
        lease, timer = map(int, stored.split()) if stored else (0, 0)
        shortest = min(filter(None, (recipe.reorder, recipe.silence, recipe.expire)), default=0)
        if not shortest:
            live.alarm = float("inf")
            return
        if now * 1000 > lease or timer > lease + shortest:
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

        `held` is when a point last came that is still in the backlog.
        """
        engine, recipe = live.engine, live.engine.recipe
        lease, timer = map(int, self.state.value().split())
        heard = max(lease, self.started, held)
        quiet = max(timer, int(time.time() * 1000)) - heard
        if 0 < recipe.expire <= quiet:
            engine.expire(result)
            self.engines.forget(live)
            self.state.clear()
            return True
        flushed = 0 < recipe.reorder <= quiet and engine.flush(result)
        silence = recipe.silence and recipe.silent_from(heard) - heard
        if 0 < silence <= quiet:
            engine.fall_silent(result)
        if flushed or result.incidents:
            self.engines.save(live)
        if ahead := [duration for duration in (recipe.reorder, silence, recipe.expire) if duration > quiet]:
            timers.register_processing_time_timer(timer := heard + min(ahead))
            self.state.update(f"{lease} {timer}")
        else:
            self.state.clear()
        live.alarm = 0.0
        return False
