"""Reads many lines of plain JSON at once, by columns. It takes only what `RecordParser` would read in the same way."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec import DecodeError, Meta, json

from eddyline.arrays import UNLABELLED, Floats, Ints, Labels
from eddyline.inputs.limits import NAME_LENGTH
from eddyline.inputs.source import occurrences
from eddyline.inputs.tables.table import Cells, coded
from eddyline.inputs.times import EPOCH, UNIT_BOUNDS
from eddyline.inputs.zones import MILLISECOND
from eddyline.records import MAX_TIME, MIN_TIME

_KEYS = ("timestamp", "series", "value", "label")
#: One unusual line has about so many characters read line by line.
_PIECE = 1 << 16

_name = json.Decoder(Annotated[str, Meta(min_length=1, max_length=NAME_LENGTH)]).decode
_label = json.Decoder(Annotated[int, Meta(ge=-1, le=1)]).decode
_texts = json.Decoder(list[str]).decode


class Columns(NamedTuple):
    #: The series in the order of their first lines. The name is empty where a line gives none.
    names: list[str]
    #: For each line, a place in `names`.
    series: Ints
    times: Ints
    values: Floats
    labels: Labels


def pieces_of(first: int, block: str) -> Iterator[tuple[int, str, Columns | None]]:
    """Whole lines with the number of the first, and as columns where that is possible: all at once, or in pieces."""
    if (columns := columns_of(block)) or len(block) <= _PIECE:
        yield first, block, columns
        return
    start = 0
    while piece := block[start : (start := block.find("\n", start + _PIECE) + 1 or len(block))]:
        yield first, piece, columns_of(piece)
        first += occurrences("\n", piece)


def columns_of(block: str) -> Columns | None:
    """None unless each line is a single point, and their times are all whole epoch numbers or all in UTC."""
    if not block.startswith("{"):
        return None
    from eddyline.inputs.json_cells import cells_of  # Numba is too slow to import for the other formats.

    try:
        if not (cells := cells_of((block if block.endswith("\n") else block + "\n").encode(), _KEYS)):
            return None
        stamps, (series, names), numbers, (marks, labels) = cells[0], coded(cells[1]), cells[2], coded(cells[3])
        times, values, names = _times(stamps), _values(numbers), [name and _name(name) for name in names]
        verdicts = np.array([_label(label) if label else UNLABELLED for label in labels], np.int8)
    except (DecodeError, ValueError, TypeError):
        return None
    if times is None or values is None or any(map(str.isspace, names)):
        return None
    return Columns(names, series, times, values, verdicts[marks])


def _values(cells: Cells) -> Floats | None:
    absent = pc.equal(cells, "null")
    values: Floats = (pc.if_else(absent, "nan", cells) if absent.true_count else cells).cast(pa.float64()).to_numpy()
    # JSON's -0 is a whole number, and so has no sign.
    return None if np.isinf(values).any() or pc.equal(cells, "-0").true_count else values


def _times(cells: Cells) -> Ints | None:
    if not cells[0].as_py().startswith('"'):
        numbers = cells.cast(pa.int64()).to_numpy()
        if numbers.min() < 0 or numbers.max() >= UNIT_BOUNDS["ms"]:
            return None
        return np.where(numbers < UNIT_BOUNDS["s"], numbers * 1000, numbers)
    places, distinct = coded(cells)  # Interleaved series repeat each time.
    stamps = _texts(f"[{','.join(distinct)}]")
    times = [(datetime.fromisoformat(stamp) - EPOCH) // MILLISECOND for stamp in stamps if stamp.endswith("Z")]
    if len(times) < len(distinct) or min(times) < MIN_TIME or max(times) > MAX_TIME:
        return None
    return np.array(times, np.int64)[places]
