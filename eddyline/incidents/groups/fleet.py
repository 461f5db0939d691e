"""The series that exist, and how often each has an incident by chance."""

import heapq
from collections.abc import Callable

import numpy as np
from msgspec import Struct

from eddyline.arrays import Floats, Ints
from eddyline.incidents.groups.sightings import ASSUMED_STEP, Sighting
from eddyline.incidents.groups.stored import Extremes
from eddyline.incidents.groups.traits import Scope, traits
from eddyline.records import MAX_TIME, MIN_TIME

#: Chance incidents fade from a series' rate over this many of its steps.
MEMORY = 5000
#: A fleet with no history is taken to have an incident in this many points.
PRIOR_POINTS = 1000
#: The latest so many absences of a series are kept.
_ABSENCES = 8

_COLUMNS = np.dtype([("since", "f8"), ("step", "f8"), ("measured", "f8"), ("chance", "f8"), ("latest", "f8")])


class Known(Struct, gc=False):
    """What is kept of a series."""

    series: str
    since: int
    step: int = 0
    measured: int = 0
    #: The start of its latest incident, and its chance incidents as they weighed then.
    latest: int = MIN_TIME
    chance: float = 0.0
    #: Whether it has expired, and is kept only for an incident that has no group yet.
    gone: bool = False
    #: From when to when it had ended, and was not counted.
    absences: list[tuple[int, int]] = []
    #: Until when new trouble counts as the return of some that has paged, and the weight of that.
    paged_until: int = MIN_TIME
    paged_weight: float = 0.0
    #: How bad its latest incidents were, by id, in case one of them is dismissed.
    extremes: dict[str, Extremes] = {}

    def is_absent(self, time: int) -> bool:
        return any(start <= time < end for start, end in self.absences)

    def step_at(self, time: int) -> int:
        return self.step if self.step and self.measured <= time else ASSUMED_STEP


