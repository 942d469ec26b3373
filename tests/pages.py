"""Writing generated tables into the manual."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

from reference import ROOT


def fill(page, name, text):
    """Replace what stands between a page's two marks of this name."""
    path, start, end = ROOT / "docs" / page, f"<!-- {name} -->", f"<!-- end of {name} -->"
    before, rest = path.read_text().split(start)
    path.write_text(f"{before}{start}\n{text}\n{end}{rest.split(end)[1]}")


def machine():
    """The hardware and the libraries, in a sentence."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "numba"))
    processor = model[1] if model else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}; Python {platform.python_version()}, {libraries}"
