"""P(best) and P(within a margin), against reference values and against one another."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.special import betaln, gammaln

from adabay_core import AdabayWarning, Beta, Gamma, Normal, NormalInverseGamma
from adabay_core.models.arm_posterior import ArmPosterior
from adabay_core.models.best import tables
from adabay_core.models.best.probabilities import ROUGH_ERROR, best_probabilities, moments, within_probability
from adabay_core.models.best.screening import normal_approximation

ROWS = [
    json.loads(line) for line in (Path(__file__).parents[1] / "validation/data/best.jsonl").read_text().splitlines()
]
FAMILIES = {family.family: family for family in (Beta, Gamma, Normal, NormalInverseGamma)}
SUBCLASSES = {family: type(f"Own{family.__name__}", (family,), {}) for family in FAMILIES.values()}


def updated(family, prior, data, sigma):
    """A component's posterior parameters and its log marginal likelihood, up to a constant."""
    if family is Beta:
        a, b = prior["a"] + data["events"], prior["b"] + data["n"] - data["events"]
        return {"a": a, "b": b}, betaln(a, b) - betaln(prior["a"], prior["b"])
    if family is Gamma:
        a, b = prior["a"] + data["events"], prior["b"] + data["exposure"]
        return {"a": a, "b": b}, gammaln(a) - a * np.log(b) - gammaln(prior["a"]) + prior["a"] * np.log(prior["b"])
    n, mean = data["n"], data["mean"]
    if family is Normal:
        precision, spread = prior["sd"] ** -2 + n / sigma**2, prior["sd"] ** 2 + sigma**2 / n
        centre = (prior["mean"] / prior["sd"] ** 2 + n * mean / sigma**2) / precision
        return {"mean": centre, "sd": precision**-0.5}, -((mean - prior["mean"]) ** 2 / spread + np.log(spread)) / 2
    kappa, alpha = prior["kappa"] + n, prior["alpha"] + n / 2
    beta = prior["beta"] + ((n - 1) * data["sd"] ** 2 + prior["kappa"] * n / kappa * (mean - prior["nu"]) ** 2) / 2
    evidence = gammaln(alpha) - gammaln(prior["alpha"]) + prior["alpha"] * np.log(prior["beta"]) - alpha * np.log(beta)
    values = {"nu": (prior["kappa"] * prior["nu"] + n * mean) / kappa, "kappa": kappa, "alpha": alpha, "beta": beta}
    return values, evidence + np.log(prior["kappa"] / kappa) / 2


def posteriors(row):
    arms = []
    for name, prior in row["arms"].items():
        family = FAMILIES[prior["family"]]
        parts = [
            updated(family, part, row["data"][name], row.get("sigma")) for part in prior.get("components", [prior])
        ]
        logs = np.log(prior.get("weights", [1])) + [evidence for _, evidence in parts]
        weights = np.exp(logs - logs.max())
        arms.append(
            ArmPosterior(family, [(w, values) for w, (values, _) in zip(weights / weights.sum(), parts, strict=True)])
        )
    return arms


def through_scipy(arms):
    return [ArmPosterior(SUBCLASSES[arm.family], arm.components) for arm in arms]


@pytest.mark.parametrize(
    ("route", "rough", "rows", "bound"),
    [(list, False, ROWS, 2e-10), (list, True, ROWS, ROUGH_ERROR / 2), (through_scipy, False, ROWS[::15], 1e-9)],
)
def test_best_probabilities_meet_the_reference(route, rough, rows, bound):
    for row in rows:
        arms, sign = route(posteriors(row)), 1 if row["alternative"] == "greater" else -1
        found = best_probabilities(arms, np.ones((len(arms), 1), bool), sign, rough=rough)
        assert found[:, 0] == pytest.approx([row["best_prob"][name] for name in row["arms"]], abs=bound)


def scale(treatment):
    return SimpleNamespace(scale=SimpleNamespace(treatment=treatment))


DIFFERENCE, RATIO = scale(lambda x, m, _: x + m), scale(lambda x, m, _: x * m)
ODDS_RATIO = scale(lambda x, m, _: x * m / (1 - x + x * m))
MARGINS = [
    (Beta, DIFFERENCE, 0.05),
    (Beta, RATIO, 1.2),
    (Beta, ODDS_RATIO, 1.5),
    (Gamma, DIFFERENCE, 0.1),
    (Gamma, RATIO, 1.3),
    (Normal, DIFFERENCE, 0.3),
    (NormalInverseGamma, DIFFERENCE, 0.3),
]


