"""What the verdict learns from, and how much each part counts.

Real series come only from sets whose licence allows it: `kpi`, `cloud`, `asd` and NAB. Each has a *family*, which
holds the series that are too much alike to be split between training and testing.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.auto.generated import MINUTE, Example, bursty, coarser, cyclic, fleet, relapsing, with_faults
from benchmarks.auto.situations import SITUATIONS

#: Training draws from this seed on, and the tests and the benchmark from seeds below it.
SEED = 1_000_000
#: A long series is cut into pieces of this many points, so that young detectors are well represented.
PIECE = 60_000
#: A short series is also begun later, by these shares of its length, as what a detector has seen depends on its start.
LATER = (0.12, 0.3)
#: The family of all that is made up.
GENERATED = "generated"


class Part(NamedTuple):
    #: Its share of the loss, and how many false alerts one miss is worth.
    share: float
    miss: float
    #: As in `network.Teaching`.
    haste: float
    order: float
    sure: bool = False


PARTS = {
    "kpi": Part(1.6, 4.0, 0.05, 1.0),
    "coarser kpi": Part(0.3, 1.0, 0.05, 0.3),
    "cloud": Part(0.8, 6.0, 0.05, 1.0),
    "nab": Part(1.3, 18.0, 0.003, 0.0),
    "asd": Part(0.6, 1.2, 0.02, 0.2),
    "planted": Part(0.4, 1.5, 0.05, 0.2),
    "fleet": Part(0.4, 0.12, 0.05, 0.2),
    "bursty": Part(0.2, 3.0, 0.02, 0.0),
    "relapsing": Part(0.7, 2.0, 0.1, 0.1, sure=True),
    "cyclic": Part(0.6, 6.0, 0.0, 0.3),
    "situations": Part(6.0, 1.2, 0.05, 0.1, sure=True),
}


class Item(NamedTuple):
    part: str
    family: str
    example: Example
    #: What one of its anomalies costs, before the parts are scaled to their shares.
    weight: float = 1.0


def items(real: dict[str, list[tuple[str, Example]]]) -> Iterator[Item]:
    """`real` has the family and the example of each series, by data set."""
    random = np.random.default_rng(SEED)
    for family, whole in real["kpi"]:
        weight = max(len(whole.windows), 30) ** -0.5  # Or a few series with hundreds of anomalies would decide all.
        for start in range(0, len(whole.times) - 5000, PIECE):
            yield Item("kpi", family, _cut(whole, start, PIECE), weight)
        if np.median(np.diff(whole.times)) == MINUTE:
            yield Item("coarser kpi", family, coarser(whole, 5), weight)
        for factor in (1, 5, 60):
            coarse = coarser(whole, factor)
            if len(coarse.times) > 1000:
                start = int(random.integers(max(len(coarse.times) - 12_000, 1)))
                yield Item("planted", family, with_faults(random, _cut(coarse, start, 12_000), 1500))
    yield from (Item("asd", family, example) for family, example in real["asd"])
    for name in ("cloud", "nab"):
        for family, example in real[name]:
            for share in (0, *LATER):
                later = _cut(example, int(share * len(example.times)), len(example.times))
                yield Item(name, family, replace(later, judged_from=int((1 - share) * example.judged_from)))
            if len(example.times) > 600:
                yield Item("planted", family, with_faults(random, example, 1500))
    for index, (_, _, example) in enumerate(fleet(SEED, 3)):
        yield Item("fleet", GENERATED, with_faults(random, example, 4000) if index // 48 else example)
    for _ in range(70):
        yield Item("cyclic", GENERATED, cyclic(random))
        yield Item("bursty", GENERATED, bursty(random))
    for minutes in (5, 15, 15, 30, 60, 60, 60) * 25:
        yield Item("relapsing", GENERATED, relapsing(random, minutes * MINUTE))
    for draw in SITUATIONS.values():
        drawn = [draw(random) for _ in range(30)]
        while len(drawn) < 120 and sum(len(situation.times) for situation in drawn) < 400_000:  # Short ones are cheap.
            drawn.append(draw(random))
        for situation in drawn:
            yield Item("situations", GENERATED, situation, len(drawn) ** -0.7 * max(len(situation.windows), 1) ** -0.4)


def scales(chosen: list[Item]) -> dict[str, float]:
    """The factor that gives each part's anomalies, all together, its share."""
    totals = Counter[str]()
    for item in chosen:
        totals[item.part] += item.weight * len(item.example.windows)
    return {part: PARTS[part].share / total for part, total in totals.items()}


def _cut(example: Example, start: int, size: int) -> Example:
    times, values = example.times[start : start + size], example.values[start : start + size]
    windows = example.windows - start
    return Example(times, values, windows[(windows[:, 1] >= 0) & (windows[:, 0] < len(times))].clip(0, len(times) - 1))
