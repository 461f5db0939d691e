"""The members of a group, drawn together in the order in which they went wrong."""

import math
from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from msgspec import Struct

from eddyline.outputs.report.chart import Panel, panel, refreshed
from eddyline.outputs.report.peers import Peers
from eddyline.outputs.report.thinning import column, shown_dimensions
from eddyline.records import Forecast, Group, Incident, Score
from eddyline.terminal import printable

#: A report draws at most this many groups, and this many members of one at a time.
MOST_GROUPS, LANES = 50, 12
#: Each group has its first page of lanes. So many further lanes are shared out, the most important group first.
SPARE_LANES = 600
#: A member's stretch of time is cut into so many slices, and each keeps its lowest and its highest point.
_SLICES = 200
#: The fewest steps that are shown before and after a group.
_MARGIN = 30


class Lane(Struct):
    """One member around the time of its group."""

    series: str
    start: int
    end: int | None
    time: list[int]
    panel: Panel
    forecast: Forecast | None
    #: Only if it is the odd one out.
    peers: Peers | None = None


class GroupChart(Struct):
    """`group` is without its list of incidents."""

    group: Group
    span: tuple[int, int]
    lanes: list[Lane]


class LaneCutter:
    """Takes a series' scores in any order, and keeps what can be seen of one stretch of time."""

    def __init__(self, incident: Incident, span: tuple[int, int]) -> None:
        self.incident = incident
        self.span = span
        self._dimension = ""
        self._extremes: dict[tuple[int, int], tuple[float, Score]] = {}

    def add(self, scores: Sequence[Score]) -> None:
        first, last = self.span
        rows = [row for row in scores if first <= row.time <= last and row.value is not None]
        if not rows:
            return
        self.incident = refreshed(self.incident, rows)
        self._dimension = self._dimension or shown_dimensions(rows, self.incident.dimensions or ())[0]
        values = column([row.value for row in rows], self._dimension)
        for position in np.flatnonzero(~np.isnan(values)).tolist():
            row = rows[position]
            for sign in (-1, 1):
                key, height = ((row.time - first) * _SLICES // (last - first + 1), sign), sign * values.item(position)
                if height > self._extremes.get(key, (-math.inf,))[0]:
                    self._extremes[key] = height, row

    def finish(self) -> Lane:
        rows = sorted({id(row): row for _, row in self._extremes.values()}.values(), key=attrgetter("time"))
        incident, times = self.incident, [row.time for row in rows]
        drawn = panel(rows, self._dimension or "0")
        return Lane(printable(incident.series), incident.start, incident.end, times, drawn, incident.forecast or None)


def first_wrong(incidents: Sequence[Incident]) -> list[Incident]:
    """Of a group's incidents, worst first, the first of each series in the order of their starts."""
    firsts: dict[str, Incident] = {}
    for incident in sorted(incidents, key=attrgetter("start")):
        firsts.setdefault(incident.series, incident)
    return list(firsts.values())


def span_of(event: Group | Incident, last: int, step: float, members: Sequence[Incident] = ()) -> tuple[int, int]:
    """The time to show. `last` is that of the members' last point, and `step` their distance between points."""
    end = max(last, event.start) if event.end is None else event.end
    margin = round(max((end - event.start) / 2, _MARGIN * step, 1))
    # A forecast is judged by as much of the past as it looks ahead.
    reach = max((member.due - member.start for member in members if member.due), default=0)
    return event.start - max(margin, reach), max(min(end + margin, last), end)
