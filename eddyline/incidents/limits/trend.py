"""Finds the steady fall, if there is one, that is using up the room between a series and its limit.

The past is cut into *slices* of one width that end now, and only the lowest value of each, its *trough*, is looked at.
A rhythm or a sawtooth that fits into a slice thereby vanishes. A fall is *steady* if several troughs in a row are each
lower than the one before by a like amount, which a one-off step is not. It is believed if it goes beyond what the
series has made up for before, by a fair share of the room that is left. Widths from five minutes to a week are tried.

It misses a fall of less than 20 minutes, and may take the first teeth of a sawtooth for a trend. The constants were
chosen on the development seeds of `benchmarks.limits`.
"""

import math

import numpy as np

from eddyline.arrays import Floats
from eddyline.kernels import kernel

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
#: The past is kept as the lowest value of each five minutes for two days, and of each hour for four weeks.
FINE, FINE_BINS, HOURS = 5 * MINUTE, 50 * 12, 28 * 24
#: The widths of slices in bins, the widest first.
HOURLY_WIDTHS, FINE_WIDTHS = np.array([168, 84, 48, 24, 12, 8, 6, 4, 3, 2]), np.array([16, 12, 8, 6, 4, 3, 2, 1])
_MOST_SLICES = 13
#: A slice is part of a steady fall if it falls by at least this share of the pace, and counts for at most that much.
_LEAST, _MOST = 0.25, 1.5
#: A fall must have used this share of the room that is left. Within `_BRIEF` it may be a file that is being copied, and
#: the share grows with the square of its brevity.
SHARE, _BRIEF = 1 / 12, 90 * MINUTE
#: A fall that leaves more time than this may be a tooth. It must have lasted a day and that surplus, up to three days.
_NOTICE = 30 * HOUR
#: In its first so many hours, nothing is known of a series' days. The notice is then shorter, and the share larger.
_NEW, _NOTICE_IF_NEW, _SHARES_IF_NEW = 47, 15 * HOUR, 6
#: It must go beyond so many times this quantile of earlier falls, or beyond so many times what the series has regained.
_BEYOND_USUAL, _OFTEN, _BEYOND_REGAINED = 1.5, 0.9, 1.5
#: That last factor, once a tooth has lasted longer than any before it.
_BEYOND_OVERDUE = 0.8
#: Until a series has so many hours, one rise is enough to be a habit.
_YOUNG = 200
#: A narrower slice replaces the trend of a wider one if it falls this many times as fast.
FASTER = 1.5

TREND = np.dtype(
    [
        ("width", np.int64),  # of its slices in milliseconds, or 0 if there is no trend
        ("since", np.int64),  # when the fall began, as far as can be seen
        ("time", np.int64),  # at which its latest slice ends
        ("trough", np.float64),  # the room in that slice
        ("swing", np.float64),  # how far the series has risen now and then on its way down
        ("pace", np.float64),  # the fall in a millisecond, and the slowest and the fastest that it has been
        ("slowest", np.float64),
        ("fastest", np.float64),
    ]
)


@kernel
def find(trend: np.void, time: int, bins: Floats, span: int, hours: Floats, share: float) -> None:
    """Improve on `trend` with slices of `bins`, which have `span` milliseconds each. Arrays are rooms, newest first."""
    notice, least = (_NOTICE, 1) if _has_seen(hours, _NEW) else (_NOTICE_IF_NEW, _SHARES_IF_NEW)
    for width in HOURLY_WIDTHS if span == HOUR else FINE_WIDTHS:
        troughs = _troughs(bins[: _MOST_SLICES * width], width)
        run, fall, typical = _steady(troughs, width * span)
        room, pace, length = troughs[0], typical / (width * span), run * width * span
        if not run or (room > notice * pace and length < min(DAY + max(room / pace - _NOTICE, 2 * HOUR), 3 * DAY)):
            continue
        needed = share * room * max((_BRIEF * pace / fall) ** 2, least)
        if fall < needed or _has_stalled(bins[: run * width]):
            continue
        swing = _usual_rise(bins[: (run + 1) * width], False)[0]
        if bins[0] - room > 2 * swing + typical:  # It has just been given room.
            continue
        fall = min(fall, troughs[run] - room - _step(bins[: run * width + 1]))
        beyond = fall - needed - swing * min(_BRIEF / length, 1)
        usual, regained = _habits(bins, span, hours, width, length)
        allowed = min(_BEYOND_USUAL * usual, regained)
        if not trend["width"]:
            believed = beyond >= allowed or 1.03 * min(usual, regained) >= fall + room  # Its usual tooth does not fit.
        elif width * span > DAY:  # Such slices only serve long teeth, and blur the rhythms of the day and the week.
            believed = False
        elif width * span == DAY and not (trend["width"] == 7 * DAY and _is_weekly(hours)):
            believed = True
        else:
            allowed = max(usual if usual < math.inf else 0, allowed + trend["pace"] * length)
            believed = beyond >= allowed and pace > FASTER * trend["pace"]
        if believed:
            paces = (troughs[1 : run + 1] - troughs[:run]) / (width * span)
            trend["width"], trend["since"], trend["time"] = width * span, time - length, time
            trend["trough"], trend["swing"], trend["pace"] = room, swing, pace
            trend["slowest"], trend["fastest"] = max(min(paces.min(), pace), 0), min(max(paces.max(), pace), 2 * pace)


