"""Maps of the graph: its edges' posterior, and the faults to look for before fitting."""

from typing import Any, Unpack

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...data.areal import ArealData, near_misses_of
from ...errors import counted
from ...results.fit import Fit
from ..arguments import checked_data, checked_fit
from ..content.colour_scales import Layer, styled
from ..content.layers import drawable_edge_columns, edge_layer
from ..drawing.map_axes import MOST_VECTORS, Sheet
from ..geometry.clipping import Plan
from ..geometry.edge_lines import Lines
from ..options import MapOptions, Place, with_options

# Okabe and Ito's colours.
_EDGE, _ISLAND, _NEAR_MISS = "#0072b2", "#e69f00", "#d55e00"
_COMPONENTS = ("#009e73", "#cc79a7", "#56b4e9", "#f0e442")
_MARK: dict[str, Any] = {"linestyle": "none", "markeredgecolor": "black", "markeredgewidth": 0.4, "zorder": 4}
_LEVELS = 255


@with_options(MapOptions, without=["per"])
def plot_edges(
    fit: Fit,
    *,
    column: str | None = None,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[MapOptions],
) -> Axes:
    """Draw each edge with width in proportion to its value: a boundary on the border, the rest across it.

    `column` is "inclusion", "prior_inclusion", "lift" or "boundary". The first three need a spanning tree,
    so the default is "inclusion" for models with one and "boundary" for others. The other options are
    `plot_posterior`'s.
    """
    column = drawable_edge_columns(checked_fit(fit))[0] if column is None else column
    layer = styled(edge_layer(checked_fit(fit), column), options)
    sheet = Sheet(Plan(fit.data, options), ax)
    _draw_outlines(sheet)
    lines = sheet.ground.borders if column == "boundary" else sheet.ground.links
    strokes, values = _strokes(lines.thinned(sheet.detail), layer)
    widest = max(abs(layer.low), abs(layer.high))
    per_value = 2.8 * sheet.stroke / widest
    drawn = sheet.add_strokes(
        strokes,
        len(lines.edge),
        array=values,
        cmap=layer.colours,
        norm=layer.norm,
        linewidths=per_value * np.minimum(np.abs(values), widest),
        zorder=2,
    )
    sheet.scale(drawn, layer)
    samples = (-0.8, -0.3, 0.3, 0.8) if layer.low < 0 else (0.25, 0.5, 1.0)
    # On a dense map the samples would be hairlines, and the colour bar has to serve alone.
    for value in (float(f"{share * widest:.2g}") for share in samples if sheet.stroke > 0.3):
        colour, label = layer.colours(layer.norm(value)), f"{value:g}".replace("-", "\N{MINUS SIGN}")
        sheet.key.append(Line2D([], [], color=colour, linewidth=per_value * abs(value), label=label))
    sheet.mute_water("Water; no edges drawn")
    note = "" if len(layer.values) else "The graph has no edges."
    return sheet.finish(layer.title if title is None else title, [fit], note=note)


def _strokes(lines: Lines, layer: Layer) -> tuple[list[Any], NDArray[np.float64]]:
    """Return strokes and their values, widest last. On large graphs, lines of one shade share a stroke."""
    of_line = layer.values[lines.edge]
    if len(of_line) <= MOST_VECTORS:
        order, single = np.argsort(np.abs(of_line), kind="stable"), lines.strokes(1)
        return [single[i] for i in order], of_line[order]
    step = (layer.high - layer.low) / _LEVELS
    levels = np.round(of_line / step)
    strokes, values = [], []
    for level in sorted(np.unique(levels), key=abs):
        alike = lines.take(levels == level).strokes()
        strokes += alike
        values += [level * step] * len(alike)
    return strokes, np.array(values)


