"""Writing a design file's report."""

from pathlib import Path
from typing import Any

import attrs

from adabay_core import InputError, LoadedDesign
from adabay_core.faces.basics import (
    REAL,
    Argument,
    Executor,
    Method,
    PathLike,
    Settings,
    as_path,
    flag,
    gathered_warnings,
    is_list,
    public,
    shell_word,
    show,
    simulation_options,
)
from adabay_core.faces.engine import StoppingRule, evaluate_all
from adabay_core.faces.inputs import DesignFile, as_design_file


@public
def write_report(
    design_file: PathLike | LoadedDesign,
    output: PathLike | None = None,
    *,
    control: tuple[float, float] | None = None,
    method: Method | None = None,
    n_trials: int | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    force: bool = False,
) -> Path:
    """Write a design file's report, as ``adabay report`` does, and return its path.

    Parameters
    ----------
    design_file
        The file's name, or the result of :func:`load_design`.
    output
        A name that ends in ``.html`` for a page, or ``.docx`` for Word. By default it is a page beside the design file.
    control
        The lowest and highest control values over which to search the type I error.
    method, n_trials, seed, cores, executor, progress
        As for :func:`evaluate_design`. They take the place of the file's [simulation] table.
    force
        Whether to overwrite any file. Without it, only a page or an unedited Word report is replaced.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> tables = {"design": design.to_dict(), "prior": prior.to_dict(), "decision": decision.to_dict()}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "trial.json").write_text(json.dumps({**tables, "scenarios": scenarios}))
    ...     ab.write_report(f"{folder}/trial.json", f"{folder}/protocol_appendix.docx").name
    'protocol_appendix.docx'
    """
    file = as_design_file(design_file)
    file.require_scenarios()
    path = checked_output(file, None if output is None else as_path(output), flag("force", force))
    given = {"method": method, "n_trials": n_trials, "seed": seed, "cores": cores}
    options = simulation_options(file.simulation, {key: value for key, value in given.items() if value is not None})
    if executor is not None:
        options["cores"] = cores
    settings = Settings.read(**options, executor=executor, progress=progress)
    write_design_report(file, path, settings, _read_control(control))
    return path


def checked_output(file: DesignFile, output: Path | None, force: bool) -> Path:
    """The file to write, refused before any computing if it cannot be written or would lose someone's work."""
    from .writers import check_format, is_replaceable

    path = output or file.path.with_suffix(".html")
    check_format(path)
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"Cannot write {path}: give the name of a file in a folder that exists.")
    if path.exists() and not force and (not is_replaceable(path) or (file.path.exists() and path.samefile(file.path))):
        raise InputError(f"{path} exists. Choose another name, or pass ", Argument("force", True), " to overwrite it.")
    return path


def write_design_report(file: DesignFile, path: Path, settings: Settings, control: tuple[float, float] | None) -> None:
    """Compute the report and write it, with the command that makes it again."""
    from .design import design_document
    from .writers import write_document

    command = ["adabay", "report", file.path.name, "-o", path.name]
    if _is_simulated(file, settings):
        command += ["--n-trials", str(settings.n_trials), "--seed", str(settings.seed)]
    elif settings.method != Settings.read(**file.simulation).method:
        command += ["--method", settings.method]
    command += ["--control", *map(repr, control)] if control else []
    write_document(design_document(file, settings, control, " ".join(map(shell_word, command))), path)


def _is_simulated(file: DesignFile, settings: Settings) -> bool:
    """Whether the scenarios will be simulated. Where the engine is to choose, one trial of each shows its choice."""
    if settings.method != "auto":
        return settings.method == "simulate"
    with gathered_warnings(give=False):
        trial_run = attrs.evolve(settings, n_trials=1, progress=False)
        return evaluate_all(StoppingRule(file.plan), list(file.scenarios.values()), trial_run)[0].method != "exact"


def _read_control(control: Any) -> tuple[float, float] | None:
    if control is None:
        return None
    if not is_list(control) or len(control) != 2:
        raise InputError(f"control must be a lowest and a highest value, such as (0.2, 0.4), but is {show(control)}.")
    low, high = REAL.check_each("control", control)
    return float(low), float(high)
