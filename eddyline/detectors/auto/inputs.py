"""What the verdict is given: the logarithms of how each signal compares with its references, and the circumstances."""

import numpy as np
from numpy.typing import NDArray

from eddyline.detectors.auto.gauge import MEAN, RARE_PEAK, REFERENCES, USUAL_PEAK, both_sides
from eddyline.detectors.auto.habits import as_large, is_excused
from eddyline.detectors.auto.pace import DAY, MINUTE
from eddyline.detectors.auto.records import ABOVE, HIGH, JOLT, LOW, as_high, highest
from eddyline.detectors.auto.signals import (
    CLOSEST,
    FORECAST,
    HOURLY_FORECAST,
    HOURLY_OFFSET,
    MIDDLE_SHAPE,
    OFFSET,
    QUIET,
    RANGE,
    SHORT_SHAPE,
    SIDED,
    SIGNALS,
    Record,
)
from eddyline.kernels import lean_kernel

#: First comes each signal against each reference. Then a few more comparisons, and then the circumstances.
(
    BEYOND_NOISE,  # How far the value is outside the extremes, in the hour's noise,
    BEYOND_RANGE,  # and as a share of their span.
    VANISHED,  # Whether it is zero for the first time.
    OUTSIDE,  # How many of the latest values were outside the extremes,
    ONE_SIDED,  # and on this side of the baseline.
    RECORD_VALUE,  # Whether the value beats every record on its side,
    RECORD_OFFSET,  # and the offset.
    RARE_VALUE,  # How few records are as far out as the value,
    RARE_OFFSET,  # the offset,
    RARE_ERROR,  # and the forecast's error.
    NOT_DWARFED,  # The offset over a fifth of the third largest on its side, up to 1.
    SHARE_OF_SPAN,  # The offset over the span from the lowest record to the highest,
    SHARE_OF_LEVEL,  # and over the baseline's height above the lowest.
    COMPARISONS,
) = range(REFERENCES * SIGNALS, REFERENCES * SIGNALS + 14)
(
    AGE,  # Of the gauges, in points,
    DAYS,  # and of the series.
    COARSE,  # How long the step is, from a minute to two hours,
    FINE,  # and how short, from a minute to a second.
    SEASONAL,  # How much the season explains,
    SMOOTH,  # the forecast,
    REPEATING,  # and the nearest earlier shape.
    TAILS,  # How far the usual peak of the forecast error is above its mean,
    WILD,  # and the rare peak of the offset above the usual one.
    STILL,  # The share of values that equal the one before.
    TROUBLES_TODAY,
    TROUBLES_OF_LATE,
    PRECEDENTS,  # The remembered excursions that were as large as this one,
    PRECEDENTS_HERE,  # and those of them at this time of day.
    HOUR_NOISE,
    EXCUSED,  # Has no weight. It is there so that training can leave out what a habit excuses.
    ONE,
    INPUTS,
) = range(COMPARISONS, COMPARISONS + 18)
#: Comparisons are logarithms to the base 2, within these bounds.
LOWEST, HIGHEST = np.float32(-3), np.float32(7)
#: What a signal that is unknown or switched off is taken to be, against each reference.
NEUTRAL = np.array([1, 1, 0.35, 0.3, 0.25, 0.2], np.float32)
#: One side of a signal is gauged as at least this share of the other's mean, as a trend leaves one side unexplored.
CROSS = np.float32(0.25)
#: A record is plainly beaten by this share.
PLAINLY = 0.05
#: An hour is quiet below this share of the mean noise, and so many excused excursions show a habit.
QUIET_HOUR, HABITUAL = 0.35, 3
#: Gaussian noise, whose `TAILS` are below the first, sets records by chance: within so many mean offsets, and so many
#: mean errors, which are five standard deviations. Those do not count. Before so many points, all tails look light.
EVEN_TAILS, EVEN_OFFSET, EVEN_ERROR, EVEN_AGE = 0.95, 7.5, 6.25, 2048


