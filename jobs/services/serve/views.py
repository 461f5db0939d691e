"""What each view shows. A view takes the store and the link's query, and gives the values for its template."""

import glob
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from sqlite3 import Connection
from typing import Any, TypeVar
from urllib.parse import urlencode

from werkzeug.exceptions import BadRequest, NotFound

from eddyline.config.settings import Settings, alerting
from eddyline.inputs.names import SeriesName
from eddyline.records import MAX_TIME, MIN_TIME, Incident
from jobs.services.serve import drawing, events, health, points
from jobs.services.serve.links import link
from jobs.services.serve.quieting import rule_for
from jobs.services.serve.search import search
from jobs.services.serve.trend import trend

T = TypeVar("T")

#: Rows on one page of a list with pictures, and of a plain one.
_CARDS, _ROWS = 25, 100
_HOUR = 3_600_000
#: The stretches of time that a series offers, up to its latest point.
_RANGES = {"15m": _HOUR // 4, "1h": _HOUR, "6h": 6 * _HOUR, "24h": 24 * _HOUR, "7d": 168 * _HOUR, "30d": 720 * _HOUR}
_RANGES["all"] = MAX_TIME - MIN_TIME
#: Unless the link says otherwise, the shortest of them with this many steps is shown, or as long as a forecast.
_USUAL_STEPS = 600
#: In a link, `label.team=shop` asks for the groups with that label. It may ask for so many, and so many are offered.
_LABEL, _MOST_LABELS, _OFFERED = "label.", 20, 200
_SEVERITIES = (None, "critical", "warning")


@dataclass(frozen=True)
class Views:
    db: Connection
    query: Mapping[str, str]
    settings: Settings

    def overview(self) -> dict[str, Any]:
        db = self.db
        choice = self._choice()
        open_groups, open_paging = self._page(lambda *page: events.groups(db, choice, True, *page), _CARDS, "open")
        alone, alone_paging = self._page(lambda *page: events.ungrouped(db, True, *page), _CARDS, "alone")
        # With groups off, incidents take their place.
        grouped = any(events.groups(db, events.Choice(None, {}), still_open, 1) for still_open in (True, False))
        closed = partial(events.groups, db, choice) if grouped else partial(events.ungrouped, db)
        recent, recent_paging = self._page(lambda *page: list(closed(False, *page)), _CARDS)
        return {
            **self._filters(choice),
            "trend": partial(trend, db),
            "open_groups": (open_groups, open_paging),
            "alone": (alone, alone_paging),
            "recent": (recent, recent_paging),
            "dismissed": partial(events.is_dismissed, db),
            "sketch": lambda event: drawing.sketch(db, event),
            "around": self._around,
        }

    def group(self) -> dict[str, Any]:
        if not (group := events.group(self.db, self.query.get("id", ""))):
            raise NotFound("The outputs that have been read so far hold no such group. If it comes, it will show here.")
        members, paging = self._page(lambda *page: events.members(self.db, group.id, *page), _CARDS)
        chart = drawing.group_chart(self.db, group, members)
        return {
            "group": group,
            "trend": trend(self.db, group),
            "dismissed": events.is_dismissed(self.db, group),
            "chart": chart,
            "members": members,
            "paging": paging,
            "around": self._around,
        }

    def series(self) -> dict[str, Any]:
        name = self.query.get("name", "")
        if not (series := points.find(self.db, name)):
            raise NotFound(
                "The outputs that have been read so far hold no such series. If it comes, it will show here."
            )
        if "from" in self.query or "to" in self.query:
            chosen, span = None, (self._number("from", MIN_TIME, MIN_TIME), self._number("to", MAX_TIME, MIN_TIME))
        else:
            ahead = [
                row.due - series.last
                for row in events.incidents(self.db, name, (series.last, MAX_TIME), _CARDS)
                if row.due
            ]
            least = max([_USUAL_STEPS * series.step, *ahead])
            usual = next((key for key, length in _RANGES.items() if length >= least), "all")
            if (chosen := self.query.get("last", usual)) not in _RANGES:
                raise BadRequest(f"In this link, `last` must be one of {', '.join(_RANGES)}.")
            span = series.last - _RANGES[chosen], series.last
        tags = SeriesName.parse(name).all_tags
        ever = MIN_TIME, MAX_TIME
        incidents, paging = self._page(lambda *page: events.incidents(self.db, name, ever, *page), _CARDS)
        return {
            "name": name,
            "series": series,
            "tags": {key: (value, glob.escape(value)) for key, value in tags.items()},
            "ranges": list(_RANGES),
            "chosen": chosen,
            "chart": drawing.series_chart(self.db, name, series, span, tags | alerting(self.settings, name).labels),
            "pool": points.pool_of(self.db, name),
            "incidents": [(incident, events.group_of(self.db, incident)) for incident in incidents],
            "paging": paging,
            "around": self._around,
        }

    def search(self) -> dict[str, Any]:
        skip = self._number("skip", 0)
        total, found = search(self.db, self.query.get("q", ""), self._newest(), _ROWS, skip)
        return {"total": total, "found": found, "paging": self._paging("skip", _ROWS, skip + _ROWS < total)}

    def health(self) -> dict[str, Any]:
        db, newest = self.db, self._newest()
        week = newest - health.NOISE_SPAN, MAX_TIME
        return {
            "rejections": events.rejections(db),
            "warming": health.warming(db, newest, 10),
            "lagging": health.lagging(db, newest, 10),
            "noisiest": [
                (name, count, rule_for(db, name, week, self.settings))
                for name, count in health.noisiest(db, newest, 10)
            ],
        }

    def _choice(self) -> events.Choice:
        labels = {key.removeprefix(_LABEL): value for key, value in self.query.items() if key.startswith(_LABEL)}
        if (severity := self.query.get("severity")) not in _SEVERITIES:
            raise BadRequest("In this link, `severity` must be critical or warning.")
        if len(labels) > _MOST_LABELS:
            raise BadRequest(f"A link may ask for {_MOST_LABELS} labels at most.")
        return events.Choice(severity, labels)

    def _filters(self, choice: events.Choice) -> dict[str, Any]:
        """The ways to narrow or widen a choice of groups, each with its link."""
        present = {"severity": choice.severity} | {_LABEL + key: value for key, value in choice.labels.items()}
        counts = {each: events.count_chosen(self.db, choice._replace(severity=each)) for each in _SEVERITIES}

        def changed(key: str, value: str | None) -> str:
            return link("", **present | {key: value})

        return {
            "narrowed": any(choice),
            "matching": counts[choice.severity],
            "severities": [
                ((each or "all").title(), total, changed("severity", each), each == choice.severity)
                for each, total in counts.items()
            ],
            "chosen_labels": [(f"{key}={value}", changed(_LABEL + key, None)) for key, value in choice.labels.items()],
            "other_labels": [
                (f"{key}={value}", changed(_LABEL + key, value))
                for key, value in events.common_labels(self.db, choice, _OFFERED)
                if key not in choice.labels
            ],
        }

    def _newest(self) -> int:
        pulse = health.pulse(self.db)
        return pulse.newest if pulse else MIN_TIME

    def _around(self, incident: Incident) -> str:
        first, last = drawing.surroundings(self.db, incident)
        return link(
            "series", name=incident.series, **{"from": max(first, MIN_TIME), "to": last and min(last, MAX_TIME)}
        )

    def _page(
        self, read: Callable[[int, int], Sequence[T]], size: int, key: str = "skip"
    ) -> tuple[Sequence[T], dict[str, str]]:
        """The page of a list that `key` in the link asks for. `read` takes how many rows to give, and to skip."""
        rows = read(size + 1, self._number(key, 0))
        return rows[:size], self._paging(key, size, len(rows) > size)

    def _paging(self, key: str, size: int, more: bool) -> dict[str, str]:
        """The links to the pages before and after, by their words."""
        skip = self._number(key, 0)
        pages = {"Previous": max(skip - size, 0) if skip else None, "Next": skip + size if more else None}
        queries = {word: {**self.query, key: str(at)} for word, at in pages.items() if at is not None}
        return {word: f"?{urlencode(query)}" for word, query in queries.items()}

    def _number(self, key: str, default: int, least: int = 0) -> int:
        try:
            return min(max(int(self.query.get(key, default)), least), MAX_TIME)
        except ValueError:
            raise BadRequest(f"In this link, `{key}` must be a whole number.") from None
