"""What the commands share: settings from flags and file, and JSON output."""

import json
from argparse import Namespace
from typing import Any

from ..spec.design_file import DesignFile
from ..spec.settings import Settings


def settings_for(file: DesignFile, arguments: Namespace) -> Settings:
    """The file's [simulation] table, overridden by the flags. All scenarios then share one seed."""
    flags = {key: getattr(arguments, key) for key in ("method", "n_trials", "seed", "cores")}
    flags = {key: value for key, value in flags.items() if value is not None}
    written = dict(file.simulation)
    if flags.get("method") == "exact":
        written = {key: value for key, value in written.items() if key == "cores"}
    elif {"n_trials", "seed"} & set(flags):
        written.pop("method", None)
    return Settings.read(**{**written, **flags})


def print_json(content: Any) -> None:
    """Print strict JSON."""
    print(json.dumps(content, indent=2, allow_nan=False))
