"""Operating characteristics as plain text, for a terminal or a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from ...display.escaping import escaped, short_names
from ...display.numbers import number, settings, words
from ...display.text import columns, paragraph, with_notes
from ...inputs.wording import describe_accrual, describe_design, describe_rules
from .wording import analysis_of, arm_table, curve_figures, describe_method, explain_figures, headline, look_table

if TYPE_CHECKING:
    from .characteristics import OperatingCharacteristics

_LONGEST_NAME = 32


def _side_by_side(results: Mapping[str, OperatingCharacteristics]) -> str:
    """The main figures, with a column for each result."""
    figures = {name: headline(oc) for name, oc in results.items()}
    labels = list(dict.fromkeys(label for column in figures.values() for label in column))
    cells = {name: [column.get(label, "-") for label in labels] for name, column in figures.items()}
    blank = " " * (1 + max(map(len, cells))) if "" in cells else ""  # a heading that no result has as its name
    return columns({blank: labels, **cells}, labelled=True)


def methods(results: Iterable[OperatingCharacteristics]) -> str:
    """How some results were computed."""
    widest = {oc.method: oc for oc in sorted(results, key=lambda oc: oc.truncated_mass)}
    return paragraph([describe_method(oc) for oc in widest.values()])


def notes_of(results: Iterable[OperatingCharacteristics]) -> list[str]:
    """The notes of some results, together."""
    return [note for oc in results for note in oc.notes]


def _plan(oc: OperatingCharacteristics) -> list[str]:
    accrual = [describe_accrual(oc.accrual, oc.design)] if oc.accrual else []
    return [describe_design(oc.design), *analysis_of(oc), *describe_rules(oc.design, oc.decision), *accrual]


def _arms(oc: OperatingCharacteristics) -> str:
    table = arm_table(oc)
    return columns({**table, "Arm": short_names(table["Arm"], _LONGEST_NAME)}, labelled=True) if table else ""


def describe_result(oc: OperatingCharacteristics) -> str:
    """One result in full."""
    heading = paragraph([*_plan(oc), f"Scenario: {settings(oc.effect)}"])
    tables = _side_by_side({"Value": oc}), _arms(oc), columns(look_table(oc))
    return with_notes((heading, *tables, paragraph(explain_figures(oc)), methods([oc])), oc.notes)


def describe_scenarios(title: str, results: Mapping[str, OperatingCharacteristics], notes: Sequence[str] = ()) -> str:
    """One design under several scenarios, with any notes besides theirs."""
    every = list(results.values())
    parts = [paragraph([title, *_plan(every[0])]), _side_by_side(results)]
    for name, oc in results.items():
        tables = "\n\n".join(filter(None, [_arms(oc), columns(look_table(oc))]))
        parts.append(paragraph([f"{name}: {settings(oc.effect)}"]) + "\n" + tables)
    return with_notes([*parts, paragraph(explain_figures(every[0])), methods(every)], [*notes, *notes_of(every)])


def describe_curve(
    title: str,
    key: str,
    values: Sequence[float],
    results: Sequence[OperatingCharacteristics],
    effects: Sequence[float | None],
) -> str:
    """The main figures at each value of one scenario key, and the true effect there."""
    first = results[0]
    table = {key: [f"{value:.6g}" for value in values]}
    if key != first.design.effect_scale and any(effect is not None for effect in effects):
        table[words(first.design.effect_scale).capitalize()] = [number(effect, 4) for effect in effects]
    rows = [curve_figures(oc) for oc in results]
    table |= {label: [row[label] for row in rows] for label in rows[0]}
    held = {
        name: value
        for name, value in first.effect.items()
        if name != key and all(oc.effect[name] == value for oc in results)
    }
    heading = paragraph([title, *_plan(first), *([f"Held at: {settings(held)}"] if held else [])])
    legend = "The chances of success are as the trial is run, with every rule obeyed."
    return with_notes([heading, columns(table), f"{legend}\n{methods(results)}"], notes_of(results))


def describe_designs(titles: Mapping[str, str], results: Mapping[str, Mapping[str, OperatingCharacteristics]]) -> str:
    """Several design files, side by side under each scenario."""
    parts = []
    for place, (file, found) in enumerate(results.items(), 1):
        every = list(found.values())
        effects = [f"{name}: {settings(oc.effect)}" for name, oc in found.items()]
        heading = paragraph(
            [f"Design {place}, {file}: {titles[file]}", *_plan(every[0]), *effects, *explain_figures(every[0])]
        )
        parts.append(with_notes([f"{heading}\n{methods(every)}"], notes_of(every)))
    for name in dict.fromkeys(name for found in results.values() for name in found):
        shown = {f"Design {place}": found[name] for place, found in enumerate(results.values(), 1) if name in found}
        parts.append(f"Scenario: {escaped(name)}\n{_side_by_side(shown)}")
        parts += [f"{design}, by arm\n{table}" for design, oc in shown.items() if (table := _arms(oc))]
    return "\n\n".join(parts)
