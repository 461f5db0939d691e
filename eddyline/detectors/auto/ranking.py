"""Turns a judged point into its score. The verdict says on which side of the level it lies, and its rank how far."""

import math

import numpy as np

from eddyline.detectors.auto import signals
from eddyline.detectors.auto.signal_scales import both_sides
from eddyline.detectors.auto.signals import Record
from eddyline.kernels import kernel

#: The log-odds below even at which the score is 0.25.
SPREAD = 8.0
#: A point shares in the rank of the one before, less this much, as an incident outlasts its worst moment.
ECHO = 1.0
#: An incident is explained by its highest score, but only after so many points does it show what kind it is.
TELLING_AGES = (24, 72)
#: It is explained anew while it climbs, unless it began with something whose rank was higher by this much.
DWARFED = 8.0


@kernel
def score_of(odds: float) -> float:
    """0.5 at even odds, and over 0.9 for the plainest anomalies. It never rounds to 0 or 1."""
    nearness = SPREAD / (SPREAD + abs(odds))
    return 1 - 0.5 * nearness**3 if odds > 0 else 0.5 * nearness


@kernel
def rank_point(track: Record, reading: Record, clock: int, level: float, allowance: float) -> float:
    """Orders a point among others, as log-odds that are `level` or more just if it is anomalous."""
    episode, usual = track.episode, both_sides(track.gauges, np.int64(signals.OFFSET)) + reading.floor
    # The network stops telling sizes apart far out in the tail, so a little of the plain size is added.
    size = 0.05 * math.log(1 + abs(reading.value - reading.baseline) / usual)
    rank = reading.rank - allowance + size
    rank = track.echo = max(rank, track.echo - ECHO - 0.1 * max(track.echo, 0.0)) if track.seen else rank
    if not reading.anomalous:
        return level - 0.01 - _positive(-rank)
    ranked = level + 0.01 + _positive(rank)
    climbing = episode.worst_at == clock and episode.displaced > TELLING_AGES[1] and rank > episode.top - DWARFED
    telling = episode.told < TELLING_AGES[1] and episode.age >= TELLING_AGES[int(episode.told > 0)]
    if telling:
        episode.told = episode.age
    # A stay is told again now and then, unless the value is a plain anomaly by itself.
    staying = reading.stay > 0 and episode.age % TELLING_AGES[0] == 1 and rank > episode.top - DWARFED
    if telling or reading.missed >= 0 or climbing or staying:
        ranked = max(ranked, level + episode.top + 0.001)
    episode.top = max(episode.top, ranked - level) if episode.age else 0.0
    return ranked


@kernel
def _positive(number: float) -> float:
    """Rises with the number, from just above zero to about the number itself."""
    return (number + math.sqrt(number * number + 4)) / 2
