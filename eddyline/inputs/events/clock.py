"""Says which windows of a live topic may close."""

from collections import deque

import numpy as np

from eddyline.arrays import Ints
from eddyline.records import MIN_TIME

#: The events' lag is the median over so many, so that no single clock sets it.
_WITNESSES = 15
#: A longer step of the reader's progress is an interruption, in which senders may have been cut off too.
_LONGEST_STEP = 5000


class EventClock:
    """The time of the events, which never passes the time up to which the topic has been read.

    While events come it follows them, so a pipeline that lags, or a replay, loses nothing. While none come it goes on
    with the reader's progress, which stands still if the job is behind or cut off. Times are epoch milliseconds, and
    `stored` is an earlier `state`.
    """

    def __init__(self, wait: int, stored: list[int] | None = None) -> None:
        self._wait = wait
        self._newest, self._heard, *lags = stored or [MIN_TIME, 0]
        self._lags: list[int] = lags
        #: The reader's progress, and for how long it has been in touch.
        self._read = self._in_touch = 0
        #: Times that the clock has shown, each with the two figures above that it waits for.
        self._shown: deque[tuple[int, int, int]] = deque()

    @property
    def state(self) -> list[int]:
        return [self._newest, self._heard, *self._lags]

    def hear(self, times: Ints, now: int) -> None:
        """Events with these times have come, and were not late."""
        if len(times):
            self._lags = [*self._lags, *np.maximum(now - times[-_WITNESSES:], 0).tolist()][-_WITNESSES:]
            self._newest, self._heard = max(self._newest, now - sorted(self._lags)[len(self._lags) // 2]), now

    def advance(self, read: int, now: int) -> int | None:
        """All that was written before `read` has come. Gives a time until which windows may now close, if any."""
        self._in_touch += min(read - self._read, _LONGEST_STEP) if self._read else 0
        self._read = read
        if self._lags:
            time = min(read, self._newest + max(read - self._heard, 0))
            self._shown.append((time, now, self._in_touch + self._wait))
        until = None
        # What has come from one partition says nothing of the others until they have been read as far.
        while self._shown and self._shown[0][1] <= read and self._shown[0][2] <= self._in_touch:
            until = self._shown.popleft()[0]
        return until
