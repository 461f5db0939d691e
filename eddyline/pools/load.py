"""Follows each member's share of the load as a pool is resized.

Twice the members may each get half the requests, use a little less processor, and answer as fast as before. So while
the size changes, the median may move by anything between nothing and the inverse of the size. That much is put down to
the *share*, by which all values are divided before they are judged.
"""

import math

from eddyline.kernels import kernel
from eddyline.pools.tables import SIZES, TRAILING, Row, push

#: A pool that is always being resized starts from its present size after so many rounds.
_LONGEST = 60
#: The share stays within this factor of 1.
_FURTHEST = 1e6


@kernel
def follow_load(pool: Row, size: int, median: float) -> None:
    """Bring `pool.share` up to date. `median` is that of the warm members, or NaN."""
    if size != pool.base_size and not pool.resizing:
        pool.resizing = pool.rounds
    if math.isnan(median):
        return
    if pool.resizing and pool.base_size and pool.anchor > 0 and median > 0:
        share = pool.share
        # Small moves are left to the detector, or noise and trends would leak into the share.
        if abs(median / share - pool.anchor) > max(pool.least / 6, 1.5 * pool.move):
            # It moves only as the size has lately, and not past what the whole resizing can explain.
            even = pool.base_share * pool.base_size / size
            low = min(share, max(min(even, pool.base_share), pool.loads.min() / size))
            high = max(share, min(max(even, pool.base_share), pool.loads.max() / size))
            share = min(max(median / pool.anchor, low), high)
        # Once the size is back, so is the share.
        low = high = 1.0
        for back in range(min(TRAILING, pool.rounds)):
            inverse = pool.base_size / pool.sizes[(pool.rounds - back) % SIZES]
            low, high = min(low, inverse), max(high, inverse)
        share = min(max(share, low * pool.base_share, 1 / _FURTHEST), high * pool.base_share, _FURTHEST)
        if share != pool.share:
            pool.share, pool.rescaled = share, pool.rounds
    if pool.rounds > min(pool.changed + TRAILING, pool.resizing + _LONGEST) or not pool.learned:
        pool.base_share, pool.base_size, pool.resizing = pool.share, size, 0
    push(pool.loads, pool.share * size)
    value = median / pool.share
    if pool.learned:
        pool.move += (abs(value - pool.median) - pool.move) / min(pool.learned, 32)
    pool.anchor += (value - pool.anchor) / (1 if not pool.learned else 10 if pool.resizing else 2)
    pool.median = value
