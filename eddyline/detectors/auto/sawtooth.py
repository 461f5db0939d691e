"""Knows a series that only rises until it starts again from zero, such as a backup's age or this month's cost.

Its level says only how long ago it started, so its track is given how fast it rises.
"""

import math

import numpy as np

from eddyline.detectors.auto.band import single
from eddyline.detectors.auto.signals import Record
from eddyline.detectors.auto.step import HOUR, after_gap
from eddyline.kernels import kernel

#: A tooth rises at more than half of at least so many points, and then falls to less than this share of its peak.
FEWEST_POINTS, LEFT = 8, 0.15
#: So many teeth in a row make a sawtooth, and so many other falls end it.
PROOF, PEAKS = 2, 8
#: A tooth overruns at this multiple of the highest of the last peaks, plus so many times the span of those.
MARGIN, SCATTER = 1.25, 2.0

SAWTOOTH = np.dtype(
    [
        ("on", "i4"),  # 1 while the series is taken for one.
        ("doubts", "i4"),  # The falls in a row that speak against what it is taken for.
        ("points", "i4"),  # Of the tooth in progress,
        ("rises", "i4"),  # those of them that rose,
        ("troubled", "i4"),  # and 1 once it has risen at an odd pace, which explains a peak that is too high.
        ("teeth", "i4"),
        ("last", "f8"),
        ("expected", "f8"),  # What the next rise is expected to start from.
        ("peaks", "f8", PEAKS),
    ]
)


@kernel
def follow_teeth(saw: Record, raw: float) -> bool:
    """Take in a value. True if the series has just turned out to be a sawtooth, or to be none."""
    if raw >= saw.last:
        saw.points, saw.rises = saw.points + 1, saw.rises + (raw > saw.last)
        return False
    tooth = saw.points >= FEWEST_POINTS and 2 * saw.rises > saw.points and 0 <= raw < LEFT * saw.last
    if tooth and (saw.last <= overrun_at(saw)[1] or saw.troubled):
        saw.peaks[saw.teeth % PEAKS], saw.teeth = saw.last, saw.teeth + 1
    # An overrun is not remembered unless the next tooth overruns too.
    saw.troubled = tooth and saw.last > overrun_at(saw)[1]
    saw.points, saw.rises, saw.doubts = 0, 0, saw.doubts + 1 if tooth != saw.on else 0
    if saw.doubts < PROOF + saw.on:
        return False
    saw.on, saw.doubts, saw.teeth = 1 - saw.on, 0, 0 if saw.on else saw.teeth
    return True


@kernel
def rise(saw: Record, raw: float, before: float, pace: Record) -> float:
    """For each hour. Where a start or a gap hides it, the rise `before` stands in."""
    hidden = pace.interval <= 0 or after_gap(pace) or 0 <= raw < LEFT * saw.last
    return before if hidden else single((raw - saw.last) * HOUR / pace.interval)


@kernel
def overrun_at(saw: Record) -> tuple[float, float]:
    """The highest of the last peaks, and the value from which a tooth has overrun."""
    highest, lowest = 0.0, math.inf
    for index in range(min(saw.teeth, PEAKS)):
        highest, lowest = max(highest, saw.peaks[index]), min(lowest, saw.peaks[index])
    return highest, MARGIN * highest + SCATTER * (highest - lowest) if saw.teeth > PROOF else math.inf


@kernel
def level_band(
    saw: Record, raw: float, band: tuple[float, float, float], troubled: bool, pace: Record
) -> tuple[float, float, float]:
    """Turn the expected rise and its bounds into those of the value. In trouble, the misses add up."""
    hours, (highest, limit) = max(pace.interval, 0) / HOUR, overrun_at(saw)
    start = 0.0 if raw < LEFT * saw.last else saw.expected
    expected, lower, upper = start + hours * band[0], start + hours * band[1], start + hours * band[2]
    saw.expected = expected if troubled else raw
    return (highest, 0.0, limit) if raw > limit and not saw.troubled else (expected, lower * (start > 0), upper)
