"""Tables 5.3, 5.4, 5.8, 5.9 and 5.13 to 5.16: the base models, tuned, retrained and with the entropy threshold."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from benchmarks.papers.harness import table
from benchmarks.papers.karpova.halves import LEVELS, Outcome, best_limit, outcomes, second_halves, tuned_limits
from benchmarks.papers.karpova.protocol import BATCH, DATA_SETS, SEEDS, her_f1, spread, strict_f1
from benchmarks.papers.karpova.published import CASES, Case
from benchmarks.papers.karpova.verdicts import LIMITS
from eddyline.arrays import Flags, Floats
from eddyline.evaluation.metrics import Confusion, mean, wilcoxon

#: What a detector that knows nothing would flag.
TRIVIAL: dict[str, Callable[[Flags], Flags]] = {"flag every point": np.ones_like, "flag nothing": np.zeros_like}


def _f1(case: Case, level: str, variant: str = "plain", drift: str | None = None) -> Floats:
    """A row for each seed, and a column for each series."""
    seeds = outcomes(case.data, case.detector, drift)
    return np.array([[her_f1(outcome.counts(level, variant)) for outcome in of_seed] for of_seed in seeds])


def _shown(f1: Floats) -> str:
    return spread(f1.mean(axis=1))


def _change(before: Floats, after: Floats) -> tuple[str, str, str]:
    """Both figures, and Wilcoxon's test on each series' mean over the seeds."""
    test = wilcoxon(after.mean(axis=0), before.mean(axis=0))
    p_value = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}"
    verdict = f"{test.wins} up, {test.losses} down, {p_value}"
    return _shown(before), _shown(after), f"**{verdict}**" if test.p_value < 0.05 else verdict


def _named(case: Case) -> tuple[str, str]:
    return case.data, f"`{case.detector}`"


def _baselines(header: Sequence[str], column: str) -> Iterator[list[object]]:
    """Rows with the F1 of the trivial detectors in one column."""
    for data, (name, flag) in product(DATA_SETS, TRIVIAL.items()):
        row: list[object] = [data, name, *[""] * (len(header) - 2)]
        row[header.index(column)] = spread([mean([her_f1(Confusion.of(t, flag(t))) for t in second_halves(data)])])
        yield row


def _summary(seeds: Sequence[Sequence[Confusion]]) -> tuple[str, ...]:
    totals = [sum(counts, Confusion()) for counts in seeds]
    flagged = mean([(total.tp + total.fp) / (total.tp + total.fp + total.fn + total.tn) for total in totals])
    means = (spread([mean(list(map(f1, counts))) for counts in seeds]) for f1 in (her_f1, strict_f1))
    return *means, spread([total.f1 for total in totals]), f"{flagged:.1%}"


def base_models() -> str:
    rows: list[tuple[object, ...]] = []
    for case, level in product(CASES, LEVELS):
        counts = [
            [outcome.counts(level) for outcome in of_seed] for of_seed in outcomes(case.data, case.detector, None)
        ]
        rows.append((*_named(case), level, case.plain, *_summary(counts)))
    for data, (name, flag) in product(DATA_SETS, TRIVIAL.items()):
        rows.append((data, name, "", "", *_summary([[Confusion.of(t, flag(t)) for t in second_halves(data)]])))
    return table(("Data", "Model", "Level", "Paper", "F1", "Strict F1", "Pooled F1", "Flagged"), rows, 3)


def entropy_threshold() -> str:
    header = ("Data", "Model", "Level", "Paper", "Without", "With", "Series", "Random batches")
    rows = [
        (
            *_named(case), level, f"{case.plain:.3f} → {case.entropy:.3f}",
            *_change(_f1(case, level), _f1(case, level, "entropy")), _shown(_f1(case, level, "shuffled")),
        )
        for case, level in product(CASES, LEVELS)
    ]  # fmt: skip
    return table(header, [*rows, *_baselines(header, "Without")], 3)


def _at_limits(case: Case, entropy: bool, hindsight: bool) -> Floats:
    """As `_f1`, with each series' limit chosen on its first half, or in hindsight on the second."""

    def f1(outcome: Outcome, chosen: int) -> float:
        ratio = outcome.ratio / outcome.share if entropy else outcome.ratio
        limit = LIMITS[best_limit(outcome.truth, ratio) if hindsight else chosen]
        return her_f1(Confusion.of(outcome.truth, ratio >= limit))

    seeds = zip(outcomes(case.data, case.detector, None), tuned_limits(case.data, case.detector), strict=True)
    return np.array([list(map(f1, *of_seed)) for of_seed in seeds])


