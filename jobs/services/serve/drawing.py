"""What the report's charts need, taken from the store."""

import math
from collections.abc import Sequence
from sqlite3 import Connection
from typing import NamedTuple

import numpy as np

from eddyline.arrays import Floats
from eddyline.outputs.report.chart import MOST_MARKS, Chart, blamed, marked, severity
from eddyline.outputs.report.members import GroupChart, Lane, LaneCutter, first_wrong, span_of
from eddyline.outputs.report.peers import Peers, PeerSampler
from eddyline.outputs.report.thinning import Thinner
from eddyline.records import Change, Group, Incident, PoolScore
from jobs.services.serve import events, points
from jobs.services.serve.points import Series

#: A series' chart has about this many points.
_BUDGET = 3000
#: The most points that are read for a chart, for a member of a group and for a sketch. Past that, outlines are read.
_FOR_CHART, _FOR_LANE, _FOR_SKETCH = 50_000, 10_000, 3000


class Sketch(NamedTuple):
    """A small picture of an incident, 100 wide and 100 high."""

    #: SVG lines of the values, and of a forecast or what was expected during the incident, as of a missed event.
    line: str
    expected: str
    #: Where the incident lies.
    left: float
    width: float


def series_chart(
    db: Connection, name: str, series: Series, span: tuple[int, int], labels: dict[str, str]
) -> Chart | None:
    """None if the span has no points. `labels` tell which changes concern it."""
    incidents = sorted(events.incidents(db, name, span, MOST_MARKS), key=severity, reverse=True)
    expected, batches = points.between(db, series, span, _FOR_CHART)
    thinner, read = Thinner(expected, _BUDGET, (), blamed(incidents)), 0
    for batch in batches:
        thinner.add(batch)
        read += len(batch)
    if not read:
        return None
    chart = Chart.of(name, read, thinner.finish(), incidents, events.drift(db, name, span))
    groups = (events.group(db, key) for key in {events.group_of(db, incident) for incident in incidents} if key)
    listed = [Change(change.time, change.what) for group in groups if group for change in group.changes]
    drawn = chart.time[0], chart.time[-1]
    chart.changes = marked([*events.changes(db, points.pool_of(db, name) or name, drawn), *listed], labels, drawn)
    if span[1] != series.last:
        chart.until = span[1]
    chart.peers = _peers(db, name, chart.time, _FOR_CHART)
    return chart


def group_chart(db: Connection, group: Group, incidents: Sequence[Incident]) -> GroupChart | None:
    """Of some of its incidents. None while the store has no points of them."""
    members = _with_series(db, first_wrong(incidents))
    if not members:
        return None
    last, step = max(series.last for _, series in members), min(series.step for _, series in members)
    span = span_of(group, last, step, incidents)
    return GroupChart(group, span, [lane(db, incident, series, span) for incident, series in members])


def surroundings(db: Connection, incident: Incident) -> tuple[int, int | None]:
    """The time to show for an incident. That of an open one has no end."""
    series = points.find(db, incident.series) or Series(0, last=incident.start)
    first, last = span_of(incident, series.last, 4 * series.step, [incident])
    return first, None if incident.end is None else last


def sketch(db: Connection, event: Group | Incident) -> Sketch | None:
    """Of an incident, or of the member of a group that went wrong first."""
    for incident, series in _with_series(db, events.members(db, event.id, 1) if isinstance(event, Group) else [event]):
        first, last = span = span_of(incident, series.last, series.step, [incident])
        cut = lane(db, incident, series, span, _FOR_SKETCH)
        if len(cut.time) > 1 and cut.forecast:
            ahead, gap = cut.forecast, [np.nan] * len(cut.time)
            times = np.array([*cut.time, *ahead.times])
            rows = np.array([cut.panel.value + [np.nan] * len(ahead.times), gap + ahead.expected])
            lines = _lines((times - first) * 100 / (times.max() - first), rows)
            return Sketch(lines[0], lines[1], 0, 0)
        if len(cut.time) > 1:
            end = last if incident.end is None else incident.end
            times, scale = np.array(cut.time), 100 / (last - first)
            during = (times >= incident.start) & (times <= end)
            expected = np.where(during, cut.peers.median if cut.peers else cut.panel.expected or np.nan, np.nan)
            lines = _lines((times - first) * scale, np.array([cut.panel.value, expected]))
            left, width = (incident.start - first) * scale - 1, (end - incident.start) * scale + 2
            return Sketch(lines[0], lines[1], round(left, 1), round(width, 1))
    return None


def _lines(places: Floats, rows: Floats) -> list[str]:
    """The rows on one scale, without their NaN."""
    rows = rows.clip(-1e300, 1e300)
    rows -= np.nanmin(rows)
    heights = 95 - 90 * rows / (np.nanmax(rows) or 1)
    return [
        " ".join(f"{x:.1f},{y:.0f}" for x, y in zip(places.tolist(), row, strict=True) if not math.isnan(y))
        for row in heights.tolist()
    ]


def _with_series(db: Connection, incidents: Sequence[Incident]) -> list[tuple[Incident, Series]]:
    return [(incident, series) for incident in incidents if (series := points.find(db, incident.series))]


def lane(db: Connection, incident: Incident, series: Series, span: tuple[int, int], most: int = _FOR_LANE) -> Lane:
    """A span of the dimension that an incident blames."""
    cutter = LaneCutter(incident, span)
    for batch in points.between(db, series, span, most)[1]:
        cutter.add(batch)
    cut = cutter.finish()
    cut.peers = _peers(db, incident.series, cut.time, most) if incident.kind == "peer" else None
    return cut


def _peers(db: Connection, name: str, times: list[int], most: int) -> Peers | None:
    if not (times and (pool := points.pool_of(db, name)) and (series := points.find(db, pool))):
        return None
    sampler = PeerSampler(pool, times)
    for batch in points.between(db, series, (times[0] - series.step, times[-1] + series.step), most)[1]:
        sampler.add([row for row in batch if isinstance(row, PoolScore)])
    return sampler.finish()
