"""The edges that pass each of several cut-offs, in a map for each."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ...errors import InputError
from ...results.posterior import Posterior, edge_columns
from ..arguments import Panels, checked_fit, checked_panels, needs_page, page_for
from ..content.layers import drawable_edge_columns, edge_layer
from ..content.titles import small_print, title_with_warnings, wrapped
from ..drawing import legends
from ..drawing.fonts import literal
from ..drawing.map_axes import MapAxes
from ..drawing.style import LABEL_SIZE, TITLE_SIZE, VERMILION
from ..geometry.clipping import MapView
from ..options import ViewOptions, as_floats, with_options
from .edges import draw_outlines, lines_of

# In inches. A narrower panel's title takes two lines.
_NARROW_PANEL = 2.0
_MOST_PANELS = 12
_IN_PRIOR = "0.3"
# The default cut-offs are round numbers that leave about these shares of the edges.
_SHARES_LEFT = (0.75, 0.5, 0.25, 0.1)


@with_options(ViewOptions)
def plot_edge_panels(
    fit: Posterior,
    *,
    cutoffs: Sequence[float] | None = None,
    column: str | None = None,
    ax: Panels = None,
    title: str | None = None,
    **options: Unpack[ViewOptions],
) -> Figure:
    """Draw a map for each of several cut-offs, of the edges whose inclusion is above it.

    Much of inclusion is the shape of the graph. So an edge is grey if its prior inclusion is above the
    cut-off too, and orange if it took the ratings to raise it there.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned.
    cutoffs : sequence of float, optional
        Up to 12 rising probabilities. By default, round numbers that leave about three quarters, a half, a
        quarter and a tenth of the edges. Give your own to compare figures.
    column : str, optional
        The value that is cut, as for ``plot_edges``. The default is ``"inclusion"``, or ``"boundary"`` for a
        model with no spanning tree.
    ax : matplotlib.axes.Axes or sequence of Axes, optional
        One subplot to divide among the maps, or an Axes for each cut-off. By default a new pyplot figure is
        opened.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. In Jupyter, end the call with ``;``, or it shows twice.

    Raises
    ------
    InputError
        If the graph has no edges, or the column needs a spanning tree and the model has none.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)  # a simulated city
    >>> figure = mg.plot_edge_panels(fit, cutoffs=[0.4, 0.5])
    >>> figure.axes[1].get_title()
    'Above 0.5: ... of 1,595 edges'
    """
    column = drawable_edge_columns(checked_fit(fit))[0] if column is None else column
    layer = edge_layer(checked_fit(fit), column)
    if not len(values := layer.values):
        raise InputError("The graph has no edges to draw.")
    cuts = _round_cutoffs(values, column) if cutoffs is None else _checked_cutoffs(cutoffs, column)
    view, names = MapView(fit.data, options), [f"{cut:g}".replace("-", "\N{MINUS SIGN}") for cut in cuts]
    if needs_page(ax):
        ax = _grid(ax, len(cuts), view.frame.height_over_width)
    figure, axes = checked_panels(ax, names)
    prior = edge_columns(fit)["prior_inclusion"] if column == "inclusion" else np.full(len(values), -np.inf)
    gap = " " if min(axes[0].bbox.size) / figure.dpi > _NARROW_PANEL else "\n"
    for cut, name, panel in zip(cuts, names, axes, strict=True):
        map_ax = MapAxes(view, panel, footnotes=panel is axes[-1])
        draw_outlines(map_ax)
        lines, above = lines_of(map_ax, column), values > cut
        for kind, colour in ((above & (prior > cut), _IN_PRIOR), (above & (prior <= cut), VERMILION)):
            drawn = lines.take(kind[lines.edge])
            polylines, width = drawn.polylines(), 1.3 * map_ax.line_width
            map_ax.add_polylines(polylines, len(drawn.edge), color=colour, linewidth=width, zorder=2)
        map_ax.hatch_water("Water; no edges drawn")
        map_ax.add_overlay(names=panel is axes[-1])
        panel.set_title(f"Above {name}:{gap}{above.sum():,} of {len(values):,} edges", size=LABEL_SIZE, pad=3)

    labels = {VERMILION: "Above the cut-off"}
    if column == "inclusion":
        labels = {_IN_PRIOR: "Above it in the prior too", VERMILION: "Raised above it by the ratings"}
    page = axes[0].figure
    inches = page.bbox.width / page.dpi
    heading = title_with_warnings(layer.title if title is None else title, [fit], int(11 * inches))
    literal(page.suptitle(heading, size=TITLE_SIZE + 1))
    keys: dict[str, Artist] = {text: Line2D([], [], color=colour, lw=1.5) for colour, text in labels.items()}
    keys |= {str(key.get_label()): key for key in map_ax.handles}
    cut_value = f"Cut-offs are of the {layer.label[0].lower()}{layer.label[1:]}."
    note = wrapped(f"{cut_value} {view.frame.note} {small_print([fit])}".replace("  ", " "), int(17 * inches))
    legends.footer(page, keys, note, max(int(inches / 2.1), 1))
    return figure


def _round_cutoffs(values: NDArray[np.float64], column: str) -> NDArray[np.float64]:
    quantiles = np.quantile(values, 1 - np.array(_SHARES_LEFT))
    for step in (0.1, 0.05, 0.01):
        least = -1 if column == "lift" else step
        cuts = np.unique((np.round(quantiles / step) * step).clip(least, 1 - step).round(2)) + 0.0
        if len(cuts) == len(quantiles):
            break
    return cuts


def _checked_cutoffs(given: object, column: str) -> NDArray[np.float64]:
    cuts, least = np.atleast_1d(as_floats(given)), -1 if column == "lift" else 0
    sized = cuts.ndim == 1 and 1 <= len(cuts) <= _MOST_PANELS
    if not (sized and ((cuts >= least) & (cuts < 1)).all() and (np.diff(cuts) > 0).all()):
        raise InputError(
            f"cutoffs must be up to {_MOST_PANELS} rising numbers, from {least} to under 1, such as "
            f"[0.4, 0.6]; not {given!r}."
        )
    return cuts


def _grid(ax: Panels, count: int, shape: float) -> list[Axes]:
    """Edges need larger maps than colours do, so there are two in a row, or three if there are many."""
    shape = float(np.clip(shape, 0.3, 2))
    across = min(count, 2 if count in (2, 4) else 3)
    rows, width = -(-count // across), 3.9 / max(shape, 0.6) ** 0.5
    page = page_for(ax, (max(across * width, 4.6) + 0.3, rows * (width * shape + 0.3) + 1.4), maps_only=True)
    return [page.add_subplot(rows, across, i + 1) for i in range(count)]
