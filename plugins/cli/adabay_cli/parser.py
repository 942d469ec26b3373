"""The parser of the commands in the entry-point group ``adabay.commands``, ours and others' alike.

An entry's name is the command. It loads an object with ``SUMMARY``, ``add_arguments(parser)`` and ``run(arguments)``.
"""

import argparse
import functools
from collections.abc import Sequence
from importlib.metadata import EntryPoint
from typing import Any

from adabay_core import PluginError, __version__
from adabay_core.faces.basics import COMMANDS, is_own, registered, source

#: The help lists these in the order of a trial's work, and the rest by name. A wheel keeps no order of its entries.
_FIRST = ("init", "evaluate", "boundaries", "curve", "assurance", "calibrate", "report", "analyse", "plugins")
_LAYOUT: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}


def build_parser(with_added: bool = False) -> argparse.ArgumentParser:
    """The parser of adabay's own commands and, if asked, of those that other packages add."""
    points = [point for point in registered(COMMANDS).values() if with_added or is_own(point)]
    points.sort(key=lambda point: (_FIRST.index(point.name) if point.name in _FIRST else len(_FIRST), point.name))
    return _parser_of(points, offer_app=with_added)


def parser_for(words: Sequence[str]) -> argparse.ArgumentParser:
    """A parser that can read these words. If they name a command, no other is loaded."""
    if words and (point := registered(COMMANDS).get(words[0])):
        return _parser_of([point], offer_app=False)
    return build_parser(with_added=True)


def _parser_of(points: Sequence[EntryPoint], offer_app: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="adabay",
        description="Evaluate, calibrate and monitor Bayesian group sequential clinical trials.",
        epilog="example:\n  adabay init binary -o trial.toml\n  adabay evaluate trial.toml",
        **_LAYOUT,
    )
    parser.add_argument("--version", action="version", version=f"adabay {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for point in points:
        _add_command(commands, point)
    if offer_app and "app" not in commands.choices:
        # No argument counts as a flag, so whatever follows the command, the answer is what to install.
        absent = commands.add_parser("app", help="(it needs the package adabay-app)", prefix_chars="\0", add_help=False)
        absent.add_argument("given", nargs="*")
        absent.set_defaults(run_command=_ask_for_app)
    return parser


def _add_command(commands: Any, point: EntryPoint) -> None:
    """One that is broken fails only when it is run."""
    try:
        command = point.load()
        options = argparse.ArgumentParser(add_help=False)
        command.add_arguments(options)
        summary, run = str(command.SUMMARY), command.run
    except (Exception, SystemExit) as error:
        message = f"The command {point.name!r}, from {source(point)}, failed to load: {type(error).__name__}: {error}"
        options = argparse.ArgumentParser(add_help=False)
        summary, run = "(it failed to load)", functools.partial(_fail, message)
    added = commands.add_parser(
        point.name,
        help=summary.replace("%", "%%"),
        description=options.description or summary,
        epilog=options.epilog,
        parents=[options],
        **_LAYOUT,
    )
    added.set_defaults(run_command=run)


def _ask_for_app(_: argparse.Namespace) -> None:
    from adabay_core.faces.basics import MissingExtra
    from adabay_core.faces.inputs import offered_by_extras

    folders = " ".join(f"./plugins/{name}" for name in ("app", *offered_by_extras()))
    raise MissingExtra(
        "The command app needs the package adabay-app, which is not installed. "
        f"In a checkout of adabay, run `pip install . {folders}`."
    )


def _fail(message: str, _: argparse.Namespace) -> None:
    raise PluginError(message)
