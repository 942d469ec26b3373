"""``adabay plugins``."""

import textwrap
from argparse import Namespace
from collections.abc import Mapping, Sequence

from adabay_core import InputError, PluginError
from adabay_core.faces.inputs import REQUIRED_HOOKS, Allocation, Arms, check_plugin_serves, model_registry, registry
from adabay_core.faces.text import escaped, paragraph


def run(arguments: Namespace) -> None:
    """List every endpoint and analysis model. One that is broken is reported, and does not hide the others."""
    blocks = [_describe(name) for name in registry.names()] or ["No endpoint is installed."]
    blocks += map(_describe_model, model_registry.names())
    if absent := registry.not_installed():
        blocks.append("Not installed: " + ", ".join(f"{name} (package {package})" for name, package in absent.items()))
    print("\n\n".join(blocks))


def _describe(name: str) -> str:
    try:
        plugin = registry.get(name)
    except PluginError as error:
        return paragraph([f"{name}: BROKEN. {error}"])
    endpoint = plugin.endpoint
    stem = endpoint.parameter.names[0]
    priors = [family.family for family in endpoint.families]
    if plugin.offers("estimate_effect"):
        priors.append("normal on the effect")
    schedules = [f"{item.name} ({item.unit})" for item in (endpoint.schedule, *endpoint.other_schedules)]
    facts = {
        "design": [" or ".join(schedules), *endpoint.design_options],
        "scales": [scale.name for scale in endpoint.scales],
        "priors": priors,
        "scenario": [*([f"{stem}_c", f"{stem}_t"] if endpoint.has_parameter else []), *endpoint.scenario_options],
        "data": [field.name for field in endpoint.data_fields if not field.internal],
        "patient rows": [
            " + ".join(item.name for item in row.columns) for row in plugin.call("describe_patient_rows") or ()
        ],
        "several arms": [_several_arms(plugin)],
        "also offers": [hook for hook in registry.HOOKS if plugin.offers(hook) and hook not in REQUIRED_HOOKS],
    }
    return _block(f"{name} ({plugin.source} {plugin.version}): {endpoint.summary}", facts)


def _describe_model(name: str) -> str:
    try:
        plugin = model_registry.get(name)
    except PluginError as error:
        return paragraph([f"Joint model {name}: BROKEN. {error}"])
    heading, model = f"Joint model {name} ({plugin.source} {plugin.version})", plugin.description
    return _block(f"{heading}: {model.summary}" if model.summary else heading, {"options": model.options})


def _block(heading: str, facts: Mapping[str, Sequence[str]]) -> str:
    lines = [
        textwrap.fill(escaped(", ".join(items)), 100, initial_indent=f"  {label + ':':14}", subsequent_indent=" " * 16)
        for label, items in facts.items()
        if items
    ]
    return "\n".join([paragraph([heading]), *lines])


def _several_arms(plugin: registry.Plugin) -> str:
    hook = "simulate_arms" if plugin.endpoint.schedule.split == "random" else "simulate_arm"
    if _serves(plugin, "best"):
        return "yes"
    if _serves(plugin, "blocks"):
        return f"yes, but adaptive allocation needs the hook {hook}"
    return f"no, that needs the hook {hook}"


def _serves(plugin: registry.Plugin, method: str) -> bool:
    try:
        check_plugin_serves(Arms(("a", "b", "d"), allocation=Allocation(method)), plugin)
    except InputError:
        return False
    return True
