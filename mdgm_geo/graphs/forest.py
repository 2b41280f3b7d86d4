"""A spanning forest and its graph, as the arrays that kernels work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from .nug import NUG, first_units, frozen, group_bounds, slot_units

Units = NDArray[np.uint32]


class WalkGraph(NamedTuple):
    """The graph as a random walk needs it. Component c is `members[bounds[c]:bounds[c + 1]]`.

    `acceptance` is the probability of taking a proposed step: for each entry of `neighbours`, its edge's
    weight over the largest at its unit. It is None for equal weights, which compiles to a faster walk.
    """

    starts: Units
    neighbours: Units
    edge_of: Units
    acceptance: NDArray[np.float64] | None
    members: Units
    bounds: Units


class Forest(NamedTuple):
    """One rooted spanning tree per component.

    Attributes:
        parent: a root is its own.
        parent_edge: the edge to the parent, or the number of edges for a root.
        order: parents before children, and so the roots first.
        proposal, proposal_slot: a uniform neighbour for the unit's next step, and its entry in `neighbours`.
        sequence, index_of: scratch; the units in the order that they joined a tree, and its inverse.
        path_start: scratch; for each position in `sequence`, where its path began.
        exit_slot: scratch; the entry of `neighbours` by which a walk last left the unit.
    """

    parent: Units
    parent_edge: Units
    order: Units
    proposal: Units
    proposal_slot: Units
    sequence: Units
    index_of: Units
    path_start: Units
    exit_slot: Units


def new_walk_graph(nug: NUG, weights: NDArray[np.float64] | None = None) -> WalkGraph:
    acceptance = None
    if weights is not None:
        source = slot_units(nug)
        largest = np.zeros(nug.n_units)
        np.maximum.at(largest, source, weights[nug.edge_of])
        acceptance = frozen(weights[nug.edge_of] / largest[source])
    members = frozen(np.argsort(nug.components, kind="stable").astype(np.uint32))
    return WalkGraph(
        nug.starts, nug.neighbours, nug.edge_of, acceptance, members, group_bounds(nug.components)
    )


def breadth_first_forest(nug: NUG, generator: np.random.Generator) -> Forest:
    """A forest for a chain to start from."""
    n, units = nug.n_units, np.arange(nug.n_units)
    roots = first_units(nug)
    edges = np.vstack([nug.pairs, np.column_stack([np.full_like(roots, n), roots])]).astype(np.int32)
    joined = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(n + 1, n + 1))
    order, parent = csgraph.breadth_first_order(joined, n, directed=False)
    parent = np.where(parent[:n] == n, units, parent[:n])
    parent_edge = np.where(parent == units, nug.n_edges, nug.find_edges(units, parent))
    slot = (nug.starts[:-1] + generator.integers(np.maximum(nug.degrees, 1))) * (nug.degrees > 0)
    proposal = nug.neighbours[slot] if nug.n_edges else slot
    scratch = [np.arange(n + 1)] * 4
    return Forest._make(
        a.astype(np.uint32) for a in (parent, parent_edge, order[1:], proposal, slot, *scratch)
    )
