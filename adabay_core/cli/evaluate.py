"""``adabay evaluate``."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from ..engine.evaluation import evaluate_all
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
        results = dict(zip(file.scenarios, evaluate_all(judge, list(file.scenarios.values()), settings), strict=True))
        if arguments.json:
            print_json(_document(file, results))
        else:
            print(text.scenarios(file.title, results))


def _document(file: DesignFile, results: Mapping[str, OperatingCharacteristics]) -> dict[str, Any]:
    record = next(iter(results.values())).provenance
    provenance = {"title": file.title, **{key: value for key, value in record.items() if key != "effect"}}
    return {"scenarios": {name: oc.to_dict() for name, oc in results.items()}, "provenance": provenance}
