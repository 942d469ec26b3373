"""Which column of a file plays which role."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import attrs

from adabay_core import InputError
from adabay_core.faces.basics import POSITIVE, Argument, canonical, show
from adabay_core.faces.inputs import Column, Layout

from ..formats.table import FITS, HeaderScore
from .cells import listed
from .options import ReadOptions

_COLUMNS = Argument("columns")
# ADaM's planned treatment. The actual one, TRTA, is read only if it is named.
ADAM_ARMS = ("TRTP", "TRT01P")
ADAM_SIGNS = ("USUBJID", "PARAMCD", *ADAM_ARMS)
# A name is sought without its underscores and points. The first that is found is taken.
_USUAL_IDS = (
    *("usubjid", "subjid", "subjectid", "subject", "subj", "subjectnumber", "subjectno"),
    *("patientid", "patient", "patid", "ptid", "patientnumber", "patientno", "patno"),
    *("participantid", "participant", "recordid", "pid", "id"),
)


@attrs.frozen
class Roles:
    """A header's layout, and the position of the column that has each role."""

    layout: Layout
    positions: Mapping[str, int]
    #: Times that the user gave as one number for every row.
    constants: Mapping[str, float]
    identifier: Sequence[int]
    #: Other columns that could be the arm's, and must agree with it.
    other_arms: Sequence[int]
    covariates: Sequence[int]


def column_key(name: object) -> str:
    """A column's name, without the differences that people do not mean."""
    return canonical(unicodedata.normalize("NFC", str(name)))


def words_of(name: str) -> list[str]:
    """The words of a column's name, in lower case, whether punctuation or capitals part them."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def find_usual(header: Sequence[str], names: Sequence[str], taken: Collection[int] = ()) -> int | None:
    """The position of the first of these names that the header has, whatever its punctuation."""
    plain = [None if at in taken else re.sub(r"[_.]", "", column_key(name)) for at, name in enumerate(header)]
    return next((plain.index(name) for name in names if name in plain), None)


def position_of(name: str, header: Sequence[str], *asker: object) -> int:
    """The position of a column that the user has named."""
    present = [column_key(item) for item in header]
    if present.count(column_key(name)) > 1:
        raise InputError(f"The column {show(name)} appears twice. Use each name once.")
    if column_key(name) not in present:
        near = difflib.get_close_matches(column_key(name), present, n=1)
        hint = f"Did you mean {show(header[present.index(near[0])])}? " if near else ""
        raise InputError(*asker, f", but there is no such column. {hint}The columns are {listed(header, 12)}.")
    return present.index(column_key(name))


def header_score(options: ReadOptions) -> HeaderScore:
    """Scores a row by the names in it that could be used, and more highly if it has all that are needed."""
    adam = [name for layout in options.layouts for column in layout.columns for name in column.adam]
    known = set(map(column_key, [*_names(options).values(), *options.where, *adam, *ADAM_SIGNS]))

    def score(row: Sequence[str]) -> int:
        present = set(map(column_key, row))
        found = len(present & known)
        return found + FITS if found and any(_fitting(options, present, adam) for adam in (False, True)) else found

    return score


def choose_roles(options: ReadOptions, header: Sequence[str]) -> Roles:
    """The one layout that the header fits."""
    present = [column_key(name) for name in header]
    constants = _constants(options, present)
    for role, name in options.columns.items():
        if role not in constants:
            position_of(name, header, _COLUMNS, f" gives {show(name)} for {role}")
    for column in _all_columns(options):
        if column_key(options.columns.get(column.name)) in column.never:
            given = options.columns[column.name]
            raise InputError(_COLUMNS, f" gives {given!r} for {column.name}, but it means the reverse. {column.hint}")
    fitting = _fitting(options, present, adam=False) or _fitting(options, present, adam=True)
    if len(fitting) > 1:
        ways = " and ".join(show(sorted(names)) for _, names in fitting)
        raise InputError(
            f"The columns can be read in more than one way: as {ways}. Name the ones to use with ", _COLUMNS, "."
        )
    if not fitting:
        raise _no_layout(options, header)
    ((layout, names),) = fitting
    positions = {role: position_of(name, header) for role, name in names.items() if role not in constants}
    if options.stage is not None:
        if layout.totals is None:
            raise InputError(_COLUMNS, " gives a stage, but the file has a row of totals for each arm. Remove it.")
        positions["stage"] = position_of(options.stage, header, _COLUMNS, f" gives {show(options.stage)} for stage")
    if options.covariates and layout.totals is None:
        raise InputError(_COLUMNS, " gives covariates, but the file has a row of totals for each arm. Remove them.")
    covariates = [
        position_of(name, header, _COLUMNS, f" gives {show(name)} as a covariate") for name in options.covariates
    ]
    used = [*positions.values(), *covariates]
    if len(set(used)) < len(used):
        twice = Counter(used).most_common(1)[0][0]
        raise InputError(f"The column {show(header[twice])} appears twice, or is given two roles. Use each name once.")
    unasked = "arm" not in options.columns and names.get("arm") in ADAM_ARMS
    arms = [present.index(key) for key in map(column_key, ADAM_ARMS) if unasked and key in present]
    return Roles(layout, positions, constants, _identifier(options, layout, header, positions), arms[1:], covariates)


def _identifier(options: ReadOptions, layout: Layout, header: Sequence[str], positions: Mapping[str, int]) -> list[int]:
    if options.identifier is not None:
        if options.identifier and layout.totals is None:
            raise InputError(_COLUMNS, " gives an id, but the file has a row of totals for each arm. Remove it.")
        return [position_of(name, header, _COLUMNS, f" gives {show(name)} for id") for name in options.identifier]
    found = find_usual(header, _USUAL_IDS, list(positions.values()))
    return [] if found is None or layout.totals is None else [found]


def _all_columns(options: ReadOptions) -> list[Column]:
    return [column for layout in options.layouts for column in layout.columns]


def _names(options: ReadOptions) -> dict[str, str]:
    """The name under which each role is sought."""
    unasked = [column.name for column in _all_columns(options) if not column.must_be_named]
    return {role: role for role in ("arm", *unasked)} | dict(options.columns)


def _constants(options: ReadOptions, present: Collection[str]) -> dict[str, float]:
    constants = {}
    for column in _all_columns(options):
        given = options.columns.get(column.name, "")
        if column.is_time and column_key(given) not in present and re.fullmatch(r"\d+(\.\d+)?", given):
            constants[column.name] = POSITIVE.check(f"columns.{column.name}", float(given))
    return constants


def _fitting(options: ReadOptions, present: Collection[str], adam: bool) -> list[tuple[Layout, dict[str, str]]]:
    """Each layout that fits, with the names of its columns. With ``adam``, ADaM's variables may fill the gaps."""
    if adam and not any(column_key(name) in present for name in ADAM_SIGNS):
        return []
    constants = _constants(options, present)
    found = {role: name for role, name in _names(options).items() if column_key(name) in present or role in constants}
    fitting: dict[frozenset[str], tuple[Layout, dict[str, str]]] = {}
    for layout in options.layouts:
        names = {**(_adam_names(layout, present) if adam else {}), **found}
        used = ["arm"] if options.needs_arm_column or "arm" in names else []
        used += [column.name for column in layout.columns if column.required or column.name in names]
        # Beside CNSR, AVAL is a time, and can be nothing else.
        misread = "cnsr" in present and any(
            column.name in used and column.name not in found and names.get(column.name) == "AVAL" and not column.is_time
            for column in layout.columns
        )
        if set(options.columns) <= set(used) <= set(names) and not misread:
            fitting.setdefault(frozenset(used), (layout, {role: names[role] for role in used}))
    return list(fitting.values())


