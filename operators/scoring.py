"""What records or a timer do to their series."""

import math
from collections.abc import Sequence
from typing import Any

from eddyline.outputs.streams import Spelled
from eddyline.records import Label, Point, Result, Run
from operators.census import Census
from operators.counter_hints import CounterHints
from operators.ending import Ending
from operators.outputs import Outputs
from operators.watch import Watch
from state.keyed import KeyedEngines, Live


class Scoring:
    """Drives the engine of the current key and keeps its timers set. Each method returns Detect's outputs.

    `ctx` is Flink's context, which is asked for its timer service only when a timer must change.
    """

    def __init__(self, engines: KeyedEngines, watch: Watch, census: Census, outputs: Outputs, live_input: bool) -> None:
        self.engines = engines
        self.counts = engines.counts
        self.watch = watch
        self.census = census
        self.ending = Ending(engines)
        self.outputs = outputs
        self.live_input = live_input
        # A run that ends in a folder gives the hint in its summary.
        self.hints = CounterHints(engines.settings) if live_input or outputs.single_rows else None

    def take(self, records: Sequence[Point | Run | Label], now: float, ctx: Any) -> list[Any]:
        """Score records of one series, which came at `now`, in epoch seconds."""
        last, counts = records[-1], self.counts
        several = type(last) is Run or len(records) > 1
        result = Spelled() if several and not self.outputs.single_rows else Result()
        counts.latest = int(last.times[-1]) if isinstance(last, Run) else last.time
        live = self.engines.cache.get(last.series)
        counts.cache_hits += len(records) - (live is None)
        if live is None:
            live = self.engines.load(last.series, result)
        self.engines.take(live, records, result)
        if live.climb and self.hints:
            for record in records:
                self.hints.note(live, record)
        if now >= live.alarm:
            if self.live_input:
                self.watch.renew(live, now, ctx.timer_service())
            else:
                live.alarm = math.inf
        engine = live.engine
        news = () if live.sighted else self.census.note(live, records)
        eventful = news or result.incidents or result.drift or result.rejected or engine.recipe.reorder
        scored = result.points if isinstance(result, Spelled) else len(result.scores)
        # Nearly every live point ends here.
        if type(last) is Point and scored == len(records) and not eventful and engine.request is live.asked:
            counts.points += len(records)
            return self.outputs.lines(result.scores)
        self.ending.expect(live, ctx.timer_service())
        return [*news, *self.outputs.of(result, live)]

    def end(self, ctx: Any) -> list[Any]:
        """The input has ended."""
        live, result = self._current(ctx)
        self.ending.fire(live, result)
        return self.outputs.of(result, live)

    def wake(self, ctx: Any, held: int) -> list[Any]:
        """The series' wall-clock timer has fired. `held` is when a point last came that is still in the backlog."""
        live, result = self._current(ctx)
        if self.watch.fire(live, ctx.timer_service(), result, held):
            self.counts.expired += 1
            self.ending.cancel(ctx.timer_service())
            return self.outputs.of(result, live) + self.census.forget(live.engine.series)
        self.ending.expect(live, ctx.timer_service())
        return self.outputs.of(result, live)

    def _current(self, ctx: Any) -> tuple[Live, Result]:
        series, result = ctx.get_current_key(), Result()
        return self.engines.cache.get(series) or self.engines.load(series, result), result
