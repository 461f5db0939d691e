"""How the job is doing, as far as its outputs tell."""

import time
from sqlite3 import Connection
from typing import NamedTuple

from jobs.services.committed import stall_limit
from jobs.services.serve.points import AHEAD, ENDED, PATIENCE, Series

#: A job or a series is late after this many steps without a point, plus so many milliseconds for delays and commits.
_STEPS, _DELAY = 3, 120_000
#: Noise is judged over the last week of points.
NOISE_SPAN = 7 * 86_400_000
_LEAST_NOISE = 3


class Pulse(NamedTuple):
    #: Those that have not ended.
    series: int
    points: int
    #: The time of the newest point, and the step of its series.
    newest: int
    step: int

    @property
    def late_at(self) -> int:
        """When the job counts as late if no newer point has come."""
        return self.newest + _STEPS * self.step + _DELAY

    def stalled_at(self, heard: int) -> int:
        """When the job counts as stalled. One that is far behind is not, while its scores are `heard` to come."""
        return max(self.newest, heard) + stall_limit(self.step)


class Some(NamedTuple):
    """The first few of `total` series, by name."""

    total: int
    listed: list[tuple[str, Series]]


def pulse(db: Connection) -> Pulse | None:
    """None before the first point. A series whose clock runs far ahead does not hide that the job is behind."""
    series, points = db.execute("SELECT count(*), sum(points) FROM series").fetchone()
    if not series:
        return None
    newest, step = db.execute("SELECT max(last), step FROM series WHERE last <= ?", (_now() + AHEAD,)).fetchone()
    if newest is None:
        newest, step = db.execute("SELECT min(last), step FROM series").fetchone()
    (ended,) = db.execute(f"SELECT count(*) FROM series WHERE {ENDED}", (newest,)).fetchone()
    return Pulse(series - ended, points, newest, step)


def warming(db: Connection, newest: int, most: int) -> Some:
    return _some(db, f"warming AND NOT {ENDED}", "points DESC", most, newest)


def lagging(db: Connection, newest: int, most: int) -> Some:
    """The series that have fallen behind the others, the latest to do so first. One that stays away is dropped."""
    heard = f"copied + {PATIENCE} > (SELECT max(copied) FROM series)"
    return _some(db, f"last + ? * step < ? AND {heard}", "last DESC", most, _STEPS, newest - _DELAY)


def noisiest(db: Connection, newest: int, most: int) -> list[tuple[str, int]]:
    """Series with their number of incidents."""
    return db.execute(
        "SELECT series, count(*) AS count FROM incidents INDEXED BY incidents_by_end "
        "WHERE open IN (0, 1) AND until >= ? GROUP BY series HAVING count >= ? ORDER BY count DESC, series LIMIT ?",
        (newest - NOISE_SPAN, _LEAST_NOISE, most),
    ).fetchall()


def _some(db: Connection, where: str, order: str, most: int, *values: int) -> Some:
    (total,) = db.execute(f"SELECT count(*) FROM series WHERE {where}", values).fetchone()
    chosen = f"SELECT name, series.* FROM series JOIN names USING (id) WHERE {where} ORDER BY {order}, name LIMIT ?"
    return Some(total, [(name, Series(*fields)) for name, *fields in db.execute(chosen, (*values, most))])


def _now() -> int:
    return int(time.time() * 1000)
