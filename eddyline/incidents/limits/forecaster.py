"""Keeps the past of a series that has limits, forecasts every five minutes, and says how much danger there is."""

import math

import numpy as np
from numpy.typing import NDArray

from eddyline.arrays import Floats, Ints, State
from eddyline.incidents.limits import trend as trends
from eddyline.incidents.limits.trend import FASTER, FINE, FINE_BINS, HOUR, HOURS, MINUTE, SHARE, TREND
from eddyline.kernels import kernel
from eddyline.records import MAX_TIME, MIN_TIME, Forecast

SAFE, WARNING, URGENT = 0, 1, 2
#: Little time is left within this share of the horizon. The danger has passed with so many times the horizon left.
_LITTLE, _AMPLE = 1 / 6, 1.5
#: It must have passed for this long. A fall may pause for half as long as it has lasted, and at most over a weekend.
_CALM, _PAUSE = 10 * MINUTE, 60 * HOUR
#: A series that stops with this share of the room that it had at its warning is as good as full.
_FULL = 0.05
#: The spans between the times of a drawn forecast.
_DRAWN = 48
_NEVER = 2 * MAX_TIME

#: One limit. Values and limit are multiplied by `sign`, so that lower is worse, and their difference is the *room*.
_SIDE = np.dtype(
    [
        ("sign", np.float64),
        ("limit", np.float64),
        # The lowest value of each bin, newest first. The first is of the bin that has not ended yet.
        ("fine", np.float64, 1 + FINE_BINS),
        ("hours", np.float64, 1 + HOURS),
        ("hourly", TREND),  # what the hours alone show
        ("found", TREND),
    ]
)
_ALARM = np.dtype(
    [
        ("time", np.int64),  # of the latest point
        ("level", np.int64),
        ("side", np.int64),  # the limit that comes first, the trend towards it, and when it is reached
        ("trend", TREND),
        ("due", np.int64),
        ("seen", np.int64),  # when that trend was last found
        ("full", np.float64),  # the room that is as good as none
        ("danger", np.int64),  # when there last was any
    ]
)


