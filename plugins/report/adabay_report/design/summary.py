"""The opening: a paragraph that a protocol could quote, and the main figures."""

from collections.abc import Iterator, Mapping

from adabay_core import OperatingCharacteristics
from adabay_core.faces.basics import is_list
from adabay_core.faces.calls import ANY, power_in_words, power_of
from adabay_core.faces.engine import describe_method, enrolment_unit
from adabay_core.faces.inputs import RULES, can_fail_early, describe_criterion, describe_design, parameter_key
from adabay_core.faces.text import number, plural, settings, with_error, words

from ..document import Heading, Paragraph, Part, Table
from .borrowing import borrowed
from .curves import partial_null_sentence
from .subject import Subject, chance, in_time, sentences
from .targets import verdicts


def section(subject: Subject) -> Iterator[Part]:
    """The paragraph, and a table with a column for each scenario."""
    figures = (
        *_type_i_error(subject),
        *_power(subject),
        *verdicts(subject),
        *_scope_of_target(subject),
        *_sizes(subject),
    )
    errors = "" if subject.first.method == "exact" else "Monte Carlo standard errors are in brackets."
    yield Heading("Summary")
    yield Paragraph(sentences(*_design(subject), *figures, errors), "lead", "opening")
    results = subject.found.results
    yield Table(["Scenario", *results], _rows(subject), "The main figures under each scenario.", key="headline")
    truths = [f"{name}: {settings(oc.effect)}." for name, oc in results.items()]
    worst = max(results.values(), key=lambda oc: oc.truncated_mass)
    yield Paragraph(sentences("The scenarios' true values.", *truths, describe_method(worst)), "quiet")


def _design(subject: Subject) -> Iterator[str]:
    design, decision = subject.design, subject.plan.decision
    described = describe_design(design)
    yield f"This Bayesian trial has {described[0].lower()}{described[1:]}"
    if (joint := subject.plan.prior.joint) is not None:
        yield f"It is analysed by the joint model {joint.name}."
    elif borrowed(subject.file):
        yield "Its prior borrows from outside the trial."
    if last := decision.by_look("efficacy", design.n_looks)[-1]:
        rule = " and ".join(describe_criterion(item, design, True) for item in last)
        who = "an arm" if design.trial_arms.are_several else "it"
        yield f"At the last look {who} succeeds if {rule}, where P is the posterior probability."
    if early := [words(side) for side in RULES if any(decision.by_look(side, design.n_looks)[:-1])]:
        yield f"{'An arm' if design.trial_arms.are_several else 'It'} can stop earlier for {' or '.join(early)}."
    if decision.keep_best:
        yield "Arms that are not among the best are dropped."
    if any(decision.stop_enrolment):
        yield "Enrolment stops early if success with those already enrolled is likely enough."


def _type_i_error(subject: Subject) -> Iterator[str]:
    found, decision, several = subject.found, subject.plan.decision, subject.design.trial_arms.are_several
    name = subject.error_name[0].lower() + subject.error_name[1:]
    if subject.null is not None:
        oc, how = found.results[subject.null], ""
        if can_fail_early(decision):
            how = ", with binding stopping rules" if decision.futility_binding else ", with non-binding rules ignored"
        yield f"The {name} is {subject.error_rate(oc)} {_when(oc)}{how}."
        if _errs_more_as_run(oc):
            yield f"With those rules obeyed it is {chance(oc, 'fwer_as_run')}."
        if any(decision.harm) and not several:
            either = chance(oc, "eff_or_harm_prob")
            yield f"That counts efficacy alone. The chance there of concluding either efficacy or harm is {either}."
    if found.largest is not None:
        where = " under the global null" if several else ""
        largest = subject.error_rate(found.largest)
        yield f"Over the range of true values examined, the largest {name}{where} is {largest}."
    if found.partial_null is not None:
        yield partial_null_sentence(subject)


def _scope_of_target(subject: Subject) -> Iterator[str]:
    """Which nulls the calibration holds to its target, if a partial null has a higher error than the global one."""
    if (target := subject.target("alpha_target")) is None or subject.found.partial_null is None:
        return
    given = subject.file.calibration.get("effect_null", "null")
    nulls = [f"({settings(x)})" if isinstance(x, Mapping) else str(x) for x in (given if is_list(given) else [given])]
    over_range = ", and to the global null over its control range" if "control" in subject.file.calibration else ""
    yield (
        f"The target of {100 * target:g}% applies to the {plural('scenario', len(nulls))} {' and '.join(nulls)}"
        f"{over_range}, and to no other null."
    )


