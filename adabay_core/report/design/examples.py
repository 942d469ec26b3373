"""Three simulated trials, look by look, with their data, probabilities and verdicts."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from ...display.numbers import beside, number, settings, statement, words
from ...engine.arms.evaluate import ArmTrials
from ...engine.loop import follow
from ...engine.samplers.fixed_arms import PendingBlock
from ...engine.samplers.trials import Trials
from ...inputs.conditions import BEST, WORST, Condition, Enrolled, is_predictive
from ...inputs.scenario import Scenario
from ...inputs.wording import link_label, tail_label
from ...models.data import Data
from ...rules.controls import late_arms
from ...rules.decisions import UNDECIDED
from ...rules.nested import predict
from ...rules.stopping import StoppingRule
from ...rules.verdicts import OUTCOME_OF, OUTCOMES, WAITS
from ..document import Heading, Paragraph, Part, Table
from .subject import Subject, sentences

_SEEDS = (1, 2, 3)


def section(subject: Subject) -> Iterator[Part]:
    """The trials take the scenarios in turn, from the alternative and the null."""
    scenarios = subject.file.scenarios
    names = dict.fromkeys(name for name in (subject.alternative, subject.null, *scenarios) if name is not None)
    yield Heading("Example trials")
    yield Paragraph(
        "These simulated trials show how the rules work. They have the fixed seeds 1, 2 and 3, and were not chosen for "
        "their results. Each obeys every rule, binding or not."
    )
    if subject.found.simulates_prediction:
        yield Paragraph(
            "Each predictive probability is simulated only until its side of the threshold is clear, so its value is "
            "rough. The analysis of a real trial is more precise.",
            "quiet",
        )
    if notes := sentences(*_how_arms_close(subject)):
        yield Paragraph(notes, "quiet")
    for seed, name in zip(_SEEDS, itertools.cycle(names), strict=False):
        scenario = scenarios[name]
        yield Heading(f"Trial {seed}, under the scenario {name}", 2)
        yield Paragraph(settings(scenario.values), "quiet")
        table = _by_arm if subject.plan.follows_arms([scenario]) else _by_look
        yield table(subject, scenario, seed)


def _how_arms_close(subject: Subject) -> Iterator[str]:
    """Why an arm's verdict may not follow from the probabilities beside it."""
    decision = subject.plan.decision
    if not subject.design.trial_arms.are_several:
        return
    if any(
        item.threshold in (BEST, WORST)
        for look in range(subject.design.n_looks)
        for item in subject.plan.rules.at(look)
    ):
        yield (
            "P(best) and P(worst) are among the treatment arms that were open as the look began. Once an arm closes, "
            "the others are tested again at that look, so a verdict can rest on a value that is not shown."
        )
    if decision.keep_best:
        yield "An arm that is not kept among the best has the verdict futility."


def _table(header: list[str], rows: list[list[str]], seed: int) -> Table:
    return Table(header, rows, f"Example trial {seed}, look by look.", range(len(header)), key=f"example-{seed}")


def _by_look(subject: Subject, scenario: Scenario, seed: int) -> Table:
    stopping, plan, design = subject.stopping, subject.plan, subject.design
    block = PendingBlock(Trials(design, plan.prior, plan.accrual, scenario, 1, seed), stopping, 0)
    live, rows = np.ones(1, bool), []
    for look in range(design.n_looks):
        state, is_last = block.advance(live), look == design.n_looks - 1
        if state.exhausted is not None and state.exhausted[0] and not is_last:
            continue
        data, measures = stopping.model.estimated(state.statistics), {}
        for x in stopping.rules.thresholds(look):
            if is_predictive(x) and stopping.model.predicts_itself:
                levels = [item.level for item in stopping.rules.at(look) if item.threshold == x]
                measures[x] = predict(stopping, state, look, cast(Any, x), live, levels, block.stream(x is not None))
            else:
                measures[x] = stopping.measure(data, x)
        verdict = stopping.decide(look, measures.__getitem__, 1)[0]
        outcome = OUTCOMES[OUTCOME_OF[verdict]].capitalize() if verdict or is_last else "Goes on"
        label = str(look + 1) if state.time is None else f"{look + 1}\ntime {state.time[0]:.4g}"
        cells = [*_data(subject, state.statistics), _probabilities(stopping, look, data, measures)]
        rows.append([label, *cells, "Stops enrolling" if WAITS[verdict] else outcome])
        if WAITS[verdict]:
            rows.append(_final_analysis(subject, look, block.finished(live, live).statistics))
        if verdict:
            break
    arms = design.trial_arms
    estimate = [] if plan.prior.effect is None else [f"{link_label(design).capitalize()}\n(standard error)"]
    header = ["Look", *map(arms.title, arms.names), *estimate, "Probabilities", "Verdict"]
    return _table(header, rows, seed)


