"""Made-up series: healthy ones of many kinds, and faults to plant in them or in real ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import lfilter

from eddyline.arrays import Floats, Ints

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
#: A Monday, at midnight.
MONDAY = 1_767_571_200_000
#: The steps of a fleet, each with the days that a series of that step lasts.
STEPS = {15 * SECOND: 8, MINUTE: 21, 5 * MINUTE: 35, 15 * MINUTE: 42, HOUR: 70, DAY: 180}
NOISES = ("normal", "proportional", "correlated", "heavy", "skewed", "counts", "bursty counts", "rare counts")


@dataclass(frozen=True)
class Example:
    """A series, and what a detector should make of it."""

    times: Ints
    values: Floats
    #: The first and the last row of each anomaly.
    windows: Ints
    #: Alerts before this row count neither way.
    judged_from: int = 0
    #: Nor do those within these first and last rows, unless they are within an anomaly.
    unsure: tuple[tuple[int, int], ...] = ()


def healthy(random: Generator, step: int, noise: str, days: float | None = None) -> Example:
    """Perhaps a daily pattern, perhaps a weekly one, perhaps growth, and one kind of noise."""
    times = MONDAY + random.integers(7) * DAY + step * np.arange(int((days or STEPS[step]) * DAY // step))
    hour, elapsed = (times % DAY / HOUR + random.uniform(-3, 3)) % 24, (times - times[0]) / DAY
    pattern = (
        np.zeros(len(times)),
        np.sin(np.pi * (hour - 8) / 12),
        2 * np.exp(-(((hour - 13) / 4) ** 2)) - 1,
        1.5 * (np.exp(-(((hour - 10) / 2.5) ** 2)) + np.exp(-(((hour - 17) / 2.5) ** 2))) - 1,
        np.tanh(4 * np.sin(np.pi * (hour - 7) / 12)),
    )[random.integers(5)]
    weekend = ((times - MONDAY) // DAY % 7 >= 5) * random.choice([0, 0, 0.3, 0.6])
    level = 1 + random.uniform(0.2, 0.9) * (pattern * (1 - weekend) - weekend) if step < DAY else 1 - weekend
    level = level * (1 + random.choice([0, 0, 0.003, 0.01]) * elapsed)
    size, scale = len(times), 10 ** random.uniform(-1.8, -1)
    match noise:
        case "normal":
            values = level + scale * random.normal(size=size)
        case "proportional":
            values = level * (1 + scale * random.normal(size=size))
        case "correlated":
            values = level + scale * _wander(random, size, random.choice([0.7, 0.9, 0.98]))
        case "heavy":
            values = level + scale * random.standard_t(random.choice([3, 4, 6]), size)
        case "skewed":
            values = level * random.lognormal(0, random.uniform(0.1, 0.5), size)
        case "counts":
            values = random.poisson(level * 10 ** random.uniform(0.5, 3))
        case "bursty counts":
            values = random.poisson(level * 10 ** random.uniform(1, 3) * random.gamma(20, 1 / 20, size))
        case _:
            values = random.poisson(level * 10 ** random.uniform(-1.5, 0))
    return Example(times, values.astype(np.float64), np.empty((0, 2), np.int64))


def fleet(seed: int, copies: int = 1) -> Iterator[tuple[int, str, Example]]:
    """Healthy series of every step and every noise."""
    random = np.random.default_rng(seed)
    for _ in range(copies):
        yield from ((step, noise, healthy(random, step, noise)) for step in STEPS for noise in NOISES)


def with_faults(random: Generator, example: Example, every: int = 2500) -> Example:
    """Plant a fault about every so many points. Each is well beyond what the background does by itself."""
    values, windows, size = example.values.copy(), example.windows.tolist(), len(example.values)
    rest = abs(values - median_filter(values, 31, mode="nearest"))
    reach = float(np.quantile(rest, 1 - max(2 / size, 1 / 1500))) or float(rest.max()) or 1.0
    spread, error = float(np.subtract(*np.quantile(values, [0.99, 0.01]))), float(np.median(rest))
    every = min(every, size // 4)
    for start in range(every, size - every // 2, every):
        first = start + int(random.integers(every // 4))
        length = int(min(random.choice([1, 1, 3, 8, 25, 60]), every // 12 + 1))
        part, sign = slice(first, first + length), random.choice([-1, 1, 1])
        if any(first - 100 < last and begin < first + 200 for begin, last in example.windows):
            continue
        kind = random.choice(["shift", "shift", "shift", "outage", "climb", "noise", "stuck"])
        if kind == "outage" and np.median(values[part]) > 2 * reach:
            values[part] *= random.choice([0, 0, 0.2])
        elif kind == "climb" and length > 20:
            values[part] += sign * np.linspace(0, random.uniform(3, 6) * reach + spread / 2, length)
        elif kind == "noise" and length > 20:
            values[part] += random.uniform(1.2, 2.5) * reach * random.normal(size=length)
        elif kind == "stuck" and length > 50 and error > reach / 12:
            values[part] = values[first]
        else:
            values[part] += sign * reach * random.uniform(2.5, 6) * (0.6 if length > 5 else 1)
        windows.append([first, first + length - 1])
    return replace(example, values=values, windows=np.array(sorted(windows), np.int64).reshape(-1, 2))


def relapsing(random: Generator, step: int) -> Example:
    """A month with one grave fault that lasts for hours, and comes back every day or few. Each time is an anomaly."""
    example = healthy(random, step, random.choice(NOISES[:-1]), 30)
    values, windows, hour = example.values, [], HOUR / step
    reach = np.quantile(abs(values - median_filter(values, 31, mode="nearest")), 0.995)
    height = (max(reach, np.ptp(values) / 6) or 1.0) * 10 ** random.uniform(0.6, 1.5) * random.choice([1, 1, 1, -1])
    hours, every = random.uniform(2, 7), random.uniform(24, 96)
    row = int(random.uniform(40, 200) * hour)
    while row < len(values) - 24 * hour:
        length = max(int(hours * random.uniform(0.5, 1.5) * hour), 2)
        course = np.sin(np.linspace(0, np.pi, length + 2)[1:-1]) ** random.choice([0, 0, 0.5, 1])
        values[row : row + length] += height * random.uniform(0.5, 1.2) * course * random.uniform(0.8, 1, length)
        windows.append([row, row + length - 1])
        row += length + int((6 + random.exponential(every)) * hour)
    return Example(example.times, values, np.array(windows, np.int64).reshape(-1, 2))


def bursty(random: Generator) -> Example:
    """A series that bursts all the time, by heavy-tailed sizes or up to a cap. Only a clear record is an anomaly."""
    step = int(random.choice([1, 5, 5, 15]) * MINUTE)
    noise = random.choice(["normal", "heavy", "skewed", "counts", "bursty counts"])
    example = healthy(random, step, noise, min(random.uniform(20, 50), 14_000 * step / DAY))
    values, counts = example.values.copy(), "counts" in noise
    unit = np.quantile(abs(values - median_filter(values, 31, mode="nearest")), 0.99) or 1.0
    unit *= 1 if counts else random.choice([1, 1, 1, -1])
    tail, every = random.uniform(1, 2.5), 10 ** random.uniform(1.7, 2.6)
    cap = 10 ** random.uniform(0.7, 1.7) if random.random() < 0.35 else 0
    windows, unsure, heights, row = [], [], [0.0], int(random.exponential(every))
    while row < len(values) - 40:
        height = cap * min(random.uniform(0.1, 1.5), random.normal(1, 0.03)) if cap else 1 + random.pareto(tail)
        known, record, length = len(heights) > 11, max(heights), int(random.choice([1, 1, 2, 4, 8]))
        if known and random.random() < every / 4000:
            height = record * random.uniform(2, 5)
        fading = np.exp(-3 * np.arange(length) / length) * np.append(1, random.uniform(0.5, 1, length - 1))
        values[row : row + length] += height * unit * fading
        if known and height > 1.5 * record:
            windows.append([row, row + length])
        elif not known or height > (1.1 if cap else 0.8) * record:
            unsure.append((row, row + length + 3))
        heights.append(height)
        row += length + 2 + int(random.exponential(every * random.choice([0.1, 1.9])))
    windows = np.array(windows, np.int64).reshape(-1, 2)
    return Example(example.times, values.round() if counts else values, windows, 0, tuple(unsure))


def cyclic(random: Generator) -> Example:
    """A sensor on something that repeats, such as a heart or a press, with a few cycles that take an odd course."""
    period = int(10 ** random.uniform(1.3, 2.7))
    size = int(np.clip(90 * period, 9000, 24_000))
    speed = (1 + random.uniform(0.01, 0.15) * _wander(random, size, 1 - 1 / period)) / period
    phase, values = np.cumsum(speed), np.zeros(size)
    for _ in range(random.integers(2, 6)):
        sharpness = 10 ** random.uniform(-0.3, 2)
        height = random.normal() * (1 + random.uniform(0, 0.2) * _wander(random, size, 1 - 0.5 / period))
        values += height * np.exp(sharpness * (np.cos(2 * np.pi * (phase - random.random())) - 1))
    values /= values.std()
    values *= 1 + random.uniform(0, 0.25) * _wander(random, size, 1 - 0.1 / period)
    values += random.uniform(0, 0.6) * _wander(random, size, 1 - 0.2 / period)
    scale, windows = 10 ** random.uniform(-2.5, -1), []
    values += scale * _wander(random, size, random.choice([0, 0.6, 0.9]))
    for first in (size * np.array([0.35, 0.6, 0.85]) + random.integers(period, size=3)).astype(int):
        length = int(period * random.uniform(0.5, 1.2))
        part, taper = values[first : first + length], np.sin(np.linspace(0, np.pi, length)) ** 0.5
        odd = (
            part[::-1],
            np.linspace(part[0], part[-1], length) + scale * random.normal(size=length),
            np.interp(length * np.linspace(0, 1, length) ** random.choice([0.45, 2.2]), np.arange(length), part),
            part + random.uniform(3, 8) * scale * random.normal(size=length),
            part.mean() + random.choice([0.2, -1]) * (part - part.mean()),
            uniform_filter1d(part, length // 4),
        )[random.integers(6)]
        change = taper * (odd - part)
        if abs(change).max() > 5 * scale:
            part += change
            windows.append([first, first + length + 30])
    return Example(MONDAY + SECOND * np.arange(size), values, np.array(windows, np.int64).reshape(-1, 2))


def coarser(example: Example, factor: int) -> Example:
    """The means of every so many points. Anomalies that these would all but hide stay in, as a few such must."""
    size = len(example.values) // factor
    values = example.values[: size * factor].reshape(size, factor).mean(axis=1)
    labels = np.zeros(size + 2, np.int8)
    for first, last in example.windows // factor:
        labels[first + 1 : min(last + 2, size + 1)] = 1
    edges = np.flatnonzero(np.diff(labels))
    return Example(example.times[: size * factor : factor], values, edges.reshape(-1, 2) - [0, 1])


def _wander(random: Generator, size: int, memory: float) -> Floats:
    """Noise of variance 1, of which each value keeps so much of the one before."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=size))
