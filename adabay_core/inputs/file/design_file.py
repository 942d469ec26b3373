"""The design file: TOML or JSON whose keys are the API's argument names. It is data, and never runs code."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from ...base.cautions import warn
from ...base.checks import canonical, choose, context, show, table
from ...base.errors import InputError
from ...base.files import decode, read_bytes
from ...workers.settings import Settings
from ..accrual import as_accrual
from ..design import as_design
from ..plan import Plan
from ..prior import Prior
from ..scenario import Scenario, as_scenario, parameter_key
from .calibration_table import read_table
from .data_table import read_data_table
from .labels_table import with_labels
from .nesting import check_depth, check_nesting
from .prior_tables import read_design_prior_table, read_prior_table, read_sensitivity_table

MAX_BYTES = 10**6
_TABLES = (
    "title",
    "design",
    "prior",
    "decision",
    "scenarios",
    "accrual",
    "simulation",
    "calibration",
    "data",
    "design_prior",
    "sensitivity",
    "labels",
)


@attrs.frozen
class DesignFile:
    """A checked design file. ``simulation``, ``calibration`` and ``data`` are as written, with keys well spelt."""

    path: Path
    text: str
    is_json: bool
    title: str
    plan: Plan
    scenarios: Mapping[str, Scenario]
    simulation: Mapping[str, Any]
    calibration: Mapping[str, Any]
    data: Mapping[str, Any]
    #: The table that ``assurance`` takes, if the file has one.
    design_prior: Mapping[str, Any] | None = None
    #: Other analysis priors, by name.
    sensitivity: Mapping[str, Prior] = attrs.field(factory=dict)

    def require_scenarios(self) -> None:
        """Refuse a file that gives nothing to evaluate."""
        if not self.scenarios:
            design = self.plan.design
            keys = ", ".join(f"{parameter_key(design, arm)} = ..." for arm in design.trial_arms.names)
            raise InputError(
                f"{self.path}: There are no scenarios. Add a [scenarios] table with lines such as null = {{ {keys} }}."
            )

    def planning_scenario(self, name: str | None = None) -> str:
        """The name of a scenario: the one asked for, or else the alternative, or else the last."""
        self.require_scenarios()
        if name is not None:
            return name if name in self.scenarios else choose("The scenario", name, self.scenarios)
        return next((name for name in self.scenarios if canonical(name) == "alternative"), list(self.scenarios)[-1])


def read_design_file(path: Path, *, for_analysis: bool = False) -> DesignFile:
    """Read and check a whole file. An error gives the file, the key and the fix. An analysis needs no accrual."""
    with context(str(path)):
        text, assumed = decode(read_bytes(path, MAX_BYTES, "design file"))
        text = re.sub(r"\r+\n|\r", "\n", text)
        is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
        parsed = _parse(text, is_json, assumed)
        check_depth(parsed)
        content = table("The file", parsed, _TABLES, ("design", "prior", "decision"))
        title = content.get("title", path.stem)
        if not isinstance(title, str):
            raise InputError(f"title must be text in quotes, but is {show(title)}.")
        design = with_labels(as_design(content["design"]), content.get("labels", {}))
        parts = design, read_prior_table(content["prior"], design), content["decision"]
        accrual = content.get("accrual")
        plan = Plan.for_analysis(*parts) if for_analysis and accrual is None else Plan.read(*parts, accrual)
        simulation = table("simulation", content.get("simulation") or {}, ("method", "n_trials", "seed", "cores"))
        with context("simulation"):
            Settings.read(**simulation)
        calibration = read_table(content.get("calibration") or {})
        data = read_data_table(content.get("data") or {}, design.trial_arms.names)
        scenarios = _read_scenarios(content.get("scenarios") or {}, plan)
        belief = read_design_prior_table(content.get("design_prior"), plan.design)
        sensitivity = read_sensitivity_table(content.get("sensitivity", {}), plan)
    if assumed and not all(name.isascii() for name in (title, *scenarios, *sensitivity, repr(design.labels))):
        warn(f"{path} is not UTF-8, so it was read as Windows-1252. If a name looks wrong, save the file as UTF-8.")
    return DesignFile(path, text, is_json, title, plan, scenarios, simulation, calibration, data, belief, sensitivity)


def _read_scenarios(given: Any, plan: Plan) -> dict[str, Scenario]:
    if not isinstance(given, Mapping):
        raise InputError(f"scenarios must be a table of named scenarios, but is {show(given)}.")
    accrual, schedule = plan.accrual, plan.design.description.schedule
    if accrual is None and schedule.timeline == "simulated":
        # An analysis takes only the scenarios' rates, for its cautions. Any steady accrual reaches a count of events.
        if schedule.field is None:
            return {}
        accrual = as_accrual({"rate": 1}, plan.design)
    scenarios = {}
    for name, effect in given.items():
        with context(f"scenarios.{name}"):
            scenarios[name] = as_scenario(effect, plan.design, accrual, "The scenario")
    return scenarios


def _parse(text: str, is_json: bool, assumed: bool) -> Any:
    check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except InputError:
        raise
    except ValueError as error:
        number, lines = re.search(r"line (\d+)", str(error)), text.split("\n")
        line = lines[min(int(number[1]), len(lines)) - 1].strip() if number else ""
        quoted = f" The line is: {line[:200]}" if line else ""
        hint = _hint(line)
        if assumed and not line.isascii():
            hint = f"Save the file as UTF-8, which it is not. {hint}"
        raise InputError(f"This is not valid {'JSON' if is_json else 'TOML'}: {error}. {hint}{quoted}") from None


def _hint(line: str) -> str:
    for pattern, hint in (
        (r"[“”‘’„]", 'Use straight quotes (").'),  # noqa: RUF001
        (r"[−–—]", "Use a plain hyphen for a minus sign."),  # noqa: RUF001
        (r"[\xa0\u200b\u202f]", "The line holds a non-breaking or invisible space; type it again."),
        (r"[=:]\s*(True|False|TRUE|FALSE)\b", "Write true or false in lower case."),
        (r"\d\s*%", "Write a percentage as a fraction, such as 0.99."),
        (r"=\s*-?\d+,\d", "Use a decimal point, and no commas within a number."),
        (r"[=:\[,]\s*-?\.\d", "Put a 0 before the decimal point."),
        (r"=\s*(?!true|false)[A-Za-z]", "Put text in quotes, and write numbers out rather than as formulas."),
    ):
        if re.search(pattern, line):
            return hint
    return "Check the brackets, commas and quotes, and that no key is given twice."


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise InputError(f"The key {key!r} is given twice. Remove one.")
        content[key] = value
    return content
