"""A pool of threads whose work can be abandoned, so that Ctrl-C is prompt."""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from ..contract import registry

T = TypeVar("T")
_local = threading.local()
# In seconds. After this, results are passed on one by one, so that progress shows.
# No wait is longer, because on Windows Ctrl-C is noticed only once a wait has ended.
_LONGEST_WAIT = 0.1


class Abandoned(Exception):
    """Nobody is waiting for this piece of work any more."""


def checkpoint() -> None:
    """Give up the current piece of work if its run was interrupted or has failed."""
    abandoned = getattr(_local, "abandoned", None)
    if abandoned is not None and abandoned.is_set():
        raise Abandoned


def on_threads(work: Callable[[int], T], count: int, cores: int) -> Any:
    """Yield the results of numbered pieces of work from a pool of threads, in order."""
    abandoned, plugin = threading.Event(), registry.carried.get()

    def adopt() -> None:
        _local.abandoned = abandoned
        registry.carried.set(plugin)

    # Even one piece runs off the main thread, which must stay free to notice Ctrl-C.
    pool = ThreadPoolExecutor(min(cores, count), "adabay", initializer=adopt)
    try:
        yield from _in_order(lambda index: pool.submit(work, index), range(count), 4 * cores)
    except BaseException:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()


def _in_order(submit: Callable[[Any], Any], tasks: Any, window: int) -> Iterator[Any]:
    """Submit tasks, at most ``window`` ahead of the result that is awaited."""
    waiting = iter(tasks)
    futures = deque(map(submit, itertools.islice(waiting, window)))
    try:
        while futures:
            if not futures[0].done():
                # Waking for each result would take the interpreter's lock, and a core, from the threads at work.
                wait(itertools.islice(futures, window // 2), _LONGEST_WAIT, FIRST_EXCEPTION)
            while not futures[0].done():
                wait([futures[0]], _LONGEST_WAIT)
            result = futures[0].result()
            futures.popleft()
            futures.extend(map(submit, itertools.islice(waiting, 1)))
            yield result
    finally:
        for future in futures:
            future.cancel()
