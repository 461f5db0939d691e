"""The expected value of a point, and the bounds around it."""

import math

import numpy as np

from eddyline.detectors.auto import signals
from eddyline.detectors.auto.measuring import BAND_MEANS, BAND_PEAKS
from eddyline.detectors.auto.signal_scales import MEAN, USUAL_PEAK
from eddyline.detectors.auto.signals import Record
from eddyline.kernels import kernel

#: The forecast gives the band if that makes it narrower by this factor, as it does for a smooth series.
NARROWER = 2.0


@kernel
def band(track: Record, reading: Record, widening: float) -> tuple[float, float, float]:
    """The expected value and the bounds. They are not stretched to fit a verdict."""
    references, expected = track.gauges.references, reading.baseline
    below, above = reading.other_width, reading.width
    if reading.value < expected:
        below, above = above, below
    usual = max(
        BAND_MEANS * references[MEAN, signals.HOURLY_FORECAST],
        BAND_PEAKS * references[USUAL_PEAK, signals.HOURLY_FORECAST],
    )
    forecast_width = reading.quick * usual + 4 * reading.floor
    # In trouble the forecast follows the series, so the baseline from before says more.
    if 2 * NARROWER * forecast_width < below + above and track.episode.displaced <= 1:
        expected, below, above = reading.forecast, forecast_width, forecast_width
    expected += track.anchor
    lower, upper = expected - widening * below, expected + widening * above
    if reading.missed >= 0:
        expected += track.habits.past[reading.missed].size
        lower, upper = expected - widening * below, expected + widening * above
    return possible(track, expected), possible(track, lower), possible(track, upper)


@kernel
def possible(track: Record, value: float) -> float:
    """What has never been negative, or never left the range of a share or a percentage, is taken to be unable to."""
    least = 0.0 if track.lowest >= 0 else -math.inf
    most = math.inf if least else 1.0 if 0.5 < track.highest <= 1 else 100.0 if 50 < track.highest <= 100 else math.inf
    return min(max(value, least), most)


@kernel
def shortened(band: tuple[float, float, float]) -> tuple[float, float, float]:
    """As float32 where that loses nothing that could be seen. More digits would double a point's size on disk."""
    expected, lower, upper = band
    if not 1e-30 < max(-lower, upper) < min(1000 * (upper - lower), 1e30):
        return band
    return single(expected), single(lower), single(upper)


@kernel
def single(number: float) -> float:
    """Rounded to single precision."""
    return float(np.float64(np.float32(number)))
