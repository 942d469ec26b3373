"""How a user asks for a data file to be read."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from adabay_core import InputError
from adabay_core.faces.basics import ARMS, POSITIVE, Argument, canonical, choose, is_list, limit, show, table
from adabay_core.faces.calls import Value
from adabay_core.faces.inputs import Arms, Column, Endpoint, Layout, as_design, registry

from .cells import label

MAX_COVARIATES = 50
#: The roles that list baseline columns. The last two also say how each is fitted.
COVARIATE_ROLES = ("covariates", "factors", "numeric")
USUAL_LABELS = {"c": ("c", "control", "placebo"), "t": ("t", "treatment", "active")}


@attrs.frozen(kw_only=True)
class ReadOptions:
    """The checked arguments of ``read_trial_data``. Keys of ``arms`` and of each role's ``codes`` are labels."""

    endpoint: Endpoint
    #: The last has a row for each arm.
    layouts: Sequence[Layout]
    #: Each arm in words, by the user's name for it.
    arm_names: Mapping[str, str]
    #: The arms that open late, and so may have no rows yet.
    late_arms: Collection[str]
    arms: Mapping[str, str]
    arms_are_stated: bool
    columns: Mapping[str, str]
    #: The columns that together identify a patient. ``None`` means that they are to be found.
    identifier: tuple[str, ...] | None
    #: The column of the stage in which each patient entered. It is never found unasked: it could be a tumour's.
    stage: str | None
    covariates: tuple[str, ...]
    #: For the covariates whose kind the user has stated, by their canonical names: whether each is a factor.
    is_factor: Mapping[str, bool]
    #: Whether the user has said that no column counts or weights the patients.
    has_no_frequency: bool
    sheet: str | None
    decimal: str | None
    where: Mapping[str, Sequence[Value]]
    codes: Mapping[str, Mapping[str, Value]]
    missing: Sequence[Value]
    #: The labels of levels that only look missing.
    not_missing: Collection[str]
    time_divisor: float | None

    @classmethod
    def read(
        cls,
        endpoint: str,
        *,
        arms: Any = None,
        columns: Any = None,
        sheet: Any = None,
        decimal: Any = None,
        where: Any = None,
        codes: Any = None,
        missing: Any = None,
        not_missing: Any = None,
        time_divisor: Any = None,
        design: Any = None,
    ) -> "ReadOptions":
        """Check all that can be checked without the file."""
        plugin = registry.get(endpoint)
        trial_arms = _arms_of(design, plugin.endpoint, arms)
        fields = plugin.endpoint.data_fields
        totals = [Column(field.name, field.range, field.required, is_time=field.is_time) for field in fields]
        layouts = [*(plugin.call("describe_patient_rows") or ()), Layout(totals, None)]
        roles = ["arm", *dict.fromkeys(column.name for layout in layouts for column in layout.columns)]
        others = ["id", "stage", "frequency", *COVARIATE_ROLES]
        named = table("columns", columns or {}, list(dict.fromkeys([*roles, *others])))
        covariates, is_factor = _read_covariates(
            {key: named.pop(key, None) for key in COVARIATE_ROLES if key not in roles}
        )
        has_no_frequency = "frequency" in named and "frequency" not in roles
        if has_no_frequency and named.pop("frequency") not in (None, ""):
            raise InputError(
                "columns names a frequency, but rows cannot be weighted. Give a row for each patient, or one row of "
                "totals for each arm."
            )
        limit("columns.covariates", len(covariates), MAX_COVARIATES, "columns")
        stage = None if "stage" in roles else named.pop("stage", None)
        roles += [] if stage is None else ["stage"]
        roles += [name for name in covariates if canonical(name) not in roles]
        windows = zip(trial_arms.given, trial_arms.open_looks or (), strict=False)
        identifier = None
        if "id" in named and "id" not in roles:
            identifier = tuple(str(name) for name in _as_list(named.pop("id")) if name not in (None, ""))
        return cls(
            endpoint=plugin.endpoint,
            layouts=layouts,
            arm_names={trial_arms.name_of(arm): trial_arms.label(arm) for arm in trial_arms.names},
            late_arms=[arm for arm, (first, _) in windows if first > 1 and trial_arms.are_several],
            arms=_read_labels(arms, trial_arms),
            arms_are_stated=arms is not None,
            columns={role: str(name) for role, name in named.items()},
            identifier=identifier,
            stage=None if stage is None else str(stage),
            covariates=covariates,
            is_factor=is_factor,
            has_no_frequency=has_no_frequency,
            sheet=sheet,
            decimal=decimal and choose("decimal", decimal, (".", ",")),
            where=_read_where(where),
            codes={role: _read_codes(role, given) for role, given in table("codes", codes or {}, roles).items()},
            missing=() if missing is None else _values("missing", missing),
            not_missing=_read_not_missing(not_missing, missing, covariates),
            time_divisor=None if time_divisor is None else POSITIVE.check("time_divisor", time_divisor),
        )

    @property
    def needs_arm_column(self) -> bool:
        """Whether the file must say each row's arm. A single arm's need not."""
        return len(self.arm_names) > 1 or self.arms_are_stated

    def adds_up(self, layout: Layout) -> bool:
        """Whether a layout's rows are themselves totals, so that a patient may have several."""
        return {column.name for column in layout.columns} == {field.name for field in self.endpoint.data_fields}


