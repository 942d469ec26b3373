"""What the commands share: settings from flags and file, and output."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adabay_core import Design, InputError
from adabay_core.faces.basics import MissingExtra, check_not_held, show, simulation_options, write_text
from adabay_core.faces.inputs import DesignFile

from .shell import say

if TYPE_CHECKING:
    import polars as pl


@contextmanager
def computation(file: DesignFile, arguments: Namespace) -> Iterator[dict[str, Any]]:
    """The file's [simulation] table, overridden by the flags."""
    flags = {key: getattr(arguments, key) for key in ("method", "n_trials", "seed", "cores")}
    flags = {key: value for key, value in flags.items() if value is not None}
    options = simulation_options(file.simulation, flags)
    if arguments.scheduler is None:
        yield options
        return
    if "cores" in flags:
        raise InputError("--cores has no use with --scheduler, whose workers have their own. Give one or the other.")
    with _connect(arguments.scheduler) as client:
        yield {**options, "cores": None, "executor": client}


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtra.of("dask", "Clusters") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address!r}: {error}. Check that it is running.") from None


def check_output(path: Path | None, force: bool, inputs: Sequence[Path] = (), own_suffixes: Sequence[str] = ()) -> None:
    """Refuse to replace a file, unless told to, or it is of a kind that the command makes and is not an input."""
    if path is None:
        return
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"Cannot write {path}: give the name of a file in a folder that exists.")
    if (
        path.exists()
        and not force
        and (path.resolve().suffix.lower() not in own_suffixes or any(map(path.samefile, inputs)))
    ):
        raise InputError(f"{path} exists. Choose another name, or pass --force to overwrite it.")
    check_not_held(path)


def check_csv(arguments: Namespace, inputs: Sequence[Path]) -> None:
    """Refuse, before any work, a ``--csv`` that could not be given."""
    check_output(None if arguments.csv in (None, "-") else Path(arguments.csv), arguments.force, inputs, (".csv",))
    if arguments.json and arguments.csv == "-":
        raise InputError("--json and --csv would both print. Give --csv a file name, or drop one.")


def give_csv(arguments: Namespace, frame: Callable[[], "pl.DataFrame"]) -> bool:
    """Write or print the frame, if ``--csv`` asks for it. If it is printed, which is returned, nothing else may be."""
    if arguments.csv is None:
        return False
    from .spreadsheet import as_csv

    if arguments.csv == "-":
        print_file(as_csv(frame()))
        return True
    write_text(Path(arguments.csv), as_csv(frame()))
    say(f"wrote {Path(arguments.csv)}")
    return False


def assumed_values(given: Sequence[str] | None) -> dict[str, Any]:
    """The numbers that ``--assume`` gives, by key. Several for one key make a list."""
    values: dict[str, Any] = {}
    for item in given or ():
        key, _, text = item.rpartition("=")
        try:
            numbers = [float(part) for part in text.split(",")]
        except ValueError:
            numbers = []
        if not (key and numbers):
            raise InputError(f"--assume is {show(item)}. Give KEY=NUMBER, or KEY=NUMBER,NUMBER,... for each look.")
        if key in values:
            raise InputError(f"--assume gives {show(key)} twice. Remove one.")
        values[key] = numbers if len(numbers) > 1 else numbers[0]
    return values


def plain_rows(frame: "pl.DataFrame") -> list[dict[str, Any]]:
    """A frame's rows for JSON, which has no infinity and so has null in its place."""
    return [
        {key: None if isinstance(value, float) and not math.isfinite(value) else value for key, value in row.items()}
        for row in frame.to_dicts()
    ]


def labels_entry(design: Design) -> dict[str, Any]:
    """A design's labels as an entry of a JSON document, if it has any."""
    labels, arms = design.labels, design.trial_arms
    entries = {
        "arms": {arms.name_of(arm): label for arm, label in labels.arms.items()},
        **{key: getattr(labels, key) for key in ("outcome", "unit", "time_unit")},
    }
    return {"labels": entries} if any(entries.values()) else {}


def print_json(content: Any) -> None:
    """Print strict JSON."""
    print_file(json.dumps(content, indent=2, allow_nan=False) + "\n")


def print_file(text: str) -> None:
    """Print what is meant for a file or a program: as UTF-8, whatever the terminal's encoding."""
    if not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(text)
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
