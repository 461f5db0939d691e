"""Lets other cores prepare what a loop will need next. That helps where the work lets go of Python's global lock.

A loop of a single item starts no thread, which for each of many small files would cost more than reading it.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def ahead(items: Iterable[T]) -> Iterator[T]:
    """The same items, none of which may be None. A second thread makes each while the caller has the one before."""
    remaining = iter(items)
    yield from islice(remaining, 1)
    item = next(remaining, None)
    with ThreadPoolExecutor(1) as pool:
        while item is not None:
            coming = pool.submit(next, remaining, None)
            yield item
            item = coming.result()


def mapped(function: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """Like `map`, with the next calls under way in so many threads."""
    remaining, waiting = iter(items), deque[Future[R]]()
    yield from map(function, islice(remaining, 1))
    with ThreadPoolExecutor(threads) as pool:
        for item in remaining:
            waiting.append(pool.submit(function, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
