"""A win-ratio plugin, written as a third party would write it: with nothing but what the manual describes.

Each pair of patients is compared by time to death, then by admissions, and then by a score that the dead do not have.
"""

import numpy as np
from scipy import special, stats

from adabay_core import InputError
from adabay_core import hookspecs as spec
from adabay_core.hookspecs import ARMS, hookimpl

OUTCOMES = ("survival", "admissions", "score")
RANGES = {"death_rate": spec.Range(0, closed=False), "admission_rate": spec.Range(0), "mean_score": spec.Range()}
# Everyone is followed for one unit of time, and nobody is admitted more often than this.
MOST_ADMISSIONS = 12


@hookimpl
def describe_endpoint():
    whole = spec.Range(0, whole=True)
    return spec.Endpoint(
        name="win_ratio",
        schedule=spec.Schedule("n_per_look", "patients", field="n"),
        parameter=None,
        data_fields=[
            spec.Field("n", whole),
            spec.Field("survival", spec.Range(0, 1), vector=True, internal=True),
            spec.Field("admissions", whole, vector=True, internal=True),
            spec.Field("score", vector=True, internal=True),
        ],
        scales=[spec.Scale.ratio("win_ratio")],
        scenario_options=tuple(f"{stem}_{arm}" for stem in RANGES for arm in ARMS),
        trial_cost=lambda design: 4 * design.schedule[-1] * design.n_looks,
    )


def admission_chances(rate):
    below = stats.poisson.cdf(np.arange(MOST_ADMISSIONS), rate)
    return np.diff(below, prepend=0, append=1)


def win_probability(one, other):
    """The chance that a patient of one arm beats a patient of the other."""
    both = one["death_rate"] + other["death_rate"]
    pairs = np.outer(admission_chances(one["admission_rate"]), admission_chances(other["admission_rate"]))
    on_score = special.ndtr((one["mean_score"] - other["mean_score"]) / np.sqrt(2))
    among_survivors = np.triu(pairs, 1).sum() + np.trace(pairs) * on_score
    return other["death_rate"] / both * (1 - np.exp(-both)) + np.exp(-both) * among_survivors


@hookimpl
def read_scenario(values):
    if lacking := [key for key in describe_endpoint().scenario_options if key not in values]:
        raise InputError(f"The scenario lacks {lacking[0]}.")
    c, t = ({stem: allowed.check(stem, values[f"{stem}_{arm}"]) for stem, allowed in RANGES.items()} for arm in ARMS)
    return spec.Truth({}, {"c": c, "t": t}, effect=win_probability(t, c) / win_probability(c, t))


@hookimpl
def simulate_arm(statistics, added, truth, arm, rng):
    """Each row starts with its trial's patients, and ends in zeros."""
    own, trials = truth.options[arm], len(added)
    before = statistics or {"n": 0, **{name: np.zeros((trials, 0)) for name in OUTCOMES}}
    # Patient by patient, so that a trial's draws do not depend on how many the others gain.
    death, admitted, scored = (
        spec.uniforms(rng, int(added.max()) * 3 * trials).reshape(-1, 3, trials).transpose(1, 2, 0)
    )
    survival = np.minimum(-np.log(death) / own["death_rate"], 1)
    new = {
        "survival": survival,
        "admissions": np.searchsorted(np.cumsum(admission_chances(own["admission_rate"]))[:-1], admitted),
        "score": np.where(survival < 1, 0, own["mean_score"] + special.ndtri(scored)),
    }
    after = {"n": before["n"] + added}
    rows, places = np.nonzero(np.arange(added.max()) < added[:, None])
    for name in OUTCOMES:
        after[name] = np.zeros((trials, after["n"].max()))
        after[name][:, : before[name].shape[1]] = before[name]
        after[name][rows, (after["n"] - added)[rows] + places] = new[name][rows, places]
    return after


@hookimpl
def simulate_increment(state, step, truth, rng):
    sizes = {arm: np.full(step.n_trials, step.added(arm)) for arm in ARMS}
    return spec.State({arm: simulate_arm(state and state.statistics[arm], sizes[arm], truth, arm, rng) for arm in ARMS})


def merit(data):
    """One number that orders patients as the hierarchy does. It is infinite past the arm's size."""
    among_survivors = 2 + 1 / (1 + data["admissions"] + special.expit(-data["score"]))
    value = np.where(data["survival"] < 1, data["survival"], among_survivors)
    return np.where(np.arange(value.shape[1]) < np.reshape(data["n"], (-1, 1)), value, np.inf)


@hookimpl
def estimate_effect(statistics):
    """The log win ratio. Its standard error comes from each patient's share of wins, as for any U-statistic."""
    merits = [merit(statistics[arm]) for arm in ARMS]
    pooled = np.split(stats.rankdata(np.hstack(merits), axis=1), [merits[0].shape[1]], axis=1)
    sizes = [np.maximum(np.isfinite(values).sum(axis=1), 1) for values in merits]
    variance = 0
    for values, ranks, own, other in zip(merits, pooled, sizes, sizes[::-1], strict=True):
        shares = np.where(np.isfinite(values), ranks - stats.rankdata(values, axis=1), 0) / other[:, None]
        wins = shares.sum(axis=1) / own
        variance += ((shares**2).sum(axis=1) / own - wins**2) / np.maximum(own - 1, 1)
    known = (variance > 1e-12) & (wins > 0) & (wins < 1)
    wins = np.where(known, wins, 0.5)
    return spec.Estimate(special.logit(wins), np.where(known, np.sqrt(np.abs(variance)) / (wins * (1 - wins)), np.inf))


@hookimpl
def describe_patient_rows():
    def totals(values):
        if np.isnan(values["score"][values["survival"] == 1]).any():
            raise InputError("A patient who survived has no score.")
        return {"n": len(values["survival"]), **{name: np.nan_to_num(values[name]) for name in OUTCOMES}}

    columns = [
        spec.Column("survival", spec.Range(0, 1)),
        spec.Column("admissions", spec.Range(0, whole=True)),
        spec.Column("score", may_be_blank=True),
    ]
    return [spec.Layout(columns, totals)]


@hookimpl
def summarise_arm(statistics):
    survival, admissions = (statistics[name][: statistics["n"]] for name in OUTCOMES[:2])
    return {"deaths": np.sum(survival < 1), "all_admissions": admissions.sum()}
