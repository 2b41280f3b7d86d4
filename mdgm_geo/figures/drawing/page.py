"""What surrounds every figure: room for its panels, its title above, and its key and small print below."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ...errors import InputError
from ..content.titles import Caveats, wrapped
from .style import FINE_SIZE, NOTE_COLOUR, SMALL_SIZE, TITLE_SIZE, literal, new_figure

#: The `ax=` of a figure with panels: one Axes to divide among them, or a list or array with one for each.
Panels = Axes | Sequence[Axes] | np.ndarray | None

# In inches. A narrower page has no room for its title.
_LEAST_WIDTH = 4.9


class Page:
    """An Axes for each named panel: the user's own, or a grid with `across` in a row.

    A new figure has the inches of a `panel` for each, and a `margin` for the words around them. `ratios` are
    the relative widths of the columns.

    Attributes:
        figure: the whole figure.
        sheet: the figure or subfigure that holds the panels; `width` and `height` are its inches.
    """

    def __init__(
        self,
        ax: Panels,
        names: Sequence[str],
        across: int,
        panel: tuple[float, float],
        margin: tuple[float, float] = (0, 0),
        *,
        ratios: Sequence[float] | None = None,
        maps_only: bool = False,
    ) -> None:
        if needs_page(ax):
            rows = math.ceil(len(names) / across)
            size = max(across * panel[0] + margin[0], _LEAST_WIDTH), rows * panel[1] + margin[1]
            sheet = page_for(ax, size, maps_only=maps_only)
            cells = sheet.add_gridspec(rows, across, width_ratios=ratios)
            ax = [sheet.add_subplot(cells[i]) for i in range(len(names))]
        self.figure, self.axes = checked_panels(ax, names)
        self.sheet = self.axes[0].figure
        self.width, self.height = np.divide(self.sheet.bbox.size, self.sheet.dpi)

    def finish(self, title: str, caveats: Caveats, keys: Sequence[Artist], *notes: str) -> Figure:
        """Add the title, one key under all the panels, and the small print under that."""
        add_heading(self.sheet, title, caveats)
        note = wrapped(" ".join(filter(None, [*notes, caveats.small_print])), int(17 * self.width))
        if keys or note:
            legend = self.sheet.legend(
                keys,
                [str(key.get_label()) for key in keys],
                loc="outside lower center",
                ncols=_columns(keys, int(16 * self.width)),
                title=note or None,
                fontsize=SMALL_SIZE,
                title_fontsize=FINE_SIZE,
                frameon=False,
            )
            legend.get_title().set(color=NOTE_COLOUR, multialignment="center")
            literal(legend.get_title(), *legend.get_texts())
            # A legend keeps its room in a layout, which loose text does not; but its title belongs last here.
            legend.get_children()[0].get_children().reverse()
        return self.figure


def add_heading(sheet: Figure | SubFigure, title: str, caveats: Caveats) -> None:
    """Put a title over several panels."""
    heading = caveats.heading(title, int(10 * sheet.bbox.width / sheet.dpi))
    literal(sheet.suptitle(heading, size=TITLE_SIZE + 1))


def finish_panel(
    ax: Axes,
    title: str,
    caveats: Caveats,
    keys: Sequence[Artist],
    notes: Sequence[str],
    inches: float,
    pad: float | None = None,
) -> Axes:
    """Give one Axes a title, and a key and `notes` below it, in lines that fit in this many inches.

    `pad` is the title's, in points.
    """
    literal(ax.set_title(caveats.heading(title, int(max(24, 12.5 * inches))), size=TITLE_SIZE, pad=pad))
    # A chart's go under the middle of its axis. A map has none, and its scale bar has the right corner.
    if ax.xaxis.get_visible():
        x, side, key_room = 0.5, "center", 17 * inches
        key_drop = note_drop = 21.0 + 12 * len(ax.get_xlabel().splitlines())
    else:
        x, side, key_room = 0, "left", 17 * (0.8 * inches - 0.4)
        key_drop, note_drop = 3.2, 15
    legend = None
    if keys:
        legend = ax.legend(
            handles=keys,
            loc="upper center" if x else "upper left",
            bbox_to_anchor=(x, 0),
            ncols=_columns(keys, int(key_room)),
            fontsize=SMALL_SIZE,
            frameon=False,
            borderpad=0.1,
            borderaxespad=key_drop / SMALL_SIZE,
            handlelength=1.8,
            columnspacing=1.2,
        )
        literal(*legend.get_texts())
    if notes := [note for note in notes if note]:
        room = int(max(30, 19 * inches))
        lines = [" ".join(notes)] if len(" ".join(notes)) <= room else notes
        small_print = ax.annotate(
            "\n".join(wrapped(line, room) for line in lines),
            (x, 0),
            (3, -3 if legend else -note_drop),
            xycoords=legend or "axes fraction",
            textcoords="offset points",
            ha=side,
            va="top",
            size=FINE_SIZE,
            color=NOTE_COLOUR,
            annotation_clip=False,
        )
        literal(small_print)
    return ax


def _columns(keys: Sequence[Artist], letters: int) -> int:
    """How many columns of a key fit in a line of this many letters."""
    lengths = [len(str(key.get_label())) + 7 for key in keys]
    return max(len(keys) if sum(lengths) <= letters else letters // max(lengths), 1)


def inches_of(ax: Axes) -> tuple[float, float]:
    """An Axes' width and height, before any layout."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return box.width / ax.figure.dpi, box.height / ax.figure.dpi


def needs_page(ax: Panels) -> bool:
    """Whether the panels have yet to be made, in a new figure or in the place of one Axes."""
    return ax is None or isinstance(ax, Axes)


def page_for(ax: Panels, size: tuple[float, float], *, maps_only: bool = False) -> Figure | SubFigure:
    """Return room for panels: a new figure of this size, or a subfigure that takes the place of `ax`."""
    if ax is None:
        return new_figure(*size, maps_only=maps_only)
    if not isinstance(ax, Axes) or (place := ax.get_subplotspec()) is None:
        raise InputError("Only a subplot can be divided into panels. Make ax with plt.subplots.")
    parent = ax.figure
    ax.remove()
    return parent.add_subfigure(place)


def checked_panels(ax: Panels, names: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """Return the user's Axes, one for each named panel, and their figure."""
    axes = list(np.asarray(ax, object).ravel())
    if len(axes) != len(names) or not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"ax needs a list of {len(names)} Axes, one each for {', '.join(names)}.")
    return axes[0].figure.figure, axes
