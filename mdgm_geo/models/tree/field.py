"""The field given a spanning forest, in one exact draw: sum-product up each tree, then sampling down it.

`mismatch_weight` is exp(-beta): the weight of a tree edge whose ends differ, against 1 where they agree.
"""

import math

import numpy as np

from ...compiled.jit import kernel
from ...compiled.likelihood import Likelihood
from ...compiled.random import Stream, categorical, categorical_of_logs, fill_uniform, uniform
from ...graphs.forest import Forest
from ..base import Field, Floats


@kernel
def draw_two_classes(
    forest: Forest,
    n_trees: int,
    likelihood: Likelihood,
    mismatch_weight: float,
    belief: Floats,
    uniforms: Floats,
    field: Field,
    stream: Stream,
) -> None:
    """`belief[i]` ends as the likelihood of the ratings at and below unit i, given its class."""
    parent, order, row, scaled = forest.parent, forest.order, likelihood.row, likelihood.scaled
    for i in range(field.size):
        belief[i, 0], belief[i, 1] = scaled[0, row[i]], scaled[1, row[i]]
    for position in range(field.size - 1, n_trees - 1, -1):
        unit = order[np.uint64(position)]
        low, high = belief[unit, 0], belief[unit, 1]
        scale = 1.0 / (low + high)
        belief[parent[unit], 0] *= (low + mismatch_weight * high) * scale
        belief[parent[unit], 1] *= (high + mismatch_weight * low) * scale
    # Each unit's class is drawn for both classes of its parent, in SIMD; the descent then only picks a bit.
    fill_uniform(stream, uniforms)
    for i in range(field.size):
        low, high = belief[i, 0] * uniforms[i], belief[i, 1] * (1.0 - uniforms[i])
        field[i] = np.uint8(low < mismatch_weight * high) + 2 * np.uint8(mismatch_weight * low < high)
    for root in order[:n_trees]:
        field[root] = belief[root, 0] * uniforms[root] < belief[root, 1] * (1.0 - uniforms[root])
    for unit in order[n_trees:]:
        field[unit] = (field[unit] >> field[parent[unit]]) & 1


@kernel
def draw_many_classes(
    forest: Forest,
    n_trees: int,
    likelihood: Likelihood,
    mismatch_weight: float,
    belief: Floats,
    uniforms: Floats,
    field: Field,
    stream: Stream,
) -> None:
    """As for two classes; each `belief[i]` is scaled to sum to 1 once its children are in."""
    parent, order, row, scaled = forest.parent, forest.order, likelihood.row, likelihood.scaled
    classes = belief.shape[1]
    for i in range(field.size):
        for c in range(classes):
            belief[i, c] = scaled[c, row[i]]
    for position in range(field.size - 1, n_trees - 1, -1):
        unit = order[np.uint64(position)]
        above, total = parent[unit], 0.0
        for c in range(classes):
            total += belief[unit, c]
        scale = 1.0 / total
        for c in range(classes):
            belief[unit, c] *= scale
            belief[above, c] *= mismatch_weight + (1.0 - mismatch_weight) * belief[unit, c]
    # A unit either copies its parent or follows its own belief, so the latter is drawn for all in advance.
    fill_uniform(stream, uniforms)
    for i in range(field.size):
        field[i] = categorical(uniforms[i], belief[i])
    fill_uniform(stream, uniforms)
    for unit in order[n_trees:]:
        inherited = field[parent[unit]]
        copying = (1.0 - mismatch_weight) * belief[unit, inherited]
        field[unit] = inherited if uniforms[unit] * (copying + mismatch_weight) < copying else field[unit]


@kernel
def draw_in_logs(
    forest: Forest,
    n_trees: int,
    likelihood: Likelihood,
    beta: float,
    belief: Floats,
    field: Field,
    stream: Stream,
) -> None:
    """The same draw, slowly, for a beta so large that products of `mismatch_weight` would underflow."""
    parent, order, classes = forest.parent, forest.order, belief.shape[1]
    for i in range(field.size):
        for c in range(classes):
            belief[i, c] = likelihood.log[c, likelihood.row[i]]
    log_copy = math.log(-math.expm1(-beta))
    for position in range(field.size - 1, n_trees - 1, -1):
        unit = order[position]
        total = -math.inf
        for c in range(classes):
            total = np.logaddexp(total, belief[unit, c])
        for c in range(classes):
            belief[parent[unit], c] += np.logaddexp(-beta, log_copy + (belief[unit, c] - total))
    for unit in order:
        for c in range(classes):
            if parent[unit] != unit and c != field[parent[unit]]:
                belief[unit, c] -= beta
        field[unit] = categorical_of_logs(uniform(stream), belief[unit])
