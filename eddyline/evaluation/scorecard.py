"""Every metric by its name, as a function of replayed series."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import zip_longest

from eddyline.evaluation import metrics
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Areas, Confusion, Events
from eddyline.evaluation.nab import PROFILES, nab_best, nab_score
from eddyline.evaluation.replay import Replayed
from eddyline.evaluation.volume import vus_pr


@dataclass(frozen=True)
class Case:
    """One series with one detector's verdicts on it."""

    series: Labelled
    replayed: Replayed

    @cached_property
    def confusion(self) -> Confusion:
        judged = self.series.judged
        return Confusion.of(self.series.labels[judged] == 1, self.replayed.anomaly[judged])

    @cached_property
    def events(self) -> Events:
        return Events.of(self.series.events, self.replayed.alert & self.series.judged)

    @cached_property
    def areas(self) -> Areas:
        judged = self.series.judged
        return metrics.areas(self.series.labels[judged] == 1, self.replayed.score[judged])

    @cached_property
    def vus_pr(self) -> float:
        judged = self.series.judged
        return vus_pr(self.series.labels[judged] == 1, self.replayed.score[judged])

    def batches(self, size: int) -> list[Confusion]:
        return metrics.batches(self.series.labels == 1, self.replayed.anomaly, size, self.series.judged)


@dataclass(frozen=True, slots=True)
class Metric:
    """A figure for some series, or NaN where it is undefined."""

    title: str
    #: The output field that it judges: `alert`, `anomaly` or `score`.
    on: str
    of: Callable[[Sequence[Case]], float]
    digits: int = 3
    #: 1 if higher is better, -1 if lower is, and 0 for a plain count.
    sign: int = 1
    #: Whether it is also given for each series alone.
    by_series: bool = True

    def shown(self, figure: float) -> str:
        return "–" if math.isnan(figure) else f"{figure:,.{self.digits}f}"


def _nab(profile: str, cases: Sequence[Case]) -> float:
    return nab_score([case.series for case in cases], [case.replayed.alert for case in cases], profile)


def _nab_best(profile: str, cases: Sequence[Case]) -> float:
    return nab_best([case.series for case in cases], [case.replayed.score for case in cases], profile).score


def _points(cases: Sequence[Case]) -> Confusion:
    return sum((case.confusion for case in cases), Confusion())


def _events(cases: Sequence[Case]) -> Events:
    return sum((case.events for case in cases), Events())


def _area(name: str, cases: Sequence[Case]) -> float:
    return metrics.mean([getattr(case.areas, name) for case in cases])


def _top_1(cases: Sequence[Case]) -> float:
    if any(len(case.series.events) > 1 for case in cases):
        return math.nan
    found = [
        metrics.locates(case.replayed.score, first, last, case.series.train_rows)
        for case in cases
        for first, last in case.series.events.tolist()
    ]
    return metrics.mean(found)


_PROFILE_TITLES = dict(zip(PROFILES, ("standard", "low FP", "low FN"), strict=True))

METRICS = {
    **{
        f"nab_{profile}": Metric(f"NAB {title}", "alert", partial(_nab, profile), 2, by_series=False)
        for profile, title in _PROFILE_TITLES.items()
    },
    "event_f1": Metric("Event F1", "alert", lambda cases: _events(cases).f1),
    "event_precision": Metric("Event precision", "alert", lambda cases: _events(cases).precision),
    "event_recall": Metric("Event recall", "alert", lambda cases: _events(cases).recall),
    "delay": Metric("Detection delay, points", "alert", lambda cases: _events(cases).delay, 1, -1),
    "found": Metric("Anomalies found", "alert", lambda cases: _events(cases).found, 0, 0),
    "missed": Metric("Anomalies missed", "alert", lambda cases: _events(cases).missed, 0, 0),
    "false_alerts": Metric("False alerts", "alert", lambda cases: _events(cases).false_alerts, 0, 0),
    "precision": Metric("Precision", "anomaly", lambda cases: _points(cases).precision),
    "recall": Metric("Recall", "anomaly", lambda cases: _points(cases).recall),
    "f1": Metric("F1", "anomaly", lambda cases: _points(cases).f1),
    "fpr": Metric("False positive rate", "anomaly", lambda cases: _points(cases).fpr, 5, -1),
    "hamming_loss": Metric("Hamming loss", "anomaly", lambda cases: _points(cases).hamming, 5, -1),
    "harmonic_mean": Metric(
        "Harmonic mean of recall and specificity", "anomaly", lambda cases: _points(cases).harmonic
    ),
    "basic_nab": Metric("Basic NAB", "anomaly", lambda cases: _points(cases).basic_nab, 2),
    **{
        f"nab_best_{profile}": Metric(
            f"NAB {title}, best threshold", "score", partial(_nab_best, profile), 2, by_series=False
        )
        for profile, title in _PROFILE_TITLES.items()
    },
    "roc_auc": Metric("ROC AUC", "score", partial(_area, "roc_auc")),
    "pr_auc": Metric("PR AUC", "score", partial(_area, "pr_auc")),
    "vus_pr": Metric("VUS-PR", "score", lambda cases: metrics.mean([case.vus_pr for case in cases])),
    "pareto_auc": Metric("Pareto AUC", "score", partial(_area, "pareto_auc")),
    "top_1": Metric("Top-1 location", "score", _top_1),
}


def pooled_batches(cases: Iterable[Case], size: int) -> list[Confusion]:
    """The counts of every series' first batch, of every series' second, and so on."""
    columns = zip_longest(*(case.batches(size) for case in cases), fillvalue=Confusion())
    return [sum(column, Confusion()) for column in columns]
