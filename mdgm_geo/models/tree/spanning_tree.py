"""MDGM-ST: the field is a Markov chain down a random spanning tree of each component.

Given the forest, the field takes one exact draw: sum-product up each tree, then sampling down it.
`mismatch_weight` is exp(-beta): the weight of a tree edge whose ends differ, against 1 where they agree.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import by_reference, implements, kernel, separate
from ...compiled.likelihood import SAFE_RANGE, Likelihood
from ...compiled.random import Stream, categorical, categorical_of_logs, fill_uniform, generator_from, uniform
from ...graphs.draw import draw_spanning_tree
from ...graphs.forest import Forest, WalkGraph, breadth_first_forest
from ...graphs.nug import NUG
from ..base import Field, Floats, PriorDraw, relabelled, step
from ..beta import Beta, log_likelihood, new_beta, reflect_beta, slice_beta
from ..dag.field import draw_field_given
from .base import TreeModel, update_forest

# With this many matches and mismatches on the tree, beta's conditional is near enough to Normal to overrelax.
_NEARLY_NORMAL = 10
_SLICE_EVERY = 16


@by_reference
class TreeState(NamedTuple):
    """`redraws` counts iterations, kept iterations, and those of them whose walks ran out of steps.

    `inclusions` counts the kept draws whose tree held each edge. `belief` and `uniforms` are scratch space.
    """

    field: Field
    beta: Beta
    forest: Forest
    graph: WalkGraph
    max_degree: int
    inclusions: NDArray[np.uint32]
    redraws: NDArray[np.int64]
    belief: NDArray[np.float64]
    uniforms: NDArray[np.float64]


class _Mismatches(NamedTuple):
    mismatches: int
    n_edges: int
    classes: int


class SpanningTree(TreeModel[TreeState]):
    name, label = "mdgm-st", "MDGM-ST"
    method = "spanning trees by Wilson's algorithm"

    @classmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        return draw_field_given(
            draw_spanning_tree(nug, seed=draw.generator, edge_weights=draw.edge_weights), draw
        )

    def start(self, field: Field, beta: float, stream: Stream) -> TreeState:
        nug, n = self.nug, self.nug.n_units
        return TreeState(
            field,
            new_beta(beta, self.options.beta_scale),
            breadth_first_forest(nug, generator_from(stream)),
            self._graph,
            int(nug.degrees.max()),
            np.zeros(nug.n_edges + 1, np.uint32),
            np.zeros(3, np.int64),
            np.zeros((n, self.options.classes)),
            np.zeros(n),
        )


@implements(step, TreeState)
def _step(state: TreeState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    update_forest(state, math.exp(-state.beta.value[0]), stream, warming)
    _draw_beta(state, stream, warming)
    forest, field, beta = state.forest, state.field, state.beta.value[0]
    n_trees, classes, mismatch_weight = state.graph.bounds.size - 1, state.belief.shape[1], math.exp(-beta)
    if state.max_degree * (beta + math.log(classes)) > SAFE_RANGE:
        draw_in_logs(forest, n_trees, likelihood, beta, state.belief, field, stream)
    elif classes == 2:
        draw_two_classes(
            forest, n_trees, likelihood, mismatch_weight, state.belief, state.uniforms, field, stream
        )
    else:
        draw_many_classes(
            forest, n_trees, likelihood, mismatch_weight, state.belief, state.uniforms, field, stream
        )


@kernel
def _draw_beta(state: TreeState, stream: Stream, warming: bool) -> None:
    field, parent, mismatches = state.field, state.forest.parent, 0
    for i in range(field.size):
        mismatches += field[i] != field[parent[i]]
    n_edges = field.size - (state.graph.bounds.size - 1)
    summary = _Mismatches(mismatches, n_edges, state.belief.shape[1])
    # Beta and the mismatches are strongly correlated, so beta is overrelaxed. A slice draw, now and then,
    # brings it back from far out in a tail.
    by_slice = warming or state.redraws[0] % _SLICE_EVERY == 0
    if not by_slice and min(mismatches, n_edges - mismatches) >= _NEARLY_NORMAL:
        mean = math.log((summary.classes - 1) * (n_edges - mismatches) / mismatches)
        sd = math.sqrt(1.0 / mismatches + 1.0 / (n_edges - mismatches))
        if mean > 3.0 * sd:
            reflect_beta(state.beta, summary, mean, sd, stream)
            return
    slice_beta(state.beta, summary, stream, warming)


@implements(log_likelihood, _Mismatches)
def _log_likelihood(tree: _Mismatches, beta: float) -> float:
    return -beta * tree.mismatches - tree.n_edges * math.log1p((tree.classes - 1) * math.exp(-beta))


@implements(relabelled, TreeState)
def _after_relabelling(state: TreeState) -> None:
    pass


@separate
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
    assert belief.shape[1] == 2  # told so, LLVM reads it in SIMD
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


@separate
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


@separate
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
