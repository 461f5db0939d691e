"""The engine of one series. `backtest`, `evaluate`, the Flink operator and the public `Engine` all drive this."""

import logging
from collections.abc import Iterator
from itertools import repeat

import msgspec
import numpy as np

from eddyline import codec
from eddyline.arrays import LARGEST, UNLABELLED, Floats, Ints, Labels
from eddyline.config import recipe as recipes
from eddyline.config.absent import without_detector
from eddyline.config.recipe import Recipe
from eddyline.engine import migration
from eddyline.engine.batch import Batch
from eddyline.engine.cleaning import Cleaner
from eddyline.engine.order import Held, Order
from eddyline.engine.scorer import Scorer
from eddyline.engine.training import ModelSource, train
from eddyline.errors import SettingsError
from eddyline.incidents.tracker import Incidents
from eddyline.outputs.streams import Spelled
from eddyline.records import MAX_TIME, MIN_TIME, QUOTE_LIMIT, Label, Point, Rejected, Result, Run, Score, Value
from eddyline.thresholds.base import Step

log = logging.getLogger("eddyline")


class SeriesEngine:
    """Takes records, and appends what follows from them to a `Result`.

    A point passes the reorder buffer and the test for lateness, is cleaned, and goes to the scorer. The scorer is made
    at the first point that has a value, which fixes the series' dimensions. If the threshold rule judges whole batches,
    the point waits for its batch to fill before it is cleaned.
    """

    __slots__ = (
        "absent", "batch", "cleaner", "direct", "direct_until", "incidents", "models", "names", "order", "recipe",
        "scorer", "series", "undelivered",
    )  # fmt: skip

    def __init__(self, series: str, recipe: Recipe, models: ModelSource = train) -> None:
        self.series = series
        self.recipe = recipe
        self.models = models
        self.order = Order()
        self.cleaner = Cleaner()
        self.incidents = Incidents(series, recipe)
        self.names: tuple[str, ...] | None = None
        self.scorer: Scorer | None = None
        #: None unless there is a scorer whose threshold rule judges whole batches.
        self.batch: Batch | None = None
        #: The scorer, if a point in time order can go straight to it, and the time until which that holds.
        self.direct: Scorer | None = None
        self.direct_until = MIN_TIME
        #: Why the detector of a restored series cannot be built. Until `reconfigure`, its points are then not scored.
        self.absent: str | None = None
        #: Outputs that a caller has had no way to hand on yet. They are part of the snapshot.
        self.undelivered: Result | None = None

    @property
    def request(self) -> bytes | None:
        """The training request that is waiting for its swap."""
        return self.scorer.retraining.request if self.scorer else None

    @property
    def swaps(self) -> int:
        """How many requests have been answered."""
        return self.scorer.retraining.swaps if self.scorer else 0

    @property
    def unfinished(self) -> bool:
        """Whether `finish` has anything to do."""
        waiting = self.batch and len(self.batch.times)
        return bool(self.order.held or waiting or self.incidents.current or self.incidents.silent)

    def take(self, record: Point | Run | Label, result: Result) -> None:
        if isinstance(record, Point):
            order = self.order
            if self.direct and order.last <= record.time < self.direct_until and -LARGEST <= record.value <= LARGEST:
                order.last, order.doubts = record.time, 0
                self.direct.point(record.time, record.value, result)
                return
            labels = None if record.label == UNLABELLED else np.array([record.label], np.int8)
            record = Run(record.series, np.array([record.time], np.int64), np.array([[record.value]]), labels)
        if isinstance(record, Label):
            self._take_label(record, result)
        elif self.direct and self._is_direct(record):
            self.order.last, self.order.doubts = record.times.item(-1), 0
            self._steps(self.direct, record.times, record.values.copy(), record.values, result, plain=True)
        elif len(record.times):
            self._take_run(record, result)

    def flush(self, result: Result) -> bool:
        """Let go of the points in the reorder buffer, and say if there were any. They may still wait for a batch."""
        held, self.order.held = self.order.held, []
        self._release(held, result)
        return bool(held)

    def finish(self, result: Result) -> None:
        """The series has ended: score what is held, and close what is open."""
        self.flush(result)
        self._end_batch(result)
        self._close_anomaly(result)
        self._end_silence(self.order.last, result)

    def expire(self, result: Result) -> None:
        """`finish` a series that has been quiet for `expire`, which is then how long its silence lasted."""
        self.flush(result)
        self._end_batch(result)
        self._close_anomaly(result)
        self._end_silence(min(self.order.last + self.recipe.expire, MAX_TIME), result)

    def fall_silent(self, result: Result) -> None:
        """Open an incident, as no point has come for `silence`. The next point closes it."""
        if not self.incidents.silent:
            self._end_batch(result)  # The last points before a silence may tell its cause.
            newest = self.order.held[-1][0] if self.order.held else self.order.last
            reason = f"No point has arrived for {self.recipe.silence / 1000:g} seconds."
            result.incidents.append(
                self.incidents.begin_silence(min(self.recipe.silent_from(newest), MAX_TIME), reason)
            )
            self._choose_path()

    def reconfigure(self, recipe: Recipe, result: Result) -> None:
        """Go on under other settings. A detector whose settings changed starts again from the retained window.

        A silence stays open, as no change of settings ends it.
        """
        previous = self.recipe
        restart = not recipe.same_detector(previous)
        # Held points are scored under the settings that they came under, unless that detector is gone and the new one
        # takes their shape.
        handed_on = self.absent is not None and self._fits(recipe)
        if (restart or recipe.reorder != previous.reorder) and not handed_on:
            self.flush(result)
        if (restart or recipe.threshold != previous.threshold) and not handed_on:
            self._end_batch(result)
        waiting = self.batch.drain() if self.batch else None
        if restart:
            self._close_anomaly(result)
        old, self.recipe, self.absent = self.scorer, recipe, None
        self.incidents.configure(recipe)
        if old and restart:
            self._restart(old, same_units=recipe.transform == previous.transform)
        elif old:
            self.scorer = Scorer(recipe, old.names, self.incidents, self.models)
            self.scorer.take_over(old)
        self._new_batch()
        self._choose_path()
        if waiting and len(waiting[0]):
            self._gather(*waiting, result)
        if handed_on:
            self.flush(result)

    def snapshot(self) -> bytes:
        scorer = self.scorer
        state = {
            "series": self.series,
            "recipe": self.recipe.text,
            "names": self.names,
            "dimensions": scorer.dimensions if scorer else 0,
            "order": self.order.snapshot(),
            "cleaner": self.cleaner.snapshot(),
            "incidents": self.incidents.snapshot(),
            "scorer": scorer.snapshot() if scorer else None,
            "undelivered": self.undelivered and msgspec.msgpack.encode(self.undelivered),
        }
        if self.batch:
            state["batch"] = self.batch.snapshot()
        return codec.pack(codec.SNAPSHOT, state)

    @classmethod
    def restore(cls, snapshot: bytes, models: ModelSource = train) -> "SeriesEngine":
        """The engine as it was, under the settings that it had. See `absent` for when its detector is gone."""
        state = migration.read(snapshot)
        try:
            engine = cls(state["series"], recipes.parse(state["recipe"]), models)
        except SettingsError as error:
            engine = cls(state["series"], without_detector(state["recipe"]), models)
            engine.absent = str(error)
        engine.order.restore(state["order"])
        engine.cleaner.restore(state["cleaner"])
        engine.incidents.restore(state["incidents"])
        if state["undelivered"]:
            engine.undelivered = msgspec.msgpack.decode(state["undelivered"], type=Result)
        if state["scorer"]:
            scorer = engine._start(state["dimensions"], state["names"] and tuple(state["names"]))
            if engine.absent:
                scorer.salvage(state["scorer"])
            else:
                scorer.restore(state["scorer"])
        if "batch" in state:
            engine.batch = Batch.restore(state["batch"])
            engine._choose_path()
        return engine

    def _start(self, dimensions: int, names: tuple[str, ...] | None) -> Scorer:
        self.names = names
        self.scorer = Scorer(self.recipe, list(names or map(str, range(dimensions))), self.incidents, self.models)
        self._new_batch()
        self._choose_path()
        return self.scorer

    def _new_batch(self) -> None:
        scorer = self.scorer
        self.batch = Batch(scorer.threshold._batch, scorer.dimensions) if scorer and scorer.threshold._batch else None

    def _end_batch(self, result: Result) -> None:
        if self.batch and len(self.batch.times):
            self._score(*self.batch.drain(), result)

    def _fits(self, recipe: Recipe) -> bool:
        """Whether a recipe's detector takes the points that this series has had."""
        return not self.scorer or self.scorer.dimensions == 1 or recipe.detector.cls.multivariate

    def _restart(self, old: Scorer, same_units: bool) -> None:
        """Replace the scorer. All that has the series' shape goes with it, if the new detector cannot take that."""
        times, values = old.window.latest(old.window.times), old.window.latest(old.window.values)
        fits, self.incidents.past = self._fits(self.recipe), []
        if not (fits and same_units):
            self.cleaner, times = Cleaner(), times[:0]
        if fits:
            scorer = self._start(old.dimensions, self.names)
            # Versions go on rising, and the incidents of points that were scored already are not announced again.
            scorer.retraining.model = old.retraining.model
            scorer.incidents = Incidents(self.series, self.recipe)
            while scorer.seen < len(times):
                scorer.step(times[scorer.seen :], values[scorer.seen :], Result())
            scorer.incidents = self.incidents
        else:
            self.scorer = self.names = None
        log.warning(
            "Series %r starts again from %d retained points, as its detector settings changed.", self.series, len(times)
        )

    def _close_anomaly(self, result: Result) -> None:
        self.incidents.pending = None
        if self.scorer and self.incidents.current:
            result.incidents.append(self.incidents.close(self.scorer.detector))

    def _end_silence(self, time: int, result: Result) -> None:
        if self.incidents.silent:
            result.incidents.append(self.incidents.end_silence(time))
            self._choose_path()

    def _choose_path(self) -> None:
        recipe, scorer = self.recipe, self.scorer
        plain = not (recipe.reorder or recipe.feedback or self.names or self.incidents.silent or self.batch)
        self.direct = scorer if scorer and scorer.dimensions == 1 and recipe.transform == "none" and plain else None
        self.direct_until = MIN_TIME if recipe.calendar else MAX_TIME + 1

    def _is_direct(self, run: Run) -> bool:
        """Whether each point of a run would take the direct path, so that there is nothing to sort out or to clean."""
        times, values = run.times, run.values
        return bool(
            len(times)
            and values.shape[1] == 1
            and not run.names
            and self.order.last <= times.item(0)
            and times.item(-1) < self.direct_until
            and not np.count_nonzero(times[1:] < times[:-1])
            and np.count_nonzero(abs(values) <= LARGEST) == len(times)
        )

    def _take_label(self, label: Label, result: Result) -> None:
        if not self.recipe.feedback:
            problem = "This is a label, and feedback is off. Set feedback = true to learn from labels."
        elif held := [point for point in self.order.held if point[0] == label.time]:
            held[-1][2] = label.label
            return
        elif (self.batch and self.batch.label(label.time, label.label)) or (
            self.scorer and self.scorer.label(label.time, bool(label.label), whole_incident=True)
        ):
            return
        else:
            problem = "No recent point or incident of this series has that time."
        result.rejected.append(self._rejected("bad-label", problem, label.time, label=label.label))

    def _take_run(self, run: Run, result: Result) -> None:
        times, values, labels = run.times, run.values, run.labels if self.recipe.feedback else None
        self._end_silence(times.item(0), result)
        dimensions = values.shape[1]
        if self.scorer is None and np.isfinite(values).any():
            first = int(np.isfinite(values).any(axis=1).argmax())
            if first:  # The points before it are taken as they would be if they came alone.
                self._take_run(run.part(slice(first)), result)
                self._take_run(run.part(slice(first, None)), result)
                return
            if dimensions == 1 or self.recipe.detector.cls.multivariate:
                self._start(dimensions, run.names)
        if self.scorer is None or (dimensions, run.names) != (self.scorer.dimensions, self.names):
            values, fits = self._align(run, result)
            times, values, labels = times[fits], values[fits], None if labels is None else labels[fits]
        if not self.recipe.reorder:
            self._admit(times, values, labels, result)
            return
        marks = repeat(UNLABELLED) if labels is None else labels.tolist()
        for point in zip(times.tolist(), values.tolist(), marks, strict=False):
            self._release(self.order.hold(list(point), self.recipe.reorder), result)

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
        for time, value in zip(run.times[given].tolist(), _shown(run.values[given], run.names), strict=True):
            result.rejected.append(self._rejected("dimensions", problem, time, value=value))
        return values, np.flatnonzero(~given)

    def _release(self, held: list[Held], result: Result) -> None:
        for time, row, label in held:
            # A missing point may have been held since before the series' dimensions were known.
            width = self.scorer.dimensions if self.scorer else 1
            values = np.array([row]) if len(row) == width else np.full((1, width), np.nan)
            labels = None if label == UNLABELLED else np.array([label], np.int8)
            self._admit(np.array([time], np.int64), values, labels, result)

    def _admit(self, times: Ints, values: Floats, labels: Labels | None, result: Result) -> None:
        """Score the stretches that are in time order, and reject the late points between them."""
        order, start = self.order, 0
        for end in [*(np.flatnonzero(times[1:] < times[:-1]) + 1).tolist(), len(times)]:
            while start < end and (time := times.item(start)) < order.last:
                if order.rewinds(time, self._recent_times()):
                    break
                problem = f"The point is {(order.last - time) / 1000:g} seconds older than the series' latest."
                value = _shown(values[start : start + 1], self.names)[0]
                result.rejected.append(self._rejected("late", problem, time, value=value))
                start += 1
            if start < end:
                order.last, order.doubts = times.item(end - 1), 0
                rows = slice(start, end)
                self._gather(times[rows], values[rows], None if labels is None else labels[rows], result)
            start = end

    def _recent_times(self) -> Ints:
        if self.scorer is None:
            return np.empty(0, np.int64)
        scored = self.scorer.window.latest(self.scorer.window.times)
        return np.concatenate((scored, self.batch.times)) if self.batch else scored

    def _gather(self, times: Ints, raw: Floats, labels: Labels | None, result: Result) -> None:
        """Score points, or as many of them as fill a batch."""
        for points in self.batch.add(times, raw, labels) if self.batch else [(times, raw, labels)]:
            self._score(*points, result)

    def _score(self, times: Ints, raw: Floats, labels: Labels | None, result: Result) -> None:
        shown, values = self.cleaner.clean(times, raw, self.recipe.transform)
        first, series, scorer = len(result.scores), self.series, self.scorer
        plain = shown.shape[1] == 1 and not self.names and self.recipe.transform == "none"
        planned = np.zeros(len(times), np.bool_)
        if calendar := self.recipe.calendar:
            planned, self.direct_until = calendar.covers(times), calendar.free_until(times.item(-1))
        missing = np.isnan(values[:, 0])
        if self.batch and scorer:
            scorer.threshold._foresee(values[~(missing | planned)])
        if not self.recipe.feedback:  # It may have been switched off while these points waited.
            labels = None
        # A stretch for the scorer ends before a missing point, at the edge of a window, and after a labelled point.
        cuts = missing[1:] | missing[:-1] | (planned[1:] != planned[:-1])
        if labels is not None:
            cuts |= labels[:-1] >= 0
        start = 0
        for end in [*(np.flatnonzero(cuts) + 1).tolist(), len(times)]:
            if scorer is None or missing[start]:
                model = scorer.retraining.model if scorer else 0
                cell = _shown(shown[start:end], self.names)[0]
                result.scores.append(
                    Score(series, times.item(start), cell, None, False, False, None, None, None, model)
                )
                start = end
                continue
            if planned[start]:
                rows = slice(start, start := end)
                self._close_anomaly(result)
                for score in self._rows(times[rows], shown[rows], scorer.glance(times[rows], values[rows])):
                    score.maintenance = True
                    result.scores.append(score)
                continue
            rows = slice(start, start := end)
            self._steps(scorer, times[rows], values[rows], shown[rows], result, plain)
            if labels is not None and labels[end - 1] >= 0:
                scorer.label(times.item(end - 1), bool(labels[end - 1]), whole_incident=False)
        if self.recipe.transform != "none":
            for score, value in zip(result.scores[first:], _shown(raw, self.names), strict=True):
                score.raw = value

    def _steps(self, scorer: Scorer, times: Ints, values: Floats, shown: Floats, result: Result, plain: bool) -> None:
        """Score clean points. The rows of `plain` ones have one unnamed value, and nothing is added to them later."""
        spelled, start = result if plain and isinstance(result, Spelled) else None, 0
        while start < len(times):
            step = scorer.step(times[start:], values[start:], result)
            rows = slice(start, start := start + len(step.anomaly))
            if spelled is None or not spelled.add(self.series, times[rows], shown[rows], step):
                result.scores.extend(self._rows(times[rows], shown[rows], step))

    def _rows(self, times: Ints, shown: Floats, step: Step) -> Iterator[Score]:
        scored = step.scored
        cells, *bands = (_shown(part, self.names) for part in (shown, scored.expected, scored.lower, scored.upper))
        verdicts = _shown(scored.score[:, None], None), step.anomaly.tolist(), step.alert.tolist()
        return map(Score, repeat(self.series), times.tolist(), cells, *verdicts, *bands, repeat(step.model))

    def _rejected(self, reason: str, problem: str, time: int, **fields: object) -> Rejected:
        record = msgspec.json.encode({"series": self.series, "timestamp": time, **fields}).decode()
        return Rejected(reason, problem[:QUOTE_LIMIT], record[:QUOTE_LIMIT], self.series, time)


def _shape(dimensions: int, names: tuple[str, ...] | None) -> str:
    return f"the dimensions {', '.join(names)}" if names else f"{dimensions} value{'s' * (dimensions > 1)} a point"


def _shown(values: Floats, names: tuple[str, ...] | None) -> list[Value]:
    """Rows as outputs show them: numbers, lists or objects, with None for what is missing."""
    absent = np.isnan(values)
    if absent.all():
        return [None] * len(values)
    cells = np.where(absent, None, values) if absent.any() else values  # type: ignore[call-overload]
    if values.shape[1] == 1 and not names:
        return cells[:, 0].tolist()  # type: ignore[no-any-return]
    rows = zip(cells.tolist(), absent.all(axis=1).tolist(), strict=True)
    return [None if empty else dict(zip(names, row, strict=True)) if names else row for row, empty in rows]
