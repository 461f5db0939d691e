"""Asks for a stretch of time in the terms of the column that holds it, so that an index on the column is used."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import sqlalchemy as sql

from eddyline.errors import InputError
from eddyline.inputs.limits import shown
from eddyline.inputs.tables.timestamps import Notation, Stamps, read_stamps
from eddyline.inputs.times import UNITS
from eddyline.inputs.zones import MILLISECOND, WALL_EPOCH

_HOUR = 3_600_000
#: Times that are all multiples of this are taken for the starts of buckets, as `date_trunc` gives them.
_GRID = 5000
#: How much longer one bucket may be than another: a day has 23 to 25 hours, and a month 28 to 31 days.
_UNEVEN = 1.11


class TimeColumn:
    """It learns the column's type from `cells`, a sample as the driver gave it. Times are epoch milliseconds."""

    def __init__(self, name: str, cells: Sequence[Any], notation: Notation, timezone: str) -> None:
        self.column: sql.ColumnClause[Any] = sql.column(name)
        texts = pa.array(["" if cell is None else str(cell).strip() for cell in cells])
        stamps = read_stamps(texts, notation)
        valid = [cells[row] for row in np.flatnonzero(stamps.valid)]
        (kind, _), *_ = Counter(map(_kind, valid)).most_common(1) or [("", 0)]
        times = stamps.times[stamps.valid]
        self._kind, self._zone = kind, ZoneInfo(timezone) if stamps.local[stamps.valid].any() else None
        #: The offsets from UTC that the column's times may have, apart from those of the zone.
        self._offsets = set[int]() if stamps.local[stamps.valid].all() else {notation.offset or 0}
        if kind in ("number", "digits"):
            numbers = np.array([float(cell) for cell in valid if _kind(cell) == kind])
            ratio = np.median(times) * 1e6 / max(np.median(numbers), 1)
            self._nanoseconds = next((unit for unit in UNITS.values() if 0.9 < ratio / unit < 1.1), 0)
            kind = kind if self._nanoseconds else ""
        elif kind == "text":
            walls = read_stamps(pa.array([text[:19].rstrip("Z") for text in texts.to_pylist()]), Notation())
            offsets = (walls.times - stamps.times // 1000 * 1000)[stamps.valid & walls.valid & ~stamps.local]
            # A writer that is not on UTC may change to summer time.
            self._offsets |= {each + shift for each in set(offsets.tolist()) - {0} for shift in (-_HOUR, _HOUR)}
        if not kind:
            raise InputError(
                f"a live job asks for rows by their time, and times such as {shown(texts[0].as_py())} in {shown(name)} "
                "do not sort. Have the query give a timestamp, ISO 8601 text, or a Unix time."
            )
        #: The length of a bucket, or 0 if the times are moments.
        self.bucket = _bucket(stamps)

    def between(self, first: int, until: int) -> sql.ColumnElement[bool]:
        """Holds for the rows from `first` up to `until`, which are whole seconds. With offsets, for some others too."""
        low, high = self._bound(first + min(self._offsets_at(first))), self._bound(until + max(self._offsets_at(until)))
        if self._kind != "text":
            return sql.and_(self.column >= low, self.column < high)
        # Either a space or a T may follow the date. The first two conditions are for the index.
        spaced = sql.func.replace(self.column, "T", " ")
        return sql.and_(self.column >= low, self.column < high.replace(" ", "T"), spaced >= low, spaced < high)

    def _offsets_at(self, time: int) -> set[int]:
        near = [datetime.fromtimestamp((time + shift) / 1000, self._zone) for shift in (-_HOUR, _HOUR) if self._zone]
        return self._offsets | {(moment.utcoffset() or timedelta()) // MILLISECOND for moment in near}

    def _bound(self, time: int) -> Any:
        if self._kind in ("number", "digits"):
            number = time * 10**6 // self._nanoseconds
            return str(number) if self._kind == "digits" else number
        moment = WALL_EPOCH + time * MILLISECOND
        if self._kind == "text":  # Without its last zeros, it sorts before every spelling of the same time.
            return re.sub(r"( 00:00:00|(:00)+)$", "", moment.isoformat(" ", "seconds"))
        return moment.replace(tzinfo=UTC) if self._kind == "zoned" else moment


def _kind(cell: Any) -> str:
    if isinstance(cell, date):
        return "zoned" if isinstance(cell, datetime) and cell.tzinfo else "wall"
    if not isinstance(cell, str):
        return "number"
    return "text" if re.match(r"\d{4}-\d\d-\d\d", cell) else "digits" if re.fullmatch(r"\d+(\.\d*)?", cell) else ""


def _bucket(stamps: Stamps) -> int:
    times = np.unique(stamps.times[stamps.valid])
    if (times % _GRID).any():
        return 0
    steps = np.diff(times) if len(times) > 1 else np.array([60_000])
    return int(steps[steps <= steps.min() * _UNEVEN].max())