def random_arms(family, count, trials, seed, *, components=1, vague=True):
    """Arms that overlap, from no data to 10^7 patients, with sizes alike in some trials and far apart in others."""
    rng = np.random.default_rng(seed)
    size, unevenness = 10 ** rng.uniform(0, rng.choice([3, 7], trials)), rng.choice([0.05, 0.3, 2], trials)
    rate = special.expit(rng.normal(0, rng.choice([1.5, 6], trials)))
    weak = rng.choice([5e-5, 1e-3, 0.1, 0.5, 1, 1, 2, 5] if vague else [1, 2, 5], trials)

    def component():
        n = np.minimum(size * 10 ** rng.normal(0, unevenness), 1e7).astype(int)
        if family is Beta:
            events = rng.binomial(n, rate)
            return {"a": weak + events, "b": weak + (n - events)}
        if family is Gamma:
            return {"a": weak + rng.poisson(n * rate), "b": weak + n}
        sd = (n + weak**3) ** -0.5
        mean = 100 * rate + rng.normal(0, 1.5 * (n + 1) ** -0.5)
        if family is Normal:
            return {"mean": mean, "sd": sd}
        return {"nu": mean, "kappa": n + weak, "alpha": weak + n / 2, "beta": weak + n / 2}

    arms = [
        ArmPosterior(family, [(w, component()) for w in rng.dirichlet([0.2] * components, trials).T])
        for _ in range(count)
    ]
    return arms, rng.random((count, trials)) < 0.9


@pytest.mark.parametrize(("family", "design", "margin"), MARGINS)
@pytest.mark.parametrize(("count", "components", "trials"), [(2, 1, 200), (3, 2, 100), (20, 1, 20)])
def test_rough_values_are_near_the_precise_ones(family, design, margin, count, components, trials):
    arms, among = random_arms(family, count, trials, count, components=components)
    for sign in (1, -1):
        rough, precise = (best_probabilities(arms, among, sign, rough=r) for r in (True, False))
        assert abs(rough - precise).max() < ROUGH_ERROR / 2
        assert rough.sum(axis=0) == pytest.approx(among.any(axis=0).astype(float), abs=1e-12)
        assert not rough[~among].any()
    precise = within_probability(arms, among, design, margin, rough=False, level=None)
    assert (
        abs(within_probability(arms, among, design, margin, rough=True, level=None) - precise).max() < ROUGH_ERROR / 2
    )
    screened = within_probability(arms, among, design, margin, rough=True, level=0.8)
    bounded = abs(screened - precise) > ROUGH_ERROR / 2
    assert np.all((precise < screened)[bounded] & (screened[bounded] < 0.8 - ROUGH_ERROR))


@pytest.mark.parametrize(("family", "design", "margin"), MARGINS)
def test_precise_values_agree_with_scipys_distributions(family, design, margin):
    arms, among = random_arms(family, 3, 8, 1, components=2, vague=False)
    for function in (
        lambda arms: best_probabilities(arms, among, -1, rough=False),
        lambda arms: within_probability(arms, among, design, margin, rough=False, level=None),
    ):
        assert function(arms) == pytest.approx(function(through_scipy(arms)), abs=1e-9)


def single(family, **values):
    return ArmPosterior(family, [(1.0, values)])


@pytest.mark.parametrize("rough", [True, False])
def test_vague_arms_meet_closed_forms(rough):
    both, bound = np.ones((2, 1), bool), ROUGH_ERROR / 10 if rough else 1e-10
    gammas = [single(Gamma, a=0.001, b=0.001), single(Gamma, a=0.003, b=5.0)]

    def ratio_below(r):
        return special.betainc(0.001, 0.003, 0.001 * r / (0.001 * r + 5))

    assert best_probabilities(gammas, both, -1, rough=rough)[0, 0] == pytest.approx(ratio_below(1), abs=bound)
    within = within_probability(gammas, both, RATIO, 2, rough=rough, level=None)
    assert within[0] == pytest.approx(ratio_below(2) - ratio_below(0.5), abs=bound)
    powers = [single(Beta, a=5e-5, b=1.0), single(Beta, a=2e-4, b=1.0)]
    assert best_probabilities(powers, both, 1, rough=rough)[0, 0] == pytest.approx(0.2, abs=bound)
    normals = [single(Normal, mean=0.0, sd=1e6), single(Normal, mean=1e6, sd=1e-3)]
    assert best_probabilities(normals, both, 1, rough=rough)[1, 0] == pytest.approx(special.ndtr(1), abs=bound)
    students = [
        single(NormalInverseGamma, nu=0.0, kappa=1.0, alpha=1e-3, beta=1e-3),
        single(Normal, mean=50.0, sd=1e-6),
    ]
    assert best_probabilities(students, both, 1, rough=rough)[1, 0] == pytest.approx(special.stdtr(2e-3, 50), abs=bound)


