"""A third party's search, installed as a distribution of its own."""

import re
import sys
from pathlib import Path

import pytest
from scipy import stats

import adabay_core as ab
from adabay_core.base import entry_points

EXAMPLE = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[1] / "README.md").read_text("utf-8"), re.S)[0]
TRIAL = {
    "design": {"endpoint": "continuous", "n_per_look": [60, 120], "sigma": 1},
    "prior": dict.fromkeys("ct", ab.Normal(0, 1e6)),
    "decision": {"efficacy": [{"threshold_prob": 0.9}]},
    "effect_null": {"mu_c": 0, "mu_t": 0},
    "effect_alt": {"mu_c": 0, "mu_t": 0.5},
    "shape": "pocock",
}
POCOCK = stats.norm.cdf(2.178)
STUB = """
import adabay_core as ab
AIMS = []
def at(p, **more):
    return dict(efficacy=[dict(threshold_prob=p)], **more)
class RoundThresholds:
    def __init__(self, problem):
        self.design = problem.design
    def applies(self):
        return {applies}
    def propose(self, aim):
        AIMS.append(aim.alpha)
        return {proposal}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def write(proposal=None, applies="True", source=None):
        (tmp_path / "their_search.py").write_text(source or STUB.format(proposal=proposal, applies=applies))
        (info := tmp_path / "theirs-1.0.dist-info").mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text("[adabay.searches]\nround = their_search:RoundThresholds\n")
        monkeypatch.syspath_prepend(tmp_path)
        entry_points.registered.cache_clear()

    yield write
    sys.modules.pop("their_search", None)
    entry_points.registered.cache_clear()


def threshold(best):
    return best.decision.by_look("efficacy", 2)[0][0].threshold_prob


@pytest.mark.parametrize("options", [{}, {"method": "simulate", "n_trials": 20_000, "seed": 1}, {"control": (-1, 1)}])
def test_the_readmes_search_takes_precedence_and_is_named(install, options):
    install(source=EXAMPLE)
    best = ab.optimise_design(**TRIAL, **options)
    assert threshold(best) == 0.99
    assert best.meets_targets
    assert "The design was proposed by the search 'round' of theirs." in best.notes


@pytest.mark.parametrize("stub", [{"applies": "False", "proposal": "1 / 0"}, {"proposal": "None"}])
def test_a_search_that_declines_leaves_the_problem_to_ours(install, stub):
    install(**stub)
    assert threshold(ab.optimise_design(**TRIAL)) == pytest.approx(POCOCK, abs=1e-4)


def test_a_design_that_misses_a_target_is_passed_over(install):
    install("self.design, at(0.9)")
    best = ab.optimise_design(**TRIAL)
    assert threshold(best) == pytest.approx(POCOCK, abs=1e-4)
    assert any("'round' of theirs was passed over, since its type I error is 0.1" in note for note in best.notes)


def test_the_aim_is_tightened_until_fresh_trials_confirm_the_design(install):
    install("self.design, at(0.9 if len(AIMS) < 3 else 0.995), 'A remark.'")
    best = ab.optimise_design(**TRIAL, method="simulate", n_trials=5000, seed=1)
    error = (0.025 * 0.975 / 5000) ** 0.5
    assert pytest.approx([0.025 - margin * error for margin in (1.645, 2.6, 3.6)]) == sys.modules["their_search"].AIMS
    assert threshold(best) == 0.995
    assert best.oc_h0.seed != 1
    assert "A remark." in best.notes


@pytest.mark.parametrize(
    ("stub", "cause"),
    [
        ({"source": "import a_missing_module"}, "failed to load"),
        ({"source": "RoundThresholds = 3"}, "failed to start"),
        ({"applies": "1 / 0"}, "failed in applies: ZeroDivisionError"),
        ({"proposal": "1 / 0"}, "failed in propose: ZeroDivisionError"),
        ({"proposal": "0.99"}, "must propose"),
        ({"proposal": "self.design, at(7)"}, "threshold_prob"),
        ({"proposal": "self.design.with_schedule([60, 200]), at(0.99)"}, "final size"),
        ({"proposal": "self.design.with_schedule([50, 120]), at(0.99)"}, "moves the looks"),
        ({"proposal": "self.design.to_dict() | dict(sigma=2), at(0.99)"}, "more of the design"),
        ({"proposal": "self.design, at(0.99, futility=[dict(threshold_prob=0.5)])"}, "more of the decision"),
    ],
)
def test_a_broken_search_is_named(install, stub, cause):
    install(**stub)
    with pytest.raises(ab.PluginError, match=f"'round'.* theirs .*{cause}"):
        ab.optimise_design(**TRIAL)


def test_with_no_strategy_installed_the_general_search_answers(monkeypatch):
    registered = entry_points.registered
    monkeypatch.setattr(
        entry_points, "registered", lambda group: {} if group == entry_points.SEARCHES else registered(group)
    )
    best = ab.optimise_design(**TRIAL, n_trials=20_000, seed=1)
    assert best.meets_targets
    assert best.oc_h0.n_trials == 20_000
    assert threshold(best) == pytest.approx(POCOCK, abs=0.004)
