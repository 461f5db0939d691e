"""An output directory: a folder of files for each stream, all of which read as JSON Lines."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from eddyline.outputs.merged_files import StreamFiles

#: The objects of so many bytes of rows fit the processor's cache. At 4 MB, a report takes a third longer.
_CHUNK = 1 << 20
#: Rows as JSON Lines. Every writer uses this, which is what makes their outputs equal byte for byte.
encode_lines = msgspec.json.Encoder().encode_lines


def committed(directory: Path, stream: str) -> list[Path]:
    """The files of a stream. In a live folder they may be merged at any time, which the functions below allow for."""
    return [directory / stream / name for name in StreamFiles(directory, stream).names()]


def size(directory: Path, stream: str) -> int:
    """About the bytes of a stream's lines, which Parquet files do not show."""
    files, total = StreamFiles(directory, stream), 0
    for name in files.names():
        with suppress(FileNotFoundError):
            total += files.whole(name).size
    return total


def chunks(directory: Path, stream: str, only: str | None = None) -> Iterator[bytes]:
    """The committed lines of a stream, or of `only` one of its files, a megabyte at a time and in no set order."""
    return StreamFiles(directory, stream).chunks(_CHUNK, only)


def count(directory: Path, stream: str) -> int:
    """The committed rows of a stream."""
    return sum(chunk.count(b"\n") for chunk in chunks(directory, stream))


def batches(directory: Path, stream: str, row: Any = dict, only: str | None = None) -> Iterator[Sequence[Any]]:
    """The rows of each of `chunks`, as objects of the type `row`."""
    return map(msgspec.json.Decoder(row).decode_lines, chunks(directory, stream, only))


def rows(directory: Path, stream: str, row: Any = dict) -> Iterator[Any]:
    """The rows of `batches`, one by one."""
    for batch in batches(directory, stream, row):
        yield from batch
