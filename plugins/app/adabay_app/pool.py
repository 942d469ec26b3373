"""Run calls in worker processes. Unlike a thread, a process can be stopped in the middle of a kernel."""

import asyncio
import contextlib
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import adabay_core as ab

T = TypeVar("T")

#: Further calls wait their turn.
MAX_WORKERS = 6
#: A new worker takes seconds to load its kernels, so a cancelled call has this many seconds to finish by itself.
GRACE = 1.0
_MAX_IDLE = 3
_POLL = 0.005


class _Worker:
    def __init__(self) -> None:
        # -P keeps the current folder off the import path. In its own session, or on Windows its own group, the
        # worker does not get Ctrl+C.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "adabay_app.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.is_warm = False
        self.deadline: threading.Timer | None = None

    def call(self, request: bytes, on_progress: Callable[[str], None]) -> tuple[str, Any]:
        """The kind of reply, and its value."""
        requests, replies = self.process.stdin, self.process.stdout
        assert requests is not None
        assert replies is not None
        try:
            pickle.dump(request, requests)
            requests.flush()
            while True:
                kind, value = pickle.load(replies)
                if kind != "progress":
                    self.is_warm = True
                    return kind, value
                on_progress(value)
        except Exception:  # after any broken reply, the rest of the stream cannot be trusted
            self.stop()
            return "fault", "The calculation ended early, perhaps for want of memory. Try a smaller design."

    def stop(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError, ValueError):
            self.process.communicate()


class Pool:
    """Workers that start when they are needed, stay warm, and end with this process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()

    @property
    def busy(self) -> int:
        """The number of calls that are running, whether or not they have been cancelled."""
        return len(self._busy)

    async def run(
        self, function: Callable[..., T], *arguments: Any, on_progress: Callable[[str], object] | None = None
    ) -> T:
        """Call a module's function in a worker. Cancelling the task stops the call."""
        request = pickle.dumps((function, arguments))
        while (worker := self._take()) is None:
            await asyncio.sleep(_POLL)
        loop = asyncio.get_running_loop()
        reply: asyncio.Future[tuple[str, Any]] = loop.create_future()
        finished = threading.Event()

        def tell(callback: Callable[[Any], object] | None, value: Any) -> None:
            if callback is not None:
                with contextlib.suppress(RuntimeError):  # the loop has closed
                    loop.call_soon_threadsafe(lambda: reply.done() or callback(value))

        def wait_for_reply() -> None:
            answer = worker.call(request, lambda line: tell(on_progress, line))
            self._give_back(worker, finished)
            tell(reply.set_result, answer)

        threading.Thread(target=wait_for_reply, daemon=True).start()
        try:
            kind, value = await reply
        except asyncio.CancelledError:
            self._abandon(worker, finished)
            raise
        if kind != "result":
            raise (ab.InputError if kind == "input" else ab.AdabayError)(value)
        return value

    def _take(self) -> _Worker | None:
        """A worker, or ``None`` if it is better to wait for one."""
        with self._lock:
            self._idle = [worker for worker in self._idle if worker.process.poll() is None]
            if self._idle:
                worker = self._idle.pop()
            elif len(self._busy) >= MAX_WORKERS or any(worker.deadline for worker in self._busy):
                return None
            else:
                worker = _Worker()
            self._busy.add(worker)
            return worker

    def _abandon(self, worker: _Worker, finished: threading.Event) -> None:
        def kill() -> None:
            with self._lock:
                if not finished.is_set():
                    worker.process.kill()
                    worker.process.wait()

        with self._lock:
            if not finished.is_set():
                # To kill a worker that is still starting would only be to start again.
                worker.deadline = threading.Timer(GRACE if worker.is_warm else 5 * GRACE, kill)
                worker.deadline.daemon = True
                worker.deadline.start()

    def _give_back(self, worker: _Worker, finished: threading.Event) -> None:
        with self._lock:
            finished.set()
            if worker.deadline is not None:
                worker.deadline.cancel()
                worker.deadline = None
            self._busy.discard(worker)
            if worker.process.poll() is None and len(self._idle) < _MAX_IDLE:
                self._idle.append(worker)
                return
        worker.stop()
