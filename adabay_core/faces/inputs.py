"""Plugins, priors, and all that a user states. The names are in ``inputs.pyi``."""

from ..base.lazy import loader

__getattr__ = loader(globals())
