"""Each figure that an analysis prints, for each kind of design, against a plain calculation."""

import re

import numpy as np
import pytest
from scipy import special, stats

import adabay_core as ab

DRAWS = 100_000
ERROR = 4 * 0.5 / DRAWS**0.5
FLAT = {"default": ab.Beta(1, 1)}
SUPERIORITY = {"efficacy": [{"threshold_prob": 0.975}]}
EFFECTS = {
    "difference": lambda c, t: t - c,
    "odds_ratio": lambda c, t: t * (1 - c) / (c * (1 - t)),
    "log": lambda c, t: np.log(t / c),
    "ratio": lambda c, t: t / c,
}


def counts(**arms):
    return {arm: {"n": n, "events": events} for arm, (n, events) in arms.items()}


def arm_of(endpoint, index, rng):
    """One arm's data, and draws from its posterior."""
    events = (12, 17, 15)[index]
    if endpoint == "binary":
        return {"n": 50, "events": events}, rng.beta(1 + events, 51 - events, DRAWS)
    if endpoint == "continuous":
        precision = 50 / 4 + 1 / 100
        return {"n": 50, "mean": events / 10}, rng.normal(events / 10 * 12.5 / precision, precision**-0.5, DRAWS)
    return {"exposure": 50, "events": events}, rng.gamma(1 + events, 1 / 51, DRAWS)


def printed_criteria(result):
    """Each printed criterion's arm, the ends of the range of effects that it names, and its probability."""
    for arm, inside, shown in re.findall(r"^(?:(\w+), )?[^:\n]+: P\(([^)]+)\) +[<>]?([\d.]+)", repr(result), re.M):
        ends = [float(x) for x in re.findall(r"-?\d[\d.]*", inside)]
        ends = ends if len(ends) == 2 else [ends[0], np.inf] if ">" in inside else [-np.inf, ends[0]]
        yield arm or "t", *ends, float(shown)


@pytest.mark.filterwarnings("ignore:The data are")
@pytest.mark.parametrize("alternative", ["greater", "less"])
@pytest.mark.parametrize("kind", ["single", "external", "pair", "several", "platform"])
@pytest.mark.parametrize(
    ("endpoint", "scale", "prior"),
    [
        ("binary", "risk_difference", ab.Beta(1, 1)),
        ("binary", "odds_ratio", ab.Beta(1, 1)),
        ("continuous", "mean_difference", ab.Normal(0, 10)),
        ("count", "log_rate_ratio", ab.Gamma(1, 1)),
        ("tte", "hazard_ratio", ab.Gamma(1, 1)),
    ],
)
def test_each_printed_probability_is_that_of_the_range_that_it_names(endpoint, scale, prior, kind, alternative):
    """The rules are those of non-inferiority, a second side, equivalence and futility, all at once."""
    rng, null = np.random.default_rng(1), float("ratio" in scale and "log" not in scale)
    sign = 1 if alternative == "greater" else -1
    names = {"single": "t", "external": "t", "pair": "ct"}.get(kind, "cab")
    found = {arm: arm_of(endpoint, index, rng) for index, arm in enumerate(names)}
    data, priors = {arm: totals for arm, (totals, _) in found.items()}, {"default": prior}
    schedule = {"count": "exposure_per_look", "tte": "d_per_look"}.get(endpoint, "n_per_look")
    design = {"endpoint": endpoint, schedule: [60, 120, 600], "effect_scale": scale, "alternative": alternative}
    design |= {"delta_null": null - sign * 0.1, "arms": list(names)}
    design |= {"sigma": 2} if endpoint == "continuous" else {}
    controls, options = dict.fromkeys(names[1:], found[names[0]][1]), {}
    if kind == "single":
        design["goal"], controls = 0.3, {"t": 0.3}
    elif kind == "external":
        external = {"binary": ab.Beta(30, 70), "continuous": ab.Normal(1, 0.2)}.get(endpoint, ab.Gamma(30, 100))
        priors, controls = {"c": external, "t": prior}, {"t": external.distribution().rvs(DRAWS, rng)}
    elif kind == "platform":
        design["open_looks"], data["c"] = {"b": [2, 3]}, arm_of(endpoint, 1, rng)[0]
        controls["a"], options = arm_of(endpoint, 1, rng)[1], {"concurrent_controls": {"b": found["c"][0]}}
    decision = {
        **SUPERIORITY,
        "harm": [{"threshold_effect": null, "threshold_prob": 0.975}],
        "equivalence": [{"threshold_effect": [null - 0.15, null + 0.2], "threshold_prob": 0.99}],
        "futility": [{"threshold_effect": null + sign * 0.05, "threshold_prob": 0.99}],
    }
    result = ab.analyse(design, priors, decision, data, look=2, level=0.8, **options)
    effect = next(formula for name, formula in EFFECTS.items() if name in scale)
    draws = {arm: effect(control, found[arm][1]) for arm, control in controls.items()}
    rows = list(printed_criteria(result))
    assert len(rows) == 4 * len(draws)
    for arm, low, high, shown in rows:
        assert shown == pytest.approx(np.mean((low < draws[arm]) & (draws[arm] < high)), abs=ERROR)
    assert [rows[0][1:3], rows[1][1:3]][::sign] == (
        [(null - 0.1, np.inf), (-np.inf, null)] if sign > 0 else [(null, np.inf), (-np.inf, null + 0.1)]
    )
    if result.arms is None:
        summaries = {"t": (result.estimate, *result.interval)}
    else:
        table = result.arms.drop_nulls("estimate")
        summaries = table.select("arm", "estimate", "interval_low", "interval_high").rows_by_key("arm", unique=True)
        wins = np.mean(sign * found["a"][1] > sign * found["b"][1])
        assert table["best_prob"].to_list() == pytest.approx([wins, 1 - wins], abs=ERROR)
    for arm, values in summaries.items():
        assert [np.mean(draws[arm] < x) for x in values] == pytest.approx([0.5, 0.1, 0.9], abs=ERROR)


