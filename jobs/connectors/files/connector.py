"""Files as a source, and a folder as a sink."""

import uuid
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from eddyline.config.settings import Settings, pool_of, schema
from eddyline.errors import InputError, SettingsError
from eddyline.inputs.notes import NOTES, Note, read_folder
from eddyline.outputs.merged_files import StreamFiles
from eddyline.outputs.streams import encode_lines
from eddyline.records import Rejected
from jobs.connectors.base import Batch, Connector, Position, Sink, Source, Stage
from jobs.connectors.files.follow import Reader, newest, oldest
from jobs.runtime.flink_options import location
from state.workspace import write_atomically

if TYPE_CHECKING:
    from pyflink.datastream import DataStream, StreamExecutionEnvironment

    from eddyline.inputs.dataset import Dataset


class FilesSource(Source):
    """Reads the files when it opens, and hands what they hold to the job in a spool."""

    def __init__(self, inputs: Sequence[str], settings: Settings) -> None:
        self.inputs = inputs
        self.settings = settings
        #: Where Flink finds the spool, once it is staged. A job that replaces another has it from the start.
        self.spool = ""
        self._dataset: Dataset | None = None

    @property
    def addresses(self) -> list[str]:
        return list(self.inputs)

    def open(self) -> None:
        if not self.spool:
            self.notes, self.points = self.dataset().describe(), self.dataset().points
            self.may_have_pools = any(pool_of(self.settings, series) for series in self.dataset().series)
            if self.has_history:
                self.history = frozenset(self.dataset().series)

    def dataset(self) -> "Dataset":
        from eddyline.inputs.dataset import open_dataset

        if self._dataset is None:
            self._dataset = open_dataset(self.inputs, self.settings)
        return self._dataset

    def identity(self) -> list[str]:
        return [self.dataset().fingerprint]

    def stage(self, stage: Stage) -> None:
        from jobs.connectors.files.spool import write_spool

        file_order = schema(self.settings).input.run_length == 1
        if not self.spool:
            self.spool = stage(partial(write_spool, self.dataset(), file_order=file_order, history=self.has_history))

    def rows(self, env: "StreamExecutionEnvironment") -> "DataStream":
        from jobs.connectors.files.spool import spool_source

        return spool_source(env, self.spool)

    def close(self) -> None:
        if self._dataset is not None:
            self._dataset.close()


class FolderSink(Sink):
    """A folder on any of Flink's file systems, with a folder in it for each stream."""

    single_rows = False

    def __init__(self, output: str, settings: Settings) -> None:
        self.output = output
        self.position = schema(settings).kafka
        self.location = location(output)
        if self.location.startswith("file://"):
            self.folder = Path(self.location.removeprefix("file://"))

    @property
    def addresses(self) -> list[str]:
        return [self.location]

    def open(self) -> None:
        """Only the workers can tell whether they can write there."""

    def identity(self) -> str:
        return ""

    def home(self, state: str | None) -> Path:
        if state:
            raise SettingsError("An output folder holds its own state. Leave out --state.")
        if self.folder is None or "://" in self.output:
            raise SettingsError(
                f"{self.output} is not the path of a local folder. For another file system, use `submit`."
            )
        return self.folder

    def write(self, lines: "DataStream", stream: str) -> None:
        from jobs.connectors.files.sink import write_to_folder

        write_to_folder(lines, stream, self.location)

    def notes(self, env: "StreamExecutionEnvironment") -> "DataStream":
        from jobs.connectors.files import notes

        return notes.read(env, self.location)

    def notes_so_far(self) -> list[Note | Rejected]:
        return list(read_folder(self.folder / NOTES)) if self.folder and (self.folder / NOTES).is_dir() else []

    def add_notes(self, notes: Sequence[Note]) -> None:
        if self.folder is None:
            raise InputError(f"{self.output} is no folder of this machine.")
        try:
            (self.folder / NOTES).mkdir(exist_ok=True)
            for note in notes:
                name = f"part-{note.time:015}-{uuid.uuid4().hex[:12]}.jsonl"
                write_atomically(self.folder / NOTES / name, encode_lines([note]))
        except OSError as error:
            raise InputError(f"Cannot write to {self.folder / NOTES}: {error.strerror}.") from None

    def follow(self, stream: str, position: Position | None = None) -> Generator[Batch, None, None]:
        if self.folder is None or not (self.folder / stream).is_dir():
            raise InputError(f"{self.output} has no folder {stream}. Give the --output of a job that has started.")
        if position is None and self.position.start not in ("earliest", "latest"):
            raise SettingsError("A folder can be read from --start earliest or latest only.")
        reader = Reader(self.folder, stream, position or Position())
        if position is None and self.position.start == "latest":
            reader.skip()
        return reader.batches(self.position.bounded)

    def newest(self, stream: str) -> Iterator[bytes]:
        if self.folder is None or not self.folder.is_dir():
            raise InputError(f"{self.output} is no folder of this machine.")
        return newest(StreamFiles(self.folder, stream))

    def began(self, stream: str) -> int | None:
        return oldest(StreamFiles(self.folder, stream)) if self.folder else None


FILES = Connector(
    "Files",
    FilesSource,
    FolderSink,
    input_form="a file, a folder, a glob, - for standard input",
    output_form="a folder",
    backtests=True,
)
