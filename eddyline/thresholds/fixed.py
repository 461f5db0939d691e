"""A level that does not move."""

from typing import Annotated, Any

from msgspec import Meta

from eddyline.arrays import Flags, Floats
from eddyline.detectors.base import Detector
from eddyline.kernels import lean_kernel
from eddyline.parts import Context, Params
from eddyline.thresholds.rule import Rule
from eddyline.thresholds.surprise import eased


class FixedParams(Params, frozen=True):
    level: Annotated[
        Annotated[float, Meta(ge=0, le=1)] | None,
        Meta(description="The lowest anomalous score. By default the detector's own, moved by `sensitivity`."),
    ] = None


class Fixed(Rule[FixedParams]):
    """A score at or above the level is an anomaly.

    It is the quietest rule wherever the detector's scores mean the same on every series, and it keeps no state.
    """

    Params = FixedParams

    def __init__(self, params: FixedParams, context: Context, detector: Detector[Any]) -> None:
        super().__init__(params, context, detector)
        self.level = detector.level if params.level is None else params.level

    def compare(self, values: Floats, scores: Floats, ease: Floats, anomaly: Flags) -> None:
        reaches(self.level, scores, ease, anomaly)


@lean_kernel
def reaches(level: float, scores: Floats, ease: Floats, anomaly: Flags) -> None:
    for row in range(len(scores)):
        anomaly[row] = scores[row] >= (eased(level, ease[row]) if len(ease) else level)
