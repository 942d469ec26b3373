"""CheckMate-141 as a five-look design, after He and Yu. checkmate141.toml is the same design as a file."""

import adabay_core as ab

design = ab.set_design("tte", d_per_look=[50, 100, 150, 200, 250], alternative="less")
prior = ab.set_prior("tte", arms={"c": ab.Gamma(1, 1), "t": ab.Gamma(1, 1)})
decision = ab.set_decision(
    efficacy=[{"threshold_effect": 1, "threshold_prob": 0.99}],
    futility=[{"threshold_effect": 1, "threshold_prob": 0.90}],
    futility_binding=True,
)
accrual = ab.set_accrual(rate=25.6)

for effect in ({"lambda_c": 0.1359112, "lambda_t": 0.1359112}, {"lambda_c": 0.1359112, "lambda_t": 0.0924196}):
    print(ab.evaluate_design(design, prior, decision, effect, accrual, seed=1), end="\n\n")
