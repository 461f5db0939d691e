"""Seeded services of many shapes, to each of which one thing happens."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas
import pyarrow as pa

from benchmarks import DATA
from eddyline.arrays import Floats

DEPLOYS = ("rolling deploy", "blue-green deploy", "canary")
BAD = (*(f"bad {deploy}" for deploy in DEPLOYS), "pod bad from birth", "pod that goes bad")
HEALTHY = (*DEPLOYS, "autoscaling", "leader moves", "unalike pods, deploy", "nothing")
SIZES = (4, 4, 5, 6, 8, 10, 12, 20, 20, 30, 50, 200)
#: The points before the event, and from it on.
BEFORE, AFTER = 320, 70
#: A bad pod is off by so many times the noise, which is all that sets a pod's point apart from the last of another.
SHIFT = 5
START = 1_700_006_400_000


@dataclass
class Pod:
    born: int = 0
    gone: int = BEFORE + AFTER
    version: str = "v3"
    #: Added to its values from a point on, in units of the noise.
    off: list[tuple[int, float]] = field(default_factory=list)


class Service:
    """One metric of one service. It follows a day's cycle, or if `real` a stretch of the data set `services`."""

    def __init__(self, kind: str, seed: int, real: bool = False, size: int | None = None, start: int = START) -> None:
        self.kind, self.name, self.start = kind, f"s{seed}", start
        self.random = random = np.random.default_rng([seed, real])
        self.size = size or int(random.choice(SIZES))
        self.step = 300_000 if real else int(random.choice((15_000, 60_000, 60_000)))
        self.versioned, self.staggered = random.random() < 0.7 or "canary" in kind, random.random() < 0.4
        #: How much of the metric is a share of the load: none of a latency, and all of a rate of requests.
        self.elastic = float(random.choice((0.5, 1) if kind == "autoscaling" else (0, 0, 0.6, 1)))
        self.background = _real(random) if real else _made(random, self.step)
        self.own = random.uniform(0.02, 0.08)
        self.uneven = self.own * float(random.choice((0, 0.3, 0.6, 1)))
        common = 1.05 * np.median(abs(np.diff(np.log(self.background))))
        self.noise = float(np.sqrt(self.own**2 + self.uneven**2 + common**2))
        self.pods = [Pod() for _ in range(self.size)]
        #: The number of the pod that is to be named, if it is no deploy.
        self.culprit: int | None = None
        self._plan(SHIFT * (kind in BAD) * (1 if random.random() < 0.8 else -1))

    @property
    def event(self) -> int:
        return self.start + BEFORE * self.step

    def pod(self, number: int) -> str:
        return f"{self.name}-{number:03}"

    def table(self) -> pa.Table:
        random, points = self.random, np.arange(BEFORE + AFTER)
        alive = np.array([(pod.born <= points) & (points < pod.gone) for pod in self.pods])
        # A rate over a few points shows a new share of the load only bit by bit.
        trail = int(random.choice((1, 1, 3, 5)))
        shares = np.convolve(np.append(np.ones(trail - 1), self.size / alive.sum(0)), np.ones(trail) / trail, "valid")
        level = self.background * (1 - self.elastic + self.elastic * shares)
        warming, parts = _warm_up(random, self.step), []
        for number, pod in enumerate(self.pods):
            factor = 1 + self.uneven * random.normal() + self.own * random.normal(size=len(points))
            for first, size in pod.off:
                factor[first:] += size * self.noise
            if pod.born:
                factor[pod.born :] += warming[: len(points) - pod.born]
            if self.kind.startswith("unalike"):
                factor *= np.exp(0.7 * random.normal())
            times = self.start + self.step * points + random.integers(self.step) * self.staggered
            tags = f"pod={self.pod(number)},service={self.name}" + f",version={pod.version}" * self.versioned
            mine = alive[number]
            values = (100 * level * factor)[mine].round(3)
            parts.append(
                pa.table({"timestamp": times[mine], "series": [f"latency{{{tags}}}"] * len(values), "value": values})
            )
        return pa.concat_tables(parts)

    def _plan(self, shift: float) -> None:
        random, kind, pods, size = self.random, self.kind, self.pods, self.size
        if "deploy" in kind:
            overlap, length = int(random.integers(0, 6)), int(random.integers(3, 26))
            for number in range(size):
                born = BEFORE + (0 if "blue-green" in kind else number * length // size)
                pods[number].gone = born + (overlap if "blue-green" in kind else overlap // 2)
                pods.append(Pod(born, version="v4", off=[(0, shift)]))
        elif "canary" in kind:
            pods += [Pod(BEFORE, version="v4", off=[(0, shift)]) for _ in range(max(size // 10, 1))]
        elif kind == "pod bad from birth":
            pods[0].gone, self.culprit = BEFORE, size
            pods.append(Pod(BEFORE, off=[(0, shift)]))
        elif kind == "pod that goes bad":
            pods[0].off, self.culprit = [(BEFORE, shift)], 0
        elif kind == "autoscaling":
            pods += [Pod(BEFORE, BEFORE + int(random.integers(25, 50))) for _ in range(size)]
        elif kind == "leader moves":
            height = random.uniform(8, 40)
            pods[0].off, pods[1].off = [(0, height), (BEFORE, -height)], [(BEFORE + int(random.integers(3)), height)]


def _warm_up(random: np.random.Generator, step: int) -> Floats:
    """What a new pod adds at each point: up to twice its level, for up to 9 points or minutes."""
    ages, height, length = np.arange(BEFORE + AFTER), random.uniform(0.3, 2), random.uniform(2, 9)
    length *= min(60_000 / step, 1)
    shapes = (0 * ages, np.exp(-3 * ages / length), (1 - ages / length).clip(0), ages < length)
    return np.asarray(height * shapes[random.integers(len(shapes))])


def _made(random: np.random.Generator, step: int) -> Floats:
    days = random.random() + np.arange(BEFORE + AFTER) * step / 86_400_000
    return np.asarray(
        (1 + 0.3 * np.sin(2 * np.pi * days)) * (1 + random.uniform(0, 0.02) * random.normal(size=len(days)))
    )


def _real(random: np.random.Generator) -> Floats:
    """A stretch without a labelled event, of a metric that moves and is never near zero."""
    files = sorted((DATA / "services").glob("*.csv.gz"))
    while True:
        frame = _service(str(files[random.integers(len(files))]))
        first = random.integers(5760, len(frame) - BEFORE - AFTER)
        part = frame.iloc[first : first + BEFORE + AFTER]
        values = part[f"m{random.integers(1, 20)}"].to_numpy(float)
        middle = np.median(values)
        if (
            not part.is_anomaly.any()
            and values.min() > 0.1 * middle > 0
            and 0 < np.median(abs(np.diff(values))) < 0.1 * middle
        ):
            return np.asarray(values / middle)


_service = cache(pandas.read_csv)
