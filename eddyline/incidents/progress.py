"""How bad an open incident has become. Its series tells the grouper whenever that has changed by much."""

import math

import numpy as np
from msgspec import Struct

from eddyline.arrays import Floats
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
#: An incident is clearly worse than a dismissed one if it strays this many times as far.
CLEARLY_WORSE = 2
#: The kind of an incident that says that its series will reach a limit.
RUNS_OUT = "runs-out"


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


def fallen(values: Floats, expected: Floats, lower: Floats) -> list[bool]:
    """For each point, whether it has fallen to zero in any dimension."""
    zeros = (expected > 0) & (abs(values) <= _ZERO * expected) & (lower >= _CLEAR_OF_ZERO * expected)
    return list(np.any(zeros, axis=1).tolist())


def is_steep(earlier: Floats, value: Floats) -> bool:
    """Whether a fall dwarfs every move among the `earlier` points."""
    moves = abs(np.diff(earlier, axis=0))
    return len(moves) > 0 and bool((earlier[-1] - value > _STEEP * moves.max(axis=0)).any())
