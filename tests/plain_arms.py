"""One trial with several arms, a patient at a time: the slow twin of the engine. It imports nothing from adabay.

Outcomes are binary with flat priors, or normal with an sd of 1 and flat priors. More is better, and effects are
differences. The rules use one criterion each.
"""

import functools
from collections import defaultdict

import numpy as np
from scipy import special

RISKS, MEANS = np.linspace(0, 1, 401), np.linspace(-6, 6, 601)
FATES = ("efficacy", "harm", "futility")


@functools.cache
def beta_cdf(n, events):
    return special.betainc(1 + events, 1 + n - events, RISKS)


def cdf(endpoint, outcomes):
    if endpoint == "binary":
        return beta_cdf(len(outcomes), sum(outcomes))
    if not outcomes:
        return np.r_[0, np.full(len(MEANS) - 2, 0.5), 1]
    return special.ndtr((MEANS - sum(outcomes) / len(outcomes)) * len(outcomes) ** 0.5)


def prob_largest(own, others):
    below = np.prod([(other[1:] + other[:-1]) / 2 for other in others], axis=0)
    return float(np.sum(np.diff(own) * below))


class Trial:
    def __init__(self, design, decision, effect, accrual, rng):
        self.design, self.decision, self.effect, self.accrual, self.rng = design, decision, effect, accrual, rng
        self.arms, self.looks = design["arms"], design["n_per_look"]
        self.control = self.arms[0] if design.get("control", True) else None
        self.treatments = [arm for arm in self.arms if arm != self.control]
        self.weights = dict.fromkeys(self.arms, 1) | design.get("allocation_ratio", {})
        self.windows = {arm: design.get("open_looks", {}).get(arm, (1, len(self.looks))) for arm in self.treatments}
        self.lots = {arm: 1 if arm == self.control else rng.random() for arm in self.arms}
        self.shortfall = dict.fromkeys(self.arms, 0.0)
        self.patients = []  # place in the queue, stage, arm, outcome and time of entry
        self.fates, self.adapted = {}, None

    def parameter(self, arm, stage):
        drift = self.effect.get("drift", [0] * len(self.looks))[stage - 1]
        if self.design["endpoint"] == "binary":
            return special.expit(special.logit(self.effect[f"theta_{arm}"]) + drift)
        return self.effect[f"mu_{arm}"] + drift

    def with_control(self, arms):
        return [self.control, *arms] if arms and self.control else arms

    def planned(self, stage):
        return [arm for arm, (first, last) in self.windows.items() if first <= stage <= last]

    def by_blocks(self, arms):
        for arm in arms:
            self.shortfall[arm] += self.weights[arm] / sum(self.weights[x] for x in arms)
        arm = max(arms, key=lambda arm: (round(self.shortfall[arm], 9), self.lots[arm]))
        self.shortfall[arm] -= 1
        return arm

    def allocate(self, stage):
        """The arm that takes the next place, if any does."""
        recruiting = self.with_control([arm for arm in self.planned(stage) if arm not in self.fates])
        shrinks = self.design.get("on_drop") == "shrink"
        if not recruiting or (
            shrinks and (arm := self.by_blocks(self.with_control(self.planned(stage)))) not in recruiting
        ):
            return None
        if self.design.get("allocation", "blocks") == "blocks":
            return arm if shrinks else self.by_blocks(recruiting)
        weights = np.array([(self.adapted or self.weights)[arm] for arm in recruiting]).cumsum()
        return recruiting[np.searchsorted(weights, self.rng.random() * weights[-1])]

    def run(self):
        """The trial's figures. Look k falls when the queue's k-th planned number of places have their outcomes."""
        rate, follow_up = self.accrual["rate"], self.accrual.get("follow_up", 0)
        place, next_entry = 0, self.rng.exponential(1 / rate)
        for look, size in enumerate(self.looks, 1):
            now = None
            while True:
                if place >= size and now is None:
                    now = max((p[4] for p in self.patients if p[0] <= size), default=0) + follow_up
                if place == self.looks[-1] or (now is not None and next_entry > now):
                    break
                place += 1
                if arm := self.allocate(look):
                    mean = self.parameter(arm, look)
                    is_binary = self.design["endpoint"] == "binary"
                    outcome = int(self.rng.random() < mean) if is_binary else mean + self.rng.normal()
                    self.patients.append((place, look, arm, outcome, next_entry))
                    next_entry += self.rng.exponential(1 / rate)
            if figures := self.judge(look, [p for p in self.patients if p[0] <= size]):
                return figures | {"expected_duration": now, "expected_enrolled": len(self.patients)}
        raise AssertionError("the last look ends every trial")

    def judge(self, look, seen):
        """Apply a look's rules, and return the figures if the trial ends."""

        @functools.cache
        def belief(arm, since=1):
            return cdf(self.design["endpoint"], [p[3] for p in seen if p[2] == arm and p[1] >= since])

        def best(arm, among):
            return prob_largest(belief(arm), [belief(other) for other in among if other != arm])

        def ranked(among):
            return sorted(among, key=lambda arm: (-round(best(arm, among), 9), self.rng.random()))

        def holds(fate, arm, among):
            if not (rule := self.decision.get(fate)):
                return False
            if "best_prob" in rule:
                return (best(arm, among) > rule["best_prob"]) == (fate == "efficacy")
            since = 1 if self.design.get("controls") == "all" else self.windows[arm][0]
            better = prob_largest(belief(arm), [belief(self.control, since)])
            return (better if fate == "efficacy" else 1 - better) > rule["threshold_prob"]

        tested = [arm for arm in self.planned(look) if arm not in self.fates]
        left, stopped = list(tested), False
        while not stopped:
            met = {arm: next((fate for fate in FATES if holds(fate, arm, left)), None) for arm in left}
            self.fates |= {arm: (fate, look) for arm, fate in met.items() if fate}
            stopped = "efficacy" in met.values() and self.decision.get("on_success", "stop") == "stop"
            left = [] if stopped else [arm for arm in left if not met[arm]]
            if not any(met.values()):
                break
        left = [arm for arm in left if self.windows[arm][1] > look]
        self.fates |= {arm: ("inconclusive", look) for arm in tested if arm not in self.fates and arm not in left}
        if look <= len(keep := self.decision.get("keep_best", [])) and len(left) > keep[look - 1]:
            order = ranked(left)
            left, self.fates = (
                order[: keep[look - 1]],
                self.fates | dict.fromkeys(order[keep[look - 1] :], ("futility", look)),
            )
        to_open = [first for first, _ in self.windows.values() if first > look]
        self.adapted = None
        if self.design.get("allocation") == "best" and left and look + 1 not in to_open:
            total = sum(self.weights[arm] for arm in left)
            self.adapted = {self.control: 1} | {arm: total * best(arm, left) for arm in left}
        if not stopped and (left or to_open):
            return None
        winners = [arm for arm, (fate, _) in self.fates.items() if fate == "efficacy"]
        return self.figures(look, seen, winners, ranked(sorted({*tested, *winners}))[:1])

    def figures(self, look, seen, winners, selected):
        value = {arm: self.parameter(arm, 1) for arm in self.arms}
        rivals = {arm: [self.control] if self.control else set(self.arms) - {arm} for arm in self.treatments}
        better = [arm for arm in self.treatments if value[arm] > max(value[other] for other in rivals[arm])]
        first = min((self.fates[arm][1] for arm in winners), default=0)
        first_false = min((self.fates[arm][1] for arm in winners if arm not in better), default=0)
        looks = np.arange(1, len(self.looks) + 1)
        found = {
            "eff_prob": bool(winners),
            "fwer_as_run": first_false > 0,
            "all_eff_prob": bool(better) and set(better) <= set(winners),
            "expected_sample_size": len(seen),
            "stop_prob_at_look": looks == look,
            "eff_prob_at_look": (looks == look) & bool(winners),
            "first_eff_prob_at_look": looks == first,
            "fwer_at_look": looks == first_false,
            "arm_selected_prob": [arm in selected for arm in self.arms],
            "arm_expected_size": [sum(p[2] == arm for p in seen) for arm in self.arms],
        }
        for fate, name in zip(FATES, ("eff", "harm", "futility"), strict=True):
            found[f"arm_{name}_prob"] = [self.fates.get(arm, [None])[0] == fate for arm in self.arms]
        return found


def simulate(design, decision, effect, accrual, *, n_trials, seed):
    """Each figure's value in each trial, as the trial is run."""
    rng, columns = np.random.default_rng(seed), defaultdict(list)
    for _ in range(n_trials):
        for name, value in Trial(design, decision, effect, accrual, rng).run().items():
            columns[name].append(value)
    return {name: np.array(values, float) for name, values in columns.items()}
