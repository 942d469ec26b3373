import functools
import json

import pytest

import adabay_core as ab
from adabay_cli.shell import main
from adabay_core.inputs.plan import Plan
from adabay_core.monitor.analyse import analyse_plan
from adabay_report.committee.content import committee_report
from adabay_report.committee.standing import standing
from adabay_report.committee.tipping import tipping_points
from adabay_report.document import Bullets
from adabay_report.writers import as_html
from reference import EXAMPLES

FLAT = ab.Beta(1, 1)
PAIR = ab.set_design("binary", n_per_look=[100, 200])
RULES = {"efficacy": [{"threshold_prob": 0.975}], "futility": [{"predictive_prob": 0.05}]}
ADRENAL = EXAMPLES / "adrenal.toml", EXAMPLES / "data/adrenal.csv"


def counts(n=50, **events):
    return {arm: {"n": n, "events": count} for arm, count in events.items()}


def analysed(design, prior, decision, data, **options):
    plan, again = Plan.for_analysis(design, prior, decision), functools.partial(analyse_plan, data=data, **options)
    return plan, again(plan), again


def report(*inputs, **options):
    return committee_report("Trial", *analysed(*inputs, **options))


def keyed(document):
    return {part.key: part for part in document.parts if getattr(part, "key", None)}


def run(*arguments):
    return main(["analyse", *map(str, arguments)])


def on_control(weight):
    return {"c": ab.Mixture([weight, 1 - weight], [ab.Beta(20, 80), FLAT]), "t": FLAT}


def on_effect(weight):
    return ab.set_prior("binary", effect=ab.Mixture([1 - weight, weight], [ab.Normal(0, 2), ab.Normal(0, 0.1)]))


def among_three(weight):
    return {"placebo": on_control(weight)["c"], "default": FLAT}


THREE = ab.set_design("binary", n_per_look=[150, 300], arms=["placebo", "low", "high"])
ODDS = ab.set_design("binary", n_per_look=[100, 200], effect_scale="odds_ratio")
EFFICACY = {"efficacy": RULES["efficacy"]}


def test_every_figure_is_that_of_the_api():
    inputs = PAIR, {"default": FLAT}, RULES
    result, document = ab.analyse(*inputs, counts(c=15, t=22)), report(*inputs, counts(c=15, t=22))
    parts = keyed(document)
    assert document.parts[0].text.startswith("Verdict: continue.")
    for cells, row in zip(parts["criteria"].rows, result.criteria.to_dicts(), strict=True):
        assert float(cells[1]) == pytest.approx(row["probability"], abs=5e-7)
        assert (float(cells[2][2:]), cells[3] == "yes") == (row["threshold"], row["met"])
    assert float(parts["predictions"].rows[0][1][:-1]) == pytest.approx(100 * result.predictive_prob, abs=5e-4)
    listed = " ".join(item for part in document.parts if isinstance(part, Bullets) for item in part.items)
    assert all(f"{x:.4g}" in listed for x in (result.estimate, *result.interval))
    assert "0.14, at 100 patients" in parts["standing"].text
    expected = ab.boundaries(*inputs, control=0.3).filter("reference")["summary"]
    assert [row[2] for row in parts["boundaries"].rows] == list(expected)
    assert not any(key.startswith("tipping") for key in parts)


def test_several_arms_get_their_next_allocation_and_no_boundaries():
    inputs = THREE, {"default": FLAT}, EFFICACY, counts(placebo=15, low=14, high=20)
    parts, result = keyed(report(*inputs)), ab.analyse(*inputs)
    shares = [float(row[parts["arms"].header.index("Next share")]) for row in parts["arms"].rows]
    assert shares == pytest.approx(list(result.allocation.values()), abs=5e-5)
    assert "standing" not in parts


def test_pending_outcomes_get_both_predictions():
    design = ab.set_design("binary", n_per_look=[100, 200], enrolled_per_look=[140, 200])
    rules = {"efficacy": [[], RULES["efficacy"]], "stop_enrolment": [{"predictive_prob": 0.9}]}
    inputs = design, {"default": FLAT}, rules, counts(c=14, t=28)
    parts, result = keyed(report(*inputs)), ab.analyse(*inputs)
    assert "Enrol no more patients" in parts["verdict"].text
    shown = [float(row[1][:-1]) / 100 for row in parts["predictions"].rows]
    assert shown == pytest.approx([result.predictive_prob, result.predictive_prob_enrolled], abs=5e-6)


