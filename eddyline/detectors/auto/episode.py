"""Follows trouble from its first anomaly until the series is back to normal, or its new ways are taken for normal."""

from eddyline.detectors.auto import signals
from eddyline.detectors.auto.extremes import discard_pending, move_extremes
from eddyline.detectors.auto.habits import is_excused, overdue
from eddyline.detectors.auto.largest_departures import move_records
from eddyline.detectors.auto.learning import forget
from eddyline.detectors.auto.seasons import move_level
from eddyline.detectors.auto.shapes import move_earlier
from eddyline.detectors.auto.signal_scales import MEAN, clear
from eddyline.detectors.auto.signals import Record
from eddyline.detectors.auto.stays import accept_stay
from eddyline.detectors.auto.step import DAY, HOUR, LONGEST_QUIET, QUIET_POINTS, QUIET_TIME, points
from eddyline.kernels import kernel

#: A displaced series is back once it is within this share of the band.
BACK = 0.6
#: Trouble that has got no worse for this long, and at least so many points, is the new normal. An outage, in which next
#: to nothing is left of the expected value, gets longer. No trouble outlasts half of the series' life before it.
SETTLES, FEWEST_POINTS, OUTAGE_SETTLES, NOTHING = 12.0 * HOUR, 12.0, 3.0 * DAY, 0.02
#: Once trouble has begun, it goes on at log-odds that are this much lower.
HYSTERESIS = 1.5
#: Trouble also goes on while the forecast errors are above or below these multiples of the usual ones.
RESTLESS, STILL = 2.2, 0.25
#: Above this multiple, the calmer points within an episode teach nothing either.
STIRRED = 1.35
#: And it goes on near the edge of the band, after so many points in a row on that side of the baseline.
CREEPING = 32
#: A habit that outstays its time is trouble if it is this many bands away.
OUTSTAYING = 2.0
#: For this long after a shift of so many bands was taken in, a return to the old level is a recovery.
RETURNS, CLEAR_SHIFT = 7 * DAY, 3.0
#: If the noise has changed by this factor too, the gauges begin again.
OTHER_NOISE = 2.0


@kernel
def judge(track: Record, reading: Record, pace: Record, clock: int, level: float) -> bool:
    """Decide whether the point is anomalous, for trouble that begins at the log-odds `level`.

    Returns whether the point must teach nothing: it is trouble, even if excused, a lull in trouble, or the way back.
    """
    episode, offset = track.episode, reading.value - reading.baseline
    excused, displaced = is_excused(track.habits, clock), episode.displaced
    troubled = _is_troubled(track, reading, level, track.excused and not excused)
    returning = 0 <= clock - track.shifted_at < RETURNS and episode.displaced == episode.age + 1
    returning &= abs(track.shifted_by) > max(CLEAR_SHIFT * reading.width, 4 * abs(offset + track.shifted_by))
    # A sawtooth's pace may as well come back with its next tooth, however late that is.
    returning |= (
        track.sawtooth.on and track.sawtooth.points < 64 and abs(track.shifted_by) > 2 * abs(offset + track.shifted_by)
    )
    track.excused, reading.missed = excused, overdue(track.habits, clock)
    if reading.missed >= 0 and reading.week_clock != clock and track.habits.past[reading.missed].period > 2 * DAY:
        reading.missed = -1  # A weekly job may rest on a holiday.
    reading.anomalous = (troubled and not returning and not excused) or reading.missed >= 0
    if troubled:
        _deepen(track, reading, clock)
        outage = is_outage(track, reading)
        patience = min(
            OUTAGE_SETTLES if outage or reading.stay or reading.overrun else SETTLES, (episode.start - track.born) / 2
        )
        if reading.woken:  # It has come back, but not as it was.
            reading.anomalous = reading.anomalous and abs(track.anchor + reading.value) > abs(offset)
            _settle(track, reading, returning)
        elif clock - episode.worst_at >= max(patience, FEWEST_POINTS * pace.step) or (returning and episode.age >= 8):
            if outage and track.stays.length > patience / 2:
                track.resting = 1
            else:
                _settle(track, reading, returning)
    elif episode.age:
        episode.age, episode.calm = episode.age + 1, episode.calm + 1
        if episode.calm > min(points(pace, float(QUIET_TIME), float(QUIET_POINTS)), LONGEST_QUIET):
            episode.age = 0
            for memory in range(2):
                track.troubles[memory] += episode.top > 0  # Not if a habit excused it all.
    unsettled = track.agitation > STIRRED or abs(track.one_sided) >= CREEPING or displaced > 0
    return troubled or (episode.age > 0 and unsettled)


