"""The default detector, as the engine sees it."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from eddyline.arrays import Floats, Ints, State
from eddyline.detectors.auto import migration
from eddyline.detectors.auto.drift import fit_track, install_track, summarise
from eddyline.detectors.auto.ensemble import COMMON, LOOK_EVERY, score_run
from eddyline.detectors.auto.evidence import COLUMNS
from eddyline.detectors.auto.joint import JOINT, RELATION
from eddyline.detectors.auto.layer import aligned
from eddyline.detectors.auto.ranking import score_of
from eddyline.detectors.auto.signals import MEMBERS
from eddyline.detectors.auto.step import DAY, LONGEST_QUIET, LONGEST_WARMUP, QUIET_POINTS, QUIET_TIME
from eddyline.detectors.auto.track import blank_track
from eddyline.detectors.auto.verdict import WEIGHTS_FILE
from eddyline.detectors.auto.wording import describe
from eddyline.detectors.base import Detector, Gap, Scored
from eddyline.detectors.explaining import Explanation, Finding
from eddyline.detectors.shared.clock import offset_at, wall_clock
from eddyline.detectors.shared.days_off import recent_holidays
from eddyline.parts import Context, Params

#: By how much the log-odds that open an incident fall as `sensitivity` grows by a factor of e. Measured on the web
#: services of docs/reference/figures.md, so that false alerts grow about in step with `sensitivity`.
ODDS_PER_SENSITIVITY = 2.2
#: After a find, the search for a new period rests for at most this many points.
LONGEST_WAIT = 32_768

_BLANK = blank_track().tobytes(), blank_track().dtype


class AutoParams(Params, frozen=True):
    without: Annotated[
        tuple[Literal["range", "forecast", "level", "variance", "shape", "season"], ...],
        Meta(description="Members that take no part in the score."),
    ] = ()

    def __post_init__(self) -> None:
        if {"range", "forecast"} <= set(self.without):
            raise ValueError("without cannot hold both range and forecast, as the bounds come from them")


class Auto(Detector[AutoParams]):
    """Needs no tuning: it learns each series' rhythm, noise and habits, and gives one learned verdict on each point.

    Six members measure a point: its place in the range, its forecast error, the level, the variance, the shape of the
    latest window, and what is usual at this time of the day, the week or a period that a fit has found. A small
    monotone network weighs how each compares with its own past. An incident stays open while the series is away from
    its baseline. A lasting shift or a new period is drift, and the new model moves the seasons or adds one.

    It misses what happens several times a day, which it takes for normal. A point costs a few microseconds for each
    dimension. The shape member is the left matrix profile (Yeh and others, "Matrix Profile I", 2016), and periods are
    found as by de Cheveigné and Kawahara ("YIN, a fundamental frequency estimator for speech and music", 2002).

    >>> from eddyline import Engine
    >>> values = np.random.default_rng(0).normal(100, 2, 1000)
    >>> values[900] = 140
    >>> result = Engine("cpu").feed_many(60_000 * np.arange(1000), values)
    >>> [row for row, point in enumerate(result.scores) if point.alert], result.incidents[0].kind
    ([900], 'spike')
    """

    Params = AutoParams
    state = ("common", "tracks", "relations")
    version = 3
    multivariate = True
    predicts = True
    default_drift = {"name": "detector"}
    drift_test = "baseline"
    evidence_size = COLUMNS
    incident_gap = 50
    quick_fit = True
    _timed_gap = Gap(QUIET_POINTS, QUIET_TIME, LONGEST_QUIET - QUIET_POINTS - 1)
    _weights: ClassVar[NDArray[np.float32]] = aligned(np.load(WEIGHTS_FILE))

    def __init__(self, params: AutoParams, context: Context) -> None:
        super().__init__(params, context)
        several = context.dimensions > 1
        self.common = np.zeros(1, COMMON)
        self.tracks = np.frombuffer(bytearray(_BLANK[0] * (context.dimensions + JOINT * several)), _BLANK[1])
        self.relations = np.zeros(context.dimensions * several, RELATION)
        self.muted = sum(1 << signal for member in set(params.without) for signal in MEMBERS[member])
        #: The log-odds from which a point is anomalous.
        self.odds = 0.0 - ODDS_PER_SENSITIVITY * math.log(context.sensitivity)

    @property
    def warmup(self) -> int:
        return LONGEST_WARMUP

    @property
    def level(self) -> float:
        return score_of(self.odds)

    @property
    def train_size(self) -> int:
        return 256

    def score(self, times: Ints, values: Floats, out: Scored) -> None:
        self._score_run(times, wall_clock(times, self.context.timezone), values, out)

    def _score_run(self, times: Ints, clocks: Ints, values: Floats, out: Scored) -> None:
        holidays = np.zeros(len(times), np.int64)
        if entries := self.context.holidays:
            days, which = np.unique(clocks // DAY, return_inverse=True)
            holidays = np.array([recent_holidays(entries, day) for day in days.tolist()], np.int64)[which]
        score_run(
            self.common, self.tracks, self.relations, self._weights, times, clocks, holidays, values, self.odds,
            self.muted, out.score, out.expected, out.lower, out.upper, out.drift, out.evidence,
        )  # fmt: skip

    def explain(self, finding: Finding) -> Explanation | None:
        # An incident that an earlier version opened has other evidence, and gets the engine's own words.
        return describe(finding, self.context.timezone) if len(finding.evidence) == COLUMNS else None

    def training_data(self, times: Ints, values: Floats) -> State:
        return {"step": self.common["pace"]["step"].item(), "tracks": [summarise(track) for track in self.tracks]}

    @classmethod
    def fit(cls, params: AutoParams, context: Context, data: State) -> State:
        return {"step": data["step"], "tracks": [fit_track(summary, data["step"]) for summary in data["tracks"]]}

    @classmethod
    def migrate(cls, state: State, version: int) -> State:
        if version == 2:  # It had no stays, sawtooth or zeros, which are learned from here on.
            tracks = blank_track().repeat(len(state["tracks"]))
            for name in state["tracks"].dtype.names:
                tracks[name] = state["tracks"][name]
            return state | {"tracks": tracks}
        common, new = state["common"][0], cls(AutoParams(), Context(len(state["tracks"])))
        if common["seen"]:
            times, values = migration.recent_points(state)
            for track, old, first in zip(new.tracks, state["tracks"], values[0], strict=False):
                migration.prepare(track, old, common, int(times[0]), first)
            new._score_run(times, times + common["offset"], values, Scored(len(times), values.shape[1], COLUMNS))
            new.tracks["born"] = new.tracks["habits"]["since"] = (
                common["time"] + common["offset"] - int(common["seen"] * common["step"])
            )
            new.tracks["drift"] = new.common["new_period"] = 0
        return new.snapshot()

    def install(self, model: State) -> None:
        common = self.common[0]
        time = int(common["pace"]["time"])
        # A request from version 1 has nothing for the joint tracks.
        for track, part in zip(self.tracks, model["tracks"], strict=False):
            install_track(track, part, model["step"], time, time + offset_at(time, self.context.timezone))
        if common["new_period"]:
            common["new_period"], common["wait"] = 0, min(2 * max(common["wait"], LOOK_EVERY), LONGEST_WAIT)
