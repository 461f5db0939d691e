"""The relay of groups. It keeps history from the receiver, and reminds it of what is still open."""

import time
import uuid
from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from eddyline.records import MAX_TIME, MIN_TIME, Group
from jobs.connectors.address import Address
from jobs.connectors.base import Batch, Sink
from jobs.services.committed import decoded
from jobs.services.forward.delivery_state import ProgressFile
from jobs.services.forward.receivers.audiences import STALLED, chosen
from jobs.services.forward.receivers.base import MOST_NAMED, Announced, GroupReceiver, now
from jobs.services.forward.receivers.endpoint import RefusedError, UnavailableError
from jobs.services.forward.relay import Relay

#: Seconds between reminders, and so the longest that a restarted Alertmanager lacks an alert.
REMIND = 10


class GroupRelay(Relay):
    """A group that began in the history is held, since only its last row tells whether it also ended there.

    Those that are still open are sent once the history has been quiet for `hold` seconds. `stalled` says whether the
    job is, or None if that is not known. A stall is told as a group of its own.
    """

    stream = "groups"

    def __init__(
        self,
        address: Address,
        sink: Sink,
        file: ProgressFile,
        since: int | None,
        receiver: GroupReceiver,
        hold: float,
        stalled: Callable[[], bool | None],
    ) -> None:
        super().__init__(address, sink, file, since)
        self.receiver, self.hold, self.stalled = receiver, hold, stalled
        self._last_held = self._reminded = time.monotonic()

    def take(self, batch: Batch) -> None:
        for row, _ in decoded(batch, self.stream, Group):
            times = row.start, row.end or 0, *(change.time for change in row.changes)
            if not MIN_TIME <= min(times) <= max(times) <= MAX_TIME:
                self.say(f"skipped a row of group {row.id}, whose time is not in the years 1 to 9999.")
            elif not row.minor:
                self._admit(row)
        if not batch.lines and time.monotonic() >= self._last_held + self.hold:
            self._release()
        if self.progress.outbox or batch.position != self.progress.position:
            self.progress.position = batch.position
            self.store()
        self.attend()

    def end(self) -> None:
        self._release()
        self._deliver()
        self._remind()

    def attend(self) -> None:
        self._deliver()
        self._note_stall()
        self._deliver()
        self._remind_if_due()

    def _note_stall(self) -> None:
        rows = (group.row for group in self.progress.open.values())
        told = next((row for row in rows if row.kind == STALLED and row.status != "closed"), None)
        stalled = self.stalled()
        if stalled and not told:
            self.say("the job has stalled.")
            reason = f"No new points are being committed to {self.sink}, so alerts neither open nor close."
            row = Group(uuid.uuid4().hex[:16], "open", now(), None, 1.0, 0, {}, reason, [], [], kind=STALLED)
            self.progress.outbox.append(replace(row, severity="critical", critical_since=row.start))
        elif told and stalled is False:
            reason = f"Points are being committed to {self.sink} again."
            self.progress.outbox.append(replace(told, status="closed", end=now(), ended_by="recovery", reason=reason))
        else:
            return
        self.store()

    def _remind_if_due(self) -> None:
        if time.monotonic() >= self._reminded + REMIND:
            self._remind()

    def _admit(self, row: Group) -> None:
        progress = self.progress
        began = row.start if row.critical_since is None else row.critical_since
        if row.history and row.id not in progress.open:  # From the past of a query that was added later.
            self.counts["history"] += 1
        elif row.id in progress.open or (began >= progress.since and row.id not in progress.held):
            progress.outbox.append(row)
        elif row.end is None:
            if row.id not in progress.held:
                self._last_held = time.monotonic()
            progress.held.setdefault(row.id, []).append(row)
        elif row.end < progress.since:
            self.counts["history"] += len(progress.held.pop(row.id, ())) + 1
        else:
            progress.outbox += [*progress.held.pop(row.id, ()), row]

    def _release(self) -> None:
        self.progress.outbox += [row for rows in self.progress.held.values() for row in rows]
        self.progress.held = {}

    def _deliver(self) -> None:
        """A crash repeats the row in flight, and those sent in the tenth of a second before it."""
        while self.progress.abandoned:
            self._try(partial(self.receiver.withdraw, self.progress.abandoned[0]), "the end of a discarded group")
            del self.progress.abandoned[0]
            self.store()
        outbox, stored = self.progress.outbox, time.monotonic()
        while outbox:
            row = outbox[0]
            spared = self.receiver.latest_only and row.status == "updated"
            if row.id not in self.progress.open and not chosen(row, self.receiver.choices):
                self.counts["not chosen"] += 1
            elif spared and any(later.id == row.id and later.part == 1 for later in outbox[1:]):
                self.counts["superseded"] += 1
            else:
                self._send(row)
            del outbox[0]
            if not outbox or time.monotonic() > stored + 0.1:
                self.store()
                stored = time.monotonic()
            if outbox:
                self._remind_if_due()

    def _send(self, row: Group) -> None:
        group = self.progress.open.get(row.id)
        if group is None or row.part == 1:
            brief = replace(row, series=row.series[:MOST_NAMED], incidents=[])
            # It is noted first, since a request that timed out may have arrived all the same.
            group = replace(group, row=brief, heard=now(), linger=0) if group else Announced(brief, now(), None)
            self.progress.open[row.id] = group
        taken = self._try(partial(self.receiver.send, row, group), f"the {row.status} row of group {row.id}")
        self.counts["sent" if taken else "refused"] += 1
        if group.told is None:
            group.told = now()
        if row.status == "closed" and row.part >= row.parts and not group.linger:
            del self.progress.open[row.id]

    def _try(self, send: Callable[[], None], what: str) -> bool:
        try:
            self.persist(send)
        except RefusedError as error:
            self.say(f"refused {what}, which is passed over: {error}.")
            return False
        return True

    def _remind(self) -> None:
        self._reminded = time.monotonic()
        groups = self.progress.open
        over = [key for key, group in groups.items() if 0 < group.linger <= now()]
        try:
            if self.receiver.remind(list(groups.values())):
                self.available()
        except UnavailableError as error:
            self.unavailable(error)
        except RefusedError as error:
            self.trouble("reminder", f"refused a reminder of the open groups: {error}.")
        else:
            if over:
                self.progress.open = {key: group for key, group in groups.items() if key not in over}
                self.store()
