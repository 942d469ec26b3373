"""Which controls a design gets. They come from its file and from its endpoint's description of itself."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import adabay_core as ab

from .document import KeyPath, inline, value_at

# A longer section would be slow to draw and no easier to read than the file.
MOST_FIELDS = 120
_RULES = ("efficacy", "futility", "harm", "equivalence", "stop_enrolment")
_WORDS = {"threshold_prob": "probability", "threshold_effect": "effect", "predictive_prob": "predictive probability"}


@dataclass(frozen=True)
class Field:
    """One control, and the place in the file that it edits."""

    path: KeyPath
    label: str
    kind: Literal["value", "list", "words", "text", "choice", "flag", "arms", "rule"] = "value"
    choices: tuple[str, ...] = ()
    default: Any = None
    group: str = ""

    @property
    def id(self) -> str:
        """The element's id, such as ``design-n_per_look``."""
        return "-".join(re.sub(r"\W", lambda c: f"_{ord(c[0]):x}_", str(key), flags=re.ASCII) for key in self.path)

    def shown(self, content: dict[str, Any]) -> str:
        """The file's value, as it stands in the control."""
        value = value_at(content, self.path)
        if value is None and self.kind in ("choice", "flag", "arms"):
            value = self.default
        if value is None:
            return ""
        if self.kind in ("arms", "words") and isinstance(value, list | tuple):
            return ", ".join(map(str, value))
        if isinstance(value, str):
            return value
        text: str = inline(value).as_string()
        return text[1:-1] if isinstance(value, list) and (len(value) > 1 or self.kind == "list") else text

    def read(self, typed: str) -> Any:
        """What was typed, as the file's value. A blank removes the key."""
        typed = typed.strip()
        if not typed:
            return None
        if self.kind in ("text", "choice"):
            return typed
        if self.kind in ("arms", "words"):
            return [word.strip() for word in typed.split(",") if word.strip()]
        try:
            items = tomllib.loads("value = [" + re.sub(r"(?<![\w.])\.(?=\d)", "0.", typed) + "]")["value"]
        except (ValueError, RecursionError):
            if self.kind == "value":
                return typed  # a word, which the design's own checks accept or explain
            raise ab.InputError("Give numbers, with a point for decimals and commas between them.") from None
        value = items[0] if len(items) == 1 and (self.kind != "list" or isinstance(items[0], list)) else items
        return [{"threshold_prob": value}] if self.kind == "rule" else value


def sections(content: dict[str, Any], design: ab.Design) -> dict[str, list[Field]]:
    """The controls under each heading."""
    return {
        "Looks and arms": list(_looks_and_arms(design)),
        "Rules": list(_rules(content)),
        "Scenarios": list(_scenarios(content, design)),
        "Targets": [
            Field(("calibration", "alpha_target"), "Most type I error"),
            Field(("calibration", "power_target"), "Least power"),
            Field(
                ("calibration", "vary"), "What the search may vary: efficacy, futility, sample_size, timing", "words"
            ),
        ],
        "Priors": list(_priors(content, design)),
        "Effect and settings": list(_settings(design)),
        "Accrual": [
            Field(("accrual", "rate"), "Rate of entry"),
            Field(("accrual", "follow_up"), "Time to the outcome"),
        ],
    }


def _looks_and_arms(design: ab.Design) -> Iterator[Field]:
    schedule = design.description.schedule
    yield Field(("design", schedule.name), f"Total {schedule.unit} at each look", "list")
    arms = design.trial_arms
    if arms.is_single:
        yield Field(("design", "goal"), "Goal")
        return
    if not any("," in name for name in arms.names):
        yield Field(("design", "arms"), "Arms", "arms", default=arms.names)
    yield Field(("design", "allocation_ratio"), "Allocation ratio", default=1)


def _settings(design: ab.Design) -> Iterator[Field]:
    scales = tuple(scale.name for scale in design.description.scales)
    yield Field(("title",), "Title", "text")
    yield Field(("design", "effect_scale"), "Effect scale", "choice", scales, scales[0])
    yield Field(("design", "alternative"), "A benefit is an effect that is", "choice", ("greater", "less"), "greater")
    yield Field(("design", "delta_null"), "Effect under the null")
    for option in design.description.design_options:
        yield Field(("design", option), _words(option))


def _rules(content: dict[str, Any]) -> Iterator[Field]:
    for rule in _RULES:
        stated, name = value_at(content, ("decision", rule)), _words(rule)
        if stated is None and rule == "futility":
            yield Field(("decision", rule), "Probability", "rule", group=name)
        for i, item in enumerate(stated if isinstance(stated, list) else ()):
            if isinstance(item, list):
                for j, criterion in enumerate(item):
                    yield from _criterion(("decision", rule, i, j), criterion, f"{name} at look {i + 1}")
            else:
                yield from _criterion(("decision", rule, i), item, name)
    yield Field(("decision", "futility_binding"), "Futility is binding", "flag", default=False)


def _criterion(path: KeyPath, criterion: Any, group: str) -> Iterator[Field]:
    for kind in ("threshold_prob", "benefit_prob_below"):
        if isinstance(criterion, dict) and kind in criterion:
            criterion = {kind: None, "threshold_effect": None} | criterion
    return _entries(path, criterion, group)


def _priors(content: dict[str, Any], design: ab.Design) -> Iterator[Field]:
    priors = value_at(content, ("prior",))
    for arm, prior in priors.items() if isinstance(priors, dict) else ():
        title = design.trial_arms.title(arm) if arm in design.trial_arms.names else arm
        yield from _entries(("prior", arm), prior, title)


def _scenarios(content: dict[str, Any], design: ab.Design) -> Iterator[Field]:
    scenarios, parameter = value_at(content, ("scenarios",)), design.description.parameter
    arms = design.trial_arms
    labels = {
        f"{stem}_{arm}": f"{arms.title(arm)}: {parameter.label}" for stem in parameter.names[:1] for arm in arms.names
    }
    for name, scenario in scenarios.items() if isinstance(scenarios, dict) else ():
        for field in _entries(("scenarios", name), scenario, name):
            yield replace(field, label=labels.get(str(field.path[-1]), field.label))


def _entries(path: KeyPath, table: Any, group: str) -> Iterator[Field]:
    """A control for each key of a table."""
    for key in table if isinstance(table, dict) else ():
        yield Field((*path, key), _words(key), group=group)


def _words(key: str) -> str:
    words = _WORDS.get(key, key.replace("_", " "))
    return words if len(words) == 1 else words[0].upper() + words[1:]