def tuning() -> str:
    header = ("Data", "Model", "Limit from", "Paper, 5.4", "Untuned", "Paper, 5.13", "Tuned", "With entropy", "Series")
    rows: list[Sequence[object]] = [
        (
            *_named(case), "judged half" if hindsight else "first half", f"{case.plain:.3f} → {case.optimised:.3f}",
            _shown(_f1(case, "shipped")), f"{case.tuned:.3f} → {case.tuned_entropy:.3f}",
            *_change(_at_limits(case, False, hindsight), _at_limits(case, True, hindsight)),
        )
        for case, hindsight in product(CASES, (False, True))
    ]  # fmt: skip
    for data in DATA_SETS:
        rows.append((data, "random score", "judged half", "", "", "", _random_tuned(data), "", ""))
    return table(header, [*rows, *_baselines(header, "Untuned")], 3)


def _random_tuned(data: str) -> str:
    def f1(truth: Flags, random: np.random.Generator) -> float:
        ratio = abs(random.normal(size=len(truth))) / 5
        return her_f1(Confusion.of(truth, ratio >= LIMITS[best_limit(truth, ratio)]))

    randoms = map(np.random.default_rng, SEEDS)
    return spread([mean([f1(truth, random) for truth in second_halves(data)]) for random in randoms])


def drift_adaptation() -> str:
    header = ("Data", "Model", "Test", "Refits", "Level", "Paper", "Frozen", "Retrained", "Series")
    rows = [
        (
            *_named(case), f"`{case.drift}`",
            round(mean([sum(one.refits for one in seed) for seed in outcomes(case.data, case.detector, case.drift)])),
            level, f"{case.plain:.3f} → {case.adapted:.3f}",
            *_change(_f1(case, level), _f1(case, level, drift=case.drift)),
        )
        for case, level in product(CASES, LEVELS)
        if case.drift
    ]  # fmt: skip
    return table(header, [*rows, *_baselines(header, "Frozen")], 3)


def drift_and_entropy() -> str:
    header = ("Data", "Model", "Level", "Paper", "Retrained", "With entropy", "Series", "Random batches")
    rows = [
        (
            *_named(case), level, f"{case.adapted:.3f} → {case.adapted_entropy:.3f}",
            *_change(_f1(case, level, "plain", case.drift), _f1(case, level, "entropy", case.drift)),
            _shown(_f1(case, level, "shuffled", case.drift)),
        )
        for case, level in product(CASES, LEVELS)
        if case.adapted_entropy
    ]  # fmt: skip
    return table(header, [*rows, *_baselines(header, "Retrained")], 3)


def hamming_change(truth: Flags, flags: Flags) -> float:
    """The loss in the batches after the last anomaly, less that in those before the first. NaN if either has none."""
    marked = np.flatnonzero(truth) // BATCH
    if not len(marked) or marked[0] == 0 or (marked[-1] + 1) * BATCH >= len(truth):
        return math.nan
    return float(flags[(marked[-1] + 1) * BATCH :].mean() - flags[: marked[0] * BATCH].mean())


def hamming() -> str:
    def change(case: Case, level: str) -> str:
        seeds = outcomes(case.data, case.detector, None)
        return spread([mean([hamming_change(one.truth, one.flags[level, "plain"]) for one in seed]) for seed in seeds])

    rows = [(*_named(case), case.hamming, *(change(case, level) for level in LEVELS)) for case in CASES]
    for data in DATA_SETS:
        changes = [hamming_change(truth, np.ones_like(truth)) for truth in second_halves(data)]
        name = f"flag every point ({np.count_nonzero(~np.isnan(changes))} series count)"
        rows.append((data, name, "", *[spread([mean(changes)])] * len(LEVELS)))
    return table(("Data", "Model", "Paper", "Shipped", "Loose"), rows, 3)
