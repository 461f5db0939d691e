"""The `[events]` table of the settings, and the language of its measures."""

import re
from typing import Annotated, NamedTuple

from msgspec import Meta

from eddyline.config.units import Duration, milliseconds
from eddyline.parts import Params

_CALL = re.compile(r"(count|share|sum|mean|min|max|distinct|median|p(?:100|\d\d?(?:\.\d+)?))\s*\((.+)\)", re.DOTALL)
_QUOTED = r"\"[^\"]*\"|'[^']*'"
_TEST = re.compile(
    rf"""\s*({_QUOTED}|[^<>=!"'()&|]+?)\s*(?:(<=|>=|!=|==?|<|>)\s*({_QUOTED}|[^<>=!"'()&|\s][^<>="'()&|]*?))?"""
    r"(?:\s+((?i:and|or))\s+|\s*\Z)"
)
_LONGEST_WAIT = 300_000
_LONGEST_MEASURE = 500


class Comparison(NamedTuple):
    """A field against a constant. With no operator the field itself must be true."""

    field: str
    operator: str
    constant: str
    #: The constant as a number, unless it is quoted or is none.
    number: float | None


class Measure(NamedTuple):
    """What is asked of the events of a window.

    >>> Measure.parse("p99.9(duration)")[1:4]
    ('percentile', 'duration', 0.999)
    """

    #: As it was typed, which names its series.
    text: str
    kind: str
    #: The field or the condition.
    argument: str = ""
    quantile: float = 0.0
    #: An event meets the condition if it meets all comparisons of any of these.
    condition: tuple[tuple[Comparison, ...], ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Measure":
        text = text.strip()
        if text in ("count", "count()", "count(*)"):
            return cls(text, "count")
        if len(text) > _LONGEST_MEASURE or not (call := _CALL.fullmatch(text)) or not call[2].strip():
            raise ValueError(
                "a measure must be count, count(CONDITION), share(CONDITION), or sum, mean, min, max, distinct or a "
                f"percentile of a field, such as p95(duration) or p99.9(duration), not {text[:100]!r}"
            )
        kind, argument = call[1].replace("median", "p50"), call[2].strip()
        if kind in ("count", "share"):
            return cls(text, kind, argument, condition=_condition(argument))
        if kind[0] == "p":
            return cls(text, "percentile", _unquoted(argument), float(f"{kind[1:]}e-2"))
        return cls(text, kind, _unquoted(argument))

    @property
    def fields(self) -> list[str]:
        return [test.field for tests in self.condition for test in tests] or [self.argument] * bool(self.argument)


class EventSettings(Params, frozen=True):
    every: Annotated[
        Duration | None, Meta(description="Read each row as a raw event, and measure them in windows this long.")
    ] = None
    by: Annotated[str | list[str], Meta(description="The fields whose values get series of their own.")] = []
    measures: Annotated[
        str | list[str],
        Meta(description="Such as `share(status>=500)`, `sum(amount)` or `p95(duration)`. By default `count`."),
    ] = []
    lateness: Annotated[
        Duration | None,
        Meta(description="How long a live window waits for stragglers. By default half of `every`, and at most 5m."),
    ] = None
    max_keys: Annotated[int, Meta(ge=1, le=1_000_000, description="The most combinations of values in `by`.")] = 10_000

    def __post_init__(self) -> None:
        milliseconds(self.lateness or 0, "lateness")
        if self.every is None and (self.by or self.measures):
            raise ValueError("by and measures need the length of a window, such as --every 1m")
        if self.every is not None and (self.window < 1000 or self.window % 1000):
            raise ValueError("every must be a whole number of seconds, and at least 1s")
        if not all(self.keys):
            raise ValueError("by must name a field")
        self.wanted  # noqa: B018, since it raises for a bad measure

    @property
    def window(self) -> int:
        """`every` in milliseconds, or 0 if the input is not raw events."""
        return milliseconds(self.every or 0, "every")

    @property
    def wait(self) -> int:
        """The lateness in milliseconds."""
        return min(self.window // 2, _LONGEST_WAIT) if self.lateness is None else milliseconds(self.lateness)

    @property
    def keys(self) -> list[str]:
        return _distinct(self.by)

    @property
    def wanted(self) -> list[Measure]:
        return list(map(Measure.parse, _distinct(self.measures) or ["count"]))

    @property
    def fields(self) -> list[str]:
        """Every field that is read, but for the time."""
        return _distinct([*self.keys, *(field for measure in self.wanted for field in measure.fields)])


def _distinct(texts: str | list[str]) -> list[str]:
    return list(dict.fromkeys(map(str.strip, [texts] if isinstance(texts, str) else texts)))


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


def _condition(text: str) -> tuple[tuple[Comparison, ...], ...]:
    choices: list[list[Comparison]] = [[]]
    start = 0
    while start < len(text):
        if not (found := _TEST.match(text, start)):
            raise ValueError(f"a condition must be like status>=500 or level=error and host!=a, not {text!r}")
        field, operator, constant, joint = found.groups("")
        number = float(constant) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", constant) else None
        if operator[:1] in ("<", ">") and number is None:
            raise ValueError(f"{operator} must be followed by a number, not {constant!r}")
        choices[-1].append(Comparison(_unquoted(field), operator.replace("==", "="), _unquoted(constant), number))
        choices += [[]] * (joint.lower() == "or")
        start = found.end()
    return tuple(map(tuple, choices))
