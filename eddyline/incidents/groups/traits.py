"""The traits of a series: whatever in its name another series can share."""

import re
from collections.abc import Callable
from typing import TypeAlias

from eddyline.config.peers import ANY
from eddyline.inputs.names import METRIC, SeriesName

#: The traits that some series have in common. The scope *holds* every series that has them all.
Scope: TypeAlias = frozenset[str]

#: The first character of a trait says what it is: a tag, a part of a dotted name, the name's last part, which says
#: what is measured, all but that part, which says where, or the separators between the parts.
_TAG, _PART, _WHAT, _WHERE, _DEPTH = "=", ".", "$", "@", "#"
#: What the series of all pools have, in place of the tags in which their members differ.
POOLS = frozenset("*")
#: Tags and parts past these are not looked at, so that no name can make grouping slow.
_MOST_TAGS, _MOST_PARTS = 32, 12
#: A part ends with a dot, or with a slash as in `FILE/COLUMN`.
_AFTER_SEPARATOR = re.compile(r"(?<=[./])")


def traits(series: str, is_pool: bool = False) -> Scope:
    """Tags, and the parts of a dotted name by position. Plain names, such as a wide file's columns, share a place."""
    name = SeriesName.parse(series)
    *path, last = _AFTER_SEPARATOR.split(name.metric)
    found = [_tag(key, value) for key, value in name.tags[:_MOST_TAGS] if not (is_pool and value == ANY)]
    found += POOLS if is_pool else ()
    found += [_part(position, part) for position, part in enumerate(path[:_MOST_PARTS])]
    return frozenset((*found, _WHAT + last, _depth(path), f"{_WHERE}{''.join(path)}{''.join(found)}"))


def is_mixed(scope: Scope) -> bool:
    """Whether its series differ both in what they measure and in where."""
    return not any(trait[0] in (_WHAT, _WHERE) for trait in scope)


def is_place(scope: Scope) -> bool:
    """Whether its series differ only in what they measure, as the metrics of one host do."""
    return any(trait[0] == _WHERE for trait in scope)


def shape(scope: Scope) -> str:
    """Which kinds of trait it has, whatever their values. The scopes of any two hosts have the same shape."""

    def kind(trait: str) -> str:
        head = trait.partition(":")[0]
        if trait[0] == _TAG:
            return trait[: len(head) + 1 + int(head[1:])]
        return head if trait[0] == _PART else trait[0]

    return " ".join(sorted(map(kind, scope)))


def visible(scope: Scope) -> Scope:
    """The traits that a row can show."""
    return frozenset(trait for trait in scope if trait[0] not in (_WHERE, _DEPTH))


def of_metric(scope: Scope) -> Scope:
    """The traits that come from the name before the braces."""
    return frozenset(trait for trait in scope if trait[0] in (_PART, _WHAT))


def shared_tags(scope: Scope, member: str, count: Callable[[Scope], int]) -> dict[str, str]:
    """The scope of several series, one of which is `member`, as tags. `count` gives the series that a scope holds.

    A tag that follows from a narrower one, as a host's region does, explains nothing and is left out.
    """
    name, kept = SeriesName.parse(member), visible(scope)
    held, tags = count(kept), {_tag(key, value): (key, value) for key, value in name.tags}
    pattern = _pattern(scope, name.metric)
    for width, trait in sorted(((count(frozenset([trait])), trait) for trait in kept & tags.keys()), reverse=True):
        if width > held and count(kept - {trait}) == held:
            kept -= {trait}
    return ({METRIC: pattern} if pattern else {}) | dict(pair for trait, pair in tags.items() if trait in kept)


def _pattern(scope: Scope, metric: str) -> str:
    """The metric, with `*` for the parts that differ. Empty if all do."""
    *path, last = _AFTER_SEPARATOR.split(metric)
    fixed, end = [_part(position, part) in scope for position, part in enumerate(path)], _WHAT + last in scope
    if not (end or any(fixed)):
        return ""
    if _depth(path) not in scope:  # One star stands for any number of parts.
        return f"{''.join(path[: [*fixed, False].index(False)])}*{last if end else ''}"
    head = (part if same else f"*{part[-1]}" for part, same in zip(path, fixed, strict=True))
    return "".join(head) + (last if end else "*")


def _depth(path: list[str]) -> str:
    return _DEPTH + "".join(part[-1] for part in path)


def _tag(key: str, value: str) -> str:
    return f"{_TAG}{len(key)}:{key}{value}"


def _part(position: int, part: str) -> str:
    return f"{_PART}{position}:{part}"
