"""Incidents, groups, notes, drift events and rejections in the store. Rows may come in any order, and twice."""

from collections import Counter
from collections.abc import Mapping, Sequence
from sqlite3 import Connection
from typing import NamedTuple

from msgspec.json import decode, encode
from msgspec.structs import replace

from eddyline.inputs.notes import Note
from eddyline.outputs.groups import stage
from eddyline.outputs.report.chart import MOST_MARKS
from eddyline.records import MAX_TIME, MIN_TIME, Change, Dismissal, Drift, Group, Incident, PoolScore, Rejected

#: The worst series of a group that are kept in its row. `members` has them all.
_NAMED = 3
_NOW = "1000 * strftime('%s', 'now')"
_NO_GROUP = "NOT EXISTS (SELECT * FROM members WHERE incident = id)"
_OF_GROUP = 'id IN (SELECT incident FROM members WHERE "group" = ?)'


class Choice(NamedTuple):
    """Which groups to list: those of one `severity` if there is one, with all of the `labels`."""

    severity: str | None
    labels: Mapping[str, str]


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
            labels = {pair for each in (row.shared, row.labels, *row.audiences) for pair in each.items()}
            db.execute('DELETE FROM labels WHERE "group" = ?', (row.id,))
            db.executemany("INSERT INTO labels VALUES (?, ?, ?)", [(row.id, *pair) for pair in labels])


def add_notes(db: Connection, rows: Sequence[Note]) -> None:
    """The latest note of a group counts."""
    rows = [row for row in rows if MIN_TIME <= row.time <= MAX_TIME]
    db.executemany(
        'INSERT INTO dismissals VALUES (?, ?, ?) ON CONFLICT ("group") '
        "DO UPDATE SET time = excluded.time, undo = excluded.undo WHERE excluded.time >= time",
        [(row.group, row.time, row.undo) for row in rows if isinstance(row, Dismissal)],
    )
    db.executemany(
        "REPLACE INTO changes VALUES (?, ?, ?)",
        [(row.time, row.what, encode(row.tags)) for row in rows if isinstance(row, Change)],
    )


def add_turnovers(db: Connection, rows: Sequence[PoolScore]) -> None:
    """One may be told again as it goes on, and the latest words count."""
    told = [each for row in rows for each in row.turnovers or () if MIN_TIME <= each.time <= each.known <= MAX_TIME]
    db.executemany(
        "INSERT INTO turnovers VALUES (?, ?, ?, ?, ?) ON CONFLICT (pool, time, tag) "
        "DO UPDATE SET known = excluded.known, what = excluded.what WHERE excluded.known >= known",
        [(each.pool, each.time, each.tag, each.known, each.what) for each in told],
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
    for part in ("members", "labels") if table == "groups" else ():
        db.execute(f'DELETE FROM {part} WHERE "group" IN (SELECT id {old})', (moment,))
    db.execute(f"DELETE {old}", (moment,))


def group(db: Connection, key: str) -> Group | None:
    row = db.execute("SELECT row FROM groups WHERE id = ?", (key,)).fetchone()
    return decode(row[0], type=Group) if row else None


def groups(db: Connection, choice: Choice, still_open: bool, most: int, skip: int = 0) -> list[Group]:
    """Open ones come critical first and then largest first, and closed ones latest first."""
    order = "critical DESC, size DESC, until DESC" if still_open else "until DESC"
    chosen, values = _chosen(choice, still_open)
    rows = db.execute(f"SELECT row {chosen} ORDER BY {order} LIMIT ? OFFSET ?", (*values, most, skip))
    return [decode(row, type=Group) for (row,) in rows]


def count_chosen(db: Connection, choice: Choice) -> int:
    """Of the open groups."""
    chosen, values = _chosen(choice, True)
    return int(db.execute(f"SELECT count(*) {chosen}", values).fetchone()[0])


def common_labels(db: Connection, choice: Choice, most: int) -> list[tuple[str, str]]:
    """The labels that most of the open and the latest groups have, in the order of the alphabet."""
    chosen, values = _chosen(choice, None)
    latest = f"SELECT id {chosen} ORDER BY open DESC, until DESC LIMIT 1000"
    counted = f'SELECT key, value FROM labels WHERE "group" IN ({latest}) GROUP BY key, value ORDER BY count(*) DESC'
    return sorted(db.execute(f"{counted} LIMIT ?", (*values, most)))


def unread_sources(db: Connection, most: int) -> list[Incident]:
    """The open incidents of sources that the job cannot read."""
    return _incidents(db, "open = 1 AND json_extract(CAST(row AS TEXT), '$.kind') = 'source' LIMIT ?", most)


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
    return _incidents(db, f"{_OF_GROUP} ORDER BY start, series LIMIT ? OFFSET ?", key, most, skip)


def open_members(db: Connection, key: str, most: int) -> list[Incident]:
    return _incidents(db, f"+open AND {_OF_GROUP} ORDER BY start, series LIMIT ?", key, most)


def count_members(db: Connection, key: str) -> tuple[int, int]:
    """How many of a group's incidents have recovered, and how many it has."""
    recovered = "count(*) FILTER (WHERE json_extract(CAST(row AS TEXT), '$.ended_by') = 'recovery')"
    some, total = db.execute(f"SELECT {recovered}, count(*) FROM incidents WHERE {_OF_GROUP}", (key,)).fetchone()
    return some, total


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


def changes(db: Connection, pool: str, span: tuple[int, int]) -> list[Change]:
    """Those that were noted, and the turnovers of one pool."""
    told = "SELECT * FROM changes UNION ALL SELECT time, what, '{}' FROM turnovers WHERE pool = ?"
    rows = db.execute(f"SELECT * FROM ({told}) WHERE time BETWEEN ? AND ?", (pool, *span))
    return [Change(time, what, decode(tags)) for time, what, tags in rows]


def rejections(db: Connection) -> list[tuple[int, Rejected]]:
    """How many had each reason, and the latest of them."""
    rows = db.execute("SELECT count, row FROM rejected ORDER BY count DESC")
    return [(count, decode(row, type=Rejected)) for count, row in rows]


def _chosen(choice: Choice, still_open: bool | None) -> tuple[str, list[object]]:
    """The groups of a choice in SQL, and the values for it."""
    tests: list[tuple[str, tuple[object, ...]]] = [
        ('EXISTS (SELECT * FROM labels WHERE "group" = id AND key = ? AND value = ?)', pair)
        for pair in choice.labels.items()
    ]
    tests.append(("open IN (0, 1)", ()) if still_open is None else ("open = ?", (still_open,)))
    if choice.severity:
        tests.append(("critical = ?", (choice.severity == "critical",)))
    return f"FROM groups WHERE {' AND '.join(test for test, _ in tests)}", [each for _, own in tests for each in own]


def _incidents(db: Connection, where: str, *values: object) -> list[Incident]:
    return [decode(row, type=Incident) for (row,) in db.execute(f"SELECT row FROM incidents WHERE {where}", values)]


def _until(row: Incident | Group) -> int:
    return row.start if row.end is None else row.end


def _dated(row: Incident | Group) -> bool:
    return MIN_TIME <= row.start <= MAX_TIME and MIN_TIME <= _until(row) <= MAX_TIME
