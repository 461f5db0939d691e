"""The two ends of a job: all its inputs as one source, and its output."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from eddyline.config.settings import Settings
from eddyline.errors import InputError
from jobs.connectors import registry
from jobs.connectors.base import Source, Stage
from jobs.connectors.files.connector import FilesSource, FolderSink

if TYPE_CHECKING:
    from pyflink.datastream import DataStream, StreamExecutionEnvironment


class Ends:
    def __init__(self, inputs: Sequence[str], output: str, settings: Settings, spool: str = "") -> None:
        """`spool` is that of a job which this one replaces. The input files are then not read again."""
        sources = registry.sources(inputs, settings)
        self._files = sources[0] if isinstance(sources[0], FilesSource) else None
        if self._files:
            self._files.spool = spool
        self.source = _Union(sources) if sources[1:] else sources[0]
        self.sink = registry.sink(output, settings)
        #: The jars that the job needs, once the ends have been opened.
        self.jars: list[Path] = []
        for address in self.source.addresses:
            if address in self.sink.addresses:
                raise InputError(f"The job would read its own output in {address}. Give the output another name.")

    @property
    def spool(self) -> str:
        """Where the workers find what the input files held, once the source has been staged."""
        return self._files.spool if self._files else ""

    @contextmanager
    def opened(self) -> Iterator[None]:
        """The source comes first, so that nothing is created for a job that has nothing to read."""
        with closing(self.source):
            self.source.open()
            self.sink.open()
            self.jars = list(dict.fromkeys([*self.source.jars(), *self.sink.jars()]))
            yield

    def identity(self) -> str:
        """What a run must have in common with the one that it resumes. Run folders store it."""
        parts = self.source.identity()
        if not (isinstance(self.source, FilesSource) and isinstance(self.sink, FolderSink)):
            parts = [*parts, "live" if self.source.live else "bounded", f"to:{self.sink.identity()}"]
        return " ".join(parts)

    def were(self, identity: str, spool: Path) -> bool:
        """Whether these are the ends of an earlier release's unfinished run, whose files had another fingerprint."""
        from jobs.connectors.files.earlier_spools import holds_points_of

        same = identity.split()[1:] == self.identity().split()[1:]
        return same and self._files is not None and spool.exists() and holds_points_of(spool, self._files.dataset())


class _Union(Source):
    """Sources of several kinds. Files among them are the history of a warm start."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = sources
        for source in sources:
            source.has_history |= isinstance(source, FilesSource)
        self.live = any(source.live for source in sources)
        self.lag = live[0].lag if len(live := [source for source in sources if source.live]) == 1 else None
        self.has_history = any(source.has_history for source in sources)

    @property
    def addresses(self) -> list[str]:
        return [address for source in self.sources for address in source.addresses]

    def open(self) -> None:
        # Files come last, since they may take long to read and a wrong address should be told at once.
        for source in reversed(self.sources):
            source.open()
        self.history = frozenset(series for source in self.sources for series in source.history)
        if self.history:
            files = self.sources[0]
            for source in self.sources[1:]:
                source.continue_from(files.dataset())
            files.notes = files.dataset().describe()
        self.notes = [note for source in self.sources for note in source.notes]

    def check(self) -> None:
        for source in self.sources:
            source.check()

    def jars(self) -> list[Path]:
        return [jar for source in self.sources for jar in source.jars()]

    def identity(self) -> list[str]:
        return [part for source in self.sources for part in source.identity()]

    def stage(self, stage: Stage) -> None:
        for source in self.sources:
            source.stage(stage)

    def rows(self, env: "StreamExecutionEnvironment") -> "DataStream":
        first, *others = (source.rows(env) for source in reversed(self.sources))
        return first.union(*others)

    def close(self) -> None:
        for source in self.sources:
            source.close()
