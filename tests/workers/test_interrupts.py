"""Ctrl-C as on Windows, where it wakes no wait. ``interrupt_main`` behaves in that way on every system."""

import _thread
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from adabay_core.workers.executors import on_executor
from adabay_core.workers.threads import on_threads


@pytest.mark.parametrize("has_executor", [False, True])
def test_ctrl_c_is_noticed_before_a_long_piece_of_work_ends(has_executor):
    noticed, ended = threading.Event(), threading.Event()

    def work(index):
        time.sleep(0.3)  # until the caller is waiting
        _thread.interrupt_main()
        noticed.wait(60)
        ended.set()

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            list(on_executor(work, 1, pool, "binary", 1) if has_executor else on_threads(work, 1, 1))
        was_at_work = not ended.is_set()
        noticed.set()
    assert was_at_work