def test_a_single_arm_stands_against_its_goal():
    design = ab.set_design("binary", n_per_look=[50, 100], goal=0.2)
    plan, result, _ = analysed(design, {"t": FLAT}, RULES, counts(t=15))
    assert standing(plan, result)[:2] == pytest.approx((50, 0.1))


@pytest.mark.parametrize(
    ("design", "prior", "data", "side"),
    [
        (PAIR, on_control, counts(c=13, t=20), "below"),
        (ODDS, on_effect, counts(c=10, t=25), "below"),
        (ODDS, on_effect, counts(c=9, t=28), "above"),
        (THREE, among_three, counts(placebo=13, low=12, high=20), "below"),
    ],
)
def test_the_verdict_differs_on_each_side_of_the_tipping_weight(design, prior, data, side):
    def outcome(weight):
        return ab.analyse(design, prior(weight), EFFICACY, data).outcome

    (point,) = tipping_points(*analysed(design, prior(0.8), EFFICACY, data))
    flip = getattr(point, side)
    assert point.split.weight == pytest.approx(0.8)
    assert outcome(flip.weight) == flip.analysis.outcome != outcome(0.8)
    assert outcome(flip.weight + (0.001 if side == "below" else -0.001)) == outcome(0.8)


def test_a_firm_verdict_has_no_tipping_weight():
    assert "None of the weights" in keyed(report(PAIR, on_control(0.8), EFFICACY, counts(c=10, t=40)))["tipping-c"].text


def test_the_same_inputs_give_the_same_page():
    inputs = PAIR, {"default": FLAT}, RULES, counts(c=15, t=22)
    assert as_html(report(*inputs)) == as_html(report(*inputs))


def test_the_command_needs_force_for_another_file_and_never_replaces_an_input(tmp_path):
    design, word = tmp_path / "design.html", tmp_path / "protocol.docx"
    design.write_bytes(ADRENAL[0].read_bytes())
    word.write_text("mine")
    assert run(design, ADRENAL[1], "--report", design, "--force") == 2
    assert run(*ADRENAL, "--report", word) == 2
    assert (design.read_bytes(), word.read_text()) == (ADRENAL[0].read_bytes(), "mine")
    assert run(*ADRENAL, "--report", word, "--force") == 0
    assert word.read_bytes().startswith(b"PK")


def written(folder, design, prior, rows, **tables):
    (folder / "trial.json").write_text(json.dumps({"design": design, "prior": prior, "decision": EFFICACY, **tables}))
    (folder / "data.csv").write_text(rows)
    return folder / "trial.json", folder / "data.csv"


def test_a_time_to_event_analysis_needs_no_accrual_and_uses_the_labels(tmp_path):
    design, prior = {"endpoint": "tte", "d_per_look": [50, 100]}, {"default": {"family": "gamma", "a": 1, "b": 1}}
    null = {"null": {"lambda_c": 0.1, "lambda_t": 0.1}}
    labels = {"arms": {"t": "<b>Drug"}, "outcome": "death", "time_unit": "months"}
    files = written(tmp_path, design, prior, "arm,events,exposure\nc,30,300\nt,20,310\n", labels=labels, scenarios=null)
    assert run(*files, "--report", tmp_path / "out.html") == 0
    page = (tmp_path / "out.html").read_text()
    assert all(text in page for text in ("&lt;b&gt;Drug", "death", "months", "hazard ratio is 0.6452"))


def test_a_field_that_a_plugin_keeps_for_itself_is_not_printed(tmp_path, capsys):
    rows = "arm,outcome\n" + "".join(f"{arm},{level}\n" for arm in "ct" for level in (1, 2, 3) * 10)
    design = {"endpoint": "ordinal", "n_per_look": [60], "levels": 3}
    assert run(*written(tmp_path, design, {"effect": {"family": "normal", "mean": 0, "sd": 1}}, rows)) == 0
    out = capsys.readouterr().out
    assert "counts = [10, 10, 10]" in out
    assert "start_known" not in out
