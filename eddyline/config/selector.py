"""Which series a rule is for."""

import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any

from msgspec import Struct

from eddyline.errors import SettingsError
from eddyline.inputs.names import METRIC, SeriesName, Tags

_LITERAL = re.compile(r"[^*?[]*")


class Selector(Struct, frozen=True):
    """Shell patterns for a series' whole name and for some of its tags, all of which must match.

    A series that lacks a tag matches only the empty pattern for it. `__name__` stands for the name before the braces.

    >>> selector = Selector.of("cpu*", {"host": "db*"})
    >>> [selector.matches(name) for name in ("cpu{host=db1,region=eu}", "cpu{host=web1}", "cpu")]
    [True, False, False]
    """

    pattern: str = "*"
    tags: Tags = ()
    #: Whether it may match nothing without a remark.
    optional: bool = False

    @classmethod
    def of(cls, match: object, tags: Mapping[str, Any], optional: object = False) -> "Selector":
        """From a rule's `match`, which is None if it has none, and its `tags`."""
        if not (isinstance(match, str) or (match is None and tags)):
            raise SettingsError(
                'Each rule needs a `match` with a name pattern, such as match = "cpu.*", '
                'or `tags`, such as tags = { host = "db*" }.'
            )
        for key, pattern in tags.items():
            if type(pattern) not in (str, int):
                raise SettingsError(f'Setting tags.{key}: expected a pattern in quotes, such as "db*".')
        if not isinstance(optional, bool):
            raise SettingsError("Setting optional: expected true or false, without quotes.")
        patterns = tuple(sorted((key, str(value)) for key, value in tags.items()))
        return cls("*" if match is None else match, patterns, optional)

    def matches(self, series: str) -> bool:
        if not fnmatchcase(series, self.pattern):
            return False
        present = SeriesName.parse(series).all_tags if self.tags else {}
        return all(fnmatchcase(present[key], pattern) if key in present else not pattern for key, pattern in self.tags)

    def __str__(self) -> str:
        # The digest in a run's manifest is made from this, so a plain `match` must stay as it is.
        return f"{self.pattern} where {' and '.join(map('='.join, self.tags))}" if self.tags else self.pattern


class Selectors:
    """Finds those of many selectors that match a series, without trying each.

    Each is filed under the longest beginning that one of its patterns spells out. That of a tag goes before that of
    a name, which many rules tend to share.

    >>> Selectors([Selector.of("disk*", {}), Selector.of(None, {"host": "db*"}), Selector()]).matching("cpu{host=db1}")
    [1, 2]
    """

    def __init__(self, selectors: Iterable[Selector]) -> None:
        self._selectors = list(selectors)
        #: Their places by the tag, which is None for the whole name, by the length of the beginning, and by its text.
        self._places: dict[tuple[str | None, int], dict[str, list[int]]] = {}
        for place, selector in enumerate(self._selectors):
            patterns = [(None, selector.pattern), *selector.tags]
            beginnings = [(key, _LITERAL.findall(pattern)[0]) for key, pattern in patterns]
            key, text = max(
                beginnings, key=lambda pair: (pair[0] != METRIC and bool(pair[0] and pair[1]), len(pair[1]))
            )
            self._places.setdefault((key, len(text)), {}).setdefault(text, []).append(place)
        self._tagged = any(key is not None for key, _ in self._places)

    def matching(self, series: str) -> list[int]:
        """Their places, in order."""
        tags = SeriesName.parse(series).all_tags if self._tagged else {}
        filed = (
            places.get((series if key is None else tags.get(key, ""))[:length], ())
            for (key, length), places in self._places.items()
        )
        return sorted(place for places in filed for place in places if self._selectors[place].matches(series))
