"""The sizes, colours, fonts and kind of Figure that all figures share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import RLock
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

TITLE_SIZE, LABEL_SIZE, SMALL_SIZE = 10.5, 9, 8
#: The small print.
FINE_SIZE, NOTE_COLOUR = 6.5, "0.35"
#: Okabe and Ito's colour-blind-safe set.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
BLUE, ORANGE, GREEN, PURPLE, SKY_BLUE, VERMILION, YELLOW = COLOURS[:7]
# The usual families of Linux, Windows and macOS for the scripts that matplotlib's own font lacks.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Noto Sans JP", "Noto Sans SC", "Noto Sans KR"),
    *("WenQuanYi Zen Hei", "IPAexGothic", "Droid Sans Fallback", "Noto Sans Devanagari", "Noto Sans Thai"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),
    *("Arial Unicode MS", "Hiragino Sans"),
)

_SAVE_LOCK = RLock()
_OPENER: ContextVar[Callable[..., Figure] | None] = ContextVar("opener", default=None)


class PrintFigure(Figure):
    """Embeds TrueType fonts in a PDF, since journals refuse matplotlib's Type 3."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # A PdfPages writes its fonts on closing, and would by then disagree with its text about their type.
        embeds_fonts = options.get("format") != "png" and not hasattr(fname, "get_pagecount")
        truetype = embeds_fonts and _adds_only_truetype(self)
        with _SAVE_LOCK, matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42} if truetype else {}):
            super().savefig(fname, **options)


def _layout(maps_only: bool) -> ConstrainedLayoutEngine:
    # Uncompressed, the layout misjudges the margins of Axes with a fixed aspect, and can clip their text.
    return ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06, compress=maps_only)


def new_figure(width: float, height: float, *, maps_only: bool = False) -> Figure:
    """Open a pyplot figure, so that notebooks and `plt.show` find it; unless inside `figures_from`."""
    if (opener := _OPENER.get()) is not None:
        return opener(width, height, maps_only=maps_only)
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout=_layout(maps_only), FigureClass=PrintFigure)


def file_figure(width: float, height: float, *, maps_only: bool = False) -> Figure:
    """Open a figure that pyplot never sees, so that it needs no display and is safe on any thread."""
    return PrintFigure((width, height), layout=_layout(maps_only))


@contextmanager
def figures_from(opener: Callable[..., Figure]) -> Iterator[None]:
    """Have the plot functions on this thread open their figures otherwise, as with `file_figure`."""
    token = _OPENER.set(opener)
    try:
        yield
    finally:
        _OPENER.reset(token)


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL_SIZE)
    ax.yaxis.get_offset_text().set_fontsize(SMALL_SIZE)
    ax.set_axisbelow(True)


def literal(*texts: Text) -> None:
    """Keep `$` and `\\` from being read as mathematics, and name fonts to fall back on for rare letters."""
    letters = {ord(x) for text in texts for x in text.get_text() if x.isprintable() and not x.isascii()}
    for text in texts:
        text.set(parse_math=False, usetex=False)
        if not letters:
            continue
        # Only where one is needed: some of these fonts cost a PDF its TrueType.
        font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        if not all(map(font.get_char_index, letters)):
            installed = set(font_manager.get_font_names())  # matplotlib logs a warning for any other
            names = [*matplotlib.rcParams["font.sans-serif"], *_FALLBACK_FONTS]
            text.set_fontfamily([*text.get_fontfamily(), *(name for name in names if name in installed)])


def _adds_only_truetype(figure: Figure) -> bool:
    """Whether the added fonts have TrueType outlines. Matplotlib would embed others as if they had."""
    added = {family for text in figure.findobj(Text) for family in text.get_fontfamily()[1:]}
    files = {font.fname for font in font_manager.fontManager.ttflist if font.name in added}
    tables = [font_manager.get_font(file).get_sfnt_table("maxp") for file in files]
    return all(table is not None and table["version"][0] == 1 for table in tables)
