"""BNT162b2 as a five-look design, after He and Yu. bnt162b2.toml is the same design as a file."""

import adabay_core as ab

design = ab.set_design(
    "count",
    exposure_per_look=[2540, 4920, 7300, 9520, 13020],
    effect_scale="rate_ratio",
    alternative="less",
    delta_null=0.7,
)
prior = ab.set_prior("count", arms={"c": ab.Gamma(1, 1), "t": ab.Gamma(1, 1)})
decision = ab.set_decision(
    efficacy=[{"threshold_effect": 0.7, "threshold_prob": 0.99}],
    futility=[{"threshold_effect": 0.7, "threshold_prob": 0.90}],
    futility_binding=True,
)

for effect in ({"lambda_c": 0.018, "lambda_t": 0.0126}, {"lambda_c": 0.018, "lambda_t": 0.0072}):
    print(ab.evaluate_design(design, prior, decision, effect), end="\n\n")
