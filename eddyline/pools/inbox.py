"""The points that wait for those of other members, and how far they can be taken to be complete."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from eddyline.arrays import LARGEST, Floats, Ints, State
from eddyline.pools.contributions import Contribution
from eddyline.pools.loss import MOST_LOST
from eddyline.records import MAX_TIME, MIN_TIME

#: Points are taken about so many at a time, between which members that have long gone are forgotten.
_SLAB = 20_000


class Inbox:
    def __init__(self) -> None:
        #: Each point's member, as a place in `names`.
        self.names: list[str] = []
        self.owners: Ints = np.zeros(0, np.int64)
        self.times: Ints = np.zeros(0, np.int64)
        self.values: Floats = np.zeros(0)
        #: The times at which members have ended, and the wall-clock times at which later and later times were heard.
        self.ends: list[int] = []
        self.heard: list[list[int]] = []
        #: The members that have ended, each with the time, for as long as the pool may still wait for them.
        self.ended: dict[str, int] = {}
        #: All up to this time has been taken.
        self.settled = MIN_TIME - 1

    def add(self, contributions: Sequence[Contribution], latest: int = MAX_TIME) -> None:
        """Points that come after their time was settled are left out, and so are those past `latest`."""
        known = {name: place for place, name in enumerate(self.names)}
        places = [known.setdefault(contribution.series, len(known)) for contribution in contributions]
        owners = np.repeat(np.array(places, np.int64), [len(contribution.times) for contribution in contributions])
        times = np.fromiter(
            chain.from_iterable(contribution.times for contribution in contributions), np.int64, len(owners)
        )
        values = np.array(list(chain.from_iterable(contribution.values for contribution in contributions)), np.float64)
        kept = (times > self.settled) & (times <= latest)
        self.names = list(known)
        self.owners = np.concatenate((self.owners, owners[kept]))
        self.times = np.concatenate((self.times, times[kept]))
        self.values = np.concatenate((self.values, values[kept].clip(-LARGEST, LARGEST)))
        for contribution in contributions:
            if contribution.ended is not None and contribution.ended <= latest:
                self.ends.append(contribution.ended)
                self.ended[contribution.series] = contribution.ended

    def hear(self, now: int, contributions: Sequence[Contribution], latest: int) -> None:
        """Note that some of the contributions that were added came at the wall-clock time `now`."""
        times = (
            max(contribution.times) if contribution.times else contribution.ended for contribution in contributions
        )
        time = max((time for time in times if time is not None and time <= latest), default=MIN_TIME - 1)
        if time > (self.heard[-1][1] if self.heard else self.settled):
            self.heard.append([now, time])

    def horizon(self, present: dict[str, int], rest: int, soon_by: int, late_by: int) -> int:
        """The time up to which the points are complete.

        That is what every member has reached, if it was heard by the wall-clock time `soon_by`. Members that are
        behind are waited for only until `late_by` covers it, unless they are so many that the pool would seem lost.
        """
        reached = np.full(len(self.names), MIN_TIME)
        np.maximum.at(reached, self.owners, self.times)
        newest = present | {
            name: time for name, time in zip(self.names, reached.tolist(), strict=True) if time > MIN_TIME
        }
        times = sorted(time + rest for name, time in newest.items() if time > self.ended.get(name, MIN_TIME))
        soon, late = (max((time for at, time in self.heard if at <= by), default=MIN_TIME) for by in (soon_by, late_by))
        if not times:
            return soon
        return max(min(soon, times[0]), min(late, times[-math.ceil(MOST_LOST * len(times))]))

    def take(self, horizon: int) -> Iterator[tuple[Ints, Ints, Floats]]:
        """The owners, times and values of the points up to a time, in slabs that end with all points of a time."""
        order = np.argsort(self.times, kind="stable")
        times = self.times[order]
        start, stop = 0, int(np.searchsorted(times, horizon, "right"))
        while start < stop:
            end = int(np.searchsorted(times, times[min(start + _SLAB, stop) - 1], "right"))
            yield self.owners[order[start:end]], times[start:end], self.values[order[start:end]]
            start = end
        places, self.owners = np.unique(self.owners[order[stop:]], return_inverse=True)
        self.names = [self.names[place] for place in places.tolist()]
        self.times, self.values = times[stop:], self.values[order[stop:]]
        self.settled = max(self.settled, horizon)
        self.heard = [mark for mark in self.heard if mark[1] > self.settled]

    def take_ends(self, until: int) -> list[int]:
        due, self.ends = sorted(end for end in self.ends if end <= until), [end for end in self.ends if end > until]
        return due

    def snapshot(self) -> State:
        return dict(vars(self))

    def restore(self, state: State) -> None:
        vars(self).update(state)