@lean_kernel
def compare(track: Record, reading: Record, pace: Record, clock: int, muted: int, inputs: NDArray[np.float32]) -> None:
    """Fill in the network's inputs, the reading's leading signal, and how cyclic the series is."""
    gauges, sizes, extremes = track.gauges, reading.sizes, track.extremes
    references = gauges.references
    for signal in range(SIGNALS):
        column, floor = signal, np.float32(1 if signal == QUIET else reading.floor)
        if signal < SIDED:
            column = signal if sizes[signal] > 0 else SIGNALS + signal
            floor += CROSS * references[MEAN, SIGNALS + 2 * signal - column]
        elif signal >= SHORT_SHAPE:  # Where next to nothing moves, most windows have an exact match by chance.
            floor += np.float32(track.still**8) * CROSS * references[RARE_PEAK, FORECAST]
        known = sizes[column] >= 0 and gauges.ready[column] > 0 and not muted >> signal & 1
        for reference in range(REFERENCES):
            ratio = sizes[column] / (references[reference, column] + floor)
            inputs[reference * SIGNALS + signal] = ratio if known else NEUTRAL[reference]
    beyond = reading.beyond if gauges.ready[RANGE] and not muted >> RANGE & 1 else 0.0
    inputs[BEYOND_NOISE] = 1 + beyond / (reading.slow * both_sides(gauges, np.int64(HOURLY_OFFSET)) + reading.floor)
    inputs[BEYOND_RANGE] = 1 + 16 * beyond / (extremes.high - extremes.low + reading.floor)
    inputs[VANISHED] = 4.0 if beyond and track.anchor + reading.value == 0 and reading.value < extremes.low else 1.0
    inputs[OUTSIDE], inputs[ONE_SIDED] = 1 + 16 * track.outside, 1 + min(abs(track.one_sided), 256) / 16
    # What is too small to be an excursion is taken to be common, unless the hour is so quiet that it may well not be.
    quiet = reading.slow < QUIET_HOUR
    habitual, anywhere, here = as_large(track.habits) if track.habits.size else (0, 31, 0 if quiet else 7)
    inputs[PRECEDENTS], inputs[PRECEDENTS_HERE] = min(1 + anywhere, 32) / 8, min(1 + here, 8) / 2
    _place(track, reading, muted, inputs)
    # The records say nothing against a point if they were set at far noisier hours, or by a habit of other hours.
    if quiet or (habitual >= HABITUAL and not here):
        for index in range(RECORD_VALUE, SHARE_OF_LEVEL):
            inputs[index] = max(inputs[index], 1)
    _describe(track, reading, pace, clock, inputs)
    slight = inputs[MEAN * SIGNALS + CLOSEST] < EVEN_OFFSET and inputs[MEAN * SIGNALS + FORECAST] < EVEN_ERROR
    even = inputs[TAILS] < EVEN_TAILS and gauges.age > EVEN_AGE and not quiet
    if (slight and even) or clock - track.born < DAY:  # On its first day, any daily curve sets records.
        inputs[RECORD_VALUE] = inputs[RECORD_OFFSET] = 1
    reading.leader = 0
    for signal in range(SIGNALS):
        if inputs[USUAL_PEAK * SIGNALS + signal] > inputs[USUAL_PEAK * SIGNALS + reading.leader]:
            reading.leader = signal
    # A float's bits are its logarithm to within 0.09. That is quick, monotone, and the same on every machine.
    bits = inputs.view(np.int32)
    for index in range(INPUTS):
        inputs[index] = min(max(np.float32(bits[index] - (127 << 23)) * np.float32(2.0**-23), LOWEST), HIGHEST)
    repeating, smooth = inputs[REPEATING] + 0.8, 2 * (inputs[SMOOTH] + 0.9)
    reading.cyclic = inputs[FINE] / 3 * min(max(repeating, 0.0), 1.0) * min(max(smooth, 0.0), 1.0)


