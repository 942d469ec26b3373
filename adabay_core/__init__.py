"""Bayesian group sequential clinical trials: evaluate, calibrate and monitor them.

The public names are listed in ``__init__.pyi``. Each loads on first use: the core's own from its modules, and the
tools' through the entry-point group ``adabay.names``.
"""

import importlib as _importlib

from .base.lazy import names_in_stub as _names_in_stub

__version__ = "0.1.0"
_OWN = _names_in_stub(__file__)


def __getattr__(name: str) -> object:
    if name in _OWN:
        return getattr(_importlib.import_module(_OWN[name], __name__), name)
    if name == "__all__":
        return __dir__()
    if not name.startswith("_") and not _is_submodule(name) and name in __dir__():
        from .base import entry_points

        return entry_points.load(entry_points.NAMES, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    from .base import entry_points

    return sorted({*_OWN, *entry_points.names(entry_points.NAMES)})


def _is_submodule(name: str) -> bool:
    """``from adabay_core import hookspecs`` asks here first, and no tool may answer for it."""
    from importlib.util import find_spec

    return name.isidentifier() and find_spec(f".{name}", __name__) is not None
