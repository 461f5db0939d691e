"""Holds back the incidents of members' own detectors that their pool can explain.

A member's detector knows nothing of warming up, of the autoscaler or of who leads. So an incident that opens at such a
time is *held*. It comes out if the member leaves its place among its peers or the pool goes wrong too, and otherwise
closes unheard. At any other time an incident passes as it is.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping

from msgspec import Struct
from msgspec.structs import replace

from eddyline.incidents.progress import Progress
from eddyline.pools.contributions import Outcome, Own
from eddyline.pools.tables import SHELTERED, UNUSUAL
from eddyline.records import Incident


class Held(Struct):
    opened: Incident
    progress: list[Progress] = []
    closed: Incident | None = None
    judged: bool = False


class Excuses(Struct):
    #: What waits for its round, in the order of time.
    queue: list[Own] = []
    held: dict[str, Held] = {}
    #: The starts of open incidents that were held for a while. The grouper takes incidents in the order of these.
    starts: dict[str, int] = {}

    @property
    def watched(self) -> set[str]:
        """The members on which it needs verdicts."""
        return {row.series for _, row, _ in self.queue if row} | {held.opened.series for held in self.held.values()}

    def take(self, own: Iterable[Own]) -> None:
        self.queue = sorted([*self.queue, *own], key=_order)

    def judge(self, time: int, flags: Mapping[str, int], wrong: bool, out: Outcome) -> None:
        """Go through a round, with the `flags` of the members that had a point in it. `wrong` is of the pool."""
        self.pass_on(time, out, holding=True)
        for key, held in list(self.held.items()):
            found = flags.get(held.opened.series)
            unexplained = found is not None and (wrong or found & UNUSUAL)
            if unexplained or not (held.judged or (found or 0) & SHELTERED):
                self._release(self.held.pop(key), time, out)
            elif held.closed:
                del self.held[key]
            else:
                held.judged, held.progress = True, held.progress[-1:]

    def pass_on(self, time: int, out: Outcome, holding: bool = False) -> None:
        """Take what is due by `time`. Unless a round is `holding` them for its verdict, new incidents pass."""
        due = bisect_right(self.queue, time, key=lambda own: own[0])
        for _, row, progress in self.queue[:due]:
            if progress and progress.id in self.held:
                self.held[progress.id].progress.append(progress)
            elif progress:
                out.news.append(progress)
            elif row and row.id in self.held:
                self.held[row.id].closed = row
                if not holding:
                    del self.held[row.id]
            elif row and holding and row.end is None:
                self.held[row.id] = Held(row)
            elif row:
                self._pass(row, out)
        del self.queue[:due]

    def _release(self, held: Held, time: int, out: Outcome) -> None:
        if held.judged:
            self.starts[held.opened.id] = time
            last = {news.over: replace(news, time=time) for news in held.progress}
            held.progress = list(last.values())
        out.news += held.progress
        for row in filter(None, (held.opened, held.closed)):
            self._pass(row, out)

    def _pass(self, row: Incident, out: Outcome) -> None:
        if row.id in self.starts:
            row.start = self.starts[row.id]
            if row.end is not None:
                row.end = max(row.end, self.starts.pop(row.id))
        out.incidents.append(row)


def _order(own: Own) -> tuple[int, int]:
    """At one time an incident opens, makes progress, and closes."""
    time, row, _ = own
    return time, 1 if row is None else 0 if row.end is None else 2
