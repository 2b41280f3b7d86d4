"""The graded MDGM: the sum of k - 1 copies of MDGM-ST's two-class field, all on one spanning tree."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import by_reference, implements, kernel, separate
from ...compiled.lanes import Rows, lane, load, new_rows
from ...compiled.likelihood import UnitLikelihood
from ...compiled.random import Stream, generator_from
from ...graphs.draw import draw_spanning_tree
from ...graphs.forest import Forest, Units, WalkGraph, breadth_first_forest
from ...graphs.nug import NUG, frozen
from ..base import Field, ModelOptions, PriorDraw, class_posteriors, marginal_likelihood, step
from ..beta import Beta, log_likelihood, new_beta, slice_beta
from ..dag.field import draw_field_given
from .base import TreeModel, update_forest
from .grade_field import (
    Transitions,
    downward_pass,
    draw_downward,
    new_transitions,
    order_by_depth,
    set_transitions,
    upward_pass,
)


@by_reference
class GradedState(NamedTuple):
    """As `TreeState`. The graph's `acceptance` is `prior_acceptance`, reweighted by the current grades.

    `boundaries` counts, for each of the `pairs`, the kept draws in which it was a boundary.
    `transition_counts[c, d]` counts tree edges from grade c to d, and `pair_weight[c, d]` is their weight.
    """

    field: Field
    beta: Beta
    forest: Forest
    graph: WalkGraph
    prior_acceptance: NDArray[np.float64]
    pairs: Units
    inclusions: NDArray[np.uint32]
    boundaries: NDArray[np.uint32]
    redraws: NDArray[np.int64]
    transitions: Transitions
    transition_counts: NDArray[np.int64]
    pair_weight: NDArray[np.float64]
    belief: Rows
    message: Rows


class _TransitionCounts(NamedTuple):
    counts: NDArray[np.int64]
    transitions: Transitions


class Graded(TreeModel[GradedState]):
    name, label = "mdgm-graded", "MDGM-graded"
    # Eight grades fill one SIMD register, and more predict no better.
    default_classes, graded = 8, True
    method = "grades on spanning trees, by sum-product and Hamiltonian moves"
    highest_start = 4.0

    def __init__(self, nug: NUG, options: ModelOptions) -> None:
        super().__init__(nug, options)
        acceptance = self._graph.acceptance
        self._acceptance = frozen(np.ones(nug.neighbours.size)) if acceptance is None else acceptance

    @classmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        tree = draw_spanning_tree(nug, seed=draw.generator, edge_weights=draw.edge_weights)
        return draw_field_given(tree, replace(draw, classes=2), copies=draw.classes - 1)

    def start(self, field: Field, beta: float, stream: Stream) -> GradedState:
        nug, k = self.nug, self.options.classes
        return GradedState(
            field,
            new_beta(beta, self.options.beta_scale),
            breadth_first_forest(nug, generator_from(stream)),
            self._graph._replace(acceptance=self._acceptance.copy()),
            self._acceptance,
            nug.pairs,
            np.zeros(nug.n_edges + 1, np.uint32),
            np.zeros(nug.n_edges, np.uint32),
            np.zeros(3, np.int64),
            new_transitions(k),
            np.zeros((k, k), np.int64),
            np.zeros((k, k)),
            new_rows(nug.n_units, k),
            new_rows(nug.n_units, k),
        )

    def edge_columns(self, states: list[GradedState], draws: int) -> dict[str, NDArray[np.float64]]:
        boundary = np.mean([state.boundaries for state in states], axis=0) / draws
        return {"boundary": boundary, **super().edge_columns(states, draws)}


@implements(marginal_likelihood, GradedState)
def _marginal_likelihood(state: GradedState, likelihood: UnitLikelihood) -> float:
    return _sum_out_field(state, likelihood)


@implements(class_posteriors, GradedState)
def _class_posteriors(state: GradedState, posteriors: Rows) -> float:
    n_trees = state.graph.bounds.size - 1
    return downward_pass(state.forest, n_trees, state.transitions, state.belief, state.message, posteriors)


@separate
@kernel
def _sum_out_field(state: GradedState, likelihood: UnitLikelihood) -> float:
    set_transitions(state.transitions, state.beta.value[0])
    n_trees = state.graph.bounds.size - 1
    return upward_pass(
        state.forest, n_trees, state.transitions, likelihood.scaled_rows, state.belief, state.message
    )


@implements(step, GradedState)
def _step(state: GradedState, likelihood: UnitLikelihood, stream: Stream, warming: bool) -> None:
    _sum_out_field(state, likelihood)
    draw_downward(
        state.forest, state.graph.bounds.size - 1, state.transitions, state.belief, state.field, stream
    )
    _set_edge_weights(state)
    update_forest(state, 1.0, stream, warming)
    order_by_depth(state.forest, state.graph.bounds.size - 1)
    _draw_beta(state, stream, warming)
    if not warming:
        _count_boundaries(state.field, state.pairs, state.boundaries)


@kernel
def _set_edge_weights(state: GradedState) -> None:
    """Given the grades, a tree's probability is the product over its edges of P[c, d] / pi[d]."""
    field, pair_weight, transitions = state.field, state.pair_weight, state.transitions
    starts, acceptance, neighbours = state.graph.starts, state.graph.acceptance, state.graph.neighbours
    assert acceptance is not None
    for c in range(transitions.grades):
        for d in range(transitions.grades):
            pair_weight[c, d] = lane(load(transitions.matrix, c), d) / lane(load(transitions.root, 0), d)
    for i in range(field.size):
        largest = 0.0
        for slot in range(starts[i], starts[i + 1]):
            acceptance[slot] = state.prior_acceptance[slot] * pair_weight[field[i], field[neighbours[slot]]]
            largest = max(largest, acceptance[slot])
        scale = 1.0 / largest
        for slot in range(starts[i], starts[i + 1]):
            acceptance[slot] *= scale


@kernel
def _draw_beta(state: GradedState, stream: Stream, warming: bool) -> None:
    field, parent, counts = state.field, state.forest.parent, state.transition_counts
    for c in range(len(counts)):
        for d in range(len(counts)):
            counts[c, d] = 0
    for i in range(field.size):
        counts[field[parent[i]], field[i]] += parent[i] != i
    slice_beta(state.beta, _TransitionCounts(counts, state.transitions), stream, warming)


@implements(log_likelihood, _TransitionCounts)
def _log_likelihood(tree: _TransitionCounts, beta: float) -> float:
    set_transitions(tree.transitions, beta)
    log = 0.0
    for c in range(tree.transitions.grades):
        # A transition and its reverse differ by a factor that does not depend on beta.
        for d in range(c + 1):
            count = tree.counts[c, d] + (tree.counts[d, c] if d < c else 0)
            if count:
                log += count * math.log(lane(load(tree.transitions.matrix, c), d))
    return log


@kernel
def _count_boundaries(field: Field, pairs: Units, boundaries: NDArray[np.uint32]) -> None:
    """A boundary is a gap wider than the grades' sd over the map: with two grades, any gap."""
    total = squares = 0
    for grade in field:
        total += np.int64(grade)  # type: ignore[assignment]
        squares += np.int64(grade) * np.int64(grade)  # type: ignore[assignment]
    sd = int(math.sqrt(max(squares / field.size - (total / field.size) ** 2, 0.0)))
    for e in range(len(pairs)):
        boundaries[e] += abs(np.int64(field[pairs[e, 0]]) - np.int64(field[pairs[e, 1]])) > sd
