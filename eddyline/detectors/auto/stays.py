"""Finds an ordinary value that lasts far too long, and a series that stays away from its usual value for too long."""

import math

import numpy as np

from eddyline.detectors.auto.signals import Record
from eddyline.detectors.auto.step import DAY, HOUR, after_gap
from eddyline.kernels import kernel

#: The values whose stays are remembered, how many of the longest, and the equal points in a row that make a stay.
VALUES, LONGEST, SHORTEST = 24, 3, 2
#: A stay is too long at this multiple of the longest, and later the more that exceeds the usual and the third longest.
#: That scatter counts twice as much while a value has had only so many stays.
MARGIN, FEW = 1.2, 20
#: It must last two hours and so many points, in a series that has had so many stays there, over at least three days.
FEWEST_POINTS, FEWEST_STAYS, KNOWN_AFTER = 12, 6, 3 * DAY
#: The longest stays fade by this factor a day, so that a fault is forgotten within some weeks.
FADING = 0.98
#: The usual value is the one that wins a running vote, in which a lead counts up to this many points.
VOTES = 2048

_LENGTHS = np.dtype([("value", "f4"), ("count", "f4"), ("usual", "f4"), ("longest", "f4", LONGEST)])
STAYS = np.dtype(
    [
        ("length", "f8"),  # Of the stay in progress, in milliseconds,
        ("limit", "f8"),  # from which it is too long, or zero where that is unknown,
        ("usual", "f8"),  # and how long its like usually lasts.
        ("points", "i8"),
        ("home", "f8"),  # The usual value,
        ("votes", "i8"),  # its lead,
        ("absence", "f8"),  # and how long ago the series last had it.
        ("day", "i8"),
        ("absences", _LENGTHS),
        ("values", _LENGTHS, VALUES),
    ]
)


@kernel
def follow_stays(track: Record, reading: Record, raw: float, pace: Record, clock: int, stretch: float) -> None:
    """Set how long the series has stayed, if that is `stretch` times too long, and how long it usually does."""
    stays, known = track.stays, clock - track.born > KNOWN_AFTER
    passed, least = pace.step if after_gap(pace) else pace.interval, max(2.0 * HOUR, FEWEST_POINTS * pace.step)
    if clock // DAY != stays.day:
        stays.day = clock // DAY
        for place in range(LONGEST):
            stays.absences.longest[place] *= FADING
            for lengths in stays.values:
                lengths.longest[place] *= FADING
    if raw != track.last:
        if stays.points >= SHORTEST:
            _enter(stays.values[_place(stays, track.last - track.anchor)], stays.length)
        stays.points, stays.length, stays.limit = 0, 0.0, 0.0
    stays.points, stays.length = stays.points + 1, stays.length + passed
    if stays.points == FEWEST_POINTS:
        _set_limit(stays, reading.value)
    if stays.votes == 0:
        stays.home, stays.absence, stays.absences.count = raw, 0.0, 0
    elif raw == stays.home and stays.absence:
        _enter(stays.absences, stays.absence)
    stays.votes = min(stays.votes + 1, VOTES) if raw == stays.home else stays.votes - 1
    stays.absence = 0.0 if raw == stays.home else stays.absence + passed
    reading.stay, reading.absent = 0.0, 0
    if known and stays.limit and stays.length > stretch * max(stays.limit, least):
        reading.stay, reading.usual_stay = stays.length, stays.usual
    elif known and stays.votes > VOTES / 4 and stays.absence > stretch * max(_limit(stays.absences), least):
        reading.stay, reading.usual_stay, reading.absent = stays.absence, stays.absences.usual, 1


@kernel
def accept_stay(stays: Record) -> None:
    """What goes on now has become normal."""
    stays.limit = 0.0
    if stays.absence:
        stays.absences.count = 0


@kernel
def _set_limit(stays: Record, value: float) -> None:
    """A sensor may rest at any step of its scale as long as at another. Only the ends of the scale are special."""
    lowest, highest, own, others = math.inf, -math.inf, math.inf, 0.0
    for lengths in stays.values:
        if lengths.count:
            lowest, highest = min(lowest, lengths.value), max(highest, lengths.value)
    at_end = not lowest < np.float32(value) < highest
    for lengths in stays.values:
        if lengths.count and lengths.value == np.float32(value):
            own, stays.usual = _limit(lengths), lengths.usual
        elif lengths.count and lowest < lengths.value < highest:
            near = abs(lengths.value - value) < (highest - lowest) / 4
            others = max(others, lengths.longest[1] * near if at_end else 3 * lengths.longest[0])
    stays.limit = max(own, MARGIN * others) if own < math.inf else 0.0


@kernel
def _limit(lengths: Record) -> float:
    longest, third = lengths.longest[0], lengths.longest[LONGEST - 1]
    scatter = 2 * (max(longest - lengths.usual, 0.0) + longest - third) * (1 + FEW / max(lengths.count, 1.0))
    return float(MARGIN * longest + scatter) if lengths.count >= FEWEST_STAYS else math.inf


@kernel
def _place(stays: Record, value: float) -> int:
    """Where a value's stays are kept. A new value takes the place of the one that has had the least time."""
    place, least = 0, math.inf
    for index in range(VALUES):
        lengths = stays.values[index]
        if lengths.count and lengths.value == np.float32(value):
            return index
        if lengths.count * lengths.longest[0] < least:
            place, least = index, lengths.count * lengths.longest[0]
    stays.values[place].value, stays.values[place].count = value, 0
    return place


@kernel
def _enter(lengths: Record, length: float) -> None:
    lengths.count = min(lengths.count + 1, 64)
    # Long stays weigh more, as the series spends more of its time in them.
    share = length / (length + (min(lengths.count, 16) - 1) * lengths.usual + 1e-9)
    lengths.usual += (length - lengths.usual) * (min(share, 0.25) if lengths.count > 4 else share)
    for place in range(LONGEST):
        kept = lengths.longest[place] if lengths.count > 1 else 0.0
        lengths.longest[place], length = max(kept, length), min(kept, length)
