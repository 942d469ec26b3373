"""Numbered pieces of work on the user's executor: a ``concurrent.futures.Executor`` or a Dask ``Client``.

A task is a run of pieces, and returns each piece's own result. They are added up in order at home, so the bits
do not depend on how the work was shared out.
"""

import contextvars
import functools
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from .. import __version__
from ..base.cautions import warn
from ..base.errors import AdabayError, AdabayWarning
from ..contract import registry
from .parcels import parcel, timed
from .settings import usable_cores

# Long enough to hide a scheduler's overhead, and short enough that little is lost with a worker.
_TASK_SECONDS = 0.4
# How often a cluster is asked for its size, and how long it may be empty before the user is told.
_POLL_SECONDS, _PATIENCE_SECONDS = 0.5, 2.0


class WorkersLost(Exception):
    """The executor can finish no more work."""


class _Cluster:
    """The size of a Dask cluster, which may change at any time."""

    def __init__(self, client: Any) -> None:
        self._client, self._threads, self._told = client, 0, False
        self._asked, self._last_manned = -math.inf, time.monotonic()

    def workers(self) -> int:
        """Its threads. An empty cluster counts as one, because an adaptive one starts no worker until it has a task."""
        now = time.monotonic()
        if now - self._asked >= _POLL_SECONDS:
            self._asked, self._threads = now, sum(self._client.nthreads().values())
        if self._threads:
            self._last_manned = now
        elif not self._told and now - self._last_manned >= _PATIENCE_SECONDS:
            self._told = True
            # In a fresh context, or it would be held back with other warnings until the wait is over.
            contextvars.Context().run(
                warn, "The Dask cluster has no worker, so adabay is waiting for one. Start a worker, or press Ctrl-C."
            )
        return max(self._threads, 1)


def on_executor(work: Callable[[int], Any], count: int, executor: Any, endpoint: str, most: int) -> Iterator[Any]:
    """Yield the results in order. A task has at most ``most`` pieces, and each worker has at most two in flight."""
    task = functools.partial(timed, work) if isinstance(executor, ThreadPoolExecutor) else parcel(work, endpoint)
    cluster = _Cluster(executor) if hasattr(executor, "nthreads") else None
    futures: deque[Any] = deque()
    start, size = 0, 1
    try:
        while futures or start < count:
            workers = cluster.workers() if cluster else getattr(executor, "_max_workers", usable_cores())
            while start < count and len(futures) < 2 * workers:
                stop = start + max(1, min(size, most, (count - start) // (2 * workers)))
                futures.append(executor.submit(task, start, stop, **({"pure": False} if cluster else {})))
                start = stop
            outcome = _soon(futures[0])
            if outcome is None:
                continue
            results, seconds = outcome
            futures.popleft()
            size = int(_TASK_SECONDS * len(results) / max(seconds, 1e-6))
            yield from results
    except (AdabayError, AdabayWarning):
        raise
    except Exception as error:
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            raise WorkersLost from error
        raise AdabayError(
            f"The executor failed with {type(error).__name__}: {error}. It must be running, and each worker needs "
            f"adabay-core {__version__} and the plugin {registry.get(endpoint).source}."
        ) from error
    finally:
        for future in futures:
            future.cancel()


def _soon(future: Any) -> Any:
    """A task's result, or ``None`` if it is time to look at a cluster's size, and to let Windows deliver Ctrl-C."""
    with suppress(TimeoutError):
        return future.result(timeout=_POLL_SECONDS)
    return future.result() if future.done() else None
