"""Alertmanager, by its API v2. It forgets alerts when it restarts, and resolves those that it no longer hears of.

It also tells nobody of an alert that is resolved before its next round of notifications. So an alert fires at least
that long, even if its group's opening and closing come together.

A group has an alert for each audience. An alert's identity is its labels, so it keeps those that it began with, and a
warning that becomes critical is ended, and followed by a new alert.
"""

import re
from collections.abc import Sequence
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from eddyline.config.units import milliseconds
from eddyline.records import Group
from eddyline.terminal import clock
from jobs.connectors.address import Address
from jobs.connectors.http import NoReplyError
from jobs.services.forward.receivers.audiences import STALLED, Alert, chosen, paired
from jobs.services.forward.receivers.base import Announced, GroupReceiver, changes, members, now, outcome, timestamp
from jobs.services.forward.receivers.endpoint import Endpoint
from jobs.services.forward.receivers.labels import labels

#: Milliseconds for which an alert fires without a reminder: a year, so that it does not look mended if Eddyline dies.
LIFETIME = 365 * 86_400_000
_MOST_IN_A_REQUEST = 200
#: The settings of a route that delay a notification, with Alertmanager's defaults.
_DELAYS = {"group_wait": "30s", "group_interval": "5m"}
#: Milliseconds: the longest delay that is waited for, and the time for a round to get under way.
_LONGEST_DELAY, _MARGIN = 900_000, 5000


class Alertmanager(GroupReceiver):
    def __init__(self, address: Address) -> None:
        self.endpoint = Endpoint(address, "/api/v2/alerts")

    def send(self, row: Group, group: Announced) -> None:
        if row.part > 1:
            return
        dismissed = row.ended_by == "dismissed"
        if not dismissed:
            self._follow(row, group)
        self._post(group, 0 if dismissed else self.delay() + _MARGIN if row.status == "closed" else None)

    def withdraw(self, group: Announced) -> None:
        self._post(replace(group, row=replace(group.row, end=now(), ended_by="end-of-input")), 0)

    def _follow(self, row: Group, group: Announced) -> None:
        """Bring a group's alerts up to date with a row."""
        if any(not alert.severity for alert in group.alerts):
            return
        firing = [alert for alert in group.alerts if _current(alert, row) or alert.until is None]
        audiences = chosen(row, self.choices)
        pairs = paired(firing, audiences, self.routing)
        new = [row.shared | audience for at, audience in enumerate(audiences) if at not in pairs.values()]
        for at, alert in enumerate(firing):
            alert.until = None
            if not _current(alert, row):
                alert.until = now()
                new.append(row.shared | audiences[pairs[at]] if at in pairs else alert.labels)
        # Alertmanager refuses an alert that ends before it starts, as one from a clock that runs ahead would.
        start = min(max(row.start, 0), now())
        group.alerts += [Alert(each, row.severity, start) for each in new]

    def _post(self, group: Announced, least: int | None) -> None:
        """With `least`, the group's alerts end once they have fired for so many milliseconds."""
        present = now()
        if least is not None:
            for alert in group.alerts:
                if _current(alert, group.row) or alert.until is None:
                    alert.until = max(present, (present if alert.told is None else alert.told) + least)
            group.linger = max((alert.until or 0 for alert in group.alerts), default=present)
        # Alertmanager keeps the later of two ends that lie ahead by its own clock. So an alert is first cut to nothing.
        cut = [replace(alert, until=alert.start) for alert in group.alerts if alert.until is not None]
        self.endpoint.post(msgspec.json.encode([self._spelled(alert, group.row) for alert in [*cut, *group.alerts]]))
        for alert in group.alerts:
            alert.told = present if alert.told is None else alert.told
        group.alerts = [alert for alert in group.alerts if _current(alert, group.row)]

    def delay(self) -> int:
        """The longest for which any of its routes keeps a new alert back, in milliseconds."""
        config = ""
        with suppress(NoReplyError, ValueError, LookupError, TypeError, msgspec.DecodeError):  # A proxy may hide it.
            config = msgspec.json.decode(self.endpoint.client.request("GET", "/api/v2/status").body)["config"][
                "original"
            ]
        # It prints the settings in a layout of its own, with the root route's two spaces in.
        delays = [default for name, default in _DELAYS.items() if f"\n  {name}: " not in config]
        delays += re.findall(rf"(?m)^[ -]+(?:{'|'.join(_DELAYS)}): (\w+)$", config)
        lengths = (sum(map(milliseconds, re.findall(r"\d+(?:ms|[smhdw])", delay))) for delay in delays)
        return min(max(lengths, default=0), _LONGEST_DELAY)

    def remind(self, groups: Sequence[Announced]) -> bool:
        alerts = [self._spelled(alert, group.row) for group in groups for alert in group.alerts]
        for at in range(0, len(alerts), _MOST_IN_A_REQUEST):
            self.endpoint.post(msgspec.json.encode(alerts[at : at + _MOST_IN_A_REQUEST]))
        return bool(alerts)

    def _spelled(self, alert: Alert, row: Group) -> dict[str, object]:
        link, name = self.link(row), "EddylineStalled" if row.kind == STALLED else "EddylineAnomaly"
        # Without the id, the end of one group would resolve another with its tags.
        own = {"alertname": name, "eddyline_group": row.id} | ({"severity": alert.severity} if alert.severity else {})
        ending = row.end and f"{outcome(row)}. It lasted until {clock(row.end)} UTC."
        annotations = {
            "summary": row.reason,
            "description": "\n".join(members(row)),
            "size": str(row.size),
            **({"kind": row.kind} if row.kind else {"peak_score": f"{row.peak_score:.4g}"}),
            "severity_reason": row.severity_reason,
            "changes": "\n".join(changes(row)),
            "outcome": ending if _current(alert, row) else "It became critical.",
            "link": link,
        }
        return {
            "labels": labels(alert.labels, own),
            "annotations": {key: text for key, text in annotations.items() if text},
            **({"generatorURL": link} if link else {}),
            "startsAt": timestamp(alert.start),
            "endsAt": timestamp(now() + LIFETIME if alert.until is None else alert.until),
        }


def _current(alert: Alert, row: Group) -> bool:
    return (alert.severity, row.severity) != ("warning", "critical")
