"""Spreads work over processes."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self, TypeVar

from eddyline.errors import EddylineError
from eddyline.process import tune

T = TypeVar("T")


class Pool:
    """Worker processes that last for a `with` block. With one worker, the work is done in this process.

    With `joining`, this process is always one of the workers, which saves the start and the memory of another.
    Each worker first calls `prepare`, which can hand it what is too large to send with every call.
    """

    def __init__(self, workers: int, prepare: Callable[[], None] | None = None, joining: bool = False) -> None:
        self._executor, self._joining = None, joining or workers == 1
        if workers > 1:
            # Not forked: the readers and the trainers have started threads.
            spawn = multiprocessing.get_context("spawn")
            self._executor = ProcessPoolExecutor(workers - joining, spawn, _start_worker, (prepare,))
            # A call that the executor has queued cannot be taken back, so a thread for each process hands them over.
            self._relays = ThreadPoolExecutor(workers - joining)
        if prepare and self._joining:
            prepare()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._executor:
            self._relays.shutdown(wait=False, cancel_futures=True)
            processes = self._executor._processes
            self._executor.shutdown(wait=not failure, cancel_futures=True)
            if failure:  # Otherwise the error would wait for the calls that are under way, however long they take.
                for process in list(processes.values()):
                    process.terminate()
                    process.join()

    def each(self, function: Callable[..., T], calls: Sequence[tuple[Any, ...]]) -> Iterator[tuple[int, T]]:
        """The position and the result of each call, as it ends. `function` must be importable."""
        if not self._executor:
            yield from enumerate(function(*call) for call in calls)
            return
        waiting = deque(enumerate(self._relays.submit(self._elsewhere, function, call) for call in calls))
        taken: dict[Future[T], int] = {}
        while waiting:
            position, future = waiting.popleft()
            if self._joining and future.cancel():
                yield position, function(*calls[position])
                yield from ((taken.pop(other), other.result()) for other in list(taken) if other.done())
            else:
                taken[future] = position
        for future in as_completed(taken):
            yield taken.pop(future), future.result()

    def _elsewhere(self, function: Callable[..., T], call: tuple[Any, ...]) -> T:
        assert self._executor
        try:
            return self._executor.submit(function, *call).result()
        except BrokenProcessPool:
            raise EddylineError("A worker process died, perhaps for lack of memory. Try --parallelism 1.") from None


def _start_worker(prepare: Callable[[], None] | None) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    tune()
    if prepare:
        prepare()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
