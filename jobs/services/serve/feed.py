"""Copies each committed stream into the store. Rows and their position are written together, so each counts once."""

import logging
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from threading import Event, Thread
from typing import Any, NamedTuple

import msgspec

from eddyline.errors import EddylineError
from eddyline.inputs.notes import NOTES, Note
from eddyline.records import Drift, Group, Incident, PoolScore, Rejected, Score
from eddyline.terminal import printable
from jobs.connectors.base import Position, Sink
from jobs.services.committed import rows_of
from jobs.services.serve import events, points
from jobs.services.serve.store import Store

log = logging.getLogger("eddyline")

#: Rows are written when no more are there for now, when they fill so many bytes, or after so many seconds.
_MOST_BYTES, _LONGEST_WAIT = 24 << 20, 2
#: Seconds before a stream that could not be read is tried again, and between looks at what the output has dropped.
_RETRY, _TIDY = 2, 600
#: Rows stay in the store for this many milliseconds after the output has dropped them.
_GRACE = 3_600_000


class _Stream(NamedTuple):
    row: Any
    add: Callable[[sqlite3.Connection, Sequence[Any]], None]
    #: Its rows in the store, as tables with perhaps a condition.
    tables: tuple[str, ...]


def _add_pools(db: sqlite3.Connection, rows: Sequence[PoolScore]) -> None:
    points.add(db, rows)
    events.add_turnovers(db, rows)


_STREAMS = {
    "groups": _Stream(Group, events.add_groups, ("groups", "members", "labels")),
    "incidents": _Stream(Incident, events.add_incidents, ("incidents",)),
    NOTES: _Stream(Note, events.add_notes, ("dismissals", "changes")),
    "drift": _Stream(Drift, events.add_drift, ("drift",)),
    "rejected": _Stream(Rejected, events.add_rejected, ("rejected",)),
    "scores": _Stream(Score, points.add, points.tables(pooled=False)),
    "pools": _Stream(PoolScore, _add_pools, (*points.tables(pooled=True), "turnovers")),
}


class Feed:
    def __init__(self, sink: Sink, store: Store) -> None:
        self.sink, self.store = sink, store
        #: For each stream, why it cannot be read, or nothing once it has been read to its end. None until then.
        self.troubles: dict[str, str | None] = dict.fromkeys(_STREAMS)
        #: It changes whenever the store or `troubles` has.
        self.version = uuid.uuid4().hex
        #: When scores last came, not counting those that were there when it began to read.
        self.heard = 0
        self._stopping = Event()
        self._tidied = dict.fromkeys(_STREAMS, -float("inf"))

    @contextmanager
    def running(self) -> Iterator[None]:
        threads = [Thread(target=self._run, args=(stream,), daemon=True) for stream in _STREAMS]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            deadline = time.monotonic() + 3
            for thread in threads:
                thread.join(max(deadline - time.monotonic(), 0))

    def add_notes(self, notes: Sequence[Note]) -> None:
        """Leave notes for the job, and show them without waiting to read them back."""
        self.sink.add_notes(notes)
        with self.store.writing() as db:
            events.add_notes(db, notes)
        self.version = uuid.uuid4().hex

    def _run(self, stream: str) -> None:
        """A stream may not be there yet: a folder can come with its first row, and groups can be off."""
        while not self._stopping.is_set():
            try:
                self._follow(stream)
            except Exception as error:
                cause = str(error) if isinstance(error, EddylineError | OSError | sqlite3.Error) else repr(error)
                if isinstance(error, sqlite3.Error):
                    cause = f"{self.store.path}: {cause}. If it is damaged, stop the page and delete it."
                expected = isinstance(error, EddylineError) and stream != "scores"
                if cause != self.troubles[stream] and not expected and not self._stopping.is_set():
                    log.warning("%s", printable(f"The live page cannot read {stream}, and will try again: {cause}"))
                self._note(stream, cause)
                self._stopping.wait(_RETRY)

    def _follow(self, stream: str) -> None:
        with self.store.reading() as db:
            found = db.execute("SELECT position FROM positions WHERE stream = ?", (stream,)).fetchone()
        stored = msgspec.json.decode(found[0], type=Position) if found else Position()
        rows: list[Any] = []
        origin, size, written = stored.origin, 0, time.monotonic()
        with closing(self.sink.follow(stream, stored)) as batches:
            for batch in batches:
                if self._stopping.is_set():
                    return
                if self.troubles[stream]:
                    self._note(stream, None)
                if batch.position.origin != origin:
                    origin, rows = batch.position.origin, []
                rows += rows_of(batch, stream, _STREAMS[stream].row)
                size += sum(map(len, batch.lines))
                if not batch.lines or size > _MOST_BYTES or time.monotonic() > written + _LONGEST_WAIT:
                    if stream == "scores" and stored.origin not in ("", origin):
                        self._forget_missing()
                    if rows or batch.position != stored:
                        self._write(stream, rows, batch.position, anew=origin != stored.origin)
                    stored, rows, size, written = batch.position, [], 0, time.monotonic()
                    self._tidy(stream)
                if not batch.lines:
                    self._note(stream, "")

    def _write(self, stream: str, rows: Sequence[Any], position: Position, anew: bool) -> None:
        """`anew` says that another run has replaced the one whose rows are in the store."""
        with self.store.writing() as db:
            for table in _STREAMS[stream].tables if anew else ():
                db.execute(f"DELETE FROM {table}")
            _STREAMS[stream].add(db, rows)
            db.execute("REPLACE INTO positions VALUES (?, ?)", (stream, msgspec.json.encode(position)))
        if stream == "scores" and rows and self.troubles[stream] == "":
            self.heard = int(time.time() * 1000)
        self.version = uuid.uuid4().hex

    def _forget_missing(self) -> None:
        """A new run may lack a stream that the one before it had, as when it has groups off."""
        for stream in _STREAMS:
            try:
                self.sink.follow(stream, Position()).close()
            except EddylineError:
                self._write(stream, [], Position(), anew=True)

    def _tidy(self, stream: str) -> None:
        """What was copied before a stream's oldest row was written is no longer in the output."""
        if stream not in ("rejected", "pools", NOTES) and time.monotonic() > self._tidied[stream] + _TIDY:
            self._tidied[stream] = time.monotonic()
            if (began := self.sink.began(stream)) is not None:
                with self.store.writing() as db:
                    if stream == "scores":
                        points.drop_copied_before(db, began - _GRACE)
                    else:
                        events.drop_copied_before(db, began - _GRACE, stream)
                self.version = uuid.uuid4().hex

    def _note(self, stream: str, trouble: str | None) -> None:
        if self.troubles[stream] != trouble:
            self.troubles[stream], self.version = trouble, uuid.uuid4().hex
