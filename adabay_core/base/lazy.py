"""Modules whose names load on first use, so that the command line starts without the numerical libraries."""

import importlib
import os
from collections.abc import Callable


def names_in_stub(module_file: str) -> dict[str, str]:
    """Each name that the module's stub imports from within the core, with the module that it comes from.

    Editors and type checkers read the same stub, so they see what a program gets.
    """
    with open(os.path.splitext(module_file)[0] + ".pyi", encoding="utf-8") as stub:
        lines = [line.split() for line in stub.read().replace("(\n", "").splitlines() if line.startswith("from .")]
    return {name: source for _, source, _, name, *_ in lines}


def loader(namespace: dict[str, str]) -> Callable[[str], object]:
    """The ``__getattr__`` of a module, given its ``globals()``."""
    sources = names_in_stub(namespace["__file__"])

    def load(name: str) -> object:
        if name not in sources:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        source = importlib.import_module(sources[name], namespace["__package__"])
        return getattr(source, name) if hasattr(source, name) else importlib.import_module(f".{name}", source.__name__)

    return load