def _as_list(value: Any) -> list[Any]:
    return list(value) if is_list(value) or isinstance(value, set | frozenset) else [value]


def _values(name: str, given: Any) -> list[Value]:
    values = [value.item() if isinstance(value, np.generic) else value for value in _as_list(given)]
    if any(isinstance(value, Mapping) or is_list(value) or callable(value) for value in values):
        raise InputError(f"{name} must be a value or a list of values, but is {show(given)}.")
    return values


def _read_covariates(given: Mapping[str, Any]) -> tuple[tuple[str, ...], dict[str, bool]]:
    """All the baseline columns, and which are stated to be factors or numbers."""
    names, factors, numeric = (
        [] if given.get(role) is None else list(map(str, _values(f"columns.{role}", given[role])))
        for role in COVARIATE_ROLES
    )
    is_factor = dict.fromkeys(map(canonical, factors), True)
    for name in numeric:
        if is_factor.setdefault(canonical(name), False):
            raise InputError(f"columns gives {show(name)} under both factors and numeric. Keep one.")
    listed = set(map(canonical, names))
    return (*names, *(name for name in (*factors, *numeric) if canonical(name) not in listed)), is_factor


def _arms_of(design: Any, endpoint: Endpoint, labels: Any) -> Arms:
    """The design's arms or, with no design, those that are given labels."""
    if design is None:
        keys = list(map(canonical, labels)) if isinstance(labels, Mapping) else []
        if len(keys) > 1 and not set(keys) <= set(ARMS):
            return Arms.read({"arms": list(labels), "control": False}, endpoint, 1)
        return Arms(("t",)) if keys == ["t"] else Arms()
    design = as_design(design)
    if design.endpoint != endpoint.name:
        raise InputError(f"design is for the {design.endpoint!r} endpoint, but the data are read as {endpoint.name!r}.")
    return design.trial_arms


def _read_labels(arms: Any, trial_arms: Arms) -> dict[str, str]:
    """The arm of each label."""
    trial_arms.refuse_control("arms", arms if isinstance(arms, Mapping) else ())
    given: Mapping[str, Any]
    if not trial_arms.are_several and tuple(map(canonical, trial_arms.given)) == trial_arms.names:
        given = USUAL_LABELS if arms is None else trial_arms.by_name("arms", arms)
    else:
        own = dict(zip(trial_arms.names, trial_arms.given, strict=True))
        given = own | trial_arms.by_name("arms", {} if arms is None else arms, required=False)
    labels: dict[str, str] = {}
    for arm, own_name in zip(trial_arms.names, trial_arms.given, strict=True):
        for name in map(label, _as_list(given[arm])):
            if labels.setdefault(name, own_name) != own_name:
                both = f"{show(labels[name])} and {show(own_name)}"
                raise InputError(f"arms gives {name!r} to both arms, {both}. Give each its own.")
    return labels


def _read_not_missing(given: Any, missing: Any, covariates: Sequence[str]) -> set[str]:
    levels = set() if given is None else set(map(label, _values("not_missing", given)))
    if levels and not covariates:
        raise InputError(
            Argument("not_missing"), " gives a covariate's levels, but no covariates are named. Remove it."
        )
    if missing is not None and (both := levels.intersection(map(label, _as_list(missing)))):
        raise InputError(
            f"{show(min(both))} is in both ", Argument("missing"), " and ", Argument("not_missing"), ". Keep one."
        )
    return levels


def _read_where(where: Any) -> dict[str, list[Value]]:
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"where must be a dict such as {{'PARAMCD': 'OS'}}, but is {show(where)}.")
    wanted = {str(name): _values(f"where.{name}", values) for name, values in (where or {}).items()}
    for name, values in wanted.items():
        if not values:
            raise InputError(f"where gives no value for {show(name)}, so no row would be kept. Give at least one.")
    return wanted


def _read_codes(role: str, given: Any) -> dict[str, Value]:
    if not (isinstance(given, Mapping) and given):
        raise InputError(f"codes.{role} must say what each value stands for, as {{1: 0, 2: 1}}, but is {show(given)}.")
    codes: dict[str, Value] = {}
    for value, meaning in zip(given, _values(f"codes.{role}", list(given.values())), strict=True):
        if codes.setdefault(label(value), meaning) != meaning:
            raise InputError(f"codes.{role} gives {show(value)} two meanings. Give it one.")
    return codes
