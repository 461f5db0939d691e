"""Inductive conformal anomaly detection: a measure of strangeness is scored by its rank among the latest ones."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from msgspec import Meta

from eddyline.arrays import Floats
from eddyline.detectors.shared.embedding import Shrinkage
from eddyline.detectors.shared.limit import to_score
from eddyline.detectors.shared.neighbours import NEAR, K, NeighbourDetector, NeighbourParams
from eddyline.detectors.shared.reference import Warmup, Window
from eddyline.kernels import kernel
from eddyline.parts import Context

#: While a series is young, its reference set is this share of its points, and the other spans shrink in step.
#: Burnaev's entry to NAB sized them by the length of the file, which a stream does not have.
YOUNG_SHARE = 0.25
#: A measure this many times the highest since an anomaly ends the rest after it, as it is news again.
WAKING = 2.0
#: What the default level leaves above it. That level is a measure 3% above the whole calibration set.
TAIL = 0.0005

TALLY = np.dtype([("measured", "i8"), ("resting", "i8"), ("peak", "f8")])

Rest: TypeAlias = Annotated[
    int, Meta(ge=0, le=100_000, description="Scores are halved for this many points after an anomaly; 0 for never.")
]


class ConformalParams(NeighbourParams, frozen=True):
    # k and the 19 lags are those of Burnaev's entry to NAB. The spans and the shrinkage were chosen on NAB too.
    window: Window = 1000
    warmup: Warmup = 132
    k: K = 27
    shrinkage: Shrinkage = 0.5
    refresh: Annotated[int, Meta(ge=1, le=100_000, description="Slide the reference set every this many points.")] = 500
    gap: Annotated[
        int, Meta(ge=0, le=100_000, description="The points between the reference set and the newest, when it slides.")
    ] = 2000
    calibration: Annotated[
        int, Meta(ge=4, le=100_000, description="The latest measures, among which a new one is ranked.")
    ] = 1000
    rest: Rest = 200


class ConformalDetector(NeighbourDetector[ConformalParams]):
    """Scores a measure by the share of the calibration set below it, which is Burnaev's 1 - p, times 0.999.

    Past the highest of the set, the score goes on rising with the ratio to that. The set holds the measures as they
    were taken, each against the reference set of its time.
    """

    Params = ConformalParams
    state = (*NeighbourDetector.state, "calibration", "tally", "size")
    vector_size = 19

    def __init__(self, params: ConformalParams, context: Context) -> None:
        super().__init__(params, context)
        #: The vectors in the reference set.
        self.size = params.first_size
        self.calibration = np.zeros(params.calibration)
        self.tally = np.zeros(1, TALLY)
        self.trigger = self.level

    @property
    def memory(self) -> int:
        return super().memory + self.params.gap

    @property
    def level(self) -> float:
        return self.tail_level(TAIL)

    def own_measures(self) -> Floats:
        """The measure of each reference vector against the others, which make the first calibration set."""
        raise NotImplementedError

    def renew(self) -> int:
        self.size = min(max(int(YOUNG_SHARE * self.seen), self.params.first_size), self.params.window)
        points = self.size + self.lags - 1
        self.refer_to(max(self.seen - self._span(self.params.gap) - points, 0), points)
        if self.seen == self.warmup:
            measures = self.own_measures()[-len(self.calibration) :]
            self.calibration[: len(measures)] = measures
            self.tally["measured"] = len(measures)
        return self._span(self.refresh)

    def judge(self, measures: Floats, scores: Floats) -> None:
        span, rest = self._span(self.params.calibration), self._span(self.params.rest)
        rank(measures, self.calibration, self.tally, span, rest, self.trigger, NEAR, scores)

    def _span(self, full: int) -> int:
        return -(-full * self.size // self.params.window)


@kernel
def rank(
    measures: Floats,
    calibration: Floats,
    tallies: Any,
    span: int,
    rest: int,
    trigger: float,
    least: float,
    scores: Floats,
) -> None:
    """Score each measure among the latest `span` of the calibration set, which is not empty, and then add it.

    The size of a record is taken against the highest of the set, or `least` if that is higher.
    """
    tally = tallies[0]
    for row in range(len(measures)):
        measure, slot, count = measures[row], tally.measured % len(calibration), min(tally.measured, span)
        newer, older = calibration[max(slot - count, 0) : slot], calibration[len(calibration) - max(count - slot, 0) :]
        below = _below(newer, measure) + _below(older, measure)
        score = 0.999 * below / count
        if below == count:
            highest = least
            for back in range(1, count + 1):
                highest = max(highest, calibration[slot - back])
            # The fifth power, since distances between long vectors vary by only a few percent.
            score = to_score(max(measure / highest, 1.0) ** 5)
        if tally.resting and measure <= WAKING * tally.peak:
            tally.resting -= 1
            tally.peak = max(tally.peak, measure)
            score /= 2
        elif score >= trigger:
            tally.resting, tally.peak = rest, measure
        scores[row] = score
        calibration[slot] = measure
        tally.measured += 1


@kernel
def _below(measures: Floats, measure: float) -> int:
    count = 0
    for index in range(len(measures)):
        count += measures[index] < measure
    return count
