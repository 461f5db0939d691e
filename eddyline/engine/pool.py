"""Spreads work over processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self, TypeVar

from eddyline.errors import EddylineError

T = TypeVar("T")


class Pool:
    """Worker processes that last for a `with` block. With one worker, the work is done in this process.

    Each worker process first calls `prepare`, which can hand it what is too large to send with every call.
    """

    def __init__(self, workers: int, prepare: Callable[[], None] | None = None) -> None:
        self._executor = None
        if workers > 1:
            # Not forked: the readers and the trainers have started threads.
            spawn = multiprocessing.get_context("spawn")
            self._executor = ProcessPoolExecutor(workers, spawn, _start_worker, (prepare,))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._executor:
            if failure:  # Otherwise the error would wait for the calls that are under way, however long they take.
                for process in self._executor._processes.values():
                    process.terminate()
            self._executor.shutdown(cancel_futures=True)

    def each(self, function: Callable[..., T], calls: Sequence[tuple[Any, ...]]) -> Iterator[tuple[int, T]]:
        """The position and the result of each call, as it ends. `function` must be importable."""
        if not self._executor:
            yield from enumerate(function(*call) for call in calls)
            return
        try:
            futures = {self._executor.submit(function, *call): position for position, call in enumerate(calls)}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        except BrokenProcessPool:
            raise EddylineError("A worker process died, perhaps for lack of memory. Try --parallelism 1.") from None


def _start_worker(prepare: Callable[[], None] | None) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    if prepare:
        prepare()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
