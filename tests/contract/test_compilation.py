import errno
import multiprocessing
import os
import runpy
import threading
import time

import numba
import pytest
from numba.core import caching
from numba.core.caching import IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock

from adabay_core.hookspecs import kernel


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes a kernel as a new process would, with its cache in ``tmp_path``."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (source := tmp_path / "source.py").write_text("def double(x):\n    return 2 * x\n")
    return lambda: kernel(runpy.run_path(str(source), run_name="__main__")["double"])


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_cache_file_is_replaced(fresh, tmp_path, suffix):
    fresh()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(b"")
    assert fresh()(21) == 42
    again = fresh()
    assert (again(21), sum(again.stats.cache_hits.values())) == (42, 1)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("place", [0.05, 0.3, 0.5, 0.95])
def test_damage_anywhere_in_a_cache_file_costs_one_compilation(fresh, tmp_path, suffix, place):
    fresh()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    content = bytearray(path.read_bytes())
    start, width = int(place * len(content)), len(content) // 25
    content[start : start + width] = bytes(byte ^ 0x55 for byte in content[start : start + width])
    path.write_bytes(content)
    first, again = fresh(), fresh()
    assert (first(21), sum(first.stats.cache_hits.values())) == (42, 0)
    assert (again(21), sum(again.stats.cache_hits.values())) == (42, 1)


def test_code_for_other_arguments_is_never_run(fresh, tmp_path):
    double = fresh()
    double(1), double(1.5)
    first, second = tmp_path.rglob("*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0]), first.write_bytes(contents[1])
    assert (fresh()(21), fresh()(1.25)) == (42, 2.5)


@pytest.mark.parametrize(
    ("owner", "name"), [(caching, "FunctionCache"), (caching, "IndexDataCacheFile"), (IndexDataCacheFile, "_dump")]
)
def test_a_kernel_runs_if_numbas_private_parts_have_changed(fresh, monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    assert fresh()(21) == 42


def test_a_full_folder_leaves_no_index_to_code_that_was_not_saved(fresh, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert fresh()(21) == 42
    assert list(tmp_path.rglob("*.nbi")) == []


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_during_a_compilation_can_compile(fresh):
    began = threading.Event()

    def compile_slowly():
        with global_compiler_lock:
            began.set()
            time.sleep(0.3)

    threading.Thread(target=compile_slowly).start()
    began.wait()
    child = multiprocessing.get_context("fork").Process(target=lambda: fresh()(21))
    child.start()
    child.join(60)
    status = child.exitcode
    child.kill()
    assert status == 0
