"""What Poll needs of a source. Times are epoch milliseconds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Generic, Self, TypeVar

import msgspec
from msgspec import Struct

from eddyline.config.schema import GroupSettings
from eddyline.config.settings import Settings, schema
from eddyline.config.units import milliseconds
from eddyline.errors import SnapshotError
from eddyline.records import Record
from jobs.connectors.polling.failures import Backoff

_VERSION = 1


def lag_at(step: int, settings: Settings) -> int | None:
    """The `Source.lag` of one that reads a step of all series together.

    A shorter step would share a round of groups with the next, and a wait that the user chose stands.
    """
    wait = schema(settings).groups.wait
    return 4000 if wait == GroupSettings().wait and 2 * step >= milliseconds(wait) else None


class Position(Struct):
    """How far a job has read. It is checkpointed with what was read up to it, so that each point counts once."""

    version: int = _VERSION
    #: Whether the job has gone live, and whether the trouble of an outage is open.
    warm: bool = False
    outage: bool = False

    @classmethod
    def decode(cls, text: str | None) -> Self:
        position = msgspec.json.decode(text or "{}", type=cls)
        if position.version > _VERSION:
            raise SnapshotError("This position in a source was stored by a newer Eddyline. Upgrade Eddyline.")
        return position

    def encode(self) -> str:
        return msgspec.json.encode(self).decode()


P = TypeVar("P", bound=Position)


class Reader(ABC, Generic[P]):
    """Its requests run in other threads. Only `read` changes or replaces the position, as it hands on their records."""

    position: P
    #: The time between two requests of a job that keeps up.
    step: int
    #: The failures of each of its queries.
    backoffs: Sequence[Backoff]
    #: How many replies have moved the position.
    moves = 0

    @abstractmethod
    def newest(self) -> int:
        """The time up to which the source can be read, or a `QueryError`."""

    @abstractmethod
    def read(self, newest: int, seconds: float, straggling: float = math.inf) -> Iterator[tuple[Record, bool]]:
        """Records, each with whether it is history, until about `seconds` have passed or nothing is due.

        Requests go on meanwhile. A query that takes more than `straggling` seconds falls behind the others.
        """

    @abstractmethod
    def through(self) -> list[bool]:
        """Whether each query has given all its history."""

    @abstractmethod
    def close(self) -> None: ...
