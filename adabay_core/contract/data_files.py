"""How a plugin describes a data file with a row for each patient."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs

from ..base.arrays import Array
from ..base.checks import REAL, Range, as_tuple


@attrs.frozen
class Column:
    """A column of a data file.

    Attributes
    ----------
    name, range, required, needs
        As in :class:`Field`.
    flag
        Whether yes and no, or true and false, may stand for 1 and 0.
    must_be_named
        Whether it is read only if the user names it, because its name alone leaves its meaning in doubt.
    never, hint
        Lower-case names of columns that mean the reverse, and what to do with such a column.
    is_time
        Whether it is a time or an exposure, which ``time_divisor`` divides.
    adam
        The ADaM variables that may hold it. If an ADaM file has just one of them, that one is read unasked.
    may_be_blank
        Whether some patients have no value by design, as those who died have no score. Such a patient is kept, with
        NaN in this column. A blank in any other required column means that the patient has no outcome.
    """

    name: str
    range: Range = REAL
    required: bool = True
    needs: str | None = None
    flag: bool = False
    must_be_named: bool = False
    never: tuple[str, ...] = ()
    hint: str = ""
    is_time: bool = False
    adam: tuple[str, ...] = ()
    may_be_blank: bool = False


@attrs.frozen
class Layout:
    """A data file with a row for each patient.

    Attributes
    ----------
    columns
        Those besides the arm. If they are the data fields themselves, a patient may have several rows.
    totals
        ``totals(values)`` gives an arm's data fields, from its patients' values by column. There may be no patients.
    totals_for_file
        Optional, where one arm's totals depend on the whole file. ``totals_for_file(values, codes)`` is given the
        values of all arms' patients and the user's ``codes``, and returns the function to use as ``totals``.
    """

    columns: tuple[Column, ...] = attrs.field(converter=as_tuple)
    totals: Callable[[Mapping[str, Array]], Mapping[str, Any]] | None
    totals_for_file: Callable[[Mapping[str, Array], Mapping[str, Any]], Callable[..., Any]] | None = None
