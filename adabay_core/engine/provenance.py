"""The record that lets a result be reproduced."""

import functools
import platform
from importlib import metadata

from .. import __version__
from ..contract import registry
from ..inputs.prior import Prior


def versions(prior: Prior) -> dict[str, str]:
    """The versions of everything that a result depends on."""
    plugins = [registry.get(prior.endpoint), *([] if prior.joint is None else [prior.joint.plugin])]
    return {"adabay-core": __version__, **{plugin.source: plugin.version for plugin in plugins}, **_libraries()}


@functools.cache
def _libraries() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("numpy", "scipy", "numba")},
    }
