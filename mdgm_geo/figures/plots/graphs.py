"""Graphs on the map: the neighbours, with the faults to look for before fitting, and one tree or DAG."""

from typing import Any, NamedTuple, Unpack

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...data.areal import ArealData
from ...errors import InputError, counted
from ...graphs.arguments import Seed
from ...graphs.dag import DAG, is_weakly_compatible
from ...graphs.draw import draw_spanning_tree
from ...posterior.posterior import Posterior
from ...posterior.tree_draws import draw_posterior_dag
from ..content.colour_scales import truncated_colormap
from ..content.titles import Caveats, class_noun, is_graded, lasting_subject, of_fit
from ..drawing.map_axes import MOST_VECTORS, MapAxes
from ..drawing.style import BLUE, GREEN, ORANGE, PURPLE, SKY_BLUE, VERMILION, YELLOW
from ..geometry.clipping import MapView
from ..geometry.edge_lines import Lines
from ..options import ViewOptions, checked_data, with_options

_EDGE, _ISLAND, _NEAR_MISS = BLUE, ORANGE, VERMILION
_COMPONENTS = (GREEN, PURPLE, SKY_BLUE, YELLOW)
_MARK: dict[str, Any] = {"linestyle": "none", "markeredgecolor": "black", "markeredgewidth": 0.4, "zorder": 4}
_DAG_NOUNS = {"mdgm-ao": "An acyclic orientation", "mdgm-rooted": "A rooted DAG"}
_CLASS_TINTS = truncated_colormap("YlOrBr", 0.02, 0.42)
_ARC = "0.15"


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
    map_ax.outline_units()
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
    return map_ax.finish(title, Caveats([data]))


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


class _Shown(NamedTuple):
    """`origin` says where the DAG came from, and stays under a title of the user's."""

    dag: DAG
    heading: str
    origin: str
    field: NDArray[np.uint8] | None = None


@with_options(ViewOptions)
def plot_tree(
    source: Posterior | ArealData,
    dag: DAG | None = None,
    *,
    seed: Seed = None,
    ax: Axes | None = None,
    title: str | None = None,
    **options: Unpack[ViewOptions],
) -> Axes:
    """Draw one spanning tree or DAG on the map, with an arrow from each parent to its child.

    An MDGM averages over very many such graphs, so one of them shows how the model works, and is no finding:
    the next draw is quite different. ``plot_edges`` maps the average. The title says where the graph is from.

    Parameters
    ----------
    source : Fit or ArealData
        Without ``dag``, this decides what is drawn.

        - A fit: the tree or DAG that ``Fit.draw_dag`` gives, over the units' classes in the same draw.
        - Data: a spanning tree from the prior.
    dag : mdgm_geo.graphs.DAG, optional
        Your own DAG on the same units. Arcs between units that are not neighbours get another colour.
    seed : int, optional
        Which draw to show. By default it is the fit's seed, and for data each call differs.

    Returns
    -------
    matplotlib.axes.Axes
        The map. Past 20,000 arcs it has lines in place of arrows.

    Raises
    ------
    InputError
        If the model has no DAG, as ``mrf`` and ``amrf`` have none, or if ``dag`` is of other units.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> town = mg.simulate.lattice(4, 4)
    >>> ax = mg.plot_tree(town, seed=1)
    >>> print(ax.get_title())
    A spanning tree
    One draw from the prior, which uses no ratings
    (simulated data)
    >>> ax = mg.plot_tree(town, mg.graphs.draw_rooted_dag(town, roots=[5]))
    """
    data, fit = checked_data(source), source if isinstance(source, Posterior) else None
    shown = _drawn(data, fit, seed) if dag is None else _given(dag, data, seed)
    map_ax, arcs, caveats = MapAxes(MapView(data, options), ax), shown.dag.arcs, Caveats([data])
    edge = data.nug.find_edges(arcs[:, 0], arcs[:, 1])
    crosses, within = np.zeros(len(arcs), bool), "Parent to child"
    if fit is None or shown.field is None:
        map_ax.outline_units()
    else:
        _tint_classes(map_ax, fit, shown.field)
        caveats = Caveats([fit])
        # Most neighbours differ by a grade or so, so only classes have crossings that are worth marking.
        if not is_graded(fit):
            crosses, within = np.not_equal(*shown.field[arcs.T]), "Parent to child, in one class"
    for kind, colour, label in [
        ((edge >= 0) & ~crosses, _ARC, within),
        (crosses, BLUE, "From one class to another"),
        (edge < 0, VERMILION, "Between units that are not neighbours"),
    ]:
        if kind.any():
            _draw_arrows(map_ax, _ends(map_ax, arcs[kind]), colour, len(arcs) <= MOST_VECTORS)
            map_ax.handles.append(Line2D([], [], color=colour, lw=1.2, label=f"{label} ({kind.sum():,})"))
    _mark_roots(map_ax, shown.dag.roots)
    map_ax.hatch_water("Water; no arcs drawn")
    return map_ax.finish(f"{shown.heading if title is None else title}\n{shown.origin}", caveats)


