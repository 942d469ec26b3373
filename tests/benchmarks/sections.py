"""The benchmark's sections. Each returns a Markdown table."""

import adabay_core as ab
import plain
from reference import DESIGNS, inputs
from timing import CORES, best_time, figure, in_new_process, r_time, ratio, table

MILLION = 10**6
# For each design: the trials that R gets, enough to make its set-up negligible, and our target against it.
SIMULATED = {
    "transform2": (200_000, 300),
    "adrenal": (100_000, 1500),
    "bnt162b2": (MILLION, 50),
    "checkmate141": (40_000, 120),
    "count_rate_difference": (20_000, 2000),
    "continuous_unknown_variance": (20_000, 200),
    "continuous_robust_mixture": (200_000, 100),
}
ALL = {}


def section(function):
    ALL[function.__name__] = function
    return function


def both(name, function=ab.evaluate_design, **options):
    """A call that evaluates both scenarios of a reference design, set-up included."""
    return lambda: [function(**inputs(name, scenario, **options)) for scenario in DESIGNS[name]["scenarios"]]


def r_per_trial(name):
    n = SIMULATED[name][0]
    seconds = r_time("adabay", "evaluate", name, n)
    return None if seconds is None else seconds / (2 * n)


def micro(seconds):
    return figure(None if seconds is None else seconds * 1e6)


@section
def simulation():
    rows = []
    for name, (_, target) in SIMULATED.items():
        theirs = r_per_trial(name)
        ours = best_time(both(name, n_trials=MILLION, seed=1, cores=CORES), 9) / (2 * MILLION)
        twin = best_time(both(name, plain.simulate, n_trials=2000, seed=1), 1) / 4000
        rows.append([name, micro(ours), micro(theirs), ratio(theirs, ours), f"{target:,}x", ratio(twin, ours)])
    return table(rows, ["Design", "Ours, µs a trial", "R adabay", "Speed-up", "Target", "Over plain NumPy"])


@section
def memory():
    rows = []
    for name in ("adrenal", "transform2"):
        peaks = [
            in_new_process(f"evaluate({name!r}, n_trials={n}, cores={CORES})")[1] for n in (MILLION, 100 * MILLION)
        ]
        rows.append([name, *map(figure, peaks), ratio(peaks[1], peaks[0])])
    return table(rows, ["Design", "Peak MB at 10^6 trials", "At 10^8", "Ratio"])