@with_options(Place)
def plot_graph(
    data: ArealData | Fit, *, ax: Axes | None = None, title: str | None = None, **options: Unpack[Place]
) -> Axes:
    """Draw the neighbour graph, marking islands, smaller components, near misses and water.

    The options are `plot_posterior`'s.
    """
    data = checked_data(data)
    nug, misses = data.nug, near_misses_of(data)
    sheet = Sheet(Plan(data, options), ax)
    _draw_outlines(sheet)
    sheet.add_lines(nug.pairs, color=_EDGE, linewidth=0.55 * sheet.stroke, zorder=2)
    sheet.key.append(Line2D([], [], color=_EDGE, linewidth=1, label=f"Edges ({nug.n_edges:,})"))
    sheet.mute_water()
    _mark_components(sheet)
    _mark_islands(sheet)
    if len(misses):
        sheet.add_lines(misses, color=_NEAR_MISS, linewidth=1.3 * sheet.stroke, zorder=3)
        gaps = shapely.shortest_line(*sheet.ground.geometry.to_numpy()[misses.T])
        midpoints = shapely.get_coordinates(gaps).reshape(-1, 2, 2).mean(axis=1)
        _mark(sheet, midpoints, f"Near misses ({len(misses):,})", marker="X", color=_NEAR_MISS)
    if title is None:
        sizes = f"{counted(nug.n_units, 'unit')}, {counted(nug.n_components, 'component')}"
        title = f"{data.contiguity.capitalize()} graph: {sizes}"
    return sheet.finish(title, [data])


def _draw_outlines(sheet: Sheet) -> None:
    face = "none" if sheet.on_tiles else "0.975"
    sheet.add_units(facecolor=face, edgecolor="0.7", linewidth=0.3 * sheet.stroke)


def _mark_components(sheet: Sheet) -> None:
    """Tint every component but the largest, leaving islands to their own mark."""
    components = sheet.data.nug.components
    sizes = np.bincount(components)
    smaller = np.argsort(-sizes, kind="stable")[1 : (sizes > 1).sum()]
    for turn, colour in enumerate(_COMPONENTS[: len(smaller)]):
        members = np.isin(components, smaller[turn :: len(_COMPONENTS)])
        sheet.add_units(members, facecolor=colour, edgecolor="none", alpha=0.55)
        if len(smaller) <= len(_COMPONENTS):
            sheet.key.append(Patch(color=colour, alpha=0.55, label=f"Component of {members.sum():,} units"))
    if len(smaller) > len(_COMPONENTS):
        label = f"Smaller components, tinted ({len(smaller):,})"
        sheet.key.append(Patch(color=_COMPONENTS[0], alpha=0.55, label=label))


def _mark(sheet: Sheet, points: NDArray[np.float64], label: str, **style: Any) -> None:
    """Add marks of a fixed size, which show even where the units are too small to see."""
    style |= {"markersize": 6 if len(points) < 200 else 3, "rasterized": len(points) > MOST_VECTORS}
    sheet.key += sheet.ax.plot(*points.T, label=label, **style, **_MARK)


def _mark_islands(sheet: Sheet) -> None:
    islands, points = sheet.data.nug.islands, sheet.ground.points
    shown = np.isin(islands, sheet.frame.shown)
    if shown.any():
        sheet.add_units(sheet.data.nug.degrees == 0, facecolor=_ISLAND, edgecolor="none", alpha=0.5)
        _mark(sheet, points[islands[shown]], f"Islands ({shown.sum():,})", marker="o", color=_ISLAND)
    if not shown.all():
        _point_to(sheet, points[islands[~shown]])


def _point_to(sheet: Sheet, points: NDArray[np.float64]) -> None:
    """Put an arrow on the frame towards each of the islands beyond it."""
    low, high = np.reshape(sheet.frame.box, (2, 2))
    on_frame = np.clip(points, low, high)
    beyond = np.column_stack([low - points, points - high]) / np.tile(high - low, 2)
    for side, arrow in enumerate("<v>^"):
        if (here := beyond.argmax(axis=1) == side).any():
            sheet.ax.plot(
                *on_frame[here].T, marker=arrow, color=_ISLAND, markersize=8, clip_on=False, **_MARK
            )
    label = f"Islands beyond the frame ({len(points):,})"
    sheet.key.append(Line2D([], [], marker="<", color=_ISLAND, label=label, **_MARK))
