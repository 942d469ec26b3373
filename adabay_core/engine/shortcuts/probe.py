"""A check that a plugin's trials have the planned sizes, for the exact engine, which would never see them."""

import attrs
import numpy as np

from ...base.errors import AdabayError
from ...contract.distributions import ProbeGenerator
from ...contract.trials import Truth
from ...rules.stopping import StoppingRule
from ..samplers.trials import Block, OffPlan, Trials

# Enough to catch a departure from the plan in a few trials per hundred, and few enough to cost only Python's overhead.
_PROBE_TRIALS = 128


@attrs.frozen
class _Fixed:
    truth: Truth
    per_trial: bool

    def draw(self, rng: np.random.Generator, n: int) -> Truth:
        if not self.per_trial:
            return self.truth
        return attrs.evolve(self.truth, parameter={arm: np.full(n, x) for arm, x in self.truth.parameter.items()})


def require_planned_sizes(stopping: StoppingRule, truth: Truth) -> None:
    """Simulate a few trials, once for each design, and refuse the plugin if an arm's size is not the planned one."""
    plan, plugin = stopping.plan, stopping.model.plugin
    key = hash((plan.design, repr(plan.design.options), stopping.model.families))
    if key in plugin.probed or plan.design.trial_arms.is_single:  # the core itself sets a single arm's sizes
        return
    # With a truth for each trial, a plugin has no use for tables or for the compiled samplers that read them.
    for per_trial in (True, False):
        try:
            trials = Trials(plan.design, plan.prior, plan.accrual, _Fixed(truth, per_trial), _PROBE_TRIALS, 0)
            block = Block(attrs.evolve(trials, generator=ProbeGenerator), 0)
            for _ in plan.design.schedule:
                block.advance()
        except OffPlan:
            raise
        except AdabayError:
            continue  # any other failure to simulate is no fault in an exact result
        break
    plugin.probed.add(key)
