"""Scores a data set series by series, and writes the streams as the Flink job would."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeAlias

import msgspec

from eddyline.config.settings import Settings, counter_recipe, recipe, schema
from eddyline.engine.series import SeriesEngine
from eddyline.incidents.groups.grouper import Grouper
from eddyline.incidents.groups.sightings import MEASURED_POINTS, Sighting, patience, sight
from eddyline.incidents.progress import Progress
from eddyline.inputs.dataset import Dataset
from eddyline.inputs.notes import Note
from eddyline.outputs.disk import explaining_full_disk
from eddyline.outputs.streams import encode_lines
from eddyline.outputs.tally import Tallies
from eddyline.parallel import each
from eddyline.pools import spill
from eddyline.pools.contributions import Outcome, ending, membership, take_contribution
from eddyline.records import OUTPUTS, Ended, Incident, Rejected, Result, Turnover

#: Series are handed to workers in shares of about this many points, and each share becomes one file of each stream.
_SHARE = 50_000
#: Rows that are collected before they are written.
_BATCH = 1000
_TRIALS = (1, 2, 4, 8, 16)

#: What the series have to tell the grouper, beside their incidents.
_News: TypeAlias = list[Sighting | Progress | Turnover]
#: The paths are those of the output, and of the folder in which the pools wait.
_Work: TypeAlias = tuple[Dataset, Settings, Path, Path, dict[str, Ended]]
_work: _Work


def backtest(
    dataset: Dataset,
    settings: Settings,
    directory: Path,
    workers: int,
    progress: Callable[[int], None],
    notes: Sequence[Note | Rejected] = (),
) -> Tallies:
    """Write to `directory`, whose folders must exist. Nothing is committed, or left, unless every series is done.

    The tallies spare the summary and the report a pass over the scores.
    """
    rejected = chain(dataset.rejected(), (note for note in notes if isinstance(note, Rejected)))
    readable = [note for note in notes if not isinstance(note, Rejected)]
    try:
        with (
            explaining_full_disk(directory, "The backtest was given up, and what it had written is removed."),
            tempfile.TemporaryDirectory(prefix="eddyline-pools-") as pools,
        ):
            work = dataset, settings, directory, Path(pools), ends_of(dataset)
            tallies, news = _write_series(work, workers, progress, rejected)
            news += _write_pools(Path(pools), settings, directory, workers)
            if schema(settings).groups.enabled:
                tallies.pages = _write_groups(dataset, settings, directory, news, readable)
    except BaseException:
        for part in _uncommitted(directory):
            part.unlink()
        raise
    for part in _uncommitted(directory):
        part.rename(part.with_name(part.name[1:]))
    return tallies


def ends_of(dataset: Dataset) -> dict[str, Ended]:
    """For each series that stops well before the input does, a record by which its engine sees if it has ended."""
    last = {series: dataset.last_time(series) for series in dataset.series}
    end = max(last.values(), default=0)
    return {series: Ended(series, end, presumed=True) for series, time in last.items() if end - time >= patience(1)}


def _uncommitted(directory: Path) -> list[Path]:
    return [part for stream in OUTPUTS for part in (directory / stream).glob(".part-*")]


def _write_series(
    work: _Work, workers: int, progress: Callable[[int], None], rejected: Iterable[Rejected]
) -> tuple[Tallies, _News]:
    dataset, _, directory, *_ = work
    shares, done = list(_shares(dataset.series)), 0

    def advance(points: int) -> None:
        nonlocal done
        progress(done := done + points)

    tallies = _write(directory, 0, (Result(rejected=[row]) for row in rejected), lambda points: None)
    if workers == 1 or len(shares) <= 1:
        return _score(work, 1, list(dataset.series), advance)
    prepare, news = partial(_start_worker, work), []
    for position, (found, told) in each(_score_share, enumerate(shares, 1), min(workers, len(shares)), prepare):
        tallies |= found
        news += told
        advance(sum(dataset.series[series] for series in shares[position]))
    return tallies, news


def _write_pools(folder: Path, settings: Settings, directory: Path, workers: int) -> _News:
    (directory / "pools").mkdir(exist_ok=True)
    # A point takes about 30 bytes there.
    shares = list(_shares({str(file): file.stat().st_size // 30 for file in sorted(folder.iterdir())}))
    calls = [(f"pools-{number}", files, settings, directory) for number, files in enumerate(shares)]
    return [item for _, told in each(_compare, calls, min(workers, len(calls)) or 1) for item in told]


def _compare(part: str, files: list[str], settings: Settings, directory: Path) -> _News:
    news: _News = []

    def outcomes() -> Iterator[Outcome]:
        for file in files:
            for outcome in spill.compare(Path(file), settings):
                news.extend(outcome.news)
                yield outcome

    _write(directory, part, outcomes(), lambda points: None)
    return news


def _write_groups(
    dataset: Dataset, settings: Settings, directory: Path, news: _News, notes: list[Note]
) -> dict[float, int]:
    """Returns the pages that each of some values of `pages_per_day` would have cost."""
    grouper, decode = Grouper(settings), msgspec.json.Decoder(Incident).decode
    for series in dataset.series:
        times: list[int] = []
        for record in dataset.records_of(series):
            if sighting := sight(times, record):
                grouper.sight(sighting)
            if len(times) == MEASURED_POINTS:
                break
    for item in news:
        if isinstance(item, Sighting):
            grouper.sight(item)
        elif isinstance(item, Turnover):
            grouper.turn_over(item)
        else:
            grouper.follow(item)
    for note in notes:
        grouper.note(note)
    grouper.judge.trials = {pages: set() for pages in sorted({*_TRIALS, schema(settings).alerts.pages_per_day})}
    for part in (directory / "incidents").glob(".part-*"):
        with part.open("rb") as lines:
            for line in lines:
                grouper.take(decode(line))
    (directory / "groups").mkdir(exist_ok=True)
    if rows := grouper.finish():
        (directory / "groups" / ".part-0.jsonl").write_bytes(encode_lines(rows))
    return {pages: len(paged) for pages, paged in grouper.judge.trials.items()}


def _shares(series: dict[str, int]) -> Iterator[list[str]]:
    """The longest series first, so that no worker is left alone with one at the end."""
    share: list[str] = []
    points = 0
    for name in sorted(series, key=lambda name: -series[name]):
        share.append(name)
        points += series[name]
        if points >= _SHARE:
            yield share
            share, points = [], 0
    if share:
        yield share


def _start_worker(work: _Work) -> None:
    global _work
    _work = work


def _score_share(number: int, names: list[str]) -> tuple[Tallies, _News]:
    return _score(_work, number, names, lambda points: None)


def _score(work: _Work, number: int, names: list[str], advance: Callable[[int], None]) -> tuple[Tallies, _News]:
    """Write the rows of some series, and gather their news."""
    dataset, settings, directory, pools, ends = work
    news: _News = []

    def contributed(pool: str | None, engine: SeriesEngine, result: Result) -> Result:
        if pool and (contribution := take_contribution(pool, engine, result)):
            spill.add(pools, contribution)
        return result

    def results() -> Iterator[Result]:
        for series in names:
            chosen = counter_recipe if series in dataset.counters else recipe
            engine, result = SeriesEngine(series, chosen(settings, series)), Result()
            engine.incidents.progress = []
            pool = membership(settings, series)
            for record in chain(dataset.records_of(series), [ends[series]] if series in ends else ()):
                ended = engine.ended
                engine.take(record, result)
                if pool and engine.ended not in (None, ended):
                    spill.add(pools, ending(pool, engine, record))
                if len(result.scores) + len(result.rejected) >= _BATCH:
                    yield contributed(pool, engine, result)
                    result = Result()
            if engine.ended is not None:
                news.append(Sighting(series, ended=engine.ended))
            engine.finish(result)
            yield contributed(pool, engine, result)
            news.extend(engine.incidents.progress)

    return _write(directory, number, results(), advance), news


def _write(
    directory: Path, number: int | str, results: Iterable[Result | Outcome], advance: Callable[[int], None]
) -> Tallies:
    tallies, name = Tallies(), f"part-{number}.jsonl"
    with ExitStack() as stack:
        files = {}
        for result in results:
            for stream in OUTPUTS:
                if rows := getattr(result, stream, None):
                    if stream not in files:
                        files[stream] = stack.enter_context((directory / stream / f".{name}").open("wb"))
                    files[stream].write(encode_lines(rows))
            if isinstance(result, Result) and result.scores:
                tallies.add(result.scores)
                advance(len(result.scores))
    for tally in tallies.values():
        tally.file = name
    return tallies
