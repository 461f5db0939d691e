"""Gathers the evidence for the guesses about a table, in bounded memory."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eddyline.inputs.guess.numbers import NumberTally
from eddyline.inputs.guess.times import TimeTally
from eddyline.inputs.tables.stamps import joined
from eddyline.inputs.tables.table import Batch, Cells, flags, matching

#: Each of the two samples holds about this many cells.
_SAMPLE_CELLS = 300_000


class Survey:
    """One pass over every row."""

    def __init__(self, width: int, time: list[int], batches: Iterable[Batch]) -> None:
        self.times = TimeTally()
        self.numbers = {column: NumberTally() for column in range(width) if column not in time}
        self._room = max(_SAMPLE_CELLS // width, 200)
        self._spread: list[Batch] = []
        self._together: list[Batch] = []
        self._stride = 1
        self._chosen_times: Cells = None
        for batch in batches:
            if batch.faults:
                batch = batch.where(~np.isin(batch.lines, list(batch.faults)))
            if time:
                # Footers and remarks have no say.
                stamps = joined([batch.columns[column] for column in time])
                if not pc.all(pc.ascii_is_decimal(stamps)).as_py():
                    dated = matching(stamps, "[0-9]")
                    batch, stamps = batch.where(dated), pc.filter(stamps, dated)
                self.times.add(stamps)
                self._keep_together(batch, stamps)
            for column, tally in self.numbers.items():
                tally.add(batch.columns[column])
            self._keep_spread(batch)

    def samples(self) -> tuple[Batch, Batch]:
        """Rows from all over the table, and all rows of its first times."""
        spread = _concatenated(self._spread)
        return spread, _concatenated(self._together) if self._together and self._stride > 1 else spread

    def _keep_together(self, batch: Batch, stamps: Cells) -> None:
        if self._chosen_times is None:
            self._chosen_times = stamps.unique()[:20]
        if room := self._room - sum(map(len, self._together)):
            self._together.append(batch.take(np.flatnonzero(flags(pc.is_in(stamps, self._chosen_times)))[:room]))

    def _keep_spread(self, batch: Batch) -> None:
        self._spread.append(self._thinned(batch))
        while sum(map(len, self._spread)) > self._room:
            self._stride *= 2
            self._spread = [self._thinned(_concatenated(self._spread))]

    def _thinned(self, batch: Batch) -> Batch:
        # Stretches of rows, since every nth row of interleaved series may be of a single one.
        return batch.where(batch.lines // 61 % self._stride == 0)


def _concatenated(batches: list[Batch]) -> Batch:
    columns = [pa.concat_arrays(parts) for parts in zip(*(batch.columns for batch in batches), strict=True)]
    return Batch(np.concatenate([batch.lines for batch in batches]), columns)
