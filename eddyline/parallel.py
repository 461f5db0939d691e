"""Spreads calls over joblib's worker processes, which are killed at the first error and at Ctrl-C."""

import os
import pickle
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from joblib import Parallel, delayed

from eddyline.errors import EddylineError
from eddyline.process import tune

T = TypeVar("T")

#: The seconds in which about a million points are read.
_LONG = 0.8


def each(
    function: Callable[..., T],
    calls: Iterable[tuple[Any, ...]],
    workers: int,
    prepare: Callable[[], None] | None = None,
) -> Iterator[tuple[int, T]]:
    """The position and the result of each call, as it ends. With one worker, the work is done in this process.

    Any other first calls `prepare`, which can hand it what is too large to send with every call. The processes stay
    for a few minutes, so that further calls find them warm.
    """
    if workers == 1:
        yield from enumerate(function(*call) for call in calls)
        return
    # joblib warns when it renews a worker that has grown, and when an error leaves calls undone.
    warnings.filterwarnings("ignore", category=UserWarning, module="joblib")
    start = {"initializer": _start_worker, "initargs": (os.getpid(),)}
    parallel = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None, **start)
    try:
        with tempfile.NamedTemporaryFile(prefix="eddyline-work-") as setup:
            pickle.dump(prepare, setup)
            setup.flush()
            yield from parallel(
                delayed(_call)(Path.cwd(), setup.name, function, *numbered) for numbered in enumerate(calls)
            )
    except BrokenExecutor:
        raise EddylineError("A worker process died, perhaps for lack of memory. Try --parallelism 1.") from None


@contextmanager
def starting(module: str, workers: int) -> Iterator[None]:
    """If the block takes long, have workers start meanwhile and import a module, so that `each` finds them warm."""
    timer = threading.Timer(_LONG, lambda: list(each(_import, [(module,)] * workers, workers)))
    if workers > 1:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()


def _import(module: str) -> None:
    import_module(module)


def _call(folder: Path, setup: str, function: Callable[..., T], position: int, call: tuple[Any, ...]) -> tuple[int, T]:
    os.chdir(folder)  # A worker that stayed may have begun elsewhere.
    _prepare_once(setup)
    return position, function(*call)


@lru_cache(1)
def _prepare_once(setup: str) -> None:
    if prepare := pickle.loads(Path(setup).read_bytes()):
        prepare()


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    tune()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
