"""Models, rules and the trial loop. The names are in ``engine.pyi``."""

from ..base.lazy import loader

__getattr__ = loader(globals())
