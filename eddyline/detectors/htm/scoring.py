"""From bursting columns to the anomaly likelihood (Ahmad, Lavin, Purdy and Agha, 2017).

The authors count every bursting column alike. But a step must come four times before it is predicted, so in a noisy
series rare steps burst all the time, and hide those that are new. So in a point's novelty, a column counts in full
only if it had no matching segment either.

As in the authors' code, the mean of the recent points is held against the earlier such means, and not against single
points. Counts of columns are whole numbers, so the running sums never drift.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from eddyline.detectors.htm.pooler import ACTIVE
from eddyline.detectors.shared.normal import normal_tail
from eddyline.kernels import kernel

#: The paper's alert: a likelihood within this of 1, which is so many standard deviations.
TAIL = 1e-5
ALERT = -NormalDist().inv_cdf(TAIL)
#: A novel column weighs as much as this many that merely burst. With no weight at all on those, NAB scores a little
#: higher, but noise alerts twice as often.
WEIGHT = 4
#: The first points are novel whatever the data, and are left out of the usual ones. The memory goes on learning for
#: long after, so the oldest of every `FORGOTTEN` means leaves too, until the window is full.
UNLEARNED, FORGOTTEN = 200, 4
#: A floor for the spread, without which a series that is known perfectly would alert at a few columns.
LEAST_SPREAD = 0.02
#: After an alert, points are held at these deviations, a likelihood of 0.999, unless they are so much worse.
RESTING, WORSE = 3.09, 1.5

SUMS = np.dtype([("recent", "i8"), ("total", "i8"), ("squares", "i8"), ("rest_ends", "i8"), ("peak", "f8")])


@kernel
def _held(points: int, window: int) -> tuple[int, int]:
    """The numbers of the first mean that is among the usual ones after so many points, and of the next to come."""
    end = max(points - UNLEARNED, 0)
    return max(end // FORGOTTEN, end - window), end


@kernel
def recent_and_usual(
    sums: Any, latest: Any, history: Any, point: int, bursts: int, novel: int
) -> tuple[float, float, float]:
    """Take in a point's columns. Returns the recent mean novelty, and that mean's usual value and spread.

    Points are counted from the last change of the inputs' codes, and point 0 forgets all that came before.
    """
    if point == 0:
        latest[:] = sums.recent = sums.total = sums.squares = 0
    novelty = bursts + (WEIGHT - 1) * novel
    sums.recent += novelty - int(latest[point % len(latest)])
    latest[point % len(latest)] = novelty
    first, end = _held(point, len(history))
    unit, count = WEIGHT * ACTIVE * len(latest), max(end - first, 1)
    mean = sums.total / count
    spread = math.sqrt(max(sums.squares / count - mean * mean, 0.0))
    if point >= UNLEARNED:
        leaving = int(history[first % len(history)]) if _held(point + 1, len(history))[0] > first else 0
        history[end % len(history)] = sums.recent
        sums.total += sums.recent - leaving
        sums.squares += sums.recent**2 - leaving**2
    return sums.recent / unit, mean / unit, max(spread / unit, LEAST_SPREAD)


@kernel
def beyond(value: float, low: float, high: float, margin: float) -> float:
    """The deviations that stand for a value more than `margin` of the known range outside it, else -inf."""
    excess, allowed = max(value - high, low - value), margin * (high - low)
    if not margin or excess <= allowed:
        return -math.inf
    return float(ALERT * min(excess / allowed, 1e100) ** 0.25)


@kernel
def rested(sums: Any, point: int, deviations: float, rest: int) -> float:
    """One surprise lifts the recent mean for many points. Only the first of them keeps its score."""
    if deviations < ALERT:
        return deviations
    if point < sums.rest_ends and deviations < WORSE * sums.peak:
        return RESTING
    sums.rest_ends, sums.peak = point + rest + 1, deviations
    return deviations


@kernel
def likelihood(deviations: float) -> float:
    """The normal distribution function. Past the alert it nears 1 far more slowly, so that scores keep their order."""
    return 1 - (normal_tail(deviations) if deviations < ALERT else TAIL / (1 + math.log(deviations / ALERT)) ** 4)
