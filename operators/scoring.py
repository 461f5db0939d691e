"""What records or a timer do to their series."""

import math
from collections.abc import Sequence
from time import time as wall_clock
from typing import Any

from eddyline.config.coverage import Coverage
from eddyline.records import Dismissed, Ended, Input, Point, Result, Run
from operators.counter_hints import CounterHints
from operators.ending import Ending
from operators.model_wait import ModelWait
from operators.outputs import Outputs
from operators.rule_check import COVERED
from operators.sightings import Census
from operators.warm_start import WarmStart
from operators.watch import Watch
from state.keyed import KeyedEngines, Live


class Scoring:
    """Drives the engine of the current key and keeps its timers set. Each method returns Detect's outputs.

    `ctx` is Flink's context, which is asked for its timer service only when a timer must change. `wait` is None where
    the input is bounded.
    """

    def __init__(
        self, watch: Watch, census: Census, outputs: Outputs, start: WarmStart, wait: ModelWait | None
    ) -> None:
        self.engines: KeyedEngines = watch.engines
        self.counts = self.engines.counts
        self.watch = watch
        self.census = census
        self.ending = Ending(self.engines, bounded=wait is None)
        self.outputs = outputs
        self.start = start
        self.wait = wait
        self.coverage = Coverage(self.engines.settings) if wait else None
        # A run that ends in a folder gives the hint in its summary.
        self.hints = CounterHints(self.engines.settings) if wait or outputs.single_rows else None

    def take(self, records: Sequence[Input], now: float, ctx: Any, past: bool = False) -> list[Any]:
        """Score records of one series, which came at `now`, in epoch seconds. `past` marks history that comes late."""
        last, counts, result = records[-1], self.counts, Result()
        if not past:
            counts.latest = last.times.item(-1) if isinstance(last, Run) else last.time
        live = self.engines.cache.get(last.series)
        counts.cache_hits += len(records) - (live is None)
        if live is None:
            live = self.engines.load(last.series, result)
        news = self._score(live, records, result, ctx, patient=not (self.start.pending or past), past=past)
        if live.climb and self.hints:
            for record in records:
                if isinstance(record, Point | Run):
                    self.hints.note(live, record)
        if self.wait is None:
            live.alarm = math.inf
        elif not past:
            if live.engine.order.last > self.watch.clock.latest:
                self.watch.clock.advance(live, len(result.scores), now)
            if now >= live.alarm or news or result.incidents:
                self.watch.renew(live, now, ctx.timer_service())
        engine = live.engine
        eventful = news or result.incidents or result.drift or result.rejected or engine.incidents.progress
        # Nearly every live point ends here.
        if (
            type(last) is Point
            and len(result.scores) == len(records)
            and not (eventful or engine.recipe.reorder)
            and engine.request is live.asked
        ):
            counts.points += len(records)
            return self.outputs.scores(result, engine)
        return self._finished(live, result, news, ctx)

    def note(self, share: Dismissed, ctx: Any) -> list[Any]:
        """A series' share of a note. It is no sign of life, and makes no series of a name that is not known."""
        pooled = self.outputs.dismissal(share)
        if share.series not in self.engines.cache and self.engines.snapshot.value() is None:
            return pooled
        live, result = self._current(ctx)
        self.engines.take(live, [share], result)
        return self._finished(live, result, pooled, ctx)

    def resume(self, ctx: Any, patient: bool = True) -> list[Any]:
        """Score the records that wait for a model, if there are any and it is ready."""
        if not (self.wait and self.wait.holds(self.engines.cache.get(ctx.get_current_key()))):
            return []
        live, result = self._current(ctx)
        news = self._score(live, (), result, ctx, patient)
        self.watch.renew(live, wall_clock(), ctx.timer_service())
        return self._finished(live, result, news, ctx)

    def end(self, ctx: Any) -> list[Any]:
        """The input has ended."""
        waited = self.resume(ctx, patient=False)
        live, result = self._current(ctx)
        self.ending.fire(live, result)
        return waited + self.outputs.of(result, live) + self.census.note_last(live.engine)

    def wake(self, ctx: Any, held: int) -> list[Any]:
        """The series' wall-clock timer has fired. `held` is when a point last came that is still in the backlog."""
        live, result = self._current(ctx)
        ended = live.engine.ended
        if self.wait and self.wait.holds(live):
            held = int(wall_clock() * 1000)
        if self.watch.fire(live, ctx.timer_service(), result, held):
            self.counts.expired += 1
            self.ending.cancel(ctx.timer_service())
            return self.outputs.of(result, live) + self.census.forget(live.engine.series)
        news = self.census.note_absence(live.engine, ended) + self.outputs.end(live.engine, ended)
        return self._finished(live, result, news, ctx)

    def _score(
        self, live: Live, records: Sequence[Input], result: Result, ctx: Any, patient: bool, past: bool = False
    ) -> list[Any]:
        """Give the engine what need not wait, and return what Group must hear of the series."""
        engine, news = live.engine, []
        quick = live.waiting == 0 and engine.recipe.detector.cls.quick_fit
        for stretch in self.wait.ready(live, records, patient, ctx) if self.wait and not quick else [records]:
            # Each end and each return is news, and has a time of its own.
            apart = engine.ended is not None or Ended in map(type, stretch)
            for part in ([record] for record in stretch) if apart else [stretch]:
                ended = engine.ended
                self.engines.take(live, part, result, past)
                if not live.sighted:
                    if self.coverage and self.coverage.see(engine.series):
                        news.append((COVERED, engine.series))
                    news += self.census.note(live, part)
                if engine.ended != ended:
                    news += self.census.note_absence(engine, ended, part[0])
                    news += self.outputs.end(engine, ended, part[0])
        return news

    def _finished(self, live: Live, result: Result, news: list[Any], ctx: Any) -> list[Any]:
        self.ending.expect(live, ctx.timer_service())
        return [*news, *self.outputs.of(result, live)]

    def _current(self, ctx: Any) -> tuple[Live, Result]:
        series, result = ctx.get_current_key(), Result()
        return self.engines.cache.get(series) or self.engines.load(series, result), result