@lean_kernel
def _place(track: Record, reading: Record, muted: int, inputs: NDArray[np.float32]) -> None:
    """Where the point stands among the series' records."""
    records, floor, offset = track.records, reading.floor, abs(reading.value - reading.baseline)
    for index in range(RECORD_VALUE, COMPARISONS):
        inputs[index] = 1.0
    high, low = highest(records, np.int64(HIGH)), -highest(records, np.int64(LOW))
    if high < low or highest(records, np.int64(ABOVE)) == -np.inf:
        return
    if not muted >> RANGE & 1:
        side, sign = (np.int64(HIGH), 1.0) if reading.value >= track.centre else (np.int64(LOW), -1.0)
        inputs[RECORD_VALUE] = _beats(
            abs(reading.value - track.centre), highest(records, side) - sign * track.centre, floor
        )
        inputs[RARE_VALUE] = 4 / (1 + as_high(records, side, sign * reading.value - floor))
    if not muted >> FORECAST & 1:
        inputs[RARE_ERROR] = 4 / (1 + as_high(records, np.int64(JOLT), reading.sizes[FORECAST] - floor))
    side = np.int64(ABOVE + (reading.value < reading.baseline))
    inputs[RECORD_OFFSET] = _beats(offset, highest(records, side), floor)
    inputs[RARE_OFFSET] = 4 / (1 + as_high(records, side, offset - floor))
    inputs[NOT_DWARFED] = min(5 * offset / (max(records.sizes[side, 2], 0.0) + floor), 1.0)
    inputs[SHARE_OF_SPAN] = min(4 * offset / (high - low + floor), 16.0)
    inputs[SHARE_OF_LEVEL] = min(offset / (max(reading.baseline - low, 0.0) + floor), 16.0)


@lean_kernel
def _beats(size: float, record: float, floor: float) -> float:
    """1 up to the record, and 4 once it is plainly beaten."""
    return 1 + 3 * min(max((size / (max(record, 0.0) + floor) - 1) / PLAINLY, 0.0), 1.0)


@lean_kernel
def _describe(track: Record, reading: Record, pace: Record, clock: int, inputs: NDArray[np.float32]) -> None:
    """The circumstances, each scaled so that its logarithm is near zero for an ordinary series."""
    gauges, references, floor = track.gauges, track.gauges.references, reading.floor
    season, spread = track.seasons.seasons[track.seasons.best], both_sides(gauges, np.int64(RANGE)) + floor
    inputs[AGE] = min(gauges.age / 4096, 1.0) * 8
    inputs[DAYS] = min(max((clock - track.born) / DAY, 0.5), 16.0) / 4
    inputs[COARSE] = min(max(pace.step / MINUTE, 1.0), 128.0) ** 0.5 / 2
    inputs[FINE] = min(max(MINUTE / (pace.step + 1), 1.0), 60.0) ** 0.5
    inputs[SEASONAL] = min((season.flat_misfit + floor) / (season.misfit + floor), 8.0)
    inputs[SMOOTH] = min(spread / (references[MEAN, FORECAST] + floor), 32.0) / 2
    repeating = min(spread / (references[MEAN, MIDDLE_SHAPE] + floor), 16.0) / 2
    inputs[REPEATING] = repeating if gauges.ready[MIDDLE_SHAPE] else 1.0
    tails = references[USUAL_PEAK, HOURLY_FORECAST] / (references[MEAN, HOURLY_FORECAST] + floor)
    inputs[TAILS] = min(max(tails, 2.0), 32.0) / 4
    side = OFFSET if reading.sizes[OFFSET] > 0 else SIGNALS + OFFSET
    inputs[WILD] = min((references[RARE_PEAK, side] + floor) / (references[USUAL_PEAK, side] + floor), 16.0)
    inputs[STILL] = 1 + 3 * track.still
    inputs[TROUBLES_TODAY], inputs[TROUBLES_OF_LATE] = 1 + track.troubles[0], 1 + track.troubles[1] / 2
    inputs[HOUR_NOISE] = reading.slow
    inputs[EXCUSED] = 2.0 if is_excused(track.habits, clock) else 1.0
    inputs[ONE] = 2.0
