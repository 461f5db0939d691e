"""The engine of one series. `backtest`, `evaluate`, the Flink operator and the public `Engine` all drive this."""

import logging

import msgspec
import numpy as np

from eddyline import codec
from eddyline.arrays import UNLABELLED
from eddyline.config import recipe as recipes
from eddyline.config.absent import without_detector
from eddyline.config.counters import COUNTER
from eddyline.config.recipe import Recipe
from eddyline.engine import migration
from eddyline.engine.cleaning import Cleaner
from eddyline.engine.retraining import NEVER
from eddyline.engine.route import Route
from eddyline.engine.scorer import Scorer
from eddyline.engine.threshold_batch import Batch
from eddyline.engine.training import ModelSource, train
from eddyline.engine.window import usual_step
from eddyline.errors import SettingsError
from eddyline.incidents.groups.sightings import patience
from eddyline.incidents.limits.tracker import Limits
from eddyline.incidents.tracker import Incidents
from eddyline.records import (
    MAX_TIME,
    Dismissed,
    Ended,
    Increase,
    Input,
    Label,
    Point,
    Result,
    Run,
)

log = logging.getLogger("eddyline")

#: A raw counter falls, by a reset, less than once in so many rises. A rate falls about as often as it rises.
_RISES_FOR_A_RESET = 20