class Forecaster:
    """Follows the dimension that is nearest to each limit. Its state is 11 kB for a limit, however long it runs."""

    __slots__ = ("alarm", "horizon", "sides")

    def __init__(self, low: float | None, high: float | None, horizon: int) -> None:
        limits = [(sign, sign * limit) for sign, limit in ((1, low), (-1, high)) if limit is not None]
        self.horizon = horizon
        self.sides, self.alarm = np.zeros(len(limits), _SIDE), np.zeros(1, _ALARM)
        self.sides["sign"], self.sides["limit"] = zip(*limits, strict=True)
        self.sides["fine"] = self.sides["hours"] = np.nan
        self.alarm["time"], self.alarm["due"] = MIN_TIME, _NEVER

    @property
    def level(self) -> int:
        return int(self.alarm["level"].item())

    @property
    def pace(self) -> float:
        """How much room is used in a millisecond."""
        return float(self.alarm["trend"]["pace"].item())

    def take(self, times: Ints, values: Floats) -> tuple[list[float], bool]:
        """Take points up to one that is news: it changes the `level`, or begins an hour in which there is danger.

        Gives the seconds left at each point that was taken, or NaN, and whether the last is news.
        """
        left = np.empty(len(times))
        size, news = _take(self.sides, self.alarm, self.horizon, times, values, left)
        return left[:size].tolist(), news

    def forecast(self) -> Forecast | None:
        """From the latest point on, if the series is heading for a limit or is there."""
        alarm = self.alarm[0]
        if alarm["due"] == _NEVER:
            return None
        side, trend, now, due = self.sides[alarm["side"]], alarm["trend"], int(alarm["time"]), int(alarm["due"])
        times = sorted({now + (due - now) * step // _DRAWN for step in range(_DRAWN + 1)})
        rooms = np.zeros((3, len(times)))
        if due > now:
            shape = trends.rhythm(trend, side["hours"][1:])
            for row, pace in zip(rooms, ("pace", "fastest", "slowest"), strict=True):
                row[:] = [trends.room_at(trend, shape, trend[pace], time) for time in times]
            rooms[0, -1] = 0
        values = side["sign"] * (side["limit"] + rooms) + 0.0
        limit = float(side["sign"] * side["limit"])
        return Forecast(limit, due, times, values[0].tolist(), values.min(axis=0).tolist(), values.max(axis=0).tolist())

    def calm(self) -> None:
        """Go back to `SAFE`. If the danger goes on, that is news again."""
        self.alarm["level"] = SAFE

    def learn(self, times: Ints, values: Floats) -> None:
        """Take points that have been scored already."""
        while len(times):
            size = len(self.take(times, values)[0])
            times, values = times[size:], values[size:]
        self.calm()

    def take_over(self, old: "Forecaster") -> bool:
        """Keep the past of each side that still has a limit. True if no limit has changed, and so all is kept."""
        if self.sides[["sign", "limit"]].tolist() == old.sides[["sign", "limit"]].tolist():
            self.restore(old.snapshot())
            return True
        for side in self.sides:
            for earlier in old.sides[old.sides["sign"] == side["sign"]]:
                side["fine"], side["hours"], side["hourly"]["width"] = earlier["fine"], earlier["hours"], 0
        return False

    def snapshot(self) -> State:
        return {"sides": self.sides, "alarm": self.alarm}

    def restore(self, state: State) -> None:
        self.sides, self.alarm = state["sides"], state["alarm"]


@kernel
def _take(
    sides: NDArray[np.void], alarms: NDArray[np.void], horizon: int, times: Ints, values: Floats, left: Floats
) -> tuple[int, bool]:
    alarm = alarms[0]
    for row in range(len(times)):
        time, level = times[row], alarm["level"]
        # A clock that goes back ends no bin.
        bins, hours = max(time // FINE - alarm["time"] // FINE, 0), max(time // HOUR - alarm["time"] // HOUR, 0)
        alarm["time"] = time
        for side in sides:
            value = _worst(side, values[row])
            _add(side["fine"], bins, value)
            _add(side["hours"], hours, value)
            if bins:
                _search(side, time, hours > 0, SHARE / 2 if level else SHARE)
        if bins:
            _judge(sides, alarm, horizon, values[row])
        left[row] = math.nan if alarm["due"] == _NEVER else max(alarm["due"] - time, 0) // 1000
        if alarm["level"] != level or (level and hours):
            return row + 1, True
    return len(times), False


@kernel
def _add(bins: Floats, ended: int, value: float) -> None:
    """The point that ends a bin belongs to it, so that a forecast knows the latest point however rare points are."""
    if ended:
        for age in range(len(bins) - 1, -1, -1):
            bins[age] = bins[age - ended] if age >= ended else math.nan
    bins[min(ended, 1)] = np.fmin(bins[min(ended, 1)], value)


@kernel
def _search(side: np.void, time: int, hourly: bool, share: float) -> None:
    hours = side["hours"][1:] - side["limit"]
    if hourly:
        side["hourly"]["width"] = 0
        trends.find(side["hourly"], time, hours, HOUR, hours, share)
    side["found"] = side["hourly"]
    trends.find(side["found"], time, side["fine"][1:] - side["limit"], FINE, hours, share)


@kernel
def _judge(sides: NDArray[np.void], alarm: np.void, horizon: int, point: Floats) -> None:
    now, level, kept = alarm["time"], alarm["level"], alarm["trend"]
    alarm["due"], believed, nearest = _NEVER, False, math.inf
    for number, side in enumerate(sides):
        # With the bin before, so that one stray point pages nobody.
        room = np.fmax(_worst(side, point), side["fine"][2]) - side["limit"]
        watched = level and number == alarm["side"]
        paused = watched and _pauses(side["found"], kept, alarm["seen"], now)
        trend, due = kept if paused else side["found"], _NEVER
        if room <= 0 and (watched or (side["hours"] > side["limit"]).any()):
            due = now
        elif trend["width"]:
            _follow(trend, now, room)
            due = min(now + trends.time_left(trend, trends.rhythm(trend, side["hours"][1:]), now), MAX_TIME)
        if watched and room <= alarm["full"]:
            alarm["danger"] = now
        if due < alarm["due"]:
            alarm["due"], alarm["side"], alarm["trend"], believed, nearest = due, number, trend, not paused, room
    left = alarm["due"] - now
    if believed:
        alarm["seen"] = now
    if left <= horizon * (_AMPLE if level else 1):
        alarm["danger"] = now
        if not level:
            alarm["full"] = _FULL * max(nearest, 0)
        alarm["level"] = max(level, URGENT if left <= _LITTLE * horizon and (believed or not left) else WARNING)
    elif now - alarm["danger"] >= _CALM:
        alarm["level"] = SAFE


@kernel
def _pauses(found: np.void, kept: np.void, seen: int, now: int) -> bool:
    """Whether the trend that was warned of is only taken to pause. It then stands still, without a rhythm."""
    if found["width"] and FASTER * found["pace"] >= kept["pace"]:
        if found["pace"] < FASTER * kept["pace"]:
            found["since"] = min(found["since"], kept["since"])
        return False
    if not kept["width"] or now - seen > min((seen - kept["since"]) // 2, _PAUSE):
        return False
    kept["width"], kept["time"] = FINE, now
    return True


@kernel
def _worst(side: np.void, point: Floats) -> float:
    return float(point.min() if side["sign"] > 0 else -point.max())


@kernel
def _follow(trend: np.void, now: int, room: float) -> None:
    """Move a trend to a series that has since stepped below it, or has been given more room than it ever regains."""
    fallen = trend["pace"] * (now - trend["time"])
    trend["trough"] = min(max(trend["trough"], room - 2 * trend["swing"] - trend["pace"] * HOUR), room + fallen)