def test_posteriors_that_floats_cannot_separate_give_a_warning():
    arms = through_scipy([single(Gamma, a=0.001, b=1.0), single(Gamma, a=0.003, b=1.0)])
    with pytest.warns(AdabayWarning, match="only approximate"):
        best_probabilities(arms, np.ones((2, 1), bool), 1, rough=False)


def test_a_tail_beyond_scipys_quantiles_is_counted():
    arms = [single(NormalInverseGamma, nu=0.0, kappa=1.0, alpha=1e-3, beta=1e-3), single(Normal, mean=50.0, sd=1e-3)]
    found = best_probabilities(through_scipy(arms), np.ones((2, 1), bool), 1, rough=False)
    assert found[1, 0] == pytest.approx(special.stdtr(2e-3, 50), abs=1e-9)


def test_arms_of_different_families_and_an_unknown_scale_meet_direct_quadrature():
    arms, both = [single(Beta, a=3.0, b=5.0), single(Gamma, a=4.0, b=9.0)], np.ones((2, 1), bool)
    beta, gamma = stats.beta(3, 5), stats.gamma(4, scale=1 / 9)
    larger = integrate.quad(lambda x: beta.pdf(x) * gamma.cdf(x), 0, 1)[0]
    assert best_probabilities(arms, both, 1, rough=False)[0, 0] == pytest.approx(larger, abs=1e-10)
    roots = scale(lambda x, m, _: (np.sqrt(x) + m) ** 2)
    near = integrate.quad(
        lambda r: 2 * r * beta.pdf(r * r) * (gamma.cdf((r + 0.1) ** 2) - gamma.cdf(max(r - 0.1, 0) ** 2)),
        0,
        1,
        points=[0.1],
    )[0]
    assert within_probability(arms, both, roots, 0.1, rough=False, level=None)[0] == pytest.approx(near, abs=1e-9)


@pytest.mark.parametrize("family", FAMILIES.values())
def test_equal_posteriors_are_equally_likely_to_be_best(family):
    arms, _ = random_arms(family, 1, 20, 2, components=2)
    assert abs(best_probabilities(arms * 7, np.ones((7, 20), bool), 1, rough=False) - 1 / 7).max() < 1e-13


@pytest.mark.parametrize(("route", "trials"), [(list, 60), (through_scipy, 6)])
@pytest.mark.parametrize("rough", [True, False])
def test_a_trial_has_the_same_bits_in_any_company(route, trials, rough):
    arms, among = random_arms(Beta, 3, trials, 3, vague=False)
    arms, rows = route(arms), np.arange(trials)[::-3]
    for function in (
        lambda arms, among: best_probabilities(arms, among, 1, rough=rough),
        lambda arms, among: within_probability(arms, among, DIFFERENCE, 0.05, rough=rough, level=0.9),
    ):
        assert np.array_equal(
            function(arms, among)[..., rows], function([a.select(rows) for a in arms], among[:, rows])
        )


def test_the_screens_normal_approximation_is_within_its_bound():
    shapes, u = [3, 4, 6, 10, 30, 300, 1e4, 1e7], np.linspace(0.002, 0.998, 499)
    cases = [(tables.STUDENT, tables.LINK_SHIFT, 0, 1, df, special.stdtrit(df, u)) for df in [0.2, 1, *shapes]]
    for a in shapes:
        x = special.gammaincinv(a, u) / 2
        cases += [(tables.GAMMA, tables.SHIFT, a, 2, 0, x), (tables.GAMMA, tables.LINK_SHIFT, a, 2, 0, np.log(x))]
        for b in shapes:
            x = special.betaincinv(a, b, u)
            forms = {tables.SHIFT: x, tables.RATIO: np.log(x), tables.LINK_SHIFT: special.logit(x)}
            cases += [(tables.BETA, form, a, b, 0, y) for form, y in forms.items()]
    for family, form, p, q, df, quantiles in cases:
        mean, variance, bound = normal_approximation(family, form, float(p), float(q), float(df))
        assert abs(special.ndtr((quantiles - mean) / variance**0.5) - u).max() < bound, (family, form, p, q, df)


@pytest.mark.parametrize("family", FAMILIES.values())
def test_moments_agree_with_scipys(family):
    arms, _ = random_arms(family, 1, 10, 4, components=2, vague=False)
    assert np.array(moments(arms[0])) == pytest.approx(np.array(moments(through_scipy(arms)[0])), rel=1e-9)


def test_a_student_with_few_degrees_of_freedom_has_infinite_variance():
    assert moments(single(NormalInverseGamma, nu=2.0, kappa=1.0, alpha=0.8, beta=1.0)) == (2, np.inf)
