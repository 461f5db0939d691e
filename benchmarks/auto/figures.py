"""Measures `auto` and its peers on the public data, and on a generated fleet."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks import datasets
from benchmarks.auto import train
from benchmarks.auto.generated import DAY, fleet
from benchmarks.auto.peers import peer_scores
from benchmarks.papers.harness import starmap
from eddyline import Settings
from eddyline.arrays import Flags, Floats
from eddyline.detectors.auto import Auto
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.metrics import Events, areas, locates, mean
from eddyline.evaluation.nab import nab_score
from eddyline.evaluation.replay import replay
from eddyline.evaluation.volume import vus_pr

#: A peer may have the best of these thresholds, as shares of all points that it flags,
SHARES = np.geomspace(1e-4, 0.1, 40)
#: and the best of these numbers of normal points before it alerts again.
GAPS = (2, 10, 30, 100)
#: The families that each fold of the cross-validation leaves out. `wsd` is of the same services as `kpi`, so it is
#: judged by weights that have seen none of that.
FOLDS = (
    (*train.SERVICES, "wsd"),
    ("service 3", "application-crash-rate-1", "realAWSCloudwatch", "artificialNoAnomaly", "omi-1", "omi-7"),
    ("service 2", "consumer-purchase-rate", "realTweets", "realTraffic", "omi-3", "omi-9"),
    (
        "service 1",
        "data-ingress-rate",
        "service-unavailable",
        "realKnownCause",
        "realAdExchange",
        "artificialWithAnomaly",
        "omi-5",
        "omi-11",
    ),
)
SHIPPED = Auto._weights


class Verdicts(NamedTuple):
    """On each series of a data set."""

    scores: Sequence[Floats]
    alerts: Sequence[Flags]


@cache
def corpus(name: str) -> list[Labelled]:
    if name != "fleet":
        return getattr(datasets, name)()
    return [
        Labelled.of(f"{noise} {step}", series.times, series.values, np.zeros(len(series.times), np.int8))
        for step, noise, series in fleet(0, 3)
    ]


def shipped(name: str, **settings: Any) -> Verdicts:
    return _replayed(name, lambda series: SHIPPED, settings)


def held_out(name: str) -> Verdicts:
    """Each series under the weights that were trained without its family."""
    return _replayed(name, lambda series: _fold_weights()[train.family(name, series.name)], {})


def of_peer(name: str, peer: str, figure: Callable[[str, Verdicts], float]) -> Verdicts:
    """At the threshold and the gap between alerts that give the best figure."""
    scores = starmap(peer_scores, ((peer, series.values) for series in corpus(name)))
    return max((Verdicts(scores, alerts) for alerts in _alertings(scores)), key=lambda verdicts: figure(name, verdicts))


def event_f1(name: str, verdicts: Verdicts) -> float:
    return _events(name, verdicts).f1


def recall(name: str, verdicts: Verdicts) -> float:
    return _events(name, verdicts).recall


def false_alerts(name: str, verdicts: Verdicts) -> float:
    """For each series and day."""
    days = sum((series.times[-1] - series.times[series.train_rows]) / DAY for series in corpus(name))
    return float(_events(name, verdicts).false_alerts / days)


def pr_auc(name: str, verdicts: Verdicts) -> float:
    pairs = zip(corpus(name), verdicts.scores, strict=True)
    return mean([areas(series.labels[series.judged] == 1, score[series.judged]).pr_auc for series, score in pairs])


def vus(name: str, verdicts: Verdicts) -> float:
    pairs = zip(corpus(name), verdicts.scores, strict=True)
    return mean([vus_pr(series.labels[series.judged] == 1, score[series.judged]) for series, score in pairs])


def nab(name: str, verdicts: Verdicts) -> float:
    return nab_score(corpus(name), verdicts.alerts)


def located(name: str, verdicts: Verdicts) -> float:
    pairs = zip(corpus(name), verdicts.scores, strict=True)
    return mean([locates(score, *series.windows[0].tolist(), series.train_rows) for series, score in pairs])


@cache
def _fold_weights() -> dict[str, NDArray[np.float32]]:
    lessons = train.lessons()
    fitted = starmap(train.weights, ((lessons, families) for families in FOLDS))
    # A later fold wins, so a KPI is judged by the weights that lack its own service alone.
    return {family: weights for families, weights in zip(FOLDS, fitted, strict=True) for family in families}


def _replayed(name: str, weights: Callable[[Labelled], NDArray[np.float32]], settings: dict[str, Any]) -> Verdicts:
    calls = ((series, weights(series), Settings(settings)) for series in corpus(name))
    return Verdicts(*zip(*starmap(_verdicts, calls), strict=True))


def _verdicts(series: Labelled, weights: NDArray[np.float32], settings: Settings) -> tuple[Floats, Flags]:
    Auto._weights = weights
    try:
        replayed = replay(series, settings)
    finally:
        Auto._weights = SHIPPED
    return replayed.score, replayed.alert


def _alertings(scores: Sequence[Floats]) -> Iterator[list[Flags]]:
    """The alerts of every series, for each threshold and gap. Anomalies are grouped as the engine groups them."""
    for threshold in np.nanquantile(np.concatenate(scores), 1 - SHARES):
        flagged = [np.flatnonzero(score >= threshold) for score in scores]
        for gap in GAPS:
            alerts = [np.zeros(len(score), np.bool_) for score in scores]
            for alert, rows in zip(alerts, flagged, strict=True):
                alert[rows[np.diff(rows, prepend=-gap - 2) > gap + 1]] = True
            yield alerts


def _events(name: str, verdicts: Verdicts) -> Events:
    pairs = zip(corpus(name), verdicts.alerts, strict=True)
    return sum((Events.of(series.events, alerts & series.judged) for series, alerts in pairs), Events())
