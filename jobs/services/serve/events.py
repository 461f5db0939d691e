"""Incidents, groups, notes, drift events and rejections in the store. Rows may come in any order, and twice."""

from collections import Counter
from collections.abc import Sequence
from sqlite3 import Connection

from msgspec.json import decode, encode
from msgspec.structs import replace

from eddyline.inputs.notes import Note
from eddyline.outputs.groups import stage
from eddyline.outputs.report.chart import MOST_MARKS
from eddyline.records import MAX_TIME, MIN_TIME, Dismissal, Drift, Group, Incident, Rejected

#: The worst series of a group that are kept in its row. `members` has them all.
_NAMED = 3
_NOW = "1000 * strftime('%s', 'now')"
_NO_GROUP = "NOT EXISTS (SELECT * FROM members WHERE incident = id)"


def add_incidents(db: Connection, rows: Sequence[Incident]) -> None:
    db.executemany(
        f"INSERT INTO incidents VALUES (?, ?, ?, ?, ?, ?, {_NOW}) ON CONFLICT (id) DO UPDATE SET copied = {_NOW}, "
        "open = excluded.open, start = excluded.start, until = excluded.until, row = excluded.row WHERE open",
        [
            (row.id, row.series, row.status != "closed", row.start, _until(row), encode(row))
            for row in rows
            if _dated(row)
        ],
    )


def add_groups(db: Connection, rows: Sequence[Group]) -> None:
    for row in filter(_dated, rows):
        db.executemany("REPLACE INTO members VALUES (?, ?)", [(key, row.id) for key in row.incidents])
        if row.part == 1 and stage(row) >= stage(group(db, row.id) or row):
            brief = replace(row, series=row.series[:_NAMED], incidents=[])
            db.execute(
                f"REPLACE INTO groups VALUES (?, ?, ?, ?, ?, ?, {_NOW})",
                (row.id, row.status != "closed", row.severity == "critical", row.size, _until(row), encode(brief)),
            )


def add_notes(db: Connection, rows: Sequence[Note]) -> None:
    """The latest note of a group counts."""
    db.executemany(
        'INSERT INTO dismissals VALUES (?, ?, ?) ON CONFLICT ("group") '
        "DO UPDATE SET time = excluded.time, undo = excluded.undo WHERE excluded.time >= time",
        [
            (row.group, row.time, row.undo)
            for row in rows
            if isinstance(row, Dismissal) and MIN_TIME <= row.time <= MAX_TIME
        ],
    )


def add_drift(db: Connection, rows: Sequence[Drift]) -> None:
    records = [(row.series, row.time, row.test, encode(row)) for row in rows if MIN_TIME <= row.time <= MAX_TIME]
    db.executemany(f"REPLACE INTO drift VALUES (?, ?, ?, ?, {_NOW})", records)


def add_rejected(db: Connection, rows: Sequence[Rejected]) -> None:
    """Only their number and the latest are kept, for each reason."""
    counts, latest = Counter(row.reason for row in rows), {row.reason: row for row in rows}
    db.executemany(
        "INSERT INTO rejected VALUES (?, ?, ?) "
        "ON CONFLICT (reason) DO UPDATE SET count = count + excluded.count, row = excluded.row",
        [(reason, counts[reason], encode(row)) for reason, row in latest.items()],
    )


def drop_copied_before(db: Connection, moment: int, table: str) -> None:
    """Drop the old rows of `incidents`, `groups` or `drift`, unless they are still open."""
    old = f"FROM {table} WHERE copied < ?" + " AND NOT open" * (table != "drift")
    if table == "groups":
        db.execute(f'DELETE FROM members WHERE "group" IN (SELECT id {old})', (moment,))
    db.execute(f"DELETE {old}", (moment,))


def group(db: Connection, key: str) -> Group | None:
    row = db.execute("SELECT row FROM groups WHERE id = ?", (key,)).fetchone()
    return decode(row[0], type=Group) if row else None


