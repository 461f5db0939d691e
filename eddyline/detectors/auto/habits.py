"""Remembers a series' excursions, to know one that is a habit and to miss one that fails to come.

An excursion is any brief departure from the baseline, alert or not. Seasons cannot hold those that are shorter than a
knot, start at a different minute each night, come once a month, or come at no set time, as restarts do.
"""

import math

import numpy as np

from eddyline.detectors.auto.signals import Record
from eddyline.detectors.auto.step import DAY, HOUR, MINUTE
from eddyline.kernels import kernel

REMEMBERED = 64
#: An excursion is over when this share of its size is left, or when it has lasted this long.
OVER, LONGEST = 0.25, 12 * HOUR
#: Two excursions are alike if neither is more than this many times the other. A habit excuses one that is up to so
#: many times its largest, and its longest.
ALIKE, LARGER, LONGER = 2.0, 1.5, 2.0
#: How far from its usual time a scheduled job may start, one of several in a day, and one of a young series.
JITTER, TIMELY, PUNCTUAL = 85 * MINUTE, 20 * MINUTE, 5 * MINUTE
#: The starts of a daily job may lie this far apart for each day on which it ran, as a few can be near by chance.
SCATTER = 22 * MINUTE
#: The schedules, how many days each looks back, and in how many of its cycles the like must have come.
DAYS, WEEKS, MONTHS, RHYTHM, CALENDARS = range(5)
LOOK_BACK, FEWEST_CYCLES = (7, 28, 125, 60), (4, 2, 2, 1)
#: A quicker rhythm, or more punctual jobs than so many, need no excuse, as their peaks become the usual ones.
SLOW_RHYTHM, MOST_JOBS = 8 * HOUR, 3
#: An unpunctual schedule must account for nearly all of its like: for each that fits, so many may not.
STRAYS = (0.35, 0.7, 1.0, float(REMEMBERED))
FORTNIGHT = 14
#: Blips are a habit once so many have come within this time of the same hour, and few at the opposite one.
BLIPS, BLIP_HOURS = 5, 4 * HOUR
#: Restarts are a habit from this many. One may be so many times deeper, and takes so many times its length to fade out.
RESTARTS, DEEPER, FADING = 4, 1.25, 6.0
#: An excursion that was this many times as large is of another order, and no precedent.
OTHER_ORDER = 20.0
#: So many even intervals make a rhythm.
BEATS = 5

EXCURSION = np.dtype(
    [
        ("start", "i8"),  # On the local clock.
        ("due", "i8"),  # When the next of its kind will be overdue, or zero.
        ("size", "f4"),  # With its sign. Zero for none.
        ("length", "f4"),  # From its first point to its last, in milliseconds.
        ("period", "f4"),  # With `due`, the time after which it should recur,
        ("slack", "f4"),  # and how much earlier it might.
        ("excused", "?"),
        ("restart", "?"),  # Whether it fell at once and came back by degrees,
        ("blip", "?"),  # or left the series' lowest or highest value for a moment.
    ]
)
HABITS = np.dtype(
    [
        ("past", EXCURSION, REMEMBERED),
        ("size", "f8"),  # Of the excursion in progress. Zero when there is none.
        ("start", "i8"),
        ("last", "i8"),  # The time of its latest point.
        ("base", "f8"),  # Where it set out from.
        ("area", "f8"),  # The sum of its departures,
        ("points", "i8"),  # their number,
        ("peak_point", "i8"),  # and which was the largest.
        ("from_stop", "i8"),  # 1 if it set out from the series' lowest or highest value.
        ("edge", "f8"),  # How far the season itself moves around its start.
        ("excused_until", "i8"),
        ("since", "i8"),  # When the series began.
        ("next_due", "i8"),
        ("stirred_at", "i8"),  # When a habit might last have come unnoticed: in a gap, or as the season foresaw.
    ]
)
NEVER = 2**62


@kernel
def follow_excursion(
    habits: Record, rest: float, base: float, leaves: bool, jumps: float, at_stop: bool, clock: int, step: float
) -> None:
    """Take in a value less its season. It `leaves` the baseline `base` or not, and `jumps` by so much, or by 0.

    `at_stop` says whether the value before was the series' lowest or highest.
    """
    departure = rest - habits.base
    if habits.size:
        again = (
            jumps * habits.size > 0 and habits.points > habits.peak_point + 3 and abs(jumps) > OVER * abs(habits.size)
        )
        over = departure / habits.size < OVER
        if over or again or not 0 <= clock - habits.start <= max(LONGEST, 3 * step):
            _remember(habits, clock, step)
            leaves = again or (over and departure / habits.size < -OVER * 2 and leaves)
            base = habits.base
            habits.size = 0.0
    if habits.size == 0:
        if not leaves or rest == base:
            return
        habits.start, habits.base, habits.area, habits.points = clock, base, 0.0, 0
        departure, habits.from_stop = rest - base, at_stop
    habits.points += 1
    habits.area += departure
    habits.last = clock
    if abs(departure) > abs(habits.size):
        if abs(departure) > 1.1 * abs(habits.size):
            habits.peak_point = habits.points
        habits.size = departure
        habits.excused_until = habits.start + int(_allowed_length(habits, step))


