"""``adabay analyse``."""

from argparse import Namespace

import attrs

from adabay_core import InputError
from adabay_core.faces.basics import context, spelling
from adabay_core.faces.calls import analyse_plan
from adabay_core.faces.inputs import read_design_file
from adabay_core.faces.text import paragraph
from adabay_data.reading.options import ReadOptions
from adabay_data.trial_data import read_trial_data

from .data_flags import as_given, overridden, read_flags, read_history
from .session import check_output, print_json
from .shell import say


def run(arguments: Namespace) -> None:
    """Judge a data file by a design file."""
    file = read_design_file(arguments.file, for_analysis=True)
    _check_report(arguments)
    endpoint = file.plan.design.endpoint
    with context(f"{file.path}: data"):
        ReadOptions.read(endpoint, **file.data, design=file.plan.design)
    arms = file.plan.design.trial_arms
    flags = read_flags(arguments, arms)
    options, departures = overridden(file.data, flags, arms)
    history = read_history(arguments, arms)
    with spelling(lambda argument: as_given(argument, file.data, flags)):
        pending = any(file.plan.rules.stop_enrolment)
        data = read_trial_data(arguments.data, endpoint, **options, design=file.plan.design, pending=pending)
        result = analyse_plan(file.plan, data, look=arguments.look, **history, scenarios=list(file.scenarios.values()))
    if departures:
        note = f"The flags depart from the design file's [data] table: {'; '.join(departures)}."
        result = attrs.evolve(result, notes=(*result.notes, note))
    if arguments.json:
        print_json({**result.to_dict(), "missing": data.missing})
    else:
        print(paragraph([file.title]), result, sep="\n")
    if arguments.report:
        from adabay_report.committee.content import committee_report
        from adabay_report.writers import write_document

        document = committee_report(
            file.title, file.plan, result, lambda plan: analyse_plan(plan, data, look=arguments.look, **history)
        )
        write_document(document, arguments.report)
        say(f"wrote {arguments.report}")


def _check_report(arguments: Namespace) -> None:
    """Not even --force lets the report replace the design or the data."""
    path, inputs = arguments.report, (arguments.file, arguments.data)
    if path is None:
        if arguments.force:
            raise InputError("--force has no use without --report. Remove it, or name the report to write.")
        return
    if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
        raise InputError(f"{path} is an input of this analysis. Choose another name for the report.")
    from adabay_report.writers import check_format

    check_format(path)
    check_output(path, arguments.force, own_suffixes=(".html", ".htm"))
