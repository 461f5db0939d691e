"""The largest departures that a series has made in the last weeks, trouble included.

The gauges say how unusual a point is among normal ones. The records say where it stands among the series' worst, which
is what tells an event from one more burst of a bursty series.
"""

import math

import numpy as np

from eddyline.detectors.auto.signals import Record
from eddyline.detectors.auto.step import HOUR, points
from eddyline.kernels import kernel

(
    HIGH,  # There is a list of the largest values,
    LOW,  # of their negatives,
    ABOVE,  # of the offsets from the baseline,
    BELOW,  # of their negatives,
    JOLT,  # and of the forecast's errors.
    LISTS,
) = range(6)
PLACES = 8
#: A list takes one entry from each spell, which lasts this long, at least so many points, and until trouble is over.
SPELL_TIME, SPELL_POINTS = 4.0 * HOUR, 6.0
#: An entry is dropped after so many spells, which is three weeks or more, so that a large incident soon hides nothing.
LIFETIME = 126

RECORDS = np.dtype(
    [
        ("sizes", "f4", (LISTS, PLACES)),  # Largest first. Minus infinity stands for none.
        ("spells", "i4", (LISTS, PLACES)),  # In which each was set.
        ("current", "f4", LISTS),  # The largest of this spell.
        ("pending", "f4", (2, LISTS)),  # Those of this turn of the gauges and the last, which do not count yet.
        ("spell", "i4"),
        ("filled", "i4"),
    ]
)


@kernel
def note(records: Record, value: float, offset: float, error: float) -> None:
    """Take in a point. Its offset and its forecast's error are NaN while they mean nothing."""
    records.filled += 1
    for kind, size in ((HIGH, value), (LOW, -value), (ABOVE, offset), (BELOW, -offset), (JOLT, error)):
        if size > records.pending[0, kind]:
            records.pending[0, kind] = size


@kernel
def end_turn(records: Record, pace: Record) -> None:
    """Let the turn before count. No turn ends during trouble, so that trouble is never held against itself."""
    pending = records.pending
    for kind in range(LISTS):
        records.current[kind] = max(records.current[kind], pending[1, kind])
        pending[1, kind], pending[0, kind] = pending[0, kind], -math.inf
    if records.filled >= points(pace, SPELL_TIME, SPELL_POINTS):
        records.spell, records.filled = records.spell + 1, 0
        for kind in range(LISTS):
            _enter(records, kind)


@kernel
def highest(records: Record, kind: int | np.int64) -> float:
    return float(max(records.sizes[kind, 0], records.current[kind]))


@kernel
def as_high(records: Record, kind: int | np.int64, size: float) -> int:
    """How many spells have reached a size: at most `PLACES`, and the current one."""
    count = int(records.current[kind] >= size)
    for place in range(PLACES):
        count += records.sizes[kind, place] >= size
    return count


@kernel
def move_records(records: Record, shift: float) -> None:
    """The series has a new level. The records of its value go along, and the move itself sets none."""
    for kind, change in ((HIGH, shift), (LOW, -shift)):
        for place in range(PLACES):
            records.sizes[kind, place] += change
        records.current[kind] = records.pending[0, kind] = records.pending[1, kind] = -math.inf


@kernel
def _enter(records: Record, kind: int) -> None:
    sizes, spells, kept = records.sizes, records.spells, 0
    for place in range(PLACES):
        size, spell, sizes[kind, place] = sizes[kind, place], spells[kind, place], -math.inf
        if records.spell - spell < LIFETIME:
            sizes[kind, kept], spells[kind, kept], kept = size, spell, kept + 1
    size, spell, records.current[kind] = records.current[kind], records.spell, -math.inf
    for place in range(PLACES):
        if size >= sizes[kind, place]:
            size, sizes[kind, place] = sizes[kind, place], size
            spell, spells[kind, place] = spells[kind, place], spell
