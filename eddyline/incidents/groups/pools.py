"""Keeps together the incidents of a pool, of its members, and of a member against its peers."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping

from eddyline.incidents.groups.stored import PEER, Member

#: An incident that has not recovered draws the others of its pool to its group for so many milliseconds, which a slow
#: rolling deploy may take. Any longer, and a pod that is odd for good would swallow tomorrow's trouble.
_DRAWS = 3_600_000


class PoolIncidents:
    """The incidents of open groups that are in a pool. `patience` is as for a `Round`."""

    def __init__(self, patience: Callable[[str], int]) -> None:
        self.patience = patience
        self._held: dict[str, dict[str, dict[str, Member]]] = {}

    def add(self, member: Member) -> None:
        if member.pool:
            self._held.setdefault(member.pool, {}).setdefault(member.series, {})[member.id] = member

    def remove(self, member: Member) -> None:
        pool = self._held.get(member.pool, {})
        if pool.get(member.series, {}).pop(member.id, None) and not pool[member.series]:
            del pool[member.series]
            if not pool:
                del self._held[member.pool]

    def groups_for(self, wrong: Mapping[str, list[Member]], time: int) -> dict[str, list[str]]:
        """For open groups, by id, the series of a round that must join them.

        A pool's own incident ties all its members. A peer incident ties only its series, or two hosts that fail apart
        would be one event.
        """
        by_pool, found = defaultdict(list), defaultdict[str, list[str]](list)
        for series, members in wrong.items():
            if members[0].pool in self._held:
                by_pool[members[0].pool].append(series)
        for pool, names in by_pool.items():
            patience = self.patience(names[0])
            earlier = list(self._drawing(pool, pool, time, patience))
            if pool in wrong and not earlier:
                earlier = [
                    one for name in list(self._held.get(pool, ())) for one in self._drawing(pool, name, time, patience)
                ]
            if earlier:
                found[_commonest(earlier)] += names
                continue
            for series in names:
                earlier = list(self._drawing(pool, series, time, patience))
                if earlier and any(one.opened.kind == PEER for one in (*earlier, *wrong[series])):
                    found[_commonest(earlier)].append(series)
        return dict(sorted(found.items()))

    def _drawing(self, pool: str, series: str, time: int, patience: int) -> Iterator[Member]:
        """Only those whose groups cannot have closed yet in a live job, so that a backtest does the same."""
        for member in list(self._held.get(pool, {}).get(series, {}).values()):
            lasting = member.progress is not None and not member.progress.over
            if time <= member.start + max(patience, _DRAWS * lasting):
                yield member
            elif time > member.start + max(patience, _DRAWS):
                self.remove(member)


def _commonest(members: list[Member]) -> str:
    counts = Counter(member.group for member in members)
    return max(counts, key=lambda group: (counts[group], group))
