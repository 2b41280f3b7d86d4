"""Maps of the graph: its edges' posterior, and the faults to look for before fitting."""

from typing import Any, Unpack

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...data.areal import ArealData
from ...errors import counted
from ...results.posterior import Posterior
from ..arguments import checked_data, checked_fit
from ..content.colour_scales import Layer, with_colour_options
from ..content.layers import drawable_edge_columns, edge_layer
from ..drawing.map_axes import MOST_VECTORS, MapAxes
from ..drawing.style import BLUE, GREEN, ORANGE, PURPLE, SKY_BLUE, VERMILION, YELLOW
from ..geometry.clipping import MapView
from ..geometry.edge_lines import Lines
from ..options import MapOptions, ViewOptions, with_options

_EDGE, _ISLAND, _NEAR_MISS = BLUE, ORANGE, VERMILION
_COMPONENTS = (GREEN, PURPLE, SKY_BLUE, YELLOW)
_MARK: dict[str, Any] = {"linestyle": "none", "markeredgecolor": "black", "markeredgewidth": 0.4, "zorder": 4}
_SHADES = 255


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
    map_ax = MapAxes(MapView(fit.data, options), ax)
    draw_outlines(map_ax)
    lines = lines_of(map_ax, column)
    polylines, values = _polylines(lines, layer)
    widest = max(abs(layer.low), abs(layer.high))
    per_value = 2.8 * map_ax.line_width / widest
    drawn = map_ax.add_polylines(
        polylines,
        len(lines.edge),
        array=values,
        cmap=layer.colours,
        norm=layer.norm,
        linewidths=per_value * np.minimum(np.abs(values), widest),
        zorder=2,
    )
    map_ax.add_colour_bar(drawn, layer)
    samples = (-0.8, -0.3, 0.3, 0.8) if layer.low < 0 else (0.25, 0.5, 1.0)
    # On a dense map the samples would be hairlines, and the colour bar has to serve alone.
    for value in (float(f"{share * widest:.2g}") for share in samples if map_ax.line_width > 0.3):
        colour, label = layer.colours(layer.norm(value)), f"{value:g}".replace("-", "\N{MINUS SIGN}")
        map_ax.handles.append(Line2D([], [], color=colour, linewidth=per_value * abs(value), label=label))
    map_ax.hatch_water("Water; no edges drawn")
    note = "" if len(layer.values) else "The graph has no edges."
    return map_ax.finish(layer.title if title is None else title, [fit], note=note)


def lines_of(map_ax: MapAxes, column: str) -> Lines:
    lines = map_ax.clipped.borders if column == "boundary" else map_ax.clipped.links
    return lines.simplified(map_ax.tolerance)


def _polylines(lines: Lines, layer: Layer) -> tuple[list[NDArray[np.float64]], NDArray[np.float64]]:
    """Return polylines and their values, widest last. On large graphs, lines of one shade share one."""
    of_line = layer.values[lines.edge]
    if len(of_line) <= MOST_VECTORS:
        order, single = np.argsort(np.abs(of_line), kind="stable"), lines.polylines(1)
        return [single[i] for i in order], of_line[order]
    step = (layer.high - layer.low) / _SHADES
    levels = np.round(of_line / step)
    polylines, values = [], []
    for level in sorted(np.unique(levels), key=abs):
        alike = lines.take(levels == level).polylines()
        polylines += alike
        values += [level * step] * len(alike)
    return polylines, np.array(values)


