import csv
import html
import io
import re
import shlex
import shutil
import subprocess

import pytest

import adabay_core as ab
from reference import EXAMPLES, evaluate, parts

NAME = "=1+1 <script>alert(1)</script> [bold]{{ 7*7 }} \x1b[31m"


def cells(page, table):
    body = re.search(rf"<table {table}[^>]*>(.*?)</table>", page, re.S)[1]
    return [
        [html.unescape(cell) for cell in re.findall(r"<t[dh][^>]*>([^<]*)", row)]
        for row in re.findall("<tr>(.*?)</tr>", body, re.S)
    ]


def worst(page):
    """The largest type I error, in percent, and its control value."""
    return tuple(map(float, re.search(r'id="worst">[^<]*? is ([\d.]+)%[^<]*?_c = ([\d.]+)', page).groups()))


@pytest.fixture
def hostile(tmp_path, adabay):
    quoted = '"' + NAME.replace("\x1b", r"\u001b") + '"'
    text = (
        adabay("init", "binary")[1].replace('"A binary trial"', quoted).replace("\nalternative = {", f"\n{quoted} = {{")
    )
    (tmp_path / "trial.toml").write_text(text + "# </pre><img src=x>")
    return tmp_path / "trial.toml"


@pytest.mark.skipif(shutil.which("chromium") is None, reason="needs the chromium browser")
def test_a_browser_shows_the_figures_that_the_api_gives(adabay, tmp_path):
    assert adabay("report", EXAMPLES / "adrenal.toml", "-o", tmp_path / "report.html", "--control", 0.3, 0.36)[0] == 0
    flags = (
        "headless no-sandbox disable-gpu no-first-run disable-background-networking disable-component-update dump-dom"
    )
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    page = subprocess.run(
        [*command, (tmp_path / "report.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    null, alternative = evaluate("adrenal", "null"), evaluate("adrenal")
    summary = {label: values for label, *values in cells(page, 'id="summary"')}
    assert summary["Efficacy, alpha (binding futility)"] == [f"{oc.alpha:.3%}" for oc in (null, alternative)]
    assert summary["Expected size (patients)"] == [f"{oc.expected_sample_size:,.1f}" for oc in (null, alternative)]
    looks = cells(page, 'aria-label="The chance of ending at each look."')
    assert [row[2] for row in looks[1:]] == [f"{p:.3%}" for p in null.eff_prob_at_look]
    rules = ab.boundaries(*parts("adrenal"), control=0.33).filter("reference")["summary"]
    assert [row[2] for row in cells(page, 'id="boundaries"')[1:]] == rules.to_list()
    assert f"{worst(page)[0]:.3f}%" == f"{ab.max_type_i_error(*parts('adrenal'), (0.3, 0.36)).alpha:.3%}"
    assert cells(page, 'id="priors"')[-1][1:] == ["2"] * 2
    assert page.count("<img") == 9


def test_users_text_stays_text_in_the_page_the_terminal_and_the_csv(adabay, hostile):
    shown = NAME.replace("\x1b", r"\x1b")
    assert adabay("report", hostile)[0] == 0
    page = hostile.with_suffix(".html").read_text()
    assert f"<h1>{html.escape(shown)}</h1>" in page
    assert not re.search("<script|<img src=x|\x1b|https?:|url\\(|@import", page)
    assert all(link.startswith("data:") for link in re.findall('(?:src|href)="([^"]*)', page))
    for files in ([hostile], [hostile, EXAMPLES / "adrenal.toml"]):
        out = adabay("evaluate", *files)[1]
        assert shown in out
        assert "\x1b" not in out
    row = list(csv.DictReader(io.StringIO(adabay("evaluate", hostile, "--csv")[1])))[1]
    assert row["title"] == row["scenario"] == f"'{shown}"


def test_a_simulated_report_is_made_again_by_the_command_that_it_gives(adabay, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a trial.toml").write_text(re.sub(r"\nalternative = \{.*", "", adabay("init", "tte")[1]))
    assert adabay("report", "a trial.toml", "--n-trials", 300)[0] == 0
    first = (tmp_path / "a trial.html").read_text()
    assert "The power curve" in first  # though no scenario has a benefit
    assert adabay(*shlex.split(html.unescape(re.search("<pre>adabay (.*?)</pre>", first)[1])))[0] == 0
    assert (tmp_path / "a trial.html").read_text() == first


@pytest.mark.parametrize("command", [["report", "{}", "-o"], ["evaluate", "{}", "--csv"], ["init", "binary", "-o"]])
def test_no_command_overwrites_an_input(adabay, hostile, command):
    before = hostile.read_text()
    (link := hostile.with_name("link.html")).symlink_to(hostile)
    for target in (hostile, link):
        status, _, err = adabay(*(item.format(hostile) for item in command), target)
        assert (status, hostile.read_text()) == (2, before)
        assert "--force" in err


def test_a_borrowed_prior_shows_both_its_sizes_and_the_peak_of_its_type_i_error(adabay, tmp_path):
    assert adabay("report", EXAMPLES / "borrowing.toml", "-o", tmp_path / "report.html")[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert [row[1] for row in cells(page, 'id="priors"')[-2:]] == ["25.8", "5.62"]
    assert worst(page) == pytest.approx((12.13, 0.49), abs=0.011)
    assert 'class="caution"' not in page


@pytest.mark.parametrize("name", ["a_null", "z_null"])
def test_the_worst_type_i_error_is_over_every_null_whatever_its_name(adabay, tmp_path, name):
    text = adabay("init", "count")[1]
    null = re.search(r"\nnull = \{(.*)\}", text)[1]
    (tmp_path / "t.toml").write_text(
        text.replace("\nnull =", f"\n{name} = {{{null}, dispersion = 1, follow_up = 1 }}\nnull =")
    )
    assert adabay("report", tmp_path / "t.toml")[0] == 0
    page = (tmp_path / "t.html").read_text()
    alphas = next(values for label, *values in cells(page, 'id="summary"') if "alpha" in label)
    overdispersed, plain = (float(alpha.split("%")[0]) for alpha in alphas[:2])
    assert worst(page)[0] >= overdispersed > plain
