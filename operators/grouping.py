"""Group: the keyed function that gathers the incidents of all series into groups."""

import gc
import logging
from collections.abc import Sequence
from time import time as wall_clock
from typing import Any

import msgspec
from pyflink.common import Types
from pyflink.datastream import KeyedProcessFunction
from pyflink.datastream.state import MapStateDescriptor

from eddyline.config.settings import Settings
from eddyline.incidents.groups.grouper import Grouper
from eddyline.incidents.groups.sightings import Sighting
from eddyline.incidents.progress import Progress
from eddyline.inputs.notes import Note
from eddyline.records import MAX_TIME, MIN_TIME, Incident, Turnover
from eddyline.records import Group as GroupRow
from operators import batching, internals
from operators.detect import Role
from operators.ending import END
from operators.metrics import OpenGroups
from operators.outputs import PROGRESS, TURNOVER, encode_row
from operators.sightings import SIGHTING
from operators.warm_start import WARM
from operators.wire import NOTE

log = logging.getLogger("eddyline")

#: Groups are settled at most this often, in milliseconds, however thick incidents come.
_PAUSE = 200

_decode_incidents = msgspec.json.Decoder(Incident).decode_lines
_decode_note = msgspec.json.Decoder(Note).decode
_decode_progress = msgspec.json.Decoder(Progress).decode_lines
_decode_turnover = msgspec.json.Decoder(Turnover).decode
_decode_sighting = msgspec.json.Decoder(Sighting).decode


class Group(KeyedProcessFunction):  # type: ignore[misc]
    """Takes incidents, sightings, turnovers and notes as text, and gives the rows of groups.

    The keyed state `groups` maps the grouper's keys to its records, and is complete after every call. The grouper
    itself stays in memory, and is built from that state after a restart.

    A bounded job places nothing before its end, so it is given its `notes` beforehand and takes them then.
    """

    def __init__(self, settings: Settings, role: Role, notes: Sequence[Note] = ()) -> None:
        self.settings = settings
        self.role = role
        self.notes = notes

    def open(self, runtime_context: Any) -> None:
        gc.collect()  # In thread mode an instance that failed is never closed.
        self.state = runtime_context.get_map_state(
            MapStateDescriptor("groups", Types.STRING(), Types.PICKLED_BYTE_ARRAY())
        )
        self.grouper: Grouper | None = None
        self.keys: Any = None
        self.open_groups = OpenGroups(self.role.status)
        self.started = _now()
        #: The wall-clock timer that this instance set, and whether it has set the one for the end of the input.
        self.alarm: int | None = None
        self.ending = False
        #: The grouper's `hold` when the timer was set. Only with a shorter one can anything fall due sooner.
        self.held = 0

    def process_element(self, text: str, ctx: Any) -> list[str]:
        grouper, now = self._restored(), _now()
        if self._is_warming(ctx.timer_service()):
            self.started = now  # All of history falls due at once, so its groups open and close in one checkpoint.
        rows = [row for payload in batching.payloads(text) for row in _take(grouper, payload, now)]
        self._store(grouper)
        self._arm(grouper, ctx.timer_service(), now)
        return [encode_row(row).decode() for row in rows]

    def on_timer(self, timestamp: int, ctx: Any) -> list[str]:
        grouper, timers, now = self._restored(), ctx.timer_service(), _now()
        rows = []
        if timestamp == END:
            rows = [row for note in self.notes for row in grouper.note(note)] + grouper.finish()
        elif now >= self.started + grouper.wait and not self._is_warming(timers):
            rows = grouper.settle(max(now, timestamp))
        self._store(grouper)
        if self.alarm not in (None, timestamp):
            timers.delete_processing_time_timer(self.alarm)
        self.alarm = None
        if timestamp != END:
            self._arm(grouper, timers, _now())
        if not grouper.members:
            timers.delete_event_time_timer(END)
            self.ending = False
        return [encode_row(row).decode() for row in rows]

    def close(self) -> None:
        self.grouper = None

    def _restored(self) -> Grouper:
        if self.grouper is None:
            self.grouper = Grouper(self.settings, self.role.lag)
            self.grouper.restore(self.state.items() or ())
        return self.grouper

    def _store(self, grouper: Grouper) -> None:
        self.open_groups.tell(len(grouper.groups))
        changes = dict(grouper.changes())
        # After each call into Java this thread queues for Python's lock behind Detect, so the calls must be few.
        kept = {key: record for key, record in changes.items() if record is not None}
        gone = [key for key in changes if key not in kept]
        if self.role.batches:
            if kept:
                self.state.put_all(kept)
            if gone:
                self.keys = self.keys or batching.keys()
                self.keys.remove(internals.java_state(self.state), gone)
        else:  # `put_all` takes a dict in thread mode and pairs in process mode.
            for key, record in kept.items():
                self.state.put(key, record)
            for key in gone:
                self.state.remove(key)

    def _is_warming(self, timers: Any) -> bool:
        """History comes series by series, so nothing can be settled until it is through."""
        return self.role.warm_start and timers.current_watermark() < WARM

    def _arm(self, grouper: Grouper, timers: Any, now: int) -> None:
        """Keep one timer for what is due next."""
        if grouper.members and not self.ending:
            timers.register_event_time_timer(END)
            self.ending = True
        if self.role.live and (self.alarm is None or grouper.hold < self.held) and (due := grouper.due) is not None:
            if self.alarm is not None:
                timers.delete_processing_time_timer(self.alarm)
            # After a restart, the series catch up at different speeds, so they get their time to lag anew.
            self.alarm, self.held = max(due, self.started + grouper.wait, now + _PAUSE), grouper.hold
            timers.register_processing_time_timer(self.alarm)


def _take(grouper: Grouper, text: str, now: int) -> list[GroupRow]:
    try:
        if text.startswith(SIGHTING):
            grouper.sight(_decode_sighting(text[1:]))
        elif text.startswith(NOTE):
            return grouper.note(_decode_note(text[1:]), now)
        elif text.startswith(TURNOVER):
            grouper.turn_over(_decode_turnover(text[1:]), now)
        elif text.startswith(PROGRESS):
            for progress in _decode_progress(text[1:]):
                grouper.follow(progress, now)
        else:
            for incident in _incidents(text):
                grouper.take(incident, now)
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        log.warning("Skipped an element that is not an incident: %s.", error)
    return []


def _incidents(text: str) -> list[Incident]:
    incidents = _decode_incidents(text)
    if not all(MIN_TIME <= time <= MAX_TIME for row in incidents for time in (row.start, row.end or 0)):
        raise ValueError("its time is not in the years 1 to 9999")
    return incidents


def _now() -> int:
    return int(wall_clock() * 1000)
