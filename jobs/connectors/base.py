"""What a connector is. The graph and the commands know sources and sinks by these classes alone.

Making a source or a sink only reads its address. So that help and errors come at once, a connector imports Flink and
its client library inside the methods that need them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from eddyline.config.settings import Settings
from eddyline.errors import InputError, SettingsError
from eddyline.inputs.notes import NOTES, Note, parse
from eddyline.records import Rejected

if TYPE_CHECKING:
    from pyflink.datastream import DataStream, StreamExecutionEnvironment

    from eddyline.inputs.dataset import Dataset

#: Takes a function that writes a file, and says where the workers will find that file, now and at a resume.
Stage: TypeAlias = Callable[[Callable[[Path], None]], str]


class Position(NamedTuple):
    """How far a stream has been read. Followers store it. The default is the start of any stream."""

    #: Tells the stream from one that has replaced it, which is read from its start.
    origin: str = ""
    #: A number for each file or partition, which only the sink can read.
    marks: dict[str, int] = {}


class Batch(NamedTuple):
    """Committed rows, and the position after them. One without rows says that there are no more for now."""

    lines: list[bytes]
    position: Position


class End(ABC):
    """What sources and sinks have in common."""

    @property
    @abstractmethod
    def addresses(self) -> list[str]:
        """What it reads or writes, spelled for people and without secrets."""

    def __str__(self) -> str:
        return ", ".join(self.addresses)

    @abstractmethod
    def open(self) -> None:
        """Find out before the job starts whether it will work. If not, raise an error that says what to do."""

    def check(self) -> None:  # noqa: B027
        """While the job runs, raise an error if its server does not answer. It is called from another thread."""

    def jars(self) -> list[Path]:
        """What the JVM needs beyond Flink's own."""
        return []


class Source(End):
    """The inputs of one scheme.

    A job calls `open`, `stage`, `rows` and `close`. A backtest calls `open`, `dataset` and `close`.
    """

    #: Whether it never ends, so that silence and expiry apply.
    live = False
    #: Whether it only acts as if it were live, as in a benchmark. Notes would keep its job from ending.
    simulated = False
    #: Whether it gives history first, in payloads marked with `operators.wire.HISTORY`.
    has_history = False
    #: If it reads all series together, the milliseconds by which one may lag the others while the job keeps up.
    lag: int | None = None
    #: Known after `open`: the lines that say what was understood, and how many points there are, if that is known.
    notes: Sequence[str] = ()
    points: int | None = None
    #: Known after `open`: False if it is certain that no series belongs to a pool.
    may_have_pools = True
    #: Known after `open`: the series that files give as the history of a warm start.
    history: frozenset[str] = frozenset()

    @abstractmethod
    def identity(self) -> list[str]:
        """What a run must have in common with the one that it resumes. Run folders store it, so it never changes."""

    def continue_from(self, history: "Dataset") -> None:
        """Called after `open`, with what the files of a warm start hold."""

    def stage(self, stage: Stage) -> None:
        """Leave for the workers what only this machine has."""

    @abstractmethod
    def rows(self, env: "StreamExecutionEnvironment") -> "DataStream":
        """Add it to a job, with a uid on every step, and give rows of `operators.wire.TYPE`.

        Detect holds back what is not history until its watermark turns positive. So a source that is not files must
        give a watermark as soon as its own history is through, as `operators.internals.clocked` does.
        """

    def dataset(self) -> "Dataset":
        """All its points, for a backtest. They last until `close`."""
        raise InputError(f"backtest cannot read {self}. Use `eddyline run`.")

    def close(self) -> None:
        """Let go of what `open` took. The job may go on."""


class Sink(End):
    """An output, with a place for each stream. A job calls `open`, `prepare`, and `write` for each stream."""

    #: Whether it needs each row as an element of its own.
    single_rows = True
    #: The folder on this machine that gets the streams, if there is one.
    folder: Path | None = None

    @abstractmethod
    def identity(self) -> str:
        """What a run must have in common with the one that it resumes. Run folders store it, so it never changes."""

    @abstractmethod
    def home(self, state: str | None) -> Path:
        """The folder for the checkpoints and the log of a local run. `state` is the one that the user asked for."""

    def describe(self) -> str:
        """Where the streams are, for the summary."""
        return str(self)

    def prepare(self, env: "StreamExecutionEnvironment") -> None:
        """Do what it must to the job before anything is added."""

    @abstractmethod
    def write(self, lines: "DataStream", stream: str) -> None:
        """Add the sink of one stream, with a uid on every step."""

    @abstractmethod
    def notes(self, env: "StreamExecutionEnvironment") -> "DataStream | None":
        """Add the reading of its notes to a live job, through `operators.notes.rows`. None if it may not read them."""

    def notes_so_far(self) -> list[Note | Rejected]:
        """For a bounded job, which reads them once. Empty if there is no place for them that this machine can read."""
        with suppress(InputError, SettingsError), closing(self.follow(NOTES, Position())) as batches:
            lines = (line for batch in takewhile(lambda batch: batch.lines, batches) for line in batch.lines)
            return [note for line in lines for note in parse(line)]
        return []

    @abstractmethod
    def add_notes(self, notes: Sequence[Note]) -> None:
        """Leave notes for the job, durably. They can be followed as the stream `notes`."""

    @abstractmethod
    def follow(self, stream: str, position: Position | None = None) -> Generator[Batch, None, None]:
        """A stream's committed rows as they come, from `position` or else `kafka.start` on.

        It gives a batch about twice a second at least, and ends only with `kafka.bounded`.
        """

    def newest(self, stream: str) -> Iterator[bytes]:
        """As many of a stream's latest committed rows as can be read in a few seconds."""
        raise InputError(f"{self} cannot be read from its end.")

    def began(self, stream: str) -> int | None:
        """The wall-clock time at which a stream's oldest row was written, if that is known."""
        return None


@dataclass(frozen=True)
class Flag:
    """A flag of the command line, which is shorthand for a setting."""

    name: str
    setting: str
    help: str
    #: Its placeholder or its choices. With neither it is a switch.
    takes: str | tuple[str, ...] = ()
    #: Whether it may be given several times, to make a list.
    repeatable: bool = False


@dataclass(frozen=True)
class Connector:
    """One kind of outside system. It may have a source, a sink or both."""

    #: Its name in help and errors.
    title: str
    #: Makes one source of all the inputs that have its scheme.
    source: Callable[[Sequence[str], Settings], Source] | None = None
    sink: Callable[[str, Settings], Sink] | None = None
    #: How an input and an output are written, for help.
    input_form: str = ""
    output_form: str = ""
    flags: Sequence[Flag] = ()
    #: Whether its source has a `dataset`, so that `backtest` offers it and takes its flags.
    backtests: bool = False
