"""The committed files of one stream, as readers must see them while small files are being merged.

A merged file is other files joined end to end, and perhaps kept as Parquet. Sizes and offsets are always those of its
lines. Two records in `.eddyline/merged/STREAM/` hide a merge from readers, who take no lock and write nothing:

NAME.index  for each merged file, where every file that went into it now lies
latest      the latest merge. Once its file exists, the files that it replaces no longer count, deleted or not.
"""

import fcntl
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, TypeVar

import msgspec

from eddyline.errors import SnapshotError

if TYPE_CHECKING:
    from eddyline.outputs.parquet_lines import Reader

FORMAT = 1
_MERGED = re.compile(r"part-merged-(\d+)-(\d+)-[0-9a-f]+(?:\.jsonl|-(\d+)\.parquet)")

T = TypeVar("T")


class Piece(NamedTuple):
    """A file as it was committed, and its bytes in the file that holds them now."""

    #: Its modification time, in epoch milliseconds.
    written: int
    name: str
    offset: int
    size: int


class Merge(NamedTuple):
    name: str
    replaces: list[str]


class _Record(msgspec.Struct):
    format: int
    content: msgspec.Raw


class StreamFiles:
    def __init__(self, directory: Path, stream: str) -> None:
        self.root, self.records = directory / stream, _records(directory) / stream
        self.journal = self.records / "latest"
        self._parquet = lru_cache(1)(_parquet)

    def names(self) -> list[str]:
        """Files that hold each committed row once. A name, or a folder's name, that begins with a dot is left out."""
        while True:
            merge, names = self.latest(), set(_names(self.root))
            # A listing takes time, so it may have missed both the merged file and some that it replaces.
            if merge and (self.root / merge.name).exists():
                names = names.difference(merge.replaces) | {merge.name}
            if self.latest() == merge:
                return sorted(names)

    def latest(self) -> Merge | None:
        return _load(self.journal, Merge)

    def index(self, name: str) -> Path:
        return self.records / f"{name}.index"

    def whole(self, name: str) -> Piece:
        """A file as one piece."""
        status, times = (self.root / name).stat(), span(name)
        size = int(match[3]) if (match := _MERGED.fullmatch(name)) and match[3] else status.st_size
        return Piece(times[1] if times else max(status.st_mtime_ns // 1_000_000, 0), name, 0, size)

    def inside(self, name: str) -> list[Piece]:
        """The files that went into one, earlier merged files among them. Nothing if it is not known to be merged."""
        return (span(name) and _load(self.index(name), list[Piece])) or []

    def read(self, holder: str, piece: Piece, size: int, start: int = 0) -> Iterator[bytes]:
        """A piece of a file from its byte `start` on, in whole lines of about `size` bytes together.

        If the file is gone, it is this call that raises `FileNotFoundError`, and never the iteration.
        """
        path, at, end = self.root / holder, piece.offset + start, piece.offset + piece.size
        if not is_parquet(holder):
            return _read(path.open("rb"), at, end, size)
        path.stat()  # It may be open still, and its index gone with it.
        return (
            chunk
            for offset, block in self._parquet(path).blocks(at, end)
            for chunk in _read(io.BytesIO(block), max(at - offset, 0), end - offset, size)
        )

    def chunks(self, size: int, only: str | None = None) -> Iterator[bytes]:
        """What is committed now, or `only` one file, in whole lines of about `size` bytes together."""
        names = [only] if only else self.names()
        searched, wanted = set(names), set(names)
        moved: dict[str, tuple[str, Piece]] = {}

        def find(name: str) -> bool:
            """Look in the merged files that are new. False if it was not merged, but deleted."""
            moved.pop(name, None)
            while name not in moved and (new := set(filter(span, self.names())) - searched):
                searched.update(new)
                moved.update((p.name, (holder, p)) for holder in new for p in self.inside(holder) if p.name in wanted)
            return name in moved

        for name in names:
            while True:
                try:
                    holder, piece = moved.get(name) or (name, self.whole(name))
                    lines = self.read(holder, piece, size)
                except FileNotFoundError:
                    if find(name):
                        continue
                else:
                    yield from lines
                break


def _read(file: BinaryIO, at: int, end: int, size: int) -> Iterator[bytes]:
    with file:
        while at < end:
            # The last line's end is found first, since adding it to the chunk would copy the chunk.
            cut = file.seek(min(at + size, end))
            cut += len(file.readline(end - cut))
            file.seek(at)
            if not (chunk := file.read(cut - at)):
                return
            at += len(chunk)
            yield chunk


def _parquet(path: Path) -> "Reader":
    """Arrow takes a while to load, which a command should not wait for until it needs it."""
    from eddyline.outputs.parquet_lines import Reader

    return Reader(path)


def merged_name(first: int, last: int, size: int, parquet: bool) -> str:
    """A Parquet file's name has the size of its lines, so that a listing need not open it."""
    return f"part-merged-{first}-{last}-{os.urandom(4).hex()}" + (f"-{size}.parquet" if parquet else ".jsonl")


def is_parquet(name: str) -> bool:
    return name.endswith(".parquet") and span(name) is not None


def span(name: str) -> tuple[int, int] | None:
    """When the first and the last piece of a merged file were written. None for any other file."""
    match = _MERGED.fullmatch(name)
    return (int(match[1]), int(match[2])) if match else None


def stored(content: Merge | list[Piece]) -> bytes:
    """The form in which the journal and the indexes are kept."""
    return gzip.compress(msgspec.json.encode({"format": FORMAT, "content": content}), 6)


@contextmanager
def rewriting(directory: Path) -> Iterator[None]:
    """Wait until nobody else merges or deletes the files of an output folder, and keep it so."""
    _records(directory).mkdir(parents=True, exist_ok=True)
    with (_records(directory) / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _records(directory: Path) -> Path:
    return directory / ".eddyline" / "merged"


def _load(path: Path, kind: type[T]) -> T | None:
    try:
        record = msgspec.json.decode(gzip.decompress(path.read_bytes()), type=_Record)
        if record.format > FORMAT:
            raise SnapshotError(f"{path} was written by a newer Eddyline. Upgrade Eddyline.")
        return msgspec.json.decode(record.content, type=kind)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (msgspec.DecodeError, gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise SnapshotError(f"{path} is damaged: {error}. Delete it; a reader may then repeat some rows.") from None


def _names(root: Path, prefix: str = "") -> Iterator[str]:
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(root) as entries:
        for entry in entries:
            if entry.name.startswith("."):
                continue
            if entry.is_dir(follow_symlinks=False):
                yield from _names(Path(entry), f"{prefix}{entry.name}/")
            elif entry.is_file():
                yield prefix + entry.name