@kernel
def is_outage(track: Record, reading: Record) -> bool:
    """Whether next to nothing is left of a series that should have something now, or has had lately."""
    usual = max(abs(track.anchor + reading.baseline), abs(track.anchor + track.centre) * (reading.stay > 0))
    return bool(abs(track.anchor + reading.value) <= NOTHING * usual)


@kernel
def _is_troubled(track: Record, reading: Record, level: float, excuse_ends: bool) -> bool:
    """The verdict begins trouble. It goes on while the series is displaced, restless or still."""
    episode, offset = track.episode, reading.value - reading.baseline
    distance, side = abs(offset) / reading.width, 1 if offset > 0 else -1
    going_on = episode.age > 2 and episode.calm < 2
    strange = reading.odds >= level - HYSTERESIS * going_on
    back = episode.displaced > 0 and (distance < (1.0 if excuse_ends else BACK) or side != episode.side)
    # Only a clear departure has a clear end. Without one, the verdict decides alone.
    if (back and episode.worst > 1.5 * reading.width) or (excuse_ends and distance < 1):
        forget(track, reading)
        strange &= distance >= 1
    strange |= excuse_ends and distance >= OUTSTAYING and track.habits.size != 0 and track.habits.points > 4
    if back:
        episode.displaced = 0
    if episode.displaced or (strange and distance >= 1):
        episode.displaced, episode.side = episode.displaced + 1, side
    restless = track.agitation > RESTLESS and distance >= 1
    stuck = track.agitation < STILL and track.still < 0.5 and episode.worst < 1.5 * reading.width
    creeping = abs(track.one_sided) >= CREEPING and distance >= BACK
    creeping |= abs(track.one_sided) > episode.age and reading.beyond > 0  # It sets records, and was never back.
    return bool(strange or episode.displaced or (episode.age > 0 and (restless or stuck or creeping)))


@kernel
def _deepen(track: Record, reading: Record, clock: int) -> None:
    """Count a troubled point, and note whether the trouble has got worse."""
    episode, season = track.episode, track.seasons.seasons[track.seasons.best]
    if episode.age == 0:
        discard_pending(track.extremes)
        episode.start, episode.top, episode.told = clock, 0.0, 0
    episode.age, episode.calm = episode.age + 1, 0
    episode.lately += (reading.value - season.usual - episode.lately) / min(episode.age, 32)
    reach = max(abs(episode.lately - season.level), abs(reading.value - reading.baseline) if episode.age <= 2 else 0.0)
    if episode.age == 1 or reach > episode.worst + max(0.05 * episode.worst, reading.width / 2):
        episode.worst_at, episode.worst = clock, reach


@kernel
def _settle(track: Record, reading: Record, returning: bool) -> None:
    """Take the series' new level and noise for normal, and ask for a model that moves its seasons there too."""
    episode, seasons, gauges = track.episode, track.seasons.seasons, track.gauges
    shift = episode.lately - seasons[track.seasons.best].level
    noisier = (track.errors + reading.floor) / (gauges.references[MEAN, signals.HOURLY_FORECAST] + reading.floor)
    move_level(track.seasons, shift)
    track.centre += shift
    move_extremes(track.extremes, shift)
    move_records(track.records, shift)
    move_earlier(track.history, episode.age, shift)
    if not (returning or 1 / OTHER_NOISE**2 < noisier < OTHER_NOISE) or abs(shift) < BACK * reading.width:
        clear(gauges)
        track.former_width *= max(noisier, 1.0)
    track.agitation = 1.0
    forget(track, reading)
    track.shifted_at, track.shifted_by, track.drift = episode.start, 0.0 if returning else shift, episode.age
    episode.age = episode.displaced = 0
    track.habits.size, track.sawtooth.troubled = 0.0, track.sawtooth.on
    accept_stay(track.stays)
