"""The calculations that the page asks for, each from a design file's text. They block, so workers run them."""

import contextlib
import io
import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

import adabay_core as ab
from adabay_core.cli import main

QUICK_TRIALS = 2_000
#: For a simulated design whose file gives no seed, so that the page, its script and its report agree.
SEED = 1
# A scenario with less power than this may lie on the wrong side of the null.
_NO_POWER = 0.5
# The command line's status after Ctrl-C.
_INTERRUPTED = 130


@contextlib.contextmanager
def _as_file(text: str) -> Iterator[Path]:
    """The text as a temporary file, whose path is kept out of any error."""
    # On Windows, a virus scanner may still hold the file.
    with tempfile.TemporaryDirectory(prefix="adabay-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "design.toml")
        path.write_bytes(text.encode(errors="replace"))
        try:
            yield path
        except ab.InputError as error:
            raise ab.InputError(_without_path(str(error), path)) from None


def _without_path(message: str, path: Path) -> str:
    return message.replace(f"{path}: ", "").replace(str(path), "The design").replace(str(path.parent), "")


def load(text: str) -> ab.LoadedDesign:
    """Read and check a design."""
    with _as_file(text) as path:
        return ab.load_design(path)


def evaluate(text: str, quick: bool) -> dict[str, ab.OperatingCharacteristics]:
    """Each scenario's figures. Cautions about the file join their notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ab.AdabayWarning)
        trial = load(text)
    if not trial.scenarios:
        raise ab.InputError("There are no scenarios. Add a [scenarios] table, with a null and an alternative.")
    cautions = [_without_path(str(item.message), trial.path) for item in caught if item.category is ab.AdabayWarning]
    results = {name: _evaluate(trial, effect, quick) for name, effect in trial.scenarios.items()}
    if any(oc.eff_prob < _NO_POWER for name, oc in results.items() if name != "null"):
        cautions += _wrong_direction(text)
    return {name: attrs.evolve(oc, notes=tuple(dict.fromkeys([*cautions, *oc.notes]))) for name, oc in results.items()}


def _evaluate(trial: ab.LoadedDesign, effect: dict[str, Any], quick: bool) -> ab.OperatingCharacteristics:
    parts = trial.design, trial.prior, trial.decision, effect, trial.accrual
    settings = {**trial.simulation, "progress": False}
    if settings.get("method") == "exact":
        return ab.evaluate_design(*parts, **settings)
    if settings.get("method", "auto") == "auto" and not {"n_trials", "seed"} & set(settings):
        with contextlib.suppress(ab.InputError):  # any error but the want of an exact method comes again below
            return ab.evaluate_design(*parts, **{**settings, "method": "exact"})
    if quick:
        settings["n_trials"] = min(settings.get("n_trials", QUICK_TRIALS), QUICK_TRIALS)
    return ab.evaluate_design(*parts, **{"seed": SEED, **settings})


def _wrong_direction(text: str) -> list[str]:
    """Only the command sees the scenarios' names, so only it can caution that a benefit is taken for harm."""
    with _as_file(text) as path, contextlib.suppress(ab.InputError):
        _, printed = _command("evaluate", str(path), "--json", "--n-trials", "1", "--seed", str(SEED))
        notes = next(iter(json.loads(printed)["scenarios"].values()))["notes"]
        return [note for note in notes if "takes that for harm" in note]
    return []


def search(text: str) -> str:
    """The file that ``adabay calibrate`` writes."""
    with _as_file(text) as path:
        output = path.with_name("calibrated.toml")
        status, printed = _command("calibrate", str(path), "--output", str(output))
        if status != 0:
            raise ab.InputError(f"The search found no design that meets the targets.\n{printed[-900:]}")
        return output.read_text(encoding="utf-8")


def report(text: str) -> bytes:
    """The report, as one page."""
    with _as_file(text) as path:
        trial = ab.load_design(path)
        is_simulated = any(oc.method != "exact" for oc in evaluate(text, quick=True).values())
        seed = trial.simulation.get("seed", SEED) if is_simulated else None
        return ab.write_report(trial, path.with_name("report.html"), seed=seed).read_bytes()


def starter(endpoint: str) -> str:
    """The file that ``adabay init`` writes."""
    with _as_file("") as path:
        _command("init", "--output", str(path), "--force", "--", endpoint)
        return path.read_text(encoding="utf-8")


class _Messages(io.TextIOBase):
    """Keeps the command line's own messages, and lets its progress through."""

    def __init__(self) -> None:
        self._stream = sys.stderr
        self.said: list[str] = []

    def isatty(self) -> bool:
        return self._stream.isatty()

    def write(self, text: str) -> int:
        if text.startswith("adabay: "):
            self.said.append(text.removeprefix("adabay: "))
        elif text.startswith("\r"):
            self._stream.write(text)
        elif text.strip():
            print(text, end="", file=sys.__stderr__)
        return len(text)


def _command(*arguments: str) -> tuple[int, str]:
    """Run a command in this process. Give its status, which is 0 or 1, and what it printed."""
    printed, messages = io.StringIO(), _Messages()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(messages):
            status = main(arguments)
    except SystemExit as stop:  # the parser's way of refusing its arguments
        status = int(stop.code or 0)
    if status == _INTERRUPTED:
        raise KeyboardInterrupt
    if status > 1:
        message = messages.said[-1].removeprefix("error: ") if messages.said else "The command failed."
        raise (ab.InputError if status == 2 else ab.AdabayError)(message)
    return status, printed.getvalue()
