"""An SQLite file with what the page shows. It is only a copy of the outputs: one that cannot be used is built anew."""

import fcntl
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Lock

from eddyline.errors import InputError

log = logging.getLogger("eddyline")

#: Raise it with any change to the tables, or to what they hold.
FORMAT = 6

_TABLES = """
CREATE TABLE positions (stream TEXT PRIMARY KEY, position BLOB);

CREATE TABLE series (
    id INTEGER PRIMARY KEY, points INT, first INT, last INT, step INT, value BLOB,
    warming INT, maintenance INT, loose INT, pieces INT, copied INT, size INT
);
CREATE TABLE names (id INTEGER PRIMARY KEY, name TEXT UNIQUE, folded TEXT);
CREATE TABLE tags (tag TEXT, series INT, PRIMARY KEY (tag, series)) WITHOUT ROWID;
CREATE TABLE pieces (series INT, points BLOB);
CREATE INDEX pieces_of_series ON pieces (series);
CREATE TABLE chunks (series INT, first INT, last INT, copied INT, outline BLOB, points BLOB);
CREATE INDEX chunks_of_series ON chunks (series, last, first);

CREATE TABLE incidents (id TEXT PRIMARY KEY, series TEXT, open INT, start INT, until INT, row BLOB, copied INT);
CREATE INDEX incidents_of_series ON incidents (series, start);
CREATE INDEX incidents_by_end ON incidents (open, until, series);

CREATE TABLE groups (id TEXT PRIMARY KEY, open INT, critical INT, size INT, until INT, row BLOB, copied INT);
CREATE INDEX groups_by_end ON groups (open, until);
CREATE TABLE members (incident TEXT PRIMARY KEY, "group" TEXT) WITHOUT ROWID;
CREATE INDEX members_of_group ON members ("group");
CREATE TABLE labels ("group" TEXT, key TEXT, value TEXT, PRIMARY KEY ("group", key, value)) WITHOUT ROWID;
CREATE TABLE changes (time INT, what TEXT, tags BLOB, PRIMARY KEY (time, what, tags)) WITHOUT ROWID;
CREATE TABLE turnovers (
    pool TEXT, time INT, tag TEXT, known INT, what TEXT, PRIMARY KEY (pool, time, tag)
) WITHOUT ROWID;
CREATE TABLE dismissals ("group" TEXT PRIMARY KEY, time INT, undo INT) WITHOUT ROWID;

CREATE TABLE drift (
    series TEXT, time INT, test TEXT, row BLOB, copied INT, PRIMARY KEY (series, time, test)
) WITHOUT ROWID;
CREATE TABLE rejected (reason TEXT PRIMARY KEY, count INT, row BLOB);
"""


class Store:
    """One process at a time may have it open. Readers wait neither for each other nor for the writer."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "page.sqlite"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._held = os.open(folder / "lock", os.O_CREAT | os.O_RDWR, 0o644)
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder with --state.") from None
        try:
            fcntl.flock(self._held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._held)
            raise InputError(
                "This output already has a live page. For a second one, give `serve` a folder with --state."
            ) from None
        self._lock = Lock()
        self._writer = self._open()

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """A transaction, which is kept whole or not at all."""
        with self._lock, self._writer:
            yield self._writer

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """The store as it is at one moment."""
        with closing(sqlite3.connect(f"{self.path.as_uri()}?mode=ro", uri=True)) as db:
            db.execute("BEGIN")
            yield db

    def close(self) -> None:
        with self._lock:
            self._writer.close()
        os.close(self._held)

    def _open(self) -> sqlite3.Connection:
        if self.path.exists() and not self._usable():
            log.warning("The live page's store is damaged or of another version, and is built again from the outputs.")
            for file in self.path.parent.glob(f"{self.path.name}*"):
                file.unlink()
        new = not self.path.exists()
        db = sqlite3.connect(self.path, check_same_thread=False)
        # A power cut may then take back the last transactions, but their positions go with them.
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -32000;")
        if new:
            db.executescript(f"BEGIN; {_TABLES} PRAGMA user_version = {FORMAT}; COMMIT;")
        return db

    def _usable(self) -> bool:
        try:
            with closing(sqlite3.connect(self.path)) as db:
                db.execute("SELECT * FROM positions").fetchall()
                return bool(db.execute("PRAGMA user_version").fetchone()[0] == FORMAT)
        except sqlite3.DatabaseError:
            return False
