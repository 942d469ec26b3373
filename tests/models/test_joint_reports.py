"""Both reports under a joint prior: they state the model, and claim nothing that is true only of other priors."""

import json
import re

import attrs
import numpy as np
import polars as pl
import pytest
from joint_models import beta_draws, effect_draws, normal_arms, normal_effects
from matplotlib.figure import Figure as Canvas

import adabay_core as ab
from adabay_core.contract import model_registry
from adabay_core.hookspecs import ModelDescription, hookimpl
from adabay_core.inputs.file.loaded import as_design_file
from adabay_core.inputs.plan import Plan
from adabay_core.monitor.analyse import analyse_plan
from adabay_core.workers.settings import Settings
from adabay_report import findings
from adabay_report.committee.content import committee_report
from adabay_report.design import design_document
from adabay_report.document import Figure, Table

pytestmark = pytest.mark.filterwarnings("ignore::adabay_core.AdabayWarning")

MODELS = {"betas": lambda data, rng: beta_draws(data, rng, 300), "means": normal_arms}
MODELS |= {"effects": normal_effects, "drawn": effect_draws}
RULES = {"efficacy": [{"threshold_prob": 0.95}], "futility": [{"threshold_prob": 0.3}]}
PREDICTS = {**RULES, "futility": [{"predictive_prob": 0.1}]}
RANKS = {"efficacy": [{"best_prob": 0.9}]}
BINARY, CONTINUOUS = ({"endpoint": endpoint, "n_per_look": [60, 120]} for endpoint in ("binary", "continuous"))
THREE = {**BINARY, "arms": ["a", "b", "d"]}
COX = {"endpoint": "tte", "d_per_look": [30, 60], "model": "cox", "alternative": "less"}
RISKS = {"theta_c": 0.3, "theta_t": 0.3}, {"theta_c": 0.3, "theta_t": 0.5}
THREE_RISKS = [{"theta_a": 0.3, "theta_b": 0.3, "theta_d": risk} for risk in (0.3, 0.55)]
MEANS = [{"mu_c": 0, "mu_t": mean} for mean in (0, 0.5)]
FLAT = {"default": {"family": "beta", "a": 1, "b": 1}}
UNTRUE = "conjugate|independent priors|likelihood is|Effective size|prior density|Boundaries|Where the trial stands"


def counts(n, **events):
    return {arm: {"n": n, "events": count} for arm, count in events.items()}


def survival():
    times = np.random.default_rng(1).exponential(5, 40)
    return ab.read_trial_data(pl.DataFrame({"arm": ["c", "t"] * 20, "time": times, "event": [1, 1, 1, 0] * 10}), "tte")


SUMMARIES = {"c": {"n": 30, "mean": 0, "sd": 1}, "t": {"n": 30, "mean": 0.3, "sd": 1.1}}
TWO_COUNTS, THREE_COUNTS = counts(30, c=9, t=13), counts(20, a=6, b=7, d=10)
CASES = {
    "two arms": (BINARY, "betas", RULES, RISKS, TWO_COUNTS),
    "goal": ({**BINARY, "goal": 0.3}, "betas", RULES, [{"theta_t": 0.3}, {"theta_t": 0.45}], counts(60, t=22)),
    "adaptive": ({**THREE, "allocation": {"method": "best"}}, "betas", RULES, THREE_RISKS, THREE_COUNTS),
    "no control": ({**THREE, "control": False}, "betas", RANKS, THREE_RISKS, THREE_COUNTS),
    "drawn effects": ({**THREE, "effect_scale": "odds_ratio"}, "drawn", RULES, THREE_RISKS, THREE_COUNTS),
    "predictive": ({**CONTINUOUS, "sigma": 1}, "means", PREDICTS, MEANS, SUMMARIES),
    "no sigma": (CONTINUOUS, "means", RULES, [{**x, "sigma": 1} for x in MEANS], SUMMARIES),
    "cox": (COX, "effects", RULES, [{"lambda_c": 0.2, "lambda_t": x} for x in (0.2, 0.12)], survival),
}


class Model:
    def __init__(self, name):
        self.name = name

    @hookimpl
    def describe_joint_model(self):
        return ModelDescription(name=self.name)

    @hookimpl
    def fit_joint_model(self, data, rng):
        return MODELS[self.name](data, rng)