@kernel
def is_excused(habits: Record, clock: int) -> bool:
    return bool(habits.start <= clock < habits.excused_until)


@kernel
def overdue(habits: Record, clock: int) -> int:
    """The index of an excursion whose successor has just failed to come, or -1."""
    if clock < habits.next_due:
        return -1
    missed, habits.next_due = -1, NEVER
    for index in range(REMEMBERED):
        old = habits.past[index]
        if old.due > clock:
            habits.next_due = min(habits.next_due, old.due)
        elif old.due:
            since, old.due = old.due - int(old.slack), 0
            came = habits.stirred_at >= since or habits.size / old.size > OVER
            for other in habits.past:
                came |= other.start + other.length >= since and other.start > old.start and other.size / old.size > OVER
            if not came:
                missed = index
    return missed


@kernel
def as_large(habits: Record) -> tuple[int, int, int]:
    """How many excursions were about as large as this one, or somewhat larger: excused, not, and at this hour."""
    excused = unexcused = near = 0
    for old in habits.past:
        if 0.7 < old.size / habits.size < OTHER_ORDER:
            excused, unexcused = excused + old.excused, unexcused + (not old.excused)
            near += (habits.start - old.start + 2 * HOUR) % DAY <= 4 * HOUR
    return excused, unexcused, near


@kernel
def _allowed_length(habits: Record, step: float) -> float:
    """For how long a habit excuses the excursion in progress, at its present size. Zero if none does."""
    allowed = max(_as_blip(habits, step), _as_restart(habits, step))
    for calendar in range(CALENDARS):
        for tolerance in (JITTER, TIMELY, PUNCTUAL):
            allowed = max(allowed, _as_scheduled(habits, np.int64(calendar), max(tolerance, step / 2), step))
    return allowed


