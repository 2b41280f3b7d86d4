"""A spanning forest and its graph, as the arrays that kernels work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from .nug import NUG, frozen

Units = NDArray[np.uint32]


class Terrain(NamedTuple):
    """The graph as a walk needs it. Component c is `members[bounds[c]:bounds[c + 1]]`.

    `chances` holds, for each entry of `neighbours`, its edge's weight over the largest at its unit; it is
    None for equal weights, which compiles to a faster walk.
    """

    starts: Units
    neighbours: Units
    edge_of: Units
    chances: NDArray[np.float64] | None
    members: Units
    bounds: Units


class Forest(NamedTuple):
    """One rooted spanning tree per component.

    A root is its own `parent`. `link` is the edge to the parent, or the number of edges for a root. `order`
    lists parents before children, and so starts with the roots. `offer` is a uniform neighbour that nothing
    has used yet, and `offer_slot` its entry in `neighbours`.

    The rest is scratch space: `line` is a permutation of the units and `place` its inverse, `path_start` says
    where in the line each position's path began, and `arrow` holds the entry by which a unit was last left.
    """

    parent: Units
    link: Units
    order: Units
    offer: Units
    offer_slot: Units
    line: Units
    place: Units
    path_start: Units
    arrow: Units


def new_terrain(nug: NUG, weights: NDArray[np.float64] | None = None) -> Terrain:
    chances = None
    if weights is not None:
        source = np.repeat(np.arange(nug.n_units), nug.degrees)
        largest = np.zeros(nug.n_units)
        np.maximum.at(largest, source, weights[nug.edge_of])
        chances = frozen(weights[nug.edge_of] / largest[source])
    members = np.argsort(nug.components, kind="stable").astype(np.uint32)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(nug.components))]).astype(np.uint32)
    return Terrain(nug.starts, nug.neighbours, nug.edge_of, chances, frozen(members), frozen(bounds))


def first_forest(nug: NUG, generator: np.random.Generator) -> Forest:
    """Return some spanning forest: the breadth-first one."""
    n, units = nug.n_units, np.arange(nug.n_units)
    roots = np.unique(nug.components, return_index=True)[1]
    links = np.vstack([nug.pairs, np.column_stack([np.full_like(roots, n), roots])]).astype(np.int32)
    joined = sparse.csr_array((np.ones(len(links)), tuple(links.T)), shape=(n + 1, n + 1))
    order, parent = csgraph.breadth_first_order(joined, n, directed=False)
    parent = np.where(parent[:n] == n, units, parent[:n])
    link = np.where(parent == units, nug.n_edges, nug.find_edges(units, parent))
    slot = (nug.starts[:-1] + generator.integers(np.maximum(nug.degrees, 1))) * (nug.degrees > 0)
    offer = nug.neighbours[slot] if nug.n_edges else slot
    scratch = [np.arange(n + 1)] * 4
    return Forest._make(a.astype(np.uint32) for a in (parent, link, order[1:], offer, slot, *scratch))
