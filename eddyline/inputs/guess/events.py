"""Tells a table of raw events, such as a row for each request, from one of metrics."""

import shlex

import numpy as np

from eddyline.errors import InputError
from eddyline.inputs.guess import words
from eddyline.inputs.guess.columns import Column
from eddyline.inputs.guess.keys import Evidence
from eddyline.inputs.guess.values import may_be_metric

#: Fewer rows may be irregular by chance.
_ENOUGH = 100
#: Words for what an event is about, the best for a series first, and for who or what it is.
_KINDS = ("route", "endpoint", "event", "action", "operation", "path", "url", "uri", "country", "method", "level")
_SUBJECTS = frozenset(("order", "request", "trace", "user", "customer", "session", "transaction", "payment", "click"))
_DURATIONS = frozenset(("duration", "latency", "elapsed", "took", "time", "ms"))
_AMOUNTS = frozenset(("amount", "price", "total", "revenue", "bytes", "quantity"))
_WINDOWS = {"1m": 60_000, "5m": 300_000, "1h": 3_600_000}
#: A suggested window holds at least so many events, and a suggested `--by` has at most so many values.
_FULL, _FEW = 5, 50


class RawEvents(InputError):
    """Rows that would mean nothing if they were scored as they are."""

    def __init__(self, flags: str, command: str = "backtest INPUT") -> None:
        self.flags = flags
        super().__init__(
            "its rows look like raw events, and not like measurements at regular times. Count them in windows:\n"
            f"  eddyline {command} {flags} --output out\n"
            "To score each row as it is, name the columns with --value-column."
        )

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


def event_flags(columns: dict[int, Column], keys: list[int], values: list[int], head: Evidence) -> tuple[str, bool]:
    """The flags that would aggregate rows that may be events, or else nothing, and whether they surely are.

    `head` has consecutive rows, and the others are what would be read as series and values.
    """
    if len(head.rows) < _ENOUGH:
        return "", False
    named = {place: set(words.words(column.heading)) for place, column in columns.items()}
    statuses = [place for place, column in columns.items() if _is_http_status(column, named[place])]
    kinds = [place for word in _KINDS for place, column in columns.items() if word in named[place] and column.is_text]
    subjects = [
        place
        for place, column in columns.items()
        if named[place] & _SUBJECTS and (column.is_text or words.names_identifier(column.heading))
    ]
    amounts = [place for place in values if named[place] & _AMOUNTS]
    irregular = _is_irregular(head, [place for place in keys if place not in statuses])
    is_plain = any(columns[place].word in words.VALUE for place in values)
    if is_plain and not (statuses or subjects):
        return "", False
    if not (set(statuses) & set(values) or (irregular and (statuses or kinds or subjects or amounts or not values))):
        return "", False
    step = np.ptp(head.times) / len(head.times)
    flags = ["--every", next((text for text, length in _WINDOWS.items() if length >= _FULL * step), "1d")]
    few = [
        place
        for place in (*kinds, *keys, *columns)
        if columns[place].is_text and 1 < len(columns[place].distinct) <= _FEW
    ]
    flags += [part for place in few[:1] for part in ("--by", columns[place].heading)]
    durations = [place for place in values if named[place] & _DURATIONS and may_be_metric(columns[place])]
    forms = ("share({}>=500)", statuses), ("p95({})", durations), ("sum({})", amounts)
    for measure in ("count", *(form.format(columns[found[0]].heading) for form, found in forms if found)):
        flags += ["--measure", measure]
    return shlex.join(flags), irregular and not is_plain and bool(statuses or kinds or subjects or not values)


def _is_http_status(column: Column, named: set[str]) -> bool:
    is_named = bool(named & {"status", "code", "statuscode"})
    return is_named and column.is_whole and column.share(99, 600) > 0.95 and column.share(199, 400) > 0.3


def _is_irregular(head: Evidence, keys: list[int]) -> bool:
    """Whether the rows of a series share times or keep no step. A table of minutes that lacks some does keep one."""
    order = np.argsort(head.times, kind="stable")
    groups = head.groups(keys)[order]
    times = head.times[order][np.argsort(groups, kind="stable")]
    steps = np.diff(times)[np.diff(np.sort(groups)) == 0]
    if len(steps) * 2 < len(times):
        return bool(keys) and _is_irregular(head, [])
    if (steps == 0).mean() > 0.1:
        return True
    return bool(np.gcd.reduce(steps) < 10_000 and (np.abs(steps / np.median(steps) - 1) < 0.25).mean() < 0.5)
