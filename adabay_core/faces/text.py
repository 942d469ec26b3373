"""Numbers, tables and plots for a reader. The names are in ``text.pyi``."""

from ..base.lazy import loader

__getattr__ = loader(globals())
