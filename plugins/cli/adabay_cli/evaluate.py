"""``adabay evaluate``."""

from argparse import Namespace
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from adabay_core import OperatingCharacteristics
from adabay_core.faces.basics import Settings
from adabay_core.faces.calls import evaluate_named
from adabay_core.faces.engine import StoppingRule, describe_designs, describe_scenarios
from adabay_core.faces.inputs import DesignFile, read_design_file

from .session import check_csv, computation, give_csv, labels_entry, print_json

if TYPE_CHECKING:
    import polars as pl

Results = Mapping[str, OperatingCharacteristics]


def run(arguments: Namespace) -> None:
    """Evaluate every scenario of every file. All files are checked before any work."""
    files = {str(path): read_design_file(path) for path in arguments.files}
    for file in files.values():
        file.require_scenarios()
    check_csv(arguments, arguments.files)
    results = {name: _evaluate(file, arguments) for name, file in files.items()}
    titles = {name: file.title for name, file in files.items()}
    if give_csv(arguments, lambda: _as_frame(titles, results)):
        return
    if arguments.json:
        documents = {name: _document(titles[name], found) for name, found in results.items()}
        print_json({"designs": documents} if len(files) > 1 else documents.popitem()[1])
    elif len(files) > 1:
        print(describe_designs(titles, results))
    else:
        print(describe_scenarios(titles.popitem()[1], results.popitem()[1]))


def _evaluate(file: DesignFile, arguments: Namespace) -> Results:
    with computation(file, arguments) as options:
        return evaluate_named(StoppingRule(file.plan), file.scenarios, Settings.read(**options))


def _document(title: str, results: Results) -> dict[str, Any]:
    first = next(iter(results.values()))
    provenance = {"title": title, **{key: value for key, value in first.provenance.items() if key != "effect"}}
    scenarios = {name: oc.to_dict() for name, oc in results.items()}
    return {"scenarios": scenarios, "provenance": provenance, **labels_entry(first.design)}


def _as_frame(titles: Mapping[str, str], results: Mapping[str, Results]) -> "pl.DataFrame":
    """A row for each file and scenario."""
    import polars as pl  # slow to import, and only CSV needs it

    from adabay_core.faces.engine import by_result

    rows = [(file, titles[file], scenario) for file, found in results.items() for scenario in found]
    names = pl.DataFrame(rows, ["file", "title", "scenario"], orient="row")
    return names.hstack(by_result([oc for found in results.values() for oc in found.values()]))
