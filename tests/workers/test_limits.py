"""Limits on threads, processor time and memory."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import adabay_core as ab
from adabay_core.engine.shortcuts.exact.lattice import Walk
from adabay_core.engine.shortcuts.exact.recursion import Recursion
from adabay_core.workers.blas import one_blas_thread
from adabay_core.workers.cgroups import cpu_quota, free_memory
from designs import BINARY

GRID = BINARY["design"], BINARY["prior"], BINARY["decision"], {"theta_c": 0.3, "theta_t": [0.3, 0.4, 0.5, 0.6]}


def blas():
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]


def test_blas_is_restored_when_the_first_thread_in_is_not_the_last_out():
    before, first, second = blas(), one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert min(other.submit(blas).result()) == 1
        other.submit(second.__exit__, None, None, None).result()
        assert blas() == before


def test_a_grid_leaves_the_users_own_limit():
    with threadpool_limits(3, "blas"):
        ab.evaluate_grid(*GRID, cores=4)
        assert set(blas()) == {3}


def test_cores_holds_for_large_lattices(monkeypatch):
    seen, advance = set(), Walk.advance
    monkeypatch.setattr(Recursion, "is_large", True)
    monkeypatch.setattr(Walk, "advance", lambda *arguments: seen.add(min(blas())) or advance(*arguments))
    with threadpool_limits(3, "blas"):
        ab.evaluate_design(**BINARY, cores=1)
        ab.evaluate_grid(*GRID, cores=1)
    assert seen == {1}


VERSION_2 = {
    "cgroup": "0::/job/step",
    "mountinfo": "1 0 0:1 / {0}/fs rw - cgroup2 cgroup2 rw",
    "fs/job/memory.max": "1000",
    "fs/job/memory.current": "700",
    "fs/job/memory.stat": "anon 600\ninactive_file 100",
    "fs/job/cpu.max": "150000 100000",
    "fs/job/step/memory.max": "max",
    "fs/job/step/cpu.max": "max 100000",
}
VERSION_1 = {
    "cgroup": "4:memory:/box/job\n1:cpu,cpuacct:/box/job",
    "mountinfo": "1 0 0:1 /box {0}/m rw - cgroup cgroup rw,memory\n2 0 0:2 /box {0}/c rw - cgroup none rw,cpu,cpuacct",
    "m/memory.limit_in_bytes": "5000",
    "m/job/memory.limit_in_bytes": "1000",
    "m/job/memory.usage_in_bytes": "700",
    "m/job/memory.stat": "inactive_file 1\ntotal_inactive_file 100",
    "c/cpu.cfs_quota_us": "150000",
    "c/cpu.cfs_period_us": "100000",
    "c/job/cpu.cfs_quota_us": "-1",
    "c/job/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize(
    ("files", "limits"), [(VERSION_2, (400, 1.5)), (VERSION_1, (400, 1.5)), ({}, (math.inf, math.inf))]
)
def test_the_tightest_enclosing_group_binds_and_its_use_is_subtracted(tmp_path, files, limits):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(tmp_path))
    assert (free_memory(tmp_path), cpu_quota(tmp_path)) == limits
