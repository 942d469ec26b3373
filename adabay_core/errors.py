"""The errors and warnings that adabay raises."""

import os
import sys
import warnings


class AdabayError(Exception):
    """Base of every error that adabay raises."""


class InputError(AdabayError, ValueError):
    """Bad input. The message gives the argument, its value and what would be right."""


class PluginError(AdabayError):
    """An endpoint plugin failed to load, or broke a rule of its hooks."""


class ArgumentError(InputError, TypeError):
    """A call with an unknown or missing argument, which Python would report as a TypeError."""


class AdabayWarning(UserWarning):
    """Base of every warning that adabay gives."""


def warn(message: str) -> None:
    """Warn, and point at the user's line rather than at ours."""
    package = os.path.dirname(__file__)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AdabayWarning, stacklevel=level)
