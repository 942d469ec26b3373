"""The figures that a search follows, each as a sum of expected rewards.

A vector of figures holds the mean cost, the power, and then each null's type I error.
"""

from typing import NamedTuple

import numpy as np

from adabay_core.faces.basics import Array

from ..problem import Problem

COST, POWER, FIRST_ALPHA = 0, 1, 2


class Term(NamedTuple):
    """One scenario's part in one figure: ``success`` times the chance of success, plus ``weight`` times the cost.

    Unless it ``heeds`` them, the rules besides efficacy are ignored.
    """

    figure: int
    scenario: int
    heeds: bool
    success: float
    weight: float


def terms_of(problem: Problem) -> list[Term]:
    """The terms of all the figures."""
    alternative, binding = len(problem.weights) - 1, problem.space.base.rules.binding
    return [
        *(Term(COST, scenario, True, 0.0, weight) for scenario, weight in enumerate(problem.weights) if weight > 0),
        Term(POWER, alternative, True, 1.0, 0.0),
        *(Term(FIRST_ALPHA + null, null, binding, 1.0, 0.0) for null in range(alternative)),
    ]


def adding_up(terms: list[Term]) -> Array:
    """The matrix that adds terms up to figures."""
    return np.eye(terms[-1].figure + 1)[:, [term.figure for term in terms]]
