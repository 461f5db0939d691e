"""What the kernel notes of each anomaly, for the sentence that may have to explain it after the state has moved on."""

import math

import numpy as np

from eddyline.arrays import Floats
from eddyline.detectors.auto import signals
from eddyline.detectors.auto.band import possible
from eddyline.detectors.auto.joint import DISCORD
from eddyline.detectors.auto.signal_scales import MEAN
from eddyline.detectors.auto.signals import Record
from eddyline.kernels import kernel, lean_kernel

(
    SIGNAL,  # The one that stands out most.
    AGE,  # Of the episode, in points.
    DISPLACED,  # The points in a row outside the band.
    CLIMBING,  # 1 if it has kept getting worse.
    NOISE_FACTOR,  # The forecast errors of late over the usual ones.
    SHIFT,  # The mean offset of late, in half-widths of the band.
    LATELY,  # The mean of the latest values.
    BASELINE,
    HOLIDAY,  # 1 if a holiday has made the day a Sunday.
    SEASON,  # The one in use,
    PERIOD,  # and the period in milliseconds of a fitted one, or of a habit that failed to come.
    MISSED_AGO,  # How long ago that was due, in milliseconds.
    STAY,  # How long a value has lasted, if that is too long, or if negative how long the usual one has been absent,
    USUAL_STAY,  # how long that usually lasts,
    HOME,  # and the usual value.
    RISE,  # In a sawtooth, its rise for each hour. Infinite if it has overrun.
    CAUSE,  # In a point of several dimensions, `joint.UNREST` or `joint.DISCORD` if that raised the alarm.
    BLAMED,  # From here on, dimensions, worst first.
) = range(18)
MOST_BLAMED = 3
COLUMNS = BLAMED + MOST_BLAMED


@lean_kernel
def explain(tracks: Record, relations: Record, readings: Record, worst: np.int64, clock: int, evidence: Floats) -> None:
    """Fill in a point's evidence. `worst` is the track with the highest rank, which may be a joint one."""
    evidence[BLAMED] = 0
    dimension = _guiltiest(relations, readings, worst, evidence) if len(relations) > 1 else 0
    _note(tracks[dimension], readings[dimension], clock, evidence)


@kernel
def _guiltiest(relations: Record, readings: Record, worst: np.int64, evidence: Floats) -> int:
    """Note the cause and the dimensions to blame, and return the first of these."""
    dimensions, alone, most = len(relations), False, -np.inf
    guilt = np.empty(dimensions)
    for index in range(dimensions):
        reading = readings[index]
        alone |= reading.anomalous > 0
        guilt[index] = abs(reading.value - reading.baseline) / reading.width
    for index in range(dimensions):
        if alone:
            guilt[index] = 1 + guilt[index] if readings[index].anomalous else 0.0
        elif worst == dimensions + DISCORD:
            guilt[index] = relations[index].strain
        most = np.maximum(most, guilt[index])  # An array's `max` takes half a second to compile.
    if not alone and worst >= dimensions:
        evidence[CAUSE] = worst - dimensions
    return _blame(guilt, 1.0 if alone else most / 2, evidence)


@lean_kernel
def _note(track: Record, reading: Record, clock: int, evidence: Floats) -> None:
    episode, state = track.episode, track.seasons
    season = state.seasons[state.best]
    evidence[SIGNAL], evidence[AGE], evidence[DISPLACED] = reading.leader, episode.age, episode.displaced
    worsening = 2 * (episode.worst_at - episode.start) > clock - episode.start
    evidence[CLIMBING] = episode.age > 100 and worsening and track.stays.length < (clock - episode.start) / 4
    usual_error = track.gauges.references[MEAN, signals.HOURLY_FORECAST]
    evidence[NOISE_FACTOR] = max((track.errors + reading.floor) / (usual_error + reading.floor), track.agitation)
    evidence[SHIFT] = (season.short - season.level) / reading.width
    evidence[LATELY] = possible(track, track.anchor + track.mean)
    evidence[BASELINE] = possible(track, track.anchor + reading.baseline)
    if reading.stay:
        evidence[STAY], evidence[USUAL_STAY] = -reading.stay if reading.absent else reading.stay, reading.usual_stay
        evidence[HOME] = track.stays.home
    if track.sawtooth.on:
        evidence[RISE] = math.inf if reading.overrun else track.last
    evidence[HOLIDAY], evidence[SEASON], evidence[PERIOD] = reading.week_clock != clock, state.best, state.period
    if reading.missed >= 0:
        habit = track.habits.past[reading.missed]
        evidence[PERIOD], evidence[MISSED_AGO] = habit.period, clock - habit.start - habit.period


@kernel
def _blame(guilt: Floats, least: float, evidence: Floats) -> int:
    """Name the guiltiest dimension, and the next few whose guilt reaches `least`. Returns the first."""
    for place in range(min(MOST_BLAMED, len(guilt))):
        worst = 0
        for dimension in range(len(guilt)):
            if guilt[dimension] > guilt[worst]:
                worst = dimension
        if place and guilt[worst] < least:
            break
        evidence[BLAMED + place], guilt[worst] = worst, -math.inf
    return int(evidence[BLAMED])
