"""Scores in the store.

A live job gives each series a point in turn, and a table in the order of series would be rewritten all over for each
round. So new points are appended as small *pieces*. Now and then a series' pieces are joined, and every 256 points
become a *chunk*. A chunk has an *outline*, its few extreme points, from which long stretches of time are drawn.
"""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import attrgetter
from sqlite3 import Connection
from typing import Any

import msgspec
from msgspec import UNSET, Struct
from msgspec.structs import astuple

from eddyline.config.peers import ANY
from eddyline.incidents.groups.sightings import MISSED_STEPS, patience
from eddyline.inputs.names import SeriesName
from eddyline.outputs.report.peers import possible_pools
from eddyline.outputs.report.thinning import Thinner
from eddyline.records import MAX_TIME, MIN_TIME, PoolScore, Score, Value

#: Each table's column for the series. The one that the others refer to comes last.
_KEYS = {"names": "id", "tags": "series", "pieces": "series", "chunks": "series", "series": "id"}
_CHUNK, _MOST_PIECES = 256, 16
#: A point that is stamped more than this far ahead of the clock does not count as its series' latest.
AHEAD = 600_000
#: In SQL: how long a series may go without a point, and whether it has ended, given the newest time of all.
PATIENCE = f"CASE step WHEN 0 THEN {patience(0)} ELSE max({MISSED_STEPS} * step, {patience(1)}) END"
ENDED = f"last + {PATIENCE} <= ?"
#: One call drops at most this many chunks, so that it does not hold up the feed.
_MOST_DROPPED = 20_000

_USUAL = "time", "value", "score", "anomaly", "alert", "expected", "lower", "upper", "model"
_RARE = "maintenance", "forecast", "peers_lower", "peers_upper"
_FIELDS = attrgetter(*_USUAL)
_encode, _decode = msgspec.msgpack.encode, msgspec.msgpack.decode


class Series(Struct, gc=False):
    """A row of the table `series`."""

    id: int
    points: int = 0
    first: int = MAX_TIME
    last: int = MIN_TIME
    #: The time between its latest points.
    step: int = 0
    #: Its latest value that was not missing, encoded.
    value: bytes = _encode(None)
    warming: bool = True
    #: Whether that value came within a maintenance window.
    maintenance: bool = False
    #: The points that are in no chunk yet, and the pieces that hold them.
    loose: int = 0
    pieces: int = 0
    #: When its latest points were copied from the output.
    copied: int = 0
    #: If it is a pool, how many members it had at its latest point.
    size: int | None = None

    @property
    def latest(self) -> Value:
        value: Value = _decode(self.value)
        return value


def find(db: Connection, name: str) -> Series | None:
    row = db.execute("SELECT series.* FROM names JOIN series USING (id) WHERE name = ?", (name,)).fetchone()
    return Series(*row) if row else None


def add(db: Connection, scores: Sequence[Score]) -> None:
    by_series: defaultdict[str, list[Score]] = defaultdict(list)
    for score in scores:
        if MIN_TIME <= score.time <= MAX_TIME:
            by_series[score.series].append(score)
    now, changed, pieces = int(time.time() * 1000), [], []
    for name, rows in by_series.items():
        series = find(db, name) or _introduce(db, name)
        _tally(series, rows, now + AHEAD)
        series.copied = now
        if series.loose >= _CHUNK or series.pieces >= _MOST_PIECES:
            rows = _seal(db, series, rows, now)
        if rows:
            series.pieces += 1
            pieces.append((series.id, _packed(rows)))
        changed.append(astuple(series))
    db.executemany("INSERT INTO pieces VALUES (?, ?)", pieces)
    db.executemany("REPLACE INTO series VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", changed)


def between(db: Connection, series: Series, span: tuple[int, int], most: int) -> tuple[int, Iterator[list[Score]]]:
    """About how many points it gives, and the points in batches. If the span has over `most`, only their outline."""
    where, span_of_series = "FROM chunks WHERE series = ? AND last >= ? AND first <= ?", (series.id, *span)
    (chunks,) = db.execute(f"SELECT count(*) {where}", span_of_series).fetchone()
    column, each = ("outline", 5) if chunks * _CHUNK > most else ("points", _CHUNK)
    sample = series.latest

    def batches() -> Iterator[list[Score]]:
        for (data,) in db.execute(f"SELECT {column} {where} ORDER BY last", span_of_series):
            yield _alike(_unpacked(data, span), sample)
        yield _alike(_loose(db, series, span), sample)

    return chunks * each + series.loose, batches()


def tables(pooled: bool) -> tuple[str, ...]:
    """All that is stored of pools, or of the other series."""
    return _rows_of(f"(size NOTNULL) = {pooled}")


def pool_of(db: Connection, name: str) -> str | None:
    pooled = "SELECT * FROM tags WHERE tag = ?"
    across = [key for key, _ in SeriesName.parse(name).tags if db.execute(pooled, (f"{key}={ANY}",)).fetchone()]
    return next((pool for pool in possible_pools(name, across) if find(db, pool)), None)


