"""Everyday situations that detectors get wrong, each drawn at random steps, sizes and times.

The tests hold `auto` to them, and training sees other draws of them.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas
from numpy.random import Generator

from benchmarks.auto.generated import DAY, HOUR, MINUTE, MONDAY, SECOND, Example
from eddyline import Engine
from eddyline.arrays import Floats, Ints


@dataclass(frozen=True)
class Situation(Example):
    """An incident must open in each window."""

    #: How many other incidents may open.
    others: int = 0
    #: The row until which the first incident must stay open.
    open_until: int = 0


def fault(situation: Situation) -> str:
    """What `auto` gets wrong about a situation, or nothing."""
    engine = Engine()
    result = engine.feed_many(situation.times, situation.values)
    opened = [row for row, point in enumerate(result.scores) if point.alert and row >= situation.judged_from]
    inside = [[row for row in opened if first <= row <= last] for first, last in situation.windows]
    if not all(inside) or len(opened) - len(inside) > situation.others:
        return f"alerts at {opened}, where they are due in {situation.windows.tolist()}"
    ends = {incident.start: incident.end for incident in result.incidents + engine.finish().incidents}
    early = situation.open_until and ends[situation.times[inside[0][0]]] < situation.times[situation.open_until]
    return "the incident closes early" if early else ""


def public_cases(folder: Path) -> Iterator[tuple[str, Situation]]:
    for right in pandas.read_csv(folder / "right.csv", keep_default_na=False).itertuples():
        points = pandas.read_csv(folder / f"{right.case}.csv.gz")
        times, texts = 1000 * points.timestamp.to_numpy(), re.split("/|; ", right.opens_between)
        texts = [right.judged_from, right.open_until or 0, *texts]
        first, until, *ends = times.searchsorted([pandas.Timestamp(text).value // 10**6 for text in texts]).tolist()
        windows = np.reshape(ends, (-1, 2))
        yield right.case, Situation(times, points.value.to_numpy(), windows, first, (), right.other_incidents, until)


SITUATIONS: dict[str, Callable[[Generator], Situation]] = {}


def _situation(draw: Callable[[Generator], Situation]) -> Callable[[Generator], Situation]:
    SITUATIONS[draw.__name__] = draw
    return draw


def clock(random: Generator, days: float, minutes: tuple[float, ...] = (1, 2, 5, 10)) -> tuple[Ints, Floats]:
    """Times at one of some steps, and each as days since the start."""
    times = MONDAY + np.arange(0, int(days * DAY), int(random.choice(minutes) * MINUTE))
    return times, (times - MONDAY) / DAY


def curve(random: Generator, day: Floats) -> tuple[Floats, float]:
    """A daily curve around 100 with its noise, and the size of that."""
    noise = random.uniform(1, 3)
    return 100 - random.uniform(20, 50) * np.cos(2 * np.pi * (day - 0.08)) + random.normal(0, noise, len(day)), noise


def made(times: Ints, values: Floats, judged_from: float, *spans: tuple[float, float], **more: int) -> Situation:
    """Times are days since the start. A span of no length is the first point from then on."""
    day = (times - MONDAY) / DAY
    windows = np.searchsorted(day, np.array(spans).reshape(-1, 2) - 1e-9)
    # A window is where the incident must open, and the trouble goes on after it.
    ends = np.maximum(np.searchsorted(times, times[windows[:, 1]] + 3 * HOUR), more.get("open_until", 0))
    unsure = tuple(zip(windows[:, 0].tolist(), ends.tolist(), strict=True))
    return Situation(times, values.astype(np.float64), windows, int(np.searchsorted(day, judged_from)), unsure, **more)


@_situation
def gap_then_spike(random: Generator) -> Situation:
    times, day = clock(random, 16)
    (values, noise), start, hours = curve(random, day), random.uniform(12, 14), random.uniform(3, 12)
    spike = start + (hours + random.uniform(2, 5)) / 24
    values[np.searchsorted(day, spike)] += random.uniform(15, 25) * noise
    kept = (day < start) | (day > start + hours / 24)
    return made(times[kept], values[kept], 10, (spike, spike))


@_situation
def night_outage(random: Generator) -> Situation:
    times, day = clock(random, 19)
    rate = random.uniform(30, 80) + random.uniform(800, 3000) * np.sin(np.pi * (day - 0.08)) ** 4
    values = random.poisson(rate * random.normal(1, random.uniform(0.02, 0.06), len(day)))
    start = random.integers(14, 18) + random.uniform(0.5, 2) / 24
    values[(day >= start) & (day < start + 2 / 24)] = 0
    return made(times, values, 10, (start, start + 0.5 / 24))


@_situation
def dip_in_a_quiet_night(random: Generator) -> Situation:
    """It is far smaller than the noise of the day."""
    times, day = clock(random, 17, (2, 5, 5, 10))
    load, start = np.sin(np.pi * day) ** 4, random.integers(12, 16) + random.uniform(-0.5, 0.5) / 24
    values = 100 + random.uniform(500, 3000) * load * random.normal(1, random.uniform(0.05, 0.12), len(day))
    values += random.normal(0, random.uniform(1, 3), len(day))
    values[(day >= start) & (day < start + 2 / 24)] -= random.uniform(60, 90)
    return made(times, values, 10, (start, start + 1 / 24), others=1)


@_situation
def office_hours(random: Generator) -> Situation:
    """A load that is switched on and off at the same times each day, with or without noise, is at half one day."""
    times, day = clock(random, 13, (1, 2, 5, 15))
    on, off, bad = random.uniform(6, 10) / 24, random.uniform(16, 20) / 24, random.integers(9, 12)
    hours_on, hours_off = np.floor(24 * (day % 1 - on)), np.floor(24 * ((day - off) % 1))
    lag = random.choice([0, 0.2])
    load = np.where((day % 1 >= on) & (day % 1 < off), 1 - lag ** np.maximum(hours_on + 1, 1), lag ** (hours_off + 1))
    load[(day >= bad + on) & (day < bad + off)] *= random.uniform(0.3, 0.55)
    values = (20 + 60 * load) * (1 + random.choice([0, 0.01, 0.04]) * random.normal(size=len(day)))
    situation = made(times, values, 5, (bad + on, bad + on + 2 / 24))
    return replace(situation, unsure=(tuple(np.searchsorted(day, [bad + on, bad + off + 0.2]).tolist()),))


@_situation
def daily_rows(random: Generator) -> Situation:
    times, day = clock(random, 140, (1440,))
    values = 10 ** random.uniform(2, 6) * np.where(day % 7 < 5, 1, random.uniform(0.3, 0.7))
    values *= random.normal(1, random.uniform(0.015, 0.035), len(day))
    bad = 7 * np.array([random.integers(4, 8), random.integers(9, 14), random.integers(15, 19)]) + random.integers(
        5, size=3
    )
    values[bad] *= random.permutation([0.1, 0.5, 1.8])
    return made(times, values, 28, *((row, row) for row in bad))


@_situation
def long_outage(random: Generator) -> Situation:
    times, day = clock(random, 13, (0.5, 1, 5, 15))
    start, hours = random.uniform(9, 11), random.choice([2, 5, 9, 20])
    values, out = curve(random, day)[0], (day >= start) & (day < start + hours / 24)
    values[out] *= 0 if hours > 10 else random.choice([0, 0.2])
    return made(times, values, 7, (start, start), open_until=int(np.flatnonzero(out)[-1]))


@_situation
def low_traffic_error_rate(random: Generator) -> Situation:
    times, day = clock(random, 20, (2, 5, 10))
    requests = 1 + random.poisson(
        1 + random.uniform(500, 2000) * np.maximum(np.sin(2 * np.pi * (day - 0.3)) + 0.5, 0) ** 2
    )
    start = random.integers(15, 19) + random.uniform(11, 15) / 24
    failing = np.where((day >= start) & (day < start + 1 / 24), random.uniform(0.08, 0.15), 0.01)
    return made(times, 100 * random.binomial(requests, failing) / requests, 10, (start, start + 1 / 72), others=1)


@_situation
def nightly_job_jitter(random: Generator) -> Situation:
    times, day = clock(random, 27, (1, 5, 10))
    values, odd = random.normal(20, 1.5, len(day)), random.integers(20, 26) + random.uniform(10, 17) / 24
    height, minutes, jitter = random.uniform(30, 80), random.choice([10, 20, 45]), random.uniform(10, 40)
    for start in (*(np.arange(27) + (120 + random.uniform(-jitter, jitter, 27)) / 1440), odd):
        values[(day >= start) & (day < start + minutes / 1440)] += height * random.normal(1, 0.06)
    return made(times, values, 10, (odd, odd + 5 / 1440), others=1)


@_situation
def month_end_job(random: Generator) -> Situation:
    times, day = clock(random, 230, (30, 60))
    values, noise = curve(random, day)
    dates = times.astype("datetime64[ms]").astype("datetime64[D]")
    last = (dates + random.integers(2)) == (dates + 1).astype("datetime64[M]")
    hour, odd = random.integers(1, 20), int(random.choice([160, 191, 220]))
    runs = (last | (day // 1 == odd)) & (times % DAY >= hour * HOUR) & (times % DAY < (hour + 3) * HOUR)
    values[runs] += random.uniform(30, 70) * noise
    return made(times, values, 125, (odd + hour / 24, odd + hour / 24), others=1)


@_situation
def deploy_restarts(random: Generator) -> Situation:
    times, day = clock(random, 21, (1, 2, 5))
    since, warming = np.full(len(day), np.inf), random.uniform(15, 40) / 1440
    for date in (date for date in range(19) if date % 7 < 5):
        for deploy in date + np.sort(random.uniform(9, 18, random.integers(1, 5))) / 24:
            since[day >= deploy] = day[day >= deploy] - day[np.searchsorted(day, deploy)]
    values = (
        900 - random.uniform(300, 600) * np.exp(-since / warming) + random.normal(0, random.uniform(2, 6), len(day))
    )
    values += random.uniform(300, 900) * np.maximum(day - 19, 0)
    return made(times, values, 9, (19, 19.25), others=2, open_until=len(day) - 1)


@_situation
def step_changes(random: Generator) -> Situation:
    before, after = random.permutation([(30 * SECOND, 5 * MINUTE), (MINUTE, 10 * MINUTE)][random.integers(2)])
    change = int(random.uniform(8, 10) * DAY)
    times = MONDAY + np.concatenate((np.arange(0, change, before), np.arange(change, 14 * DAY, after)))
    day, spike = (times - MONDAY) / DAY, random.uniform(12, 13.5)
    values, noise = curve(random, day)
    values[np.searchsorted(day, spike)] += random.uniform(15, 25) * noise
    return made(times, values, 7, (spike, spike))


@_situation
def slow_leak(random: Generator) -> Situation:
    times, day = clock(random, 13, (1, 2, 5, 15))
    start, noise = random.uniform(8, 10), random.uniform(1, 4)
    values = random.normal(500, noise, len(day)) + random.uniform(35, 90) * noise * np.maximum(day - start, 0)
    return made(times, values, 5, (start, start + 1 / 3), open_until=len(day) - 1)


@_situation
def capped_availability(random: Generator) -> Situation:
    times, day = clock(random, 14)
    start, requests = random.uniform(10, 13), random.integers(2000, 20_000)
    failing = np.where((day >= start) & (day < start + 1 / 48), random.uniform(0.01, 0.04), 3e-4)
    return made(times, 100 - 100 * random.binomial(requests, failing) / requests, 7, (start, start), others=1)


@_situation
def growing_season(random: Generator) -> Situation:
    times, day = clock(random, 42, (5, 10, 30))
    values = (70 - 50 * np.cos(2 * np.pi * (day - 0.08))) * random.uniform(1.01, 1.04) ** day
    values *= random.normal(1, random.uniform(0.015, 0.03), len(day))
    start = random.integers(30, 41) + random.uniform(11, 15) / 24
    values[(day >= start) & (day < start + 2 / 24)] *= random.uniform(0.6, 0.7)
    return made(times, values, 14, (start, start + 0.5 / 24), others=1)


@_situation
def recurring_spikes(random: Generator) -> Situation:
    """Having seen one does not excuse the next."""
    times, day = clock(random, 18 * (minutes := random.choice([1, 1, 5, 15])), (minutes,))
    values, rows = random.normal(size=len(day)), 1500 * np.arange(1, 17) + random.integers(-400, 400, 16)
    values[rows] += random.choice([-15, 15])
    return made(times, values, 0, *((day[row], day[row]) for row in rows), others=2)


@_situation
def lasting_step(random: Generator) -> Situation:
    times, day = clock(random, 4.5, (1,))
    values, start, later = random.normal(size=len(day)), random.integers(1500, 2500), random.integers(1500, 3500)
    values[start:] += random.choice([-10, 10, 30])
    values[start + later] = values[start:].mean() + 10
    return made(times, values, 0, (day[start], day[start]), (day[start + later], day[start + later]))


@_situation
def spikes_around_a_step(random: Generator) -> Situation:
    """On a wave of a few hours. The step is larger than the spike after it."""
    times, day = clock(random, 4, (1,))
    values = random.normal(size=len(day)) + random.uniform(2, 6) * np.sin(2 * np.pi * day * random.uniform(6, 20))
    rows = np.cumsum(random.integers(1000, 1600, 3))
    values[rows[::2]] += random.uniform(17, 24)
    values[rows[1] :] += random.uniform(24, 35)
    return made(times, values, 0.5, *((day[row], day[row]) for row in rows))


@_situation
def surge_after_burst(random: Generator) -> Situation:
    start, length = ((10, 5), (100, 1), (150, 20), (300, 60), (300, 150))[random.integers(5)]
    times, day = clock(random, 1.2, (1,))
    values, surge = random.normal(size=len(day)), start + 1000
    values[start : start + length] += 500
    values[surge : surge + 5] += 26
    return made(times, values, day[start + 600], (day[surge], day[surge]))


@_situation
def missed_night(random: Generator) -> Situation:
    times, day = clock(random, 23, (1, 5, 15, 60))
    values, per_day = random.normal(size=len(day)), len(day) // 23
    first, width = random.integers(per_day * 0.9), max(random.choice([1, 10, 45]) * per_day // 1440, 1)
    for date in (*range(21), 22):
        values[date * per_day + first : date * per_day + first + width] += 15
    due = day[21 * per_day + first]
    return made(times, values, 14, (due, due + 1 / 24))


@_situation
def spike_in_coarse_noise(random: Generator) -> Situation:
    """Plain noise sets a record now and then, which is no news."""
    times, day = clock(random, 5 * (minutes := random.choice([5, 15, 60])), (minutes,))
    values, row = random.normal(size=len(day)), random.integers(6000, 7000)
    values[row] = random.choice([-10, 10])
    return made(times, values, day[100], (day[row], day[row]), others=2)


@_situation
def clean_curves(random: Generator) -> Situation:
    """A sine or a ramp without noise, the ramp perhaps with a dent."""
    times, day = clock(random, 5, (1,))
    rows = np.arange(len(day), dtype=np.float64)
    if random.random() < 0.7:
        return made(times, np.sin(2 * np.pi * (rows / 10 ** random.uniform(0.8, 3.5) + random.random())), 0)
    dent = random.integers(3000, 7000)
    rows[dent : dent + 11] = 0.6 * dent
    return made(times, rows * random.choice([-1, 1]), 0, (day[dent], day[dent]))


@_situation
def blip_in_a_flat_series(random: Generator) -> Situation:
    times, day = clock(random, 12, (1,))
    values, rows = np.zeros(len(day)), 1500 * np.arange(1, 11) + random.integers(-400, 400, 10)
    rows = rows[: random.choice([1, 3, 10])]
    values[rows] = 10
    return made(times, values, 0, *((day[row], day[row]) for row in rows))


@_situation
def burst_among_blips(random: Generator) -> Situation:
    """A series that is zero but for a few small blips each day."""
    times, day = clock(random, 16, (1, 1, 2))
    values = (random.random(len(day)) < random.uniform(1 / 300, 1 / 80)) * random.integers(1, 4, len(day))
    burst = random.uniform(12, 15)
    values[np.searchsorted(day, burst)] = random.integers(30, 60)
    return made(times, values, 8, (burst, burst), others=1)


@_situation
def change_of_noise(random: Generator) -> Situation:
    """For good: the series sticks, swings more widely, moves by a little, or is a small count that stops."""
    times, day = clock(random, random.uniform(3, 6) * (minutes := random.choice([1, 1, 3])), (minutes,))
    values, start, kind = random.normal(size=len(day)), int(len(day) * random.uniform(0.5, 0.7)), random.integers(4)
    if kind == 3:
        values = random.poisson(random.uniform(4, 10), len(day))
    values[start:] = (0, random.uniform(4, 8) * values[start:], values[start:] + 3.5, 0)[kind]
    situation = made(times, values, 0, (day[start], day[start + 59]))
    return replace(situation, unsure=((start, start + 800),), others=int(kind == 3))  # A count may touch 0 by chance.


@_situation
def missed_beat(random: Generator) -> Situation:
    """A job on a short period of its own fails to run."""
    period = int(10 ** random.uniform(1.2, 2.6))
    times = MONDAY + random.choice([SECOND, 15 * SECOND]) * np.arange(30 * period + 3000)
    values, due, day = random.normal(size=len(times)), np.arange(5, len(times) - 50, period), (times - MONDAY) / DAY
    values[due[:-1]] += random.uniform(15, 30)
    end = due[-1] + min(period, 50)
    return made(times[:end], values[:end], day[end - 5 * period], (day[due[-1]], day[due[-1] + 1 + period // 48]))
