"""Turns a report's content into one HTML file, with its styles, its script and the charting library inside."""

import base64
import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from markupsafe import Markup

from eddyline.outputs.report.assets import CHART_SCRIPTS, asset, library, templates
from eddyline.outputs.report.chart import MOST_MARKS, Batches, Chart
from eddyline.outputs.report.members import LANES, GroupChart
from eddyline.records import Incident
from eddyline.version import __version__

#: A report lists at most this many incidents: no more than a chart marks, so that each one is marked.
MOST_LISTED = MOST_MARKS


@dataclass(frozen=True, slots=True)
class Table:
    """A titled table of text."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    #: Whether the columns after the first are figures, to be aligned right.
    numbers: bool = True


@dataclass(frozen=True, slots=True)
class View:
    """Incidents beside their charts. An evaluation has one for each detector."""

    name: str
    #: The worst of `all_incidents`, worst first.
    incidents: Sequence[Incident]
    all_incidents: int
    #: Some of `all_series`, and the words for how they were chosen.
    charts: Sequence[Chart]
    all_series: int
    choice: str
    #: In an evaluation, the ids of the listed incidents whose alert hit no labelled anomaly.
    false_alerts: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class Page:
    """A report's content."""

    title: str
    subtitle: str
    views: Sequence[View]
    figures: dict[str, int]
    #: The tables above the incidents and charts, and those below.
    opening: Sequence[Table] = ()
    closing: Sequence[Table] = ()
    #: In an evaluation, each detector's accuracy over time, by the number of the batch's first point.
    trends: dict[str, Batches] = field(default_factory=dict)
    #: The largest of `all_groups` that hold several series, largest first.
    groups: Sequence[GroupChart] = ()
    all_groups: int = 0
    #: The times of the first point and of the last.
    period: tuple[int, int] | None = None


def write_page(page: Page, directory: Path) -> Path:
    """Write `report.html`. A reader sees the old file or the new one, never a part."""
    scripts = [library(), *map(asset, (*CHART_SCRIPTS, "page.js"))]
    text = (
        templates()
        .get_template("report.html")
        .stream(
            page=page,
            lanes=LANES,
            version=__version__,
            style=Markup(asset("base.css") + asset("report.css")),
            scripts=[Markup(script) for script in scripts],
            # The page's policy lets only these scripts run, should any text ever get past the escaping.
            hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
        )
    )
    path, draft = directory / "report.html", directory / f".report-{os.getpid()}.html"
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(text)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path
