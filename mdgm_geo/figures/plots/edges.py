"""Maps of the edges' posterior: as widths, or in a map for each of several cut-offs."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...errors import InputError
from ...posterior.draws import Floats
from ...posterior.posterior import Posterior
from ..content.columns import drawable_edge_columns, edge_layer
from ..content.layer import Layer, with_colour_options
from ..content.titles import with_minus
from ..drawing.map_axes import MOST_VECTORS, MapAxes
from ..drawing.page import Page, Panels
from ..drawing.style import LABEL_SIZE, VERMILION
from ..geometry.clipping import MapView
from ..geometry.edge_lines import Lines
from ..options import MapOptions, ViewOptions, as_floats, checked_fit, with_options

_SHADES = 255
# In inches. A narrower panel's title takes two lines.
_NARROW_PANEL = 2.0
_MOST_PANELS = 12
_IN_PRIOR = "0.3"
# The default cut-offs are round numbers that leave about these shares of the edges.
_SHARES_LEFT = (0.75, 0.5, 0.25, 0.1)


@with_options(MapOptions, without=["per"])
def plot_edges(
    fit: Posterior,
    *,
    column: str | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Map the graph's edges, each with a width in proportion to the size of its value.

    A boundary is drawn on the border that two units share. The other columns join a point inside each unit.
    The edges of units that are nearly all water are left out.

    Parameters
    ----------
    fit : Fit
        What ``fit`` or ``read_fit`` returned.
    column : str, optional
        What to map. The first three need a spanning tree, as ``mdgm-st`` and ``mdgm-graded`` have. The
        default is ``"inclusion"`` for those models, and ``"boundary"`` for the others.

        - ``"inclusion"``: the posterior probability that the edge is in the spanning tree.
        - ``"prior_inclusion"``: the same before any rating is seen; 1 for a bridge.
        - ``"lift"``: the first minus the second; blue where the ratings push the edge out of the tree.
        - ``"boundary"``: the probability that the two sides are in different classes. In the graded model,
          that their grades differ by more than the grades' standard deviation over the map.

    Returns
    -------
    matplotlib.axes.Axes
        The map. Save it with ``ax.figure.savefig``.

    Raises
    ------
    InputError
        If the column needs a spanning tree and the model has none.

    Notes
    -----
    Much of the inclusion map is the shape of the graph: a unit with two neighbours must use one of its two
    edges. Use ``"lift"`` to see what the ratings add, and ``"boundary"`` to see where the classes meet.
    Edges describe how one sample clusters, so a pattern in them is a hypothesis until independent data
    repeat it.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> fit = mg.fit(mg.datasets.load_example(), seed=1, progress=False)
    >>> ax = mg.plot_edges(fit, column="lift")
    >>> ax.get_title().splitlines()[0]
    'Edge lift for garbage'
    """
    checked_fit(fit)
    column = drawable_edge_columns(fit)[0] if column is None else column
    layer = with_colour_options(edge_layer(fit, column), options)
    map_ax, scale = MapAxes(MapView(fit.data, options), ax), layer.scale
    map_ax.outline_units()
    lines = _lines_of(map_ax, column)
    polylines, values = _polylines(lines, layer)
    widest = max(map(abs, scale.limits))
    per_value = 2.8 * map_ax.line_width / widest
    widths, norm = per_value * np.minimum(np.abs(values), widest), deepcopy(scale.norm)
    drawn = map_ax.add_polylines(
        polylines, len(lines.edge), array=values, cmap=scale.cmap, norm=norm, linewidths=widths, zorder=2
    )
    map_ax.add_colour_bar(drawn, layer)
    # On a dense map the samples would be hairlines, and the colour bar has to serve alone.
    if map_ax.line_width > 0.3:
        for share in (-0.8, -0.3, 0.3, 0.8) if scale.limits[0] < 0 else (0.25, 0.5, 1.0):
            value = float(f"{share * widest:.2g}")
            colour, label = scale.cmap(scale.norm(value)), with_minus(f"{value:g}")
            map_ax.handles.append(Line2D([], [], color=colour, linewidth=per_value * abs(value), label=label))
    map_ax.hatch_water("Water; no edges drawn")
    note = layer.note if len(layer.values) else "The graph has no edges."
    return map_ax.finish(layer.title if title is None else title, layer.caveats, note)


