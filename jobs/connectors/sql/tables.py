"""A query's rows as a table, which is then read as a file's would be."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eddyline.config.settings import Settings, schema
from eddyline.errors import InputError
from eddyline.inputs.dataset import Dataset, build_dataset
from eddyline.inputs.description import Reading, describe_readings
from eddyline.inputs.events.tables import TableAggregation
from eddyline.inputs.guess.events import RawEvents
from eddyline.inputs.guess.plan import guess_plan
from eddyline.inputs.spill import Origin, Spill
from eddyline.inputs.tables.points import Plan, read_points
from eddyline.inputs.tables.table import Batch, Table, cells_of
from jobs.connectors.sql.database import Database

#: What stands for the file's name in messages and rejections.
_ORIGIN = Path("query")


def batch_of(rows: Sequence[Sequence[Any]], first: int = 1) -> Batch:
    """In SQLite each cell has a type of its own, so Arrow cannot take a column as it is."""
    columns = [pa.array(_texts(column), pa.string()) for column in zip(*rows, strict=True)]
    return Batch(np.arange(first, first + len(rows)), cells_of([pc.utf8_trim_whitespace(c) for c in columns]))


def table_of(names: list[str], batches: Callable[[], Iterator[Batch]]) -> Table:
    return Table(Reading("SQL"), names, batches, annotated=False)


def told(table: Table) -> list[str]:
    return describe_readings([(_ORIGIN, table.reading)])


def points(table: Table, plan: Plan, settings: Settings) -> Dataset:
    """A lone series, which would be named for its file, is named for its column."""
    lone = not plan.keys and (len(plan.values) == 1 or plan.multivariate)
    name = ",".join(table.names()[place] for place in plan.values)[:200] if lone else None
    return _dataset(partial(read_points, table, plan, first_second=0), settings, name)


def download(database: Database, settings: Settings) -> tuple[Dataset, list[str]]:
    """The points of the whole result, and what was understood. A plan reads a table twice, so it goes to disk."""
    with tempfile.TemporaryDirectory(prefix="eddyline-input-") as scratch:
        with database.rows(database.select()) as (names, parts):
            paths = list(_saved(parts, Path(scratch)))
        if not paths:
            raise InputError(f"The query gives no rows in {database.address}.")
        table = table_of(names, lambda: map(_loaded, paths))
        with explained("backtest"):
            return _aggregated(table, settings) if schema(settings).events.window else _planned(table, settings)


def plan_of(table: Table, settings: Settings) -> Plan:
    """For a table that has rows."""
    plan = guess_plan(table, schema(settings).input, schema(settings).timezone)
    assert plan
    return plan


@contextmanager
def explained(command: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problem = RawEvents(error.flags, f"{command} ADDRESS --query SQL") if isinstance(error, RawEvents) else error
        raise InputError(f"Cannot read the query's result: {problem}") from None


def _planned(table: Table, settings: Settings) -> tuple[Dataset, list[str]]:
    return points(table, plan_of(table, settings), settings), told(table)


def _aggregated(table: Table, settings: Settings) -> tuple[Dataset, list[str]]:
    lines: list[str] = []

    def fill(spill: Spill) -> None:
        events = TableAggregation(settings, spill)
        events.read(table)
        lines.extend(events.finish())

    return _dataset(fill, settings), [*told(table), *lines]


def _dataset(fill: Callable[[Spill], None], settings: Settings, name: str | None = None) -> Dataset:
    def filled(spill: Spill) -> None:
        spill.start(Origin(_ORIGIN))
        fill(spill)

    options = schema(settings)
    return build_dataset(filled, options.input.run_length, options.input.name or name, options.timezone)


def _saved(parts: Iterable[Sequence[Sequence[Any]]], folder: Path) -> Iterator[Path]:
    """Each file is named for its first row."""
    first = 1
    for rows in parts:
        cells, path = batch_of(rows).cells, folder / str(first)
        with pa.ipc.new_stream(path, cells.schema) as file:
            file.write(cells)
        first += len(rows)
        yield path


def _loaded(path: Path) -> Batch:
    cells = pa.ipc.open_stream(path.read_bytes()).read_next_batch()
    return Batch(int(path.name) + np.arange(len(cells)), cells)


def _texts(column: Sequence[Any]) -> list[str]:
    return list(map(str if set(map(type, column)) <= {str, int, float, datetime} else _text, column))


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        return str(cell.total_seconds())
    return "" if cell is None else "[...]" if isinstance(cell, bytes | memoryview | list | dict) else str(cell)
