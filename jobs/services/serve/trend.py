"""Whether an open group is getting better or worse, by the latest points of its series."""

from collections import Counter
from sqlite3 import Connection
from typing import NamedTuple

import numpy as np

from eddyline.records import Group, Incident
from jobs.services.serve import drawing, events, points

#: So many open incidents speak for a group. Each sets its latest points, so many at most, beside those before them.
_ASKED, _POINTS = 5, 5
#: The distance from the usual value must change by this share, and by more than the series' noise.
_MARKED = 0.15
#: A fresh forecast comes at least once in so many milliseconds.
_REFRESH = 2 * 3_600_000


class Trend(NamedTuple):
    #: `better`, `worse` or `steady`. Empty if it is too early to tell.
    word: str
    #: Of its incidents.
    recovered: int
    members: int
    #: When the first of its series will run out, by the newest forecasts.
    due: int | None


def trend(db: Connection, group: Group) -> Trend | None:
    """None once it has closed."""
    if group.status == "closed":
        return None
    recovered, members = events.count_members(db, group.id)
    asked = [
        (row, series) for row in events.open_members(db, group.id, _ASKED) if (series := points.find(db, row.series))
    ]
    votes = Counter(_direction(db, row, series) for row, series in asked if not row.forecast)
    forecasts = [
        drawing.lane(db, row, series, (series.last - _REFRESH - series.step, series.last)).forecast
        for row, series in asked
        if row.forecast
    ]
    if votes["worse"] > votes["better"] and votes["worse"] >= votes["steady"]:
        word = "worse"
    elif 2 * recovered > members or (votes["better"] > votes["worse"] and votes["better"] >= votes["steady"]):
        word = "better"
    else:
        word = "steady" if votes.total() > votes[""] else ""
    return Trend(word, recovered, members, min((each.due for each in forecasts if each), default=None))


def _direction(db: Connection, incident: Incident, series: points.Series) -> str:
    """Measured from its peers, or from what was expected at its start: a detector comes to expect lasting trouble."""
    reach = 2 * _POINTS * series.step
    onset = drawing.lane(db, incident, series, (incident.start - 2 * reach, incident.start))
    latest = drawing.lane(db, incident, series, (max(series.last - reach, incident.start), series.last))
    if len(onset.time) < 2 or (half := len(latest.time) // 2) < 2:
        return ""
    past, present = np.clip(onset.panel.value, -1e150, 1e150), np.clip(latest.panel.value, -1e150, 1e150)
    candidates = [*(latest.peers.median[::-1] if latest.peers else ()), *onset.panel.expected[-1:], np.median(past)]
    usual = next(each for each in candidates if abs(each) <= 1e150)
    distances = abs(present - usual)
    earlier, now = np.median(distances[:-half]), np.median(distances[-half:])
    if abs(now - earlier) > max(_MARKED * earlier, 2 * np.median(abs(np.diff(past)))):
        return "worse" if now > earlier else "better"
    # It may be back to usual already, and only wait for its incident to close.
    return "better" if now < abs(past[-1] - usual) / 4 else "steady"
