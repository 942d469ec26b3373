"""Rewrite docs/api.md from the docstrings: uv run python tests/manual/api_page.py"""

import inspect
import re
import textwrap
from pathlib import Path

import adabay_core as ab
from adabay_core import hookspecs, testing
from adabay_core.contract import model_hooks, registry
from adabay_core.contract.family import Family
from adabay_core.contract.plugin import hook_names

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
GROUPS = {
    "Stating a trial": "set_design set_prior set_decision set_accrual Design Prior Decision Criterion Accrual",
    "Evaluating": "evaluate_design evaluate_grid detectable_effect boundaries max_type_i_error assurance summarise_oc "
    "OperatingCharacteristics WorstCase",
    "Calibrating and searching": "build_cache load_cache calibrate_design optimise_design Cache Calibration "
    "CalibratedDesign OptimisedDesign",
    "Priors": "fit_mixture elicit_prior map_prior robustify effective_sample_size Mixture FitDiagnostics Feedback "
    "Beta Gamma Normal NormalInverseGamma",
    "Monitoring": "posterior analyse read_trial_data Posterior Analysis",
    "Design files and reports": "load_design write_report LoadedDesign",
    "Plots": "plot_grid plot_boundaries plot_comparison",
    "Errors": "AdabayError InputError PluginError AdabayWarning",
    "Extending": "register_endpoint register_model",
}
HEAD = """# API reference

This page is written from the docstrings by `uv run python tests/manual/api_page.py`. The examples start from:

```pycon
>>> import adabay_core as ab
>>> design = ab.set_design("binary", n_per_look=[100, 200, 300])
>>> prior = ab.set_prior("binary", {"c": ab.Beta(1, 1), "t": ab.Beta(1, 1)})
>>> decision = ab.set_decision([{"threshold_prob": 0.99}], futility=[{"threshold_prob": 0.8}])
>>> scenarios = {"null": {"theta_c": 0.3, "theta_t": 0.3}, "alternative": {"theta_c": 0.3, "theta_t": 0.5}}
```
"""


def signature(function):
    """Without annotations, which print differently in each version of Python."""
    items = [item.replace(annotation=item.empty) for item in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([item for item in items if item.name != "self"]))


def members(cls):
    """A class's own public methods and properties."""
    found = {name: getattr(cls, name) for name in vars(cls) if not name.startswith("_")}
    return {name: item for name, item in found.items() if isinstance(item, property) or inspect.isroutine(item)}


def markdown(item):
    text, *sections = re.split(r"\n(\w+)\n-{4,}\n", inspect.getdoc(item))
    parts = [text.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
            continue
        entries = re.findall(r"^(\S.*)\n((?: +.*\n?)+)", body, re.M)
        lead = "Returns " * (title == "Returns")
        parts.append("\n".join(f"- {lead}`{name}`: {' '.join(words.split())}" for name, words in entries))
    return re.sub(r":(?:func|class):|(?<!`)`(?=`(?!`))", "", "\n\n".join(parts))


def entry(name, item):
    parts = [f"### {name}"]
    if not inspect.isclass(item):
        parts.append("```text\n" + textwrap.fill(name + signature(item), 110, subsequent_indent="    ") + "\n```")
    parts.append(markdown(item))
    if inspect.isclass(item) and (found := members(item)):
        calls = {name: "" if isinstance(member, property) else signature(member) for name, member in found.items()}
        parts.append(
            "\n".join(f"- `.{name}{calls[name]}`: {markdown(member).splitlines()[0]}" for name, member in found.items())
        )
    return "\n\n".join(parts)


def page():
    groups = {title: {name: getattr(ab, name) for name in names.split()} for title, names in GROUPS.items()}
    assert sorted(name for group in groups.values() for name in group) == sorted(ab.__all__)
    groups["Extending"] |= {name: getattr(testing, name) for name in ("Conformance", "ModelConformance")}
    groups["Extending"]["Family"] = Family
    groups["Hooks, in `adabay_core.hookspecs`"] = {name: getattr(hookspecs, name) for name in registry.HOOKS}
    groups["Hooks of a model"] = {name: getattr(hookspecs, name) for name in hook_names(model_hooks)}
    values = {name: getattr(hookspecs, name) for name in hookspecs.__all__}
    groups["Values that hooks take and return"] = {
        name: item for name, item in values.items() if inspect.isfunction(item) or hasattr(item, "__attrs_attrs__")
    }
    parts = [part for title, group in groups.items() for part in (f"## {title}", *map(entry, group, group.values()))]
    return "\n".join([HEAD, "\n\n".join(parts), ""])


if __name__ == "__main__":
    PAGE.write_text(page())
