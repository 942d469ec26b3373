"""A design file with another schedule and other rules, and all else as the user wrote it."""

import itertools
import json
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import tomlkit

from adabay_core import Decision, Design
from adabay_core.faces.basics import canonical
from adabay_core.faces.inputs import SIDES, STRING_OR_COMMENT, DesignFile


def rewritten(file: DesignFile, design: Design, decision: Decision) -> str:
    """The file's new text."""
    content: dict[str, Any] = json.loads(file.text) if file.is_json else tomllib.loads(file.text)
    _edit(content, file, design, decision, lambda value: value)
    if file.is_json:
        return json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    # Editing in place keeps the layout, but tomlkit can lose its way in a table whose parts are scattered.
    with suppress(tomlkit.exceptions.TOMLKitError, tomllib.TOMLDecodeError, LookupError):
        document = tomlkit.parse(file.text)
        _edit(document, file, design, decision, lambda value: tomlkit.value(typed(value)))
        text = _with_comments(tomlkit.dumps(document), file.text)
        if tomllib.loads(text) == content:
            return text
    return _with_comments(tomlkit.dumps(content), file.text)


def _edit(document: Any, file: DesignFile, design: Design, decision: Decision, as_item: Callable[[Any], Any]) -> None:
    sizes, rules = (document[_key(document, name)] for name in ("design", "decision"))
    if design.schedule != file.plan.design.schedule:
        sizes[_key(sizes, design.description.schedule.name)] = list(design.schedule)
        if design.enrolled is not None:
            sizes[_key(sizes, "enrolled_per_look")] = list(design.enrolled)
        # An option that the design does not keep only repeats the old schedule.
        for name in set(design.description.design_options) - set(design.options):
            sizes.pop(_key(sizes, name), None)
    for name in (*SIDES, "stop_enrolment", "futility_binding"):
        if getattr(decision, name) != getattr(file.plan.decision, name):
            key = _key(rules, name)
            if isinstance(rules.get(key), tomlkit.items.AoT | tomlkit.items.Table):
                del rules[key]
            rules[key] = as_item(decision.to_dict().get(name, []))


def _key(table: Mapping[str, Any], name: str) -> str:
    return next((key for key in table if canonical(key) == name), name)


def typed(value: Any) -> str:
    """A value as a person would type it in TOML. A rule that changes has a line for each look."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{tomlkit.key(key).as_string()} = {typed(item)}" for key, item in value.items()) + " }"
    if not isinstance(value, list):
        return json.dumps(value)
    if value and isinstance(value[0], list):
        return "[\n" + "".join(f"    {typed(item)},\n" for item in value) + "]"
    return f"[{', '.join(map(typed, value))}]"


def _with_comments(text: str, original: str) -> str:
    """Comments that stood inside a replaced value move up, to the comment before them or the decision's head."""
    lost = _comments(original) - _comments(text)
    heading = re.search(r"^\s*\[\s*decision\s*\].*\n", text, re.I | re.M)
    at = heading.end() if heading else 0
    for comment in itertools.takewhile(lambda comment: comment not in lost, _comments(original)):
        if line := re.search(re.escape(comment) + r"[ \t]*\n", text):
            at = max(at, line.end())
    return text[:at] + "".join(f"{comment}\n" for comment in lost.elements()) + text[at:]


def _comments(text: str) -> Counter[str]:
    return Counter(comment.rstrip() for comment in STRING_OR_COMMENT.findall(text) if comment)
