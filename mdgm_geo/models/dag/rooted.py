"""MDGM-rooted: edges point away from one uniformly random root in each component.

A unit's rank is its distance from the root, counting 1 for a shared border and 2 for a corner. The root's
posterior has far-apart modes. Besides steps to a neighbour, it therefore makes annealed jumps (annealing.py)
to roots that warm-up found promising.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from ...compiled.jit import implements, kernel, signed
from ...compiled.likelihood import Likelihood
from ...compiled.random import Stream, below, categorical, generator_from, uniform
from ...graphs.draw import draw_rooted_dag
from ...graphs.nug import NUG, frozen
from ..base import Field, Model, PriorDraw, relabelled, step
from ..beta import Beta, new_beta
from ..conditionals import PatternCounts, new_pattern_counts
from .field import accepts, anneal, draw_field_given, update_field_and_beta
from .state import RankedDag, count_parents, new_dag, set_beta

# An annealed jump needs stages in proportion to its units, so its cost grows with their square.
_UNITS_PER_STAGE = 16
_MOST_ANNEALED_UNITS = 1500
_JUMP_EVERY = 2


class JumpProposal(NamedTuple):
    """The proposal for a root's jumps, as warm-up learns it.

    Each unit has its `tries` as a root, their summed `acceptance`, and the `weight` with which it is
    proposed. `order` lists each component's units in the order of their first tries.
    """

    order: NDArray[np.int64]
    tries: NDArray[np.float64]
    acceptance: NDArray[np.float64]
    weight: NDArray[np.float64]


class RootedState(NamedTuple):
    """`lengths` has one entry per entry of `dag.neighbours`. The last three are scratch space."""

    field: Field
    beta: Beta
    dag: RankedDag
    patterns: PatternCounts
    lengths: NDArray[np.float64]
    roots: NDArray[np.int64]
    jump_proposal: JumpProposal
    iteration: NDArray[np.int64]
    proposed: RankedDag
    field_before: Field
    queue: NDArray[np.uint32]


class Rooted(Model[RootedState]):
    name, label = "mdgm-rooted", "MDGM-rooted"
    method = "rooted DAGs by steps and annealed jumps of the root"

    @classmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        return draw_field_given(draw_rooted_dag(nug, seed=draw.generator), draw)

    def start(self, field: Field, beta: float, stream: Stream) -> RootedState:
        nug, n, sizes = self.nug, self.nug.n_units, np.bincount(self.nug.components)
        order = np.argsort(nug.components + generator_from(stream).random(n))
        roots, lengths = order[np.cumsum(sizes) - 1], 1.0 + nug.corner
        rank = csgraph.dijkstra(nug.adjacency(lengths), indices=roots, min_only=True)
        dag = new_dag(nug, rank, field, self.options.classes)
        return RootedState(
            field,
            new_beta(beta, self.options.beta_scale),
            dag,
            new_pattern_counts(nug, self.options.classes),
            frozen(lengths[nug.edge_of]),
            roots,
            JumpProposal(frozen(order), np.zeros(n), np.zeros(n), np.ones(n)),
            np.zeros(1, np.int64),
            dag._replace(rank=np.zeros(n), counts=np.zeros_like(dag.counts)),
            np.zeros_like(field),
            np.zeros((3, n + 1), np.uint32),
        )

    def problems(self, states: list[RootedState]) -> list[str]:
        if np.bincount(self.nug.components).max() <= _MOST_ANNEALED_UNITS:
            return []
        return [
            f"In a component of more than {_MOST_ANNEALED_UNITS:,} units the root cannot jump between "
            "distant modes, so each chain shows only the roots near its start. Use model 'mdgm-st'."
        ]


@implements(step, RootedState)
def _step(state: RootedState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    dag = state.dag
    set_beta(dag, state.beta.value[0])
    for c in range(state.roots.size):
        root = state.roots[c]
        if _degree(dag, root) == 0:
            continue
        target = signed(dag.neighbours[dag.starts[root] + below(stream, _degree(dag, root))])
        _propose_root(
            state,
            c,
            target,
            math.log(_degree(dag, root) / _degree(dag, target)),
            signed(1),
            likelihood,
            stream,
        )
        if warming or state.iteration[0] % _JUMP_EVERY == 0:
            _jump(state, c, likelihood, stream, warming)
    state.iteration[0] += 1
    update_field_and_beta(dag, state.patterns, state.field, state.beta, likelihood, stream, warming)


@kernel
def _degree(dag: RankedDag, unit: int) -> int:
    return signed(dag.starts[unit + 1] - dag.starts[unit])


@kernel
def _jump(state: RootedState, c: int, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    first, end = signed(state.dag.bounds[c]), signed(state.dag.bounds[c + 1])
    order, tries, acceptance, weight = state.jump_proposal
    size, root = end - first, state.roots[c]
    stages = 2 + size // _UNITS_PER_STAGE if size <= _MOST_ANNEALED_UNITS else 1
    if warming and state.iteration[0] < size:
        target, hastings = order[first + state.iteration[0]], 0.0
    else:
        target = first + categorical(uniform(stream), weight[first:end])
        hastings = math.log(weight[root] / weight[target])
    log_ratio = (
        0.0 if target == root else _propose_root(state, c, target, hastings, stages, likelihood, stream)
    )
    if warming:
        for unit, accepted in (
            (target, math.exp(min(log_ratio, 0.0))),
            (root, math.exp(min(-log_ratio, 0.0))),
        ):
            tries[unit] += 1.0
            acceptance[unit] += accepted
        # The square root flattens noisy estimates, and the floor keeps every root within reach.
        for unit in range(first, end):
            weight[unit] = math.sqrt(acceptance[unit] / max(tries[unit], 1.0)) + 1.0 / size


@kernel
def _propose_root(
    state: RootedState,
    c: int,
    root: int,
    hastings: float,
    stages: int,
    likelihood: Likelihood,
    stream: Stream,
) -> float:
    """Make one Metropolis-Hastings move of component c's root; return its log ratio less `hastings`."""
    dag, proposed, field = state.dag, state.proposed, state.field
    first, end = signed(dag.bounds[c]), signed(dag.bounds[c + 1])
    _fill_distances(state, root, first, end)
    count_parents(proposed, field, first, end)
    for i in range(first, end):
        state.field_before[i] = field[i]
    log_ratio = anneal(dag, proposed, field, (first, end), state.beta.value[0], stages, likelihood, stream)
    if accepts(log_ratio + hastings, stream):
        state.roots[c] = root
        for i in range(first, end):
            dag.rank[i] = proposed.rank[i]
    elif stages == 1:
        return log_ratio
    else:
        for i in range(first, end):
            field[i] = state.field_before[i]
    count_parents(dag, field, first, end)
    return log_ratio


