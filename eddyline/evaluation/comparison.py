"""Several detectors on the same labelled series. `Comparison` is what `eddyline evaluate --json` prints."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from msgspec import UNSET, Struct, UnsetType

from eddyline.evaluation.features.analysis import Features
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Confusion, wilcoxon
from eddyline.evaluation.nab import PROFILES, nab_best
from eddyline.evaluation.scorecard import METRICS, Case, pooled_batches
from eddyline.outputs.report.chart import Batches

#: Karpova (5.2) tests F1. The other two do the same for the alerts and for the scores.
_TESTED = ("f1", "event_f1", "pr_auc")


class SeriesResult(Struct):
    """One detector on one series."""

    name: str
    points: int
    metrics: dict[str, float]
    batches: Batches


class DetectorResult(Struct):
    """One detector on all series."""

    name: str
    metrics: dict[str, float]
    #: For each NAB profile, the threshold behind its best score.
    nab_thresholds: dict[str, float]
    batches: Batches
    series: list[SeriesResult]


class PairTest(Struct):
    """Wilcoxon's test of two detectors. `wins` counts the series on which the first is better."""

    first: str
    second: str
    metric: str
    statistic: float
    p_value: float
    wins: int
    losses: int
    ties: int


class Comparison(Struct):
    """The whole result of an evaluation."""

    series: int
    points: int
    anomalies: int
    #: The points in a batch.
    batch: int
    detectors: list[DetectorResult]
    wilcoxon: list[PairTest]
    features: Features | UnsetType = UNSET

    def metric_rows(self) -> list[list[str]]:
        """A header, and a row for each metric that is defined on this data."""
        rows = [["Metric", "On", *(detector.name for detector in self.detectors)]]
        for name, metric in METRICS.items():
            figures = [detector.metrics[name] for detector in self.detectors]
            if not all(map(math.isnan, figures)):
                rows.append([metric.title, metric.on, *map(metric.shown, figures)])
        return rows

    def test_rows(self) -> list[list[str]]:
        """A header, and a row for each of Wilcoxon's tests."""
        rows = [["Pair", "Metric", "Better", "Worse", "Equal", "p"]]
        for test in self.wilcoxon:
            counts = (f"{count:,}" for count in (test.wins, test.losses, test.ties))
            rows.append(
                [f"{test.first} against {test.second}", METRICS[test.metric].title, *counts, f"{test.p_value:.3g}"]
            )
        return rows


def default_batch(corpus: Sequence[Labelled]) -> int:
    """Whole hundreds of points, enough that the longest series has at most 50 batches."""
    return 100 * math.ceil(max(map(len, corpus)) / 5000)


def compare(cases: Mapping[str, Sequence[Case]], batch: int) -> Comparison:
    """Every metric of each detector, given its cases. All have the same series in the same order."""
    detectors = [_detector_result(name, found, batch) for name, found in cases.items()]
    corpus = [case.series for case in next(iter(cases.values()))]
    anomalies = sum(len(series.events) for series in corpus)
    tests = list(_pair_tests(detectors)) if len(corpus) > 1 else []
    return Comparison(len(corpus), sum(map(len, corpus)), anomalies, batch, detectors, tests)


def _detector_result(name: str, cases: Sequence[Case], batch: int) -> DetectorResult:
    corpus, scores = [case.series for case in cases], [case.replayed.score for case in cases]
    series = [
        SeriesResult(
            case.series.name,
            len(case.series),
            {key: metric.of([case]) for key, metric in METRICS.items() if metric.by_series},
            _over_time(case.batches(batch), batch),
        )
        for case in cases
    ]
    return DetectorResult(
        name,
        {key: metric.of(cases) for key, metric in METRICS.items()},
        {profile: nab_best(corpus, scores, profile).threshold for profile in PROFILES},
        _over_time(pooled_batches(cases, batch), batch),
        series,
    )


def _over_time(counts: Sequence[Confusion], batch: int) -> Batches:
    starts = list(range(0, len(counts) * batch, batch))
    return Batches(starts, [count.f1 for count in counts], [count.hamming for count in counts])


def _pair_tests(detectors: Sequence[DetectorResult]) -> Iterator[PairTest]:
    for first, second in combinations(detectors, 2):
        for metric in _TESTED:
            figures = ([tested(series, metric) for series in detector.series] for detector in (first, second))
            yield PairTest(first.name, second.name, metric, *wilcoxon(*figures))


def tested(series: SeriesResult, metric: str) -> float:
    """On a series without an anomaly, silence has no F1. It must still beat the 0 of a false alarm."""
    figure = series.metrics[metric]
    return 1.0 if math.isnan(figure) and metric.endswith("f1") else figure
