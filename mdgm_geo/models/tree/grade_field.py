"""Sum-product over the grades on a spanning forest: their sum, their marginals, and an exact draw."""

import math

import numpy as np

from ...compiled.jit import inline, kernel, prefetch
from ...compiled.lanes import Rows, blend, choose, load, store, total
from ...compiled.random import STRIDE, Stream, scramble, to_uniform
from ...graphs.forest import Forest
from ..base import Field
from .grade_transitions import FLOOR, Transitions

# A tree's order jumps about the map. Past this many units, rows are fetched some places before their turn.
_UNITS_IN_CACHE, _AHEAD = 2**11, 24


@inline
def _unit_at(forest: Forest, position: int) -> np.uint32:
    return forest.order[np.uint64(min(max(position, 0), forest.order.size - 1))]


@kernel
def order_by_depth(forest: Forest, n_trees: int) -> None:
    """Along a path each unit waits for the last. By depth, the processor works on several at once.

    A larger map keeps its paths, which lie close in memory.
    """
    order, depth, starts, n = forest.order, forest.index_of, forest.path_start, forest.order.size
    if n > _UNITS_IN_CACHE:
        return
    for position in range(n):
        starts[position] = 0
    for position in range(n):
        unit = forest.sequence[position] = order[position]
        depth[unit] = 0 if position < n_trees else depth[forest.parent[unit]] + 1
        starts[depth[unit]] += 1
    before = 0
    for level in range(n):
        starts[level], before = before, before + starts[level]
    for unit in forest.sequence[:n]:
        order[starts[depth[unit]]] = unit
        starts[depth[unit]] += 1


@kernel
def upward_pass(
    forest: Forest, n_trees: int, transitions: Transitions, table: Rows, belief: Rows, message: Rows
) -> float:
    """Return the log of the table's likelihood, summed over all fields.

    `belief[i]` ends as the likelihood of the ratings at and below unit i given its grade, and `message[i]` as
    the same given its parent's grade, each up to a factor.
    """
    parent, order, log = forest.parent, forest.order, 0.0
    for i in range(order.size):
        store(belief, i, load(table, i))
    for position in range(order.size - 1, n_trees - 1, -1):
        if order.size > _UNITS_IN_CACHE:
            prefetch(belief, _unit_at(forest, position - _AHEAD))
            prefetch(message, _unit_at(forest, position - _AHEAD))
        unit = order[np.uint64(position)]
        sent = blend(load(belief, unit), transitions.transpose)
        store(message, unit, sent)
        joined = load(belief, parent[unit]) * sent
        # Scaling only when underflow is near keeps a division out of each unit's wait for its child.
        if total(joined) < FLOOR:
            log += math.log(total(joined))
            joined = joined / total(joined)
        store(belief, parent[unit], joined)
    for root in order[:n_trees]:
        log += math.log(total(load(belief, root) * load(transitions.root, 0)))
    return log


@kernel
def downward_pass(
    forest: Forest, n_trees: int, transitions: Transitions, belief: Rows, message: Rows, posteriors: Rows
) -> float:
    """After `upward_pass`, fill each unit's grade probabilities, and return its derivative in beta."""
    derivative = load(transitions.root, 0) * 0.0
    for root in forest.order[:n_trees]:
        joint = load(belief, root) * load(transitions.root, 0)
        store(posteriors, root, joint / total(joint))
    for position in range(n_trees, forest.order.size):
        if forest.order.size > _UNITS_IN_CACHE:
            for rows in (belief, message, posteriors):
                prefetch(rows, _unit_at(forest, position + _AHEAD))
        unit = forest.order[np.uint64(position)]
        above, below = load(posteriors, forest.parent[unit]) * (1.0 / load(message, unit)), load(belief, unit)
        store(posteriors, unit, below * blend(above, transitions.matrix))
        derivative = derivative + below * blend(above, transitions.derivative)
    return total(derivative)


@kernel
def draw_downward(
    forest: Forest,
    n_trees: int,
    transitions: Transitions,
    belief: Rows,
    field: Field,
    stream: Stream,
) -> None:
    """After `upward_pass`, draw every unit's grade."""
    counter = stream[0]
    for position in range(field.size):
        if field.size > _UNITS_IN_CACHE:
            prefetch(belief, _unit_at(forest, position + _AHEAD))
        unit = forest.order[position]
        prior = (
            load(transitions.root, 0)
            if position < n_trees
            else load(transitions.matrix, field[forest.parent[unit]])
        )
        counter += STRIDE
        field[unit] = choose(prior * load(belief, unit), to_uniform(scramble(counter)))
    stream[0] = counter
