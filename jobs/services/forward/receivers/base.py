"""What a receiver of groups is."""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence

from msgspec import Struct

from eddyline.config.kafka import VARIABLE
from eddyline.records import Group
from eddyline.terminal import clock, printable
from jobs.connectors.address import Address
from jobs.services.forward.receivers.audiences import STALLED, Alert, Choice
from jobs.services.serve.links import group_link

#: The series that a message for people names, and the characters of each.
MOST_NAMED, _LONGEST_NAME = 10, 300
_OUTCOMES = {
    "series-ended": "Ended with its series",
    "new-normal": "Now the new normal",
    "end-of-input": "Still going when the input ended",
    "dismissed": "Dismissed as a false alarm",
}
_OPENINGS = {"source": "Trouble with a source", STALLED: "Eddyline has stalled"}


class SecretAddress(Address):
    """One in which anything after the scheme may be a secret. Only its receiver can read it.

    >>> SecretAddress("apprise:mailto://me:secret@example.org"), SecretAddress("pagerduty://${env:KEY}")
    (apprise:mailto://***, pagerduty://${env:KEY})
    """

    def __post_init__(self) -> None:
        pass

    @property
    def kind(self) -> str:
        return re.split("[+:]", self.text)[0].lower()

    @property
    def without_credentials(self) -> str:
        """They are all that tells it from another."""
        return self.text

    def redact(self, text: str) -> str:
        return text.replace(self.text, str(self))

    def __str__(self) -> str:
        scheme = re.match(r"[\w+]+:(?:\w+://|//)?", self.text)
        return f"{scheme[0] if scheme else ''}{found[0] if (found := VARIABLE.search(self.text)) else '***'}"

    __repr__ = __str__


class Announced(Struct):
    """A group that a receiver has been told of."""

    #: Its latest row, with only the series that a message names.
    row: Group
    #: The wall-clock time of its latest row.
    heard: int
    #: When the receiver first took a row of it, or None until then.
    told: int | None = 0
    #: Once it has closed, the receiver is reminded of it until this time, and then once more.
    linger: int = 0
    #: What stands for it in a receiver that keeps alerts.
    alerts: list[Alert] = []


class GroupReceiver(ABC):
    """Its methods raise the errors of `Endpoint.post`."""

    #: Where people reach the live page, if there is one.
    page: str | None = None
    #: Whether it is spared an update if a later row of that group is waiting too.
    latest_only = False
    #: What it gets unless its settings say otherwise.
    least_severity = "warning"
    #: It gets what any of these choose.
    choices: Sequence[Choice] = ()
    #: The names of labels that are known to say who is told.
    routing: Collection[str] = ()

    @abstractmethod
    def send(self, row: Group, group: Announced) -> None:
        """Pass on a row. `group` is up to date with it."""

    def remind(self, groups: Sequence[Announced]) -> bool:
        """Say that these are still open, if the receiver needs that. False if nothing was sent."""
        return False

    def withdraw(self, group: Announced) -> None:  # noqa: B027
        """End what still stands for a group that will never close, since its job has been discarded."""

    def link(self, row: Group) -> str | None:
        """The group's view on the live page."""
        return self.page and f"{self.page}/{'health' if row.kind == STALLED else group_link(row.id)}"


def outcome(row: Group) -> str:
    """How a closed group ended. Only a recovery may be called resolved."""
    return _OUTCOMES.get(row.ended_by or "", "Resolved")


def heading(row: Group, group: Announced) -> str:
    """What a message for people is about, in words of our own."""
    opening = _OPENINGS.get(row.kind or "", "Anomaly")
    news = outcome(row) if row.status == "closed" else opening if group.told is None else "Update"
    return {"critical": "[CRITICAL] ", "warning": "[WARNING] "}.get(row.severity, "") + news


def message(row: Group) -> list[str]:
    """The lines that follow the heading."""
    span = f"Since {clock(row.start)}" if row.end is None else f"From {clock(row.start)} to {clock(row.end)}"
    return [
        *(shortened(printable(text), 1000) for text in (row.reason, row.severity_reason) if text),
        f"{span} UTC, group {row.id[:6]}",
        *(f"Change at {line}" for line in changes(row)),
        *(members(row) if row.size > 1 else ()),
    ]


def members(row: Group) -> list[str]:
    """A line for each of the worst series, and one that counts the others."""
    named = [shortened(printable(name), _LONGEST_NAME) for name in row.series[:MOST_NAMED]]
    return [*named, f"and {row.size - len(named):,} more"] if row.size > len(named) else named


def changes(row: Group) -> list[str]:
    """A line for each change before it, the likeliest first."""
    return [f"{clock(each.time)} UTC: {shortened(printable(each.what), _LONGEST_NAME)}" for each in row.changes]


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def timestamp(moment: int) -> str:
    return f"{clock(moment).replace(' ', 'T')}.{moment % 1000:03}Z"


def now() -> int:
    return int(time.time() * 1000)
