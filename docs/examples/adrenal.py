"""ADRENAL as a five-look design, after He and Yu. adrenal.toml is the same design as a file."""

import adabay_core as ab

design = ab.set_design("binary", n_per_look=[760, 1520, 2280, 3040, 3800], alternative="less")
prior = ab.set_prior("binary", arms={"c": ab.Beta(1, 1), "t": ab.Beta(1, 1)})
decision = ab.set_decision(
    efficacy=[{"threshold_effect": 0, "threshold_prob": 0.99}],
    futility=[{"threshold_effect": 0, "threshold_prob": 0.90}],
    futility_binding=True,
)

for effect in ({"theta_c": 0.33, "theta_t": 0.33}, {"theta_c": 0.33, "theta_t": 0.28}):
    print(ab.evaluate_design(design, prior, decision, effect), end="\n\n")
