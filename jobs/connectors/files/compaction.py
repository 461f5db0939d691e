"""Keeps an output folder small: merges its small files, turns scores into Parquet, and deletes what is past retention.

A merge writes the new file under a hidden name, then its index and the journal, then gives the file its name, and then
deletes the files that it replaces. Naming it is the one step that readers notice, so a crash may come anywhere.
`eddyline.outputs.merged_files` has the readers' side.
"""

import fcntl
import os
import shutil
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from eddyline.config.schema import OutputSettings
from eddyline.config.units import milliseconds
from eddyline.outputs.merged_files import Merge, Piece, StreamFiles, is_parquet, merged_name, rewriting, span, stored
from eddyline.records import OUTPUTS, ROWS
from jobs.connectors.files import retention
from state.workspace import write_atomically

_DAY = 86_400_000
#: A file is left alone for this many milliseconds, so that a program that picks up new files finds it.
_GRACE = 60_000
#: Until a day has ended, it takes this many of its files to make a merge. So merges are rare, and short runs have none.
_WORTH = 100
#: The most files and bytes in one merge. The first keeps the moment short in which old and new are both on disk.
_MOST_FILES, _MOST_BYTES = 1000, 128 << 20
#: Unlike Flink's unfinished files, these do not begin with `.part-`, which a run clears away at its end.
_UNFINISHED, _JOINED = ".merging", ".joining"
#: These have a row for each point. The other streams are small, and stay easy to read.
_AS_PARQUET = ("scores", "pools")


def compact(
    directory: Path, options: OutputSettings, now: int | None = None, parquet: bool = True
) -> Iterator[Counter[str]]:
    """Do what is due, and after each step count the files that it has `merged`, `written` and `expired`.

    The caller may stop after any step. A stream that a reader has locked counts as `busy`, and is left as it is.
    """
    now = int(time.time() * 1000) if now is None else now
    periods = retention.periods(directory, options)
    for stream in OUTPUTS:
        files, converts = StreamFiles(directory, stream), parquet and stream in _AS_PARQUET
        kept = milliseconds(periods.get(stream, 0))
        if not files.root.is_dir() or not (options.compact or kept or files.records.exists()):
            continue
        try:
            with _alone(directory, files):
                _recover(files)
                expired = _expire(files, now - kept) if kept else 0
            yield Counter(expired=expired)
            while options.compact and (due := list(_due(files, now, converts))):
                for pieces in due:
                    with _alone(directory, files):
                        merged = _merge(files, pieces, converts)
                    yield Counter(merged=merged, written=min(merged, 1))
        except BlockingIOError:
            yield Counter(busy=1)


@contextmanager
def _alone(directory: Path, files: StreamFiles) -> Iterator[None]:
    """Also lock the stream's folder, so that `flock --shared` on it keeps the files still for any program."""
    with rewriting(directory), _opened(files.root) as folder:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield


def _recover(files: StreamFiles) -> None:
    """Finish the merge that a crash cut short, or undo it if its file had no name yet."""
    _drop_drafts(files)
    if (merge := files.latest()) and (files.root / merge.name).exists():
        _delete(files, [name for name in merge.replaces if (files.root / name).exists()])
    for index in files.records.glob("*.index"):
        if not (files.root / index.stem).exists():
            index.unlink()


def _drop_drafts(files: StreamFiles) -> None:
    for name in (_UNFINISHED, _JOINED):
        (files.root / name).unlink(missing_ok=True)


def _ours(files: StreamFiles) -> Iterator[Piece]:
    """The files that a job or a merge wrote. Whatever else users keep there is theirs."""
    for name in files.names():
        if (fnmatchcase(name, "part-*.jsonl") and "/" not in name) or is_parquet(name):
            with suppress(FileNotFoundError):
                yield files.whole(name)


def _expire(files: StreamFiles, before: int) -> int:
    names = [piece.name for piece in _ours(files) if piece.written < before]
    _delete(files, names)
    return len(names)


