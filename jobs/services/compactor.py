"""Keeps the folder of a local run small while its job runs: compacts the outputs in it, and rotates the logs."""

import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Thread

from eddyline.config.settings import Settings, schema
from eddyline.errors import EddylineError
from eddyline.terminal import printable
from jobs.connectors.files.compaction import compact
from state.status import StatusFolder
from state.workspace import Workspace

log = logging.getLogger("eddyline")

_EVERY_SECONDS = 20
_LONGEST_LOG = 32 << 20


@contextmanager
def compacting(folder: Path, settings: Callable[[], Settings], live: bool = True) -> Iterator[None]:
    """`settings` gives those that hold now. Leaving waits for the step that is under way.

    A run that is not `live` leaves JSON Lines, as a backtest does.
    """
    stopping = Event()

    def work() -> None:
        complaint = ""
        while not stopping.is_set():
            try:
                for _ in compact(folder, schema(settings()).output, parquet=live):
                    if stopping.is_set():
                        return
                _rotate_logs(Workspace(folder))
                complaint = ""
            except (OSError, EddylineError) as error:
                if str(error) != complaint:
                    complaint = str(error)
                    log.warning("%s", printable(f"Cannot compact {folder}, and will try again: {error}"))
            stopping.wait(_EVERY_SECONDS)

    thread = Thread(target=work, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def _rotate_logs(workspace: Workspace) -> None:
    """Their writers keep them open and append, so each is copied and then emptied."""
    for path in (workspace.log, StatusFolder(workspace.status).events):
        if path.exists() and path.stat().st_size > _LONGEST_LOG:
            shutil.copyfile(path, f"{path}.1")
            os.truncate(path, 0)
