"""A table of any format, as Arrow batches of text cells."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eddyline.arrays import Flags, Ints
from eddyline.errors import InputError
from eddyline.inputs.description import Reading
from eddyline.inputs.limits import COLUMNS, BadRecord

#: An Arrow array of trimmed text, without nulls.
Cells: TypeAlias = Any
#: A row's line and cells, and what is wrong with it, if anything is.
Row: TypeAlias = tuple[int, Sequence[str], BadRecord | None]

BATCH_CELLS = 200_000


@dataclass(slots=True)
class Batch:
    lines: Ints
    #: An Arrow record batch.
    cells: Any
    #: By line, the rows that were broken before any cell was looked at, with their text.
    faults: dict[int, tuple[BadRecord, str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, keep: Flags) -> "Batch":
        return self if keep.all() else Batch(self.lines[keep], self.cells.filter(keep), self.faults)

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() for column in self.cells.columns]

    def broken(self) -> Flags:
        return np.isin(self.lines, list(self.faults))

    def tidied(self) -> "Batch":
        """With the cells trimmed, and without the rows that are empty."""
        columns = [pc.utf8_trim_whitespace(column) for column in self.cells.columns]
        keep = reduce(np.logical_or, map(filled, columns), self.broken())
        return Batch(self.lines, cells_of(columns), self.faults).where(keep)

    def written(self) -> "Batch":
        """From columns of any type, one of text cells."""
        batch = Batch(self.lines, cells_of(list(map(as_text, self.cells.columns))))
        # In a table of one column, a null is a missing value and not an empty row.
        return batch if self.cells.num_columns == 1 else batch.tidied()


@dataclass(slots=True)
class Table:
    reading: Reading
    #: The columns' headings, which are empty where the table has none.
    headings: list[str]
    #: Reads the rows below the header, from the start at each call.
    batches: Callable[[], Iterator[Batch]]
    delimiter: str | None = None
    #: Whether people may have put comments and footers among the rows.
    annotated: bool = True
    #: Whether the headings are paths into JSON objects.
    nested: bool = False
    #: The titles, the header and the units, which come again where files were joined.
    above: Sequence[Sequence[str]] = ()
    #: Its name, where a file has several tables.
    sheet: str = ""
    #: The columns of the `time`, the `series` or each `value`, where the format says which they are.
    roles: dict[str, list[int]] = field(default_factory=dict)
    #: Where the format has types, reads the rows with those, which spares raw events the way through text.
    typed: Callable[[], Iterator[Batch]] | None = None

    def __post_init__(self) -> None:
        if len(self.headings) > COLUMNS:
            raise InputError(
                f"the table has more than {COLUMNS:,} columns. Save it in long form, with a series column."
            )

    def names(self) -> list[str]:
        """The headings, made unique."""
        names: dict[str, None] = {}
        for index, heading in enumerate(self.headings):
            name = heading or f"column {index + 1}"
            while name in names:
                name += f" (column {index + 1})"
            names[name] = None
        return list(names)


def as_text(column: Any) -> Any:
    """Arrow writes the shortest digits that give a number back, so nothing is lost on the way through text."""
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = pc.binary_join_element_wise(column.cast(pa.timestamp(column.type.unit)).cast(pa.string()), "Z", "")
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        return pc.if_else(column.is_valid(), "[...]", "")


def flags(array: Any) -> Flags:
    """An Arrow array of booleans, in which null is false."""
    result: Flags = array.fill_null(False).to_numpy(zero_copy_only=False)
    return result


def matching(cells: Cells, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(cells, pattern))


def filled(cells: Cells) -> Flags:
    result: Flags = pc.binary_length(cells).to_numpy() > 0
    return result


def coded(cells: Cells) -> tuple[Ints, Cells]:
    """For each cell its place among the distinct ones, and those in the order of their first appearance."""
    encoded = cells.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary


def each_distinct(cells: Cells, read: Callable[[str], Any], blank: Any) -> tuple[Any, dict[int, BadRecord]]:
    """What `read` gives for each cell, or `blank` for a null or a bad one, and by row why those are bad."""
    places, texts = coded(cells)
    results, bad = [blank] * len(texts), {}
    for place, text in enumerate(texts.to_pylist()):
        try:
            results[place] = blank if text is None else read(text)
        except BadRecord as problem:
            bad[place] = problem
    rows = np.flatnonzero(np.isin(places, list(bad))).tolist()
    return np.array(results)[places], {row: bad[int(places[row])] for row in rows}


def cells_of(columns: Sequence[Cells]) -> Any:
    return pa.record_batch(list(columns), names=[""] * len(columns))


def batches_of(rows: Iterable[Row], width: int, delimiter: str = ",") -> Iterator[Batch]:
    """Batch rows. A short one ends in empty cells, as spreadsheets save it, and a long one is broken."""
    remaining = iter(rows)
    while chunk := list(islice(remaining, BATCH_CELLS // width + 1)):
        faults, even = {}, []
        for line, cells, fault in chunk:
            if len(cells) > width and not fault and any(map(str.strip, cells[width:])):
                fault = BadRecord("malformed", f"The row has {len(cells)} cells, and the table has {width} columns.")
            if fault:
                faults[line] = (fault, delimiter.join(cells))
            even.append(cells if len(cells) == width else [*cells[:width], *[""] * (width - len(cells))])
        cells = cells_of([pa.array(column, pa.string()) for column in zip(*even, strict=True)])
        yield Batch(np.array([row[0] for row in chunk], np.int64), cells, faults).tidied()
