"""Finds a small count that has stopped. One zero is within its noise, but a run of them is not."""

import math

import numpy as np

from eddyline.detectors.auto.signals import Record
from eddyline.detectors.auto.step import DAY, points
from eddyline.kernels import kernel

#: A run's surprise, in nats, at which it is too long. Chance brings that once in 500 million points.
UNLIKELY = 20.0
#: And it must be so many times that of earlier runs, which fades over this time.
MARGIN, MEMORY = 2.0, 3.0 * DAY
#: A count of independent events varies by its mean at least. With less than this share of that, it is a level.
LEAST_DISPERSION = 0.5

ZEROS = np.dtype(
    [
        ("rate", "f8"),  # The mean of the latest points before the run in progress,
        ("surprise", "f8"),  # and minus the logarithm of that run's chance.
        ("earlier", "f8"),
    ]
)


@kernel
def follow_zeros(track: Record, reading: Record, raw: float, pace: Record, stretch: float) -> None:
    """Make a run of zeros the reading's stay if it is `stretch` times too unlikely. It has no usual length."""
    zeros = track.zeros
    limit = max(UNLIKELY, MARGIN * zeros.earlier)
    if raw != 0 or track.fractions:
        # One real outage must not hide the next.
        zeros.earlier = max(zeros.earlier * (1 - 1 / points(pace, MEMORY, 256.0)), min(zeros.surprise, MARGIN * limit))
        zeros.rate, zeros.surprise = track.anchor + track.mean, 0.0
        return
    expected, usual = min(zeros.rate, track.anchor + reading.baseline), track.anchor + track.centre
    # The mean move of independent normal values is 1.13 standard deviations.
    dispersion = (track.movement / 1.13) ** 2 / usual if usual > 0 else 0.0
    if expected >= 1 and dispersion >= LEAST_DISPERSION:
        # The chance of a zero is that of the negative binomial distribution, which allows for bursts.
        zeros.surprise += expected * (math.log(dispersion) / (dispersion - 1) if dispersion > 1 else 1.0)
        if track.stays.points > 1 and zeros.surprise > stretch * limit and not reading.stay:
            reading.stay, reading.usual_stay = track.stays.length, 0.0
