"""Turns a value and a time of day into a few bits, so that like inputs share many (Purdy, 2016)."""

import math
from typing import Any

import numpy as np

from eddyline.detectors.shared.hashing import scramble
from eddyline.kernels import kernel

#: The bits of each encoder, and how many of them are on. Times up to 7 hours apart share bits. The value has most of
#: the say, or else the pooler learns to give different values at one time of day the same columns.
VALUE_BITS, VALUE_ON = 208, 32
TIME_BITS, TIME_ON = 48, 14
BITS = VALUE_BITS + TIME_BITS
DAY = 86_400_000
#: The points from which the scale is learned.
SCALE_POINTS = 250
#: The known range is that of this epoch and the last. One holds two weeks of points that are five minutes apart.
EPOCH = 4096
#: The scale is learned again after an epoch whose values took less than this share of the buckets.
CRAMPED = 1 / 8

SCALE = np.dtype([(name, "f8") for name in ("centre", "span", "low", "high", "last_low", "last_high")])


@kernel
def bucket_of(scale: Any, value: float, buckets: int) -> int:
    """Buckets are about even over the learned range, and widen beyond it. So no value is clipped, and none moves."""
    if scale.span == 0:
        return 0
    return math.floor(buckets * math.asinh(min(max((value - scale.centre) / scale.span, -1e100), 1e100)) + 0.5)


@kernel
def known_range(scale: Any) -> tuple[float, float]:
    return min(scale.low, scale.last_low), max(scale.high, scale.last_high)


@kernel
def learn_scale(scale: Any, point: int, value: float, buckets: int) -> bool:
    """Take in a value. True if the scale had to be given up, and with it the meaning of every bucket."""
    cramped = False
    if point == 0:
        scale.low = scale.high = scale.last_low = scale.last_high = value
    elif point % EPOCH == 0:
        taken = bucket_of(scale, scale.high, buckets) - bucket_of(scale, scale.low, buckets)
        cramped = scale.low < scale.high and taken < CRAMPED * buckets
        if cramped:
            scale.centre, scale.span = (scale.low + scale.high) / 2, scale.high - scale.low
        scale.last_low, scale.last_high, scale.low, scale.high = scale.low, scale.high, value, value
    scale.low, scale.high = min(scale.low, value), max(scale.high, value)
    if point < SCALE_POINTS or scale.span == 0:
        low, high = known_range(scale)
        scale.centre, scale.span = (low + high) / 2, high - low
    return cramped


@kernel
def encode(bucket: int, local_time: int, salt: int, bits: Any) -> None:
    bits[:] = 0
    for offset in range(VALUE_ON):
        bits[scramble(salt + bucket + offset) % VALUE_BITS] = 1
    first = local_time % DAY * TIME_BITS // DAY
    for offset in range(TIME_ON):
        bits[VALUE_BITS + (first + offset) % TIME_BITS] = 1