def drop_copied_before(db: Connection, moment: int) -> None:
    """A series that has had no point since then goes whole, or a fleet whose names change would grow for ever."""
    if db.execute("SELECT * FROM series WHERE copied < ?", (moment,)).fetchone():
        for rows in _rows_of(f"copied < {moment}"):
            db.execute(f"DELETE FROM {rows}")
    db.execute("DELETE FROM turnovers WHERE pool NOT IN (SELECT name FROM names)")
    # Chunks are in the order in which they were copied, so only those that go are looked at.
    for rowid, series, copied in db.execute(
        "SELECT rowid, series, copied FROM chunks ORDER BY rowid LIMIT ?", (_MOST_DROPPED,)
    ):
        if copied >= moment:
            break
        db.execute("DELETE FROM chunks WHERE rowid = ?", (rowid,))
        db.execute("UPDATE series SET points = points - ? WHERE id = ?", (_CHUNK, series))


def _rows_of(condition: str) -> tuple[str, ...]:
    return tuple(f"{table} WHERE {key} IN (SELECT id FROM series WHERE {condition})" for table, key in _KEYS.items())


def _introduce(db: Connection, name: str) -> Series:
    key = db.execute("INSERT INTO names VALUES (NULL, ?, ?)", (name, name.casefold())).lastrowid or 0
    tags = SeriesName.parse(name).all_tags.items()
    db.executemany("INSERT OR IGNORE INTO tags VALUES (?, ?)", [(f"{tag}={value}", key) for tag, value in tags])
    return Series(key)


def _tally(series: Series, rows: list[Score], horizon: int) -> None:
    series.size = rows[-1].size if isinstance(rows[-1], PoolScore) else None
    series.points += len(rows)
    series.loose += len(rows)
    times = sorted([row.time for row in rows] + [series.last] * (series.last > MIN_TIME))
    series.first = min(series.first, times[0])
    if times[0] <= horizon < times[-1]:
        times = [moment for moment in times if moment <= horizon]
    if times[-1] != series.last:
        series.last = times[-1]
        series.step = (len(times) > 1 and times[-1] - times[-2]) or series.step
    if valued := next((row for row in reversed(rows) if row.value is not None), None):
        series.value, series.warming = _encode(valued.value), valued.score is None
        series.maintenance = bool(valued.maintenance)


def _seal(db: Connection, series: Series, new: list[Score], now: int) -> list[Score]:
    """Make chunks of a series' pieces and new points, and give back what is left over."""
    rows = _loose(db, series, (MIN_TIME, MAX_TIME)) + new
    db.execute("DELETE FROM pieces WHERE series = ?", (series.id,))
    series.pieces, series.loose = 0, len(rows) % _CHUNK
    for at in range(0, len(rows) - series.loose, _CHUNK):
        chunk = rows[at : at + _CHUNK]
        times, thinner = [row.time for row in chunk], Thinner(_CHUNK, 3, ())
        thinner.add(_alike(chunk, next((row.value for row in reversed(chunk) if row.value is not None), None)))
        record = series.id, min(times), max(times), now, _packed(thinner.finish()), _packed(chunk)
        db.execute("INSERT INTO chunks VALUES (?, ?, ?, ?, ?, ?)", record)
    return rows[len(rows) - series.loose :]


def _loose(db: Connection, series: Series, span: tuple[int, int]) -> list[Score]:
    pieces = db.execute("SELECT points FROM pieces WHERE series = ? ORDER BY rowid", (series.id,))
    return [row for (data,) in pieces for row in _unpacked(data, span)]


def _packed(rows: list[Score]) -> bytes:
    """The usual fields of each in their order. Those that few have follow by name."""
    return _encode([(*_FIELDS(row), _rare(row)) if _has_rare(row) else _FIELDS(row) for row in rows])


def _has_rare(row: Score) -> bool:
    return bool(row.maintenance or row.forecast) or type(row) is PoolScore


def _rare(row: Score) -> dict[str, Any]:
    return {name: value for name in _RARE if (value := getattr(row, name, UNSET)) is not UNSET}


def _unpacked(data: bytes, span: tuple[int, int]) -> list[Score]:
    first, last = span
    rows = (fields for fields in _decode(data) if first <= fields[0] <= last)
    return [Score("", *fields) if len(fields) == len(_USUAL) else _with_rare(*fields) for fields in rows]


def _with_rare(*fields: Any) -> Score:
    named = {"series": "", **dict(zip(_USUAL, fields, strict=False)), **fields[-1]}
    return msgspec.convert(named, PoolScore if "peers_lower" in named else Score)


def _alike(rows: list[Score], sample: Value) -> list[Score]:
    """A series that has expired may come back with other dimensions, and a chart can draw only one kind."""
    if isinstance(sample, dict):
        keys = sample.keys()
        return [row for row in rows if row.value is None or (isinstance(row.value, dict) and row.value.keys() == keys)]
    if isinstance(sample, list):
        size = len(sample)
        return [row for row in rows if row.value is None or (isinstance(row.value, list) and len(row.value) == size)]
    return [row for row in rows if row.value is None or type(row.value) is float]
