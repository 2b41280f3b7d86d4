"""Users' own words on figures: drawn as they are written, in a font that has their letters."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def literal(*texts: Text) -> None:
    """Keep `$` and `\\` from being read as mathematics, and add installed fonts for any missing letters."""
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    letters = {letter for letter in letters if not letter.isascii()}
    for text in texts:
        text.set(parse_math=False, usetex=False)
        if letters and (
            missing := letters - _letters_in_font(font_manager.findfont(text.get_fontproperties()), letters)
        ):
            text.set_fontfamily([*text.get_fontfamily(), *_families_with(frozenset(missing))])


def adds_only_truetype(figure: Figure) -> bool:
    """Whether the added fonts have TrueType outlines. Matplotlib would embed others as if they had."""
    added = {family for text in figure.findobj(Text) for family in text.get_fontfamily()[1:]}
    files = {font.fname for font in font_manager.fontManager.ttflist if font.name in added}
    tables = [font_manager.get_font(file).get_sfnt_table("maxp") for file in files]
    return all(table is not None and table["version"][0] == 1 for table in tables)


def _letters_in_font(path: str, letters: set[str] | frozenset[str]) -> set[str]:
    with suppress(OSError, RuntimeError):  # a font that has been removed, or is damaged
        font = font_manager.get_font(path)
        return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()


@lru_cache(maxsize=256)
def _families_with(letters: frozenset[str]) -> tuple[str, ...]:
    """Choose few fonts that between them have these letters. Matplotlib warns of any that none has."""
    best, most = "", set[str]()
    for family, path in _installed_fonts(letters):
        if len(found := _letters_in_font(path, letters)) > len(most):
            best, most = family, found
        if most == letters:
            return (best,)
    return (best, *_families_with(letters - most)) if most else ()


def _installed_fonts(letters: frozenset[str]) -> Iterator[tuple[str, str]]:
    """Yield each family and a file of it: first those that the settings name, then those without serifs."""
    _add_new_fonts()
    named = matplotlib.rcParams["font.sans-serif"]
    # Japan and China write some letters differently, and large families have a font for each.
    region = " JP" if any("\u3040" <= letter <= "\u30ff" for letter in letters) else " SC"
    fonts = {font.name: font.fname for font in font_manager.fontManager.ttflist if font.style == "normal"}
    for family in sorted(
        fonts, key=lambda name: (name not in named, "Sans" not in name, region not in name, name)
    ):
        # It has a box for every letter.
        if "lastresort" not in family.replace(" ", "").lower():
            yield family, fonts[family]


@cache
def _add_new_fonts() -> None:
    """Matplotlib lists the fonts once, so it does not know one that was installed to mend its boxes."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):  # such as a font of coloured pictures
            font_manager.fontManager.addfont(path)
