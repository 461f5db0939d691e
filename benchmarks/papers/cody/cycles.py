"""Generated series in which one cycle is odd. Cody shows his only as pictures, so these follow his descriptions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eddyline.arrays import Floats

PERIOD, CYCLES = 48, 24
#: The odd cycle is never among these first ones, so that every streaming detector has warmed up.
CALM = 12
WAVE = np.sin(2 * np.pi * np.arange(PERIOD) / PERIOD)


class Case(NamedTuple):
    cycle: Floats
    #: The standard deviation of the noise. The wave swings from -1 to 1.
    noise: float = 0.05
    #: Added to one point of another cycle.
    false_reading: float = 0.0


def _wave_with(start: int, end: int, change: Callable[[Floats], Floats | float]) -> Floats:
    cycle = WAVE.copy()
    cycle[start:end] = change(cycle[start:end])
    return cycle


_FLAT = _wave_with(0, PERIOD // 2, lambda _: 0.0)
COLLECTIVE = {
    "A crest three times as high (figure 4.6)": Case(_wave_with(0, PERIOD // 2, lambda crest: 3 * crest)),
    "A crest is missing (4.7)": Case(_FLAT),
    "The same, and a false reading of 10 elsewhere (4.8, 4.9)": Case(_FLAT, false_reading=10),
    "The same, and a false reading of 3 elsewhere": Case(_FLAT, false_reading=3),
    "A crest is missing, in noise of 0.2": Case(_FLAT, noise=0.2),
    "A crest is missing, in noise of 0.4": Case(_FLAT, noise=0.4),
}
#: Every value lies within the range of the wave.
CONTEXTUAL = {
    "None, so these are false alerts": Case(WAVE),
    "1 point of the crest has the trough's value": Case(_wave_with(12, 13, np.negative)),
    "4 points have": Case(_wave_with(10, 14, np.negative)),
    "12 points have": Case(_wave_with(6, 18, np.negative)),
    "The value sticks for 12 points": Case(_wave_with(12, 24, lambda part: part[0])),
    "The cycle is a quarter late": Case(np.roll(WAVE, PERIOD // 4)),
    "The cycle runs twice as fast": Case(np.tile(WAVE[::2], 2)),
    "The cycle is upside down": Case(-WAVE),
    "The cycle is half as high": Case(WAVE / 2),
}


def series(case: Case, seed: int) -> tuple[Floats, int]:
    """The values, and the number of the odd cycle."""
    random = np.random.default_rng([seed, 1])
    odd, other = random.choice(np.arange(CALM, CYCLES), 2, replace=False)
    values = np.tile(WAVE, (CYCLES, 1))
    values[odd] = case.cycle
    values[other, random.integers(PERIOD)] += case.false_reading
    return values.ravel() + random.normal(0, case.noise, values.size), int(odd)
