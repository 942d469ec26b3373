"""The limits that Linux's control groups set on this process, as in a container or a batch job.

A limit on any enclosing group binds too. Both versions of the interface are read.
"""

import math
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")
# The files of the limit and of the use, and the prefix in memory.stat of figures that include subgroups.
_MEMORY_FILES = (("memory.max", "memory.current", ""), ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"))


def free_memory(process: Path = _PROCESS) -> float:
    """The bytes that may still be allocated, or infinity. Cached files count as free, since Linux gives them up."""
    free = math.inf
    for group in _groups("memory", process):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            with suppress(ValueError):  # no such file, or "max"
                limit, used = int(_read(group / limit_file)), int(_read(group / use_file) or 0)
                figures = dict(line.split() for line in _read(group / "memory.stat").splitlines())
                cached = sum(int(figures.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
                free = min(free, limit - max(used - cached, 0))
    return max(free, 0)


def cpu_quota(process: Path = _PROCESS) -> float:
    """How many cores' worth of time may be used, or infinity."""
    cores = math.inf
    for group in _groups("cpu", process):
        words = _read(group / "cpu.max").split() or [
            _read(group / f"cpu.cfs_{name}_us") for name in ("quota", "period")
        ]
        with suppress(ValueError):  # no such file, or "max"
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                cores = min(cores, quota / period)
    return cores


def _groups(controller: str, process: Path) -> list[Path]:
    """The folders of the process's own group, and of each visible group that encloses it."""
    paths = {}
    for line in _read(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            paths["cgroup2"] = Path(path)
        elif controller in controllers.split(","):
            paths["cgroup"] = Path(path)
    groups = []
    for line in _read(process / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if not system or system[0] not in paths:
            continue
        if system[0] == "cgroup" and controller not in system[-1].split(","):
            continue
        own, root, folder = paths[system[0]], mount[3], Path(mount[4])
        inside = own.relative_to(root) if own.is_relative_to(root) and ".." not in own.parts else Path()
        groups += [folder / part for part in (inside, *inside.parents)]
    return groups


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""
