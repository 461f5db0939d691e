"""More everyday situations, of kinds that the network was never trained on."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from benchmarks.auto.situations import Situation, clock, curve, made
from eddyline.arrays import Flags, Floats

UNSEEN: dict[str, Callable[[Generator], Situation]] = {}


def _unseen(draw: Callable[[Generator], Situation]) -> Callable[[Generator], Situation]:
    UNSEEN[draw.__name__] = draw
    return draw


def _between(day: Floats, start: float, hours: float) -> Flags:
    return (day >= start) & (day < start + hours / 24)


@_unseen
def replicas_pinned(random: Generator) -> Situation:
    """The count touches its maximum briefly each day, and then stays there."""
    times, day = clock(random, 24)
    most, start = random.integers(6, 30), random.integers(18, 22) + random.uniform(12, 14) / 24
    demand = 0.2 + 0.55 * np.sin(np.pi * (day - 0.05)) ** 2 + random.normal(0, 0.02, len(day))
    for date in range(24):
        demand[_between(day, date + random.uniform(11, 15) / 24, random.uniform(0.2, 0.7))] = 1
    demand[_between(day, start, random.uniform(8, 14))] = 1
    return made(times, np.ceil(most * demand).clip(2, most), 14, (start, start + 4 / 24), others=1)


@_unseen
def floor_lifts(random: Generator) -> Situation:
    """Water flows only while it is used, until a leak."""
    times, day = clock(random, 23, (1, 2, 5))
    values, start = np.zeros(len(day)), random.uniform(21, 22)
    for use in np.arange(23).repeat(uses := random.integers(10, 40)) + random.uniform(6, 23, 23 * uses) / 24:
        values[_between(day, use, random.uniform(2, 12) / 60)] = random.uniform(4, 12)
    values += (day >= start) * random.uniform(0.3, 1) * random.normal(1, 0.04, len(day))
    return made(times, values, 14, (start, start + 0.5), others=1)


@_unseen
def solar_string_dies(random: Generator) -> Situation:
    times, day = clock(random, 28, (5, 10, 15))
    sky, dead = random.choice([1, 1, 0.6, 0.3], 28)[day.astype(int)], random.integers(22, 27)
    values = 4000 * np.maximum(-np.cos(2 * np.pi * day), 0) ** 1.3 * sky
    values *= (1 + random.normal(0, 0.01 + 0.2 * (1 - sky))).clip(0.1) * (day // 1 != dead)
    return made(times, values, 15, (dead + 6 / 24, dead + 13 / 24), others=1)


@_unseen
def backup_age(random: Generator) -> Situation:
    times, day = clock(random, 29)
    skipped, backups = random.integers(22, 26), np.arange(-1, 30) + random.uniform(1, 5) / 24
    backups += random.uniform(-1, 1, 31) * random.choice([0, 10, 25]) / 1440
    done = np.delete(backups, skipped + 1)
    due = backups[skipped + 1]
    return made(times, 86_400 * (day - done[done.searchsorted(day) - 1]), 14, (due - 1 / 24, due + 0.6))


@_unseen
def month_to_date(random: Generator) -> Situation:
    times, day = clock(random, 190, (60, 120, 360))
    start, months = random.uniform(152, 166), times.astype("datetime64[ms]").astype("datetime64[M]")
    cost = random.normal(50, random.uniform(1, 8), len(day)) * (1 + random.uniform(0, 0.3) * np.sin(2 * np.pi * day))
    cost[(day >= start) & (months == months[day.searchsorted(start)])] *= random.uniform(2.5, 4)
    values = np.concatenate([cost[months == month].cumsum() for month in np.unique(months)])
    return made(times, values, 125, (start, start + 7))


@_unseen
def back_after_quota(random: Generator) -> Situation:
    times, day = clock(random, 31, (2, 5, 15))
    values, start, days = curve(random, day)[0], random.uniform(18, 21), random.uniform(2, 5)
    fault = int(start + days) + random.integers(2, 4) + random.uniform(11, 15) / 24
    values[_between(day, start, 24 * days)] = 0
    values[_between(day, fault, 1)] *= random.uniform(0.3, 0.5)
    return made(times, values, 12, (start, start + 1 / 24), (fault, fault + 1 / 24))


@_unseen
def disk_fills_faster(random: Generator) -> Situation:
    times, day = clock(random, 25)
    start, pace = random.uniform(20, 23), random.uniform(0.3, 1.5)
    values = 30 + pace * (day + random.uniform(3, 7) * np.maximum(day - start, 0))
    return made(times, values + random.normal(0, random.uniform(0.002, 0.03), len(day)), 14, (start, start + 1.5))


@_unseen
def flapping_fault(random: Generator) -> Situation:
    times, day = clock(random, 15, (0.5, 1, 2, 5))
    values, row = curve(random, day)[0], day.searchsorted(start := random.uniform(12, 14))
    end, height, per_minute = (
        day.searchsorted(start + random.uniform(2, 5) / 24),
        random.uniform(60, 150),
        len(day) / 21_600,
    )
    while row < end:
        last = row + 1 + int(random.uniform(1, 8) * per_minute)
        values[row:last] += height
        row = last + 1 + int(random.uniform(2, 18) * per_minute)
    return made(times, values, 8, (start, start + 1 / 48), open_until=last - 1)


@_unseen
def bucket_flips(random: Generator) -> Situation:
    """A quantile of a histogram flips between two edges, and then sits at a far higher one."""
    times, day = clock(random, 16, (0.5, 1, 5))
    values, start = np.where(random.random(len(day)) < random.uniform(0.05, 0.5), 0.25, 0.1), random.uniform(13, 15)
    values[_between(day, start, random.uniform(0.5, 3))] = random.choice([1, 2.5, 5])
    return made(times, values, 9, (start, start + 1 / 48))


@_unseen
def monday_logins(random: Generator) -> Situation:
    times, day = clock(random, 42, (5, 10, 15))
    (values, noise), hour, odd = curve(random, day), random.uniform(7, 10), 35 + random.integers(2, 5)
    height, hours = random.uniform(40, 100) * noise, random.uniform(0.5, 2)
    for date in (*range(0, 42, 7), odd):
        values[_between(day, date + hour / 24, hours)] += height * random.normal(1, 0.06)
    return made(times, values, 30, (odd + hour / 24, odd + (hour + 1) / 24))


@_unseen
def stray_drops(random: Generator) -> Situation:
    times, day = clock(random, 18, (1, 1, 2, 5))
    values = (random.random(len(day)) < random.uniform(4, 12) * 18 / len(day)) * random.integers(1, 4, len(day))
    run = _between(day, start := random.uniform(15, 17), random.uniform(1, 3))
    values[run] = random.poisson(random.uniform(2, 6), run.sum())
    return made(times, values, 10, (start, start + 1 / 24))


@_unseen
def weekday_job_skipped(random: Generator) -> Situation:
    times, day = clock(random, 40, (2, 5, 10))
    values, skipped = random.normal(10, 0.7, len(day)), 35 + random.integers(5)
    hour, hours, height = random.uniform(1, 20), random.uniform(0.3, 1.5), random.uniform(20, 70)
    for date in (date for date in range(40) if date % 7 < 5 and date != skipped):
        values[_between(day, date + hour / 24, hours)] += height * random.normal(1, 0.05)
    return made(times, values, 28, (skipped + hour / 24, skipped + (hour + 2.5) / 24))


@_unseen
def rare_counts(random: Generator) -> Situation:
    times, day = clock(random, 6000 / 1440, (1,))
    return made(times, random.poisson(random.uniform(0.01, 0.05), len(day)), 0.2, others=1)


@_unseen
def noise_triples(random: Generator) -> Situation:
    times, day = clock(random, 8000 / 1440, (1,))
    values, start = random.normal(size=len(day)), random.integers(2000, 4000)
    values[start:] *= 3
    return made(times, values + random.choice([0, 50]), 0.2, (day[start], day[start + 120]), others=1)


@_unseen
def late_scrape(random: Generator) -> Situation:
    """A rate that is 0.9985 where 1 is usual is too small a change to matter. Its outage is not."""
    times, day = clock(random, random.uniform(0.3, 1), (0.25,))
    values, rate = np.ones(len(day)), random.choice([1, 0.2, 40])
    for row in random.integers(100, len(day) - 200, random.integers(1, 5)):
        values[row : row + random.choice([1, 4])] += random.uniform(-0.002, 0.002)
    values[-50:-30] *= random.choice([0, 0.5, 100])
    return made(times, rate * values, 0, (day[-50], day[-50]))
