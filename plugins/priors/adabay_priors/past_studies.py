"""Reading a table of past studies, and telling a row of totals from a study."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from adabay_core import InputError
from adabay_core.faces.basics import canonical, caution, frame_rows, is_list, limit, show
from adabay_core.faces.inputs import EFFECT, Endpoint, read_arm_data

MAX_STUDIES = 200
_NAME_COLUMN = re.compile(r"((study|trial)_?)?(name|id|label|lab)?|author|source|reference")
# A label is that of a total if it has one of the first words, and no others but the second.
_TOTAL = re.compile(
    r"(sub|grand)?tot(al|als|ale|aal|aux|alt)?|sums?|summe|summary|overall|all|pooled|combined|aggregated?"
    r"|(ins)?gesamt|suma|random|fixed|common|meta|σ|∑|合计|合計|总计|итого|всего"  # noqa: RUF001
)
_FILLER = re.compile(
    r"grand|sub|of|the|across|for|stud(y|ies)|trials?|patients|subjects|controls?|placebo|arms?|groups?|data"
    r"|effects?|model|analysis|estimate|result|row|ci|n|général"
)
# Published figures are rounded, so a total that is not a whole number may miss the sum by this share.
_ROUNDED_SUM = 0.005
# A precision is the inverse square of a standard error that may have only two figures.
_ROUNDED_PRECISION = 0.1
# A pooled mean may miss the weighted mean by this share of the range of the studies' means.
_ROUNDED_MEAN = 0.1

Row = Mapping[str, Any]


class PastStudies(NamedTuple):
    """Each study's name and checked data, and any cautions."""

    names: tuple[str, ...]
    rows: tuple[dict[str, float], ...]
    notes: tuple[str, ...]


def study_rows(studies: Any) -> Any:
    """A frame as a list of dicts. A pandas index of text gives the studies' names."""
    rows = frame_rows(studies)
    if rows is not studies and any(isinstance(label, str) for label in getattr(studies, "index", ())):
        return [{"label": str(label), **row} for label, row in zip(studies.index, rows, strict=True)]
    return rows


def read_studies(studies: Any, endpoint: Endpoint) -> PastStudies:
    """A row that is labelled as a total is left out. One that only adds up the others is kept. Both get a caution."""
    fields = [field.name for field in endpoint.data_fields]
    if not (is_list(studies) and len(studies) and all(isinstance(study, Mapping) for study in studies)):
        raise InputError(
            f"studies must be a frame, or a list of dicts, with {', '.join(fields)}, but is {show(studies)}."
        )
    limit("studies", len(studies), MAX_STUDIES, "studies")
    table = {number: {canonical(key): x for key, x in row.items()} for number, row in enumerate(studies, 1)}
    columns = _name_columns(list(table.values()), fields)
    labels = {number: [str(row[key]) for key in columns if _is_given(row.get(key))] for number, row in table.items()}
    totals = {number: label for number in table for label in labels[number] if _says_total(label)}
    others = [row for number, row in table.items() if number not in totals]
    totals = {number: label for number, label in totals.items() if _could_total(table[number], others, endpoint)}
    notes = [
        caution(
            f"Row {number} of the studies, {show(label)}, is left out: it is a total, and would count the others "
            "twice. Remove it or, if it is a study of its own, give it another name."
        )
        for number, label in totals.items()
    ]
    rows = {
        number: read_arm_data(f"study {number}", {k: x for k, x in row.items() if canonical(k) in fields}, endpoint)
        for number, row in enumerate(studies, 1)
        if number not in totals
    }
    for number, row in rows.items():
        if _adds_up(row, [other for place, other in rows.items() if place != number], endpoint):
            message = (
                f"Row {number} of the studies adds up all the others, as a row of totals does, but is counted as a "
                "study. If it is a total, remove it: it counts every patient twice, so too much is borrowed."
            )
            notes.append(caution(message))
    names = tuple(labels[number][0] if labels[number] else str(number) for number in rows)
    return PastStudies(names, tuple(rows.values()), tuple(notes))


def _is_given(value: Any) -> bool:
    return bool(value.strip()) if isinstance(value, str) else isinstance(value, int)


def _name_columns(rows: Sequence[Row], fields: Sequence[str]) -> list[str]:
    """Those that are headed as names or, failing that, the first column of text that tells the rows apart."""
    keys = [key for key in dict.fromkeys(key for row in rows for key in row) if key not in fields]
    if headed := [key for key in keys if _NAME_COLUMN.fullmatch(key)]:
        return sorted(headed, key=lambda key: key not in ("study", "name"))
    texts = {key: [row[key] for row in rows if isinstance(row.get(key), str)] for key in keys}
    return [key for key, cells in texts.items() if cells and len(set(cells)) == len(cells)][:1]


def _says_total(label: str) -> bool:
    words = re.findall(r"[^\W\d_]+|∑", re.sub(r"\(.*?\)", " ", label).lower())
    return any(map(_TOTAL.fullmatch, words)) and all(_TOTAL.fullmatch(x) or _FILLER.fullmatch(x) for x in words)


def _amounts(endpoint: Endpoint) -> list[str]:
    """The fields that a total adds up. One that may be negative is a mean."""
    return [field.name for field in endpoint.data_fields if field.required and field.range.low >= 0]


def _could_total(row: Row, others: Sequence[Row], endpoint: Endpoint) -> bool:
    """A row that is smaller than any two studies together is no total of them, whatever it is called."""
    if not others or endpoint is EFFECT:
        return bool(others)
    for name in _amounts(endpoint):
        values = [other.get(name) for other in (row, *others)]
        numbers = [x for x in values if isinstance(x, int | float)]
        if len(numbers) == len(values) and numbers[0] < (1 - _ROUNDED_SUM) * sum(sorted(numbers[1:])[:2]):
            return False
    return True


def _adds_up(row: Row, others: Sequence[Row], endpoint: Endpoint) -> bool:
    """Whether each amount is the sum of the others', and each mean their weighted mean. Estimates add precisions."""
    amounts = _amounts(endpoint)
    if len(others) < 2 or not amounts or any(np.ndim(x) for x in row.values()):
        return False
    for name in amounts:
        total, *sizes = values = [float(item[name]) for item in (row, *others)]
        tolerance = 0.0 if all(x.is_integer() for x in values) else _ROUNDED_SUM
        if endpoint is EFFECT:
            total, sizes, tolerance = 1.0, [min(total / error, 1e9) ** 2 for error in sizes], _ROUNDED_PRECISION
        if not math.isclose(total, sum(sizes), rel_tol=tolerance):
            return False
    for name in (field.name for field in endpoint.data_fields if field.required and field.name not in amounts):
        means = [other[name] for other in others]
        pooled = np.average(means, weights=sizes if any(sizes) else None)
        if not math.isclose(row[name], pooled, abs_tol=_ROUNDED_MEAN * np.ptp(means)):
            return False
    return True
