"""Table 5.17: PSO-ELM-ET on whole NAB files, tuned for each file by its own labels."""

from itertools import product

import numpy as np

from benchmarks import ROOT
from benchmarks.papers.harness import starmap, table
from benchmarks.papers.karpova import verdicts
from benchmarks.papers.karpova.protocol import SEEDS, corpus, spread, strict_f1
from eddyline.arrays import Floats
from eddyline.config.settings import Settings
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Confusion
from eddyline.evaluation.replay import replay

PAPER = {
    "artificialNoAnomaly": 0.0,
    "artificialWithAnomaly": 0.346,
    "realAdExchange": 0.362,
    "realAWSCloudwatch": 0.404,
    "realKnownCause": 0.350,
    "realTraffic": 0.341,
    "realTweets": 0.212,
}
#: The training sizes span the range in her code, and the windows and factors those that she reports.
TRAINS, WINDOWS, FACTORS = (100, 300, 600, 1000), (25, 35, 55, 65, 85), (1.0, 1.5, 2.0, 2.5)
#: The shipped limit of `pso-elm` in deviations, and that of her code in mean errors.
SHIPPED = 5
#: Each row is the best of one search: over these scores, under this mode of the entropy rule.
SEARCHES = {
    "PSO-ELM, tuned": ("swarm", None),
    "PSO-ELM-ET, tuned, `sliding`": ("swarm", "sliding"),
    "PSO-ELM-ET, tuned, `waiting`": ("swarm", "waiting"),
    "Constant forecast, tuned": ("constant", None),
    "Constant forecast, tuned, `waiting`": ("constant", "waiting"),
    "Random score, tuned": ("random", None),
    "Random score, tuned, `waiting`": ("random", "waiting"),
}


def _candidates(series: Labelled, train: int, seed: int) -> dict[str, list[Floats]]:
    """Each kind of score over its limit. The swarm has one without retraining and one with, so chance gets two too."""
    settings = Settings({"detector": {"name": "pso-elm", "train": train}, "retrain.lag": 0, "seed": seed})
    swarm = [verdicts.ratios(replay(series, settings.updated({"drift": drift}))) for drift in ("none", "detector")]
    errors, judged = abs(series.values[:, 0] - series.values[train - 1, 0]), np.arange(len(series)) >= train
    noise = abs(np.random.default_rng((seed, train, *series.name.encode())).normal(size=(2, len(series))))
    constant = errors / max(errors[:train].mean(), 1e-9)
    return {"swarm": swarm, "constant": [constant * judged / SHIPPED], "random": list(noise * judged / SHIPPED)}


def _figures(series: Labelled) -> Floats:
    """A row for each seed: the F1 of the example's settings, of each search, and of flagging every point."""
    truth, example = series.labels == 1, Settings.load(ROOT / "examples" / "pso-elm-et.toml")
    best = np.zeros((len(SEEDS), len(SEARCHES)))
    for train in TRAINS:
        shares = {
            mode: [verdicts.shares(verdicts.eases(series, mode, *both, train)) for both in product(WINDOWS, FACTORS)]
            for mode in ("sliding", "waiting")
        } | {None: [np.ones(len(series))]}
        for row, seed in enumerate(SEEDS):
            candidates = _candidates(series, train, seed)
            for column, (kind, mode) in enumerate(SEARCHES.values()):
                for ratio, share in product(candidates[kind], shares[mode]):
                    found = max(map(strict_f1, verdicts.at_each_limit(truth, ratio / share)))
                    best[row, column] = max(best[row, column], found)
    untuned = (replay(series, example.updated({"seed": seed})).anomaly for seed in SEEDS)
    everything = strict_f1(Confusion.of(truth, np.ones_like(truth)))
    return np.column_stack(
        ([strict_f1(Confusion.of(truth, flags)) for flags in untuned], best, [everything] * len(SEEDS))
    )


def pso_elm_et() -> str:
    figures = np.array(starmap(_figures, ((series,) for series in corpus("NAB"))))
    categories = np.array([series.name.partition("/")[0] for series in corpus("NAB")])
    # By row of the table, seed and category. The first category has no anomaly, and is always 0.
    means = np.array([figures[categories == name].mean(axis=0) for name in PAPER]).T
    paper = list(PAPER.values())
    rows = [("Paper, tuned", *paper[1:], f"{np.mean(paper):.3f}")]
    for title, of_row in zip(("PSO-ELM-ET, untuned", *SEARCHES, "Flag every point"), means, strict=True):
        overall = of_row.mean(axis=1)
        rows.append((title, *of_row.mean(axis=0)[1:].tolist(), spread(overall if np.ptp(overall) else overall[:1])))
    header = ("Artificial", "Ad exchange", "AWS", "Known cause", "Traffic", "Tweets")
    return table(("Detector", *header, "Mean of 7 categories"), rows, 3)
