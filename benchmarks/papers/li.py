"""Li's table 6.1 and figure 6.1: the AUC of the LSTM autoencoder without and with retraining."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks import DATA, ROOT, datasets, sections
from benchmarks.papers import bars
from benchmarks.papers.harness import starmap, table
from eddyline import Settings
from eddyline.arrays import UNLABELLED, Flags, Floats, Ints, Labels
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import areas
from eddyline.evaluation.replay import replay

PAGE = ROOT / "docs" / "papers" / "li.md"
PICTURE = ROOT / "docs" / "images" / "li-periods.svg"
SEEDS = (0, 1, 2)
#: The Dutch public holidays of 1997 that fell on a weekday.
HOLIDAYS = ("01-01", "03-28", "03-31", "04-30", "05-05", "05-08", "05-19", "12-25", "12-26")
#: Quarter hours to a point of the power data, which makes a week 84 points. Li subsamples to a window of 80.
COARSER = 8


class Case(NamedTuple):
    """A data set with Li's window and hidden size (table 5.2), and his AUCs and number of updates (table 6.1)."""

    name: str
    window: int
    hidden: int
    paper: tuple[float, float, int] | tuple[None, None, None] = (None, None, None)
    #: The windows of the first fit.
    initial: int = 100
    #: Other parameters of the detector.
    more: dict[str, Any] = {}


CASES = (
    Case("dutch-power", 84, 15, (0.91, 0.97, 2), initial=10, more={"batch": 2, "buffer": 4}),
    Case("kdd-smtp", 100, 5, (0.94, 0.98, 2)),
    Case("kdd-http", 30, 5, (0.76, 0.86, 2)),
    Case("kdd-smtp + kdd-http", 100, 5, (0.64, 0.85, 4)),
    Case("forest-cover", 100, 35, (0.67, 0.74, 3)),
    Case("smd/machine-2-1", 16, 16),
    Case("smd/machine-2-7", 16, 16),
)
#: These had no part in the design of the verification.
UNSEEN = tuple(Case(f"asd/omi-{number}", 16, 16) for number in range(1, 12, 2))
COMPARED = ("Largest z-score", "Frozen", "Adaptive", "Worst seed's gain", "Updates")


class Windows(NamedTuple):
    """What a run says of each window. `strays` is the baseline: the largest z-score against the first fit's points."""

    truth: Flags
    scores: Floats
    models: Ints
    strays: Floats


def _power() -> tuple[Floats, Flags]:
    """Whole weeks from the first Monday on."""
    rows = np.loadtxt(DATA / "dutch-power" / "dutch_power_1997.csv", str, delimiter=",", skiprows=1)
    days = rows[:, 0].astype("U10")
    kept = (days >= "1997-01-06") & (days < "1997-12-29")
    holiday = np.isin(days[kept], [f"1997-{day}" for day in HOLIDAYS])
    return rows[kept, 1].astype(float).reshape(-1, COARSER).mean(axis=1)[:, None], holiday[::COARSER]


