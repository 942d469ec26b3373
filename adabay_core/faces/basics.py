"""Checks of input, errors, cautions, files and workers. The names are in ``basics.pyi``."""

from ..base.lazy import loader

__getattr__ = loader(globals())
