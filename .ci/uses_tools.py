"""Uses each of the five tools in a fresh installation. It takes the examples' folder, and any extra."""

import sys
import tempfile
from pathlib import Path

import adabay_core as ab
from adabay_core.cli import main

adrenal = Path(sys.argv[1]) / "adrenal.toml"
assert all(callable(getattr(ab, name)) for name in ab.__all__)
assert main(["evaluate", str(adrenal), "--json"]) == 0

design = ab.set_design("binary", n_per_look=[100, 200])
borrowed = {"studies": [{"n": 100, "events": 30}, {"n": 80, "events": 20}], "tau_scale": 0.5}
prior = ab.set_prior("binary", {"c": borrowed, "t": ab.Beta(1, 1)})
risks = {"effect_null": {"theta_c": 0.3, "theta_t": 0.3}, "effect_alt": {"theta_c": 0.3, "theta_t": 0.5}}
best = ab.optimise_design(design, prior, {"efficacy": {"threshold_prob": 0.99}}, **risks)
assert best.meets_targets
assert best.oc_h0.method == "exact"

with tempfile.TemporaryDirectory() as folder:
    data = Path(folder) / "data.csv"
    data.write_text("arm,n,events\nc,50,15\nt,50,22\n", encoding="utf-8")
    assert ab.read_trial_data(data, "binary")["t"]["events"] == 22
    if sys.argv[2] == "report":
        assert "ADRENAL" in ab.write_report(adrenal, Path(folder) / "report.html").read_text("utf-8")