@kernel
def _steady(troughs: Floats, width: int) -> tuple[int, float, float]:
    """The slices that a steady fall has lasted, or 0, how far it has gone, and how far it goes in one slice.

    It takes the latest three or four in a row, or five of seven, which allows for a weekend or a deleted file.
    """
    falls, least = troughs[1:] - troughs[:-1], 3 if width >= DAY else 4
    run, fall, typical = 0, 0.0, _middle(falls[:least])
    while run < len(falls) and falls[run] > _LEAST * typical > 0:
        run, fall = run + 1, fall + min(falls[run], _MOST * typical)
    if run >= least:
        return run, fall, typical
    seven = falls[:7]
    if (seven > 0).sum() >= 5 and len(seven) == 7 and np.isfinite(seven).all():
        typical = np.sort(seven)[3]
        fall = min(np.minimum(np.maximum(seven, 0), _MOST * typical).sum(), seven.sum())
        falling = seven > _LEAST * typical
        if falling.sum() >= 5 and fall > 3 * typical and (falling[0] or width >= DAY):
            return 7, fall, fall / 7
    return 0, 0.0, 0.0


@kernel
def _habits(bins: Floats, span: int, hours: Floats, width: int, length: int) -> tuple[float, float]:
    """How far the troughs usually fall in `length`, and how far they may fall before the next tooth makes up for it."""
    lows = _envelope(hours, max(width * span // HOUR, 1))
    usual = _usual_fall(lows, HOUR, length, math.inf)
    regained, overdue = _usual_rise(lows, not _has_seen(hours, _YOUNG))
    if span < HOUR:  # The hours hide teeth that are shorter than they are.
        lows = _envelope(bins, width)
        usual, regained = max(usual, _usual_fall(lows, span, length, 0.0)), max(regained, _usual_rise(lows, False)[0])
    return usual, regained * (_BEYOND_OVERDUE if overdue else _BEYOND_REGAINED)


@kernel
def _step(bins: Floats) -> float:
    """By how much the largest drop from one bin to the next exceeds every other."""
    first = second = 0.0
    for drop in bins[1:] - bins[:-1]:
        if drop > second:
            first, second = max(first, drop), min(first, drop)
    return first - second


@kernel
def _has_seen(hours: Floats, count: int) -> bool:
    return bool(np.isfinite(hours[count:]).any())


@kernel
def _middle(few: Floats) -> float:
    """The median of three or four."""
    return float((few.sum() - few.min() - few.max()) / (len(few) - 2))


@kernel
def _troughs(bins: Floats, width: int) -> Floats:
    """NaN for a slice without a point."""
    troughs = np.full(-(-len(bins) // width), np.nan)
    for place in range(len(bins)):
        troughs[place // width] = np.fmin(troughs[place // width], bins[place])
    return troughs


@kernel
def _has_stalled(bins: Floats) -> bool:
    """Whether it has now gone without a new low for much longer than it did at any time in its fall."""
    lowest, since, longest = math.inf, len(bins), 0
    for age in range(len(bins) - 1, -1, -1):
        if bins[age] < lowest:
            longest = max(longest, since - age) if lowest < math.inf else 0
            lowest, since = bins[age], age
    return since > 1.5 * longest + 1


@kernel
def _is_weekly(hours: Floats) -> bool:
    """Whether a day's fall is more like that of a week before than like that of the day before."""
    troughs = _troughs(hours, 24)
    falls = troughs[1:] - troughs[:-1]
    by_day, by_week = np.abs(falls[:-7] - falls[1:-6]), np.abs(falls[:-7] - falls[7:])
    return bool(np.nansum(np.sqrt(by_week)) < 0.75 * np.nansum(np.sqrt(by_day)))


@kernel
def _envelope(bins: Floats, width: int) -> Floats:
    """The trough of the slice that ends at each bin."""
    lows, reach = bins.copy(), 1
    while reach < width:
        shift = min(reach, width - reach)
        for age in range(len(lows) - shift):
            lows[age] = np.fmin(lows[age], lows[age + shift])
        reach += shift
    return lows


@kernel
def _usual_fall(lows: Floats, span: int, length: int, unknown: float) -> float:
    """How far it used to fall in `length` milliseconds: often, or at about this time on some earlier days."""
    size, day, hour = -(-length // span), DAY // span, HOUR // span
    falls = -_envelope(-lows, size + 1) - lows
    falls[:size] = math.nan
    known = np.sort(falls[np.isfinite(falls)])
    usual = known[int(_OFTEN * len(known))] if len(known) >= day else unknown
    for days in (1, 2, 7, 14):
        for fall in falls[days * day - hour : days * day + hour + 1]:
            usual = np.fmax(usual, fall)
    return float(usual)


@kernel
def _usual_rise(bins: Floats, once: bool) -> tuple[float, bool]:
    """The second largest rise, or the largest if `once` is enough, and whether the next of its size is overdue.

    A rise ends where half of it is lost again.
    """
    rises, low, high, peak = np.zeros(len(bins)), math.inf, math.inf, 0
    for age in range(len(bins) - 1, -1, -1):
        if bins[age] <= (low + high) / 2:
            low = high = bins[age]
        elif bins[age] > high:
            rises[peak] *= high == low
            high, peak = bins[age], age
            rises[peak] = high - low
    usual = np.sort(rises)[-1 if once else -2]
    ages = np.flatnonzero(rises > usual / 2)
    return usual, len(ages) > 1 and ages[0] > (ages[1:] - ages[:-1]).max()


@kernel
def rhythm(trend: np.void, hours: Floats) -> Floats:
    """How far a slice stands above a straight fall to its trough, hour by hour: the median of the latest three.

    Slices of less than a day have none.
    """
    width = trend["width"] // HOUR if trend["width"] >= DAY else 1
    troughs, shape, three = _troughs(hours, width), np.zeros(width), np.zeros(3)
    for age in range(width):
        straight = trend["pace"] * HOUR * age
        for back in range(3):
            above = hours[back * width + age] - troughs[back]
            three[back] = straight if math.isnan(above) else above
        shape[age] = _middle(three)
    shape -= shape.min() + trend["pace"] * HOUR * np.arange(width)
    return shape


@kernel
def room_at(trend: np.void, shape: Floats, pace: float, time: int) -> float:
    """The forecast, for a trend with the rhythm `shape`."""
    hour, part = divmod(time - trend["time"], HOUR)
    before, after = shape[-hour % len(shape)], shape[(-hour - 1) % len(shape)]
    return float(trend["trough"] - pace * (time - trend["time"]) + before + (after - before) * part / HOUR)


@kernel
def time_left(trend: np.void, shape: Floats, now: int) -> int:
    """The milliseconds until the forecast first has no room."""
    pace = trend["pace"]
    start = max(now, trend["time"] + int(min((trend["trough"] + shape.min()) / pace, 3650 * DAY)))
    time, room = start, room_at(trend, shape, pace, start)
    for hour in range(1, len(shape) + 2 if room > 0 else 0):
        end = start - (start - trend["time"]) % HOUR + hour * HOUR
        following = room_at(trend, shape, pace, end)
        if following <= 0:
            return int(time - now + (end - time) * room / (room - following))
        time, room = end, following
    return int(time - now)
