"""Counts of DAGs, each edge's share of the trees, and the cost of drawing one."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from ..errors import InputError
from . import resistance
from .arguments import Graph, nug_of, weights_of
from .nug import NUG, first_units

_MOST_BLOCK_UNITS = 16


def prior_inclusion(graph: Graph, *, edge_weights: ArrayLike | None = None) -> NDArray[np.float64]:
    """Return each edge's prior probability of being in the spanning tree.

    It is the edge's weight times its effective resistance. The result is exact on any graph of up to 60,000
    edges, and on maps of up to 1,100,000. Otherwise it is estimated from prior trees, with a standard error
    under 0.02.

    Parameters
    ----------
    graph : ArealData or NUG
        The graph, or areal data that has one.
    edge_weights : array_like, optional
        A positive weight for each row of ``data.edges``, or of ``nug.pairs``. By default all are 1.

    Returns
    -------
    numpy.ndarray
        One probability for each edge, in the order of ``data.edges``.

    Raises
    ------
    InputError
        If ``edge_weights`` is not one positive, finite number for each edge.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> triangle = mg.graphs.NUG(3, [(0, 1), (0, 2), (1, 2)])
    >>> mg.graphs.prior_inclusion(triangle, edge_weights=[1, 1, 2]).round(2).tolist()
    [0.6, 0.6, 0.8]
    """
    return resistance.prior_inclusion(nug_of(graph), weights_of(edge_weights))


def log_spanning_tree_count(graph: Graph) -> float:
    """Return the natural logarithm of the number of spanning trees.

    Parameters
    ----------
    graph : ArealData or NUG
        The graph, or areal data that has one.

    Returns
    -------
    float
        The logarithm, summed over components.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> import math
    >>> round(math.exp(mg.graphs.log_spanning_tree_count(mg.simulate.lattice(3, 3))))
    192
    """
    return math.fsum(np.log(np.abs(_grounded_laplacian(nug_of(graph))[0].U.diagonal())))


def mean_hitting_time(graph: Graph) -> float:
    """Return the mean number of steps that a random walk takes from one unit to another.

    Both units are drawn from the walk's stationary distribution, which makes this Kemeny's constant. The cost
    of drawing a spanning tree by Wilson's algorithm is proportional to it.

    Parameters
    ----------
    graph : ArealData or NUG
        The graph, or areal data that has one.

    Returns
    -------
    float
        The mean, summed over components. An island adds 0.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> round(mg.graphs.mean_hitting_time(mg.simulate.lattice(2, 2)), 6)
    2.5
    """
    nug = nug_of(graph)
    return math.fsum(_weighted_variances(nug, nug.degrees.astype(float)))


def mean_intrinsic_variances(nug: NUG) -> NDArray[np.float64]:
    """By component, the mean variance of an intrinsic autoregression that sums to zero; 0 for an island."""
    return _weighted_variances(nug, np.ones(nug.n_units)) / np.bincount(nug.components)


def _weighted_variances(nug: NUG, weights: NDArray[np.float64]) -> NDArray[np.float64]:
    if not nug.n_edges:
        return np.zeros(nug.n_components)
    factors, free = _grounded_laplacian(nug)
    # With G the inverse of the grounded Laplacian and w the weights, it is trace(G W) - w' G w / sum(w) in
    # each component. The trace is the derivative of log det(L + s W) at 0, and an imaginary s gives that
    # to full precision from one sparse factorisation.
    perturbation = 1e-30
    perturbed = _grounded_laplacian(nug, 1j * perturbation * weights)[0]
    pivots = perturbed.U.diagonal()[perturbed.perm_c]
    volumes = np.bincount(nug.components, weights)[nug.components[free]]
    parts = pivots.imag / pivots.real / perturbation - weights[free] * factors.solve(weights[free]) / volumes
    return np.bincount(nug.components[free], parts, nug.n_components).astype(float)


def _grounded_laplacian(nug: NUG, added: ArrayLike = 0.0) -> tuple[SuperLU, NDArray[np.intp]]:
    """Factorise the Laplacian, with this added to its diagonal, without one unit of each component."""
    free = np.delete(np.arange(nug.n_units), first_units(nug))
    laplacian = sparse.diags_array(nug.degrees + np.asarray(added)) - nug.adjacency()
    return resistance.symmetric_lu(laplacian.tocsr()[free][:, free].tocsc()), free


def acyclic_orientation_count(graph: Graph) -> int:
    """Count the ways to direct every edge without making a cycle.

    Parameters
    ----------
    graph : ArealData or NUG
        The graph, or areal data that has one.

    Returns
    -------
    int
        The exact number.

    Raises
    ------
    InputError
        If a biconnected block has more than 16 units, since the time grows exponentially.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> mg.graphs.acyclic_orientation_count(mg.simulate.lattice(2, 2))
    14
    """
    import networkx as nx

    whole = nx.Graph(nug_of(graph).pairs.tolist())
    # No cycle passes through a cut vertex, so the blocks between them are oriented independently.
    blocks = list(nx.biconnected_components(whole))
    if (largest := max(map(len, blocks), default=0)) > _MOST_BLOCK_UNITS:
        raise InputError(
            f"Counting acyclic orientations takes exponential time, so it stops at biconnected blocks of "
            f"{_MOST_BLOCK_UNITS} units; this graph has one of {largest:,}. Count a smaller graph."
        )
    count = 1
    for block in blocks:
        bit = {unit: 1 << at for at, unit in enumerate(block)}
        count *= _count_orientations([sum(bit.get(other, 0) for other in whole[unit]) for unit in block])
    return count


def _count_orientations(neighbours: list[int]) -> int:
    """Count by inclusion and exclusion over the units with no parent. Sets of units are bit masks."""

    @cache
    def count(units: int) -> int:
        total = 0 if units else 1
        # Each entry: an independent set so far, the units that could still join it, and the next sign.
        pending = [(0, units, 1)]
        while pending:
            sources, candidates, sign = pending.pop()
            while candidates:
                unit = candidates.bit_length() - 1
                candidates ^= 1 << unit
                total += sign * count(units ^ sources ^ (1 << unit))
                pending.append((sources | 1 << unit, candidates & ~neighbours[unit], -sign))
        return total

    return count((1 << len(neighbours)) - 1)
