"""The one route of a point through the engine, alone or in a run."""

from itertools import pairwise, repeat

import msgspec
import numpy as np

from eddyline.arrays import UNLABELLED, Floats, Ints, Labels
from eddyline.config.recipe import Recipe
from eddyline.engine.cleaning import Cleaner
from eddyline.engine.order import Held, Order
from eddyline.engine.rows import cells, score_rows
from eddyline.engine.scorer import Scorer
from eddyline.engine.threshold_batch import Batch
from eddyline.engine.training import ModelSource
from eddyline.incidents.limits.tracker import Limits
from eddyline.incidents.tracker import Incidents
from eddyline.records import (
    QUOTE_LIMIT,
    Rejected,
    Result,
    Run,
    Score,
)


class Route:
    """Takes runs of one series, and appends what follows from them to a `Result`.

    A point passes the reorder buffer and the tests for order and repeats, is cleaned, and goes to the scorer. The
    scorer is made at the first point that has a value, which fixes the series' dimensions. If the threshold rule judges
    whole batches, the point waits for its batch to fill before it is cleaned.
    """

    __slots__ = (
        "batch", "cleaner", "ended", "incidents", "limits", "models", "names", "order", "recipe", "scorer", "series",
    )  # fmt: skip

    def __init__(self, series: str, recipe: Recipe, models: ModelSource) -> None:
        self.series = series
        self.recipe = recipe
        self.models = models
        self.order = Order()
        self.cleaner = Cleaner()
        self.incidents = Incidents(series, recipe)
        self.limits = Limits(self.incidents, recipe) if recipe.horizon else None
        self.names: tuple[str, ...] | None = None
        self.scorer: Scorer | None = None
        #: None unless there is a scorer whose threshold rule judges whole batches.
        self.batch: Batch | None = None
        #: When it ended, if it has had no point since.
        self.ended: int | None = None

    def _take_run(
        self, times: Ints, values: Floats, labels: Labels | None, names: tuple[str, ...] | None, result: Result
    ) -> None:
        if self.incidents.silent:
            self._end_silence(times.item(0), "recovery", result)
        if not self.recipe.feedback:
            labels = None
        if self.scorer is None or values.shape[1] != self.scorer.dimensions or names != self.names:
            times, values, labels = self._fit(Run(self.series, times, values, labels, names), result)
        if not self.recipe.reorder:
            self._admit(times, values, labels, result)
            return
        marks = repeat(UNLABELLED) if labels is None else labels.tolist()
        for point in zip(times.tolist(), values.tolist(), marks, strict=False):
            if point[0] > self.order.last:
                self.ended = None
            self._release(self.order.hold(list(point), self.recipe.reorder), result)

    def flush(self, result: Result) -> bool:
        """Let go of the points in the reorder buffer, and say if there were any. They may still wait for a batch."""
        held, self.order.held = self.order.held, []
        self._release(held, result)
        return bool(held)

    def _fit(self, run: Run, result: Result) -> tuple[Ints, Floats, Labels | None]:
        """What is left to take of a run that may give the series its shape, or has another."""
        dimensions, given = run.values.shape[1], np.isfinite(run.values).any(axis=1)
        if self.scorer is None and given.any():
            if first := int(given.argmax()):  # The points before it are taken as they would be if they came alone.
                before, run = run.part(slice(first)), run.part(slice(first, None))
                self._take_run(before.times, before.values, before.labels, before.names, result)
            if dimensions == 1 or self.recipe.detector.cls.multivariate:
                self._start(dimensions, run.names)
                return run.times, run.values, run.labels
        values, fits = self._align(run, result)
        return run.times[fits], values[fits], None if run.labels is None else run.labels[fits]

    def _align(self, run: Run, result: Result) -> tuple[Floats, Ints]:
        """Put a run's values into the series' dimensions, and reject the points that do not fit. Missing ones do."""
        dimensions = self.scorer.dimensions if self.scorer else 1
        values = np.full((len(run.times), dimensions), np.nan)
        if self.names and run.names and set(run.names) <= set(self.names):
            values[:, [self.names.index(name) for name in run.names]] = run.values
            return values, np.arange(len(values))
        problem = f"The detector {self.recipe.detector.name!r} takes one value a point, not {run.values.shape[1]}."
        if self.scorer:
            problem = f"The series has {_shape(dimensions, self.names)}, not {_shape(run.values.shape[1], run.names)}."
        given = np.isfinite(run.values).any(axis=1)
        for time, value in zip(run.times[given].tolist(), cells(run.values[given], run.names), strict=True):
            result.rejected.append(self._rejected("dimensions", problem, time, value=value))
        return values, np.flatnonzero(~given)

    def _release(self, held: list[Held], result: Result) -> None:
        for time, row, label in held:
            # A missing point may have been held since before the series' dimensions were known.
            width = self.scorer.dimensions if self.scorer else 1
            values = np.array([row]) if len(row) == width else np.full((1, width), np.nan)
            labels = None if label == UNLABELLED else np.array([label], np.int8)
            self._admit(np.array([time], np.int64), values, labels, result)

    def _admit(self, times: Ints, raw: Floats, labels: Labels | None, result: Result) -> None:
        """Score the stretches that are in time order, and deal with each point between them."""
        while len(times):
            size = self.order.admit(times, raw)
            if size:
                self.ended = None
            if size == len(times):
                self._gather(times, raw, labels, result)
                return
            if size:
                self._gather(times[:size], raw[:size], None if labels is None else labels[:size], result)
            else:
                size = self._take_stray(times[:1], raw[:1], result)
            times, raw, labels = times[size:], raw[size:], None if labels is None else labels[size:]

    def _take_stray(self, times: Ints, raw: Floats, result: Result) -> bool:
        """Score or reject a point that is out of order or a repeat. False if it is to be admitted after all."""
        time, order, scorer, calendar = times.item(), self.order, self.scorer, self.recipe.calendar
        planned = bool(calendar and calendar.covers(times)[0])
        # The window has a leap wherever points were missing or work was planned, so those say nothing of the clock.
        telling = not planned and np.isfinite(raw).any()
        fate = order.judge(time, raw[0], *(self._recent(scorer) if scorer and telling else (None, None)))
        if fate == "overtaken":
            shown, values, missing = self.cleaner.clean_aside(times, raw, self.recipe.transform)
            if scorer is None or missing:
                self._unscored(times, shown, result)
            elif planned or self.batch:
                self._glance(scorer, times, shown, values, planned, result)
            else:
                result.scores += score_rows(
                    self.series, times, shown, self.names, scorer.overtaken(times, values, result)
                )
            self._add_readings(raw, result)
        elif fate != "again":
            late = f"The point is {(order.last - time) / 1000:g} seconds older than the series' latest."
            problem = late if fate == "late" else "A point with this time and value has been scored."
            result.rejected.append(self._rejected(fate, problem, time, value=cells(raw, self.names)[0]))
        return fate != "again"

    def _recent(self, scorer: Scorer) -> tuple[Ints, Floats | None]:
        """The points that were scored lately or wait for their batch, with their values if those are as they came."""
        times, values = scorer.window.latest(scorer.window.times), scorer.window.latest(scorer.window.values)
        if self.batch:
            times, values = np.concatenate((times, self.batch.times)), np.concatenate((values, self.batch.values))
        return times, values if self.recipe.transform == "none" else None

    def _gather(self, times: Ints, raw: Floats, labels: Labels | None, result: Result) -> None:
        """Score points, or as many of them as fill a batch."""
        if self.batch is None:
            self._score(times, raw, labels, result)
            return
        for points in self.batch.add(times, raw, labels):
            self._score(*points, result)

    def _end_batch(self, result: Result) -> None:
        if self.batch and len(self.batch.times):
            self._score(*self.batch.drain(), result)

    def _score(self, times: Ints, raw: Floats, labels: Labels | None, result: Result) -> None:
        scorer, recipe = self.scorer, self.recipe
        shown, values, any_missing = self.cleaner.clean(times, raw, recipe.transform)
        if not recipe.feedback:  # It may have been switched off while these points waited.
            labels = None
        if scorer is None:
            self._unscored(times, shown, result)
        elif any_missing or labels is not None or recipe.maintenance or self.batch:
            self._score_stretches(scorer, times, shown, values, labels, result)
        else:
            self._steps(scorer, times, shown, values, result)
        self._add_readings(raw, result)

    def _score_stretches(
        self, scorer: Scorer, times: Ints, shown: Floats, values: Floats, labels: Labels | None, result: Result
    ) -> None:
        """A stretch for the scorer ends at a missing point, at the edge of planned work, and after a labelled point."""
        missing, calendar = np.isnan(values[:, 0]), self.recipe.calendar
        planned = calendar.covers(times) if calendar else np.zeros(len(times), np.bool_)
        if self.batch:
            scorer.threshold._foresee(values[~(missing | planned)])
        cuts = (missing[1:] != missing[:-1]) | (planned[1:] != planned[:-1])
        if labels is not None:
            cuts |= labels[:-1] >= 0
        for start, end in pairwise([0, *(np.flatnonzero(cuts) + 1).tolist(), len(times)]):
            rows = slice(start, end)
            if missing[start]:
                self._unscored(times[rows], shown[rows], result)
            elif planned[start]:
                self._close_anomaly("dismissed", times.item(start), result)
                self._glance(scorer, times[rows], shown[rows], values[rows], True, result)
            else:
                self._steps(scorer, times[rows], shown[rows], values[rows], result)
                if labels is not None and labels[end - 1] >= 0:
                    scorer.label(times.item(end - 1), bool(labels[end - 1]), whole_incident=False)

    def _steps(self, scorer: Scorer, times: Ints, shown: Floats, values: Floats, result: Result) -> None:
        """With limits, a stretch also ends where the forecast has news, which keeps all incidents in order."""
        if (limits := self.limits) is None:
            self._detect(scorer, times, shown, values, result)
            return
        while len(times):
            left, news = limits.forecaster.take(times, values)
            size = len(left)
            self._detect(scorer, times[:size], shown[:size], values[:size], result)
            for score, seconds in zip(result.scores[-size:], left, strict=True):
                if seconds == seconds:
                    score.time_left = seconds
            if news:
                result.incidents += limits.report(result.scores[-1])
            times, shown, values = times[size:], shown[size:], values[size:]

    def _detect(self, scorer: Scorer, times: Ints, shown: Floats, values: Floats, result: Result) -> None:
        while True:
            step = scorer.step(times, values, result)
            if (size := len(step.anomaly)) == len(times):
                result.scores += score_rows(self.series, times, shown, self.names, step)
                return
            result.scores += score_rows(self.series, times[:size], shown[:size], self.names, step)
            times, shown, values = times[size:], shown[size:], values[size:]

    def _glance(
        self, scorer: Scorer, times: Ints, shown: Floats, values: Floats, planned: bool, result: Result
    ) -> None:
        for score in score_rows(self.series, times, shown, self.names, scorer.glance(times, values)):
            score.maintenance = planned or msgspec.UNSET
            result.scores.append(score)

    def _unscored(self, times: Ints, shown: Floats, result: Result) -> None:
        model = self.scorer.retraining.model if self.scorer else 0
        for time, cell in zip(times.tolist(), cells(shown, self.names), strict=True):
            result.scores.append(Score(self.series, time, cell, None, False, False, None, None, None, model))

    def _add_readings(self, raw: Floats, result: Result) -> None:
        """Give the latest rows of a counter its readings."""
        if self.recipe.transform != "none":
            for score, value in zip(result.scores[-len(raw) :], cells(raw, self.names), strict=True):
                score.raw = value

    def _start(self, dimensions: int, names: tuple[str, ...] | None) -> Scorer:
        self.names = names
        if len(self.cleaner.known) != dimensions:
            self.cleaner = Cleaner(dimensions)
        self.scorer = Scorer(self.recipe, list(names or map(str, range(dimensions))), self.incidents, self.models)
        self._new_batch()
        return self.scorer

    def _new_batch(self) -> None:
        scorer = self.scorer
        self.batch = Batch(scorer.threshold._batch, scorer.dimensions) if scorer and scorer.threshold._batch else None

    def _close_anomaly(self, ended_by: str, time: int, result: Result) -> None:
        self.incidents.pending = None
        if self.scorer and self.incidents.current:
            result.incidents += self.incidents.close(self.scorer.detector, ended_by, time)

    def _end_silence(self, time: int, ended_by: str, result: Result) -> None:
        if self.incidents.silent:
            result.incidents += self.incidents.end_silence(time, ended_by)

    def _rejected(self, reason: str, problem: str, time: int, **fields: object) -> Rejected:
        record = msgspec.json.encode({"series": self.series, "timestamp": time, **fields}).decode()
        return Rejected(reason, problem[:QUOTE_LIMIT], record[:QUOTE_LIMIT], self.series, time)


def _shape(dimensions: int, names: tuple[str, ...] | None) -> str:
    return f"the dimensions {', '.join(names)}" if names else f"{dimensions} value{'s' * (dimensions > 1)} a point"
