"""What lies behind the calls that evaluate, calibrate and analyse. The names are in ``calls.pyi``."""

from ..base.lazy import loader

__getattr__ = loader(globals())
