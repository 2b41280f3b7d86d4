"""The graded MDGM: the sum of k - 1 copies of MDGM-ST's two-class field, all on one spanning tree."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import implements, kernel
from ...compiled.lanes import Rows, lane, load, new_rows
from ...compiled.likelihood import UnitLikelihood
from ...compiled.random import Stream, generator_from
from ...compiled.references import by_reference
from ...graphs.draw import draw_spanning_tree
from ...graphs.forest import Forest, Terrain, Units, first_forest
from ...graphs.nug import NUG, frozen
from ..base import ModelOptions, PriorDraw, class_posteriors, marginal_likelihood, step
from ..beta import Beta, log_likelihood, new_beta, slice_beta
from ..dag.prior import field_on
from .grade_field import draw_downward, share_downward, sum_upward
from .grade_steps import Steps, new_steps, set_steps
from .spanning_tree import SpanningTree, draw_forest


@by_reference
class GradedState(NamedTuple):
    """As `TreeState`. The terrain's `chances` follow the grades, from the `prior_chances`.

    `cliffs` counts, for each of the `pairs`, the kept draws in which it was a boundary. `moves[c, d]` counts
    tree edges by the grades at their ends, and `affinity[c, d]` is such an edge's weight.
    """

    field: NDArray[np.uint8]
    beta: Beta
    forest: Forest
    terrain: Terrain
    prior_chances: NDArray[np.float64]
    pairs: Units
    inclusions: NDArray[np.uint32]
    cliffs: NDArray[np.uint32]
    redraws: NDArray[np.int64]
    steps: Steps
    moves: NDArray[np.int64]
    affinity: NDArray[np.float64]
    belief: Rows
    message: Rows


class _Moves(NamedTuple):
    counts: NDArray[np.int64]
    steps: Steps


class Graded(SpanningTree):
    name, label = "mdgm-graded", "MDGM-graded"
    # Eight grades fill one SIMD register, and more predict no better.
    default_classes, graded = 8, True
    method = "grades on spanning trees, by sum-product and Hamiltonian moves"
    highest_start = 4.0

    def __init__(self, nug: NUG, options: ModelOptions) -> None:
        super().__init__(nug, options)
        chances = self._terrain.chances
        self._chances = frozen(np.ones(nug.neighbours.size)) if chances is None else chances

    @classmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        tree = draw_spanning_tree(nug, seed=draw.generator, edge_weights=draw.edge_weights)
        return field_on(tree, replace(draw, classes=2), copies=draw.classes - 1)

    def start(self, field: NDArray[np.uint8], beta: float, stream: Stream) -> GradedState:
        nug, k = self.nug, self.options.classes
        return GradedState(
            field,
            new_beta(beta, self.options.beta_scale),
            first_forest(nug, generator_from(stream)),
            self._terrain._replace(chances=self._chances.copy()),
            self._chances,
            nug.pairs,
            np.zeros(nug.n_edges + 1, np.uint32),
            np.zeros(nug.n_edges, np.uint32),
            np.zeros(3, np.int64),
            new_steps(k),
            np.zeros((k, k), np.int64),
            np.zeros((k, k)),
            new_rows(nug.n_units, k),
            new_rows(nug.n_units, k),
        )

    def edge_columns(self, states: list[Any], draws: int) -> dict[str, NDArray[np.float64]]:
        boundary = np.mean([state.cliffs for state in states], axis=0) / draws
        return {"boundary": boundary, **super().edge_columns(states, draws)}


@implements(marginal_likelihood, GradedState)
def _weigh(state: GradedState, likelihood: UnitLikelihood) -> float:
    return _sum_field(state, likelihood)


@implements(class_posteriors, GradedState)
def _share_out(state: GradedState, chances: Rows) -> float:
    trees = state.terrain.bounds.size - 1
    return share_downward(state.forest, trees, state.steps, state.belief, state.message, chances)


@kernel
def _sum_field(state: GradedState, likelihood: UnitLikelihood) -> float:
    set_steps(state.steps, state.beta.value[0])
    trees = state.terrain.bounds.size - 1
    return sum_upward(state.forest, trees, state.steps, likelihood.scaled_rows, state.belief, state.message)


@implements(step, GradedState)
def _step(state: GradedState, likelihood: UnitLikelihood, stream: Stream, warming: bool) -> None:
    _sum_field(state, likelihood)
    draw_downward(state.forest, state.terrain.bounds.size - 1, state.steps, state.belief, state.field, stream)
    _weigh_edges(state)
    draw_forest(state, 1.0, stream, warming)
    _draw_beta(state, stream, warming)
    if not warming:
        _count_cliffs(state.field, state.pairs, state.cliffs)


@kernel
def _weigh_edges(state: GradedState) -> None:
    """Given the grades, a tree's chance is the product over its edges of P[c, d] / pi[d]."""
    field, affinity, steps, starts = state.field, state.affinity, state.steps, state.terrain.starts
    chances, neighbours = state.terrain.chances, state.terrain.neighbours
    assert chances is not None
    for c in range(steps.grades):
        for d in range(steps.grades):
            affinity[c, d] = lane(load(steps.down, c), d) / lane(load(steps.root, 0), d)
    for i in range(field.size):
        most = 0.0
        for slot in range(starts[i], starts[i + 1]):
            chances[slot] = state.prior_chances[slot] * affinity[field[i], field[neighbours[slot]]]
            most = max(most, chances[slot])
        scale = 1.0 / most
        for slot in range(starts[i], starts[i + 1]):
            chances[slot] *= scale


@kernel
def _draw_beta(state: GradedState, stream: Stream, warming: bool) -> None:
    field, parent, moves = state.field, state.forest.parent, state.moves
    for c in range(len(moves)):
        for d in range(len(moves)):
            moves[c, d] = 0
    for i in range(field.size):
        moves[field[parent[i]], field[i]] += parent[i] != i
    slice_beta(state.beta, _Moves(moves, state.steps), stream, warming)


@implements(log_likelihood, _Moves)
def _log_likelihood(moves: _Moves, beta: float) -> float:
    set_steps(moves.steps, beta)
    log = 0.0
    for c in range(moves.steps.grades):
        # A step and its reverse differ by a factor that does not depend on beta.
        for d in range(c + 1):
            count = moves.counts[c, d] + (moves.counts[d, c] if d < c else 0)
            if count:
                log += count * math.log(lane(load(moves.steps.down, c), d))
    return log


@kernel
def _count_cliffs(field: NDArray[np.uint8], pairs: Units, cliffs: NDArray[np.uint32]) -> None:
    """A boundary is a gap wider than the grades' sd over the map: with two grades, any gap."""
    first = second = 0
    for grade in field:
        first += np.int64(grade)  # type: ignore[assignment]
        second += np.int64(grade) * np.int64(grade)  # type: ignore[assignment]
    sd = int(math.sqrt(max(second / field.size - (first / field.size) ** 2, 0.0)))
    for e in range(len(pairs)):
        cliffs[e] += abs(np.int64(field[pairs[e, 0]]) - np.int64(field[pairs[e, 1]])) > sd