def _power(subject: Subject) -> Iterator[str]:
    if subject.alternative is None:
        return
    oc, several = subject.found.results[subject.alternative], subject.design.trial_arms.are_several
    meaning = ", the chance that any arm succeeds," if several else ""
    yield f"The power{meaning} is {chance(oc, 'eff_prob')} {_when(oc)}."
    if several and oc.fwer_as_run:
        yield f"That counts false successes too, whose chance there is {chance(oc, 'fwer_as_run')}."
    if (kind := subject.power_kind) != ANY:
        yield f"The calibration's power, the chance that {power_in_words(kind)}, is {power_of(oc, kind).in_words()}."


def _sizes(subject: Subject) -> Iterator[str]:
    """Enrolment comes first wherever it differs from the size, since it is what the trial costs."""
    design, names = subject.design, {"null": subject.null, "alternative": subject.alternative}
    results = {kind: subject.found.results[name] for kind, name in names.items() if name is not None}

    def expected(figure: str, unit: str = "") -> str:
        return " and ".join(f"{number(getattr(oc, figure), 3)}{unit} under that {kind}" for kind, oc in results.items())

    if results and subject.enrolment_differs:
        yield f"The expected enrolment is {expected('expected_enrolled', f' {enrolment_unit(subject.first)}')}."
    size = f", and the expected size is {expected('expected_sample_size')}" if results else ""
    yield f"The maximum size is {number(subject.plan.max_size, 7)} {design.unit}{size}."
    if subject.enrolment_differs and enrolment_unit(subject.first) == design.unit:
        yield "A size counts only the outcomes that are analysed, so it leaves out any that are pending or lost."


def _errs_more_as_run(oc: OperatingCharacteristics) -> bool:
    """With several arms, ignoring the non-binding rules is not always the worse case."""
    return oc.design.trial_arms.are_several and (oc.fwer_as_run or 0) > (oc.fwer or 0)


def _when(oc: OperatingCharacteristics) -> str:
    """A scenario in words, if it gives each arm's parameter."""
    arms, others = oc.design.trial_arms, dict(oc.effect)
    values = {arms.label(arm): others.pop(parameter_key(oc.design, arm), None) for arm in arms.names}
    if not all(isinstance(value, int | float) for value in values.values()):
        return f"at {settings(oc.effect)}"
    each = [f"{value:.4g} on {arm}" for arm, value in values.items()]
    listed = " and ".join(filter(None, [", ".join(each[:-1]), each[-1]]))
    if len(set(values.values())) == 1 and len(values) > 1:
        listed = f"{next(iter(values.values())):.4g} in {'every arm' if arms.are_several else 'both arms'}"
    rest = f" ({settings(others)})" if others else ""
    return f"when the true {oc.design.description.parameter.label} is {listed}{rest}"


def _rows(subject: Subject) -> list[list[str]]:
    found, design = subject.found, subject.design
    several, results = design.trial_arms.are_several, found.results
    unclear = [name for name in results if name not in (*found.nulls, *found.alternatives)]
    # With several arms, an alternative may hold null arms too.
    errors = [name for name, oc in results.items() if name in found.nulls or (several and oc.fwer)]
    rows = {
        subject.error_name: {name: subject.error_rate(results[name]) for name in errors},
        f"{subject.error_name}, with non-binding rules obeyed": {
            name: chance(results[name], "fwer_as_run") for name in errors if _errs_more_as_run(results[name])
        },
        "Power (any arm succeeds)" if several else "Power": {
            name: chance(results[name], "eff_prob") for name in found.alternatives
        },
        "Chance of success": {name: chance(results[name], "eff_prob") for name in unclear},
        f"Maximum size ({design.unit})": dict.fromkeys(results, number(subject.plan.max_size, 7)),
    }
    enrolment = {f"Expected enrolment ({enrolment_unit(subject.first)})": "expected_enrolled"}
    means = {
        **(enrolment if subject.enrolment_differs else {}),
        f"Expected size ({design.unit})": "expected_sample_size",
        f"Expected duration{in_time(design)}": "expected_duration",
        **enrolment,
    }
    for label, key in means.items():
        rows[label] = {name: _mean(oc, key) for name, oc in results.items() if getattr(oc, key) is not None}
    return [[label, *(row.get(name, "-") for name in results)] for label, row in rows.items() if row]


def _mean(oc: OperatingCharacteristics, name: str) -> str:
    return with_error(number(getattr(oc, name)), oc.standard_error[name])