def _load(case: Case) -> tuple[Floats, Flags, int]:
    """Whole windows of values, which points are anomalous, and the first point of which that is known."""
    if case.name == "dutch-power":
        return *_power(), 0
    if case.name.startswith("asd/"):
        server = next(server for server in datasets.asd() if case.name == f"asd/{server.name}")
        points = len(server) // case.window * case.window
        return server.values[:points], server.labels[:points] == 1, server.train_rows
    if case.name.startswith("smd/"):
        files = (DATA / f"{case.name}_{part}.csv.gz" for part in ("train", "test"))
        train, test = (np.loadtxt(file, delimiter=",", skiprows=1) for file in files)
        rows = np.vstack((np.pad(train[-case.initial * case.window :], ((0, 0), (0, 1))), test))
    else:
        files = (DATA / name / f"{name}.csv.gz" for name in case.name.split(" + "))
        rows = np.vstack([np.loadtxt(file, delimiter=",", skiprows=1) for file in files])
    rows = rows[: len(rows) // case.window * case.window]
    return rows[:, :-1], rows[:, -1] == 1, 0


def _judged(
    case: Case, values: Floats, labels: Labels, retrain: bool, feedback: bool, seed: int
) -> tuple[Floats, Ints]:
    """The score of each window, and the number of the model that gave it."""
    window = case.window
    detector = {"window": window, "step": window, "hidden": case.hidden, "train": case.initial * window}
    settings = {
        "detector": {"name": "lstm-autoencoder"} | detector | case.more,
        "drift": "detector" if retrain else "none",
        "feedback": feedback,
        "seed": seed,
    }
    replayed = replay(Labelled.of(case.name, 1000 * np.arange(len(values)), values, labels), Settings(settings))
    return replayed.score[window - 1 :: window], replayed.model[window - 1 :: window]


def measure(case: Case, retrain: bool, feedback: bool, seed: int) -> Windows:
    """The windows that the first model or a later one scored, and whose truth is known."""
    values, anomalous, known_from = _load(case)
    window, initial = case.window, case.initial * case.window
    truth = anomalous.reshape(-1, window).any(axis=1)
    # As Li's expert does: each anomalous point is marked, and each other window is confirmed as normal when it ends.
    labels = np.where(anomalous, 1, UNLABELLED).astype(np.int8)
    labels[window - 1 :: window][~truth] = 0
    if not retrain:
        labels[initial:] = UNLABELLED
    scores, models = _judged(case, values, labels, retrain, feedback, seed)
    first = values[:initial]
    strays = abs(values - first.mean(axis=0)) / np.maximum(first.std(axis=0), 1e-9)
    kept = ~np.isnan(scores) & (np.arange(len(scores)) * window >= known_from)
    return Windows(truth[kept], scores[kept], models[kept], strays.reshape(len(truth), -1).max(axis=1)[kept])


@cache
def _runs(name: str, feedback: bool) -> tuple[list[Windows], list[Windows]]:
    """The frozen and the adaptive runs, one for each seed."""
    case = next(case for case in (*CASES, *UNSEEN) if case.name == name)
    runs = starmap(measure, ((case, retrain, feedback, seed) for retrain in (False, True) for seed in SEEDS))
    return runs[: len(SEEDS)], runs[len(SEEDS) :]


def _auc(truth: Flags, scores: Floats) -> float:
    return areas(truth, scores).roc_auc


def _spread(figures: Sequence[float], form: str = ".3f") -> str:
    mean, low, high = (format(figure, form) for figure in (np.mean(figures), min(figures), max(figures)))
    return mean if low == high else f"{mean} ({low} to {high})"


def _compared(case: Case, feedback: bool) -> list[object]:
    """The cells under `COMPARED`."""
    runs = _runs(case.name, feedback)
    frozen, adaptive = ([_auc(run.truth, run.scores) for run in group] for group in runs)
    worst = min(new - old for old, new in zip(frozen, adaptive, strict=True))
    updates, one = [run.models[-1] - 1 for run in runs[1]], runs[0][0]
    return [_auc(one.truth, one.strays), _spread(frozen), _spread(adaptive), f"{worst:+.3f}", _spread(updates, ".0f")]


def _unlabelled(cases: Sequence[Case]) -> str:
    truths = (_runs(case.name, False)[0][0].truth for case in cases)
    rows = [
        [f"`{case.name}`", f"{truth.sum():,} of {len(truth):,}", *_compared(case, False)]
        for case, truth in zip(cases, truths, strict=True)
    ]
    return table(("Data", "Anomalous windows", *COMPARED), rows, digits=3)


def unlabelled() -> str:
    return _unlabelled(CASES)


def unseen() -> str:
    return _unlabelled(UNSEEN)


def labelled() -> str:
    rows = [[f"`{case.name}`", *case.paper, *_compared(case, True)] for case in CASES]
    return table(("Data", "Li: frozen", "Li: adaptive", "Li: updates", *COMPARED), rows, digits=3)


def _periods(case: Case, feedback: bool) -> list[bars.Pair]:
    """The first seed's AUCs in each period between updates that has windows of both kinds."""
    frozen, adaptive = (runs[0] for runs in _runs(case.name, feedback))
    pairs = []
    for model in np.unique(adaptive.models):
        rows = adaptive.models == model
        if 0 < adaptive.truth[rows].sum() < rows.sum():
            aucs = (_auc(run.truth[rows], run.scores[rows]) for run in (frozen, adaptive))
            pairs.append(bars.Pair(f"P{model}", str(adaptive.truth[rows].sum()), *aucs))
    return pairs


def periods() -> str:
    titles = {True: "with labels", False: "without labels"}
    panels = [
        [(f"{case.name}, {title}", _periods(case, feedback)) for feedback, title in titles.items()]
        for case in CASES
        if case.paper[0]
    ]
    PICTURE.write_text(bars.picture(panels, ("Frozen", "Adaptive")), "utf-8")
    return f"![The AUC of the frozen and the adaptive model in each period between updates](../images/{PICTURE.name})"


SECTIONS = (labelled, unlabelled, unseen, periods)

if __name__ == "__main__":
    sections.main("benchmarks.papers.li", __doc__, PAGE, SECTIONS)
