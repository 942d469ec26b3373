"""Labels in any script, and of any length, leave a plot legible."""

import io
import warnings

import matplotlib
import polars as pl
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

import adabay_core as ab
from adabay_core.display import fonts
from adabay_core.display.wrapping import each_fitted, fitted, width_of
from designs import BINARY

CHINESE = "治疗组对照死亡率"
LONG = ("Death from any cause or admission to hospital for heart failure " * 2)[:118]


@pytest.fixture(scope="module")
def oc():
    return ab.evaluate_design(**BINARY)


def forget_fonts():
    fonts._installed.cache_clear()
    fonts.families_with.cache_clear()
    font_manager.fontManager._findfont_cached.cache_clear()


@pytest.fixture
def one_font(tmp_path, monkeypatch):
    """A machine whose only Chinese font was installed after matplotlib listed its fonts, beside a damaged one."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    pen.lineTo((500, 700))
    pen.lineTo((900, 0))
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "mark"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, CHINESE), "mark"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "mark": pen.glyph()})
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "mark"], (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Trial Hei", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "hei.ttf")
    (tmp_path / "damaged.ttf").write_bytes(b"not a font")
    own = [entry for entry in font_manager.fontManager.ttflist if entry.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(path) for path in tmp_path.glob("*.ttf")])
    forget_fonts()
    yield
    forget_fonts()


def drawn(plot):
    """At the size of a report's narrow figures. A missing character or a collapsed layout is a warning."""
    figure = Figure((4.9, 3.3), layout="constrained")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ax = plot(figure.subplots())
        figure.savefig(io.BytesIO(), format="png")
    box = figure.get_tightbbox()
    assert min(box.x0, box.y0, 4.9 - box.x1, 3.3 - box.y1) > -0.02
    assert min(ax.get_position().size) > 0.3
    return ax


def labelled_plots(oc, label):
    """Between them, these put a label along each axis, at the ticks and in the legend."""
    plan = BINARY["design"], BINARY["prior"], BINARY["decision"]
    grid = ab.evaluate_grid(*plan, {"theta_c": 0.3, "theta_t": [0.3, 0.5]})
    grid, rows = (frame.with_columns(effect_label=pl.lit(label)) for frame in (grid, ab.boundaries(*plan, control=0.3)))
    names = [f"{label} {number}" for number in range(9)]
    return [
        lambda ax: ab.plot_grid(dict.fromkeys(names, grid), ax),
        lambda ax: ab.plot_boundaries(rows, ax),
        lambda ax: ab.plot_comparison(dict.fromkeys(names[:3], dict.fromkeys(names[:2], oc)), ax),
    ]


@pytest.mark.parametrize("label", [LONG, "W" * 120, CHINESE, CHINESE * 15], ids=["words", "word", "chinese", "both"])
def test_a_label_is_drawn_in_a_font_that_has_it_and_leaves_room_for_the_plot(oc, one_font, label):
    for plot in labelled_plots(oc, label):
        drawn(plot)


def test_an_installed_font_follows_the_users_own(oc, one_font):
    with matplotlib.rc_context({"font.family": "serif"}):
        ax = drawn(lambda ax: ab.plot_comparison({CHINESE: oc}, ax))
    assert ax.get_xticklabels()[0].get_fontfamily() == ["serif", "Trial Hei"]
    assert ax.xaxis.label.get_fontfamily() == ["serif"]


def test_a_font_of_placeholders_is_not_taken_to_have_a_character(one_font):
    assert fonts.families_with(frozenset("薬")) == ()


def test_a_label_is_wrapped_whole_before_it_is_cut():
    assert fitted("Risk difference", 20, 1) == "Risk difference"
    assert fitted(LONG, 25, 3).replace("\n", " ") == LONG
    cut = fitted(f"{LONG}, P(best) 0.53", 25, 1)
    assert (cut[:10], cut[-12:], "..." in cut) == ("Death from", "P(best) 0.53", True)
    assert 22 < width_of(cut) <= 25


def test_labels_that_differ_only_where_they_are_cut_are_numbered():
    labels = each_fitted([f"{LONG} {dose} {LONG}" for dose in ("low", "high")], 20, 1)
    assert [label[-2:] for label in labels] == ["#1", "#2"]


def test_a_dollar_sign_is_never_parted_from_its_escape():
    assert "$" not in fitted(r"\$" * 200, 7, 3).replace(r"\$", "")
