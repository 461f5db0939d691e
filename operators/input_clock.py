"""How far the input has gone on, by its points' times. That tells the end of a series from an outage of the input."""

from collections import deque

from eddyline.inputs.names import SeriesName
from eddyline.records import MIN_TIME
from state.keyed import Live

#: A point this many milliseconds ahead of the wall clock has a wrong clock.
_AHEAD = 3_600_000
#: The tags by which the series of one sender are known.
_SENDER = ("job", "instance", "host_name", "k8s_pod_name", "container_name")
#: The most seconds for which the clock's past is kept. If the reading lags by more, ends are noticed later.
_MEMORY = 3600


class InputClock:
    """Knows only the points that one instance of Detect has taken since it started."""

    def __init__(self) -> None:
        self.latest = MIN_TIME
        #: The time that has passed with points coming. An outage of the whole input adds no more than a step.
        self._flowed = 0
        #: A second of the wall clock with both figures at its end, for the seconds that are not settled yet.
        self._recent: deque[tuple[int, int, int]] = deque(maxlen=_MEMORY)
        self._settled = (MIN_TIME, 0)
        self._heard_at: dict[str, int] = {}
        #: The newest point of each sender, followed only for those that have series which are silent while idle.
        self._senders: dict[tuple[str | None, ...], int] = {}

    def advance(self, live: Live, points: int, now: float) -> None:
        """Note that a series has taken points, of which the newest may be later than all before."""
        time = live.engine.newest
        if self.latest < time <= now * 1000 + _AHEAD:
            live.step = live.step or live.engine.step
            self._flowed += min(time - self.latest, points * live.step)
            self.latest, second = time, int(now) + 1
            if self._recent and self._recent[-1][0] == second:
                self._recent.pop()
            self._recent.append((second, time, self._flowed))

    def settle(self, until: int) -> None:
        """Whatever was sent along with the points that came before this wall-clock time has come too.

        Only those points count against another series. A backlog moves the clock a long way with its first series.
        """
        while self._recent and self._recent[0][0] * 1000 <= until:
            self._settled = self._recent.popleft()[1:]

    def hear(self, live: Live) -> None:
        """Note now and then that a series is still there."""
        engine = live.engine
        self._heard_at[engine.series] = self._flowed
        if engine.idle_step or self._senders:
            sender = _sender(engine.series)
            if engine.idle_step or sender in self._senders:
                self._senders[sender] = max(self._senders.get(sender, MIN_TIME), min(engine.newest, self.latest))

    def passed(self, live: Live) -> int:
        """The time up to which a series should have had points. One that always lags is given its lag."""
        latest, flowed = self._settled
        return min(latest, live.engine.newest + flowed - self._heard_at.get(live.engine.series, 0))

    def sender_alive(self, series: str) -> int:
        """The latest time at which any series of the same sender had a point."""
        return min(self._senders.setdefault(_sender(series), MIN_TIME), self._settled[0])

    def forget(self, series: str) -> None:
        self._heard_at.pop(series, None)
        if self._senders:
            self._senders.pop(_sender(series), None)


def _sender(series: str) -> tuple[str | None, ...]:
    return tuple(map(dict(SeriesName.parse(series).tags).get, _SENDER))