@with_options(ViewOptions)
def plot_graph(
    data: ArealData | Posterior,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[ViewOptions],
) -> Axes:
    """Draw the neighbour graph, with the faults to look for before fitting.

    Components other than the largest are tinted. An orange dot is an island, and an orange arrow on the
    frame points to one beyond it. A cross marks a near miss: two units that almost share a border but are
    not neighbours. A hatched unit is nearly all water.

    Parameters
    ----------
    data : ArealData or Fit
        What ``load`` returned, or a fit of it.

    Returns
    -------
    matplotlib.axes.Axes
        The map. Save it with ``ax.figure.savefig``.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> ax = mg.plot_graph(mg.simulate.lattice(3, 4))
    >>> ax.get_title().splitlines()[0]
    'Rook graph: 12 units, 1 component'
    """
    data = checked_data(data)
    nug, misses = data.nug, data.near_misses
    map_ax = MapAxes(MapView(data, options), ax)
    draw_outlines(map_ax)
    map_ax.add_lines(nug.pairs, color=_EDGE, linewidth=0.55 * map_ax.line_width, zorder=2)
    map_ax.handles.append(Line2D([], [], color=_EDGE, linewidth=1, label=f"Edges ({nug.n_edges:,})"))
    map_ax.hatch_water()
    _mark_components(map_ax)
    _mark_islands(map_ax)
    if len(misses):
        map_ax.add_lines(misses, color=_NEAR_MISS, linewidth=1.3 * map_ax.line_width, zorder=3)
        gaps = shapely.shortest_line(*map_ax.clipped.geometry.to_numpy()[misses.T])
        midpoints = shapely.get_coordinates(gaps).reshape(-1, 2, 2).mean(axis=1)
        _mark(map_ax, midpoints, f"Near misses ({len(misses):,})", marker="X", color=_NEAR_MISS)
    if title is None:
        sizes = f"{counted(nug.n_units, 'unit')}, {counted(nug.n_components, 'component')}"
        title = f"{data.contiguity.capitalize()} graph: {sizes}"
    return map_ax.finish(title, [data])


def draw_outlines(map_ax: MapAxes) -> None:
    face = "none" if map_ax.on_tiles else "0.975"
    map_ax.add_units(facecolor=face, edgecolor="0.7", linewidth=0.3 * map_ax.line_width)


def _mark_components(map_ax: MapAxes) -> None:
    """Tint every component but the largest, leaving islands to their own mark."""
    components = map_ax.data.nug.components
    sizes = np.bincount(components)
    smaller = np.argsort(-sizes, kind="stable")[1 : (sizes > 1).sum()]
    for turn, colour in enumerate(_COMPONENTS[: len(smaller)]):
        members = np.isin(components, smaller[turn :: len(_COMPONENTS)])
        map_ax.add_units(members, facecolor=colour, edgecolor="none", alpha=0.55)
        if len(smaller) <= len(_COMPONENTS):
            map_ax.handles.append(
                Patch(color=colour, alpha=0.55, label=f"Component of {members.sum():,} units")
            )
    if len(smaller) > len(_COMPONENTS):
        label = f"Smaller components, tinted ({len(smaller):,})"
        map_ax.handles.append(Patch(color=_COMPONENTS[0], alpha=0.55, label=label))


def _mark(map_ax: MapAxes, points: NDArray[np.float64], label: str, marker: str, color: str) -> None:
    """Add marks of a fixed size, which show even where the units are too small to see."""
    size, many = 6 if len(points) < 200 else 3, len(points) > MOST_VECTORS
    map_ax.handles += map_ax.ax.plot(
        *points.T, label=label, marker=marker, color=color, markersize=size, rasterized=many, **_MARK
    )


def _mark_islands(map_ax: MapAxes) -> None:
    islands, points = map_ax.data.nug.islands, map_ax.clipped.points
    shown = np.isin(islands, map_ax.frame.shown)
    if shown.any():
        map_ax.add_units(map_ax.data.nug.degrees == 0, facecolor=_ISLAND, edgecolor="none", alpha=0.5)
        _mark(map_ax, points[islands[shown]], f"Islands ({shown.sum():,})", marker="o", color=_ISLAND)
    if not shown.all():
        _arrows_to_islands(map_ax, points[islands[~shown]])


def _arrows_to_islands(map_ax: MapAxes, points: NDArray[np.float64]) -> None:
    """Put an arrow on the frame towards each of the islands beyond it."""
    low, high = np.reshape(map_ax.frame.box, (2, 2))
    on_frame = np.clip(points, low, high)
    beyond = np.column_stack([low - points, points - high]) / np.tile(high - low, 2)
    for side, arrow in enumerate("<v>^"):
        if (here := beyond.argmax(axis=1) == side).any():
            map_ax.ax.plot(
                *on_frame[here].T, marker=arrow, color=_ISLAND, markersize=8, clip_on=False, **_MARK
            )
    label = f"Islands beyond the frame ({len(points):,})"
    map_ax.handles.append(Line2D([], [], marker="<", color=_ISLAND, label=label, **_MARK))
