"""The declared dependencies rule out versions that are known to give wrong figures, or to have no wheel."""

import tomllib

import pytest
from packaging.requirements import Requirement

from reference import ROOT

DECLARED = [*map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"])]
INTEL_MAC = {"sys_platform": "darwin", "platform_machine": "x86_64"}


def allows(name, version, machine=None):
    applying = [item for item in DECLARED if item.name == name and (not item.marker or item.marker.evaluate(machine))]
    return all(version in item.specifier for item in applying)


@pytest.mark.parametrize(("name", "bad", "good"), [("pyreadstat", "1.3.4", "1.3.6"), ("polars", "1.30", "1.32")])
def test_a_version_that_misreads_files_is_not_allowed(name, bad, good):
    assert (allows(name, bad), allows(name, good)) == (False, True)


def test_only_an_intel_mac_is_held_to_the_last_numba_with_a_wheel_for_it():
    assert (allows("numba", "0.62.1", INTEL_MAC), allows("numba", "0.63", INTEL_MAC)) == (True, False)
    assert allows("numba", "0.63", {**INTEL_MAC, "platform_machine": "arm64"})
