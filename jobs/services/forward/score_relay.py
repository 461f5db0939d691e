"""The relay of scores, which go back into Prometheus."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from eddyline.errors import EddylineError
from eddyline.records import MAX_TIME, Score
from eddyline.terminal import clock
from jobs.connectors.address import Address
from jobs.connectors.base import Batch, Position, Sink
from jobs.services.committed import decoded
from jobs.services.forward.delivery_state import ProgressFile
from jobs.services.forward.receivers.endpoint import RefusedError
from jobs.services.forward.receivers.prometheus import RemoteWrite
from jobs.services.forward.relay import Relay

#: How Prometheus and Mimir say that a sample is older than they can store.
_TOO_OLD = ("out of bounds", "too old", "too-old")
#: Rows within this many milliseconds of one that is too old go with it. Asking about each would never catch up.
_ALIKE = 15_000


class ScoreRelay(Relay):
    stream = "scores"

    def __init__(
        self, address: Address, sink: Sink, file: ProgressFile, since: int | None, receiver: RemoteWrite
    ) -> None:
        super().__init__(address, sink, file, since)
        self.receiver = receiver

    def take(self, batch: Batch) -> None:
        rows = [row for row, _ in decoded(batch, self.stream, Score)]
        live = sorted((row for row in rows if self.progress.since <= row.time <= MAX_TIME), key=lambda row: row.time)
        if live:
            self._write(live)
        self.counts["history"] += len(rows) - len(live)
        if batch.position != self.progress.position:
            self.progress.position = batch.position
            self.store()

    def _write(self, rows: Sequence[Score]) -> None:
        """Prometheus drops a whole request for one sample, so a refused request is halved until that one is alone."""
        try:
            self.persist(partial(self.receiver.write, rows))
            self.counts["sent"] += len(rows)
            return
        except RefusedError as error:
            cause = str(error)
        too_old = any(words in cause for words in _TOO_OLD) and rows[-1].time - rows[0].time < _ALIKE
        if len(rows) > 1 and not too_old:
            self._write(rows[: len(rows) // 2])
            self._write(rows[len(rows) // 2 :])
            return
        self.counts["refused"] += len(rows)
        self.trouble(
            "refusal",
            f"refused the score of {rows[0].series} at {clock(rows[0].time)}: {cause}. "
            f"Refused rows are passed over, {self.counts['refused']:,} so far.",
        )


class PoolRelay(ScoreRelay):
    """The same for the scores of pools. An output may have no such stream, or get it only with its first pool."""

    stream = "pools"

    def run(self) -> None:
        while not self.has_stream():
            if self.finishing.is_set() or self.stopping.wait(1):
                return
        super().run()

    def has_stream(self) -> bool:
        with suppress(EddylineError, OSError):
            self.sink.follow(self.stream, Position()).close()
            return True
        return False