def _given(dag: DAG, data: ArealData, seed: Seed) -> _Shown:
    if not isinstance(dag, DAG):
        raise InputError(f"dag must be a mg.graphs.DAG, not a {type(dag).__name__}.")
    if seed is not None:
        raise InputError("seed chooses a draw, and with dag nothing is drawn. Give one or the other.")
    is_weakly_compatible(dag, data)  # it refuses a DAG of other units
    heading = f"{counted(len(dag.arcs), 'arc')} on {counted(dag.n_units, 'unit')}"
    return _Shown(dag, heading, "Your own DAG, as given")


def _drawn(data: ArealData, fit: Posterior | None, seed: Seed) -> _Shown:
    if fit is None:
        from_prior = "One draw from the prior, which uses no ratings"
        return _Shown(draw_spanning_tree(data, seed=seed), "A spanning tree", from_prior)
    dag, field, _ = draw_posterior_dag(fit, fit.settings["seed"] if seed is None else seed)
    heading = of_fit(f"{_DAG_NOUNS.get(fit.model, 'A spanning tree')} for {lasting_subject(fit)}", fit)
    return _Shown(dag, heading, "One draw from the posterior", field)


def _tint_classes(map_ax: MapAxes, fit: Posterior, field: NDArray[np.uint8]) -> None:
    tints = _CLASS_TINTS(np.linspace(0, 1, fit.classes), alpha=0.5 if map_ax.on_tiles else 1.0)
    faces = tints[field[map_ax.frame.shown]]
    map_ax.add_units(facecolor=faces, edgecolor="0.7", linewidth=0.2 * map_ax.line_width)
    words = ("Lower", "Higher") if fit.classes == 2 else ("Lowest", "Highest")
    for word, tint in zip(words, tints[[0, -1]], strict=True):
        label = f"{word} {class_noun(fit)} in this draw"
        map_ax.handles.append(Patch(facecolor=tint, edgecolor="0.7", linewidth=0.4, label=label))


def _ends(map_ax: MapAxes, arcs: NDArray[np.int64]) -> NDArray[np.float64]:
    """The ends of the arcs on land. None is cut short at a large unit, or a tree would look broken."""
    clipped = map_ax.clipped
    return clipped.points[arcs[(clipped.visible & ~clipped.is_water)[arcs].all(axis=1)]]


def _draw_arrows(map_ax: MapAxes, ends: NDArray[np.float64], colour: str, heads: bool) -> None:
    width = (0.6 if colour == _ARC else 0.9) * map_ax.line_width
    if not heads:
        map_ax.add_polylines(Lines.straight(ends).polylines(), len(ends), color=colour, lw=width, zorder=2)
    elif len(ends):
        map_ax.ax.quiver(
            *ends[:, 0].T,
            *(ends[:, 1] - ends[:, 0]).T,
            angles="xy",
            scale_units="xy",
            scale=1,
            units="inches",
            width=width / 72,
            headwidth=4.5,
            headlength=5.5,
            headaxislength=5,
            color=colour,
            zorder=2,
        )


def _mark_roots(map_ax: MapAxes, roots: NDArray[np.intp]) -> None:
    size = 11 if len(roots) <= 10 else float(np.clip(7 * map_ax.line_width, 1, 11))
    map_ax.handles += map_ax.ax.plot(
        *map_ax.clipped.points[roots[map_ax.clipped.visible[roots]]].T,
        "*",
        color=YELLOW,
        markeredgecolor="black",
        markeredgewidth=size / 22,
        markersize=size,
        rasterized=len(roots) > MOST_VECTORS,
        label=f"Root: no parent ({len(roots):,})",
        zorder=4,
    )
