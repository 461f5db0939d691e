"""How early limits warn and how often in vain, beside Prometheus's `predict_linear`, on generated series."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.filling import AFTER, DAY, HOUR, RUNNING_OUT, SAFE, START, STEP, Case, case
from benchmarks.papers.harness import table
from benchmarks.sections import FIGURES, main
from eddyline.incidents.limits.forecaster import Forecaster

#: The forecast was developed on the seeds 0, 1 and 2027.
SEED, EACH = 2028, 40
HORIZON = 3 * DAY
WINDOWS = {"1h": HOUR, "6h": 6 * HOUR, "1d": DAY, "2d": 2 * DAY, "4d": 4 * DAY, "7d": 7 * DAY}


def eddyline(room: np.ndarray) -> np.ndarray:
    """For each point, whether a warning stands."""
    forecaster, warned, at = Forecaster(0, None, HORIZON * STEP), np.zeros(len(room), bool), 0
    times = START + STEP * np.arange(len(room))
    while at < len(room):
        at += len(forecaster.take(times[at:], room[at:, None])[0])
        warned[at - 1 :] = forecaster.level
    return warned


def predict_linear(window: int, room: np.ndarray) -> np.ndarray:
    """`predict_linear(room[window], 3d) < 0`, with `for: 15m` and `keep_firing_for: 1h`."""
    at = pd.Series(np.arange(len(room)), dtype=float)
    times, rooms = at.rolling(window, 2), pd.Series(room).rolling(window, 2)
    holds = rooms.mean() + rooms.cov(at) / times.var() * (at + HORIZON - times.mean()) < 0
    return holds.rolling(4).min().rolling(HOUR + 1, 1).max().to_numpy() > 0


class Outcome(NamedTuple):
    ran_out: bool
    in_time: bool
    true: int
    false: int


def outcome(one: Case, method: Callable[[np.ndarray], np.ndarray]) -> Outcome:
    """A warning is false unless the series runs out while it stands, or within twice the horizon of its start.

    One is in time if it stands a day ahead, or a fifth of the way from the onset to the end if that is later.
    """
    shown, full = len(one.room) - AFTER, one.full
    warned = method(one.room[: shown if full is None else min(shown, full)])
    starts = np.flatnonzero(np.diff(warned, prepend=False) & warned)
    if full is None:
        return Outcome(False, False, 0, len(starts))
    true = (full - starts <= 2 * HORIZON) | ((starts == starts.max(initial=0)) & warned[-1])
    deadline = min(max(full - DAY, one.onset + (full - one.onset) // 5), full - 1)
    in_time = full <= shown and bool(warned[deadline])
    return Outcome(full <= shown, in_time, int(true.sum()), int((~true).sum()))


def measure(cases: Iterable[Case], method: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
    """The sums of the outcomes of each kind."""
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(Outcome._fields), int))
    for one in cases:
        sums[one.kind] += outcome(one, method)
    return sums


def limits(seed: int = SEED, each: int = EACH) -> str:
    cases = [case(kind, seed, number) for kind in RUNNING_OUT | SAFE for number in range(each)]
    methods = {f"`predict_linear` over {name}": partial(predict_linear, window) for name, window in WINDOWS.items()}
    found = {name: measure(cases, method) for name, method in ({"`limits`": eddyline} | methods).items()}
    totals = {name: sum(sums.values()).tolist() for name, sums in found.items()}
    rows = [
        (name, f"{in_time / ran_out:.1%}", false, true / ran_out, 2 * in_time / (ran_out + in_time + false))
        for name, (ran_out, in_time, true, false) in totals.items()
    ]
    best = max(rows[1:], key=lambda row: row[-1])[0]
    kinds = [
        (kind, int(own[0]), int(own[1]), int(other[1]), int(own[3]), int(other[3]))
        for kind, own, other in zip(found[best], found["`limits`"].values(), found[best].values(), strict=True)
    ]
    return "\n\n".join(
        (
            table(("Method", "Announced in time", "False warnings", "True warnings for each that ran out", "F1"), rows),
            table((f"{each} of each kind", "Ran out", "In time", f"By {best}", "False warnings", "By that"), kinds),
        )
    )


if __name__ == "__main__":
    main("benchmarks.limits", __doc__, FIGURES, (limits,))
