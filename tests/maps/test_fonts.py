import io

import matplotlib
import pytest
from figures import quick_fit, town
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import mdgm_geo as mg
from mdgm_geo.figures.content.titles import wrapped

NAME = "ごみ垃圾"


@pytest.fixture
def family(request, tmp_path, monkeypatch):
    """Install the machine's only font for NAME, as the family that the test asks for."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((1000, 0))
    pen.closePath()
    glyphs, font = dict.fromkeys([".notdef", "peak"], pen.glyph()), FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, NAME), "peak"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": request.param, "styleName": "Regular", "psName": "Peaks"})
    font.setupOS2()
    font.setupPost()
    font.save(tmp_path / "peaks.ttf")
    known = [entry for entry in font_manager.fontManager.ttflist if "mpl-data" in entry.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", known)
    font_manager.fontManager.addfont(tmp_path / "peaks.ttf")
    return request.param


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("family", ["Peaks"], indirect=True)
def test_names_are_drawn_in_a_font_that_the_settings_name(family, monkeypatch):
    monkeypatch.setitem(matplotlib.rcParams, "font.sans-serif", ["DejaVu Sans", family])
    ids = [f"{NAME}{i}" for i in range(36)]
    fit = quick_fit(town(ids=ids, name=NAME), model="amrf", name=NAME)
    other = quick_fit(fit.data, model="amrf", name="plain")
    ax = mg.plot_observed(fit, extent=(0, 0, 2, 2), legend_label=NAME)
    assert ax.title.get_fontfamily()[-1] == family
    for drawn in (ax, mg.plot_parameters(fit, other), mg.plot_difference(fit, other)):
        drawn.figure.savefig(pdf := io.BytesIO(), format="pdf")
        assert b"Peaks" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("family", ["Yu Gothic"], indirect=True)
def test_a_usual_family_needs_no_setting_and_is_added_only_for_missing_letters(family, caplog):
    ax = mg.plot_observed(town(name=NAME))
    ax.figure.draw_without_rendering()
    assert ax.title.get_fontfamily()[-1] == family and "not found" not in caplog.text
    assert mg.plot_observed(town(name="déchets")).title.get_fontfamily() == ["sans-serif"]


@pytest.mark.parametrize("family", ["IPAexGothic"], indirect=True)
def test_a_letter_that_no_font_has_still_warns(family):
    with pytest.warns(UserWarning, match="Glyph 54620"):
        mg.plot_observed(town(name="한")).figure.savefig(io.BytesIO(), dpi=30)


def test_wide_letters_count_twice_in_a_lines_length():
    assert wrapped(NAME * 5, 20).split() == [(NAME * 5)[:10], (NAME * 5)[10:]]
