"""The folder `.eddyline` in an output directory: who may write there, and what has been done so far.

lock           held by the running command and its JVM
run.json       the manifest
flink.log      the latest attempt's log, with any Java stack trace
retention.json that the outputs expire by default, as those of a live job do
input.tsv      the input as the job reads it, until the run has finished
checkpoints/   a folder for each attempt, unless `job.checkpoints` says otherwise
models/        the model store
status/        the workers' counts and log lines
forward/       what has been sent to each receiver
serve/         the live page's copy of the outputs
merged/        where the files that were merged now lie
"""

import fcntl
import os
import shutil
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import TracebackType

import msgspec
from msgspec import Struct

from eddyline.errors import InputError, SnapshotError
from eddyline.outputs import streams
from eddyline.outputs.disk import explaining_full_disk
from eddyline.outputs.merged_files import StreamFiles, rewriting
from eddyline.records import OUTPUTS, STREAMS

#: 1 is that of 0.1.0 and 0.2.0.
FORMAT = 2
#: Seconds to wait for the lock. The JVM of a run that was just killed needs a moment to go.
_LOCK_WAIT = 2


class Manifest(Struct):
    """What a rerun must know."""

    format: int
    #: Tells this run's checkpoints and Kafka transactions from those of any other.
    id: str
    command: str
    #: Checkpoints name files by absolute paths, so an unfinished run cannot move.
    directory: str
    #: Digests of what was read, and of the settings that decide the outputs.
    inputs: str
    settings: str
    #: How Flink runs Python. Checkpoints do not move between the modes.
    mode: str = ""
    #: Where the checkpoints are.
    checkpoints: str = ""
    attempts: int = 0
    finished: bool = False


class Workspace:
    """An output directory, locked for as long as this is entered."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory.absolute()
        self.root = self.directory / ".eddyline"
        self.log = self.root / "flink.log"
        self.spool = self.root / "input.tsv"
        self.checkpoints = self.root / "checkpoints"
        self.models = self.root / "models"
        self.status = self.root / "status"
        self.retention = self.root / "retention.json"

    def __enter__(self) -> "Workspace":
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            self.lock = os.open(self.root / "lock", os.O_CREAT | os.O_RDWR, 0o644)
        except OSError as error:
            raise InputError(f"Cannot write to {self.directory}: {error.strerror}. Choose another --output.") from None
        deadline = time.monotonic() + _LOCK_WAIT
        while True:
            try:
                fcntl.flock(self.lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return self
            except BlockingIOError:
                if time.monotonic() > deadline:
                    os.close(self.lock)
                    raise InputError(
                        f"Another run is using {self.directory}. Wait for it, or choose another --output."
                    ) from None
                time.sleep(0.05)

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        os.close(self.lock)

    def claim(
        self,
        command: str,
        inputs: str,
        settings: str,
        overwrite: bool = False,
        were: Callable[[str, Path], bool] | None = None,
    ) -> Manifest:
        """The manifest of the run that this command goes on with, or of a new one. Refuses to mix two runs.

        `were` tells from an earlier release's digest and spool whether its inputs were the same.
        """
        manifest = self._read()
        cure = "Choose another --output, or add --overwrite to start again."
        if manifest is None and self.has_outputs():
            raise InputError(f"{self.directory} already holds outputs of an unknown run. Choose another --output.")
        # A run that committed nothing and has nothing to resume from leaves nothing to protect.
        if manifest and (overwrite or not (manifest.attempts or manifest.finished)):
            self.clear()
        elif manifest:
            if manifest.inputs != inputs and not (manifest.format == 1 and were and were(manifest.inputs, self.spool)):
                raise InputError(f"{self.directory} holds a run on other inputs, or inputs read another way. {cure}")
            if manifest.finished and manifest.settings != settings:
                raise InputError(f"{self.directory} holds a finished run with other settings. {cure}")
            if not manifest.finished and manifest.command != command:
                raise InputError(f"{self.directory} holds an unfinished `eddyline {manifest.command}`. {cure}")
            if not manifest.finished and manifest.directory != str(self.directory.resolve()):
                raise InputError(f"This unfinished run began in {manifest.directory} and can only resume there. {cure}")
            manifest.settings = settings
            return manifest
        manifest = Manifest(FORMAT, uuid.uuid4().hex[:12], command, str(self.directory.resolve()), inputs, settings)
        self.write(manifest)
        for stream in (*STREAMS, "pools"):
            (self.directory / stream).mkdir(exist_ok=True)
        return manifest

    def write(self, manifest: Manifest) -> None:
        with explaining_full_disk(self.directory, "Nothing more could be written."):
            write_atomically(self.root / "run.json", msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")

    def run_id(self) -> str:
        """The id of the run that wrote the outputs, or nothing if that is not known. It needs no lock."""
        with suppress(SnapshotError):
            if manifest := self._read():
                return manifest.id
        return ""

    def finished(self) -> bool:
        """Whether its run has come to the end of its input."""
        with suppress(SnapshotError, OSError):
            return bool((manifest := self._read()) and manifest.finished)
        return False

    def has_outputs(self) -> bool:
        return any(streams.committed(self.directory, stream) for stream in OUTPUTS)

    def finish(self, manifest: Manifest) -> None:
        """Mark the run as finished, and remove what only a resume would need."""
        manifest.finished = True
        self.write(manifest)
        self._remove_scratch()
        for stream in OUTPUTS:
            for leftover in (self.directory / stream).glob(".part-*"):
                leftover.unlink()

    def clear(self) -> None:
        self._remove_scratch()
        with rewriting(self.directory):
            self.retention.unlink(missing_ok=True)
            for stream in OUTPUTS:
                for part in (self.directory / stream).glob("*part-*"):
                    part.unlink()
                shutil.rmtree(StreamFiles(self.directory, stream).records, ignore_errors=True)
        with suppress(OSError):  # Only a run with groups has this folder, which is how readers tell.
            (self.directory / "groups").rmdir()
        (self.directory / "report.html").unlink(missing_ok=True)

    def _remove_scratch(self) -> None:
        self.spool.unlink(missing_ok=True)
        for folder in (self.checkpoints, self.models):
            shutil.rmtree(folder, ignore_errors=True)

    def _read(self) -> Manifest | None:
        path = self.root / "run.json"
        if not path.exists():
            return None
        try:
            stored = msgspec.json.decode(path.read_bytes(), type=dict)
            if stored.get("format", 0) > FORMAT:
                raise SnapshotError(f"{self.directory} was written by a newer Eddyline. Upgrade Eddyline.")
            return msgspec.convert(stored, Manifest)
        except msgspec.DecodeError as error:
            raise SnapshotError(f"{path} is damaged: {error}. Choose another --output.") from None


def write_atomically(path: Path, data: bytes, durable: bool = True) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
