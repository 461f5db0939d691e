"""Replaces any detector's score by its rank among the latest ones."""

from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from eddyline.arrays import Flags, Floats
from eddyline.detectors.base import Detector
from eddyline.detectors.shared.conformal import TAIL, TALLY, Rest, rank
from eddyline.detectors.shared.limit import TINY, to_ratio
from eddyline.parts import Context, Params
from eddyline.thresholds.fixed import reaches
from eddyline.thresholds.rule import Rule


class ConformalRuleParams(Params, frozen=True):
    calibration: Annotated[
        int, Meta(ge=4, le=100_000, description="The detector's latest scores, among which a new one is ranked.")
    ] = 1000
    rest: Rest = 200


class Conformal(Rule[ConformalRuleParams]):
    """Replaces the detector's score by the share of its recent scores that were lower, and flags a clear record.

    This is what `knn-icad` does to its distances, for any detector. The `score` of every row is then 1 - p, times
    0.999, and so means the same on every series; past the highest recent score it goes on rising. After an anomaly the
    rule rests, and only one twice as large is reported. The expected value and the bounds stay the detector's.

    It misses an anomaly that is no larger than one still in the calibration set, and noise sets a record now and then.
    Until the set has filled, an anomaly must also pass the detector's own level. A point costs one pass over the set.

    Burnaev and Ishimtsev, Conformalized density- and distance-based anomaly detection in time-series data (2016).

    >>> from eddyline import Engine
    >>> engine = Engine("s", {"detector": "mad", "threshold": "conformal"})
    >>> rows = engine.feed_many(np.arange(5000), np.random.default_rng(0).exponential(size=5000)).scores
    >>> np.quantile([row.score for row in rows[1000:]], [0.1, 0.5, 0.9]).round(1).tolist()
    [0.1, 0.5, 0.9]
    """

    Params = ConformalRuleParams
    state = ("calibration", "tally")

    def __init__(self, params: ConformalRuleParams, context: Context, detector: Detector[Any]) -> None:
        super().__init__(params, context, detector)
        self.level = detector.tail_level(TAIL)
        self.calibration = np.zeros(params.calibration)
        self.tally = np.zeros(1, TALLY)
        # Records come too easily among few scores, so the detector's own level stands in the set until that is full.
        self.calibration[0], self.tally["measured"] = to_ratio(detector.level), 1

    def compare(self, values: Floats, scores: Floats, ease: Floats, anomaly: Flags) -> None:
        self._rank(scores, self.calibration, self.tally)
        reaches(self.level, scores, ease, anomaly)

    def _rescore(self, scores: Floats) -> None:
        self._rank(scores, self.calibration.copy(), self.tally.copy())

    def _rank(self, scores: Floats, calibration: Floats, tally: Any) -> None:
        """Replace the scores, and add them to the calibration set."""
        scored = ~np.isnan(scores)
        # Scores crowd towards 1, so the size of a record is taken on the scale that most of them came from.
        measures = np.array([to_ratio(score) for score in scores[scored].tolist()])
        ranks = np.empty_like(measures)
        rank(measures, calibration, tally, len(calibration), self.params.rest, self.level, TINY, ranks)
        scores[scored] = ranks