def _final_analysis(subject: Subject, look: int, statistics: Data) -> list[str]:
    stopping = subject.stopping.on_finishing(look)
    data = stopping.model.estimated(statistics)
    measures = {x: stopping.measure(data, x) for x in stopping.rules.thresholds(0)}
    outcome = OUTCOMES[OUTCOME_OF[stopping.decide(0, measures.__getitem__, 1)[0]]]
    return ["Final", *_data(subject, statistics), _probabilities(stopping, 0, data, measures), outcome.capitalize()]


def _data(subject: Subject, statistics: Data) -> list[str]:
    cells = [_totals(subject, statistics[arm]) for arm in subject.design.trial_arms.names]
    if subject.plan.prior.effect is not None:
        found = subject.stopping.model.estimated(statistics)["effect"]
        cells.append(f"{found['estimate'][0]:.3g} ({found['standard_error'][0]:.3g})")
    return cells


def _totals(subject: Subject, statistics: Mapping[str, Any]) -> str:
    """One arm's data in a block of one trial."""
    fields = [field.name for field in subject.design.description.data_fields if not field.internal]
    shown = {key: " ".join(number(float(x)) for x in np.ravel(statistics[key])) for key in fields if key in statistics}
    return "\n".join(f"{words(name)} {value}" for name, value in shown.items()) or "-"


def _probabilities(stopping: StoppingRule, look: int, data: Data, measures: Mapping[Any, Any]) -> str:
    """What each of a look's criteria reads, as the rules state it. With no rule, it is the probability of the claim."""
    design, lines = stopping.plan.design, {}
    # A predictive criterion is settled at the last look, where a level outside 0 to 1 stands in for it.
    conditions = [item for rule in stopping.rules.tested(look).values() for item in rule if -1 < item.level < 2]
    for condition in conditions:
        measure = float(condition.measure(measures)[0])
        is_rough = is_predictive(condition.threshold) and stopping.model.predicts_itself
        lines[_name(stopping, condition)] = f"about {measure:.3f}" if is_rough else _reading(condition, measure)
    if not conditions:
        claim = float(stopping.measure(data, design.delta_null)[0])
        lines[tail_label(design, design.delta_null, True)] = beside(claim, 1)
    return "\n".join(statement(name, value) for name, value in lines.items())


def _name(stopping: StoppingRule, condition: Condition) -> str:
    if is_predictive(condition.threshold):
        return f"Predictive, {'with those enrolled' if isinstance(condition.threshold, Enrolled) else 'at full size'}"
    return tail_label(stopping.plan.design, condition.threshold, condition.above)


def _reading(condition: Condition, measure: float) -> str:
    """A rule against the treatment is stated in the unfavourable tail."""
    if condition.above or condition.is_interval or is_predictive(condition.threshold):
        return beside(measure, condition.level)
    return beside(1 - measure, 1 - condition.level)


def _by_arm(subject: Subject, scenario: Scenario, seed: int) -> Table:
    plan, design, arms, rows = subject.plan, subject.design, subject.design.trial_arms, []
    for look in follow(ArmTrials(plan, scenario, 1, seed).setting(0, 1), 1):
        if not look.had[0]:
            continue
        tested, readings = look.tested, {}
        conditions = [item for rule in plan.rules.tested(look.number).values() for item in rule]
        for item in conditions or [Condition(design.delta_null if arms.has_control else BEST, 1, True)]:
            if item.threshold in (BEST, WORST):
                is_lone = item.threshold == WORST and tested.sum() < 2  # an arm that is left alone is not the worst
                found = (
                    np.zeros(tested.shape) if is_lone else look.beliefs.precise_best(tested, item.threshold == WORST)
                )
                readings[f"P({item.threshold})"] = [beside(p, item.level) for p in found[:, 0]]
                continue
            if arms.has_control:
                found = item.measure({x: look.beliefs.favourable(x, tested) for x in item.thresholds})  # type: ignore[arg-type]
            else:
                found = look.beliefs.within(tested, item.threshold[1])
            values = np.broadcast_to(found, tested.shape)[:, 0]
            readings[_name(subject.stopping, item)] = [_reading(item, p) for p in values]
        for index, arm in enumerate(arms.names):
            cells = [str(look.number + 1), arms.title(arm), _totals(subject, look.seen.data[arm]).replace("\n", ", ")]
            if tested[index, 0]:
                if arm in late_arms(design):
                    controls = _totals(subject, look.seen.controls[arm]).replace("\n", ", ")
                    cells[-1] += f"\nConcurrent controls: {controls}"
                fate = look.given[index, 0]
                going = "No verdict" if look.ends[0] else "Goes on"
                said = "\n".join(statement(name, column[index]) for name, column in readings.items())
                rows.append([*cells, said, going if fate == UNDECIDED else OUTCOMES[fate].capitalize()])
            elif arms.has_control and index == 0:
                rows.append([*cells, "-", "-"])
    header = ["Look", "Arm", "Data", "Probabilities", "Verdict"]
    return _table(header, rows, seed)
