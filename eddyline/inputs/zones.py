"""From wall-clock times to UTC. A wall time is the clock's reading in milliseconds, counted as if it were UTC."""

from collections.abc import Callable, Hashable
from datetime import datetime, timedelta
from functools import lru_cache
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from eddyline.arrays import Ints
from eddyline.config.settings import Settings, recipe, recipes

DAY = 86_400_000
MILLISECOND = timedelta(milliseconds=1)
WALL_EPOCH = datetime(1970, 1, 1)
#: A smaller step back in the repeated hour is a straggler, and not the clock being set back.
_SET_BACK = 300_000
_MOST_REMEMBERED = 1_000_000
_MOST_MATCHED = 1 << 16

#: Gives the name of a series' zone.
ZoneOf: TypeAlias = Callable[[str], str]


def zone_by_rule(settings: Settings) -> ZoneOf:
    """Each series' own `timezone`, which a `[[series]]` rule may have set."""
    zone, *others = {found.timezone for _, found in recipes(settings)}
    return lru_cache(_MOST_MATCHED)(lambda series: recipe(settings, series).timezone) if others else lambda series: zone


#: Of a series in a repeated hour: the furthest time that it has got to, and whether it has since stepped back.
Progress: TypeAlias = tuple[int, bool]


def advanced(known: Progress | None, time: int) -> tuple[Progress, bool]:
    """A series' progress after a time in the repeated hour, and whether that time is of the hour's second pass."""
    if known is None or abs(time - known[0]) > DAY:
        return (time, False), False
    furthest, stepped_back = known
    stepped_back = stepped_back or time <= furthest - _SET_BACK
    return (max(time, furthest), stepped_back), stepped_back or time == furthest


class Zone:
    """A time zone that tells the two passes of autumn's repeated hour apart by the order of each series' points."""

    def __init__(self, name: str, newest_first: bool = False) -> None:
        self._zone = None if name == "UTC" else ZoneInfo(name)
        self._newest_first = newest_first
        self._passes: dict[Hashable, Progress] = {}

    def readings(self, wall: int) -> tuple[int, int]:
        """The first and the last moment at which the clock shows this. They differ only in a repeated hour."""
        if self._zone is None:
            return wall, wall
        first = wall - self._offset(wall, 0)
        return first, max(first, wall - self._offset(wall, 1))

    def utc(self, wall: int, series: Hashable) -> int:
        first, last = self.readings(wall)
        known = self._passes.pop(series, None) if self._passes else None
        if first == last:
            return first
        if len(self._passes) >= _MOST_REMEMBERED:
            self._passes.clear()
        self._passes[series], again = advanced(known, -wall if self._newest_first else wall)
        return last if again != self._newest_first else first

    def utc_column(self, walls: Ints, series: Ints) -> Ints:
        """As `utc`. Only on the days when the clocks change are points taken one by one."""
        if self._zone is None:
            return walls
        times, changing = self._by_days(walls)
        for row in changing:
            times[row] = self.utc(int(walls[row]), int(series[row]))
        return times

    def column_readings(self, walls: Ints) -> tuple[Ints, Ints]:
        """As `readings`. On the days when the clocks change, each distinct minute is looked up."""
        if self._zone is None:
            return walls, walls
        first, changing = self._by_days(walls)
        last, (minutes, places) = first.copy(), np.unique(walls[changing] // 60_000 * 60_000, return_inverse=True)
        shifts = np.array(list(map(self.readings, minutes.tolist())), np.int64).reshape(-1, 2).T - minutes
        first[changing], last[changing] = walls[changing] + shifts[:, places]
        return first, last

    def _by_days(self, walls: Ints) -> tuple[Ints, Ints]:
        """The times by the offset at each day's start, and the rows of the days in which it changes."""
        days, day_of = np.unique(walls // DAY, return_inverse=True)
        starts = np.array([self._offset(day * DAY, 0) for day in days.tolist()], np.int64)
        ends = np.array([self._offset(day * DAY + DAY - 1, 1) for day in days.tolist()], np.int64)
        # Some zones change at midnight, where only the other reading of the first moment shows it.
        others = np.array([self._offset(day * DAY, 1) for day in days.tolist()], np.int64)
        return walls - starts[day_of], np.flatnonzero(((starts != ends) | (starts != others))[day_of])

    def _offset(self, wall: int, fold: int) -> int:
        moment = (WALL_EPOCH + wall * MILLISECOND).replace(tzinfo=self._zone, fold=fold)
        return (moment.utcoffset() or timedelta()) // MILLISECOND
