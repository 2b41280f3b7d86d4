"""Random DAGs from the prior of each MDGM."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph

from ..errors import InputError
from .arguments import Graph, Seed, generator_for, ids_of, nug_of, weights_of, whole_number
from .dag import DAG
from .forest import draw_forest


def draw_spanning_tree(graph: Graph, *, seed: Seed = None, edge_weights: ArrayLike | None = None) -> DAG:
    """Draw a spanning tree of each component, directed away from a uniformly random root.

    This is MDGM-ST's prior. A tree's probability is proportional to the product of its edges' weights.

    Parameters
    ----------
    graph : ArealData or NUG
        The graph, or areal data that has one.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        Makes the draw repeatable. By default each call differs.
    edge_weights : array_like, optional
        A positive weight for each row of ``data.edges``, or of ``nug.pairs``. By default all are 1.

    Returns
    -------
    DAG
        Every unit but the roots has one parent.

    Raises
    ------
    InputError
        If ``edge_weights`` is not one positive, finite number for each edge, or the weights are so
        uneven that random walks cannot cross the graph.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> mg.graphs.draw_spanning_tree(mg.simulate.lattice(3, 3), seed=1)
    DAG(9 units, 8 arcs, 1 root)
    """
    parent, _ = draw_forest(nug_of(graph), generator_for("tree", seed), weights_of(edge_weights))
    child = np.flatnonzero(parent != np.arange(parent.size))
    return DAG(parent.size, np.column_stack([parent[child].astype(np.int64), child]), ids=ids_of(graph))


def draw_orientation(graph: Graph, *, seed: Seed = None) -> DAG:
    """Draw an acyclic orientation: direct every edge by a uniformly random ranking of the units.

    This is MDGM-AO's prior. It is not uniform over orientations, since some arise from more rankings than
    others.

    Parameters
    ----------
    graph : ArealData or NUG
        The graph, or areal data that has one.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        Makes the draw repeatable. By default each call differs.

    Returns
    -------
    DAG
        One arc for each edge, from the lower rank to the higher.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> len(mg.graphs.draw_orientation(mg.simulate.lattice(3, 3), seed=1).arcs)
    12
    """
    return directed_by_rank(graph, generator_for("orientation", seed).permutation(nug_of(graph).n_units))


def draw_rooted_dag(graph: Graph, *, seed: Seed = None, roots: ArrayLike | None = None) -> DAG:
    """Draw a DAG whose edges point away from one root in each component.

    This is MDGM-rooted's prior. In a unit's distance from the root, a shared border has length 1 and a corner
    2. An edge whose ends are equally far is dropped.

    Parameters
    ----------
    graph : ArealData or NUG
        The graph, or areal data that has one.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        Makes the draw repeatable. By default each call differs.
    roots : array_like of int, optional
        The roots' unit numbers, one in each component. By default they are uniformly random.

    Returns
    -------
    DAG
        Its arcs run from the nearer unit to the farther.

    Raises
    ------
    InputError
        If ``roots`` does not name exactly one unit in each component.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> queen = mg.simulate.lattice(2, 2, contiguity="queen")
    >>> mg.graphs.draw_rooted_dag(queen, roots=[0]).arcs.tolist()
    [[0, 1], [0, 2], [0, 3], [1, 3], [2, 3]]
    """
    nug = nug_of(graph)
    if roots is None:
        shuffled = generator_for("roots", seed).permutation(nug.n_units)
        chosen = shuffled[np.unique(nug.components[shuffled], return_index=True)[1]]
    else:
        chosen = np.array([whole_number("A root", r, 0, nug.n_units - 1) for r in np.ravel(roots)], int)
        if sorted(nug.components[chosen]) != list(range(nug.n_components)):
            raise InputError(f"roots must name one unit in each component; the graph has {nug.n_components}.")
    return directed_by_rank(
        graph, csgraph.dijkstra(nug.adjacency(1.0 + nug.corner), indices=chosen, min_only=True)
    )


def directed_by_rank(graph: Graph, rank: NDArray[np.int64] | NDArray[np.float64]) -> DAG:
    pairs = nug_of(graph).pairs
    difference = rank[pairs[:, 1]] - rank[pairs[:, 0]]
    return DAG(
        rank.size, np.concatenate([pairs[difference > 0], pairs[difference < 0, ::-1]]), ids=ids_of(graph)
    )