@kernel
def _fill_distances(state: RootedState, root: int, first: int, end: int) -> None:
    """Fill the proposed DAG's ranks with distances from `root`. With lengths of 1 or 2, three queues do."""
    dag, rank, queue = state.dag, state.proposed.rank, state.queue
    for i in range(first, end):
        rank[i] = math.inf
    rank[root], queue[0, 0] = 0.0, root
    distance, n_current, n_next = 0, 1, 0
    while n_current or n_next:
        n_later, next_queue, later_queue = 0, queue[(distance + 1) % 3], queue[(distance + 2) % 3]
        for unit in queue[distance % 3, :n_current]:
            if rank[unit] < distance:
                continue
            for slot in range(dag.starts[unit], dag.starts[unit + np.uint32(1)]):
                j, reach = dag.neighbours[slot], distance + state.lengths[slot]
                nearer, by_border = reach < rank[j], state.lengths[slot] == 1.0
                rank[j] = min(rank[j], reach)
                next_queue[np.uint64(n_next)] = later_queue[np.uint64(n_later)] = j
                n_next += nearer & by_border
                n_later += nearer & (not by_border)
        distance, n_current, n_next = distance + 1, n_next, n_later


@implements(relabelled, RootedState)
def _after_relabelling(state: RootedState) -> None:
    count_parents(state.dag, state.field, 0, state.field.size)
