"""The report of an evaluation: the metrics, accuracy over time, and each series with its labels."""

import heapq
from collections.abc import Mapping, Sequence
from pathlib import Path

from msgspec.structs import replace

from eddyline.config.settings import Settings
from eddyline.evaluation.comparison import Comparison, DetectorResult
from eddyline.evaluation.features.analysis import Features
from eddyline.evaluation.labelled import Labelled
from eddyline.evaluation.replay import Replayed, replay
from eddyline.evaluation.scorecard import METRICS, Case
from eddyline.outputs.report.assets import count
from eddyline.outputs.report.chart import MOST_CHARTS, Chart, point_budget, severity, spread
from eddyline.outputs.report.page import MOST_LISTED, Page, Table, View, write_page
from eddyline.outputs.report.thinning import Thinner

_BY_SERIES = ("found", "missed", "false_alerts", "event_f1", "delay", "f1", "roc_auc", "pr_auc", "vus_pr")


def replay_and_draw(series: Labelled, settings: Settings, charts: int) -> tuple[Replayed, Chart | None]:
    """Replay a series, and draw it for a page of so many charts, if any. Bands are not kept for longer than that."""
    if not charts:
        return replay(series, settings), None
    labels = [(first, last) for first, last in series.times[series.windows].tolist()]
    thinner = Thinner(len(series), point_budget(charts), [first for first, _ in labels])
    replayed = replay(series, settings, thinner.add)
    incidents = sorted(replayed.incidents, key=severity, reverse=True)
    chart = Chart.of(series.name, len(series), thinner.finish(), incidents, replayed.drift)
    chart.labels = spread(labels)
    return replayed, chart


def mistakes(case: Case) -> tuple[int, int, str]:
    """What the charts are chosen and ordered by."""
    return case.events.missed + case.events.false_alerts, case.confusion.fp + case.confusion.fn, case.series.name


def charts_each(detectors: int) -> int:
    """How many series are drawn for each of so many detectors."""
    return max(MOST_CHARTS // detectors, 10)


def write_evaluation(
    directory: Path,
    comparison: Comparison,
    cases: Mapping[str, Sequence[Case]],
    charts: Mapping[str, Sequence[tuple[int, Chart]]],
) -> Path:
    """Write `report.html`. Each detector has its cases, and some charts with the position of their case."""
    header, *rows = comparison.metric_rows()
    opening = [Table("Metrics", header, rows, "Alerts and anomalies are as shipped. Scores are free of the threshold.")]
    if comparison.wilcoxon:
        header, *rows = comparison.test_rows()
        opening.append(
            Table("Wilcoxon's signed-rank test", header, rows, "Series on which the first is better, worse or equal.")
        )
    closing = [_series_table(result, cases[result.name]) for result in comparison.detectors]
    if isinstance(comparison.features, Features):
        closing += _feature_tables(comparison.features)
    page = Page(
        "Evaluation",
        f"Against labels, in batches of {count(comparison.batch, 'point')}.",
        [_view(result, cases[result.name], charts[result.name]) for result in comparison.detectors],
        {"Series": comparison.series, "Points": comparison.points, "Labelled anomalies": comparison.anomalies},
        opening,
        closing,
        {result.name: result.batches for result in comparison.detectors},
    )
    return write_page(page, directory)


def _view(result: DetectorResult, cases: Sequence[Case], charts: Sequence[tuple[int, Chart]]) -> View:
    for position, chart in charts:
        events, batches = cases[position].events, result.series[position].batches
        chart.caption = (
            f"{events.found} of {events.found + events.missed} found · {count(events.false_alerts, 'false alert')}"
        )
        chart.batches = replace(batches, start=cases[position].series.times[batches.start].tolist())
    incidents, false_alerts = [], set()
    for case in cases:
        series, replayed = case.series, case.replayed
        # Each incident has one alert, and both come in time order.
        rows = sorted(replayed.alert.nonzero()[0].tolist(), key=series.times.__getitem__)
        false = series.judged & (series.labels == 0)
        false_alerts |= {incident.id for incident, row in zip(replayed.incidents, rows, strict=True) if false[row]}
        incidents += replayed.incidents
    listed = heapq.nlargest(MOST_LISTED, incidents, key=severity)
    drawn = [chart for _, chart in charts]
    return View(result.name, listed, len(incidents), drawn, len(cases), "most mistaken", frozenset(false_alerts))


def _feature_tables(features: Features) -> list[Table]:
    shown = features.series[:MOST_LISTED]
    names = sorted({name for series in shown for name in series.features})
    rows = [
        [series.name, *(f"{series.features[name]:.5g}" if name in series.features else "–" for name in names)]
        for series in shown
    ]
    note = f"{len(rows):,} of {len(features.series):,}."
    tables = [Table(title, header, body) for title, (header, *body) in features.tables().items()]
    return [*tables, Table("The features of each series", ["Series", *names], rows, note)]


def _series_table(result: DetectorResult, cases: Sequence[Case]) -> Table:
    worst = heapq.nlargest(MOST_LISTED, range(len(cases)), key=lambda position: mistakes(cases[position]))
    shown = [result.series[position] for position in worst]
    rows = [[series.name, *(METRICS[key].shown(series.metrics[key]) for key in _BY_SERIES)] for series in shown]
    note = f"The most mistakes first; {len(rows):,} of {len(cases):,}."
    return Table(
        f"Each series under {result.name}", ["Series", *(METRICS[key].title for key in _BY_SERIES)], rows, note
    )
