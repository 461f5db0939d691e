"""What has been sent to one receiver: a JSON file, which one process at a time may use."""

import fcntl
import hashlib
import os
from pathlib import Path

import msgspec
from msgspec import Struct, field

from eddyline.errors import InputError, SnapshotError
from eddyline.records import Group
from jobs.connectors.address import Address
from jobs.connectors.base import Position
from jobs.services.forward.receivers.audiences import Alert
from jobs.services.forward.receivers.base import Announced, now
from state.workspace import write_atomically

FORMAT = 2


class Progress(Struct):
    """Every row before `position` has been sent, was passed over, or is in `held` or `outbox`."""

    format: int
    #: What ended before this time is history.
    since: int
    position: Position = field(default_factory=Position)
    #: The rows of groups that may yet prove to be history, by id.
    held: dict[str, list[Group]] = {}
    outbox: list[Group] = []
    open: dict[str, Announced] = {}
    #: The groups that a discarded job left open, until the receiver has been told so.
    abandoned: list[Announced] = []


class ProgressFile:
    """It holds the lock until `close`."""

    def __init__(self, folder: Path, address: Address, suffix: str = "") -> None:
        # The address as typed, less its credentials: a new password, or a variable's new value, is the same receiver.
        key = hashlib.sha256(address.without_credentials.encode(errors="replace")).hexdigest()[:16]
        self.path = folder / f"{address.kind}-{key}{suffix}.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self.lock = os.open(self.path.with_suffix(".lock"), os.O_CREAT | os.O_RDWR, 0o644)
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder with --state.") from None
        try:
            fcntl.flock(self.lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(f"This output is already being forwarded to {address}.") from None

    def read(self) -> Progress | None:
        if not self.path.exists():
            return None
        try:
            stored = msgspec.json.decode(self.path.read_bytes(), type=dict)
            if msgspec.convert(stored.get("format"), int) > FORMAT:
                raise SnapshotError(f"{self.path} was written by a newer Eddyline. Upgrade Eddyline.")
            progress = msgspec.convert(stored, Progress)
            if progress.format == 1:  # A group had one alert, with the `shared` tags of its first row.
                for key, group in progress.open.items():
                    shared = msgspec.convert(stored["open"][key].get("shared"), dict[str, str])
                    group.alerts = [Alert(shared, "", min(max(group.row.start, 0), now()), group.told)]
            progress.format = FORMAT
            return progress
        except (msgspec.DecodeError, UnicodeError) as error:
            raise SnapshotError(f"{self.path} is damaged: {error}. Delete it to begin anew.") from None

    def write(self, progress: Progress) -> None:
        write_atomically(self.path, msgspec.json.encode(progress))

    def close(self) -> None:
        os.close(self.lock)
