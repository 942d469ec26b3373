"""In Word, a negative number has a sign after which no line can break."""

import io
import re

import docx
import pytest

import adabay_core as ab
from adabay_report.document import Bullets, Code, Document, Heading, Paragraph, Table
from adabay_report.writers.word import as_word

M = "\N{MINUS SIGN}"
TRIAL = """
title = "Stored at -20 C"
[design]
endpoint = "continuous"
sigma = 1
n_per_look = [40]
alternative = "less"
[labels]
outcome = "change from day -1"
[prior]
default = { family = "normal", mean = 0, sd = 10 }
[decision]
efficacy = [{ threshold_prob = 0.975 }]
[scenarios]
null = { mu_c = 0, mu_t = 0 }
"dose -2" = { mu_c = 0, mu_t = -0.75 }
"""


def texts(file):
    cells = [cell.text for table in file.tables for row in table.rows for cell in row.cells]
    return [paragraph.text for paragraph in file.paragraphs if paragraph.text] + cells


@pytest.mark.parametrize(
    "expected",
    [
        f"{M}0.07912 to {M}0.006805",
        f"Normal({M}1, 2), [{M}.5,{M}inf], x={M}3 and <= {M}4",
        f"1.2e{M}05 and {M}3e{M}200",
        "IL-6, 2-5 mg, phase-2, type-1e-2x, 2020-01-02, 1 - p, --seed and -",
        f"Dose -1 has {M}1, but dose {M}1.5 is no name",
    ],
)
def test_only_the_signs_of_numbers_change(expected):
    text = expected.replace(M, "-")
    parts = [Code(text), Heading(text, 2), Paragraph(text), Bullets([text]), Table([text], [[text]], text)]
    file = docx.Document(io.BytesIO(as_word(Document("", "", parts, ["dose -1", "-1"]))))
    code, *others = texts(file)
    assert (code, [item.removeprefix("Table . ") for item in others]) == (text, [expected] * 6)


def test_a_report_keeps_the_users_names_and_design_file_as_typed(tmp_path):
    (tmp_path / "trial.toml").write_text(TRIAL)
    text = "\n".join(texts(docx.Document(ab.write_report(tmp_path / "trial.toml", tmp_path / "report.docx"))))
    assert TRIAL.strip() in text
    text = text.replace(TRIAL.strip(), "")
    assert f"mu_t = {M}0.75" in text
    assert set(re.findall(r"\w* ?(?<!\w)-\d+", text)) == {"at -20", "day -1", "dose -2"}
    assert not re.search(f"(at|day|dose) {M}(20|1|2)(?![.\\d])", text)
