"""Why a request failed, and when to ask again."""

import math
from enum import Enum, auto
from time import monotonic

from eddyline.errors import InputError

_LONGEST_PAUSE, _LONGEST_ASKED = 30, 300


class Fault(Enum):
    #: The server is away or busy. It will pass.
    OUTAGE = auto()
    #: The address or the sign-in is wrong, which spoils no data either.
    ACCESS = auto()
    #: A timeout, an internal error or a partial reply: either the server or these steps may be to blame.
    DOUBTFUL = auto()
    #: The query cannot be evaluated for these steps.
    REFUSAL = auto()


class QueryError(InputError):
    def __init__(self, message: str, fault: Fault, retry_after: int = 0) -> None:
        super().__init__(message)
        self.fault, self.retry_after = fault, retry_after


class Backoff:
    """The failures in a row of something that is asked again. Times are seconds of the monotonic clock."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.error: QueryError | None = None
        self.failures, self.due, self.since = 0, 0.0, math.inf

    def fail(self, error: QueryError) -> None:
        self.error, self.failures, self.since = error, self.failures + 1, min(self.since, monotonic())
        pause = min(0.25 * 2.0 ** min(self.failures, 10), _LONGEST_PAUSE)
        self.due = monotonic() + max(pause, min(error.retry_after, _LONGEST_ASKED))
