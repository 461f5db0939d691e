"""What a track learns from a value once it has been judged, and what it forgets when trouble is over."""

import math

import numpy as np

from eddyline.detectors.auto import signals
from eddyline.detectors.auto.extremes import widen
from eddyline.detectors.auto.forecast import follow, resume
from eddyline.detectors.auto.largest_departures import end_turn, note
from eddyline.detectors.auto.noise import learn_hour
from eddyline.detectors.auto.seasons import learn
from eddyline.detectors.auto.shapes import mark_seam
from eddyline.detectors.auto.signal_scales import MEAN, RARE_PEAK, RECENT_MEAN, both_sides, observe
from eddyline.detectors.auto.signals import COLUMNS, Record
from eddyline.detectors.auto.step import DAY, after_gap, points
from eddyline.kernels import kernel

#: The memories of the two counts of episodes.
TROUBLE_SPANS = (1.0 * DAY, 10.0 * DAY)

STOPPED = 0.5 * DAY
#: Below this agitation, trouble was a lone departure.
LONE = 1.6


@kernel
def teach(track: Record, reading: Record, raw: float, pace: Record, clock: int, troubled: bool) -> None:
    """Learn from a value that has been judged. Trouble moves no level and widens no band."""
    gauges, value, floor = track.gauges, reading.value, reading.floor
    troubled |= track.excused > 0
    for memory in range(2):
        track.troubles[memory] *= 1 - 1 / points(pace, TROUBLE_SPANS[memory], 24.0 * 10**memory)
    known = gauges.ready[signals.OFFSET] > 0
    # A long run of holidays must not make the gauges and the extremes forget what working days are like.
    day_off = reading.week_clock != clock and clock - track.born > 7 * DAY
    if not troubled or raw != track.last:  # Blips that keep coming must be able to show that a series is not flat.
        track.still += ((raw == track.last) - track.still) / min(track.seen + 1, 2048)
    if not troubled:
        days = min((gauges.age + 1) / 2, points(pace, 3.0 * DAY, 256.0))
        if not day_off:
            widen(track.extremes, value, pace, gauges.turn == 0)
        track.centre += (value - track.centre) / max(days, 1.0)
        track.movement += (abs(value - track.forecaster.last) - track.movement) / max(days, 1.0)
        if known and not after_gap(pace):
            quick = (reading.sizes[signals.FORECAST] + floor) / (gauges.references[MEAN, signals.FORECAST] + floor)
            slow = (abs(value - reading.baseline) + floor) / (both_sides(gauges, np.int64(signals.OFFSET)) + floor)
            counted, expected = reading.counted, track.anchor + reading.baseline
            learn_hour(track.noise, reading.week_clock, pace, quick / counted, slow / counted, expected)
    largest = 2 * gauges.references[RARE_PEAK, signals.FORECAST] + 10 * track.movement if known else math.inf
    follow(track.forecaster, value, track.seen, largest)
    reach = 0.0 if troubled else reading.width if known else math.inf
    # What has stood still at nothing for hours says nothing of the days to come.
    if not (reading.anomalous and raw == 0 and track.stays.length > STOPPED):
        learn(track.seasons, value, pace.time, clock, pace, gauges.age, reach)
    if not track.excused:
        observe(gauges, reading.sizes, pace, troubled or day_off)
    offset, error = value - reading.baseline, reading.sizes[signals.FORECAST]
    note(track.records, value, offset if known else math.nan, error if known else math.nan)
    if gauges.turn == 0 and not track.excused and not track.episode.age:
        end_turn(track.records, pace)
    track.fractions |= raw < 0 or raw != math.floor(raw) if abs(raw) < 1e15 else True
    track.last, track.lowest, track.highest = raw, min(track.lowest, raw), max(track.highest, raw)
    track.seen += 1


@kernel
def forget(track: Record, reading: Record) -> None:
    """The series is back to normal, so nothing with a memory may go on ringing."""
    for season in track.seasons.seasons:
        season.brief = season.short = season.long = season.level
    references = track.gauges.references
    for column in range(COLUMNS):
        references[RECENT_MEAN, column] = min(references[RECENT_MEAN, column], 64 * references[MEAN, column])
    track.mean = reading.value
    if track.agitation < LONE:
        track.errors = references[MEAN, signals.HOURLY_FORECAST]
    track.outside, track.one_sided = 0.0, 0
    resume(track.forecaster, reading.value)
    if reading.cyclic < 0.5:  # In a quick cycle the shapes are what tells, and they settle before an incident closes.
        mark_seam(track.history)