def groups(db: Connection, still_open: bool, most: int, skip: int = 0) -> list[Group]:
    """Open ones come critical first and then largest first, and closed ones latest first."""
    order = "critical DESC, size DESC, until DESC" if still_open else "until DESC"
    rows = db.execute(
        f"SELECT row FROM groups WHERE open = ? ORDER BY {order} LIMIT ? OFFSET ?", (still_open, most, skip)
    )
    return [decode(row, type=Group) for (row,) in rows]


def is_dismissed(db: Connection, row: Group) -> bool:
    """A topic may have dropped the note by now."""
    note = db.execute('SELECT undo FROM dismissals WHERE "group" = ?', (row.id,)).fetchone()
    return not note[0] if note else row.ended_by == "dismissed"


def last_noted(db: Connection, key: str) -> int:
    """The time of a group's latest note, or 0."""
    return int(db.execute('SELECT max(time) FROM dismissals WHERE "group" = ?', (key,)).fetchone()[0] or 0)


def count_open(db: Connection) -> tuple[int, int]:
    """The open groups, and the open incidents that no row of a group has named so far."""
    counts = (
        f"SELECT (SELECT count(*) FROM groups WHERE open = 1), count(*) FROM incidents WHERE open = 1 AND {_NO_GROUP}"
    )
    open_groups, open_incidents = db.execute(counts).fetchone()
    return open_groups, open_incidents


def ungrouped(db: Connection, still_open: bool, most: int, skip: int = 0) -> list[Incident]:
    """Latest first."""
    return _incidents(db, f"open = ? AND {_NO_GROUP} ORDER BY until DESC LIMIT ? OFFSET ?", still_open, most, skip)


def members(db: Connection, key: str, most: int, skip: int = 0) -> list[Incident]:
    """A group's incidents, in the order of their starts."""
    chosen = 'id IN (SELECT incident FROM members WHERE "group" = ?) ORDER BY start, series LIMIT ? OFFSET ?'
    return _incidents(db, chosen, key, most, skip)


def series_of_members(db: Connection, key: str) -> dict[str, str]:
    """The series of each of a group's incidents, by its id."""
    return dict(db.execute('SELECT id, series FROM incidents JOIN members ON id = incident WHERE "group" = ?', (key,)))


def group_of(db: Connection, incident: Incident) -> str | None:
    row = db.execute('SELECT "group" FROM members WHERE incident = ?', (incident.id,)).fetchone()
    return row[0] if row else None


def incidents(db: Connection, series: str, span: tuple[int, int], most: int, skip: int = 0) -> list[Incident]:
    """Those of a series that reach into a span, latest first."""
    chosen = "series = ? AND (open OR until >= ?) AND start <= ? ORDER BY start DESC LIMIT ? OFFSET ?"
    return _incidents(db, chosen, series, *span, most, skip)


def drift(db: Connection, series: str, span: tuple[int, int]) -> list[Drift]:
    chosen = "SELECT row FROM drift WHERE series = ? AND time BETWEEN ? AND ? ORDER BY time DESC LIMIT ?"
    return [decode(row, type=Drift) for (row,) in db.execute(chosen, (series, *span, MOST_MARKS))]


def rejections(db: Connection) -> list[tuple[int, Rejected]]:
    """How many had each reason, and the latest of them."""
    rows = db.execute("SELECT count, row FROM rejected ORDER BY count DESC")
    return [(count, decode(row, type=Rejected)) for count, row in rows]


def _incidents(db: Connection, where: str, *values: object) -> list[Incident]:
    return [decode(row, type=Incident) for (row,) in db.execute(f"SELECT row FROM incidents WHERE {where}", values)]


def _until(row: Incident | Group) -> int:
    return row.start if row.end is None else row.end


def _dated(row: Incident | Group) -> bool:
    return MIN_TIME <= row.start <= MAX_TIME and MIN_TIME <= _until(row) <= MAX_TIME
