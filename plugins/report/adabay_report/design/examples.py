"""Three simulated trials, look by look, with their data, probabilities and verdicts."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from adabay_core import Design
from adabay_core.faces.basics import Array, Settings
from adabay_core.faces.engine import (
    OUTCOME_OF,
    OUTCOMES,
    WAITS,
    Assessment,
    Cell,
    InterimData,
    Turn,
    late_arms,
    measured,
    simulation_of,
)
from adabay_core.faces.inputs import (
    BEST,
    Benefit,
    Condition,
    Ended,
    Predictive,
    Rank,
    effect_thresholds,
    link_label,
    shown_totals,
    tail_label,
)
from adabay_core.faces.text import beside, number, settings, statement, words

from ..document import Heading, Paragraph, Part, Table
from .subject import Subject, sentences

_SEEDS = (1, 2, 3)
_ONE_TRIAL = Settings("simulate", n_trials=1, seed=0, cores=1, executor=None, keep_trials=False, progress=False)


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
        run = simulation_of(subject.stopping, scenario, attrs.evolve(_ONE_TRIAL, seed=seed), in_full=True)
        turns = [turn for turn in itertools.takewhile(_is_running, run.turns(run.sampler(0))) if turn.had[0]]
        yield _table(*(_by_arm if run.follows_arms else _by_look)(subject, turns), seed)


def _is_running(turn: Turn) -> bool:
    return bool(turn.before.running[0])


def _how_arms_close(subject: Subject) -> Iterator[str]:
    """Why an arm's verdict may not follow from the probabilities beside it."""
    decision = subject.plan.decision
    if not subject.design.trial_arms.are_several:
        return
    if any(isinstance(measure, Rank) for measure in subject.plan.rules.measures()):
        yield (
            "P(best) and P(worst) are among the treatment arms that were open as the look began. Once an arm closes, "
            "the others are tested again at that look, so a verdict can rest on a value that is not shown."
        )
    if decision.keep_best:
        yield "An arm that is not kept among the best has the verdict futility."


def _table(header: list[str], rows: list[list[str]], seed: int) -> Table:
    return Table(header, rows, f"Example trial {seed}, look by look.", range(len(header)), key=f"example-{seed}")


def _by_look(subject: Subject, turns: Sequence[Turn]) -> tuple[list[str], list[list[str]]]:
    design, rows = subject.design, []
    for turn in turns:
        time, verdict = turn.interim.quantities.get("time"), turn.assessment.verdicts[0, 0]
        label = str(turn.look + 1) if time is None else f"{turn.look + 1}\ntime {time[0]:.4g}"
        going = "Stops enrolling" if WAITS[verdict] else _outcome(verdict) if verdict else "Goes on"
        rows.append(
            [label, *_data(subject, turn.interim), _probabilities(subject, turn.assessment, turn.tested, 0), going]
        )
        if turn.final is not None and turn.final.waits[0]:
            cells = [
                *_data(subject, turn.final.interim),
                _probabilities(subject, turn.final.assessment, turn.tested, 0),
            ]
            rows.append(["Final", *cells, _outcome(turn.verdicts[0])])
    arms = design.trial_arms
    estimate = [] if subject.plan.prior.effect is None else [f"{link_label(design).capitalize()}\n(standard error)"]
    return ["Look", *map(arms.title, arms.names), *estimate, "Probabilities", "Verdict"], rows


def _outcome(verdict: int) -> str:
    return OUTCOMES[OUTCOME_OF[verdict]].capitalize()


def _data(subject: Subject, interim: InterimData) -> list[str]:
    model = subject.stopping.model
    cells = [_totals(subject, interim.data.cells[Cell(arm)]) for arm in subject.design.trial_arms.names]
    if subject.plan.prior.effect is not None:
        found = model.estimated(model.pair_data(interim.data, "t"))["effect"]
        cells.append(f"{found['estimate'][0]:.3g} ({found['standard_error'][0]:.3g})")
    return cells


def _totals(subject: Subject, statistics: Mapping[str, Any]) -> str:
    """One arm's data in a block of one trial."""
    fields = [field.name for field in subject.design.description.data_fields if field.name in statistics]
    totals = {key: statistics[key][0] if np.ndim(statistics[key]) else statistics[key] for key in fields}
    totals = shown_totals(totals, subject.stopping.model.plugin)
    shown = {key: " ".join(number(float(x)) for x in np.ravel(value)) for key, value in totals.items()}
    return "\n".join(f"{words(name)} {value}" for name, value in shown.items()) or "-"


def _probabilities(subject: Subject, assessment: Assessment, tested: Array, comparison: int) -> str:
    """What each criterion first read, as the rules state it. With no rule, it is the probability of the claim."""
    design, first = subject.design, dict[tuple[str, Condition], float]()
    for reading in assessment.readings:
        if not isinstance(reading.condition.measure, Ended):
            first.setdefault((reading.rule, reading.condition), float(reading.values[comparison, 0]))
    if not first and assessment.posterior is not None:
        arms = design.trial_arms
        claim = Condition(Benefit(design.delta_null) if arms.has_control or arms.is_single else BEST, 1, True)
        first["", claim] = float(measured(claim.measure, assessment.posterior, tested, 1)[comparison, 0])
    lines = {_name(design, condition): _reading(subject, condition, value) for (_, condition), value in first.items()}
    return "\n".join(statement(name, value) for name, value in lines.items())


def _name(design: Design, condition: Condition) -> str:
    measure = condition.measure
    if isinstance(measure, Predictive):
        return f"Predictive, {'with those enrolled' if measure.enrolled_only else 'at full size'}"
    if isinstance(measure, Rank):
        return "P(best)" if measure.is_best else "P(worst)"
    low, *high = effect_thresholds(measure)
    return tail_label(design, (low, high[0]) if high else low, not condition.other_tail)


def _reading(subject: Subject, condition: Condition, value: float) -> str:
    """In the tail in which the rule was stated."""
    if condition.is_predictive and subject.found.simulates_prediction:
        return f"about {value:.3f}"
    if not condition.other_tail:
        return beside(value, condition.level)
    return beside(1 - value, 1 - condition.level)


def _by_arm(subject: Subject, turns: Sequence[Turn]) -> tuple[list[str], list[list[str]]]:
    design, arms, rows = subject.design, subject.design.trial_arms, []
    for turn in turns:
        data = turn.interim.data.cells
        for comparison, arm in enumerate(arms.names, -arms.has_control):
            cells = [str(turn.look + 1), arms.title(arm), _totals(subject, data[Cell(arm)]).replace("\n", ", ")]
            if arm not in arms.treatments:
                rows.append([*cells, "-", "-"])
            elif turn.tested[comparison, 0]:
                if arm in late_arms(design):
                    controls = _totals(subject, data[Cell(arms.names[0], arm)]).replace("\n", ", ")
                    cells[-1] += f"\nConcurrent controls: {controls}"
                verdict, going = (
                    turn.assessment.verdicts[comparison, 0],
                    "Goes on" if turn.after.running[0] else "No verdict",
                )
                said = _probabilities(subject, turn.assessment, turn.tested, comparison)
                rows.append([*cells, said, _outcome(verdict) if verdict else going])
    return ["Look", "Arm", "Data", "Probabilities", "Verdict"], rows
