"""Drives the detector, threshold rule, drift test and incidents of one series over its clean points."""

import threading
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from eddyline import codec
from eddyline.arrays import Flags, Floats, Ints, State
from eddyline.config.recipe import Recipe
from eddyline.detectors.base import Scored, Single
from eddyline.detectors.explaining import Finding
from eddyline.engine.retraining import NEVER, Retraining
from eddyline.engine.training import ModelSource
from eddyline.engine.window import Window
from eddyline.errors import SnapshotError
from eddyline.incidents.tracker import Incidents
from eddyline.parts import Feedback, Part
from eddyline.records import Drift, Result, Score
from eddyline.thresholds.base import Step

#: Every series retains this many points, to start again from when its settings change, and more with feedback on,
#: since a label must find its point there.
RETAINED, RETAINED_FOR_LABELS = 256, 2048
#: Where a detector has no expected value, the median of this many earlier points stands in.
TYPICAL = 64
#: The most points in one call of a detector. It bounds the work that is done twice after a drift.
LONGEST_STEP = 2048

#: Where a drift test fired, and its statistic.
Fired: TypeAlias = tuple[int, float] | None


class _Scratch(threading.local):
    """The arrays for a single point, by the size of its evidence. All series of a thread share them."""

    def __init__(self) -> None:
        self.singles: dict[int, Single] = {}


_scratch = _Scratch()


