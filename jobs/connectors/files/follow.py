"""Reads the committed files of a stream as they come.

Flink names files at random, so their order is that of their modification times. A position's marks give the bytes
read of each recent file, and under `_HORIZON` the time before which all files have been read. So it stays small.
It names files as they were committed, and so holds however they are merged later.
"""

import heapq
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from io import BytesIO
from itertools import chain, islice
from pathlib import Path

from eddyline.outputs.merged_files import Piece, StreamFiles, span
from jobs.connectors.base import Batch, Position
from state.workspace import Workspace

_POLL_SECONDS = 0.5
_BATCH_BYTES = 1 << 19
#: A file may be committed after one that was written later, but not after one written this many milliseconds later.
_SLACK = 3_600_000
_HORIZON = "."
#: About a million scores.
_NEWEST_BYTES = 200 << 20


class Reader:
    def __init__(self, folder: Path, stream: str, position: Position) -> None:
        self.workspace, self.files = Workspace(folder), StreamFiles(folder, stream)
        self._begin(position)

    def skip(self) -> None:
        """Take what is there for read."""
        while True:
            with suppress(FileNotFoundError):
                names = self._list()
                self._approach(max((self.files.whole(name).written for name in names), default=0))
                for holder, piece in self._unread(names):
                    self.files.whole(holder)  # If it is gone, then its index may have been too.
                    self.marks[piece.name] = piece.size
                return

    def batches(self, bounded: bool) -> Generator[Batch, None, None]:
        while True:
            began = time.monotonic()
            names = self._list()
            listing, found = time.monotonic() - began, names != self.done
            try:
                yield from self._read(names)
            except FileNotFoundError:  # It has been merged or deleted since the listing.
                continue
            if bounded or not found:
                yield self._batch([])
                if bounded:
                    return
                time.sleep(max(_POLL_SECONDS, 4 * listing))

    def _begin(self, position: Position) -> None:
        self.origin, self.marks = position.origin, dict(position.marks)
        self.horizon = self.marks.pop(_HORIZON, 0)
        #: When the files of `marks` were written, as far as they have been met.
        self.written: dict[str, int] = {}
        #: The files on disk that are read to their end. Only another one costs a look at the disk.
        self.done: set[str] = set()

    def _list(self) -> set[str]:
        names = set(self.files.names())
        if (origin := self.workspace.run_id()) != self.origin:
            self._begin(Position(origin))
        return names

    def _unread(self, names: set[str]) -> Iterator[tuple[str, Piece]]:
        """The pieces that hold unread rows, oldest first, each with its file. An index is opened only in its turn."""
        queue = []
        for name in names - self.done:
            whole, times = self.files.whole(name), span(name)
            if whole.written >= self.horizon:
                queue.append((times[0] if times else whole.written, name, whole))
        heapq.heapify(queue)
        while queue:
            _, holder, piece = heapq.heappop(queue)
            if piece.name == holder and (inside := self.files.inside(holder)):
                for part in inside:
                    if not span(part.name):
                        heapq.heappush(queue, (part.written, holder, part))
            elif piece.written >= self.horizon:
                self.written[piece.name] = piece.written
                if self.marks.get(piece.name, 0) < piece.size:
                    yield holder, piece
        self.done = names
        self.marks = {name: mark for name, mark in self.marks.items() if name in self.written}

    def _read(self, names: set[str]) -> Iterator[Batch]:
        lines: list[bytes] = []
        size = 0
        try:
            for holder, piece in self._unread(names):
                chunks = self.files.read(holder, piece, _BATCH_BYTES, self.marks.get(piece.name, 0))
                self._approach(piece.written)
                for chunk in chunks:
                    self.marks[piece.name] = self.marks.get(piece.name, 0) + len(chunk)
                    lines += chunk.splitlines()
                    if (size := size + len(chunk)) >= _BATCH_BYTES:
                        yield self._batch(lines)
                        lines, size = [], 0
        except FileNotFoundError:
            if lines:
                yield self._batch(lines)
            raise
        if lines:
            yield self._batch(lines)

    def _approach(self, written: int) -> None:
        self.horizon = max(self.horizon, min(written, int(time.time() * 1000)) - _SLACK)

    def _batch(self, lines: list[bytes]) -> Batch:
        for name in [name for name, written in self.written.items() if written < self.horizon]:
            del self.written[name]
            self.marks.pop(name, None)
        return Batch(lines, Position(self.origin, self.marks | {_HORIZON: self.horizon}))


def oldest(files: StreamFiles) -> int | None:
    """When the first committed file was written."""
    while True:
        with suppress(FileNotFoundError):
            return min(((span(name) or files.whole(name))[0] for name in files.names()), default=None)


def newest(files: StreamFiles) -> Iterator[bytes]:
    """The rows of the latest files. A file that is merged meanwhile may be missed."""
    pieces = []
    for name in files.names():
        with suppress(FileNotFoundError):
            pieces.append(files.whole(name))
    left = _NEWEST_BYTES
    for piece in sorted(pieces, reverse=True):
        with suppress(FileNotFoundError):
            chunks = files.read(piece.name, piece, _BATCH_BYTES, max(piece.size - left, 0))
            # A start in the middle of a file cuts a row.
            yield from islice(chain.from_iterable(map(BytesIO, chunks)), piece.size > left, None)
        if (left := left - piece.size) <= 0:
            return