@pytest.fixture(autouse=True)
def _models(monkeypatch):
    monkeypatch.setattr(model_registry, "registered", {})
    for name in MODELS:
        ab.register_model(Model(name))


def joint(name):
    return {"joint": {"model": name}}


def design_file(folder, design, prior, decision, scenarios, **tables):
    tables |= {"design": design, "prior": prior, "decision": decision}
    tables |= {"scenarios": dict(zip(("null", "alternative"), scenarios, strict=True))}
    tables |= {"accrual": {"rate": 10}} if design is COX else {}
    (path := folder / "trial.json").write_text(json.dumps(tables))
    return path


def design_report(path, **settings):
    return design_document(as_design_file(path), Settings.read(**settings, cores=1), None, "adabay report")


def text_of(document):
    return "\n".join(str(part.caption if isinstance(part, Figure) else attrs.astuple(part)) for part in document.parts)


def assert_true_of(model, document):
    text = text_of(document)
    assert f"The analysis is by a joint model of the arms, {model}." in text
    assert not re.findall(UNTRUE, text)
    assert ("standard error is at most" in text) == (model in ("betas", "drawn"))


@pytest.mark.parametrize("case", CASES)
def test_a_design_report_states_the_model_and_the_error_of_any_draws(case, tmp_path):
    design, model, decision, scenarios, _ = CASES[case]
    document = design_report(design_file(tmp_path, design, joint(model), decision, scenarios), n_trials=10, seed=1)
    assert_true_of(model, document)
    assert "the rules have no table of boundaries" in text_of(document)
    assert "The code of " + model in text_of(document)
    assert ("as known" in text_of(document)) == (case == "no sigma")


@pytest.mark.parametrize("case", CASES)
def test_a_committee_report_states_the_model_and_gives_no_tipping_point(case):
    design, model, decision, _, data = CASES[case]
    plan = Plan.for_analysis(design, joint(model), decision)
    document = committee_report("Trial", plan, analyse_plan(plan, data() if callable(data) else data), None)
    assert_true_of(model, document)
    assert "No tipping point is given" in text_of(document)
    (figure,) = (part for part in document.parts if isinstance(part, Figure))
    assert figure.draw(Canvas().subplots()).lines


def test_an_exact_report_simulates_a_joint_prior_among_its_others(tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "_JOINT_TRIALS", 400)
    path = design_file(tmp_path, BINARY, FLAT, RULES, RISKS, sensitivity={"Drawn": joint("betas"), "Same": FLAT})
    document = design_report(path, method="exact")
    own, drawn, same = next(x.rows for x in document.parts if isinstance(x, Table) and x.key == "sensitivity")
    power, error = map(float, re.findall(r"[\d.]+", drawn[2]))
    assert power == pytest.approx(float(own[2].rstrip("%")), abs=4 * error)
    assert same[1:] == own[1:]
    text = text_of(document)
    assert re.search(r"Drawn\. The analysis is by a joint model[^']*model's 300 draws", text)
    assert re.search(r"Drawn\. .*400 .*trials", text)
    assert "Same. Exact" in text


def test_a_word_report_holds_conjugate_priors_beside_a_joint_one(tmp_path):
    from docx import Document

    path = design_file(
        tmp_path, {**BINARY, "n_per_look": [60]}, joint("betas"), RULES, RISKS, sensitivity={"Flat": FLAT}
    )
    written = Document(ab.write_report(path, tmp_path / "trial.docx", n_trials=20, seed=1, cores=1))
    text = "\n".join(paragraph.text for paragraph in written.paragraphs)
    assert "It is analysed by the joint model betas." in text
    assert "Flat. Control: beta(a=1, b=1)." in text


def test_the_caption_of_the_arms_posteriors_says_which_arms_are_ranked():
    plan = Plan.for_analysis(THREE, joint("betas"), {"efficacy": RULES["efficacy"]})
    document = committee_report("Trial", plan, analyse_plan(plan, THREE_COUNTS), None)
    (figure,) = (part for part in document.parts if isinstance(part, Figure))
    labels = [text.get_text() for text in figure.draw(Canvas().subplots()).get_legend().get_texts()]
    assert ["P(best)" in label for label in labels] == [False, True, True]
    assert "among the open treatment arms" in figure.caption
