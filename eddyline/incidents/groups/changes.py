"""The recent changes, and which of them concern a group."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from msgspec import Struct

from eddyline.config.peers import ANY
from eddyline.inputs.names import METRIC, SeriesName
from eddyline.records import Change, Turnover

#: A change is recent for so many milliseconds, or for so many steps if that is longer.
RECENT, RECENT_STEPS = 3_600_000, 3
#: It may be dated this long after the first anomaly, since clocks differ and a point may stand for a whole window.
SLACK = 60_000
#: The latest so many changes are kept for each set of tags, for so many sets. A group lists so many.
MOST_KEPT, MOST_SCOPES, MOST_LISTED = 50, 20_000, 5
#: A change of this age is half as likely as one that has just been made.
_HALVING = 300_000
#: The pools of a service see one deploy begin within so many milliseconds. What is earlier was another.
_AT_ONCE = 300_000
#: One that names its series is so many times as likely as one for the whole job, and a release as new pods alone.
_AIMED, _RELEASE = 4, 2

#: What all tellings of one change have in common.
_Name: TypeAlias = tuple[str, str]


class Heard(Struct, gc=False):
    """A note or a turnover, as it is kept."""

    time: int
    what: str
    #: The time from which it is known.
    known: int
    #: A turnover's tag and its new value, which are the same in every pool and however it is worded.
    turned: tuple[str, str] | None = None

    @property
    def name(self) -> _Name:
        return self.turned or ("", self.what)


def scoped(change: Change | Turnover) -> tuple[str, Heard]:
    """Its scope, which is the tags of the series that it concerns, as text. A turnover concerns all of a service."""
    if isinstance(change, Change):
        return _scope(change.tags.items()), Heard(change.time, change.what, change.time)
    pool = SeriesName.parse(change.pool)
    tags = [tag for tag in pool.tags if tag[1] != ANY] or [(METRIC, pool.metric)]
    return _scope(tags), Heard(change.time, change.what, change.known, (change.tag, change.new))


class Changes:
    """Takes changes in the order in which they are known. `changed` has the scopes that must be stored again."""

    def __init__(self) -> None:
        self.by_scope: dict[str, list[Heard]] = {}
        self.changed: set[str] = set()
        #: The scopes by the keys of their tags, and then by the values.
        self._index: dict[tuple[str, ...], dict[tuple[str | None, ...], str]] = {}

    def add(self, scope: str, change: Heard) -> None:
        others = [one for one in self.by_scope.get(scope, ()) if (one.time, one.name) != (change.time, change.name)]
        self.by_scope[scope] = sorted([*others, change], key=lambda one: (one.time, one.name))[-MOST_KEPT:]
        self.changed.add(scope)
        if len(self.by_scope) > MOST_SCOPES:
            for old in sorted(self.by_scope, key=lambda key: (self.by_scope[key][-1].time, key))[: MOST_SCOPES // 10]:
                del self.by_scope[old]
                self.changed.add(old)
            self.reindex()
        else:
            self._list(scope)

    def reindex(self) -> None:
        self._index = {}
        for scope in self.by_scope:
            self._list(scope)

    def before(self, labels: Iterable[Mapping[str, str]], first: int, onset: int) -> tuple[list[Heard], bool]:
        """The changes from `first` to `onset` that concern any series with these labels, the likeliest first.

        Also whether the likeliest concerns at least half of the series.
        """
        if not self._index:
            return [], False
        alike = Counter(tuple(self._scopes(own)) for own in labels)
        concerned, found, aimed = Counter[_Name](), defaultdict(list), set[_Name]()
        for scopes, count in alike.items():
            names = set[_Name]()
            for scope in scopes:
                recent = [one for one in self.by_scope[scope] if first <= one.time <= onset + SLACK]
                latest = {one.name: one.time for one in recent}
                for change in recent:
                    if change.time >= latest[change.name] - _AT_ONCE:
                        found[change.name].append(change)
                names |= latest.keys()
                aimed |= latest.keys() if scope != _scope(()) else set()
            concerned.update(dict.fromkeys(names, count))

        def odds(change: Heard) -> tuple[float, _Name]:
            fit = _AIMED ** (change.name in aimed) * _RELEASE ** bool(change.name[1])
            return -concerned[change.name] * fit / (abs(onset - change.time) + _HALVING), change.name

        listed = sorted(map(_merged, found.values()), key=odds)[:MOST_LISTED]
        return listed, bool(listed) and 2 * concerned[listed[0].name] >= alike.total()

    def _scopes(self, labels: Mapping[str, str]) -> list[str]:
        found = (scopes.get(tuple(map(labels.get, keys))) for keys, scopes in self._index.items())
        return [scope for scope in found if scope]

    def _list(self, scope: str) -> None:
        tags = json.loads(scope)
        self._index.setdefault(tuple(tags), {})[tuple(tags.values())] = scope


def since(change: Heard, onset: int) -> str:
    """The words that name a change in a reason. They say when, and claim no cause.

    >>> since(Heard(0, "deploy api v4", 0), 360_000)
    'since "deploy api v4", 6 minutes earlier'
    """
    minutes = round((onset - change.time) / 60_000)
    count, unit = (minutes, "minute") if minutes < 120 else (round(minutes / 60), "hour")
    when = f"{count} {unit}{'s' * (count > 1)} earlier" if count > 0 else "in the same minute"
    return f"since {change.what}, {when}" if change.turned else f'since "{change.what}", {when}'


def _merged(tellings: list[Heard]) -> Heard:
    """One deploy, as several pools have told it: from its earliest sign, and in the latest words."""
    last = max(tellings, key=lambda one: (one.known, one.what))
    return Heard(min(one.time for one in tellings), last.what, last.known, last.turned)


def _scope(tags: Iterable[tuple[str, str]]) -> str:
    return json.dumps(dict(sorted(tags)))
