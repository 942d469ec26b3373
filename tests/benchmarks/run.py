"""Time adabay beside its peers: uv run python tests/benchmarks/run.py [SECTION ...]

Each R package is used if it is installed, along with jsonlite. Figures compare only within one run.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import sections

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(sections.ALL)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections.ALL):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(sections.ALL)}")
    for name in arguments.sections or sections.ALL:
        print(f"## {name}\n\n{sections.ALL[name]()}\n", flush=True)
