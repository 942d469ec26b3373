"""The one way in which kernels are compiled."""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any

import numba
from numba.core import event

# Only ``njit`` and ``event`` are numba's public interface. If the rest changes, kernels go without their cache.
with suppress(ImportError, AttributeError):
    from numba.core.compiler_lock import global_compiler_lock

    # A fork waits for any compilation to end. Otherwise the child would inherit a lock that none of its threads holds.
    os.register_at_fork(  # Windows has no fork, and so no such function
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class _SealedFiles:
    """numba's files for one kernel, with a checksum. numba would run damaged machine code, and crash."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def save(self, key: Any, code: Any) -> None:
        content = self._files._dump((key, code))
        self._files.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        if (sealed := self._files.load(key)) is None:
            return None
        digest, content = sealed
        if hashlib.sha256(content).digest() != digest:
            return None
        saved_for, code = pickle.loads(content)
        if saved_for != key:
            raise LookupError("The index leads to the code for other arguments.")
        return code

    def flush(self) -> None:
        self._files.flush()

    def forget(self) -> None:
        with suppress(OSError, AttributeError):
            os.remove(self._files._index_path)


class _OptionalCache:
    """numba's cache on disk, except that a damaged file or a full folder costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core.caching import FunctionCache

        self._cache = FunctionCache(function)
        self._files = self._cache._cache_file = _SealedFiles(self._cache._cache_file)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            self._files.forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except Exception:
            # numba writes the index first, so it could now point at the code of an earlier version.
            self._files.forget()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function with numba: free of the GIL, and cached on disk where a folder is writable.

    Division by zero gives infinity, as in NumPy, which lets loops vectorise. Keep a kernel and its
    helpers in one file, because numba's cache does not notice edits to other files.

    Examples
    --------
    >>> kernel(lambda x: 2 * x)(21)
    42
    """
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(Exception):  # numba found nowhere to keep its cache, or has changed
        compiled._cache = _OptionalCache(function)
    return compiled


def on_compile(notify: Callable[[], None]) -> AbstractContextManager[Any]:
    """A context in which ``notify`` is called whenever a kernel is not in the cache and must be compiled."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            notify()

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
