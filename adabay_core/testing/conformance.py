"""The checks that every endpoint plugin must pass."""

import copy
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from scipy import stats

from ..base.arrays import Array
from ..base.cautions import gathered_warnings
from ..base.checks import ARMS
from ..base.errors import AdabayError
from ..contract.family import log_density, parameters
from ..contract.totals import shown_totals
from ..contract.trials import State
from ..display.numbers import with_article
from ..engine.cache.build import build_cache
from ..engine.samplers.trials import Block, Trials, block_size, quantities
from ..evaluate.one_scenario import evaluate_design
from ..inputs.accrual import as_accrual
from ..inputs.design import as_design
from ..inputs.design_prior import DesignPrior
from ..inputs.prior import as_prior
from ..inputs.scenario import as_scenario
from ..models.choice import model_of
from ..models.conjugate import ConjugateModel
from ..models.data import Data, select
from ..models.model import Model
from ..priors.mixture import Mixture, draw_truths
from ..rules.posterior import Posterior
from .comparisons import columns_of, rows_of, same
from .estimates import Estimates
from .several_arms import AllArms, OneArm
from .third_arm import ThirdArm
from .truths import truth_faults

_TRIALS, _DRAWS = 400, 100_000
# Statistical checks are seeded. A correct plugin fails one with about this chance.
_FALSE_ALARM = 1e-5
# Two ways to one log likelihood differ by less, through rounding.
_LOG_ERROR = 1e-6
# Each core holds a block, and a few copies of it while a hook works.
_BLOCK_BYTES = 2**28


