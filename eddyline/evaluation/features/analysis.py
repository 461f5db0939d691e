"""The distances between data sets by their features, and the correlation of features with accuracy."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import numpy as np
from msgspec import Struct

from eddyline.arrays import Floats

#: A distribution or a correlation is drawn from no fewer series.
FEWEST_SERIES = 5
#: Only this many of the largest data sets are compared, as the pairs grow with the square.
MOST_SETS = 12
BINS = 10
#: The correlations that a table shows for each detector.
STRONGEST = 5


def _kullback_leibler(p: Floats, q: Floats) -> float:
    # A little of each distribution is spread evenly, or one empty bin would make the sum infinite.
    p, q = (0.99 * shares + 0.01 / BINS for shares in (p, q))
    return float(p @ np.log(p / q))


#: Karpova's table 5.5. The last three measure likeness, and so fall as the others rise.
MEASURES: dict[str, Callable[[Floats, Floats], float]] = {
    "euclidean": lambda p, q: math.dist(p, q),
    "squared_euclidean": lambda p, q: math.dist(p, q) ** 2,
    "sorensen": lambda p, q: abs(p - q).sum() / (p + q).sum(),
    "kullback_leibler": _kullback_leibler,
    "intersection": lambda p, q: np.minimum(p, q).sum(),
    "inner_product": lambda p, q: (p * q).sum(),
    "fidelity": lambda p, q: np.sqrt(p * q).sum(),
}


class Described(Struct):
    """One series. A feature that is not defined for it is left out."""

    name: str
    data_set: str
    features: dict[str, float]


class Distance(Struct):
    """Two data sets. Each measure is a sum over the features that both have."""

    first: str
    second: str
    features: int
    #: The features whose distributions Kolmogorov and Smirnov's test tells apart at 0.05.
    differing: int
    measures: dict[str, float]


class Correlation(Struct):
    """A feature against one detector's F1, over the series."""

    detector: str
    feature: str
    pearson: float
    #: Multiplied by the number of features, since the strongest of many is strong by chance.
    p_value: float
    mutual_information: float


class Features(Struct):
    """What `--features` adds to an evaluation."""

    series: list[Described]
    distances: list[Distance]
    #: By detector, the strongest first.
    correlations: list[Correlation]

    def tables(self) -> dict[str, list[list[str]]]:
        """By title, the header and rows of each table that has any. Their first two columns are words."""
        strongest, shown = [["Detector", "Feature", "Pearson's r", "p", "Mutual information"]], Counter[str]()
        for found in self.correlations:
            shown[found.detector] += 1
            if shown[found.detector] <= STRONGEST:
                figures = f"{found.pearson:.2f}", f"{found.p_value:.3g}", f"{found.mutual_information:.2f}"
                strongest.append([found.detector, found.feature, *figures])
        apart = [["Data set", "Against", "Features that differ", *(key.replace("_", " ").title() for key in MEASURES)]]
        for pair in self.distances:
            sums = (f"{figure:.1f}" for figure in pair.measures.values())
            apart.append([pair.first, pair.second, f"{pair.differing} of {pair.features}", *sums])
        tables = {"The features that go most with F1": strongest, "Distances between data sets": apart}
        return {title: rows for title, rows in tables.items() if len(rows) > 1}


def analyse(series: Sequence[Described], f1: Mapping[str, Sequence[float]]) -> Features:
    """`f1` has each detector's figure for each series."""
    found = [one for detector, figures in f1.items() for one in correlations(series, detector, figures)]
    return Features(list(series), distances(series), found)


def columns(series: Sequence[Described]) -> dict[str, Floats]:
    """Each feature over the series, with NaN where it is not defined."""
    names = sorted({name for one in series for name in one.features})
    return {name: np.array([one.features.get(name, math.nan) for one in series]) for name in names}


def distances(series: Sequence[Described]) -> list[Distance]:
    """Every pair of data sets. A feature's distribution is a histogram over its range in all the series."""
    from scipy.stats import ks_2samp

    sizes, table = Counter(one.data_set for one in series), columns(series)
    names = sorted(name for name, size in sizes.most_common(MOST_SETS) if size >= FEWEST_SERIES)
    members, found = {name: np.array([one.data_set == name for one in series]) for name in names}, []
    for first, second in combinations(names, 2):
        pair = Distance(first, second, 0, 0, dict.fromkeys(MEASURES, 0.0))
        for column in table.values():
            defined = ~np.isnan(column)
            samples = [column[defined & members[name]] for name in (first, second)]
            if all(map(len, samples)):
                edges = np.linspace(column[defined].min(), column[defined].max(), BINS + 1)[1:-1]
                p, q = (np.bincount(np.digitize(sample, edges), minlength=BINS) / len(sample) for sample in samples)
                pair.features += 1
                with warnings.catch_warnings(action="ignore"):  # SciPy says when it falls back on an approximation.
                    pair.differing += int(ks_2samp(*samples).pvalue < 0.05)
                for key, measure in MEASURES.items():
                    pair.measures[key] += float(measure(p, q))
        found.append(pair)
    return found


def correlations(series: Sequence[Described], detector: str, f1: Sequence[float]) -> list[Correlation]:
    """Each feature that varies against the F1, the strongest first."""
    from scipy.stats import pearsonr
    from sklearn.feature_selection import mutual_info_regression

    table, found = columns(series), []
    for name, column in table.items():
        defined = ~np.isnan(column)
        feature, accuracy = column[defined], np.array(f1)[defined]
        if len(feature) >= FEWEST_SERIES and np.ptp(feature) > 1e-9 * abs(feature).max() and np.ptp(accuracy):
            test = pearsonr(feature, accuracy)
            shared = float(mutual_info_regression(feature[:, None], accuracy, random_state=0)[0])
            p_value = min(float(test.pvalue) * len(table), 1.0)
            found.append(Correlation(detector, name, float(test.statistic), p_value, shared))
    return sorted(found, key=lambda one: -abs(one.pearson))