class Scorer:
    """Gives the same verdicts as if every point came alone, however many come at once."""

    __slots__ = (
        "calm", "detector", "dimensions", "drift", "filtered", "incidents", "models", "names", "recipe", "retraining",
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
        #: A point with a lower score and no drift signal concerns neither the threshold rule nor the drift test.
        self.calm = self.threshold._calm if self.drift._passive else 0.0
        self.filtered = recipe.direction != "both" or recipe.min_deviation > 0 or bool(recipe.min_share)
        self.window = Window(self.retained, self.dimensions, recipe.feedback)
        self.retraining = Retraining(self.detector.train_size)
        #: Points given to the detector.
        self.seen = 0
        self.stride = LONGEST_STEP

    @property
    def retained(self) -> int:
        return max(self.detector.train_window, RETAINED_FOR_LABELS if self.recipe.feedback else RETAINED)

    def step(self, times: Ints, values: Floats, result: Result) -> Step:
        """Score as many of the points as one model may: at least one. Incidents and drift go to `result`."""
        retraining = self.retraining
        if self.seen >= retraining.due:
            self._swap()
        size = min(len(times), retraining.due - self.seen, self.stride)
        watching = retraining.due == NEVER and self.recipe.drift.name != "none"
        before = codec.set_aside(self._learned()) if watching and size > 1 else None
        scored, anomaly = self._judge(times[:size], values[:size])
        fired = self.drift.update(values[:size], scored, anomaly) if watching else None
        self.stride = min(2 * (fired[0] + 1 if fired else self.stride), LONGEST_STEP)
        if fired and before and fired[0] + 1 < size:
            # The request must be made from the state at the drift, and the parts have run past it.
            size, learned = fired[0] + 1, before()
            self.detector.restore(learned["detector"])
            self.threshold.restore(learned["threshold"])
            scored, anomaly = self._judge(times[:size], values[:size])
        alert = self._group(times, values, scored, anomaly, result)
        self.window.extend(times[:size], values[:size], scored.score, anomaly)
        self.seen += size
        if fired or self.seen >= retraining.due:
            self._respond(int(times[size - 1]), fired, result)
        return Step(scored, anomaly, alert, retraining.model)

    def point(self, time: int, value: float, result: Result) -> None:
        """`step` for one univariate point without feedback, at a fraction of the cost. It appends the score too."""
        retraining, detector, window = self.retraining, self.detector, self.window
        if self.seen >= retraining.due:
            self._swap()
        singles, evidence = _scratch.singles, detector.evidence_size
        single = singles.get(evidence) or singles.setdefault(evidence, Single(evidence))
        score, expected, lower, upper, signal = detector._score_point(time, value, single)
        if score < self.calm and signal != signal and not 0 <= self.incidents.closes_at <= self.seen:
            flagged, alert, fired = False, False, None
        else:
            flagged, alert, fired = self._weigh(time, value, single, result)
            score = single.scored.score.item()  # The threshold rule may have replaced it.
        slot = window.count % window.capacity
        window.times[slot] = time
        window.values[slot, 0] = value
        window.count += 1
        self.seen += 1
        result.scores.append(
            Score(
                self.series,
                time,
                value,
                score if score == score else None,
                flagged,
                alert,
                expected if expected == expected else None,
                lower if lower == lower else None,
                upper if upper == upper else None,
                retraining.model,
            )
        )
        if fired or self.seen >= retraining.due:
            self._respond(time, fired, result)

    def glance(self, times: Ints, values: Floats) -> Step:
        """Score each point as if it were the next, and forget it. None is an anomaly."""
        if self.seen >= self.retraining.due:
            self._swap()
        detector, before = self.detector, codec.clone(self.detector.snapshot())
        scored, never = Scored(len(times), self.dimensions, 0), np.zeros(len(times), np.bool_)
        for row in range(len(times)):
            one, rows = Scored(1, self.dimensions, detector.evidence_size), slice(row, row + 1)
            detector.score(times[rows], values[rows], one)
            detector.restore(codec.clone(before))
            self.threshold._rescore(one.score)
            for column in ("score", "expected", "lower", "upper"):
                getattr(scored, column)[rows] = getattr(one, column)
        return Step(scored, never, never, self.retraining.model)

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

    def _weigh(self, time: int, value: float, single: Single, result: Result) -> tuple[bool, bool, Fired]:
        """Whether a point that has been scored is an anomaly, whether it opens an incident, and the drift, if any."""
        times, values, scored, anomaly = single.times, single.values, single.scored, single.anomaly
        times[0] = time
        values[0, 0] = value
        self.threshold.apply(values, scored.score, anomaly, scored.expected)
        flagged = anomaly.item()
        if flagged and self.filtered:
            flagged = anomaly[0] = self._deviates(values, scored, 0)
        fired = self.drift.update(values, scored, anomaly) if self.retraining.due == NEVER else None
        if flagged or self.incidents.is_over(self.seen, time):
            return flagged, self._group(times, values, scored, anomaly, result).item(), fired
        return False, False, fired

    def _parts(self) -> dict[str, Part[Any]]:
        return {"detector": self.detector, "threshold": self.threshold, "drift": self.drift}

    def _learned(self) -> State:
        return {"detector": self.detector.snapshot(), "threshold": self.threshold.snapshot()}

    def _judge(self, times: Ints, values: Floats) -> tuple[Scored, Flags]:
        scored = Scored(len(times), self.dimensions, self.detector.evidence_size)
        anomaly = np.zeros(len(times), np.bool_)
        self.detector.score(times, values, scored)
        self.threshold.apply(values, scored.score, anomaly, scored.expected)
        if self.filtered:
            for row in np.flatnonzero(anomaly).tolist():
                anomaly[row] = self._deviates(values, scored, row)
        return scored, anomaly

    def _typical(self, values: Floats, row: int) -> Floats:
        earlier = np.concatenate((self.window.latest(self.window.values, TYPICAL), values[max(row - TYPICAL, 0) : row]))
        typical: Floats = np.median(earlier[-TYPICAL:], axis=0) if len(earlier) else values[row]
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

    def _group(self, times: Ints, values: Floats, scored: Scored, anomaly: Flags, result: Result) -> Flags:
        """Hand anomalies to the incidents, and mark those that open one."""
        incidents = self.incidents
        alert = np.zeros(len(anomaly), np.bool_)
        for row in anomaly.nonzero()[0].tolist():
            if row and incidents.is_over(self.seen + row - 1, times.item(row - 1)):
                result.incidents.append(incidents.close(self.detector))
            find = partial(self._finding, times, values, scored, row)
            if opened := incidents.add(self.seen + row, times.item(row), scored.score.item(row), find, self.detector):
                result.incidents.append(opened)
                alert[row] = True
        if incidents.is_over(self.seen + len(anomaly) - 1, times.item(len(anomaly) - 1)):
            result.incidents.append(incidents.close(self.detector))
        return alert

    def _respond(self, time: int, fired: Fired, result: Result) -> None:
        """Ask for a model after a drift, or when the schedule says so."""
        retraining, fitted = self.retraining, self.detector.train_size > 0
        if fired:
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
