"""Places the incidents that began at one time: in the groups that are still growing, or in new ones."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping

from eddyline.incidents.groups.causes import Burst, Costs, bursts
from eddyline.incidents.groups.fleet import Fleet
from eddyline.incidents.groups.pools import PoolIncidents
from eddyline.incidents.groups.stored import Header, Member, OpenGroup
from eddyline.incidents.groups.traits import Scope, is_mixed, is_place, shape

#: A group that holds this share of its scope is plainly an event, and takes whatever else goes wrong there.
DENSE = 1 / 3
#: What a join must save, in nats, if it widens the scope of an announced group beyond one place.
WIDENING = 2.0
#: The steps that an event takes to set in. A burst that dwarfs a group, and comes later than this, is a new event.
ONSET = 4
#: A join lets the group grow for longer only if chance would have brought less than this share of as many incidents.
#: Chance then renews a group less than one time in four, so chains of chance incidents are short.
UNLIKELY = 0.25
#: However it is renewed, a group stops growing after this many times its patience.
LONGEST = 24
#: So many like events at one onset are no coincidence, but one event whose cause no tag names, as when hundreds of
#: hosts fail. Each must have at least `CROWD_SIZE` series, which chance seldom gives.
CROWD, CROWD_SIZE = 8, 3
#: A burst is compared with this many groups for each of its traits, the largest and latest.
COMPARED = 8


class Round:
    """`patience` gives the time for which a group goes on growing after an incident of a series."""

    def __init__(self, fleet: Fleet, growing: list[OpenGroup], patience: Callable[[str], int]) -> None:
        self.fleet = fleet
        self.patience = patience
        self.growing = sorted(growing, key=lambda group: (-len(group.series), -group.header.grown, group.header.id))
        #: The groups that gained members, by id. Those that are new have not `told` their size yet.
        self.touched: dict[str, OpenGroup] = {}
        self._members: dict[str, list[Member]] = defaultdict(list)
        self._having: dict[str, list[OpenGroup]] = defaultdict(list)
        #: The series that have no group yet, with their traits, and those of each pool that has itself gone wrong.
        self._unplaced: dict[str, Scope] = {}
        self._pooled: dict[str, list[str]] = {}

    def place(self, members: list[Member], pooled: PoolIncidents, groups: Mapping[str, OpenGroup]) -> None:
        """`members` are in the order of their starts, and the fleet is at the first. `groups` has all open ones."""
        for member in members:
            self._members[member.series].append(member)
        self._unplaced = {series: self.fleet.traits(series) for series in self._members}
        for series, (member, *_) in self._members.items():
            if member.pool in self._members:
                self._pooled.setdefault(member.pool, []).append(series)
        for key, names in pooled.groups_for(self._members, self.fleet.time).items():
            self._join(groups[key], self._burst(names))
        for group, names in self._plainly_theirs():
            if (burst := self._rest(Burst(group.scope, names))).series:
                self._join(group, burst)
        for group in self.growing:
            self._offer(group)
        found = bursts(self.fleet, self._unplaced)
        for kind, burst in self._crowds(found):
            if not (burst := self._rest(burst)).series:
                continue
            group = next((group for group in self.growing if group.header.crowd == kind), None) or self._found(burst)
            group.header.crowd = kind
            self._join(group, burst)
            self._offer(group)
        for burst in map(self._rest, found):
            if not burst.series:
                continue
            if (best := self._best_for(burst)) is None:
                self._offer(best := self._found(burst))
            self._join(best, burst)
        for group in self.touched.values():
            if not group.runs_out:
                self._count(group)

    def _burst(self, names: Iterable[str]) -> Burst:
        series = sorted(names)
        return Burst(frozenset.intersection(*(self._unplaced[name] for name in series)), series)

    def _rest(self, burst: Burst) -> Burst:
        """A pool that has gone wrong goes with its members, all with the first of them to be placed."""
        if not self._pooled:
            return burst
        names = {name for name in burst.series if name in self._unplaced}
        for pool in {self._members[name][0].pool for name in names}:
            names.update(name for name in self._pooled.get(pool, ()) if name in self._unplaced)
        return burst if names == set(burst.series) else self._burst(names) if names else Burst(burst.scope, [])

    def _plainly_theirs(self) -> list[tuple[OpenGroup, list[str]]]:
        """The series that lie in the scope of a dense group. The narrowest scope wins."""
        dense: dict[str, list[OpenGroup]] = defaultdict(list)
        for group in filter(self._is_dense, self.growing):
            rarest = min(group.scope, key=lambda trait: (self.fleet.count(frozenset([trait])), trait), default="")
            dense[rarest].append(group)
        taken: dict[str, tuple[OpenGroup, list[str]]] = {}
        for series, own in self._unplaced.items() if dense else ():
            if fitting := [group for trait in ("", *own) for group in dense.get(trait, ()) if group.scope <= own]:
                group = min(fitting, key=lambda group: (self.fleet.count(group.scope), group.header.id))
                taken.setdefault(group.header.id, (group, []))[1].append(series)
        return list(taken.values())

    def _crowds(self, found: list[Burst]) -> list[tuple[str, Burst]]:
        """Take out of `found` the bursts that are part of a crowd, and make one of those of each shape."""
        alike = defaultdict(list)
        for burst in found:
            if len(burst.series) >= CROWD_SIZE:
                alike[shape(burst.scope)].append(burst)
        if not alike:
            return []
        onset = self.fleet.time - ONSET * self.fleet.known[found[0].series[0]].step_at(self.fleet.time)
        earlier = Counter[str]()
        for group in self.growing:
            if group.header.crowd:
                earlier[group.header.crowd] += CROWD
            elif len(group.series) >= CROWD_SIZE and group.header.start >= onset:
                earlier[shape(group.scope)] += 1
        crowds = []
        for kind, parts in alike.items():
            if len(parts) + earlier[kind] >= CROWD:
                scope = frozenset.intersection(*(part.scope for part in parts))
                crowds.append((kind, Burst(scope, sorted(series for part in parts for series in part.series))))
        taken = {series for _, burst in crowds for series in burst.series}
        found[:] = [burst for burst in found if burst.series[0] not in taken]
        return crowds

    def _is_dense(self, group: OpenGroup) -> bool:
        return len(group.series) > 1 and len(group.series) >= DENSE * self.fleet.count(group.scope)

    def _offer(self, group: OpenGroup) -> None:
        for trait in ("", *group.scope):
            if len(self._having[trait]) < COMPARED:
                self._having[trait].append(group)

    def _best_for(self, burst: Burst) -> OpenGroup | None:
        """The group with which the burst is cheapest to describe, if that is cheaper than describing the two apart."""
        near = {group.header.id: group for trait in ("", *burst.scope) for group in self._having.get(trait, ())}
        saving, chosen = max(((self._saving(group, burst), key) for key, group in near.items()), default=(0.0, ""))
        return near[chosen] if saving > 0 else None

    def _saving(self, group: OpenGroup, burst: Burst) -> float:
        scope, size = group.scope & burst.scope, len(group.series)
        steps = self._steps_since(group, burst)
        if len(burst.series) > 2 * size and steps > ONSET:
            return 0.0
        costs = Costs(self.fleet, scope)
        apart = costs.least(group.scope, size) + costs.least(burst.scope, len(burst.series))
        together = costs.event(scope, size + len(set(burst.series) - group.series))
        widening = WIDENING if group.header.told and scope != group.scope and not is_place(scope) else 0.0
        return apart - together - math.log1p(steps) - widening

    def _steps_since(self, group: OpenGroup, burst: Burst) -> float:
        time = self.fleet.time
        idle = max(time - group.header.grown, group.header.start - time, 0)
        return idle / self.fleet.known[burst.series[0]].step_at(time)

    def _found(self, burst: Burst) -> OpenGroup:
        first = min((self._members[series][0] for series in burst.series), key=lambda member: (member.start, member.id))
        name = hashlib.blake2b(f"group {first.id}".encode(), digest_size=8).hexdigest()
        return OpenGroup(Header(name, sorted(burst.scope), first.start, first.start, first.start))

    def _join(self, group: OpenGroup, burst: Burst) -> None:
        header, members = group.header, [member for series in burst.series for member in self._members[series]]
        group.scope &= burst.scope
        header.start = min(header.start, *(member.start for member in members))
        if not header.told or self._renews(group, burst):
            last = max(members, key=lambda member: (member.start, member.id))
            patience = self.patience(last.series)
            header.grown = max(header.grown, last.start)
            header.until = max(header.until, min(last.start + patience, header.start + LONGEST * patience))
        for member in members:
            group.add(member)
            self._unplaced.pop(member.series, None)
        self.touched[header.id] = group

    def _renews(self, group: OpenGroup, burst: Burst) -> bool:
        """Whether a burst shows that the event is still spreading. In a mixed scope, a trickle never does."""
        if is_mixed(group.scope) and len(burst.series) < UNLIKELY * len(group.series):
            return False
        by_chance = self.fleet.rate(group.scope) * self.fleet.count(group.scope)
        return by_chance * max(self._steps_since(group, burst), 1) < UNLIKELY * len(burst.series)

    def _count(self, group: OpenGroup) -> None:
        """Teach the fleet its rates. The onset of a plain event counts as one incident, or it would pass for usual."""
        dense, first = self._is_dense(group), not group.header.told
        for series in sorted(self._members.keys() & group.series):
            for member in self._members[series]:
                if member.group == group.header.id:
                    late = member.start - group.header.start > ONSET * self.fleet.known[series].step_at(member.start)
                    self.fleet.note(series, member.start, by_chance=first or late or not dense)
                    first = False
