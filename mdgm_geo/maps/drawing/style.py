"""The sizes, colours and kind of Figure that all figures share."""

from threading import RLock
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .fonts import adds_only_truetype

TITLE_SIZE, LABEL_SIZE, SMALL_SIZE = 10.5, 9, 8
#: The small print.
FINE_SIZE, NOTE_COLOUR = 6.5, "0.35"
#: Okabe and Ito's colour-blind-safe set.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
BLUE, ORANGE, GREEN, PURPLE, SKY_BLUE, VERMILION, YELLOW = COLOURS[:7]


_SAVE_LOCK = RLock()


class PrintFigure(Figure):
    """Embeds TrueType fonts in a PDF, since journals refuse matplotlib's Type 3."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # A PdfPages writes its fonts on closing, and would by then disagree with its text about their type.
        truetype = not hasattr(fname, "get_pagecount") and adds_only_truetype(self)
        with _SAVE_LOCK, matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42} if truetype else {}):
            super().savefig(fname, **options)


def new_figure(width: float, height: float, *, maps_only: bool = False) -> Figure:
    """Open a pyplot figure, so that notebooks and `plt.show` find it."""
    import matplotlib.pyplot as plt

    # Uncompressed, the layout misjudges the margins of Axes with a fixed aspect, and can clip their text.
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06, compress=maps_only)
    return plt.figure(figsize=(width, height), layout=layout, FigureClass=PrintFigure)


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL_SIZE)
    ax.yaxis.get_offset_text().set_fontsize(SMALL_SIZE)
    ax.set_axisbelow(True)