class Fleet:
    """Answers for the moment that `advance` was last given, so that it does not matter how early a series is told of.

    A series that exists has a slot, under which it stands in the index of traits and in the columns that rates are
    summed from.
    """

    def __init__(self, pool_of: Callable[[str], str | None]) -> None:
        self.pool_of = pool_of
        self.known: dict[str, Known] = {}
        #: The series whose records must be stored again.
        self.changed: set[str] = set()
        self.time = MIN_TIME
        self._coming: list[tuple[int, str]] = []
        self._most_coming = 16
        #: Series that may have ended, and are counted only while they have just gone wrong.
        self._guests: list[str] = []
        self._slots: dict[str, int] = {}
        self._names: list[str] = []
        self._index: dict[str, set[int]] = {}
        self._columns = np.zeros(16, _COLUMNS)
        self._held: dict[Scope, set[int]] = {}
        self._rates: dict[Scope, float] = {}

    def __len__(self) -> int:
        return len(self._names)

    def traits(self, series: str) -> Scope:
        return traits(series, self.pool_of(series) == series)

    def add(self, known: Known) -> None:
        self.known[known.series] = known
        for time in (known.since, *(edge for absence in known.absences for edge in absence if edge < MAX_TIME)):
            self._expect(time, known.series)

    def sight(self, sighting: Sighting) -> None:
        if sighting.ended is not None or sighting.back is not None:
            self._note_absence(sighting)
            return
        if sighting.series not in self.known:
            self.add(Known(sighting.series, sighting.since))
        known = self.known[sighting.series]
        known.gone = False
        if sighting.step:
            known.step, known.measured = sighting.step, sighting.measured
            self._write(known)

    def remove(self, series: str) -> None:
        self.known.pop(series, None)
        self._prune()
        self._leave(series)

    def _note_absence(self, sighting: Sighting) -> None:
        if (known := self.known.get(sighting.series)) is None:
            return
        start = known.absences.pop()[0] if known.absences and known.absences[-1][1] == MAX_TIME else sighting.ended
        end = MAX_TIME if sighting.back is None else sighting.back
        if start is not None:
            known.absences = [*known.absences, (start, end)][-_ABSENCES:]
            self._expect(start if sighting.back is None else end, known.series)

    def _expect(self, time: int, series: str) -> None:
        """Look at that time whether the series exists."""
        heapq.heappush(self._coming, (time, series))
        self._prune()

    def _prune(self) -> None:
        """Drop the times that no longer matter, which pile up while no incident advances the fleet."""
        if len(self._coming) > self._most_coming or len(self._coming) > 4 * _ABSENCES * len(self.known):
            known = self.known.values()
            times = ((one.series, (one.since, *(edge for span in one.absences for edge in span))) for one in known)
            self._coming = sorted((time, series) for series, edges in times for time in edges if time < MAX_TIME)
            self._most_coming = 2 * len(self._coming) + 16

    def _leave(self, series: str) -> None:
        """Stop counting a series. The one in the last slot moves into its place."""
        if series in self._slots:
            slot, last = self._slots[series], self._names[-1]
            for name in {series, last}:
                self._unlist(name)
            self._names.pop()
            if last != series:
                self._list(last, slot)

    def advance(self, time: int, wrong: dict[str, int]) -> None:
        """Go to `time`. `wrong` has series that certainly exist, with the start of an incident."""
        self.time = time
        self._held.clear()
        self._rates.clear()
        due = [*wrong, *self._guests]
        for series, start in wrong.items():
            self.known.setdefault(series, Known(series, start))
        while self._coming and self._coming[0][0] <= time:
            due.append(heapq.heappop(self._coming)[1])
        for series in due:
            if (known := self.known.get(series)) is None:
                continue
            if series not in wrong and known.is_absent(time):
                self._leave(series)
            elif series not in self._slots:
                self._list(series, len(self._names))
        self._guests = [series for series in wrong if self.known[series].absences]

    def note(self, series: str, start: int, by_chance: bool) -> None:
        """Count an incident."""
        known = self.known[series]
        faded = known.chance * np.exp(-max(start - known.latest, 0) / known.step_at(start) / MEMORY)
        known.latest, known.chance = start, float(faded) + by_chance
        self._write(known)

    def count(self, scope: Scope) -> int:
        """The series that a scope holds."""
        slots = self._holding(scope)
        return len(self if slots is None else slots)

    def names(self, scope: Scope) -> list[str]:
        slots = self._holding(scope)
        return self._names[:] if slots is None else [self._names[slot] for slot in slots]

    def count_wrong(self, scope: Scope, since: int) -> int:
        """The series of a scope that have had an incident start since then."""
        latest: Floats = self._columns["latest"].astype(np.float64, copy=False)
        return int((latest[self._rows(scope)] >= since).sum())

    def rate(self, scope: Scope) -> float:
        """The chance that a point in a scope opens an incident. With little history, it is near the whole fleet's."""
        whole = self._holding(scope) is None
        key = frozenset() if whole else scope
        if key not in self._rates:
            rows = self._columns[: len(self)] if whole else self._columns.take(self._rows(scope))
            span = MEMORY * np.where((rows["step"] > 0) & (rows["measured"] <= self.time), rows["step"], ASSUMED_STEP)
            incidents = rows["chance"] * np.exp(-np.clip((self.time - rows["latest"]) / span, 0, 50))
            points = -MEMORY * np.expm1(-np.clip((self.time - rows["since"]) / span, 0, 50))
            # Summed as whole numbers, since a sum of floats would depend on the order of the slots.
            seen, tried = (int((column * 1024).astype(np.int64).sum()) / 1024 for column in (incidents, points))
            self._rates[key] = (seen + 1) / (tried + (PRIOR_POINTS if whole else 1 / self.rate(frozenset())))
        return self._rates[key]

    def _holding(self, scope: Scope) -> set[int] | None:
        """The slots of a scope, or None for all."""
        if scope not in self._held:
            sets = sorted((self._index.get(trait, set()) for trait in scope), key=len)
            if not (sets := [slots for slots in sets if len(slots) < len(self)]):
                return None
            self._held[scope] = sets[0].intersection(*sets[1:]) if sets[1:] else sets[0]
        return self._held[scope]

    def _rows(self, scope: Scope) -> Ints:
        slots = self._holding(scope)
        return np.arange(len(self)) if slots is None else np.fromiter(slots, np.int64, len(slots))

    def _list(self, series: str, slot: int) -> None:
        self._slots[series] = slot
        self._names[slot : slot + 1] = [series]
        if slot == len(self._columns):
            self._columns = np.resize(self._columns, 2 * slot)
        self._write(self.known[series])
        for trait in self.traits(series):
            self._index.setdefault(trait, set()).add(slot)

    def _unlist(self, series: str) -> None:
        slot = self._slots.pop(series)
        for trait in self.traits(series):
            self._index[trait].remove(slot)
            if not self._index[trait]:
                del self._index[trait]

    def _write(self, known: Known) -> None:
        if known.series in self._slots:
            row = known.since, known.step, known.measured, known.chance, known.latest
            self._columns[self._slots[known.series]] = row
