"""Joint models that restate a conjugate analysis, so that the right answer is known."""

import numpy as np

from adabay_core.hookspecs import Draws, NormalMixture


def beta_draws(data, rng, n_draws=2000):
    """Beta(1, 1) priors on each risk."""
    size = n_draws, data.n_trials
    return {arm: rng.beta(1 + x["events"], 1 + x["n"] - x["events"], size).T for arm, x in data.items()}


def many_beta_draws(data, rng):
    return beta_draws(data, rng, 400_000)


def normal_arms(data, rng):
    """Normal(0, 10) priors on each mean. The likelihood is a parabola, which three points fix."""
    left, middle, right = np.array([data.log_likelihood(arm, [-1, 0, 1]).T for arm in data.arms]).transpose(1, 2, 0)
    variance = 1 / (2 * middle - left - right + 1 / 100)
    means = variance * (right - left) / 2
    return NormalMixture(np.ones((data.n_trials, 1)), means[:, None], _diagonal(variance))


def normal_effects(data, rng):
    """Normal(0, 1) priors on each effect, with a normal likelihood around its estimate."""
    found = [data.estimate(arm) for arm in data.treatments]
    precision = np.column_stack([x.standard_error**-2.0 for x in found])
    means = np.column_stack([x.estimate for x in found]) * precision / (1 + precision)
    return NormalMixture(np.ones((data.n_trials, 1)), means[:, None], _diagonal(1 / (1 + precision)), of="effects")


def effect_draws(data, rng):
    """The same as draws."""
    mixture = normal_effects(data, rng)
    sds = np.sqrt(np.einsum("nkaa->na", mixture.covariances))
    draws = rng.normal(mixture.means[:, 0, :, None], sds[:, :, None], (*sds.shape, 4000))
    return Draws(dict(zip(data.treatments, data.design.scale.unlink(draws.swapaxes(0, 1)), strict=True)), of="effects")


def _diagonal(variances):
    return (variances[:, :, None] * np.eye(variances.shape[1]))[:, None]
