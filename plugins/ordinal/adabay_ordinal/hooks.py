"""The ordinal endpoint: multinomial data, and a prior on the common odds ratio or on the difference in mean utility."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from adabay_core import Design, InputError
from adabay_core.hookspecs import (
    ARMS,
    MAX_SIZE,
    Array,
    Column,
    Endpoint,
    Estimate,
    Field,
    Layout,
    Parameter,
    Range,
    Regression,
    Scale,
    Schedule,
    State,
    Statistics,
    Step,
    Truth,
    hookimpl,
)

from .data import count_levels, counter_for_file, table_of
from .proportional_odds import log_odds_ratios
from .scenarios import numbers_by_level, read_truth, true_probs
from .sparsity import informative_patients
from .tables import draw_tables
from .utilities import utility_differences

MAX_LEVELS = 50


def _odds_ratio(control: Any, treatment: Any, _: Design) -> Any:
    return np.exp(treatment - control)


def _location_at_odds_ratio(control: Any, ratio: Any, _: Design) -> Any:
    return control + np.log(ratio)


@hookimpl
def describe_endpoint() -> Endpoint:
    whole, control = Range(0, MAX_SIZE, whole=True), [0.2, 0.3, 0.3, 0.2]
    return Endpoint(
        name="ordinal",
        summary="Each patient ends in one of several ordered levels",
        schedule=Schedule("n_per_look", "patients", field="n"),
        parameter=Parameter(("location",), "location"),
        data_fields=(
            Field("n", whole),
            Field("counts", whole, vector=True),
            Field("start_known", Range(0, 1, whole=True), required=False, internal=True),
        ),
        scales=(
            Scale("odds_ratio", 1.0, Range(0, closed=False), _odds_ratio, _location_at_odds_ratio),
            Scale.difference("utility_difference"),
        ),
        design_options=("levels", "utilities"),
        scenario_options=("probs_c", "probs_t", "odds_ratio", "odds_ratio_c", "odds_ratio_t"),
        vector_options=("probs_c", "probs_t"),
        # Fitting a table is slow enough that blocks must be small, for cores to share an ordinary run.
        trial_cost=lambda design: 32 * design.options["levels"] * design.n_looks,
        example={
            "levels": len(control),
            "effect_prior": {"family": "normal", "mean": 0, "sd": 1},
            "scenarios": {
                "null": {"probs_c": control, "odds_ratio": 1},
                "alternative": {"probs_c": control, "odds_ratio": 2},
            },
        },
    )


@hookimpl
def read_options(options: Mapping[str, Any], design: Design) -> Mapping[str, Any]:
    if options.get("levels") is None:
        raise InputError("An ordinal design needs levels, the number of ordered categories, such as levels = 7.")
    levels = Range(2, MAX_LEVELS, whole=True).check("levels", options["levels"])
    given = options.get("utilities")
    if design.effect_scale != "utility_difference":
        if given is not None:
            raise InputError(
                "utilities has no use with an odds ratio. Remove it, or set effect_scale to 'utility_difference'."
            )
        return {"levels": levels}
    if given is None:
        raise InputError(f"utility_difference needs utilities: a number for each of the {levels} levels, lowest first.")
    utilities = numbers_by_level("utilities", given, levels, Range())
    if utilities.min() == utilities.max():
        raise InputError("utilities are all the same, so the arms cannot differ. Give each level its own worth.")
    return {"levels": levels, "utilities": utilities.tolist()}


@hookimpl
def read_scenario(values: Mapping[str, Any], design: Design) -> Truth:
    return read_truth(values, design)


@hookimpl
def scenario_with_effect(values: Mapping[str, Any], effect: float, design: Design) -> Mapping[str, Any]:
    """The treatment differs from the control by proportional odds, whether or not it did in this scenario."""
    kept = {
        key: item for key, item in values.items() if key not in ("odds_ratio", "odds_ratio_t", "probs_t", "location_t")
    }
    if design.effect_scale == "odds_ratio":
        return {**kept, "odds_ratio": effect}
    return {**kept, "location_t": read_truth({**kept, "odds_ratio": 1}, design).parameter["c"] + effect}


@hookimpl
def simulate_increment(state: State | None, step: Step, truth: Truth, rng: np.random.Generator) -> State:
    statistics = {}
    for arm in ARMS:
        counts = draw_tables(
            np.full(step.n_trials, step.added(arm), np.int64), true_probs(truth, arm, step.design), rng
        )
        if state is not None:
            counts += state.statistics[arm]["counts"]
        statistics[arm] = {"n": step.size(arm), "counts": counts}
    return State(statistics)


@hookimpl
def simulate_arm(
    statistics: Statistics | None, added: Array, truth: Truth, arm: str, design: Design, rng: np.random.Generator
) -> Statistics:
    before = statistics or {"n": 0, "counts": 0}
    counts = draw_tables(added, true_probs(truth, arm, design), rng)
    return {"n": before["n"] + added, "counts": before["counts"] + counts}


@hookimpl
def estimate_effect(statistics: Mapping[str, Statistics], design: Design) -> Estimate:
    control, treatment = np.broadcast_arrays(*(table_of(statistics[arm], design) for arm in ARMS))
    if design.effect_scale == "odds_ratio":
        estimates, errors = log_odds_ratios(control, treatment)
    else:
        estimates, errors = utility_differences(control, treatment, np.array(design.options["utilities"]))
    return Estimate(estimates, errors, informative_patients(control, treatment, design.effect_scale == "odds_ratio"))


@hookimpl
def describe_model(design: Design) -> Regression:
    names = {
        "odds_ratio": "a proportional-odds model",
        "utility_difference": "the difference in mean utility, with each arm's own variance",
    }
    overlap = ", or overlapping the other arm," if design.effect_scale == "odds_ratio" else ""
    counted = f"patients outside the commonest level{overlap} in the sparser arm"
    return Regression(name=names[design.effect_scale], needs_effect_prior=True, counted=counted, fewest=5)


@hookimpl
def check_data(data: Mapping[str, Statistics], design: Design) -> None:
    for arm, totals in data.items():
        if (total := table_of(totals, design).sum()) != totals["n"]:
            raise InputError(f"The counts of arm {arm} sum to {total:,}, but its n is {totals['n']:,}. Correct one.")


@hookimpl
def describe_patient_rows() -> list[Layout]:
    outcome = Column("outcome", Range(0, MAX_LEVELS, whole=True), adam=("AVAL",))
    return [Layout([outcome], count_levels, counter_for_file)]
