"""Files, read once and kept on disk by series and time."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Any, Self, TypeAlias

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from eddyline.arrays import UNLABELLED, Ints
from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from eddyline.inputs.clashes import final_names
from eddyline.inputs.description import Reading, counted, describe_readings, describe_warnings, some
from eddyline.inputs.events.tables import TableAggregation
from eddyline.inputs.files import find_files
from eddyline.inputs.read import read_file
from eddyline.inputs.source import Source
from eddyline.inputs.spill import POINTS, REJECTED, ROW, UNIVARIATE, VECTORS, Key, Spill
from eddyline.inputs.zones import zone_by_rule
from eddyline.records import MAX_TIME, MIN_TIME, Counted, Input, Label, Point, Rejected, Run
from eddyline.terminal import clock, printable

Scratch: TypeAlias = tempfile.TemporaryDirectory[str]
Rows: TypeAlias = NDArray[Any]

_BY_SERIES = "by-series"
#: A run of a wide series is cut short at this many values.
_MOST_VALUES = 1 << 21
#: NumPy sorts up to so many rows, in less time than DuckDB and in no more memory.
_FEW_ROWS = 2_500_000
#: Past this, DuckDB sorts on disk. With 32 MB for a thread, it gives up on some millions of rows.
_SORT_MEMORY = "192MB"
_BATCH = 1 << 15


def open_dataset(inputs: Sequence[str], settings: Settings) -> "Dataset":
    """Read files, folders, globs and `-` for standard input. What is unreadable or ambiguous is an `InputError`."""
    files, skipped = find_files(inputs)
    options, usual = schema(settings).input, schema(settings).timezone
    with _scratch() as scratch:
        folder = Path(scratch.name)
        source_of = cache(partial(Source, settings=settings, scratch=folder))

        def read(zones: dict[Key, str]) -> tuple[Spill, list[tuple[Path, Reading]], list[str]]:
            with closing(Spill(folder, options.name, usual, zones)) as spill:
                events = TableAggregation(settings, spill) if schema(settings).events.window else None
                found = [(path, reading) for path in files for reading in read_file(path, spill, source_of, events)]
                return spill, found, events.finish() if events else []

        spill, readings, windows = read({})
        if not spill.rows:
            problem = f"There are no points in {some([path.name for path in files]) if files[1:] else files[0]}."
            raise InputError("\n".join((problem, *describe_warnings(readings))))
        notes, zone_of = describe_readings(readings) + windows, zone_by_rule(settings)
        # A rule matches a series' final name, which is known only once every file has been read.
        names = dict(zip(spill.keys, final_names(list(spill.keys))[0], strict=True)) if spill.has_wall_times else {}
        if zones := {key: zone for key, name in names.items() if (zone := zone_of(name)) != usual}:
            first, spill = spill, read(zones)[0]
            # A run's manifest tells inputs by this digest, and rules by that of the settings.
            spill.digest = first.digest
            notes.append(f"In a rule's zone: {some([f'{names[key]} ({zone})' for key, zone in zones.items()])}.")
        if skipped:
            notes.append(f"Skipped as hidden, empty or not data: {some([path.name for path in skipped])}.")
        return Dataset(scratch, spill, files, options.run_length, notes)


def build_dataset(
    fill: Callable[[Spill], None], run_length: int, name: str | None = None, zone: str = "UTC"
) -> "Dataset":
    """The points that `fill` puts into a spill, for a source other than files. There may be none."""
    with _scratch() as scratch:
        with closing(Spill(Path(scratch.name), name, zone, {})) as spill:
            fill(spill)
        return Dataset(scratch, spill, [], run_length, [])


@contextmanager
def _scratch() -> Iterator[Scratch]:
    """A temporary folder, which goes at once unless a dataset comes to own it."""
    with ExitStack() as stack:
        stack.push(scratch := tempfile.TemporaryDirectory(prefix="eddyline-input-", ignore_cleanup_errors=True))
        yield scratch
        stack.pop_all()


class Dataset:
    """The points of some files. A pickled copy can read them for as long as the original is open."""

    def __init__(self, scratch: Scratch, spill: Spill, files: list[Path], run_length: int, notes: list[str]) -> None:
        self._scratch: Scratch | None = scratch
        self._folder, self._run_length = Path(scratch.name), run_length
        self._notes, self._reasons = notes, spill.reasons
        self._names, kept_apart = final_names(list(spill.keys))
        self._notices, self._rows = spill.notices, spill.rows
        self._shapes = [shape or UNIVARIATE for shape in spill.shapes]
        if kept_apart:
            notes.append(f"Kept apart: {some(kept_apart)}. --name joins files that continue each other.")
        sizes, points = self._group()
        self._starts = np.concatenate(([0], np.cumsum(sizes)))
        self._numbers = {name: number for number, name in enumerate(self._names) if sizes[number]}
        self.files = files
        #: The number of points in each series, in the order of their first appearance.
        self.series = {name: int(points[number]) for name, number in self._numbers.items()}
        self.points = int(points.sum())
        #: The first file of each series.
        self.sources = {name: spill.sources[number] for name, number in self._numbers.items()}
        #: The series that their files call counters.
        self.counters = frozenset(self._names[number] for number in spill.counters)
        spill.digest.update(msgspec.json.encode((self._names, self._shapes)))
        spill.digest.update(np.array(sorted(spill.counters), np.int64).tobytes())
        #: A hash of what was read, which does not depend on where the files are.
        self.fingerprint = spill.digest.hexdigest()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_scratch": None}

    def close(self) -> None:
        """Delete the temporary files, unless this is a copy."""
        if self._scratch:
            self._scratch.cleanup()

    def describe(self) -> list[str]:
        """What was understood, as lines that are safe to print."""
        found = f"{len(self.series):,} series, {counted(self.points, 'point')}"
        if self.points:
            found += f" from {clock(self._first)} to {clock(int(self._last_times.max()))} UTC"
        extras = (
            (self._missing, "missing value"),
            (int(self._starts[-1]) - self.points - len(self._notices), "label record"),
        )
        found += "".join(f", {counted(count, noun)}" for count, noun in extras if count)
        lines = [*self._notes, f"{found}: {some(list(self.series), 3)}."]
        if self.counters:
            names = some([name for name in self.series if name in self.counters], 3)
            lines.append(f"Counters, scored as rates unless a setting names a transform: {names}.")
        if self._repeats * 10 > self.points:
            lines.append(
                f"{self._repeats:,} points repeat a time of their series. If these are several series, "
                "--series-column names what tells them apart."
            )
        if first := next(self.rejected(), None):
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in self._reasons.most_common())
            where = f" The first is at {first.file}:{first.line}." if first.line else ""
            lines.append(f"Rejected: {reasons}.{where} {first.detail}")
        return list(map(printable, lines))

    def last_time(self, series: str) -> int:
        """The time of a series' last point, or `MIN_TIME` if it has only labels."""
        return int(self._last_times[self._numbers[series]])

    def rejected(self) -> Iterator[Rejected]:
        """The records that could not be read, with their file and line."""
        with (self._folder / REJECTED).open("rb") as file:
            yield from map(msgspec.json.Decoder(Rejected).decode, file)

    def records_of(self, series: str) -> Iterator[Input]:
        """One series in time order, or with a `run_length` of 1 in the files' order."""
        number, singly = self._numbers[series], self._run_length == 1
        first, stop = self._starts[number : number + 2].tolist()
        length = 1000 if singly else min(self._run_length, _MOST_VALUES // self._shapes[number][0])
        for start in range(first, stop, length):
            rows = np.fromfile(self._folder / _BY_SERIES, ROW, min(length, stop - start), offset=start * ROW.itemsize)
            for part in np.split(rows, np.flatnonzero(np.diff(rows["is_label"])) + 1):
                yield from self._singles(part) if singly or part["is_label"][0] else [self._run(part)]

    def records(self) -> Iterator[Input]:
        """Series after series, or with a `run_length` of 1 single points in the files' order."""
        if self._run_length == 1:
            return chain.from_iterable(map(self._singles, self._sorted("arrival")))
        return chain.from_iterable(map(self.records_of, self.series))

    def by_time(self) -> Iterator[Input]:
        """Single points of all series in time order."""
        return chain.from_iterable(map(self._singles, self._sorted("time", "is_label")))

    def _sorted(self, *fields: str) -> Iterator[Rows]:
        """The rows by these fields, and then in the order of reading."""
        path, starts = self._folder / POINTS, range(0, self._rows, _BATCH)
        if self._rows <= _FEW_ROWS:
            rows = np.fromfile(path, ROW)
            order = np.lexsort([rows[field] for field in reversed(fields)])
            yield from (rows.take(order[start : start + _BATCH]) for start in starts)
            return
        import duckdb

        table = pa.schema((name, pa.from_numpy_dtype(ROW[name])) for name in ROW.names or ())
        parts = (np.fromfile(path, ROW, _BATCH, offset=start * ROW.itemsize) for start in starts)
        batches = (pa.record_batch([part[name] for name in table.names], table) for part in parts)
        config: dict[str, Any] = {"threads": 2, "memory_limit": _SORT_MEMORY, "temp_directory": f"{self._folder}/sort"}
        try:
            with duckdb.connect(config=config) as database:
                # Given the reader itself, DuckDB would read the whole file ahead.
                points = database.from_arrow(pa.RecordBatchReader.from_batches(table, batches).__arrow_c_stream__())
                for batch in points.order(", ".join((*fields, "arrival"))).to_arrow_reader(_BATCH):
                    yield np.rec.fromarrays(list(map(np.asarray, batch.columns)), ROW).view(ROW, np.ndarray)
        except duckdb.IOException as error:
            raise InputError(f"Cannot sort the points in {self._folder.parent}, which TMPDIR sets: {error}") from None

    def _group(self) -> tuple[Ints, Ints]:
        """Keep the rows by series, and count the rows and the points of each."""
        sizes, points = np.zeros((2, len(self._names)), np.int64)
        self._first, self._last_times = MAX_TIME, np.full(len(self._names), MIN_TIME)
        self._missing = self._repeats = 0
        with (self._folder / _BY_SERIES).open("wb") as file:
            for rows in self._sorted("series") if self._run_length == 1 else self._sorted("series", "time", "is_label"):
                file.write(rows.view(np.uint8).data)
                series, times = (rows[field][~rows["is_label"]] for field in ("series", "time"))
                sizes += np.bincount(rows["series"], minlength=len(sizes))
                points += np.bincount(series, minlength=len(sizes))
                np.maximum.at(self._last_times, series, times)
                self._first = int(times.min(initial=self._first))
                self._missing += int((np.isnan(rows["value"]) & (rows["vector"] < 0) & ~rows["is_label"]).sum())
                self._repeats += int(((np.diff(series) == 0) & (np.diff(times) == 0)).sum())
        return sizes, points

    def _singles(self, rows: Rows) -> Iterator[Input]:
        for index, (number, time, value, notice, _, _, label, is_label) in enumerate(rows.tolist()):
            name = self._names[number]
            if is_label:
                yield Label(name, time, label) if notice < 0 else self._notices[notice]
            elif self._shapes[number] == UNIVARIATE:
                yield (Counted if name in self.counters else Point)(name, time, value, label)
            else:
                yield self._run(rows[index : index + 1])

    def _run(self, rows: Rows) -> Run:
        """The arrays are copies, since Numba would compile its kernels anew for strided or read-only ones."""
        name, (width, names) = self._names[rows["series"][0]], self._shapes[rows["series"][0]]
        values = np.repeat(rows["value"][:, None], width, axis=1)
        if (stored := rows["vector"] >= 0).any():
            vectors = np.memmap(self._folder / VECTORS, np.float64, "r")
            values[stored] = vectors[rows["vector"][stored, None] + np.arange(width)]
        labels = rows["label"].copy() if (rows["label"] != UNLABELLED).any() else None
        return Run(name, rows["time"].copy(), values, labels, names, rows["line"].copy(), name in self.counters)
