"""``adabay init``."""

import json
import math
import re
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from adabay_core import InputError, set_accrual
from adabay_core.faces.basics import ARMS, show, write_text
from adabay_core.faces.inputs import (
    Arms,
    Endpoint,
    as_design,
    as_scenario,
    check_plugin_serves,
    parameter_names,
    registry,
    true_effect,
)
from adabay_core.faces.text import a_capital

from .rewriting import typed
from .session import check_output, print_file
from .shell import say

_TEMPLATE = """\
# {summary}. The numbers are only a start: put in your own.
# Then run: adabay evaluate FILE, adabay calibrate FILE, adabay report FILE
title = "{a_name} trial"

[design]
endpoint = "{name}"
{schedule} = {sizes}  # cumulative {unit} at each look{over}
effect_scale = "{scale}"  # treatment against {against}; choose from {scales}
alternative = "{alternative}"  # the direction of a benefit: "greater" or "less"
{arm_lines}
# For a margin, as in a non-inferiority trial, add delta_null. By default it is no effect.
{options}
# {about_prior}
# distribution to fit, or list past studies, and may add a robust_weight.
[prior]
{priors}

# A criterion holds if a posterior probability is above its threshold_prob. For efficacy, that is
# the probability of an effect better than delta_null; for futility, of one that is worse.
# Criteria in one list must all hold. For a rule that changes, give one list for each look.
# Rules for harm and equivalence may be added in the same way.
[decision]
efficacy = [{{ threshold_prob = {efficacy} }}]
futility = [{{ threshold_prob = 0.90 }}]
futility_binding = false  # whether the type I error may count on futility stops
{more_rules}
# {about_scenarios}
[scenarios]
null = {null}
alternative = {benefit}

# Recruitment{over}: {recruited} per unit of time. It gives the expected duration.
[accrual]
rate = {rate}

# For adabay calibrate. vary takes "efficacy", "futility", "stop_enrolment", "sample_size" and "timing".
{control_range}[calibration]
alpha_target = 0.025
power_target = 0.9
vary = ["efficacy", "sample_size"]
shape = "obrien_fleming"

# For adabay analyse: how the trial's data file is read. Fix it here before the first look.
# It may also give codes, missing, not_missing, time_divisor, sheet, decimal and encoding.
# [data]
# arms = {labels}
# columns = {{ arm = "TRTP", id = "USUBJID" }}
# where = {{ ITTFL = "Y" }}

# What the arms, the outcome and the unit of time are called in every output. The outcome may have a unit too.
# [labels]
# arms.{last_arm} = "New treatment"
# outcome = "Primary outcome"
# time_unit = "months"

# For adabay assurance and the report, add a [design_prior] table: what is believed of the truth. Each arm has a
# prior or a number. Or the control has, and effect has a normal prior.

# For the report to compare other priors, add a [sensitivity.NAME] table for each, written as [prior] is.
# An arm that it does not name keeps its prior.

# Results are exact where the endpoint allows. Giving either of these makes them simulated.
# [simulation]
# n_trials = 100_000
# seed = 1
"""

_SEVERAL_ARMS = """\
allocation_ratio = 1  # each treatment to control
on_drop = "reallocate"  # a closed arm's patients go to the others{shrink}
# To give more patients to the arms that do well:
# allocation = {{ method = "best", power = 0.5, floor = {floor:g} }}
# For an arm that opens late, give the first and last looks in whose stages it recruits:
# open_looks = {late}"""

_RULES_OF_SEVERAL = """\
# The rules apply to each treatment arm. A list may also hold { best_prob = 0.6 }, on being the best of them.
on_success = "stop"  # or "continue", for the other arms to go on
"""


def run(arguments: Namespace) -> None:
    """Print or write a design file that runs."""
    text = _starter(registry.get(arguments.endpoint), arguments.single_arm, _names(arguments.arms or []))
    check_output(arguments.output, arguments.force)
    if arguments.output is None:
        print_file(text)
    else:
        write_text(arguments.output, text)
        say(f"wrote {arguments.output}")


