"""MDGM-rooted: edges point away from one uniformly random root in each component.

A unit's rank is its distance from the root, counting 1 for a shared border and 2 for a corner.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from .._jit import implements, kernel
from .._likelihood import Likelihood
from .._random import Stream, below, generator_from, uniform
from ..graphs.nug import frozen
from .base import Model, relabelled, step
from .beta import Beta, new_beta
from .conditionals import fill_powers
from .dag_field import Dag, conditional, count_parents, new_dag, update_field_and_beta


class RootedState(NamedTuple):
    """`lengths` has one entry per entry of `dag.neighbours`. The last three are scratch space."""

    field: NDArray[np.uint8]
    beta: Beta
    dag: Dag
    lengths: NDArray[np.float64]
    roots: NDArray[np.int64]
    offered_rank: NDArray[np.float64]
    offered_counts: NDArray[np.int32]
    queue: NDArray[np.uint32]


class Rooted(Model):
    method = "rooted DAGs by near and far moves of the root"

    def start(self, field: NDArray[np.uint8], beta: float, stream: Stream) -> RootedState:
        nug, sizes = self.nug, np.bincount(self.nug.components)
        roots = np.cumsum(sizes) - 1 - generator_from(stream).integers(sizes)
        lengths = 1.0 + nug.corner
        rank = csgraph.dijkstra(nug.adjacency(lengths), indices=roots, min_only=True)
        dag = new_dag(nug, rank, field, self.options.classes)
        return RootedState(
            field,
            new_beta(beta, self.options.beta_scale),
            dag,
            frozen(lengths[nug.edge_of]),
            roots,
            np.zeros_like(rank),
            np.zeros_like(dag.counts),
            np.zeros((3, nug.n_units + 1), np.uint32),
        )


@implements(step, RootedState)
def _step(state: RootedState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    dag = state.dag
    fill_powers(dag.census.powers, state.beta.value[0])
    for c in range(state.roots.size):
        first, end = np.int64(dag.bounds[c]), np.int64(dag.bounds[c + 1])
        if end - first == 1:
            continue
        present = _log_prior(state, dag.counts, first, end)
        present = _offer_root(state, c, first + below(stream, end - first), 0.0, present, stream)
        root = state.roots[c]
        near = np.int64(dag.neighbours[dag.starts[root] + below(stream, _degree(dag, root))])
        _offer_root(state, c, near, math.log(_degree(dag, root) / _degree(dag, near)), present, stream)
    update_field_and_beta(dag, state.field, state.beta, likelihood, stream, warming)


@kernel
def _degree(dag: Dag, unit: int) -> int:
    return np.int64(dag.starts[unit + 1] - dag.starts[unit])


@kernel
def _offer_root(
    state: RootedState, c: int, root: int, hastings: float, present: float, stream: Stream
) -> float:
    """Make one Metropolis-Hastings move of component c's root; return the field's log prior after it."""
    dag = state.dag
    first, end = np.int64(dag.bounds[c]), np.int64(dag.bounds[c + 1])
    _measure_from(state, root, first, end)
    count_parents(dag, state.offered_rank, state.field, state.offered_counts, first, end)
    offered = _log_prior(state, state.offered_counts, first, end)
    if math.log(uniform(stream)) >= offered - present + hastings:
        return present
    state.roots[c] = root
    for i in range(first, end):
        dag.rank[i] = state.offered_rank[i]
        for label in range(dag.counts.shape[1]):
            dag.counts[i, label] = state.offered_counts[i, label]
    return offered


@kernel
def _measure_from(state: RootedState, root: int, first: int, end: int) -> None:
    """Fill `offered_rank` with distances from `root`. Lengths are 1 or 2, so three queues replace a heap."""
    dag, rank, queue = state.dag, state.offered_rank, state.queue
    for i in range(first, end):
        rank[i] = math.inf
    rank[root], queue[0, 0] = 0.0, root
    distance, here, one_on = 0, 1, 0
    while here or one_on:
        two_on, next_queue, later_queue = 0, queue[(distance + 1) % 3], queue[(distance + 2) % 3]
        for unit in queue[distance % 3, :here]:
            if rank[unit] < distance:
                continue
            for slot in range(dag.starts[unit], dag.starts[unit + np.uint32(1)]):
                j, reach = dag.neighbours[slot], distance + state.lengths[slot]
                nearer, by_border = reach < rank[j], state.lengths[slot] == 1.0
                rank[j] = min(rank[j], reach)
                next_queue[np.uint64(one_on)] = later_queue[np.uint64(two_on)] = j
                one_on += nearer & by_border
                two_on += nearer & (not by_border)
        distance, here, one_on = distance + 1, one_on, two_on


@kernel
def _log_prior(state: RootedState, counts: NDArray[np.int32], first: int, end: int) -> float:
    total, spreads, gaps = 0.0, 1.0, 0
    for i in range(first, end):
        gap, spread = conditional(counts, i, state.field[i], state.dag.census.powers)
        gaps += gap
        spreads *= spread
        if spreads > 1e250:
            total, spreads = total - math.log(spreads), 1.0
    return total - math.log(spreads) - state.beta.value[0] * gaps


@implements(relabelled, RootedState)
def _relabelled(state: RootedState) -> None:
    count_parents(state.dag, state.dag.rank, state.field, state.dag.counts, 0, state.field.size)
