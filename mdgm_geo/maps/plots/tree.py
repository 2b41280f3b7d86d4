"""One spanning tree or DAG, drawn on the map."""

from typing import NamedTuple, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...data.areal import ArealData
from ...errors import InputError, counted
from ...graphs.arguments import Seed, generator_for
from ...graphs.dag import DAG, is_weakly_compatible
from ...graphs.draw import draw_orientation, draw_rooted_dag, draw_spanning_tree
from ...results.posterior import Posterior
from ...results.posterior_tree import draw_posterior_tree
from ..arguments import checked_data
from ..content.colour_scales import truncated_colormap
from ..content.titles import class_noun, lasting_subject, of_fit
from ..drawing.map_axes import MOST_VECTORS, MapAxes
from ..drawing.style import BLUE, VERMILION, YELLOW
from ..geometry.clipping import MapView
from ..geometry.edge_lines import Lines
from ..options import ViewOptions, with_options
from .edges import draw_outlines

_DAG_PRIORS = {
    "mdgm-ao": ("An acyclic orientation", draw_orientation),
    "mdgm-rooted": ("A rooted DAG", draw_rooted_dag),
}
_CLASS_TINTS = truncated_colormap("YlOrBr", 0.02, 0.42)
_ARC = "0.15"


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

        - A fit of ``mdgm-st`` or ``mdgm-graded``: a tree from the posterior, over the units' classes in the
          same draw. It is drawn anew from one of the fit's kept fields, as a fit keeps no tree.
        - A fit of ``mdgm-ao`` or ``mdgm-rooted``: a DAG from that model's prior, as a fit keeps none.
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
    data = checked_data(source)
    shown = _drawn(source, seed) if dag is None else _given(dag, data, seed)
    map_ax = MapAxes(MapView(data, options), ax)
    arcs, field = shown.dag.arcs, shown.field
    edge = data.nug.find_edges(arcs[:, 0], arcs[:, 1])
    if isinstance(source, Posterior) and field is not None:
        _tint_classes(map_ax, source, field)
    else:
        draw_outlines(map_ax)
    # Most neighbours differ by a grade or so, so only classes have crossings that are worth marking.
    has_classes = field is not None and isinstance(source, Posterior) and not source.model_class.graded
    crosses = np.not_equal(*field[arcs.T]) if has_classes and field is not None else np.zeros(len(arcs), bool)
    for kind, colour, label in [
        ((edge >= 0) & ~crosses, _ARC, "Parent to child, in one class" if has_classes else "Parent to child"),
        (crosses, BLUE, "From one class to another"),
        (edge < 0, VERMILION, "Between units that are not neighbours"),
    ]:
        if kind.any():
            _draw_arrows(map_ax, _ends(map_ax, arcs[kind]), colour, len(arcs) <= MOST_VECTORS)
            map_ax.handles.append(Line2D([], [], color=colour, lw=1.2, label=f"{label} ({kind.sum():,})"))
    _mark_roots(map_ax, shown.dag.roots)
    map_ax.hatch_water("Water; no arcs drawn")
    sources = [data if field is None else source]
    return map_ax.finish(f"{shown.heading if title is None else title}\n{shown.origin}", sources)


def _given(dag: DAG, data: ArealData, seed: Seed) -> _Shown:
    if not isinstance(dag, DAG):
        raise InputError(f"dag must be a mg.graphs.DAG, not a {type(dag).__name__}.")
    if seed is not None:
        raise InputError("seed chooses a draw, and with dag nothing is drawn. Give one or the other.")
    is_weakly_compatible(dag, data)  # it refuses a DAG of other units
    heading = f"{counted(len(dag.arcs), 'arc')} on {counted(dag.n_units, 'unit')}"
    return _Shown(dag, heading, "Your own DAG, as given")


def _drawn(source: Posterior | ArealData, seed: Seed) -> _Shown:
    from_prior = "One draw from the prior, which uses no ratings"
    if not isinstance(source, Posterior):
        return _Shown(draw_spanning_tree(source, seed=seed), "A spanning tree", from_prior)
    seed = source.settings["seed"] if seed is None else seed
    if source.model_class.has_tree:
        tree, field = draw_posterior_tree(source, generator_for("posterior tree", seed))
        heading = of_fit(f"A spanning tree for {lasting_subject(source)}", source)
        return _Shown(tree, heading, "One draw from the posterior", field)
    if source.model not in _DAG_PRIORS:
        raise InputError(
            f"{source.model_label} has no tree or DAG to draw: it uses the undirected graph, which "
            "plot_graph shows. For a tree, fit model 'mdgm-st' (--model mdgm-st)."
        )
    noun, draw = _DAG_PRIORS[source.model]
    return _Shown(draw(source.data, seed=seed), f"{noun} of {source.model_label}", from_prior)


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
