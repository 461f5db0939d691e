"""The drift test that a detector brings along."""

from typing import Any

import numpy as np

from eddyline.arrays import Flags, Floats
from eddyline.detectors.base import Detector, Scored
from eddyline.drift.base import DriftTest
from eddyline.errors import SettingsError
from eddyline.parts import Context, Params


class DetectorSignal(DriftTest[Params]):
    """Fires when the detector's own test does."""

    def __init__(self, params: Params, context: Context, detector: Detector[Any]) -> None:
        super().__init__(params, context, detector)
        if detector.drift_test is None:
            raise SettingsError("this detector has no drift test of its own")
        self.title = detector.drift_test

    def update(self, values: Floats, scored: Scored, anomaly: Flags) -> tuple[int, float] | None:
        index = int(np.isnan(scored.drift).argmin()) if len(values) > 1 else 0
        statistic = scored.drift.item(index)
        return (index, statistic) if statistic == statistic else None
