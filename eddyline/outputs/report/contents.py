"""The report of an output directory. It streams: memory grows with the number of series, and not of points."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple, TypeAlias

import msgspec
from msgspec.structs import replace

from eddyline.errors import InputError
from eddyline.inputs.names import SeriesName
from eddyline.inputs.notes import NOTES, read_folder
from eddyline.outputs import groups, incidents, streams
from eddyline.outputs.disk import explaining_full_disk
from eddyline.outputs.report.assets import count
from eddyline.outputs.report.chart import MOST_CHARTS, MOST_MARKS, Chart, blamed, marked, point_budget, severity
from eddyline.outputs.report.members import (
    LANES,
    MOST_GROUPS,
    SPARE_LANES,
    GroupChart,
    Lane,
    LaneCutter,
    first_wrong,
    span_of,
)
from eddyline.outputs.report.page import MOST_LISTED, Page, Table, View, write_page
from eddyline.outputs.report.pools import Pools
from eddyline.outputs.report.thinning import Thinner
from eddyline.outputs.tally import Tally, tally_scores
from eddyline.parallel import each
from eddyline.records import Change, Drift, Group, Incident, Rejected, Score
from eddyline.terminal import printable

#: A stream, and the one of its files that holds a series, if that is known.
_Place: TypeAlias = tuple[str, str | None]


class _Drawn(NamedTuple):
    series: str
    points: int
    incidents: list[Incident]
    drift: list[Drift]


@dataclass(slots=True)
class _Events:
    """The incidents and drift events of a series, drawn or not."""

    #: Below that of any incident until there is one.
    worst: tuple[float, int, int, str] = (-1.0, 0, 0, "")
    incidents: int = 0
    drift: int = 0


def write_report(directory: Path, tallies: dict[str, Tally] | None = None, workers: int = 1) -> Path:
    """Write `report.html` into an output directory, from the rows that are committed, and return its path.

    `tallies` spare a pass over the scores, for a caller who has made it. Where they name each series' file, several
    `workers` share out those files.
    """
    try:
        page = _read(directory, tally_scores(directory) if tallies is None else tallies, workers)
    except msgspec.DecodeError as error:
        raise InputError(
            f"{directory} holds a file that is damaged, or is not an output of Eddyline: {error}. Move it away."
        ) from None
    with explaining_full_disk(directory, "The outputs are whole, but the report was not written."):
        return write_page(page, directory)


def _read(directory: Path, tallies: dict[str, Tally], workers: int) -> Page:
    events: defaultdict[str, _Events] = defaultdict(_Events)
    still_open = 0
    for incident in incidents.latest(directory):
        own = events[incident.series]
        own.incidents, own.worst = own.incidents + 1, max(own.worst, severity(incident))
        still_open += incidents.is_ongoing(incident)
    pools = Pools(directory)
    scored = dict(sorted((tallies | pools.tallies).items()))
    drawn = heapq.nlargest(MOST_CHARTS, scored, key=lambda name: (events[name].worst, scored[name].top_score))
    drift, worst = _drift(directory, events, drawn), _worst(directory, drawn)
    all_groups = groups.latest(streams.rows(directory, "groups", Group))
    several = [group for group in all_groups if group.size > 1]
    cutters = _cutters(directory, heapq.nlargest(MOST_GROUPS, several, key=groups.weight), scored)
    places = {name: ("pools" if name in pools.tallies else "scores", own.file) for name, own in scored.items()}
    wanted = [_Drawn(name, scored[name].points, worst[name], drift[name]) for name in drawn]
    charts, lanes = _charts(directory, places, wanted, [one for _, members in cutters for one in members], workers)
    for chart in charts:
        own = events[chart.series]
        chart.caption = f"{count(own.incidents, 'incident')} · {count(own.drift, 'drift event')}"
    together = [
        GroupChart(group, members[0].span, [lanes[member.incident.id] for member in members])
        for group, members in cutters
    ]
    odd = [
        (member.incident.series, lane)
        for (_, members), chart in zip(cutters, together, strict=True)
        for member, lane in zip(members, chart.lanes, strict=True)
        if member.incident.kind == "peer"
    ]
    pools.add_peers([*((chart.series, chart) for chart in charts), *odd])
    _add_changes(directory, pools, all_groups, charts)
    total = sum(own.incidents for own in events.values())
    rejected, reasons = _rejections(directory)
    figures = ({"Groups": len(all_groups)} if all_groups else {}) | {
        "Incidents": total,
        "Still open": still_open,
        "Series with incidents": sum(own.incidents > 0 for own in events.values()),
        "Series": len(tallies),
        **({"Pools": len(pools.tallies)} if pools.tallies else {}),
        "Points": sum(tally.points for tally in tallies.values()),
        "Drift events": sum(own.drift for own in events.values()),
        "Rejected": rejected,
    }
    remark, period = "No points were scored.", None
    if scored:
        remark, period = "", (min(own.first for own in scored.values()), max(own.last for own in scored.values()))
    if warming := sum(tally.top_score < 0 for tally in tallies.values()):
        remark = f"No score yet for {count(warming, 'series', 'series')}: the detector needs more points."
    listed = heapq.nlargest(MOST_LISTED, incidents.latest(directory), key=severity)
    view = View("", listed, total, charts, len(scored), "most anomalous")
    closing = [reasons] if rejected else []
    return Page(
        "Incident report",
        remark,
        [view],
        figures,
        closing=closing,
        groups=together,
        all_groups=len(several),
        period=period,
    )


def _drift(directory: Path, counts: defaultdict[str, _Events], drawn: Sequence[str]) -> dict[str, list[Drift]]:
    """Count every drift event, and keep an even sample of those of the drawn series."""
    kept: dict[str, list[Drift]] = {name: [] for name in drawn}
    strides = dict.fromkeys(drawn, 1)
    for event in streams.rows(directory, "drift", Drift):
        own, events = counts[event.series], kept.get(event.series)
        if events is not None and own.drift % strides[event.series] == 0:
            events.append(event)
            if len(events) == 2 * MOST_MARKS:
                del events[1::2]
                strides[event.series] *= 2
        own.drift += 1
    return kept


def _cutters(directory: Path, drawn: list[Group], scored: dict[str, Tally]) -> list[tuple[Group, list[LaneCutter]]]:
    """Each group, with a cutter for each member to draw. While a job runs, some may have none yet."""
    wanted = {key for group in drawn for key in group.incidents}
    known = {row.id: row for row in (incidents.latest(directory) if wanted else ()) if row.id in wanted}
    found, spare = [], SPARE_LANES
    for group in drawn:
        if members := first_wrong(
            [known[key] for key in group.incidents if key in known and known[key].series in scored]
        )[: LANES + spare]:
            spare -= max(len(members) - LANES, 0)
            tallies = [scored[member.series] for member in members]
            step = min((tally.last - tally.first) / tally.points for tally in tallies)
            span = span_of(group, max(tally.last for tally in tallies), step, members)
            brief = replace(group, series=list(map(printable, group.series)), incidents=[])
            found.append((brief, [LaneCutter(member, span) for member in members]))
    return found


def _charts(
    directory: Path, places: dict[str, _Place], drawn: list[_Drawn], cutters: list[LaneCutter], workers: int
) -> tuple[list[Chart], dict[str, Lane]]:
    """The charts, and the lanes by their incidents. Only the files that hold their series are read."""
    work = defaultdict[_Place, tuple[list[_Drawn], list[LaneCutter]]](lambda: ([], []))
    for own in drawn:
        work[places[own.series]][0].append(own)
    for cutter in cutters:
        work[places[cutter.incident.series]][1].append(cutter)
    calls = [(directory, place, point_budget(len(drawn)), *wanted) for place, wanted in work.items()]
    found = [result for _, result in each(_draw, calls, workers)]
    charts = {chart.series: chart for some, _ in found for chart in some}
    return [charts[own.series] for own in drawn], {key: lane for _, some in found for key, lane in some.items()}


def _worst(directory: Path, drawn: Sequence[str]) -> dict[str, list[Incident]]:
    """At least the incidents that a chart can mark, the worst first."""
    worst: dict[str, list[Incident]] = {name: [] for name in drawn}
    for incident in incidents.latest(directory):
        if (found := worst.get(incident.series)) is not None:
            found.append(incident)
            if len(found) == 2 * MOST_MARKS:
                found[:] = heapq.nlargest(MOST_MARKS, found, key=severity)
    return {name: sorted(found, key=severity, reverse=True) for name, found in worst.items()}


def _draw(
    directory: Path, place: _Place, budget: int, drawn: list[_Drawn], cutters: list[LaneCutter]
) -> tuple[list[Chart], dict[str, Lane]]:
    thinners = {
        own.series: Thinner(own.points, budget, [row.start for row in own.incidents], blamed(own.incidents))
        for own in drawn
    }
    lanes = {series: list[LaneCutter]() for series in thinners}
    for lane in cutters:
        lanes.setdefault(lane.incident.series, []).append(lane)
    for batch in streams.batches(directory, place[0], Score, place[1]):
        found = defaultdict[str, list[Score]](list)
        for series, run in groupby(batch, attrgetter("series")):
            if series in lanes:
                found[series] += run
        for series, rows in found.items():
            if series in thinners:
                thinners[series].add(rows)
            if lanes[series]:
                first, last = min(times := [row.time for row in rows]), max(times)
                for lane in lanes[series]:
                    if lane.span[0] <= last and first <= lane.span[1]:
                        lane.add(rows)
    charts = [
        Chart.of(own.series, own.points, thinners[own.series].finish(), own.incidents, own.drift) for own in drawn
    ]
    return charts, {lane.incident.id: lane.finish() for lane in cutters}


def _add_changes(directory: Path, pools: Pools, all_groups: Sequence[Group], charts: Sequence[Chart]) -> None:
    """A note may name a rule's label, which only the groups that list it can tie to a series."""
    own = {chart.series: pools.changes(chart.series) for chart in charts}
    for group in all_groups:
        for series in own.keys() & group.series if group.changes else ():
            own[series] += (Change(change.time, change.what) for change in group.changes)
    notes = read_folder(directory / NOTES) if (directory / NOTES).is_dir() else ()
    noted = [note for note in notes if isinstance(note, Change)]
    for chart in filter(attrgetter("time"), charts):
        tags = SeriesName.parse(chart.series).all_tags
        chart.changes = marked([*noted, *own[chart.series]], tags, (chart.time[0], chart.time[-1]))


def _rejections(directory: Path) -> tuple[int, Table]:
    """How many records were rejected, and a table of the reasons with an example of each."""
    counts: Counter[str] = Counter()
    examples: dict[str, Rejected] = {}
    for rejected in streams.rows(directory, "rejected", Rejected):
        counts[rejected.reason] += 1
        examples.setdefault(rejected.reason, rejected)
    rows = [
        [reason, f"{total:,}", examples[reason].detail, _origin(examples[reason]), examples[reason].record[:200]]
        for reason, total in counts.most_common()
    ]
    header = ["Reason", "Records", "For example", "Where", "Record"]
    return counts.total(), Table("Rejected records", header, rows, "All of them are in rejected/.", numbers=False)


def _origin(rejected: Rejected) -> str:
    where = rejected.file or rejected.topic or rejected.series or ""
    return where if rejected.line is None else f"{where}, line {rejected.line}"
