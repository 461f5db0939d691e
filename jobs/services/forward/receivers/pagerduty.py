"""PagerDuty's Events API v2. A key is one service with one person on call, so a group is one alert there."""

import re

import msgspec

from eddyline.errors import InputError
from eddyline.records import Group
from eddyline.terminal import printable
from jobs.connectors.address import Address, expand
from jobs.services.forward.receivers.audiences import Alert, chosen
from jobs.services.forward.receivers.base import (
    Announced,
    GroupReceiver,
    SecretAddress,
    changes,
    members,
    shortened,
    timestamp,
)
from jobs.services.forward.receivers.endpoint import Endpoint

_FORM = re.compile(r"(?i)pagerduty(?:\+(?P<scheme>https?))?://(?P<key>[^@/]+)(?:@(?P<host>[^@/]+))?/?")
_HOST = "events.pagerduty.com"
_LONGEST_SUMMARY = 1024


class PagerDuty(GroupReceiver):
    least_severity = "critical"

    def __init__(self, address: SecretAddress) -> None:
        parts = _FORM.fullmatch(address.text)
        if not parts or not re.fullmatch(r"[A-Za-z0-9]{32}", key := expand(parts["key"])):
            raise InputError(
                "Write PagerDuty's address as pagerduty://KEY or pagerduty://KEY@events.eu.pagerduty.com. "
                "KEY is the integration key of the Events API v2, which has 32 letters and digits."
            )
        self._key = key
        # An error page may quote the request, and so the key. With a secret path, none of its words are repeated.
        host = Address(f"{parts['scheme'] or 'https'}://{parts['host'] or _HOST}", secret_path=True)
        self.endpoint = Endpoint(host, "/v2/enqueue", blames_address="routing.key")

    def send(self, row: Group, group: Announced) -> None:
        """An update triggers nothing, since that would page again someone who has resolved the alert by hand."""
        if row.part > 1:
            return
        severity = row.severity or "critical"
        if row.ended_by != "dismissed" and not {severity, "critical"} & {alert.severity for alert in group.alerts}:
            group.alerts.append(Alert({}, severity, row.start))
        if group.alerts and (latest := group.alerts[-1]).told is None:
            self._post("trigger", row, latest, self._details(row, latest))
            latest.told = group.heard
        self._resolve(group, keep=row.status != "closed")

    def withdraw(self, group: Announced) -> None:
        self._resolve(group, keep=False)

    def _resolve(self, group: Announced, keep: bool) -> None:
        """All its alerts, or all but the latest. One that becomes critical is a new alert, and so is sure to page."""
        while len(group.alerts) > keep:
            self._post("resolve", group.row, group.alerts[0], {})
            del group.alerts[0]

    def _details(self, row: Group, alert: Alert) -> dict[str, object]:
        labels = row.shared | row.labels
        details = {"series": members(row), "size": row.size, "labels": labels}
        details |= {"audiences": chosen(row, self.choices)} if row.audiences else {}
        details |= {"severity_reason": row.severity_reason} if row.severity_reason else {}
        details |= {"changes": changes(row)} if row.changes else {}
        payload = {
            "summary": shortened(printable(row.reason), _LONGEST_SUMMARY),
            "source": shortened(labels.get("instance") or labels.get("host") or "eddyline", 255),
            "severity": alert.severity,
            "timestamp": timestamp(row.start),
            "custom_details": details,
        }
        links = [{"href": link, "text": "Show in Eddyline"}] if (link := self.link(row)) else []
        return {"payload": payload, "client": "Eddyline", "links": links}

    def _post(self, action: str, row: Group, alert: Alert, more: dict[str, object]) -> None:
        event = {"routing_key": self._key, "event_action": action, "dedup_key": f"eddyline-{row.id}-{alert.severity}"}
        self.endpoint.post(msgspec.json.encode(event | more))
