"""TRANSFORM-2 as a five-look design, after He and Yu. transform2.toml is the same design as a file."""

import adabay_core as ab

design = ab.set_design("continuous", n_per_look=[90, 178, 266, 354, 444], alternative="less", sigma=13)
prior = ab.set_prior("continuous", arms={"c": ab.Normal(-10, 1000), "t": ab.Normal(-10, 1000)})
decision = ab.set_decision(
    efficacy=[{"threshold_effect": 0, "threshold_prob": 0.99}],
    futility=[{"threshold_effect": 0, "threshold_prob": 0.90}],
    futility_binding=True,
)

for effect in ({"mu_c": -15.8, "mu_t": -15.8}, {"mu_c": -15.8, "mu_t": -19.8}):
    print(ab.evaluate_design(design, prior, decision, effect), end="\n\n")
