"""Parquet files as tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from eddyline.errors import InputError
from eddyline.inputs.description import Reading
from eddyline.inputs.source import Source
from eddyline.inputs.spill import Spill
from eddyline.inputs.tables.table import BATCH_CELLS, Batch, Table, cells_of


def read(source: Source, spill: Spill) -> Table:
    path = source.unpacked()

    def typed() -> Iterator[Batch]:
        first = 1
        with _opened(path) as file:
            for rows in file.iter_batches(BATCH_CELLS // len(headings) + 1, use_threads=False):
                columns = [column.combine_chunks() for column in _flat(pa.table(rows)).columns]
                yield Batch(np.arange(first, first := first + len(rows)), cells_of(columns))

    with _opened(path) as file:
        headings = [name.strip() for name in _flat(file.schema_arrow.empty_table()).column_names]
    if not headings:
        raise InputError("the Parquet file has no columns.")
    return Table(Reading("Parquet"), headings, lambda: map(Batch.written, typed()), annotated=False, typed=typed)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file:
            yield parquet.ParquetFile(file, buffer_size=1 << 16)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"the Parquet file is damaged or incomplete. {str(error).splitlines()[0][:200]}") from None


def _flat(table: Any) -> Any:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table
