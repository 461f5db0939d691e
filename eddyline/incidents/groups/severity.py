"""Judges which groups are critical: by their weight, read against what their hosts or services usually do.

The constants were chosen on every other host of the data sets `asd` and `services`.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import TypeAlias

from eddyline.config.peers import ANY
from eddyline.config.settings import Settings, alerting, schema
from eddyline.incidents.groups.dismissals import Dismissals
from eddyline.incidents.groups.fleet import Fleet, Known
from eddyline.incidents.groups.stored import Member, OpenGroup, Share
from eddyline.inputs.names import SeriesName

DAY = 86_400_000
#: The days of the past that count.
MEMORY = 14
#: What is usual for a host is the weight that so many of its groups have reached in that time.
USUAL = 5
#: A group's standing is its weight over the sum of this and of half of what is usual.
QUIET = 2.0
#: The least standing that is critical at `_BASE` pages a day. It falls with the root of that setting.
LEAST_BAR, _BASE = 1.2, 8
#: With no past to go by, the bar of a fleet of more than so many series rises with this power of its size, as the
#: heaviest chance trouble of a day does.
_SMALL_FLEET, _BY_SIZE = 100, 0.15
#: Until a series has had so many steps its incidents weigh less, since its detector still mistakes what is rare.
MATURE = 256
#: The bar aims at this share of `pages_per_day`, since the next two weeks will not be just like the last.
_AIM = 0.8
#: Trouble that is back on the same series within so many milliseconds pages anew only if it weighs that much more.
SOON, WORSE = 2 * 3_600_000, 2
#: The tags that name a series' host or service, the more lasting first.
_HOMES = ("service", "service_name", "app", "deployment", "host", "hostname", "host_name", "node", "instance")
#: The share of an incident whose one point at zero may be chance. So many of those in one group are an outage.
DOUBTFUL, _AT_ONCE = "doubtful", 3
_PLAIN = {
    "source": "Eddyline cannot read its source",
    "silence": "a series that must not be silent is",
    "outage": "this is an outage: a value that is never near zero has fallen to it",
    "urgent": "little time is left",
    "rule": "a rule says so",
}

#: The highest figures of each day: the day, the group and the figure.
Past: TypeAlias = list[tuple[int, str, float]]


class Judge:
    """Takes each change of a group in the order of time. `past` and `changed` are for the grouper to store.

    `past` has the weights of earlier groups under `@` and their home, and their standings under `=` and their values
    of `alerts.per`. The bar comes only from days before the present one, so it is no quota that a bad day uses up.
    """

    def __init__(self, settings: Settings, fleet: Fleet, dismissals: Dismissals) -> None:
        self.settings, self.options = settings, schema(settings).alerts
        self.fleet, self.dismissals = fleet, dismissals
        self.past: dict[str, Past] = {}
        self.changed: set[str] = set()
        #: Other values of `pages_per_day` to try, each with the groups that would have paged. Not stored.
        self.trials: dict[float, set[str]] = {}
        self._day = 0
        self._bars: dict[tuple[str, float], float | None] = {}

    def admit(self, member: Member) -> None:
        """Note what a new member is held against. A young series is held against the past of its pool."""
        self._advance(member.start)
        if member.runs_out:
            return
        known = self.fleet.known[member.series]
        pool = self.fleet.known.get(member.pool, known)
        elder = pool if _maturity(pool, member.start) > _maturity(known, member.start) else known
        weights = self.past.get(_home(elder.series), ())
        usual = sorted((figure for _, group, figure in weights if group != member.group), reverse=True)[USUAL - 1 :]
        member.usual = usual[0] if usual else 0.0
        member.paged = max(one.paged_weight * (member.start <= one.paged_until) for one in (known, elder))

    def weigh(self, group: OpenGroup, member: Member) -> None:
        """Bring a member's share in its group up to date with its progress."""
        progress, fixed = member.state, alerting(self.settings, member.series).severity
        plain = progress.kind if progress.kind in _PLAIN else "outage" * progress.outage or "urgent" * progress.urgent
        plain = plain or "rule" * (fixed == "critical") or DOUBTFUL * progress.doubtful
        known = self.fleet.known.get(member.series)
        excused = not member.runs_out and self.dismissals.excuses(member, known)
        maturity = _maturity(known, member.start) if known else 1
        pool = self.fleet.known.get(member.pool)
        lent = max(_maturity(pool, member.start) - maturity, 0) if pool else 0
        counts = not excused and fixed != "warning"
        weight = 1000 * progress.weight * counts
        group.reweigh(member, Share(round(weight * maturity), plain * counts, excused, round(weight * lent)))

    def judge(self, group: OpenGroup, time: int) -> None:
        """Raise a group to critical if, as of the point at `time`, it has become so."""
        self._advance(time)
        header, size = group.header, len(group.members)
        header.standing = round(group.weight / (QUIET + group.usual / size / 2), 3)
        plain = next((cause for cause in _PLAIN if group.plain[cause]), "outage" * (group.plain[DOUBTFUL] >= _AT_ONCE))
        repeat = 2 * group.repeats > size and group.weight < WORSE * group.paged
        for pages, paged in self.trials.items():
            if plain or (not repeat and header.standing >= self._bar(group, pages)):
                paged.add(header.id)
        if header.critical_since is not None:
            return
        bar = self._bar(group, self.options.pages_per_day)
        if plain or (header.standing >= bar and not repeat):
            header.critical_since, header.why = (
                time,
                f"Critical, since {_PLAIN[plain] if plain else _heavy(group, bar)}.",
            )
        elif 2 * group.excused > size:
            header.why = "Only a warning, since its like has been dismissed as a false alarm."
        elif header.standing >= bar:
            header.repeat, header.why = True, "Only a warning, since the same trouble paged a short while ago."

    def note_over(self, group: OpenGroup, member: Member, time: int) -> None:
        """A member has recovered. With the last of them, the group becomes part of the past."""
        self._advance(time)
        if member.runs_out:
            return
        header, whole = group.header, group.recovered == len(group.members)
        if header.critical_since is not None or header.repeat:
            for one in group.members if whole else [member]:
                if known := self.fleet.known.get(one.series):
                    known.paged_until, known.paged_weight = time + SOON, max(group.weight, group.paged * header.repeat)
                    self.fleet.changed.add(one.series)
        if whole:
            for home in {_home(series) for one in group.members for series in (one.series, one.pool) if series}:
                self._remember(home, header.id, group.weight, USUAL)
            # Twice a day's allowance at most, or one bad day would set the bar for two weeks.
            most = math.ceil(2 * max([self.options.pages_per_day, *self.trials]))
            for key in self._keys(group.series):
                self._remember(key, header.id, header.standing, most)

    def _bar(self, group: OpenGroup, pages: float) -> float:
        """The lowest of those that concern a group."""
        group.bars |= self._keys(member.series for member in group.members[group.barred :])
        group.barred = len(group.members)
        return min(self._bar_of(key, pages) for key in group.bars)

    def _bar_of(self, key: str, pages: float) -> float:
        if (key, pages) not in self._bars:
            earlier = [entry for entry in self.past.get(key, ()) if entry[0] < self._day]
            standings = sorted((figure for _, _, figure in _highest(earlier, math.ceil(2 * pages))), reverse=True)
            allowed = math.ceil(_AIM * pages * (self._day - min((entry[0] for entry in earlier), default=self._day)))
            reached = standings[allowed - 1] if 0 < allowed <= len(standings) else 0.0
            self._bars[key, pages] = reached if earlier else None
        learned = self._bars[key, pages]
        least = LEAST_BAR * math.sqrt(_BASE / pages)
        return least * max(len(self.fleet) / _SMALL_FLEET, 1) ** _BY_SIZE if learned is None else max(least, learned)

    def _keys(self, series: Iterable[str]) -> set[str]:
        if not self.options.per:
            return {"="}
        labels = (alerting(self.settings, name).labels for name in series)
        return {"=" + "\n".join(found.get(tag, "") for tag in self.options.per) for found in labels}

    def _remember(self, key: str, group: str, figure: float, most: int) -> None:
        others = [entry for entry in self.past.get(key, ()) if entry[1] != group]
        self.past[key] = list(_highest([*others, (self._day, group, figure)], most))
        self.changed.add(key)

    def _advance(self, time: int) -> None:
        """A time that lies far back is that of a new past, after one from a wrong clock."""
        if (day := time // DAY) > self._day or day < self._day - MEMORY:
            self._day = day
            self._bars.clear()
            for key, entries in list(self.past.items()):
                if len(kept := [entry for entry in entries if abs(entry[0] - day) <= MEMORY]) < len(entries):
                    self.past[key] = kept
                    self.changed.add(key)
                if not kept:
                    del self.past[key]


def _highest(entries: Past, most: int) -> Iterator[tuple[int, str, float]]:
    """At most so many of each day."""
    taken = Counter[int]()
    for entry in sorted(entries, key=lambda entry: (-entry[2], entry)):
        taken[entry[0]] += 1
        if taken[entry[0]] <= most:
            yield entry


def _maturity(known: Known, time: int) -> float:
    return min(max(time - known.since, 0) / known.step_at(time) / MATURE, 1)


@lru_cache(1 << 17)
def _home(series: str) -> str:
    """Without a tag that names one, the series that differ only in what they measure are at home together."""
    name = SeriesName.parse(series)
    tags = {key: value for key, value in name.tags if value != ANY}
    place = name.metric[: max(name.metric.rfind("."), name.metric.rfind("/"), 0)]
    return "@" + next((f"{tag}={tags[tag]}" for tag in _HOMES if tag in tags), str(SeriesName(place, name.tags)))


def _heavy(group: OpenGroup, bar: float) -> str:
    size, usual = len(group.series), group.usual / len(group.members)
    minutes = round((max(member.state.time for member in group.members) - group.header.start) / 60_000)
    what = f"{size:,} series have" if size > 1 else "it has"
    lasting = f" for {minutes:,} minute{'s' * (minutes > 1)}" if minutes else " at once" * (size > 1)
    times = f", {group.weight / usual:.1f} times the usual trouble there" if group.weight > usual > 0 else ""
    return f"{what} been wrong{lasting}{times}: its standing is {group.header.standing:.1f}, and the bar {bar:.1f}"
