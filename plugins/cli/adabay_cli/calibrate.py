"""``adabay calibrate``."""

from argparse import Namespace
from typing import Any

from adabay_core import InputError, OptimisedDesign, calibrate_design, optimise_design
from adabay_core.faces.basics import Settings, context, write_text
from adabay_core.faces.calls import refuse_stop_enrolment
from adabay_core.faces.engine import fill_cache, model_of
from adabay_core.faces.inputs import SIDES, DesignFile, as_scenario, calibration_table, read_design_file

from .rewriting import rewritten
from .session import check_output, computation, labels_entry, print_json
from .shell import say


def run(arguments: Namespace) -> int:
    """Run the file's search or grid. The status is 1 if the result does not meet the targets."""
    file = read_design_file(arguments.file)
    check_output(arguments.output, arguments.force)
    with computation(file, arguments) as options, context(f"{file.path}: calibration"):
        given = calibration_table.arguments(file.calibration, file.scenarios)
        if "efficacy_grid" in given:
            result: Any = _grid(file, given, options)
            best = result.best
        else:
            plan = file.plan
            result = best = optimise_design(
                plan.design, plan.prior, plan.decision, accrual=plan.accrual, **given, **options
            )
    if arguments.json:
        print_json({**_document(best), "notes": list(result.notes), **labels_entry(file.plan.design)})
    else:
        print(result)
    if best is not None and arguments.output:
        write_text(arguments.output, rewritten(file, best.design, best.decision))
        say(f"wrote {arguments.output}")
    return 0 if best is not None and best.meets_targets else 1


def _grid(file: DesignFile, given: dict[str, Any], options: dict[str, Any]) -> Any:
    plan, settings = file.plan, Settings.read(**options)
    refuse_stop_enrolment(plan.decision)
    if settings.method == "exact":
        raise InputError("method is 'exact', but a grid is scored on simulated trials. Remove efficacy_grid to search.")
    used = plan.rules.effect_thresholds()
    grid = dict(zip(SIDES, (used, (plan.design.delta_null,) if "futility_grid" in given else used), strict=True))
    scenarios = [as_scenario(given.pop(key), plan.design, plan.accrual, key) for key in ("effect_null", "effect_alt")]
    caches = [fill_cache(model_of(plan.design, plan.prior), plan.accrual, item, grid, settings) for item in scenarios]
    workers = {key: value for key, value in options.items() if key in ("cores", "executor")}
    return calibrate_design(caches[0], caches[1], decision=plan.decision, **given, **workers)


def _document(best: Any) -> dict[str, Any]:
    if best is None:
        return {"meets_targets": False, "design": None, "decision": None, "scenarios": {}, "provenance": None}
    document = {
        "meets_targets": best.meets_targets,
        "design": best.design.to_dict(),
        "decision": best.decision.to_dict(),
        "scenarios": {"null": best.oc_h0.to_dict(), "alternative": best.oc_h1.to_dict()},
        "provenance": {key: value for key, value in best.oc_h1.provenance.items() if key != "effect"},
    }
    if isinstance(best, OptimisedDesign):
        document |= {"fwer": best.fwer, "power": best.power, "power_kind": best.power_kind}
        document["nulls"] = [oc.to_dict() for oc in best.oc_nulls]
        if best.partial_null is not None:
            document["partial_null"] = best.partial_null.to_dict()
    return document
