"""Everyday situations that detectors get wrong, each drawn at random steps, sizes and times.

The tests hold `auto` to them, and training sees other draws of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from benchmarks.auto.generated import DAY, HOUR, MINUTE, MONDAY, SECOND, Example
from eddyline.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Situation(Example):
    """An incident must open in each window."""

    #: How many other incidents may open.
    others: int = 0
    #: The row until which the first incident must stay open.
    open_until: int = 0


SITUATIONS: dict[str, Callable[[Generator], Situation]] = {}


def _situation(draw: Callable[[Generator], Situation]) -> Callable[[Generator], Situation]:
    SITUATIONS[draw.__name__] = draw
    return draw


def _clock(random: Generator, days: float, minutes: tuple[float, ...] = (1, 2, 5, 10)) -> tuple[Ints, Floats]:
    """Times at one of some steps, and each as days since the start."""
    times = MONDAY + np.arange(0, int(days * DAY), int(random.choice(minutes) * MINUTE))
    return times, (times - MONDAY) / DAY


def _curve(random: Generator, day: Floats) -> tuple[Floats, float]:
    """A daily curve around 100 with its noise, and the size of that."""
    noise = random.uniform(1, 3)
    return 100 - random.uniform(20, 50) * np.cos(2 * np.pi * (day - 0.08)) + random.normal(0, noise, len(day)), noise


def _made(times: Ints, values: Floats, judged_from: float, *spans: tuple[float, float], **more: int) -> Situation:
    """Times are days since the start. A span of no length is the first point from then on."""
    day = (times - MONDAY) / DAY
    windows = np.searchsorted(day, np.array(spans).reshape(-1, 2) - 1e-9)
    # A window is where the incident must open, and the trouble goes on after it.
    ends = np.maximum(np.searchsorted(times, times[windows[:, 1]] + 3 * HOUR), more.get("open_until", 0))
    unsure = tuple(zip(windows[:, 0].tolist(), ends.tolist(), strict=True))
    return Situation(times, values.astype(np.float64), windows, int(np.searchsorted(day, judged_from)), unsure, **more)


@_situation
def gap_then_spike(random: Generator) -> Situation:
    times, day = _clock(random, 16)
    (values, noise), start, hours = _curve(random, day), random.uniform(12, 14), random.uniform(3, 12)
    spike = start + (hours + random.uniform(2, 5)) / 24
    values[np.searchsorted(day, spike)] += random.uniform(15, 25) * noise
    kept = (day < start) | (day > start + hours / 24)
    return _made(times[kept], values[kept], 10, (spike, spike))


@_situation
def night_outage(random: Generator) -> Situation:
    times, day = _clock(random, 19)
    rate = random.uniform(30, 80) + random.uniform(800, 3000) * np.sin(np.pi * (day - 0.08)) ** 4
    values = random.poisson(rate * random.normal(1, random.uniform(0.02, 0.06), len(day)))
    start = random.integers(14, 18) + random.uniform(0.5, 2) / 24
    values[(day >= start) & (day < start + 2 / 24)] = 0
    return _made(times, values, 10, (start, start + 0.5 / 24))


@_situation
def dip_in_a_quiet_night(random: Generator) -> Situation:
    """It is far smaller than the noise of the day."""
    times, day = _clock(random, 17, (2, 5, 5, 10))
    load, start = np.sin(np.pi * day) ** 4, random.integers(12, 16) + random.uniform(-0.5, 0.5) / 24
    values = 100 + random.uniform(500, 3000) * load * random.normal(1, random.uniform(0.05, 0.12), len(day))
    values += random.normal(0, random.uniform(1, 3), len(day))
    values[(day >= start) & (day < start + 2 / 24)] -= random.uniform(60, 90)
    return _made(times, values, 10, (start, start + 1 / 24), others=1)


@_situation
def office_hours(random: Generator) -> Situation:
    """A load that is switched on and off at the same times each day, with or without noise, is at half one day."""
    times, day = _clock(random, 13, (1, 2, 5, 15))
    on, off, bad = random.uniform(6, 10) / 24, random.uniform(16, 20) / 24, random.integers(9, 12)
    hours_on, hours_off = np.floor(24 * (day % 1 - on)), np.floor(24 * ((day - off) % 1))
    lag = random.choice([0, 0.2])
    load = np.where((day % 1 >= on) & (day % 1 < off), 1 - lag ** np.maximum(hours_on + 1, 1), lag ** (hours_off + 1))
    load[(day >= bad + on) & (day < bad + off)] *= random.uniform(0.3, 0.55)
    values = (20 + 60 * load) * (1 + random.choice([0, 0.01, 0.04]) * random.normal(size=len(day)))
    situation = _made(times, values, 5, (bad + on, bad + on + 2 / 24))
    return replace(situation, unsure=(tuple(np.searchsorted(day, [bad + on, bad + off + 0.2]).tolist()),))


@_situation
def daily_rows(random: Generator) -> Situation:
    times, day = _clock(random, 140, (1440,))
    values = 10 ** random.uniform(2, 6) * np.where(day % 7 < 5, 1, random.uniform(0.3, 0.7))
    values *= random.normal(1, random.uniform(0.015, 0.035), len(day))
    bad = 7 * np.array([random.integers(4, 8), random.integers(9, 14), random.integers(15, 19)]) + random.integers(
        5, size=3
    )
    values[bad] *= random.permutation([0.1, 0.5, 1.8])
    return _made(times, values, 28, *((row, row) for row in bad))


@_situation
def long_outage(random: Generator) -> Situation:
    times, day = _clock(random, 13, (0.5, 1, 5, 15))
    start, hours = random.uniform(9, 11), random.choice([2, 5, 9, 20])
    values, out = _curve(random, day)[0], (day >= start) & (day < start + hours / 24)
    values[out] *= 0 if hours > 10 else random.choice([0, 0.2])
    return _made(times, values, 7, (start, start), open_until=int(np.flatnonzero(out)[-1]))


@_situation
def low_traffic_error_rate(random: Generator) -> Situation:
    times, day = _clock(random, 20, (2, 5, 10))
    requests = 1 + random.poisson(
        1 + random.uniform(500, 2000) * np.maximum(np.sin(2 * np.pi * (day - 0.3)) + 0.5, 0) ** 2
    )
    start = random.integers(15, 19) + random.uniform(11, 15) / 24
    failing = np.where((day >= start) & (day < start + 1 / 24), random.uniform(0.08, 0.15), 0.01)
    return _made(times, 100 * random.binomial(requests, failing) / requests, 10, (start, start + 1 / 72), others=1)


@_situation
def nightly_job_jitter(random: Generator) -> Situation:
    times, day = _clock(random, 27, (1, 5, 10))
    values, odd = random.normal(20, 1.5, len(day)), random.integers(20, 26) + random.uniform(10, 17) / 24
    height, minutes, jitter = random.uniform(30, 80), random.choice([10, 20, 45]), random.uniform(10, 40)
    for start in (*(np.arange(27) + (120 + random.uniform(-jitter, jitter, 27)) / 1440), odd):
        values[(day >= start) & (day < start + minutes / 1440)] += height * random.normal(1, 0.06)
    return _made(times, values, 10, (odd, odd + 5 / 1440), others=1)


@_situation
def month_end_job(random: Generator) -> Situation:
    times, day = _clock(random, 230, (30, 60))
    values, noise = _curve(random, day)
    dates = times.astype("datetime64[ms]").astype("datetime64[D]")
    last = (dates + random.integers(2)) == (dates + 1).astype("datetime64[M]")
    hour, odd = random.integers(1, 20), int(random.choice([160, 191, 220]))
    runs = (last | (day // 1 == odd)) & (times % DAY >= hour * HOUR) & (times % DAY < (hour + 3) * HOUR)
    values[runs] += random.uniform(30, 70) * noise
    return _made(times, values, 125, (odd + hour / 24, odd + hour / 24), others=1)


@_situation
def deploy_restarts(random: Generator) -> Situation:
    times, day = _clock(random, 21, (1, 2, 5))
    since, warming = np.full(len(day), np.inf), random.uniform(15, 40) / 1440
    for date in (date for date in range(19) if date % 7 < 5):
        for deploy in date + np.sort(random.uniform(9, 18, random.integers(1, 5))) / 24:
            since[day >= deploy] = day[day >= deploy] - day[np.searchsorted(day, deploy)]
    values = (
        900 - random.uniform(300, 600) * np.exp(-since / warming) + random.normal(0, random.uniform(2, 6), len(day))
    )
    values += random.uniform(300, 900) * np.maximum(day - 19, 0)
    return _made(times, values, 9, (19, 19.25), others=2, open_until=len(day) - 1)


@_situation
def step_changes(random: Generator) -> Situation:
    before, after = random.permutation([(30 * SECOND, 5 * MINUTE), (MINUTE, 10 * MINUTE)][random.integers(2)])
    change = int(random.uniform(8, 10) * DAY)
    times = MONDAY + np.concatenate((np.arange(0, change, before), np.arange(change, 14 * DAY, after)))
    day, spike = (times - MONDAY) / DAY, random.uniform(12, 13.5)
    values, noise = _curve(random, day)
    values[np.searchsorted(day, spike)] += random.uniform(15, 25) * noise
    return _made(times, values, 7, (spike, spike))


@_situation
def slow_leak(random: Generator) -> Situation:
    times, day = _clock(random, 13, (1, 2, 5, 15))
    start, noise = random.uniform(8, 10), random.uniform(1, 4)
    values = random.normal(500, noise, len(day)) + random.uniform(35, 90) * noise * np.maximum(day - start, 0)
    return _made(times, values, 5, (start, start + 1 / 3), open_until=len(day) - 1)


@_situation
def capped_availability(random: Generator) -> Situation:
    times, day = _clock(random, 14)
    start, requests = random.uniform(10, 13), random.integers(2000, 20_000)
    failing = np.where((day >= start) & (day < start + 1 / 48), random.uniform(0.01, 0.04), 3e-4)
    return _made(times, 100 - 100 * random.binomial(requests, failing) / requests, 7, (start, start), others=1)


@_situation
def growing_season(random: Generator) -> Situation:
    times, day = _clock(random, 42, (5, 10, 30))
    values = (70 - 50 * np.cos(2 * np.pi * (day - 0.08))) * random.uniform(1.01, 1.04) ** day
    values *= random.normal(1, random.uniform(0.015, 0.03), len(day))
    start = random.integers(30, 41) + random.uniform(11, 15) / 24
    values[(day >= start) & (day < start + 2 / 24)] *= random.uniform(0.6, 0.7)
    return _made(times, values, 14, (start, start + 0.5 / 24), others=1)


@_situation
def recurring_spikes(random: Generator) -> Situation:
    """Having seen one does not excuse the next."""
    times, day = _clock(random, 18 * (minutes := random.choice([1, 1, 5, 15])), (minutes,))
    values, rows = random.normal(size=len(day)), 1500 * np.arange(1, 17) + random.integers(-400, 400, 16)
    values[rows] += random.choice([-15, 15])
    return _made(times, values, 0, *((day[row], day[row]) for row in rows), others=2)


@_situation
def lasting_step(random: Generator) -> Situation:
    times, day = _clock(random, 4.5, (1,))
    values, start, later = random.normal(size=len(day)), random.integers(1500, 2500), random.integers(1500, 3500)
    values[start:] += random.choice([-10, 10, 30])
    values[start + later] = values[start:].mean() + 10
    return _made(times, values, 0, (day[start], day[start]), (day[start + later], day[start + later]))


@_situation
def spikes_around_a_step(random: Generator) -> Situation:
    """On a wave of a few hours. The step is larger than the spike after it."""
    times, day = _clock(random, 4, (1,))
    values = random.normal(size=len(day)) + random.uniform(2, 6) * np.sin(2 * np.pi * day * random.uniform(6, 20))
    rows = np.cumsum(random.integers(1000, 1600, 3))
    values[rows[::2]] += random.uniform(17, 24)
    values[rows[1] :] += random.uniform(24, 35)
    return _made(times, values, 0.5, *((day[row], day[row]) for row in rows))


@_situation
def surge_after_burst(random: Generator) -> Situation:
    start, length = ((10, 5), (100, 1), (150, 20), (300, 60), (300, 150))[random.integers(5)]
    times, day = _clock(random, 1.2, (1,))
    values, surge = random.normal(size=len(day)), start + 1000
    values[start : start + length] += 500
    values[surge : surge + 5] += 26
    return _made(times, values, day[start + 600], (day[surge], day[surge]))


@_situation
def missed_night(random: Generator) -> Situation:
    times, day = _clock(random, 23, (1, 5, 15, 60))
    values, per_day = random.normal(size=len(day)), len(day) // 23
    first, width = random.integers(per_day * 0.9), max(random.choice([1, 10, 45]) * per_day // 1440, 1)
    for date in (*range(21), 22):
        values[date * per_day + first : date * per_day + first + width] += 15
    due = day[21 * per_day + first]
    return _made(times, values, 14, (due, due + 1 / 24))


@_situation
def spike_in_coarse_noise(random: Generator) -> Situation:
    """Plain noise sets a record now and then, which is no news."""
    times, day = _clock(random, 5 * (minutes := random.choice([5, 15, 60])), (minutes,))
    values, row = random.normal(size=len(day)), random.integers(6000, 7000)
    values[row] = random.choice([-10, 10])
    return _made(times, values, day[100], (day[row], day[row]), others=2)


@_situation
def clean_curves(random: Generator) -> Situation:
    """A sine or a ramp without noise, the ramp perhaps with a dent."""
    times, day = _clock(random, 5, (1,))
    rows = np.arange(len(day), dtype=np.float64)
    if random.random() < 0.7:
        return _made(times, np.sin(2 * np.pi * (rows / 10 ** random.uniform(0.8, 3.5) + random.random())), 0)
    dent = random.integers(3000, 7000)
    rows[dent : dent + 11] = 0.6 * dent
    return _made(times, rows * random.choice([-1, 1]), 0, (day[dent], day[dent]))


@_situation
def blip_in_a_flat_series(random: Generator) -> Situation:
    times, day = _clock(random, 12, (1,))
    values, rows = np.zeros(len(day)), 1500 * np.arange(1, 11) + random.integers(-400, 400, 10)
    rows = rows[: random.choice([1, 3, 10])]
    values[rows] = 10
    return _made(times, values, 0, *((day[row], day[row]) for row in rows))


@_situation
def burst_among_blips(random: Generator) -> Situation:
    """A series that is zero but for a few small blips each day."""
    times, day = _clock(random, 16, (1, 1, 2))
    values = (random.random(len(day)) < random.uniform(1 / 300, 1 / 80)) * random.integers(1, 4, len(day))
    burst = random.uniform(12, 15)
    values[np.searchsorted(day, burst)] = random.integers(30, 60)
    return _made(times, values, 8, (burst, burst), others=1)


@_situation
def change_of_noise(random: Generator) -> Situation:
    """For good: the series sticks, swings more widely, moves by a little, or is a small count that stops."""
    times, day = _clock(random, random.uniform(3, 6) * (minutes := random.choice([1, 1, 3])), (minutes,))
    values, start, kind = random.normal(size=len(day)), int(len(day) * random.uniform(0.5, 0.7)), random.integers(4)
    if kind == 3:
        values = random.poisson(random.uniform(4, 10), len(day))
    values[start:] = (0, random.uniform(4, 8) * values[start:], values[start:] + 3.5, 0)[kind]
    situation = _made(times, values, 0, (day[start], day[start + 59]))
    return replace(situation, unsure=((start, start + 800),), others=int(kind == 3))  # A count may touch 0 by chance.


@_situation
def missed_beat(random: Generator) -> Situation:
    """A job on a short period of its own fails to run."""
    period = int(10 ** random.uniform(1.2, 2.6))
    times = MONDAY + random.choice([SECOND, 15 * SECOND]) * np.arange(30 * period + 3000)
    values, due, day = random.normal(size=len(times)), np.arange(5, len(times) - 50, period), (times - MONDAY) / DAY
    values[due[:-1]] += random.uniform(15, 30)
    end = due[-1] + min(period, 50)
    return _made(times[:end], values[:end], day[end - 5 * period], (day[due[-1]], day[due[-1] + 1 + period // 48]))


def _between(day: Floats, start: float, hours: float) -> Flags:
    return (day >= start) & (day < start + hours / 24)


@_situation
def replicas_pinned(random: Generator) -> Situation:
    """The count touches its maximum briefly each day, and then stays there."""
    times, day = _clock(random, 24)
    most, start = random.integers(6, 30), random.integers(18, 22) + random.uniform(12, 14) / 24
    demand = 0.2 + 0.55 * np.sin(np.pi * (day - 0.05)) ** 2 + random.normal(0, 0.02, len(day))
    for date in range(24):
        demand[_between(day, date + random.uniform(11, 15) / 24, random.uniform(0.2, 0.7))] = 1
    demand[_between(day, start, random.uniform(8, 14))] = 1
    return _made(times, np.ceil(most * demand).clip(2, most), 14, (start, start + 4 / 24), others=1)


@_situation
def floor_lifts(random: Generator) -> Situation:
    """Water flows only while it is used, until a leak."""
    times, day = _clock(random, 23, (1, 2, 5))
    values, start = np.zeros(len(day)), random.uniform(21, 22)
    for use in np.arange(23).repeat(uses := random.integers(10, 40)) + random.uniform(6, 23, 23 * uses) / 24:
        values[_between(day, use, random.uniform(2, 12) / 60)] = random.uniform(4, 12)
    values += (day >= start) * random.uniform(0.3, 1) * random.normal(1, 0.04, len(day))
    return _made(times, values, 14, (start, start + 0.5), others=1)


@_situation
def solar_string_dies(random: Generator) -> Situation:
    times, day = _clock(random, 28, (5, 10, 15))
    sky, dead = random.choice([1, 1, 0.6, 0.3], 28)[day.astype(int)], random.integers(22, 27)
    values = 4000 * np.maximum(-np.cos(2 * np.pi * day), 0) ** 1.3 * sky
    values *= (1 + random.normal(0, 0.01 + 0.2 * (1 - sky))).clip(0.1) * (day // 1 != dead)
    return _made(times, values, 15, (dead + 6 / 24, dead + 13 / 24), others=1)


@_situation
def backup_age(random: Generator) -> Situation:
    times, day = _clock(random, 29)
    skipped, backups = random.integers(22, 26), np.arange(-1, 30) + random.uniform(1, 5) / 24
    backups += random.uniform(-1, 1, 31) * random.choice([0, 10, 25]) / 1440
    done = np.delete(backups, skipped + 1)
    due = backups[skipped + 1]
    return _made(times, 86_400 * (day - done[done.searchsorted(day) - 1]), 14, (due - 1 / 24, due + 0.6))


@_situation
def month_to_date(random: Generator) -> Situation:
    times, day = _clock(random, 190, (60, 120, 360))
    start, months = random.uniform(152, 166), times.astype("datetime64[ms]").astype("datetime64[M]")
    cost = random.normal(50, random.uniform(1, 8), len(day)) * (1 + random.uniform(0, 0.3) * np.sin(2 * np.pi * day))
    cost[(day >= start) & (months == months[day.searchsorted(start)])] *= random.uniform(2.5, 4)
    values = np.concatenate([cost[months == month].cumsum() for month in np.unique(months)])
    return _made(times, values, 125, (start, start + 7))


@_situation
def back_after_quota(random: Generator) -> Situation:
    times, day = _clock(random, 31, (2, 5, 15))
    values, start, days = _curve(random, day)[0], random.uniform(18, 21), random.uniform(2, 5)
    fault = int(start + days) + random.integers(2, 4) + random.uniform(11, 15) / 24
    values[_between(day, start, 24 * days)] = 0
    values[_between(day, fault, 1)] *= random.uniform(0.3, 0.5)
    return _made(times, values, 12, (start, start + 1 / 24), (fault, fault + 1 / 24))


@_situation
def disk_fills_faster(random: Generator) -> Situation:
    times, day = _clock(random, 25)
    start, pace = random.uniform(20, 23), random.uniform(0.3, 1.5)
    values = 30 + pace * (day + random.uniform(3, 7) * np.maximum(day - start, 0))
    return _made(times, values + random.normal(0, random.uniform(0.002, 0.03), len(day)), 14, (start, start + 1.5))


@_situation
def flapping_fault(random: Generator) -> Situation:
    times, day = _clock(random, 15, (0.5, 1, 2, 5))
    values, row = _curve(random, day)[0], day.searchsorted(start := random.uniform(12, 14))
    end, height, per_minute = day.searchsorted(start + random.uniform(2, 5) / 24), random.uniform(60, 150), len(day) / 21_600
    while row < end:
        last = row + 1 + int(random.uniform(1, 8) * per_minute)
        values[row:last] += height
        row = last + 1 + int(random.uniform(2, 18) * per_minute)
    return _made(times, values, 8, (start, start + 1 / 48), open_until=last - 1)


@_situation
def bucket_flips(random: Generator) -> Situation:
    """A quantile of a histogram flips between two edges, and then sits at a far higher one."""
    times, day = _clock(random, 16, (0.5, 1, 5))
    values, start = np.where(random.random(len(day)) < random.uniform(0.05, 0.5), 0.25, 0.1), random.uniform(13, 15)
    values[_between(day, start, random.uniform(0.5, 3))] = random.choice([1, 2.5, 5])
    return _made(times, values, 9, (start, start + 1 / 48))


@_situation
def monday_logins(random: Generator) -> Situation:
    times, day = _clock(random, 42, (5, 10, 15))
    (values, noise), hour, odd = _curve(random, day), random.uniform(7, 10), 35 + random.integers(2, 5)
    height, hours = random.uniform(40, 100) * noise, random.uniform(0.5, 2)
    for date in (*range(0, 42, 7), odd):
        values[_between(day, date + hour / 24, hours)] += height * random.normal(1, 0.06)
    return _made(times, values, 30, (odd + hour / 24, odd + (hour + 1) / 24))


@_situation
def stray_drops(random: Generator) -> Situation:
    times, day = _clock(random, 18, (1, 1, 2, 5))
    values = (random.random(len(day)) < random.uniform(4, 12) * 18 / len(day)) * random.integers(1, 4, len(day))
    run = _between(day, start := random.uniform(15, 17), random.uniform(1, 3))
    values[run] = random.poisson(random.uniform(2, 6), run.sum())
    return _made(times, values, 10, (start, start + 1 / 24))


@_situation
def weekday_job_skipped(random: Generator) -> Situation:
    times, day = _clock(random, 40, (2, 5, 10))
    values, skipped = random.normal(10, 0.7, len(day)), 35 + random.integers(5)
    hour, hours, height = random.uniform(1, 20), random.uniform(0.3, 1.5), random.uniform(20, 70)
    for date in (date for date in range(40) if date % 7 < 5 and date != skipped):
        values[_between(day, date + hour / 24, hours)] += height * random.normal(1, 0.05)
    return _made(times, values, 28, (skipped + hour / 24, skipped + (hour + 2.5) / 24))


@_situation
def rare_counts(random: Generator) -> Situation:
    times, day = _clock(random, 6000 / 1440, (1,))
    return _made(times, random.poisson(random.uniform(0.01, 0.05), len(day)), 0.2, others=1)


@_situation
def noise_triples(random: Generator) -> Situation:
    times, day = _clock(random, 8000 / 1440, (1,))
    values, start = random.normal(size=len(day)), random.integers(2000, 4000)
    values[start:] *= 3
    return _made(times, values + random.choice([0, 50]), 0.2, (day[start], day[start + 120]), others=1)


@_situation
def late_scrape(random: Generator) -> Situation:
    """A rate that is 0.9985 where 1 is usual is too small a change to matter. Its outage is not."""
    times, day = _clock(random, random.uniform(0.3, 1), (0.25,))
    values, rate = np.ones(len(day)), random.choice([1, 0.2, 40])
    for row in random.integers(100, len(day) - 200, random.integers(1, 5)):
        values[row : row + random.choice([1, 4])] += random.uniform(-0.002, 0.002)
    values[-50:-30] *= random.choice([0, 0.5, 100])
    return _made(times, rate * values, 0, (day[-50], day[-50]))
