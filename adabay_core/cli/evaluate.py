"""``adabay evaluate``."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from ..engine.evaluate import evaluate
from ..engine.judge import Judge
from ..engine.results import OperatingCharacteristics
from ..present import text
from ..spec.design_file import DesignFile, read_design_file
from .session import print_json, settings_for


def run(arguments: Namespace) -> None:
    """Evaluate every scenario of every file."""
    for path in arguments.files:
        file = read_design_file(path)
        file.require_scenarios()
        judge, settings = Judge(file.plan), settings_for(file, arguments)
        results = {name: evaluate(judge, scenario, settings) for name, scenario in file.scenarios.items()}
        if arguments.json:
            print_json(_document(file, results))
        else:
            print(text.scenarios(file.title, results))


def _document(file: DesignFile, results: Mapping[str, OperatingCharacteristics]) -> dict[str, Any]:
    # If any scenario was simulated, the record needs its seed.
    record = max(results.values(), key=lambda oc: oc.n_trials or 0).provenance
    provenance = {"title": file.title, **{key: value for key, value in record.items() if key != "effect"}}
    return {"scenarios": {name: oc.to_dict() for name, oc in results.items()}, "provenance": provenance}
