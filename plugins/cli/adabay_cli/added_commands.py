"""Commands that other packages add, through the entry-point group ``adabay.commands``.

An entry's name is the command. It loads an object with ``SUMMARY``, ``add_arguments(parser)`` and ``run(arguments)``.
"""

import argparse
import functools
from importlib import metadata
from typing import Any

from adabay_core import PluginError
from adabay_core.faces.basics import MissingExtra

GROUP = "adabay.commands"


def add_commands(commands: Any, **layout: Any) -> None:
    """Add each to a parser's commands. One that is broken fails only when it is run, and none replaces another."""
    for point in sorted(metadata.entry_points(group=GROUP), key=lambda point: point.name):
        if point.name in commands.choices:
            continue
        try:
            command = point.load()
            options = argparse.ArgumentParser(add_help=False)
            command.add_arguments(options)
            summary, run = str(command.SUMMARY), command.run
        except (Exception, SystemExit) as error:
            source = point.dist.name if point.dist else point.value
            message = f"The command {point.name!r}, from {source}, failed to load: {type(error).__name__}: {error}"
            options, summary, run = (
                argparse.ArgumentParser(add_help=False),
                "(it failed to load)",
                functools.partial(_fail, message),
            )
        added = commands.add_parser(
            point.name, help=summary.replace("%", "%%"), description=summary, parents=[options], **layout
        )
        added.set_defaults(run_added=run)
    if "app" not in commands.choices:
        # No argument counts as a flag, so whatever follows the command, the answer is what to install.
        absent = commands.add_parser("app", help="(it needs the package adabay-app)", prefix_chars="\0", add_help=False)
        absent.add_argument("given", nargs="*")
        absent.set_defaults(run_added=_ask_for_app)


def _ask_for_app(_: argparse.Namespace) -> None:
    from adabay_core.faces.inputs import offered_by_extras

    folders = " ".join(f"./plugins/{name}" for name in ("app", *offered_by_extras()))
    raise MissingExtra(
        "The command app needs the package adabay-app, which is not installed. "
        f"In a checkout of adabay, run `pip install . {folders}`."
    )


def _fail(message: str, _: argparse.Namespace) -> None:
    raise PluginError(message)
