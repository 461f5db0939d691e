"""JSON Lines kept as Parquet, from which the very same bytes are read back.

So a place in a stream means the same before and after compaction. Each plain field is a column. A line that its columns
would not spell exactly, such as a multivariate point's, is also kept whole in the column `json`.

The footer lists the rows and the bytes of each *block* of lines. A row group holds whole blocks.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from itertools import accumulate, chain, islice, repeat
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
from msgspec import UNSET, Struct
from pyarrow import parquet

from eddyline.errors import SnapshotError
from eddyline.outputs import columns

FORMAT = 1
JSON = "json"
_KEY = b"eddyline"
#: With 32 MB of lines in a row group, the names of 10,000 series cost under a byte for each point.
_BLOCK_BYTES, _GROUP_BLOCKS = 1 << 18, 128
_PLAIN = {pa.string(): str, pa.int64(): int, pa.float64(): float, pa.bool_(): bool, columns.TIME: int}
_encode_lines, _decode = msgspec.json.Encoder().encode_lines, msgspec.json.Decoder().decode


class _Footer(Struct):
    format: int
    #: The fields that a line leaves out where its column is null. With these, a reader needs no record of its own.
    optional: tuple[str, ...]
    group_blocks: int
    blocks: list[tuple[int, int]]


def write(source: Path, target: Path, record: type[Struct]) -> None:
    """Every line of `source` must have its end."""
    plain = pa.schema(field for field in columns.fields(record) if field.type in _PLAIN)
    optional = tuple(field.name for field in msgspec.structs.fields(record) if field.default is UNSET)
    sizes = [(len(lines), sum(map(len, lines))) for lines in _blocks(source)]
    footer = msgspec.json.encode(_Footer(FORMAT, optional, _GROUP_BLOCKS, sizes))
    schema = plain.append(pa.field(JSON, pa.string())).with_metadata({_KEY: footer})
    tables = (_table(lines, plain, optional) for lines in _blocks(source))
    groups = map(pa.concat_tables, iter(lambda: list(islice(tables, _GROUP_BLOCKS)), []))
    first = next(groups, schema.empty_table())
    numbers = [field.name for field in plain if field.type == pa.float64()]
    split = [name for name in numbers if _size(first.select([name]), [name]) < _size(first.select([name]), [])]
    with _writer(target, schema, split) as writer:
        for group in filter(len, chain([first], groups)):
            writer.write_table(group, len(group))


class Reader:
    """Keeps the file open, and its latest row group and block at hand, since small stretches are read in turn."""

    def __init__(self, path: Path) -> None:
        with _explained(path):
            file = parquet.ParquetFile(path, page_checksum_verification=True)
            footer = msgspec.json.decode((file.metadata.metadata or {})[_KEY], type=_Footer)
        if footer.format > FORMAT:
            raise SnapshotError(f"{path} was written by a newer Eddyline. Upgrade Eddyline.")
        self._path, self._footer = path, footer
        self._offsets = [0, *accumulate(size for _, size in footer.blocks)]
        self._group = lru_cache(1)(partial(file.read_row_group, use_threads=False))
        self._latest = -1, b""

    def blocks(self, start: int, end: int) -> Iterator[tuple[int, bytes]]:
        """The blocks that hold the bytes from `start` to `end`, each with its own offset."""
        for number in range(bisect_right(self._offsets, start) - 1, len(self._footer.blocks)):
            if self._offsets[number] >= end:
                return
            if self._latest[0] != number:
                self._latest = number, self._block(number)
            yield self._offsets[number], self._latest[1]

    def _block(self, number: int) -> bytes:
        blocks, (group, place) = self._footer.blocks, divmod(number, self._footer.group_blocks)
        with _explained(self._path):
            table = self._group(group).slice(
                sum(rows for rows, _ in blocks[number - place : number]), blocks[number][0]
            )
            text = _spelled(table.drop_columns(JSON), self._footer.optional)
            if table[JSON].null_count < len(table):
                pairs = zip(text.splitlines(), table[JSON].to_pylist(), strict=True)
                text = b"".join((line if whole is None else whole.encode()) + b"\n" for line, whole in pairs)
            if len(text) != blocks[number][1]:
                raise ValueError("its rows are not those that were written")
        return text


def _writer(target: Any, schema: Any, split: list[str]) -> Any:
    """Numbers that seldom repeat shrink best with their bytes `split` apart, and all else as a dictionary."""
    return parquet.ParquetWriter(
        target,
        schema,
        compression="zstd",
        use_byte_stream_split=split,
        use_dictionary=[name for name in schema.names if name not in split],
        dictionary_pagesize_limit=32 << 20,
        write_page_checksum=True,
    )


def _size(table: Any, split: list[str]) -> int:
    with _writer(counter := pa.MockOutputStream(), table.schema.remove_metadata(), split) as writer:
        writer.write_table(table)
    return int(counter.size())


def _blocks(path: Path) -> Iterator[list[bytes]]:
    with path.open("rb") as file:
        yield from iter(partial(file.readlines, _BLOCK_BYTES), [])


def _table(lines: list[bytes], plain: Any, optional: tuple[str, ...]) -> Any:
    try:
        table = columns.table(list(map(_decode, lines)), plain)
    except (ValueError, TypeError, OverflowError, RecursionError, pa.ArrowException):
        types = {field.name: _PLAIN[field.type] for field in plain}
        table = columns.table([_plain_fields(line, types) for line in lines], plain)
    pairs = zip(lines, _spelled(table, optional).splitlines(keepends=True), strict=True)
    # In a damaged line, each byte that is not text becomes a question mark.
    wholes = [
        None if line == again else line[:-1].decode(errors="surrogateescape").encode(errors="replace")
        for line, again in pairs
    ]
    return table.append_column(JSON, pa.array(wholes, pa.string()))


def _plain_fields(line: bytes, types: dict[str, type]) -> columns.Row:
    try:
        fields = _decode(line).items()
    except (ValueError, RecursionError, AttributeError):
        return {}
    fitting = ((name, cell) for name, cell in fields if type(cell) is types.get(name))
    return {name: cell for name, cell in fitting if type(cell) is not int or abs(cell) < 1 << 63}


def _spelled(table: Any, optional: tuple[str, ...]) -> bytes:
    cells = (_cells(table[name], name in optional) for name in table.column_names)
    return _encode_lines(list(map(_row(tuple(table.column_names)), *cells)))


def _cells(column: Any, optional: bool) -> Iterable[Any]:
    """By way of NumPy, which is ten times faster than Arrow's own lists. JSON spells NaN as null."""
    absent = UNSET if optional else None
    if column.null_count == len(column):
        return repeat(absent, len(column))
    column = column.cast(pa.int64()) if column.type == columns.TIME else column
    if column.null_count and (optional or column.type != pa.float64()):
        cells = np.full(len(column), absent, object)
        cells[column.is_valid().to_numpy()] = column.drop_null().to_numpy()
        return list(cells)
    return list(column.to_numpy().tolist())


@cache
def _row(names: tuple[str, ...]) -> type[Struct]:
    return msgspec.defstruct("Row", names, gc=False)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise
    except (pa.ArrowException, OSError, LookupError, ValueError) as error:
        raise SnapshotError(f"{path} is damaged: {str(error).splitlines()[0][:200]}. Move it away.") from None
