"""The statistics of open windows, in a store. Only one page of windows is in memory at a time."""

from collections.abc import Iterator, MutableMapping, Sequence
from typing import TypeAlias

import numpy as np

from eddyline import codec
from eddyline.inputs.events.statistics import Partial, Statistic

#: A cell is a window's place in its page, followed by so many bits that number its key.
KEY_BITS = 20
#: The windows of a page.
PAGE = 256
#: A batch of events only adds a piece to its page, until the page has this many.
_MOST_PIECES = 32

Page: TypeAlias = dict[Statistic, Partial]


class Pages:
    """`pieces` says how many each page has in the store. Its owner keeps it, and this class alters it."""

    def __init__(
        self, statistics: Sequence[Statistic], store: MutableMapping[str, bytes], pieces: dict[int, int]
    ) -> None:
        self._statistics, self._store, self.pieces = statistics, store, pieces

    def add(self, number: int, page: Page) -> None:
        piece = self.pieces.get(number, 0)
        parts = [
            (codes, amounts.tolist() if amounts.dtype == object else amounts)
            for codes, amounts in map(page.__getitem__, self._statistics)
        ]
        self._store[f"{number} {piece}"] = codec.pack(codec.WINDOWS, {"parts": parts})
        self.pieces[number] = piece + 1
        if piece >= _MOST_PIECES:
            self.add(number, self.take(number))

    def read(self, number: int, wanted: Sequence[Statistic]) -> Page:
        pieces = list(self._pieces(number))
        return {statistic: statistic.merged([piece[statistic] for piece in pieces]) for statistic in wanted}

    def take(self, number: int) -> Page:
        page = self.read(number, self._statistics)
        self.drop(number)
        return page

    def take_before(self, number: int, window: int) -> Page:
        """Of a page, the windows before this one."""
        cell = min(window - number * PAGE, PAGE) << KEY_BITS
        halves = {statistic: part.cut(cell) for statistic, part in self.take(number).items()}
        if any(len(later.codes) for _, later in halves.values()):
            self.add(number, {statistic: later for statistic, (_, later) in halves.items()})
        return {statistic: earlier for statistic, (earlier, _) in halves.items()}

    def drop(self, number: int) -> None:
        for piece in range(self.pieces.pop(number)):
            del self._store[f"{number} {piece}"]

    def _pieces(self, number: int) -> Iterator[Page]:
        for piece in range(self.pieces[number]):
            parts = codec.unpack(codec.WINDOWS, self._store[f"{number} {piece}"])["parts"]
            yield {
                statistic: Partial(codes, np.array(amounts, object) if isinstance(amounts, list) else amounts)
                for statistic, (codes, amounts) in zip(self._statistics, parts, strict=False)
            }
