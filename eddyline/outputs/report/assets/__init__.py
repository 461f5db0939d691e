"""What the report and the live page share: the charts' scripts, the styles, and how a template spells things."""

from importlib.metadata import distribution
from pathlib import Path

import jinja2
import msgspec
from markupsafe import Markup

from eddyline.outputs.incidents import is_ongoing
from eddyline.records import Group, Incident
from eddyline.terminal import clock, printable

#: The scripts that draw series and groups, with the `library`.
CHART_SCRIPTS = ("clock.js", "charts.js", "marks.js", "groups.js", "pinch.js")

_HERE = Path(__file__).parent
#: What follows the length of trouble that did not simply pass.
_ENDINGS = {
    "end-of-input": ", and still going at the end of the input",
    "series-ended": ", until its points stopped",
    "new-normal": ", and then became the new normal",
}


def asset(name: str) -> str:
    return (_HERE / name).read_text("utf-8")


def library() -> str:
    """plotly.js."""
    return Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js"))).read_text("utf-8")


def templates(*folders: Path) -> jinja2.Environment:
    """The templates here and in some more folders. Whatever they are given stays text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*folders, _HERE]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"clock": _clock, "lasting": _lasting, "score": _score, "json": _json, "count": count}
    environment.filters["duration"] = _duration
    environment.tests["ongoing"] = is_ongoing
    return environment


def count(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun, as in "1 point" and "2,000 points"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def _clock(time: int) -> Markup:
    """In UTC, until clock.js spells it in the reader's zone."""
    return Markup('<time data-time="{}">{} UTC</time>').format(time, clock(time))


def _json(content: object) -> Markup:
    """JSON that cannot end the script element that holds it."""
    return Markup(msgspec.json.encode(content).replace(b"<", b"\\u003c").decode())


def _lasting(incident: Incident | Group) -> str:
    if incident.end is None:
        return "still open"
    length = _duration(incident.end - incident.start) if incident.end > incident.start else "one point"
    return length + _ENDINGS.get(incident.ended_by or "", "")


def _duration(milliseconds: int) -> str:
    seconds = milliseconds / 1000
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:g} s"


def _score(score: float) -> str:
    """With as many digits as it takes to tell the score from 1."""
    return next((text for digits in range(3, 17) if not (text := f"{score:.{digits}f}").startswith("1")), "1")
