"""Groups the near anomalies of one series into incidents."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import asdict, replace
from typing import Any

from msgspec import UNSET, UnsetType

from eddyline.arrays import State
from eddyline.config.recipe import Recipe
from eddyline.detectors.base import Detector
from eddyline.detectors.explaining import Explanation, Finding
from eddyline.incidents.explain import explain
from eddyline.incidents.progress import CLEARLY_WORSE, Fall, Progress, deviation, weight
from eddyline.parts import REMEMBERED
from eddyline.records import Incident

#: Progress is told when an incident weighs, strays or has lasted so many times as much as when it was last told.
_HEAVIER, _FURTHER, _LONGER = 1.2, 1.5, 2


class Incidents:
    """Opens an incident at an anomaly, and closes it when the `gap` has followed the last one.

    Points are numbered as the detector sees them, so missing points neither extend nor close an incident.

    With a `min_duration`, an incident is *pending* until one of its anomalies comes that long after the first. It is
    dropped if it would have closed by then, or if most of its points were normal.

    One that is dismissed is announced as closed, but goes on *muted*, or its next anomaly would open another.
    """

    __slots__ = (
        "closes_at",
        "current",
        "gap",
        "min_duration",
        "past",
        "pending",
        "progress",
        "remember",
        "series",
        "silent",
        "total",
    )

    def __init__(self, series: str, recipe: Recipe) -> None:
        self.series = series
        self.configure(recipe)
        self.total = 0
        #: The open incident: its id, start, end, anomalies, peak, and the number of the peak's point.
        self.current: State | None = None
        #: The number of the first normal point that could close it. -1 when none is open.
        self.closes_at = -1
        #: Like `current`, with no id yet, and with the number of its first point and its own `closes_at`.
        self.pending: State | None = None
        self.past: list[State] = []
        #: The open incident about a lack of points, from silence or a failing source: its id, start, kind and reason.
        self.silent: State | None = None
        #: Give it a list to have the progress of incidents appended there.
        self.progress: list[Progress] | None = None

    def configure(self, recipe: Recipe) -> None:
        self.gap, self.min_duration, self.remember = recipe.closing_gap, recipe.min_duration, recipe.feedback

    def add(
        self, point: int, time: int, score: float, fall: Fall, find: Callable[[], Finding], detector: Detector[Any]
    ) -> Incident | None:
        """Take in an anomaly, and return the incident if it opens one. `find` is called only for a new peak."""
        if self.pending and self._has_lapsed(self.pending, point, time):
            self.pending = None
        outage = fall == "outage" or bool(fall and (self.current or self.pending or {}).get("fell_at") == point - 1)
        if self.current and "muted" in self.current and self._is_worse(self.current, score, outage, find):
            self.current = None
        incident = self.current or self.pending or {"start": time, "end": time, "anomalies": 0, "first": point}
        incident.update(end=max(time, incident["end"]), anomalies=incident["anomalies"] + 1)
        incident.update(outage=outage or incident.get("outage", False), fell_at=point if fall else None)
        if "peak" not in incident or score > incident["peak"]["score"]:
            incident.update(peak=asdict(find()), point=point)
        if self.current is None and incident["end"] - incident["start"] < self.min_duration:
            self.pending = incident | {"closes_at": point + self.gap.points + 1}
            return None
        self.closes_at = point + self.gap.points + 1
        if self.current is not None:
            self._tell(self.current, time, detector)
            return None
        peak, why = _explained(incident, detector)
        start = incident["start"] if why.start is None else min(why.start, incident["start"])
        kept = {name: incident[name] for name in ("end", "anomalies", "peak", "point", "outage", "fell_at")}
        self.current, self.pending = {"id": self._new_id(start), "start": start} | kept, None
        self._tell(self.current, time, detector)
        return self._record(self.current, peak.score, why)

    @property
    def fell_at(self) -> int | None:
        """The number of the latest point, if that has fallen to zero."""
        return self.current.get("fell_at") if self.current else None

    def rise(self, time: int, detector: Detector[Any]) -> None:
        """The point after `fell_at` is normal."""
        assert self.current is not None
        self.current["fell_at"] = None
        self._tell(self.current, time, detector)

    def is_over(self, point: int, time: int) -> bool:
        """Whether a normal point closes the open incident."""
        return self.current is not None and self._is_quiet(self.closes_at, self.current["end"], point, time)

    def close(self, detector: Detector[Any], ended_by: str, time: int) -> list[Incident]:
        """Close the open incident at the point of `time`, explained by its peak."""
        closed, self.current, self.closes_at = self.current, None, -1
        assert closed is not None
        if self.remember:
            self.past = [*self.past, closed][-REMEMBERED:]
        if "muted" in closed:
            return []
        self._tell(closed, max(time, closed["end"]), detector, over=True)
        peak, why = _explained(closed, detector)
        return [self._record(closed, peak.score, why, closed["end"], ended_by)]

    def dismiss(self, ids: Collection[str], time: int, detector: Detector[Any] | None) -> list[Incident]:
        """Announce these as closed, if they are open."""
        current, silent, rows = self.current, self.silent, []
        if current and detector and current["id"] in ids and "muted" not in current:
            peak, why = _explained(current, detector)
            current["muted"] = abs(deviation(peak))
            rows.append(self._record(current, peak.score, why, current["end"], "dismissed"))
        if silent and silent["id"] in ids:
            rows += self.end_silence(time, "dismissed")
            self.silent = silent | {"muted": True}
        return rows

    def undo(self, ids: Collection[str]) -> None:
        """If their trouble goes on, it opens a new incident."""
        if self.current and self.current["id"] in ids and "muted" in self.current:
            self.current, self.closes_at = None, -1
        if self.silent and self.silent["id"] in ids and "muted" in self.silent:
            self.silent = None

    def covering(self, time: int) -> State | None:
        """The open or remembered incident that spans a time."""
        known = [*self.past, self.current] if self.current else self.past
        return next((incident for incident in reversed(known) if incident["start"] <= time <= incident["end"]), None)

    def begin_silence(self, start: int, kind: str, reason: str) -> Incident:
        self.silent = {"id": self._new_id(start), "start": start, "kind": kind, "reason": reason}
        return self._record(self.silent, 1.0, Explanation(kind, reason))

    def end_silence(self, time: int, ended_by: str) -> list[Incident]:
        silent, self.silent = self.silent, None
        assert silent is not None
        why = Explanation(silent["kind"], silent["reason"])
        return [] if "muted" in silent else [self._record(silent, 1.0, why, max(time, silent["start"]), ended_by)]

    def snapshot(self) -> State:
        return {name: getattr(self, name) for name in ("total", "current", "closes_at", "past", "silent", "pending")}

    def restore(self, state: State) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def _tell(self, incident: State, time: int, detector: Detector[Any], over: bool = False) -> None:
        """Note the progress of an incident, if that is news."""
        score, duration, told = incident["peak"]["score"], incident["end"] - incident["start"], incident.get("told")
        outage = incident.get("outage", False)
        now: State = {
            "weight": weight(score, detector.level, incident["anomalies"], duration),
            "deviation": told["deviation"]
            if told and score == told["score"]
            else deviation(Finding(**incident["peak"])),
            "duration": duration,
            "score": score,
            "zero": [outage, not (outage or over) and incident.get("fell_at") is not None],
        }
        if "muted" not in incident and (over or not told or _is_news(now, told)):
            incident["told"] = now
            if self.progress is not None:
                why, figures = _explained(incident, detector)[1], (now["weight"], now["deviation"], score)
                outage, doubtful = now["zero"]
                self.progress.append(
                    Progress(incident["id"], time, *figures, why.kind, why.reason, outage, doubtful, over)
                )

    def _is_worse(self, muted: State, score: float, outage: bool, find: Callable[[], Finding]) -> bool:
        further = score > muted["peak"]["score"] and abs(deviation(find())) > CLEARLY_WORSE * muted["muted"]
        return bool(further or outage > muted.get("outage", False))

    def _is_quiet(self, closes_at: int, end: int, point: int, time: int) -> bool:
        return 0 <= closes_at <= point and (point >= closes_at + self.gap.further or time >= end + self.gap.time)

    def _has_lapsed(self, pending: State, point: int, time: int) -> bool:
        """Whether an anomaly comes too late to belong to the pending incident."""
        outnumbered = point - pending["first"] > 2 * pending["anomalies"]
        return outnumbered or self._is_quiet(pending["closes_at"], pending["end"], point - 1, time)

    def _new_id(self, start: int) -> str:
        self.total += 1
        return incident_id(str(self.total), start, self.series)

    def _record(
        self, incident: State, score: float, why: Explanation, end: int | None = None, ended_by: str | UnsetType = UNSET
    ) -> Incident:
        status, blamed = "open" if end is None else "closed", list(why.dimensions) or UNSET
        return Incident(
            self.series, incident["id"], status, incident["start"], end, score, why.kind, why.reason, blamed, ended_by
        )


def incident_id(ordinal: str, start: int, series: str) -> str:
    return hashlib.blake2b(f"{ordinal} {start} {series}".encode(), digest_size=8).hexdigest()


def _is_news(now: State, told: State) -> bool:
    return bool(
        now["weight"] >= _HEAVIER * told["weight"]
        or abs(now["deviation"]) > _FURTHER * abs(told["deviation"])
        or now["duration"] > _LONGER * told["duration"] + 60_000
        or now["zero"] != told["zero"]
    )


def _explained(incident: State, detector: Detector[Any]) -> tuple[Finding, Explanation]:
    peak = replace(Finding(**incident["peak"]), anomalies=incident["anomalies"])
    return peak, detector.explain(peak) or explain(peak)
