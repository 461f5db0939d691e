"""Drives the detector, threshold rule, drift test and incidents of one series over its clean points."""

import math
import threading
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from eddyline import codec
from eddyline.arrays import Flags, Floats, Ints, State
from eddyline.config.recipe import Recipe
from eddyline.detectors.base import Scored
from eddyline.detectors.explaining import Finding
from eddyline.engine.retraining import NEVER, Retraining
from eddyline.engine.training import ModelSource
from eddyline.engine.window import Window
from eddyline.errors import SnapshotError
from eddyline.incidents.progress import fall, near_zero
from eddyline.incidents.tracker import Incidents
from eddyline.parts import Feedback, Part
from eddyline.records import Drift, Result
from eddyline.thresholds.base import Step

#: Every series retains this many points, to start again from when its settings change, and more with feedback on,
#: since a label must find its point there.
RETAINED, RETAINED_FOR_LABELS = 256, 2048
#: Where a detector has no expected value, the median of this many earlier points stands in.
TYPICAL = 64
#: The most points in one call of a detector. It bounds the work that is done twice after a drift.
LONGEST_STEP = 2048
_SHORT_STEP = 32
#: An incident of at least this many anomalies ends in a new normal if as many points after them stay where they were.
LASTING = 10

#: Where a drift test fired, and its statistic.
Fired: TypeAlias = tuple[int, float] | None


class _Scratch(threading.local):
    """The arrays for short steps, by their shape. Making them would cost more than scoring a point."""

    def __init__(self) -> None:
        self.kept: dict[tuple[int, ...], Scored] = {}

    def scored(self, *shape: int) -> Scored:
        """Blank arrays, which hold until the thread's next step."""
        if scored := self.kept.get(shape):
            scored.buffer.fill(math.nan)
            return scored
        scored = Scored(*shape)
        if shape[0] * shape[1] <= _SHORT_STEP:
            self.kept[shape] = scored
        return scored


_scratch = _Scratch()


def _any(flags: Flags) -> bool:
    """For a lone point, NumPy's own takes twenty times as long."""
    return 1 in flags.tobytes()


