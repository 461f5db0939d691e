"""How bad an open incident has become. Its series tells the grouper whenever that has changed by much."""

import math
from typing import Literal, TypeAlias

import numpy as np
from msgspec import Struct

from eddyline.arrays import Flags, Floats
from eddyline.detectors.explaining import Finding

#: An incident's height is a half at the detector's level, and grows by one each time that the score halves its distance
#: from 1. It stops growing at this, so that no single point weighs much, however wild it is.
HIGHEST = 2.5
#: Its length counts its anomalies, at most one a minute, and stops growing at this many.
LONGEST, _MINUTE = 12, 60_000
#: A value has fallen to zero if it is within this share of the expected one, and the band is above that other share.
_ZERO, _CLEAR_OF_ZERO = 0.02, 0.25
#: One such point is an outage if the fall is this many times any recent move. Otherwise it takes two in a row.
_STEEP = 8
#: Two zeros in a row are an outage too if at most this share of the points before, at least so many, were zero.
_SELDOM, _FEWEST = 0.02, 48
#: An incident is clearly worse than a dismissed one if it strays this many times as far.
CLEARLY_WORSE = 2
#: The kind of an incident that says that its series will reach a limit.
RUNS_OUT = "runs-out"

#: Whether a point has fallen to zero, and if so whether it is an outage whatever the next one is.
Fall: TypeAlias = Literal["", "zero", "outage"]


class Progress(Struct, gc=False, omit_defaults=True):
    """An incident as of the point at `time`."""

    id: str
    time: int
    #: Its height times the root of its length.
    weight: float
    #: How far its peak was from the expected value, with the sign.
    deviation: float
    peak_score: float
    kind: str
    reason: str
    #: Whether a value that is never near zero has fallen to it. `doubtful` says that it is only its latest point, which
    #: in noise with heavy tails may be chance.
    outage: bool = False
    doubtful: bool = False
    over: bool = False
    #: Whether a series that runs out has little time left.
    urgent: bool = False


def weight(score: float, level: float, anomalies: int = 1, duration: int = 0) -> float:
    """`level` is the score from which the detector calls a point anomalous.

    >>> weight(0.5, 0.5), weight(0.75, 0.5, anomalies=4, duration=900_000)
    (0.5, 3.0)
    """
    height = 0.5 + math.log2(max(1 - level, 1e-15) / max(1 - score, 1e-15))
    return min(max(height, 0.5), HIGHEST) * math.sqrt(min(anomalies, 1 + duration // _MINUTE, LONGEST))


def deviation(peak: Finding) -> float:
    """That of the dimension which strays most. Where nothing is expected, the recent median stands in."""
    trios = zip(peak.value, peak.expected, peak.typical, strict=True)
    return max((value - (typical if math.isnan(usual) else usual) for value, usual, typical in trios), key=abs)


def near_zero(values: Floats, expected: Floats) -> Flags:
    """For each cell, whether next to nothing is left of what was expected."""
    return (expected > 0) & (abs(values) <= _ZERO * expected)


def fall(earlier: Floats, value: Floats, expected: Floats, lower: Floats) -> Fall:
    """What an anomaly that is near zero in some dimension amounts to, after the `earlier` points."""
    if (near_zero(value, expected) & (lower >= _CLEAR_OF_ZERO * expected)).any():
        moves = abs(np.diff(earlier, axis=0))
        return "outage" if len(moves) and (earlier[-1] - value > _STEEP * moves.max(axis=0)).any() else "zero"
    # The band of a small count reaches down to zero, so its own past must say that it is seldom there.
    for zeros in (earlier == 0).T[(value == 0) & (expected > 0)]:
        before = np.trim_zeros(~zeros, "b")
        if _FEWEST <= len(before) < len(zeros) and before.mean() >= 1 - _SELDOM:
            return "outage"
    return ""