class SeriesEngine(Route):
    """The life of a series around its route: records of every kind, its end, changes of settings, and snapshots."""

    __slots__ = ("absent", "idle_step", "undelivered")

    def __init__(self, series: str, recipe: Recipe, models: ModelSource = train) -> None:
        super().__init__(series, recipe, models)
        #: If not 0, the series reads zero at each such step in which it reports nothing.
        self.idle_step = 0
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
        return bool(self.order.held or waiting or self.troubled or self.incidents.silent)

    @property
    def troubled(self) -> bool:
        """Whether it has an incident that would close if the series ended."""
        return bool(self.incidents.current or (self.limits and self.limits.opened))

    @property
    def newest(self) -> int:
        """The time of the latest point, scored or held."""
        return max(self.order.held[-1][0], self.order.last) if self.order.held else self.order.last

    @property
    def step(self) -> int:
        """The usual time between points, or 0 while that is not known."""
        return usual_step(self.scorer.window.latest(self.scorer.window.times)) if self.scorer else 0

    @property
    def until_swap(self) -> int:
        """How many more points it can take for certain without a new model."""
        if self.scorer is None:
            return 1
        if (room := self.scorer.until_swap) >= NEVER:
            return room
        return room - len(self.order.held) - (len(self.batch.times) if self.batch else 0)

    def take(self, record: Input, result: Result) -> None:
        if isinstance(record, Point):
            if type(record) is Increase:
                self.idle_step = max(self.idle_step, record.step)
                self.idle(record.time, record.step, result)
            labels = None if record.label == UNLABELLED else np.array([record.label], np.int8)
            times, values = np.empty(1, np.int64), np.empty((1, 1))  # Filling is quicker than converting.
            times[0], values[0, 0] = record.time, record.value
            self._take_run(times, values, labels, None, result)
        elif isinstance(record, Run):
            if len(record.times):
                self._take_run(record.times, record.values, record.labels, record.names, result)
        elif isinstance(record, Label):
            self._take_label(record, result)
        elif isinstance(record, Ended):
            self._end(record, result)
        elif isinstance(record, Dismissed):
            self._take_dismissal(record, result)
        elif not record.reason:
            self._end_silence(record.time, "recovery", result)
        elif not self.incidents.silent:
            result.incidents.append(self.incidents.begin_silence(record.time, "source", record.reason))

    def idle(self, until: int, step: int, result: Result) -> None:
        """Read zero at each step since the latest point, as the next one comes no sooner than `until`."""
        if step > 0 and self.scorer and (times := Increase.idle_times(self.newest, until, step)):
            self._take_run(np.array(times), np.zeros((len(times), 1)), None, None, result)

    def finish(self, result: Result) -> None:
        """The input has ended: score what is held, and close what is open."""
        self._conclude("end-of-input", result)
        self._end_silence(self.order.last, "end-of-input", result)

    def expire(self, result: Result) -> None:
        """Close all, for a series that has been quiet for `expire`, which is then how long its silence lasted."""
        self._conclude("series-ended", result)
        self._end_silence(min(self.order.last + self.recipe.expire, MAX_TIME), "series-ended", result)

    def fall_silent(self, result: Result) -> None:
        """Open an incident, as no point has come for `silence`. The next point closes it."""
        if not self.incidents.silent and self.order.count + len(self.order.held):
            self._end_batch(result)  # The last points before a silence may tell its cause.
            start = min(self.recipe.silent_from(self.newest), MAX_TIME)
            reason = f"No point has arrived for {self.recipe.silence / 1000:g} seconds."
            result.incidents.append(self.incidents.begin_silence(start, "silence", reason))

    def retell(self) -> None:
        """The progress of its open incidents has gone unheard so far."""
        if self.incidents.current:
            self.incidents.current.pop("told", None)
        if self.limits and not self.limits.muted:
            self.limits.tell(self.order.last)

    def reconfigure(self, recipe: Recipe, result: Result) -> None:
        """Go on under other settings. A detector whose settings changed starts again from the retained window.

        A silence stays open, as no change of settings ends it.
        """
        previous = self.recipe
        # Prometheus's counters once came as ready-made rates, and what was learned from those still holds.
        rated = (previous.transform, recipe.transform) == ("none", COUNTER) and self._has_scored_rates()
        restart = not recipe.same_detector(msgspec.structs.replace(previous, transform=COUNTER) if rated else previous)
        # Held points are scored under the settings that they came under, unless that detector is gone and the new one
        # takes their shape.
        handed_on = self.absent is not None and self._fits(recipe)
        if (restart or recipe.reorder != previous.reorder) and not handed_on:
            self.flush(result)
        if (restart or recipe.threshold != previous.threshold) and not handed_on:
            self._end_batch(result)
        waiting = self.batch.drain() if self.batch else None
        if restart:
            self._close_anomaly("dismissed", self.order.last, result)
        old, self.recipe, self.absent = self.scorer, recipe, None
        self.incidents.configure(recipe)
        same_units = rated or recipe.transform == previous.transform
        self._renew_limits(same_units, result)
        if old and restart:
            self._restart(old, same_units)
        elif old:
            self.scorer = Scorer(recipe, old.names, self.incidents, self.models)
            self.scorer.take_over(old)
        self._new_batch()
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
        if self.limits:
            state["limits"] = self.limits.snapshot()
        return codec.pack(codec.SNAPSHOT, state | {"ended": self.ended, "idle_step": self.idle_step})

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
        engine.ended, engine.idle_step = state["ended"], state["idle_step"]
        engine.incidents.restore(state["incidents"])
        if state["undelivered"]:
            engine.undelivered = msgspec.msgpack.decode(state["undelivered"], type=Result)
        if state["scorer"]:
            scorer = engine._start(state["dimensions"], state["names"] and tuple(state["names"]))
            if engine.absent:
                scorer.salvage(state["scorer"])
            else:
                scorer.restore(state["scorer"])
        engine.cleaner.restore(state["cleaner"])
        if "batch" in state:
            engine.batch = Batch.restore(state["batch"])
        if engine.limits:
            engine.limits.restore(state["limits"])
        return engine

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
            "Series %r starts again from %d retained points, as its detector settings or its units changed.",
            self.series,
            len(times),
        )

    def _has_scored_rates(self) -> bool:
        """Whether the retained values cannot be the raw readings of a counter, or are the same either way."""
        if self.scorer is None:
            return False
        values = self.scorer.window.latest(self.scorer.window.values)
        changes = np.diff(values, axis=0)
        return bool(_RISES_FOR_A_RESET * (changes < 0).sum() > (changes > 0).sum() or not values.any())

    def _end(self, record: Ended, result: Result) -> None:
        """A silence stays open, or opens later: whoever asked for that wants to hear of a series that has gone."""
        time = self.newest + patience(self.step) if record.presumed else record.time
        if self.ended is None and self.order.count + len(self.order.held) and self.newest <= time <= record.time:
            self._conclude("series-ended", result)
            self.ended = time
        if record.forget and self.scorer:
            self._conclude("series-ended", result)
            self._restart(self.scorer, same_units=False)
            self._renew_limits(False, result)

    def _conclude(self, ended_by: str, result: Result) -> None:
        self.flush(result)
        self._end_batch(result)
        self._close_anomaly(ended_by, self.order.last, result)
        if self.limits:
            result.incidents += self.limits.close(self.order.last, ended_by)

    def _renew_limits(self, same_units: bool, result: Result) -> None:
        """Go on under the recipe's limits. One that is new learns from the retained window."""
        old, recipe = self.limits, self.recipe
        self.limits = Limits(self.incidents, recipe) if recipe.horizon else None
        if self.limits and self.scorer and same_units:
            window = self.scorer.window
            self.limits.forecaster.learn(window.latest(window.times), window.latest(window.values))
        if old and not (self.limits and same_units and self.limits.take_over(old)):
            result.incidents += old.close(self.order.last, "dismissed")

    def _take_dismissal(self, note: Dismissed, result: Result) -> None:
        if note.undo:
            self.incidents.undo(note.incidents)
        else:
            detector = self.scorer.detector if self.scorer else None
            result.incidents += self.incidents.dismiss(note.incidents, note.time, detector)
        if self.limits and note.undo:
            self.limits.undo(note.incidents)
        elif self.limits:
            result.incidents += self.limits.dismiss(note.incidents, self.order.last)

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