class Scorer:
    """Gives the same verdicts as if every point came alone, however many come at once."""

    __slots__ = (
        "detector", "dimensions", "drift", "filtered", "incidents", "models", "names", "recipe", "retraining",
        "seen", "series", "stride", "threshold", "window",
    )  # fmt: skip

    def __init__(self, recipe: Recipe, names: list[str], incidents: Incidents, models: ModelSource) -> None:
        self.series = incidents.series
        self.recipe = recipe
        self.names = names
        self.dimensions = len(names)
        self.incidents = incidents
        self.models = models
        self.detector, self.threshold, self.drift = recipe.build(self.dimensions)
        self.filtered = recipe.direction != "both" or recipe.min_deviation > 0 or bool(recipe.min_share)
        self.window = Window(self.retained, self.dimensions, recipe.feedback)
        self.retraining = Retraining(self.detector.train_size)
        #: Points given to the detector.
        self.seen = 0
        self.stride = LONGEST_STEP

    @property
    def retained(self) -> int:
        return max(self.detector.train_window, RETAINED_FOR_LABELS if self.recipe.feedback else RETAINED)

    @property
    def until_swap(self) -> int:
        """How many points can be scored for certain before a new model is needed."""
        if self.retraining.request is not None:
            return self.retraining.due - self.seen
        return self.recipe.lag + 1 if self.detector.train_size else NEVER

    def step(self, times: Ints, values: Floats, result: Result) -> Step:
        """Score as many of the points as one model may: at least one. Incidents and drift go to `result`."""
        retraining = self.retraining
        if self.seen >= retraining.due:
            self._swap()
        if (size := len(times)) > 1:
            size = min(size, retraining.due - self.seen, self.stride)
            times, values = times[:size], values[:size]
        watching = retraining.due == NEVER and self.recipe.drift.name != "none"
        before = codec.set_aside(self._learned()) if watching and size > 1 else None
        scored, anomaly = self._judge(times, values)
        fired = self.drift.update(values, scored, anomaly) if watching else None
        if fired or self.stride < LONGEST_STEP:
            self.stride = min(2 * (fired[0] + 1 if fired else self.stride), LONGEST_STEP)
        if fired and before and fired[0] + 1 < size:
            # The request must be made from the state at the drift, and the parts have run past it.
            size, times, values = fired[0] + 1, times[: fired[0] + 1], values[: fired[0] + 1]
            self._unlearn(before())
            scored, anomaly = self._judge(times, values)
        alert = self._track(times, values, scored, anomaly, result)
        self.window.extend(times, values, scored.score, anomaly)
        self.seen += size
        if fired or self.seen >= retraining.due:
            self._respond(times.item(-1), fired, result)
        return Step(scored, anomaly, alert, retraining.model)

    def glance(self, times: Ints, values: Floats) -> Step:
        """Score each point as if it were the next, and forget it. None is an anomaly."""
        if self.seen >= self.retraining.due:
            self._swap()
        detector, before = self.detector, codec.set_aside(self.detector.snapshot())
        scored, never = Scored(len(times), self.dimensions, 0), np.zeros(len(times), np.bool_)
        for row in range(len(times)):
            one, rows = Scored(1, self.dimensions, detector.evidence_size), slice(row, row + 1)
            detector.score(times[rows], values[rows], one)
            detector.restore(before())
            self.threshold._rescore(one.score)
            for column in ("score", "expected", "lower", "upper"):
                getattr(scored, column)[rows] = getattr(one, column)
        return Step(scored, never, never, self.retraining.model)

    def overtaken(self, times: Ints, values: Floats, result: Result) -> Step:
        """Judge one point that later ones have overtaken, as if it were the next, and learn nothing from it.

        Out of its place, a point of a slope looks odd. So it is no anomaly unless it also lies beyond its neighbours
        in time, by as much as the band allows.
        """
        if self.seen >= self.retraining.due:
            self._swap()
        before = codec.set_aside(self._learned())
        scored, anomaly = self._judge(times, values)
        self._unlearn(before())
        if anomaly[0]:
            place = np.count_nonzero(self.window.latest(self.window.times) < times[0])
            near = self.window.latest(self.window.values)[max(place - 1, 0) : place + 1]
            beyond = np.maximum(near.min(axis=0) - values, values - near.max(axis=0))
            anomaly[0] = (beyond > np.nan_to_num(scored.upper - scored.lower) / 2).any()
        alert = self._track(times, values, scored, anomaly, result) if anomaly[0] else anomaly
        return Step(scored, anomaly, alert, self.retraining.model)

    def label(self, time: int, is_anomaly: bool, whole_incident: bool) -> bool:
        """Pass on a label for the latest point at `time`, or for the incident there. False if neither is known."""
        window = self.window
        assert window.scores is not None and window.flags is not None
        if whole_incident and (incident := self.incidents.covering(time)):
            peak, age = incident["peak"], self.seen - 1 - incident["point"]
            feedback = Feedback(peak["time"], is_anomaly, np.array(peak["value"]), peak["score"], True, age)
        else:
            age = 0
            if not window.count or window.times[(window.count - 1) % window.capacity] != time:
                ages = np.flatnonzero(window.latest(window.times)[::-1] == time)
                if not len(ages):
                    return False
                age = int(ages[0])
            slot = (window.count - 1 - age) % window.capacity
            score, flagged = window.scores.item(slot), window.flags.item(slot)
            feedback = Feedback(time, is_anomaly, window.values[slot].copy(), score, flagged, age)
        for part in self._parts().values():
            part.learn(feedback)
        return True

    def take_over(self, old: "Scorer") -> None:
        """Go on from a scorer with the same detector, keeping each other part whose settings are the same too."""
        parts = self._parts()
        for kind, part in old._parts().items():
            if getattr(self.recipe, kind) == getattr(old.recipe, kind):
                parts[kind].restore(part.snapshot())
        self.window = old.window.resized(self.retained, self.recipe.feedback)
        self.retraining, self.seen = old.retraining, old.seen

    def snapshot(self) -> State:
        parts = {kind: {"version": part.version, "state": part.snapshot()} for kind, part in self._parts().items()}
        return parts | {"window": self.window.snapshot(), "retraining": self.retraining.snapshot(), "seen": self.seen}

    def restore(self, state: State) -> None:
        for kind, part in self._parts().items():
            version, stored = state[kind]["version"], state[kind]["state"]
            if version > part.version:
                name = getattr(self.recipe, kind).name
                raise SnapshotError(f"This snapshot is from a newer version of the {kind} {name!r}. Upgrade it.")
            part.restore(stored if version == part.version else part.migrate(stored, version))
        self.window.restore(state["window"])
        self.retraining.restore(state["retraining"])
        self.seen = state["seen"]

    def salvage(self, state: State) -> None:
        """Restore only what does not need the detector that wrote `state`.

        Unscored points say nothing of an open incident, so it stays open however many follow.
        """
        self.incidents.closes_at = -1
        self.window.restore(state["window"])
        self.retraining.model, self.seen = state["retraining"]["model"], state["seen"]

    def _parts(self) -> dict[str, Part[Any]]:
        return {"detector": self.detector, "threshold": self.threshold, "drift": self.drift}

    def _learned(self) -> State:
        return {"detector": self.detector.snapshot(), "threshold": self.threshold.snapshot()}

    def _unlearn(self, learned: State) -> None:
        self.detector.restore(learned["detector"])
        self.threshold.restore(learned["threshold"])

    def _judge(self, times: Ints, values: Floats) -> tuple[Scored, Flags]:
        scored = _scratch.scored(len(times), self.dimensions, self.detector.evidence_size)
        anomaly = np.zeros(len(times), np.bool_)
        self.detector.score(times, values, scored)
        self.threshold.apply(values, scored.score, anomaly, scored.expected)
        if self.filtered and _any(anomaly):
            for row in np.flatnonzero(anomaly).tolist():
                anomaly[row] = self._deviates(values, scored, row)
        return scored, anomaly

    def _earlier(self, values: Floats, row: int, points: int) -> Floats:
        """At most so many of the points before a row."""
        latest = self.window.latest(self.window.values, points)
        earlier: Floats = np.concatenate((latest, values[max(row - points, 0) : row]))
        return earlier[-points:]

    def _typical(self, values: Floats, row: int, points: int = TYPICAL) -> Floats:
        earlier = self._earlier(values, row, points)
        typical: Floats = np.median(earlier, axis=0) if len(earlier) else values[row]
        return typical

    def _deviates(self, values: Floats, scored: Scored, row: int) -> bool:
        """Whether any dimension strays in the wanted `direction`, by at least `min_deviation`."""
        expected = scored.expected[row]
        expected = self._typical(values, row) if np.isnan(expected).any() else expected
        recipe, deviation = self.recipe, values[row] - expected
        size = deviation if recipe.direction == "up" else -deviation if recipe.direction == "down" else abs(deviation)
        least = recipe.min_deviation + (recipe.min_share or 0.0) * abs(expected)
        return bool(((size > 0) & (size >= least)).any())

    def _finding(self, times: Ints, values: Floats, scored: Scored, row: int) -> Finding:
        columns = (values, scored.expected, scored.lower, scored.upper, scored.evidence)
        value, expected, lower, upper, evidence = (column[row].tolist() for column in columns)
        typical = self._typical(values, row).tolist()
        score = scored.score.item(row)
        return Finding(times.item(row), score, value, expected, lower, upper, evidence, typical, self.names, 1)

    def _track(self, times: Ints, values: Floats, scored: Scored, anomaly: Flags, result: Result) -> Flags:
        """Hand anomalies to the incidents, and mark those that open one."""
        incidents = self.incidents
        if incidents.current is None and not _any(anomaly):
            return anomaly
        alert = np.zeros(len(anomaly), np.bool_)
        rows = anomaly.nonzero()[0]
        zeros = near_zero(values[rows], scored.expected[rows]).any(axis=1).tolist() if len(rows) else ()
        for row, zero in zip(rows.tolist(), zeros, strict=True):
            self._note_rise(times, row)
            if row and incidents.is_over(self.seen + row - 1, times.item(row - 1)):
                self._close(times, values, row, result)
            point = values[row], scored.expected[row], scored.lower[row]
            fallen = fall(self._earlier(values, row, RETAINED), *point) if zero else ""
            find = partial(self._finding, times, values, scored, row)
            if opened := incidents.add(
                self.seen + row, times.item(row), scored.score.item(row), fallen, find, self.detector
            ):
                result.incidents.append(opened)
                alert[row] = True
        if incidents.current is None:
            return alert
        self._note_rise(times, len(anomaly))
        if incidents.is_over(self.seen + len(anomaly) - 1, times.item(len(anomaly) - 1)):
            self._close(times, values, len(anomaly), result)
        return alert

    def _note_rise(self, times: Ints, end: int) -> None:
        """Say so if a fall to zero lasted for one point. The rows before `end` that follow it are normal."""
        if (fell_at := self.incidents.fell_at) is not None and 0 <= (row := fell_at + 1 - self.seen) < end:
            self.incidents.rise(times.item(row), self.detector)

    def _close(self, times: Ints, values: Floats, end: int, result: Result) -> None:
        """Close the incident, which is over before the row `end`. A drift test, if there is one, says how it ended."""
        incident = self.incidents.current
        assert incident is not None
        # The very point that closes it, so that it does not matter how the stream was cut.
        rows = range(min(max(self.incidents.closes_at - self.seen, 0), end - 1), end)
        row = next(row for row in rows if row == end - 1 or self.incidents.is_over(self.seen + row, times.item(row)))
        settled = incident.get("drifted", False)
        if self.recipe.drift.name == "none" and incident["anomalies"] >= LASTING:
            now, peak = self._typical(values, row + 1, min(LASTING, self.incidents.gap.points + 1)), incident["peak"]
            usual = np.where(np.isnan(peak["expected"]), peak["typical"], peak["expected"])
            settled = abs(now - peak["value"]).sum() < abs(now - usual).sum()
        result.incidents += self.incidents.close(
            self.detector, "new-normal" if settled else "recovery", times.item(row)
        )

    def _respond(self, time: int, fired: Fired, result: Result) -> None:
        """Ask for a model after a drift, or when the schedule says so."""
        retraining, fitted = self.retraining, self.detector.train_size > 0
        if fired:
            if self.incidents.current:
                self.incidents.current["drifted"] = True
            test = self.drift.title or self.recipe.drift.name
            result.drift.append(Drift(self.series, time, test, float(fired[1]), retraining.model + fitted))
        if not fitted:
            self.drift.reset()
        elif retraining.request is None:
            retraining.ask(self.recipe, self.detector, self.window, self.seen)

    def _swap(self) -> None:
        if self.retraining.swap(self.series, self.detector, self.models, self.seen):
            self.threshold.model_changed()
            self.drift.reset()
            if self.retraining.model == 1:
                self.drift.begin(self.window.latest(self.window.values))
