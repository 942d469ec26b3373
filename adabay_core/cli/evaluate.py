"""``adabay evaluate``."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from ..engine.evaluation import evaluate_all
from ..engine.judge import Judge
from ..engine.results import OperatingCharacteristics
from ..present import text
from ..spec.design_file import DesignFile, read_design_file
from ..spec.settings import Settings
from .session import computation, print_json


def run(arguments: Namespace) -> None:
    """Evaluate every scenario of every file."""
    for path in arguments.files:
        file = read_design_file(path)
        file.require_scenarios()
        with computation(file, arguments) as options:
            found = evaluate_all(Judge(file.plan), list(file.scenarios.values()), Settings.read(**options))
        results = dict(zip(file.scenarios, found, strict=True))
        if arguments.json:
            print_json(_document(file, results))
        else:
            print(text.scenarios(file.title, results))


def _document(file: DesignFile, results: Mapping[str, OperatingCharacteristics]) -> dict[str, Any]:
    record = next(iter(results.values())).provenance
    provenance = {"title": file.title, **{key: value for key, value in record.items() if key != "effect"}}
    return {"scenarios": {name: oc.to_dict() for name, oc in results.items()}, "provenance": provenance}
