"""All that the page's script needs to draw one series."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, pairwise
from operator import attrgetter
from typing import TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from eddyline.outputs.incidents import is_ongoing
from eddyline.outputs.report.peers import Peers
from eddyline.outputs.report.thinning import column, dimensions_of, shown_dimensions
from eddyline.records import MAX_TIME, Change, Drift, Forecast, Incident, ListedChange, Score
from eddyline.terminal import printable

T = TypeVar("T")

#: A report draws at most this many series.
MOST_CHARTS = 100
#: A chart marks at most this many incidents, and as many drift events, model swaps and labelled anomalies.
MOST_MARKS = 500
#: Changes in the same words within so many milliseconds are marked as one.
_SAME_CHANGE = 600_000


class Panel(Struct):
    """One dimension. The lists have an entry for each point, or are empty where the detector has no such thing."""

    name: str
    value: list[float]
    expected: list[float]
    lower: list[float]
    upper: list[float]


class Batches(Struct):
    """Accuracy over time: where each batch begins, and its figures."""

    start: list[int]
    f1: list[float]
    hamming: list[float]


class Chart(Struct):
    """A series, thinned. NaN, which JSON shows as null, stands for what is missing."""

    series: str
    points: int
    dimensions: int
    time: list[int]
    score: list[float | None]
    #: The positions of the anomalous points.
    anomalies: list[int]
    panels: list[Panel]
    #: Worst first.
    incidents: list[Incident]
    drift: list[Drift]
    #: The first time that each model scored, and its version.
    swaps: list[tuple[int, int]]
    #: The first and the last time of each stretch of points within a maintenance window.
    maintenance: list[tuple[int, int]]
    #: A few words under the series' name.
    caption: str = ""
    #: The first and the last time of each labelled anomaly.
    labels: list[tuple[int, int]] = []
    batches: Batches | None = None
    #: That of its latest `runs-out` incident.
    forecast: Forecast | None = None
    #: The time axis follows the forecast no further than this.
    until: int = MAX_TIME
    changes: list[ListedChange] = []
    peers: Peers | None = None

    @classmethod
    def of(
        cls, series: str, points: int, rows: Sequence[Score], incidents: Sequence[Incident], drift: Sequence[Drift]
    ) -> "Chart":
        """`rows` are those of the series' `points` that thinning kept, and `incidents` come worst first."""
        latest = max((each for each in incidents if each.forecast), key=attrgetter("start"), default=None)
        return cls(
            series=series,
            points=points,
            dimensions=len(dimensions_of(rows)),
            time=[row.time for row in rows],
            score=_rounded([row.score for row in rows]),
            anomalies=[position for position, row in enumerate(rows) if row.anomaly],
            panels=[panel(rows, name) for name in shown_dimensions(rows, blamed(incidents)) or ["0"]],
            incidents=list(incidents[:MOST_MARKS]),
            drift=spread(sorted(drift, key=lambda event: event.time)),
            swaps=spread([(row.time, row.model) for before, row in pairwise(rows) if row.model > before.model]),
            maintenance=spread(_maintenance(rows)),
            forecast=(latest and refreshed(latest, rows).forecast) or None,
        )


def refreshed(incident: Incident, rows: Sequence[Score]) -> Incident:
    """With the newest forecast among its series' rows. One that is over keeps the forecast that opened it."""
    if not (incident.forecast and is_ongoing(incident)):
        return incident
    forecasts = [incident.forecast, *(row.forecast for row in rows if row.forecast)]
    return replace(incident, forecast=max(forecasts, key=lambda forecast: forecast.times[:1]))


def marked(changes: Iterable[Change], labels: Mapping[str, str], span: tuple[int, int]) -> list[ListedChange]:
    """The changes within a span that concern a series with these labels. Several pools or groups may tell of one."""
    latest: dict[str, int] = {}
    marks: defaultdict[int, list[str]] = defaultdict(list)
    for change in sorted(changes, key=attrgetter("time", "what")):
        concerns = span[0] <= change.time <= span[1] and change.tags.items() <= labels.items()
        if concerns and change.time > latest.get(change.what, -math.inf) + _SAME_CHANGE:
            latest[change.what] = change.time
            marks[change.time].append(printable(change.what))
    return spread([ListedChange(time, "; ".join(words)) for time, words in marks.items()])


def point_budget(charts: int) -> int:
    """Points for each of so many charts: a share of what a browser loads at ease, but at least one a pixel."""
    return min(max(100_000 // max(charts, 1), 1500), 20_000)


def severity(incident: Incident) -> tuple[float, int, int, str]:
    """Higher is worse: the peak score, then the length, then the later start."""
    end = incident.start if incident.end is None else incident.end
    return incident.peak_score, end - incident.start, incident.start, incident.id


def blamed(incidents: Sequence[Incident]) -> list[str]:
    """The dimensions that incidents, worst first, blame: the worst one's, and then the most blamed."""
    lists = [incident.dimensions for incident in incidents if incident.dimensions]
    often = Counter(names[0] for names in lists)
    return [*(lists[0][:2] if lists else ()), *(name for name, _ in often.most_common())]


def spread(marks: Sequence[T]) -> list[T]:
    """At most `MOST_MARKS` of some marks, evenly taken."""
    return list(marks[:: math.ceil(len(marks) / MOST_MARKS) or 1])


def _maintenance(rows: Sequence[Score]) -> list[tuple[int, int]]:
    stretches = (list(stretch) for within, stretch in groupby(rows, attrgetter("maintenance")) if within)
    return [(stretch[0].time, stretch[-1].time) for stretch in stretches]


def _rounded(scores: list[float | None]) -> list[float | None]:
    """To three digits past the leading nines, which keeps the order of the far tail."""
    exact = np.array(scores, np.float64)
    thousandths = 1000 * exact
    whole = np.rint(thousandths)
    rounded: list[float | None] = (whole / 1000).tolist()
    # Most have no nine, and are too far from a tie for the product's own rounding to matter.
    for place in np.flatnonzero(~((exact > 1e-9) & (exact < 0.89) & (abs(thousandths - whole) < 0.49))).tolist():
        score = scores[place]
        rounded[place] = round(score, 2 - math.floor(math.log10(1 - score))) if score and score < 1 else score
    return rounded


def panel(rows: Sequence[Score], name: str) -> Panel:
    """One dimension of some points."""
    value, *band = (
        column(list(map(attrgetter(field), rows)), name) for field in ("value", "expected", "lower", "upper")
    )
    # Most of a page is the band's digits. Those past a ten-thousandth of its usual width cannot be seen.
    width = band[2] - band[1]
    width = width[(width > 1e-12) & (width < 1e12)]
    if len(width):
        band = [edge.round(4 - math.floor(math.log10(np.median(width)))) for edge in band]
    return Panel(printable(name), value.tolist(), *([] if np.isnan(edge).all() else edge.tolist() for edge in band))