class Conformance:
    """Subclass this under a name that starts with ``Test``, and pytest runs each check.

    Attributes
    ----------
    design, prior, effect, accrual
        As for ``evaluate_design``. Give at least two looks, and priors that hold only plausible values, since
        some checks simulate from them. Every effect scale is checked. Use one subclass for each prior family,
        and for each model. With ``prior = {"effect": ...}``, the checks of the conjugate hooks are passed over.
        The scenario must follow the model that ``estimate_effect`` assumes.
    """

    design: Any
    prior: Any
    effect: Any
    accrual: Any = None

    def test_statistics_have_their_declared_fields_and_ranges(self) -> None:
        """In blocks of any size, and with a truth for each trial."""
        fields = {field.name: field for field in self._model.design.description.data_fields}
        for states in (self._states(n=1), self._states(n=7), self._states(), self._states(drawn=self._has_arm_priors)):
            for state, arm in itertools.product(states, ARMS):
                given = state.statistics[arm]
                needed = {name for name, field in fields.items() if field.required}
                self._check(needed <= set(given), "simulate_increment", f"gave {list(given)}, without all of {needed}")
                for name in given.keys() & fields.keys():
                    inside = np.all(fields[name].range.holds(np.asarray(given[name], dtype=float)))
                    self._check(inside, "simulate_increment", f"gave {name!r} that is not {fields[name].range}")

    def test_statistics_that_grow_fit_in_memory(self) -> None:
        """A block holds all of its trials' statistics at once."""
        first, *_, last = (
            sum(np.asarray(x).nbytes for arm in ARMS for x in state.statistics[arm].values() if np.ndim(x) > 1)
            for state in self._states(n=1)
        )
        needed = last * block_size(self._model.design, self._model.prior)
        self._check(
            last <= first or needed < _BLOCK_BYTES,
            "describe_endpoint",
            f"gives no trial_cost, or too low a one, for statistics that grow with the patients: a block of trials "
            f"would take {needed / 1e6:,.0f} MB. Give trial_cost, the number of values that one trial holds",
        )

    def test_the_simulation_follows_the_true_parameter(self) -> None:
        """Curves, assurance, drift and the worst case move ``truth.parameter``, and leave the options as they are."""
        for hook, fault in truth_faults(self._trials()):
            self._check(False, hook, fault)

    def test_an_arm_can_be_summarised(self) -> None:
        """If the plugin offers ``summarise_arm``: it gives numbers, at every look."""
        for state, arm in itertools.product(self._states(n=1), ARMS):
            shown_totals(
                {name: x[0] if np.ndim(x) else x for name, x in state.statistics[arm].items()}, self._model.plugin
            )

    def test_a_seed_fixes_the_trials(self) -> None:
        """All randomness comes from ``rng``."""
        first, again, other = (self._columns(self._states(seed=seed)[-1]) for seed in (1, 1, 2))
        self._check(np.array_equal(first, again), "simulate_increment", "gave other trials for one seed; use only rng")
        self._check(
            not np.array_equal(first, other), "simulate_increment", "gave the same trials for two seeds; use rng"
        )

    def test_a_state_is_not_changed_by_the_next_look(self) -> None:
        """The core may still hold it."""
        block = Block(self._trials(), 0)
        state = block.advance()
        before = copy.deepcopy(self._columns(state))
        block.advance()
        self._check(np.array_equal(before, self._columns(state)), "simulate_increment", "changed its state in place")

    def test_a_trial_does_not_depend_on_which_others_have_stopped(self) -> None:
        """Otherwise caches and direct runs would disagree."""
        block, rng, live = Block(self._trials(), 0), np.random.default_rng(1), np.ones(_TRIALS, bool)
        for look, whole in enumerate(self._states(), 1):
            states = block.advance(live), whole
            is_kept = all(
                same(*(rows_of({**state.statistics[arm], **quantities(state)}, live) for state in states), rounding=0)
                for arm in ARMS
            )
            self._check(
                is_kept, "simulate_increment", f"gave a live trial other data at look {look} once others had stopped"
            )
            live = live & (rng.random(_TRIALS) < 0.7)

    def test_updates_compose(self) -> None:
        """Two sets of data give one posterior in either order. If the statistics are sums, so does their total."""
        first, second = (state.statistics for state in self._states()[:2])
        for arm, component in self._components():
            one, other, later = (_row(data, row)[arm] for data, row in ((first, 0), (first, 1), (second, 0)))
            both, swapped = (
                self._updated(self._updated(component, arm, a), arm, b) for a, b in ((one, other), (other, one))
            )
            self._check(
                _alike(both, swapped), "conjugate_update", f"depends on the order of the data: {both}, or {swapped}"
            )
            grows = any(np.shape(later[name]) != np.shape(one[name]) for name in one)
            if not grows and all(np.all(second[arm][name] >= first[arm][name]) for name in one):
                rest = {name: later[name] - one[name] for name in one}
                steps, once = (
                    self._updated(self._updated(component, arm, one), arm, rest),
                    self._updated(component, arm, later),
                )
                self._check(_alike(steps, once), "conjugate_update", f"gives {steps} in two steps, but {once} in one")

    def test_marginal_likelihoods_obey_bayes_theorem(self) -> None:
        """Posterior times marginal likelihood, over prior, is the likelihood, which is the same for every prior."""
        states = self._states()
        for (arm, component), state in itertools.product(self._components(), (states[0], states[-1])):
            data, stated = state.statistics, self._model.prior.arms[arm].components
            rivals = [*stated, self._updated(component, arm, _row(states[0].statistics, 1)[arm])]
            together = np.broadcast_to(self._evidence(component, arm, data[arm], _TRIALS), _TRIALS)
            for row in _telling_rows(data[arm]):
                seen = _row(data, row)[arm]
                alone = np.allclose(self._evidence(component, arm, seen, 1), together[row], rtol=0, atol=_LOG_ERROR)
                self._check(alone, "marginal_likelihood", "differs between one trial and a block")
                posterior = Mixture([1], [self._updated(component, arm, seen)])
                x, others = draw_truths(posterior, np.random.default_rng(1), 5)
                x = np.column_stack((x, others["sigma"] ** 2)) if "sigma" in others else x
                likelihood = self._likelihood(component, arm, seen, x)
                for prior in (*rivals, *_neighbours(component)):
                    gap = self._likelihood(prior, arm, seen, x) - likelihood
                    agrees = np.ptp(gap) < _LOG_ERROR
                    if not agrees and prior not in rivals:
                        continue  # the parameter that was changed is a setting of the model, not a belief
                    self._check(agrees, "conjugate_update", "implies a likelihood that depends on the prior")
                    off = f"is off by {gap[0]:.4g} between two priors, in logs"
                    self._check(abs(gap[0]) < _LOG_ERROR, "marginal_likelihood", off)

    def test_estimates_and_standard_errors_match_the_truth(self) -> None:
        """If the plugin offers ``estimate_effect``: its sign, its bias and its spread, on every scale."""
        if self._model.plugin.offers("estimate_effect"):
            for checks in Estimates(self._model.design, self.effect, self.accrual).on_every_scale():
                for fault in itertools.chain(checks.blocks(), checks.accuracy()):
                    self._check(False, "estimate_effect", fault)

    def test_tails_are_monotone_and_match_posterior_draws(self) -> None:
        """On every scale, in both directions, and alike for one trial and for a block."""
        if not self._has_arm_priors:
            return
        data, rng = self._states()[0].statistics, np.random.default_rng(1)
        arms = {arm: self._updated(component, arm, _row(data, 0)[arm]) for arm, component in self._components()}
        control, treatment = (arms[arm].distribution().rvs(_DRAWS, rng) for arm in ARMS)
        levels, single = np.linspace(0.02, 0.98, 13), {arm: Mixture([1], [arms[arm]]) for arm in ARMS}
        for scale in self._model.design.description.scales:
            design = attrs.evolve(self._model.design, effect_scale=scale.name, delta_null=scale.null)
            effects, name = scale.effect(control, treatment, design), f"tail_probability, on {scale.name},"
            self._check(
                np.allclose(scale.treatment(control, effects, design), treatment),
                "describe_endpoint",
                f"has {with_article(scale.name)} whose treatment does not invert its effect",
            )
            thresholds, effect, model = (
                np.quantile(effects, levels),
                Posterior(design, single),
                ConjugateModel(design, self._model.prior),
            )
            above, below = effect.prob_greater(thresholds), effect.prob_less(thresholds)
            self._check(np.all(np.diff(above) <= 1e-10), name, "does not fall as the threshold rises")
            self._check(np.allclose(above + below, 1, rtol=0, atol=1e-9), name, "gives two tails that do not sum to 1")
            errors = np.abs(below - levels) / np.sqrt(levels * (1 - levels) / _DRAWS)
            worst = f"gives {below[errors.argmax()]:.4f} where posterior draws give {levels[errors.argmax()]:.4f}"
            self._check(errors.max() < stats.norm.isf(_FALSE_ALARM / 26), name, worst)
            alone = [model.tail(_row(data, row), thresholds[6], True)[0] for row in range(3)]
            together = model.tail(data, thresholds[6], True)[:3]
            self._check(np.allclose(alone, together, rtol=0, atol=1e-10), name, "differs between one trial and a block")

    def test_posteriors_are_calibrated_under_the_prior(self) -> None:
        """If truths come from the prior, the posterior probability below the true effect is uniform."""
        if not self._has_arm_priors:
            return
        design, trials = self._model.design, self._trials(drawn=True)
        block = Block(trials, 0)
        data = [block.advance() for _ in design.schedule][-1].statistics
        effects = design.scale.effect(block.truth.parameter["c"], block.truth.parameter["t"], design)
        ranks = [self._conjugate.tail(_row(data, row), float(effect), False)[0] for row, effect in enumerate(effects)]
        scores = stats.norm.ppf(np.clip(ranks, 1e-9, 1 - 1e-9))
        spread = stats.chi2.cdf(scores @ scores, len(scores))
        uniform = min(stats.kstest(ranks, "uniform").pvalue, spread, 1 - spread) > _FALSE_ALARM
        self._check(uniform, "simulate_increment", "draws data from another model than conjugate_update assumes")

    def test_a_declared_staircase_holds(self) -> None:
        """Sizes follow the plan. The evidence rises with the treatment statistic, and falls with the control's."""
        data, staircase = self._states()[-1].statistics, self._model.staircase
        if staircase is None or not staircase.monotone:
            return
        for arm, way in (("t", 1), ("c", -1)):
            line = _row(data, 0)
            line[arm][staircase.statistic] = np.unique(data[arm][staircase.statistic])
            tails = self._model.sign * self._model.favourable(line, self._model.design.delta_null)
            self._check(np.all(way * np.diff(tails) >= -1e-10), "describe_staircase", f"is untrue in arm {arm!r}")

    @gathered_warnings(give=False)
    def test_exact_simulated_and_cached_results_agree(self) -> None:
        """The first only if the plugin offers the exact engine."""
        plan, options = (self._model.design, self._model.prior), {"n_trials": 20_000, "seed": 1}
        decision = {"efficacy": [{"threshold_prob": 0.9}], "futility": [{"threshold_prob": 0.6}]}
        simulated = evaluate_design(*plan, decision, self.effect, self.accrual, **options)  # type: ignore[arg-type]
        cached = evaluate_design(build_cache(*plan, self.effect, self.accrual, **options), decision)  # type: ignore[arg-type]
        self._check(cached == simulated, "simulate_increment", "gives a cache other trials than a direct run")
        if self._model.staircase and self._model.plugin.offers("total_distribution"):
            exact = evaluate_design(*plan, decision, self.effect, self.accrual, method="exact")
            for name in ("eff_prob_at_look", "fut_prob_at_look"):
                p, seen = np.array(getattr(exact, name)), np.array(getattr(simulated, name))
                close = np.all(np.abs(seen - p) <= 5 * np.sqrt(p * (1 - p) / 20_000) + 2e-4)
                self._check(close, "total_distribution", f"gives {name} = {p.round(4)}, but simulation gives {seen}")

    def test_arms_follow_the_distribution_of_two_arm_trials(self) -> None:
        """This and the next three check ``simulate_arm`` and ``simulate_arms``, if the plugin offers them."""
        self._check_arms(lambda checks: checks.distribution(), n=20_000)

    def test_a_trial_does_not_depend_on_the_sizes_or_shares_of_others(self) -> None:
        """Otherwise one trial's allocation would change another's data."""
        self._check_arms(lambda checks: checks.independence())

    def test_an_arm_may_gain_nobody(self) -> None:
        """As when it is closed, or not yet open."""
        self._check_arms(lambda checks: checks.nobody())

    def test_groups_that_share_patients_get_the_same_ones(self) -> None:
        """The concurrent controls of a platform's arm are some of the control's own patients."""
        self._check_arms(lambda checks: checks.same_patients())

    @gathered_warnings(give=False)
    def test_several_arms_are_served_or_refused_by_name(self) -> None:
        """A third arm leaves the treatment its power, or else the design is refused with the hook to add."""
        design = self._model.design
        accrual = as_accrual(self.accrual, design)
        checks = ThirdArm(self._model, as_scenario(self.effect, design, accrual), accrual)
        for fault in checks.faults():
            self._check(False, checks.hook if self._model.plugin.offers(checks.hook) else "total_distribution", fault)

    def _check_arms(self, faults: Callable[[OneArm | AllArms], Iterator[str]], n: int = _TRIALS) -> None:
        """With one truth, and with a truth for each trial."""
        for hook, checks in (("simulate_arm", OneArm), ("simulate_arms", AllArms)):
            if self._model.plugin.offers(hook):
                for drawn in (False, True) if self._has_arm_priors else (False,):
                    for fault in faults(checks(self._trials(n, drawn=drawn))):
                        self._check(False, hook, fault)

    @functools.cached_property
    def _model(self) -> Model:
        design = as_design(self.design)
        if design.n_looks < 2:
            raise AssertionError("The conformance suite needs a design with at least two looks.")
        return model_of(design, as_prior(self.prior, design))

    @property
    def _conjugate(self) -> ConjugateModel:
        return ConjugateModel(self._model.design, self._model.prior)

    @property
    def _has_arm_priors(self) -> bool:
        return self._model.prior.effect is None

    def _check(self, holds: Any, hook: str, fault: str) -> None:
        if not holds:
            raise AssertionError(str(self._model.plugin.fault(hook, fault)))

    def _trials(self, n: int = _TRIALS, seed: int = 1, drawn: bool = False) -> Trials:
        design, prior = self._model.design, self._model.prior
        accrual = as_accrual(self.accrual, design)
        truth_source: Any = as_scenario(self.effect, design, accrual)
        truth_source = (
            DesignPrior(prior.arms, truth_source.truth.options, design.description.parameter.range)
            if drawn
            else truth_source
        )
        return Trials(design, prior, accrual, truth_source, n, seed)

    def _states(self, **options: Any) -> list[State]:
        block = Block(self._trials(**options), 0)
        return [copy.deepcopy(attrs.evolve(block.advance(), private=None)) for _ in self._model.design.schedule]

    def _components(self) -> Iterator[tuple[str, Any]]:
        arms = ARMS if self._has_arm_priors else ()
        return ((arm, component) for arm in arms for component in self._model.prior.arms[arm].components)

    def _arguments(self, component: Any, arm: str, statistics: Mapping[str, Any]) -> dict[str, Any]:
        return {"component": component, "statistics": statistics, "design": self._model.design, "arm": arm}

    def _evidence(self, component: Any, arm: str, statistics: Mapping[str, Any], n: int) -> Array:
        evidence = self._model.plugin.call("marginal_likelihood", **self._arguments(component, arm, statistics))
        return self._model.plugin.numbers("marginal_likelihood", evidence, n)

    def _likelihood(self, prior: Any, arm: str, statistics: Mapping[str, Any], x: Array) -> Array:
        """The log likelihood at ``x`` that the hooks imply under this prior."""
        posterior = self._updated(prior, arm, statistics)
        with np.errstate(invalid="ignore"):
            return log_density(posterior, x) - log_density(prior, x) + self._evidence(prior, arm, statistics, 1)

    def _updated(self, component: Any, arm: str, statistics: Mapping[str, Any]) -> Any:
        prior = attrs.evolve(self._model.prior, arms={arm: Mixture([1], [component])})
        ((_, values),) = ConjugateModel(self._model.design, prior).update(arm, statistics)
        family: Callable[..., Any] = type(component)
        return family(**{name: value.item() for name, value in values.items()})

    @staticmethod
    def _columns(state: State) -> Array:
        values = [value for arm in ARMS for value in columns_of(state.statistics[arm]).values()]
        return np.array(np.broadcast_arrays(*values, *quantities(state).values()), dtype=float)


def _row(data: Data, row: int) -> dict[str, dict[str, Any]]:
    return select(data, slice(row, row + 1))


def _telling_rows(statistics: Mapping[str, Any]) -> set[int]:
    """The first trial, and those in which a statistic is least or greatest, where a special case may hide."""
    columns = [column for column in columns_of(statistics).values() if np.ndim(column)]
    return {0, *(int(pick(column)) for column in columns for pick in (np.argmin, np.argmax))}


def _neighbours(component: Any) -> Iterator[Any]:
    """Components that differ in one parameter each. Updates alone may never move a parameter, or move two together."""
    values = parameters(component)
    for name, value in values.items():
        try:
            yield type(component)(**{**values, name: 1.25 * value if value else 0.25})
        except (ValueError, TypeError, AdabayError):
            continue


def _alike(first: Any, second: Any) -> bool:
    return np.allclose(list(parameters(first).values()), list(parameters(second).values()), rtol=1e-9, atol=1e-12)