def _adam_names(layout: Layout, present: Collection[str]) -> dict[str, str]:
    arms = [name for name in ADAM_ARMS if column_key(name) in present]
    names = {"arm": arms[0]} if arms else {}
    for column in layout.columns:
        candidates = [name for name in column.adam if column_key(name) in present]
        if len(candidates) == 1:
            names[column.name] = candidates[0]
    return names


def _no_layout(options: ReadOptions, header: Sequence[str]) -> InputError:
    present = set(map(column_key, header))
    found = {role for role, name in _names(options).items() if column_key(name) in present}
    for column in _all_columns(options):
        candidates = [name for name in column.adam if column_key(name) in present]
        if len(candidates) > 1 and column.name not in found:
            example = Argument("columns", {column.name: candidates[-1]})
            return InputError(
                f"Any of {listed(candidates)} could be the {column.name}. Say which, as in ", example, "."
            )
    needs = dict.fromkeys(
        ", ".join(["arm", *sorted(item.name for item in layout.columns)]) for layout in options.layouts
    )
    hints: list[object] = [f" {column.hint}" for column in _all_columns(options) if set(column.never) & present]
    first = options.layouts[0]
    for column in first.columns if options.adds_up(first) else ():
        if column.is_time and column.name not in found:
            hints += [f" If each row has one unit of {column.name}, give ", Argument("columns", {column.name: 1}), "."]
    return InputError(
        f"The columns are {listed(header, 12) or 'none'}, but these are needed: {'; or '.join(needs)}. Give the file's "
        "own names, such as ",
        Argument("columns", {"arm": "group"}),
        ".",
        *hints,
    )
