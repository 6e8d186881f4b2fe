"""Names in scripts that matplotlib's own font lacks."""

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from tsloom.common import fonts
from tsloom.common.canvas import drawing


@pytest.fixture
def install(monkeypatch, tmp_path):
    """Makes a machine whose only font, beside matplotlib's own, has these letters."""
    with drawing(1):
        import matplotlib
        from matplotlib import font_manager

    manager, files = font_manager.fontManager, []
    own = [entry for entry in manager.ttflist if entry.fname.startswith(matplotlib.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)

    def install(letters):
        glyphs = {".notdef": TTGlyphPen(None).glyph()}
        for height, letter in enumerate(letters, 1):
            pen = TTGlyphPen(None)
            pen.moveTo((0, 0)), pen.lineTo((400, 300 * height)), pen.lineTo((800, 0)), pen.closePath()
            glyphs[f"uni{ord(letter):X}"] = pen.glyph()
        font = FontBuilder(1000)
        font.setupGlyphOrder([*glyphs])
        font.setupCharacterMap({ord(letter): f"uni{ord(letter):X}" for letter in letters})
        font.setupGlyf(glyphs)
        font.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
        font.setupHorizontalHeader(ascent=900, descent=-100)
        font.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
        font.setupOS2(), font.setupPost()
        font.save(file := tmp_path / "triangles.ttf")
        files.append(str(file))

    fonts._fallbacks.cache_clear()
    yield install
    fonts._fallbacks.cache_clear()


def picture(name, where):
    with drawing(1, width=2, height=1) as canvas:
        (axes,) = canvas.axes
        if where == "title":
            axes.set_title(name)
        elif where == "tick":
            axes.set_xticks([0.5], [name])
        else:
            axes.plot([0], label=name)
            canvas.legend(axes)
    return canvas.png


@pytest.mark.parametrize("where", ["title", "tick", "legend"])
def test_an_installed_font_draws_what_the_usual_one_lacks(install, where, capsys):
    install("東京")
    # As boxes, the two would look alike.
    assert len({picture(name, where) for name in ("東", "京", "Dong")}) == 3
    assert not capsys.readouterr().err


@pytest.mark.parametrize("where", ["title", "tick", "legend"])
def test_without_a_font_a_name_is_spelled_in_latin_letters(install, where, capsys):
    assert picture("Köln 東京", where) == picture("Köln DongJing", where)
    assert "No installed font can draw 'Köln 東京'" in capsys.readouterr().err
