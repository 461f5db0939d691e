"""Measures detectors against labels or events, and prints the comparison."""

import sys
from contextlib import closing
from pathlib import Path

from eddyline.config.settings import Settings, schema
from eddyline.engine.pool import Pool
from eddyline.errors import InputError
from eddyline.evaluation import events
from eddyline.evaluation.comparison import default_batch
from eddyline.evaluation.corpus import read_corpus
from eddyline.evaluation.evaluate import evaluate
from eddyline.evaluation.event_list import read_events
from eddyline.evaluation.features.analysis import FEWEST_SERIES, Features
from eddyline.evaluation.features.describe import check_installed
from eddyline.inputs.dataset import open_dataset
from eddyline.terminal import printable
from jobs.actions.batch import tell
from jobs.actions.labelled import print_json, print_table, processes
from jobs.progress import Progress


def compare(
    data: list[str],
    detectors: dict[str, Settings],
    output: Path | None,
    batch: int | None,
    as_json: bool,
    features: bool,
) -> None:
    settings = next(iter(detectors.values()))
    _check(output)
    if features:
        check_installed()
    corpus = read_corpus(data, settings)
    print(*corpus.notes, sep="\n", file=sys.stderr)
    points = (len(detectors) + features) * sum(map(len, corpus.series))
    with (
        Pool(processes(settings, len(detectors) * len(corpus.series), points)) as pool,
        closing(Progress(points)) as progress,
    ):
        batch = batch or default_batch(corpus.series)
        comparison = evaluate(corpus, detectors, batch, pool, output, progress.show, features)
    if as_json:
        print_json(comparison)
    else:
        print(f"Series: {comparison.series:,}. Labelled anomalies: {comparison.anomalies:,}.\n")
        print_table(comparison.metric_rows(), 2)
        if comparison.wilcoxon:
            print("\nWilcoxon's signed-rank test, over series:\n")
            print_table(comparison.test_rows(), 2)
        if isinstance(comparison.features, Features):
            _print_features(comparison.features)
    if output:
        print(printable(f"Report: {output / 'report.html'}"), file=sys.stderr)


def compare_groups(
    data: list[str], detectors: dict[str, Settings], listed: Path, output: Path | None, as_json: bool
) -> None:
    settings = next(iter(detectors.values()))
    _check(output)
    with open_dataset(data, settings) as dataset:
        labelled = read_events(listed, dataset.series, schema(settings).timezone)
        tell([*dataset.describe(), *labelled.notes])
        with closing(Progress(len(detectors) * dataset.points)) as progress:
            workers = processes(settings, len(dataset.series), dataset.points)
            comparison = events.evaluate(dataset, detectors, labelled, workers, output, progress.show)
    if as_json:
        print_json(comparison)
    else:
        print(f"Series: {comparison.series:,}. Labelled events: {comparison.events:,}.\n")
        print_table(comparison.rows(), 2)
    if output:
        print(printable(f"Report: {output / 'report.html'}"), file=sys.stderr)


def _print_features(features: Features) -> None:
    for title, rows in features.tables().items():
        print(f"\n{title}:\n")
        print_table(rows, 2)
    if not features.correlations:
        print(f"\nFeatures are correlated with F1 only where it varies over at least {FEWEST_SERIES} series.")
    print("\n--json and --output give the features of each series.")


def _check(output: Path | None) -> None:
    if output and output.exists() and not output.is_dir():
        raise InputError(f"--output {output} is a file. Name a folder.")
