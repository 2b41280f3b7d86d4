"""Each edge's prior chance of being in the spanning tree."""

from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..compiled.jit import plain_entry
from .forest import checked_weights, prior_forests
from .nug import NUG, first_units, renumbered

#: Any graph is factorised up to `FEW_EDGES`, and a map-like one up to `MOST_EXACT_EDGES`.
FEW_EDGES, MOST_EXACT_EDGES = 60_000, 1_100_000
PRIOR_TREES = 2000
STANDARD_ERROR = 0.02
# In a renumbered map, neighbours' numbers differ by about the square root of the number of units. This is the
# most multiples of that for which a graph counts as map-like.
_MOST_MEAN_BANDWIDTH = 4.0


def is_factorised(nug: NUG) -> bool:
    """Whether `prior_inclusion` is exact on this graph."""
    if nug.n_edges > MOST_EXACT_EDGES or nug.n_edges <= FEW_EDGES:
        return nug.n_edges <= MOST_EXACT_EDGES
    return bool(np.diff(renumbered(nug)[0].pairs).mean() <= _MOST_MEAN_BANDWIDTH * np.sqrt(nug.n_units))


def prior_inclusion(nug: NUG, weights: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
    """Return each edge's weight times its effective resistance, in the order of `nug.pairs`.

    On a graph too large to factorise, it is the share of a chain of prior trees that hold the edge.
    """
    weights = checked_weights(nug, weights)
    if not is_factorised(nug):
        return _monte_carlo_inclusion(nug, weights)
    if nug.n_edges == 0:
        return np.empty(0)
    conductance = np.ones(nug.n_edges) if weights is None else weights / weights.max()
    adjacency = nug.adjacency(conductance)
    # Grounding one unit per component makes the Laplacian invertible, and changes no resistance.
    diagonal = adjacency.sum(axis=1)
    diagonal[first_units(nug)] += 1.0
    laplacian = sparse.csc_array(sparse.diags_array(diagonal) - adjacency)
    factors = symmetric_lu(laplacian)
    lower, inverse_diagonal, permutation = factors.L, 1.0 / factors.U.diagonal(), factors.perm_c.copy()
    del factors
    lower.sort_indices()
    starts, rows = (np.asarray(x, np.uint32) for x in (lower.indptr, lower.indices))
    lower.data = _selected_inverse(starts, rows, lower.data, inverse_diagonal)
    a, b = np.sort(permutation[nug.pairs], axis=1).T
    resistance = inverse_diagonal[a] + inverse_diagonal[b] - 2 * np.asarray(lower[b, a]).ravel()
    return np.clip(conductance * resistance, 0.0, 1.0)


def symmetric_lu(matrix: sparse.csc_array) -> SuperLU:
    """Factorise with pivots on the diagonal, so that U's diagonal is the D of L D L'."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _monte_carlo_inclusion(nug: NUG, weights: NDArray[np.float64] | None) -> NDArray[np.float64]:
    local, _, edge_at = renumbered(nug)
    counts = np.zeros(nug.n_edges + 1, np.int32)
    local_weights = None if weights is None else weights[np.argsort(edge_at)]
    for forest in islice(prior_forests(local, np.random.default_rng(0), local_weights), PRIOR_TREES):
        counts[forest.parent_edge] += 1
    return counts[edge_at] / PRIOR_TREES


@plain_entry
def _selected_inverse(
    starts: NDArray[np.uint32],
    rows: NDArray[np.uint32],
    lower: NDArray[np.float64],
    diagonal: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Takahashi's recursion: the inverse of L D L' at the entries of L, which include every edge.

    Each column of L starts with its 1. `diagonal` holds 1 / D, and ends as the inverse's diagonal.
    """
    inverse, column, sums = np.zeros(lower.size), np.zeros(diagonal.size), np.zeros(diagonal.size)
    for j in range(diagonal.size - 1, -1, -1):
        first, end = starts[j] + np.uint32(1), starts[j + 1]
        for p in range(first, end):
            column[rows[p]], sums[rows[p]] = lower[p], 0.0
        for p in range(first, end):
            i, entry_of_j = rows[p], lower[p]
            dot = entry_of_j * diagonal[i]
            for s in range(starts[i] + np.uint32(1), starts[i + np.uint32(1)]):
                dot += inverse[s] * column[rows[s]]
                sums[rows[s]] += inverse[s] * entry_of_j
            sums[i] += dot
        for p in range(first, end):
            inverse[p], column[rows[p]] = -sums[rows[p]], 0.0
            diagonal[j] -= lower[p] * inverse[p]
    return inverse