@kernel
def _as_scheduled(habits: Record, calendar: int | np.int64, tolerance: float, step: float) -> float:
    """Its like came at this time on most days, weeks or months, or has kept to a rhythm."""
    cycles = fitting = others = 0
    largest = longest = 0.0
    earliest = latest = 0
    for old in habits.past:
        share, age = old.size / habits.size, habits.start - old.start
        days = (age + DAY // 2) // DAY
        near = abs(age - days * DAY) <= tolerance
        if calendar == DAYS and near:
            share = abs(share)  # A job that the season holds shows as a rise when early, and as a fall when late.
        if not (1 / ALIKE <= share <= ALIKE and age > 0 and days <= LOOK_BACK[calendar]):
            continue
        cycle = days if near else 0
        if calendar == WEEKS:
            cycle = 0 if cycle % 7 else cycle // 7
        elif calendar == MONTHS:
            cycle = (cycle + 15) // 30 if cycle and _same_date(habits.start - days * DAY, habits.start) else 0
        elif calendar == RHYTHM:
            cycle = int(old.period >= SLOW_RHYTHM and old.period != DAY and abs(age - old.period) <= old.slack)
        if cycle:
            cycles, fitting = cycles | 1 << cycle, fitting + 1
            largest, longest = max(largest, share), max(longest, old.length)
            earliest, latest = min(earliest, days * DAY - age), max(latest, days * DAY - age)
        else:
            others += 1
    needed = 3 if cycles == 0b1110 and calendar == DAYS else FEWEST_CYCLES[calendar]  # Or the last three days.
    if calendar == DAYS and habits.edge > 0.7 * abs(habits.size):  # The season holds the job, which is only off time.
        needed = 1
    lived = (habits.start - habits.since) // DAY
    if (
        calendar == DAYS and tolerance < JITTER and tolerance != TIMELY and 0 < lived < needed
    ):  # On the dot, on every day of a young series.
        needed = lived
    # Where the like happens at all hours, a few will fit any schedule by chance.
    punctual = tolerance < JITTER and (calendar == DAYS or (calendar == WEEKS and _bits(cycles) > 2))
    telling = others <= (MOST_JOBS if punctual else STRAYS[calendar]) * fitting
    telling &= calendar != DAYS or needed == 1 or latest - earliest <= SCATTER * _bits(cycles) + step
    return LONGER * longest + 2.5 * step if _bits(cycles) >= needed and telling and largest * LARGER >= 1 else 0.0


@kernel
def _as_blip(habits: Record, step: float) -> float:
    """At these hours the series often leaves its end stop for one point, by any amount, as a rate of few does."""
    days = count = opposite = 0
    smallest, largest = math.inf, 0.0
    for old in habits.past:
        share, age = old.size / habits.size, habits.start - old.start
        back = (age + DAY // 2) // DAY
        if not (old.blip and share > 1 / 16 and 0 <= back <= FORTNIGHT):
            continue
        opposite += abs(age - back * DAY) >= DAY // 2 - BLIP_HOURS // 2
        if abs(age - back * DAY) <= BLIP_HOURS:
            days, count, smallest, largest = days | 1 << back, count + 1, min(smallest, share), max(largest, share)
    return (
        1.5 * step
        if count >= max(BLIPS, 6 * opposite) and _bits(days) >= 3 and largest >= max(0.2, 1.9 * smallest)
        else 0.0
    )


@kernel
def _as_restart(habits: Record, step: float) -> float:
    count, oldest, largest, longest = 0, 0, 0.0, 0.0
    for old in habits.past:
        share = old.size / habits.size
        if old.restart and 1 / ALIKE <= share <= 2 * ALIKE and 0 < habits.start - old.start <= FORTNIGHT * DAY:
            count, largest, longest = count + 1, max(largest, share), max(longest, old.length)
            oldest = max(oldest, habits.start - old.start)
    # Many within a few hours are one trouble.
    usual = count >= RESTARTS and oldest > DAY // 2
    return LONGER * longest + 2.5 * step if usual and largest * DEEPER >= 1 else 0.0


@kernel
def _remember(habits: Record, clock: int, step: float) -> None:
    """Put the excursion that has ended in the place of the one that matters least: the small and the old."""
    place, least, span = 0, math.inf, 1
    for old in habits.past:
        span = max(span, abs(clock - old.start) if old.size else 0)
    for index in range(REMEMBERED):
        old = habits.past[index]
        age = abs(clock - old.start)
        worth = abs(old.size) / (1 + age / min(span, 8.0 * DAY))
        if worth < least:
            place, least = index, worth
    new = habits.past[place]
    new.start, new.size, new.length = habits.start, habits.size, habits.last - habits.start
    fullness = habits.area / habits.points / habits.size
    new.restart = habits.size < 0 and habits.peak_point <= 2 and habits.points >= 3 and fullness < 0.8
    new.blip = habits.from_stop and habits.points <= 2
    new.excused = habits.last < habits.excused_until
    if new.excused:  # The way back is part of it.
        habits.excused_until = clock + int(FADING * (new.length + step) if new.restart else step / 2)
    new.due, new.period, new.slack = 0, 0.0, 0.0
    if not _expect_rhythm(habits, new, step):
        _expect_daily(habits, new, step)
    if new.due:
        habits.next_due = min(habits.next_due, new.due)


@kernel
def _expect_rhythm(habits: Record, new: Record, step: float) -> bool:
    """If the last few excursions like this one came at even intervals, other than a day, expect the next."""
    latest, shortest, longest = new.start, math.inf, 0.0
    for _ in range(BEATS):
        before = -NEVER
        for old in habits.past:
            if before < old.start < latest and _alike(old, new):
                before = old.start
        shortest, longest, latest = min(shortest, latest - before), max(longest, latest - before), before
        if longest - shortest > step + 0.02 * shortest or shortest < 12 * step or before == -NEVER:
            return False
    if abs(longest - DAY) < JITTER:
        return False
    late = 2 * (longest - shortest) + step
    new.period, new.slack, new.due = longest, 3 * late, new.start + int(longest + late)
    return True


@kernel
def _expect_daily(habits: Record, new: Record, step: float) -> None:
    """If the like of this came on each of the six days before, so also on tomorrow's weekday, expect it tomorrow."""
    days = earliest = latest = strays = 0
    for old in habits.past:
        back = (new.start - old.start + DAY // 2) // DAY
        later = old.start + back * DAY - new.start
        if 0 < back <= 14 and abs(later) <= JITTER and _alike(old, new):
            days, earliest, latest = days | 1 << back, min(earliest, later), max(latest, later)
        else:
            strays += 0 < back <= 6 and _alike(old, new)
    # Where the like comes at all hours, some fit by chance.
    if days & 0b1111110 == 0b1111110 and (strays <= 6 or latest - earliest <= 2 * PUNCTUAL + step):
        late = (latest - earliest) // 2 + max(step, 10 * MINUTE)
        new.period, new.slack = DAY, latest - earliest + late + JITTER
        new.due = new.start + DAY + latest + int(late)


@kernel
def _alike(old: Record, new: Record) -> bool:
    return bool(1 / ALIKE <= old.size / new.size <= ALIKE)


@kernel
def _same_date(first: int, second: int) -> bool:
    """Whether two times are on the same day of their months, counted from the start or from the end."""
    one, other = first // DAY, second // DAY
    same = _day_of_month(one) == _day_of_month(other)
    for ahead in range(1, 4):
        same |= _day_of_month(one + ahead) == 0 and _day_of_month(other + ahead) == 0
    return same


@kernel
def _day_of_month(day: int) -> int:
    """From zero, for a day counted from 1970. Years are taken to begin in March, which puts the leap day last."""
    of_era = (day + 719_468) % 146_097
    year = (of_era - of_era // 1460 + of_era // 36_524 - of_era // 146_096) // 365
    of_year = of_era - (365 * year + year // 4 - year // 100)
    return of_year - (153 * ((5 * of_year + 2) // 153) + 2) // 5


@kernel
def _bits(number: int) -> int:
    count = 0
    while number:
        count, number = count + 1, number & (number - 1)
    return count
