"""``adabay report``."""

from argparse import Namespace

from adabay_core.faces.basics import Settings, spelling
from adabay_core.faces.inputs import read_design_file
from adabay_report.write import checked_output, write_design_report

from .session import computation
from .shell import say


def run(arguments: Namespace) -> None:
    """Write a design file's report."""
    file = read_design_file(arguments.file)
    file.require_scenarios()
    with spelling(lambda argument: f"--{argument.name}"):
        output = checked_output(file, arguments.output, arguments.force)
    with computation(file, arguments) as options:
        write_design_report(file, output, Settings.read(**options), arguments.control)
    say(f"wrote {output}")
