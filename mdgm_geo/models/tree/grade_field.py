"""The grades on a spanning forest: their transitions, and by sum-product their sum, marginals and draws.

A grade is the sum of k - 1 two-class fields, each of which flips along a tree edge with probability
q = 1 / (1 + exp(beta)). The transitions are reversible, with stationary distribution Binomial(k - 1, 1/2).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import by_reference, inline, kernel, prefetch
from ...compiled.lanes import Rows, blend, choose, load, new_rows, rows_of, store, total
from ...compiled.random import STRIDE, Stream, scramble, to_uniform
from ...graphs.forest import Forest
from ...graphs.nug import frozen
from ..base import Field

#: The least probability of any transition, which keeps sums over the field finite at any beta.
FLOOR = 1e-60
# A tree's order jumps about the map. Past this many units, rows are fetched some places before their turn.
_UNITS_IN_CACHE, _AHEAD = 2**11, 24


@by_reference
class Transitions(NamedTuple):
    """The transition `matrix`, with a row for each grade of the parent, and its `derivative` in beta.

    `multiplicity[f * k + c]` counts the ways from c to each grade with f flips, and `multiplicity_by_child`
    the ways to c. `root` has one row: the distribution of a root's grade.
    """

    grades: int
    multiplicity: Rows
    multiplicity_by_child: Rows
    root: Rows
    matrix: Rows
    transpose: Rows
    derivative: Rows


def _multiplicities(grades: int) -> NDArray[np.float64]:
    """Count the ways from one grade to another, as (flips, from, to)."""
    multiplicity = np.zeros((grades,) * 3)
    for c in range(grades):
        for falls in range(c + 1):
            for rises in range(grades - c):
                count = math.comb(c, falls) * math.comb(grades - 1 - c, rises)
                multiplicity[falls + rises, c, c - falls + rises] = count
    return multiplicity


def _root_distribution(grades: int) -> NDArray[np.float64]:
    return np.array([math.comb(grades - 1, c) for c in range(grades)]) / 2.0 ** (grades - 1)


def new_transitions(grades: int) -> Transitions:
    multiplicity, root = _multiplicities(grades), rows_of([_root_distribution(grades)])
    fixed = [
        rows_of(multiplicity.reshape(-1, grades)),
        rows_of(multiplicity.swapaxes(1, 2).reshape(-1, grades)),
        root,
    ]
    width = root["lanes"].size
    return Transitions._make([grades, *map(frozen, fixed), *(new_rows(width, grades) for _ in range(3))])


@kernel
def set_transitions(transitions: Transitions, beta: float) -> None:
    k, odds = transitions.grades, math.exp(-beta)
    no_flips, expected_flips = (1.0 + odds) ** (1 - k), (k - 1) * odds / (1.0 + odds)
    zeros = load(transitions.root, 0) * 0.0
    for c in range(k):
        matrix, transpose, derivative, probability = (zeros + FLOOR, zeros + FLOOR, zeros, no_flips)
        for flips in range(k):
            part = load(transitions.multiplicity, flips * k + c) * probability
            matrix, derivative = matrix + part, derivative + part * (expected_flips - flips)
            transpose = transpose + load(transitions.multiplicity_by_child, flips * k + c) * probability
            probability *= odds
        store(transitions.matrix, c, matrix)
        store(transitions.transpose, c, transpose)
        store(transitions.derivative, c, derivative)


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
