"""Plugins that differ from a correct one in a hook or two."""

import types

import attrs

import adabay_binary.hooks as binary
from adabay_core.hookspecs import hookimpl


def altered(**hooks):
    """The binary endpoint, named "altered", with some hooks replaced."""
    hooks = {"describe_endpoint": lambda: attrs.evolve(binary.describe_endpoint(), name="altered"), **hooks}
    kept = {name: hook for name, hook in vars(binary).items() if hasattr(hook, "adabay_impl")}
    return types.SimpleNamespace(
        **{**kept, **{name: hookimpl(hook) for name, hook in hooks.items()}}, __name__="my-plugin"
    )
