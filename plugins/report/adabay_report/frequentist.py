"""What a reviewer compares a Bayesian rule with: the nominal p-value of its boundary."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from adabay_core.faces.basics import ARMS, Array
from adabay_core.faces.calls import typical_data
from adabay_core.faces.engine import StoppingRule, estimate_of, total_distribution
from adabay_core.faces.inputs import Truth


def name_of_test(stopping: StoppingRule) -> str:
    """The test behind ``nominal_p``."""
    if not stopping.plan.design.trial_arms.is_single:
        return "the Wald test of the null"
    kinds = {"bounded": "the exact binomial test", "unbounded": "the exact Poisson test", "average": "the z test"}
    return f"{kinds[stopping.model.require_staircase().kind]} of a true value of {_null_value(stopping):.4g}"


def nominal_p(stopping: StoppingRule, row: Mapping[str, Any], assumed: Mapping[str, float]) -> float | None:
    """The one-sided p-value of data on the efficacy boundary, for one row of ``boundaries`` at ``assumed``."""
    design, staircase, sign = stopping.plan.design, stopping.model.staircase, stopping.model.sign
    if (cut := row.get("efficacy")) is None:
        return None
    look = row["look"] - 1
    if design.trial_arms.is_single:
        if staircase is None:
            return None
        size, null = stopping.sizes(look)[1], _null_value(stopping)
        if staircase.discrete:
            return float(_count_tail(stopping, np.array(cut), size, null))
        return float(special.ndtr(-sign * (cut - null) / _error_of_mean(stopping, null, size)))
    if "standard_error" in row:
        estimate, error = cut, row["standard_error"]
    elif not stopping.model.plugin.offers("estimate_effect"):
        return None
    else:
        data: Any
        if staircase is None:
            data = typical_data(stopping, look, row["control"], np.array([cut]), assumed)
        else:
            data = {
                arm: {staircase.size: size, staircase.statistic: np.array([value])}
                for arm, size, value in zip(ARMS, stopping.sizes(look), (row["control"], cut), strict=True)
            }
        found = estimate_of(design, data, 1)
        estimate, error = np.ravel(found.estimate)[0], np.ravel(found.standard_error)[0]
    return float(special.ndtr(-sign * (estimate - design.scale.link(design.delta_null)) / error))


def _null_value(stopping: StoppingRule) -> float:
    """A single arm's parameter on the null."""
    design = stopping.plan.design
    return float(design.scale.treatment(design.trial_arms.reference, design.delta_null, design))


def _error_of_mean(stopping: StoppingRule, value: float, size: float) -> float:
    if not stopping.model.plugin.offers("total_distribution"):
        return math.nan
    return total_distribution(stopping, Truth(dict.fromkeys(ARMS, value)), "t", size).sd / size


def _count_tail(stopping: StoppingRule, counts: Array, size: float, value: float) -> Array:
    """The chance of each count, or a more favourable one."""
    bounded = stopping.model.require_staircase().kind == "bounded"
    if stopping.model.sign < 0:
        return special.bdtr(counts, int(size), value) if bounded else special.pdtr(counts, size * value)
    above = np.maximum(counts - 1, 0)
    tail = special.bdtrc(above, int(size), value) if bounded else special.pdtrc(above, size * value)
    return np.where(counts > 0, tail, 1.0)