def _due(files: StreamFiles, now: int, converts: bool) -> Iterator[list[Piece]]:
    """The files to merge. Those of different days stay apart, so that retention can delete a day at a time."""

    def to_convert(pieces: list[Piece]) -> int:
        return sum(piece.size for piece in pieces if converts and not is_parquet(piece.name))

    heaps: defaultdict[tuple[int, bool], list[Piece]] = defaultdict(list)
    today = (now - _GRACE) // _DAY
    for piece in sorted(_ours(files)):
        # To merge Parquet is to convert its rows again, which only the smallest files are worth.
        small = (
            converts and piece.size <= _MOST_BYTES // 8 if is_parquet(piece.name) else piece.size <= _MOST_BYTES // 2
        )
        if piece.written < now - _GRACE and (small or to_convert([piece])) and _is_sound(files, piece):
            day = piece.written // _DAY
            # Today's merged files wait for more of their kind, or each merge would copy the whole day again.
            heaps[day, day == today and span(piece.name) is not None].append(piece)
    for (day, _), heap in heaps.items():
        if day != today or len(heap) >= _WORTH or to_convert(heap) >= _MOST_BYTES // 4:
            yield from (pieces for pieces in _shares(heap) if pieces[1:] or to_convert(pieces))


def _is_sound(files: StreamFiles, piece: Piece) -> bool:
    """A file that was cut off would spoil the next one's first row. A merged one needs its index."""
    if span(piece.name) and not files.index(piece.name).exists():
        return False
    with suppress(FileNotFoundError):
        return is_parquet(piece.name) or b"".join(files.read(piece.name, piece, 1, max(piece.size - 1, 0))) in b"\n"
    return False


def _shares(pieces: list[Piece]) -> Iterator[list[Piece]]:
    share: list[Piece] = []
    size = 0
    for piece in pieces:
        if len(share) == _MOST_FILES or size + piece.size > _MOST_BYTES:
            yield share
            share, size = [], 0
        share.append(piece)
        size += piece.size
    yield share


def _merge(files: StreamFiles, pieces: list[Piece], converts: bool) -> int:
    """Returns how many files it replaced, which is none if another process came first."""
    _recover(files)
    replaces = [piece.name for piece in pieces]
    if not all((files.root / name).exists() for name in replaces):
        return 0
    unfinished = files.root / _UNFINISHED
    try:
        index = _join(files, pieces, files.root / _JOINED if converts else unfinished)
        if converts:
            from eddyline.outputs import parquet_lines

            parquet_lines.write(files.root / _JOINED, unfinished, ROWS[files.root.name])
        # It takes the newest file's time and permissions: it is no news, and for the same readers.
        shutil.copystat(files.root / pieces[-1].name, unfinished)
        _sync(unfinished)
        times = [piece.written for piece in index]
        name = merged_name(min(times), max(times), sum(piece.size for piece in pieces), converts)
        files.records.mkdir(exist_ok=True)
        write_atomically(files.index(name), stored(index))
        write_atomically(files.journal, stored(Merge(name, replaces)))
        _sync(files.records)
        unfinished.rename(files.root / name)
    finally:
        _drop_drafts(files)  # On a full disk, they would take the room that the job needs.
    _delete(files, replaces)
    return len(replaces)


def _join(files: StreamFiles, pieces: list[Piece], target: Path) -> list[Piece]:
    """Write the lines of the merged file, and return its index."""
    index = []
    with target.open("wb") as joined:
        for piece in pieces:
            index += [part._replace(offset=joined.tell() + part.offset) for part in (piece, *files.inside(piece.name))]
            joined.writelines(files.read(piece.name, piece, 1 << 20))
    return index


def _delete(files: StreamFiles, names: list[str]) -> None:
    """What replaces them is on disk before they go, and they are gone before the journal can forget them."""
    if names:
        _sync(files.root)
        for name in names:
            (files.root / name).unlink(missing_ok=True)
        _sync(files.root)
        for name in filter(span, names):
            files.index(name).unlink(missing_ok=True)


def _sync(path: Path) -> None:
    with _opened(path) as descriptor:
        os.fsync(descriptor)


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
