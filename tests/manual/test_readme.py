"""The README's example is the design file that it names, its links lead to headings, and commands suit every shell."""

import re

import pytest

import adabay_core as ab
from reference import EXAMPLES, ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_example_is_the_design_in_adrenal_toml():
    example = {}
    exec(re.search(r"```python\n(.*?)```", README, re.S)[1], example)
    file = ab.load_design(EXAMPLES / "adrenal.toml")

    for part in ("design", "prior", "decision"):
        assert example[part].to_dict() == getattr(file, part).to_dict()
    assert {"null": example["null"], "alternative": example["benefit"]} == file.scenarios
    assert {**example["targets"], "vary": ["efficacy"]} == file.calibration  # the search's default


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_each_link_to_a_section_finds_its_heading():
    links = re.findall(r"\]\((docs/[^)#]+)#([^)]+)\)", README)
    assert links
    assert [(page, anchor) for page, anchor in links if anchor not in anchors(ROOT / page)] == []


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/README.md"))]
# Single quotes, chains, braces, variables, wildcards, comments, continued lines and settings before the command.
NOT_IN_EVERY_SHELL = re.compile(r"""['{}$*;]|&&|\s#|\\$|^\w+=|^source """)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_commands_can_be_pasted_in_cmd_powershell_and_sh(page):
    text = page.read_text(encoding="utf-8")
    commands = "".join(re.findall(r"^```sh\n(.*?)^```", text, re.S | re.M)).splitlines()
    commands += re.findall(r"`((?:adabay |pip |uv |--\w)[^`\n]*)`", text)
    assert list(filter(NOT_IN_EVERY_SHELL.search, commands)) == []