AIMS = {
    "superiority": ("greater", 0, (0, 9)),
    "fewer events": ("less", 0, (-9, 0)),
    "non-inferiority": ("less", 0.3, (-9, 0.3)),
    "equivalence": ("less", 0, (-0.35, 0.3)),
}


def aim_of(name):
    alternative, margin, ends = AIMS[name]
    rule = {"threshold_prob": 0.8, **({"threshold_effect": ends} if name == "equivalence" else {})}
    return {"alternative": alternative, "delta_null": margin}, {"efficacy": [[], [rule]]}, ends


@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("goal", [None, 0.4])
def test_a_prediction_is_the_sum_over_the_outcomes_to_come(aim, goal):
    options, decision, (low, high) = aim_of(aim)
    data = counts(t=(10, 4)) if goal else counts(c=(11, 5), t=(10, 4))
    design = {"endpoint": "binary", "n_per_look": [10 * len(data), 24 * len(data)], "goal": goal, **options}
    result = ab.analyse(design, FLAT, decision, data, enrolled=dict.fromkeys(data, 17))

    def ends_of(arm, size):
        n, events = data[arm].values()
        more = np.arange(size - n + 1)[:, None]
        chances = stats.betabinom.pmf(more[:, 0], size - n, 1 + events, 1 + n - events)
        return chances, stats.beta(1 + events + more, 1 + size - events - more)

    def chance(size):
        risks, chances_c, weights = np.array([goal]), np.ones(1), np.ones((1, 1))
        if goal is None:
            risks, (chances_c, control) = (np.arange(2000) + 0.5) / 2000, ends_of("c", size)
            weights = control.pdf(risks) / 2000
        chances_t, treatment = ends_of("t", size)
        return chances_c @ (weights @ (treatment.cdf(risks + high) - treatment.cdf(risks + low)).T > 0.8) @ chances_t

    assert result.predictive_prob == pytest.approx(chance(24), abs=1e-9)
    assert result.predictive_prob_enrolled == (None if aim == "equivalence" else pytest.approx(chance(17), abs=1e-9))