def _names(given: Sequence[str]) -> list[str]:
    """A lone value is split at its commas. One of several is a name, which may have a comma inside it."""
    names = given[0].split(",") if len(given) == 1 else [name.removesuffix(",") for name in given]
    if len(names) == 1:
        raise InputError(
            f"--arms has only {show(names[0])}. Give two names or more, the control's first, or use --single-arm."
        )
    for name in names:
        if re.search("[\ud800-\udfff]", name):  # how Python keeps the bytes that it could not decode
            raise InputError(f"--arms has {name!a}, which is not text in this terminal's encoding. Type it again.")
    return [name.strip() for name in names]


def _starter(plugin: registry.Plugin, single_arm: bool, names: Sequence[str]) -> str:
    endpoint = plugin.endpoint
    parameter = endpoint.parameter
    example: Mapping[str, Any] = {
        "schedule": [100, 200, 300],
        "parameters": [round(float(parameter.unlink(y)), 2) for y in (-1, -0.4)],
        "rate": 10,
        **endpoint.example,
    }
    control, treatment = example["parameters"]
    on_effect = "effect_prior" in example or not endpoint.families
    if single_arm and on_effect:
        raise InputError(
            f"The {endpoint.name} endpoint has a prior on the effect, which needs a control arm. Remove --single-arm."
        )
    arms = Arms(("t",), control) if single_arm else Arms()
    if names:
        arms = Arms.read({"arms": names}, endpoint, len(example["schedule"]))
    check_plugin_serves(arms, plugin)
    if arms.is_single:
        example = {**example, "schedule": [math.ceil(size / 5) for size in example["schedule"]]}
    if arms.are_several:  # each arm is as large as one of two
        example = {**example, "schedule": [math.ceil(size * len(names) / 2) for size in example["schedule"]]}
    if "scenarios" in example:
        null, benefit = _stated_scenarios(example["scenarios"], arms, endpoint)
        greater, about_scenarios = _benefit_is_greater(example, endpoint), "The truth under which to evaluate."
    else:
        keys = {arm: f"{parameter.names[0]}_{arms.name_of(arm)}" for arm in arms.names}
        null = dict.fromkeys(keys.values(), control)
        benefit = {key: treatment if arm == arms.names[-1] else control for arm, key in keys.items()}
        greater, about_scenarios = treatment > control, f"The true {parameter.label} of each arm."
    if endpoint.scenario_options:
        about_scenarios += f" A scenario may also give {', '.join(endpoint.scenario_options)}."
    about = _about_arms(arms, parameter.label)
    if arms.are_several:
        about |= _about_several(arms, endpoint.schedule.split == "random", len(example["schedule"]))
    if names:
        about["arm_lines"] = (
            f"arms = [{', '.join(map(_text, names))}]  # the first is the control\n{about['arm_lines']}"
        )
        about["arms_in_words"] = "each arm"
        about["labels"] = typed({name: f"Group {number}" for number, name in enumerate(names, 1)})
    if on_effect:
        about["about_prior"] = "The effect, on the log scale if it is a ratio. Besides a family, it may name a"
        priors = {"effect": example.get("effect_prior", {"family": "normal", "mean": 0, "sd": 1})}
    else:
        about["about_prior"] = f"The {parameter.label} of {about['arms_in_words']}. Besides a family, an arm may name a"
        family = endpoint.families[0]
        flat = {"family": family.family, **dict.fromkeys(parameter_names(family), 1)}
        priors = dict.fromkeys(arms.given, example.get("prior", flat))
    return _TEMPLATE.format(
        **{"more_rules": "", **about},
        efficacy=round(1 - 0.01 / len(arms.treatments), 4),
        name=endpoint.name,
        last_arm=_key(arms.given[-1]),
        a_name=a_capital(endpoint.in_words or endpoint.name),
        summary=" ".join((endpoint.summary or f"The {endpoint.name} endpoint").split()),
        schedule=endpoint.schedule.name,
        sizes=typed(example["schedule"]),
        unit=endpoint.schedule.unit,
        scale=endpoint.scales[0].name,
        scales=", ".join(scale.name for scale in endpoint.scales),
        alternative="greater" if greater else "less",
        options="".join(f"{name} = {typed(example[name])}\n" for name in endpoint.design_options if name in example),
        priors="\n".join(f"{_key(name)} = {typed(prior)}" for name, prior in priors.items()),
        about_scenarios=about_scenarios,
        null=typed(null),
        benefit=typed(benefit),
        recruited=endpoint.schedule.unit if endpoint.schedule.timeline == "flow" else "patients",
        rate=example["rate"],
    )


