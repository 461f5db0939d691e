"""The records that the kernels of a pool work on, and their one statistic."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eddyline.arrays import Floats
from eddyline.kernels import kernel

Table: TypeAlias = NDArray[Any]
#: One row of a table.
Row: TypeAlias = Any

#: A member's `distance` is the median of so many residuals, and its trend is read from so many values.
RESIDUALS, VALUES = 5, 6
#: The rounds for which a pool's size is remembered.
SIZES = 30
#: The rounds by which the load may trail the size, as a rate over five minutes does.
TRAILING = 7
#: The rounds for which its median is remembered.
MEDIANS = 16

MEMBER = np.dtype(
    [
        # Its latest point, the round that took it, and how many it has had since it started or restarted.
        ("time", "i8"),
        ("value", "f8"),
        ("round", "i8"),
        ("age", "i8"),
        ("founder", "?"),
        # The usual time between its points, how much that varies, and for how many points it has held.
        ("gap", "f8"),
        ("jitter", "f8"),
        ("regular", "i8"),
        ("present", "?"),
        ("listed", "?"),  # whether its arrival has been told, and its leaving not yet
        ("watched", "?"),  # whether an incident of its own waits for a verdict
        # Its latest values, newest first, how many it has had, and for how many in a row they have stood still.
        ("values", "f8", VALUES),
        ("count", "i8"),
        ("steady", "i8"),
        ("warm", "?"),
        # The same for its differences from its peers, and the rounds in which it has been compared while warm.
        ("residuals", "f8", RESIDUALS),
        ("distance", "f8"),
        ("compared", "i8"),
        # The rounds for which it has been beyond the band, or back within it, and the furthest that it has been.
        ("streak", "i8"),
        ("odd", "?"),
        ("odd_since", "i8"),
        ("peak", "f8"),
        # Its usual residual, the mean error of that, and its mean move from point to point.
        ("offset", "f8"),
        ("error", "f8"),
        ("move", "f8"),
        ("new_role", "i8"),  # the round until which it counts as having just become or ceased to be a leader
    ]
)

POOL = np.dtype(
    [
        ("rounds", "i8"),
        ("time", "i8"),  # of the latest round
        ("step", "f8"),
        ("jitter", "f8"),
        ("sizes", "i8", SIZES),
        ("changed", "i8"),  # the latest round in which a member came, went or was warming up
        # The share of the load that a member has, the share and the size from before a resizing, and when that began.
        ("share", "f8"),
        ("base_share", "f8"),
        ("base_size", "i8"),
        ("resizing", "i8"),
        ("loads", "f8", TRAILING),  # the share times the size in the latest rounds that had a median
        ("rescaled", "i8"),  # the latest round in which the share moved
        # All that follows is in units of a share of 1. The median of late, its latest value and its mean move.
        ("anchor", "f8"),
        ("median", "f8"),
        ("move", "f8"),
        ("medians", "f8", MEDIANS),
        ("drift", "f8", MEDIANS),  # how far it usually is from each of those, and the rounds that this rests on
        ("drifts", "i8"),
        ("before", "f8"),  # as it was when it last rested on old members, and the round of that
        ("before_at", "i8"),
        ("tested", "i8"),  # the rounds that have been held against it
        ("centre", "f8"),  # of the established members
        # The rounds learned from, and the size of the values and the share in them.
        ("learned", "i8"),
        ("level", "f8"),
        ("usual_share", "f8"),
        # Standard deviations: of a member's own noise, and of the members' distances.
        ("noise", "f8"),
        ("spread", "f8"),
        # The furthest that members usually are, and how many are usually apart from the rest, as leaders are.
        ("above", "f8"),
        ("below", "f8"),
        ("leaders", "f8"),
        ("mismatch", "i8"),  # the rounds for which there have been more or fewer
        ("compared", "i8"),
        ("least", "f8"),  # the least deviation of the median that counts
    ]
)

#: What a round gives. `median` is NaN while no member is warm, and `value` is then the median of all.
ROUND = np.dtype(
    [
        ("time", "i8"),
        ("step", "f8"),
        ("size", "i8"),
        ("usual_size", "i8"),
        ("value", "f8"),
        ("median", "f8"),
        ("share", "f8"),
        ("least", "f8"),
        # While many members are new: the median before they came, and how far from it is too far. Otherwise NaN.
        ("before", "f8"),
        ("limit", "f8"),
        ("centre", "f8"),
        ("lower", "f8"),
        ("upper", "f8"),
    ]
)

#: What a round says of one member: `round` is its place among the rounds of the same call.
VERDICT = np.dtype([("round", "i8"), ("member", "i8"), ("flags", "i8"), ("value", "f8")])
#: It has come, or gone. It is odd, is so no longer, or has been for so long that this is how it is.
JOINED, LEFT, ODD, RECOVERED, ACCEPTED = 1, 2, 4, 8, 16
NEWS = JOINED | LEFT | ODD | RECOVERED | ACCEPTED
#: Its pool knows better than its own detector just now. It is not where it usually is among its peers.
SHELTERED, UNUSUAL = 32, 64


@kernel
def median(values: Floats) -> float:
    """Sorts its argument. No sum is taken over members, since its last bits would depend on their order."""
    size = len(values)
    if size > 32:
        values.sort()
    for end in range(1, size):
        value, place = values[end], end
        while place and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    return float(values[(size - 1) // 2] / 2 + values[size // 2] / 2) if size else np.nan


@kernel
def push(latest: Floats, value: float) -> None:
    for place in range(len(latest) - 1, 0, -1):
        latest[place] = latest[place - 1]
    latest[0] = value