@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("endpoint", ["continuous", "tte", "ordinal"])
def test_a_prediction_under_a_prior_on_the_effect_agrees_with_simulation(aim, endpoint):
    options, decision, (low, high) = aim_of(aim)
    design = {
        "continuous": {"n_per_look": [100, 400], "sigma": 1},
        "tte": {"d_per_look": [100, 400], "effect_scale": "log_hazard_ratio"},
        "ordinal": {"n_per_look": [100, 400], "levels": 2, "effect_scale": "utility_difference", "utilities": [0, 2]},
    }[endpoint]
    data, prior = {"estimate": 0.1, "standard_error": 0.2}, {"effect": ab.Normal(0.05, 0.5)}
    result = ab.analyse({"endpoint": endpoint, **design, **options}, prior, decision, data, look=1)
    rng = np.random.default_rng(1)
    truth = rng.normal((4 * 0.05 + 25 * 0.1) / 29, 29**-0.5, DRAWS)
    means = (4 * 0.05 + 25 * 0.1 + 75 * rng.normal(truth, 75**-0.5)) / 104
    inside = special.ndtr((high - means) * 104**0.5) - special.ndtr((low - means) * 104**0.5)
    assert result.predictive_prob == pytest.approx(np.mean(inside > 0.8), abs=ERROR)


def analysed(data, decision=SUPERIORITY, prior=FLAT, closed=None, **design):
    return ab.analyse({"endpoint": "binary", "n_per_look": [100, 200], **design}, prior, decision, data, closed=closed)


def legend_of(result):
    return [text.get_text() for text in result.plot().get_legend().get_texts()]


def test_a_single_arm_is_ranked_against_its_goal():
    below = stats.beta.cdf(0.3, 37, 65)
    result = analysed(counts(t=(100, 36)), goal=0.3, alternative="less")
    assert result.posterior.best_prob == pytest.approx({"goal": 1 - below, "t": below})


def test_an_external_control_is_said_to_have_no_data():
    result = analysed(counts(t=(100, 36)), prior={"c": ab.Beta(30, 70), "t": ab.Beta(1, 1)}, arms=["t"])
    assert "known only by its prior: beta(a=30, b=70)" in repr(result)


def test_a_complete_trial_with_unequal_arms_has_no_prediction():
    assert analysed(counts(c=(96, 30), t=(104, 46))).predictive_prob is None
    assert analysed(counts(c=(46, 15), t=(104, 46)), n_per_look=[150, 200]).predictive_prob is not None


def test_a_prediction_from_no_information_says_what_it_is():
    design, prior = {"endpoint": "count", "exposure_per_look": [100, 200]}, {"effect": ab.Normal(0, 1)}
    result = ab.analyse(design, prior, SUPERIORITY, {key: {"exposure": 50, "events": 0} for key in "ct"})
    assert "no allowance for the trial's size" in " ".join(result.notes)


def test_an_arm_that_is_left_alone_is_not_said_to_be_the_best():
    result = analysed(counts(c=(84, 20), a=(33, 18), b=(83, 20)), arms=["c", "a", "b"], closed=["a"])
    assert "P(best)" not in repr(result)
    assert legend_of(result) == ["c", "a", "b"]


def test_the_plot_and_the_table_rank_the_same_arms():
    result = analysed(counts(c=(34, 20), a=(33, 10), b=(33, 14)), arms=["c", "a", "b"])
    _, a, b = result.arms["best_prob"]
    assert legend_of(result) == ["c", f"a, P(best) {a:.2f}", f"b, P(best) {b:.2f}"]
    assert "among all the arms, the control included" in repr(result.posterior)


def test_the_plot_of_an_equivalence_trial_marks_its_margins():
    decision = {"efficacy": [{"threshold_effect": [-0.2, 0.15], "threshold_prob": 0.95}]}
    ax = analysed(counts(c=(50, 15), t=(50, 17)), decision).plot()
    assert [line.get_xdata()[0] for line in ax.lines[1:]] == [-0.2, 0.15]