def _lines_of(map_ax: MapAxes, column: str) -> Lines:
    lines = map_ax.clipped.borders if column == "boundary" else map_ax.clipped.links
    return lines.simplified(map_ax.tolerance)


def _polylines(lines: Lines, layer: Layer) -> tuple[list[Floats], Floats]:
    """Return polylines and their values, widest last. On large graphs, lines of one shade share one."""
    of_line = layer.values[lines.edge]
    if len(of_line) <= MOST_VECTORS:
        order, single = np.argsort(np.abs(of_line), kind="stable"), lines.polylines(1)
        return [single[i] for i in order], of_line[order]
    step = np.ptp(layer.scale.limits) / _SHADES
    levels = np.round(of_line / step)
    polylines, values = [], []
    for level in sorted(np.unique(levels), key=abs):
        alike = lines.take(levels == level).polylines()
        polylines += alike
        values += [level * step] * len(alike)
    return polylines, np.array(values)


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
    checked_fit(fit)
    column = drawable_edge_columns(fit)[0] if column is None else column
    layer = edge_layer(fit, column)
    if not len(values := layer.values):
        raise InputError("The graph has no edges to draw.")
    cuts = _round_cutoffs(values, column) if cutoffs is None else _checked_cutoffs(cutoffs, column)
    labels, prior = {VERMILION: "Above the cut-off"}, np.full(len(values), -np.inf)
    if column == "inclusion":
        labels = {_IN_PRIOR: "Above it in the prior too", VERMILION: "Raised above it by the ratings"}
        prior = edge_layer(fit, "prior_inclusion").values
    view, names = MapView(fit.data, options), [with_minus(f"{cut:g}") for cut in cuts]
    # Edges need larger maps than colours do, so there are two in a row, or three if there are many.
    shape, across = (
        float(np.clip(view.frame.height_over_width, 0.3, 2)),
        2 if len(cuts) == 4 else min(len(cuts), 3),
    )
    width = 3.9 / max(shape, 0.6) ** 0.5
    page = Page(ax, names, across, (width, width * shape + 0.3), (0.3, 1.4), maps_only=True)
    gap = " " if min(page.axes[0].bbox.size) / page.figure.dpi > _NARROW_PANEL else "\n"
    for cut, name, panel in zip(cuts, names, page.axes, strict=True):
        map_ax = MapAxes(view, panel, footnotes=panel is page.axes[-1])
        map_ax.outline_units()
        lines, above = _lines_of(map_ax, column), values > cut
        for kind, colour in ((above & (prior > cut), _IN_PRIOR), (above & (prior <= cut), VERMILION)):
            drawn = lines.take(kind[lines.edge])
            polylines, width = drawn.polylines(), 1.3 * map_ax.line_width
            map_ax.add_polylines(polylines, len(drawn.edge), color=colour, linewidth=width, zorder=2)
        map_ax.hatch_water("Water; no edges drawn")
        map_ax.add_overlay(names=panel is page.axes[-1])
        panel.set_title(f"Above {name}:{gap}{above.sum():,} of {len(values):,} edges", size=LABEL_SIZE, pad=3)
    keys = [Line2D([], [], color=colour, lw=1.5, label=text) for colour, text in labels.items()]
    note = f"Cut-offs are of the {layer.label[0].lower()}{layer.label[1:]}."
    title = layer.title if title is None else title
    return page.finish(title, layer.caveats, [*keys, *map_ax.handles], note, view.frame.note)


def _round_cutoffs(values: Floats, column: str) -> Floats:
    quantiles = np.quantile(values, 1 - np.array(_SHARES_LEFT))
    for step in (0.1, 0.05, 0.01):
        least = -1 if column == "lift" else step
        cuts = np.unique((np.round(quantiles / step) * step).clip(least, 1 - step).round(2)) + 0.0
        if len(cuts) == len(quantiles):
            break
    return cuts


def _checked_cutoffs(given: object, column: str) -> Floats:
    cuts, least = np.atleast_1d(as_floats(given)), -1 if column == "lift" else 0
    sized = cuts.ndim == 1 and 1 <= len(cuts) <= _MOST_PANELS
    if not (sized and ((cuts >= least) & (cuts < 1)).all() and (np.diff(cuts) > 0).all()):
        raise InputError(
            f"cutoffs must be up to {_MOST_PANELS} rising numbers, from {least} to under 1, such as "
            f"[0.4, 0.6]; not {given!r}."
        )
    return cuts
