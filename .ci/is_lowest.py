"""Check that each dependency is installed at its declared lower bound. If it is not, that bound is never tried."""

import sys
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version


def main(files: list[str]) -> None:
    untried = []
    for file in files:
        project = tomllib.loads(Path(file).read_text(encoding="utf-8"))["project"]
        extras = [line for lines in project.get("optional-dependencies", {}).values() for line in lines]
        for needed in map(Requirement, project["dependencies"] + extras):
            installed = Version(metadata.version(needed.name))
            for bound in (Version(clause.version) for clause in needed.specifier if clause.operator == ">="):
                if installed.release[: len(bound.release)] != bound.release:
                    untried.append(f"{file} declares {needed}, but the lowest that installs is {installed}.")
    sys.exit("\n".join(untried) or None)


if __name__ == "__main__":
    main(sys.argv[1:])