def _stated_scenarios(scenarios: Mapping[str, Any], arms: Arms, endpoint: Endpoint) -> list[dict[str, Any]]:
    """The plugin's null and alternative, under the arms' names. Only the last arm has the benefit."""
    alternative = scenarios["alternative"]
    null = scenarios.get("null") or _without_benefit(alternative, endpoint)
    if arms.given == ARMS or arms.is_single:
        return [{k: v for k, v in x.items() if arms.has_control or not k.endswith("_c")} for x in (null, alternative)]

    def named(last: Mapping[str, Any]) -> dict[str, Any]:
        values = {}
        for arm in arms.names[1:]:
            for key, value in (last if arm == arms.names[-1] else null).items():
                if key.endswith(("_c", "_t")):
                    key = f"{key[:-2]}_{arms.name_of(arm if key.endswith('_t') else arms.names[0])}"
                elif f"{key}_t" in endpoint.scenario_options:
                    key = f"{key}_{arms.name_of(arm)}"
                values[key] = value
        return values

    return [named(null), named(alternative)]


def _without_benefit(alternative: Mapping[str, Any], endpoint: Endpoint) -> dict[str, Any]:
    """A null for a plugin that gives none: the treatment is as the control, and an effect by name is its null."""
    nulls = {scale.name: scale.null for scale in endpoint.scales}
    return {
        key: alternative.get(f"{key[:-2]}_c", value) if key.endswith("_t") else nulls.get(key, value)
        for key, value in alternative.items()
    }


def _benefit_is_greater(example: Mapping[str, Any], endpoint: Endpoint) -> bool:
    """Whether the effect in the plugin's alternative scenario is above its null."""
    options = {name: example[name] for name in endpoint.design_options if name in example}
    design = as_design({"endpoint": endpoint.name, endpoint.schedule.name: example["schedule"], **options})
    accrual = set_accrual(rate=example["rate"])
    effect = true_effect(as_scenario(example["scenarios"]["alternative"], design, accrual), design)
    return effect is None or effect > design.scale.null


def _about_arms(arms: Arms, label: str) -> dict[str, str]:
    """The parts of the template that depend on the arms."""
    if arms.is_single:
        return {
            "over": "",
            "against": "the goal",
            "arm_lines": f"goal = {arms.goal}  # the {label} to beat\n"
            '# For an external control instead, replace goal with arms = ["t"], and add a prior for c.',
            "arms_in_words": "the one arm, t",
            "control_range": "",
            "labels": '{ t = "Active" }',
        }
    return {
        "over": ", over both arms",
        "against": "control",
        "arm_lines": "allocation_ratio = 1  # treatment to control",
        "arms_in_words": "c (control) and t (treatment)",
        "control_range": f"# To hold the type I error over a range of the control's {label}, "
        "add control = [low, high].\n",
        "labels": '{ c = "Placebo", t = "Active" }',
    }


def _about_several(arms: Arms, split_by_chance: bool, n_looks: int) -> dict[str, str]:
    """The parts that differ from those of two arms."""
    lines = _SEVERAL_ARMS.format(
        shrink="" if split_by_chance else '; with "shrink", the trial gets smaller',
        floor=round(0.3 / len(arms.names), 2),
        late=typed({arms.given[-1]: [min(2, n_looks), n_looks]}),
    )
    return {"over": ", over all arms", "arm_lines": lines, "more_rules": _RULES_OF_SEVERAL}


def _text(name: str) -> str:
    """A TOML string. JSON's escapes serve, but for DEL, which it leaves, and the pairs that stand for rare letters."""
    return json.dumps(name, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    """A TOML key, in quotes only if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)
