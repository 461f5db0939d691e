"""Section 5.4: the distances between data sets, and the correlation of series' features with F1."""

from functools import cache

import numpy as np
from msgspec.structs import replace
from scipy.stats import kendalltau

from benchmarks.papers.harness import starmap, table
from benchmarks.papers.karpova.halves import outcomes
from benchmarks.papers.karpova.protocol import DATA_SETS, SEEDS, corpus, her_f1, spread
from benchmarks.papers.karpova.published import CASES
from eddyline.evaluation.features import analysis
from eddyline.evaluation.features.analysis import MEASURES, Described
from eddyline.evaluation.features.describe import describe

#: Her table 5.6 for NAB and the KPIs, and the first row of her table 5.7, in the order of `MEASURES`.
PAPER = (10.119, 5.562, 12.059, 8.631, 12.540, 2.980, 5.709)
PAPER_KENDALL = (1.0, 0.962, 0.429, 0.086, 0.267, 0.410, 0.352)


@cache
def _described() -> list[Described]:
    everything = [(data, series) for data in DATA_SETS for series in corpus(data)]
    found = starmap(describe, ((series,) for _, series in everything))
    return [Described(series.name, data, one) for (data, series), one in zip(everything, found, strict=True)]


def _regrouped(names: list[str]) -> list[analysis.Distance]:
    return analysis.distances([replace(one, data_set=name) for one, name in zip(_described(), names, strict=True)])


def distances() -> str:
    names = [one.data_set for one in _described()]
    (real,) = _regrouped(names)
    dealt = [_regrouped(np.random.default_rng(seed).permutation(names).tolist())[0] for seed in SEEDS]
    pairs = _regrouped([one.name.partition("/")[0] if one.data_set == "NAB" else "kpi" for one in _described()])
    rows: list[tuple[object, ...]] = []
    for key, paper, kendall in zip(MEASURES, PAPER, PAPER_KENDALL, strict=True):
        tau = kendalltau(*([pair.measures[name] for pair in pairs] for name in ("euclidean", key))).statistic
        chance = spread([pair.measures[key] for pair in dealt], 1)
        rows.append((f"`{key}`", f"{paper:.1f}", f"{real.measures[key]:.1f}", chance, kendall, float(tau)))
    differing = f"{real.differing} of {real.features}", spread([pair.differing for pair in dealt], 1)
    rows.append(("Features that differ", "0", *differing, None, None))
    return table(("Measure", "Paper", "NAB against kpi", "Dealt at random", "Paper's τ", "τ"), rows)


def correlations() -> str:
    rows = []
    for detector in dict.fromkeys(case.detector for case in CASES):
        seeds = zip(*(outcomes(data, detector, None) for data in DATA_SETS), strict=True)
        f1 = [[her_f1(one.counts("shipped")) for one in nab + kpi] for nab, kpi in seeds]
        real = [analysis.correlations(_described(), detector, of_seed) for of_seed in f1]
        shuffled = (np.random.default_rng(seed).permutation(f1[0]) for seed in SEEDS)
        chance = [analysis.correlations(_described(), detector, of_seed) for of_seed in shuffled]
        linear = (spread([abs(found[0].pearson) for found in runs], 2) for runs in (real, chance))
        shared = (spread([max(c.mutual_information for c in found) for found in runs], 2) for runs in (real, chance))
        rows.append((f"`{detector}`", f"`{real[0][0].feature}`", *linear, *shared))
    return table(("Model", "Strongest feature", "Size of r", "Shuffled", "Most mutual information", "Shuffled"), rows)
