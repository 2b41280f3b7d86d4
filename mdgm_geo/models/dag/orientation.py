"""MDGM-AO: every edge is kept, and points the way of a uniformly random order of the units.

Independent uniform ranks give that order, so one unit's rank can move at a time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import implements, inline, kernel, signed
from ...compiled.likelihood import Likelihood
from ...compiled.random import Stream, generator_from, uniform
from ...graphs.draw import draw_orientation
from ...graphs.nug import NUG
from ..base import Field, Model, PriorDraw, relabelled, step
from ..beta import Beta, new_beta
from ..conditionals import PatternCounts, new_pattern_counts
from .field import accepts, draw_field_given, update_field_and_beta
from .state import RankedDag, conditional, count_parents, margin_index, new_dag, set_beta


class OrientationState(NamedTuple):
    field: Field
    beta: Beta
    dag: RankedDag
    patterns: PatternCounts
    rounds: int


class Orientation(Model[OrientationState]):
    name, label = "mdgm-ao", "MDGM-AO"
    method = "acyclic orientations by single ranks"

    @classmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        return draw_field_given(draw_orientation(nug, seed=draw.generator), draw)

    def start(self, field: Field, beta: float, stream: Stream) -> OrientationState:
        nug, classes = self.nug, self.options.classes
        dag = new_dag(nug, generator_from(stream).random(nug.n_units), field, classes)
        # Two classes push beta to where ranks and field are strongly dependent, and their rounds are cheap.
        rounds = 4 if classes == 2 else 1
        return OrientationState(
            field, new_beta(beta, self.options.beta_scale), dag, new_pattern_counts(nug, classes), rounds
        )


@implements(step, OrientationState)
def _step(state: OrientationState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    set_beta(state.dag, state.beta.value[0])
    for _ in range(state.rounds):
        move_ranks(state.dag, state.field, state.beta.value[0], stream)
        update_field_and_beta(state.dag, state.patterns, state.field, state.beta, likelihood, stream, warming)


@kernel
def move_ranks(dag: RankedDag, field: Field, beta: float, stream: Stream) -> None:
    """Propose a new uniform rank for each unit, which reverses its edges to the neighbours that it passes."""
    for i in range(field.size):
        before, proposed = dag.rank[i], uniform(stream)
        if dag.weights.size == 2:
            if accepts(_log_ratio_of_rank(dag, field, i, proposed), stream):
                _set_rank(dag, field, i, proposed)
        elif not accepts(_try_rank(dag, field, i, proposed, beta), stream):
            _set_rank(dag, field, i, before)


@inline
def _parent_changes(dag: RankedDag, i: int, j: int, proposed: float) -> tuple[int, int]:
    """The change in whether j is a parent of i, and in whether i is a parent of j, if i took this rank."""
    rank, other = dag.rank[i], dag.rank[j]
    return signed(other < proposed) - signed(other < rank), signed(proposed < other) - signed(rank < other)


@inline
def _set_rank(dag: RankedDag, field: Field, i: int, rank: float) -> None:
    for slot in range(dag.starts[i], dag.starts[i + 1]):
        j = dag.neighbours[slot]
        inward, outward = _parent_changes(dag, i, j, rank)
        dag.counts[i, field[j]] += inward
        dag.counts[j, field[i]] += outward
    dag.rank[i] = rank


@inline
def _log_ratio_of_rank(dag: RankedDag, field: Field, i: int, proposed: float) -> float:
    log_conditional, own = dag.log_conditional, margin_index(dag, field, i)
    log_ratio = -log_conditional[np.uint64(own)]
    for slot in range(dag.starts[i], dag.starts[i + 1]):
        j = dag.neighbours[slot]
        inward, outward = _parent_changes(dag, i, j, proposed)
        agreement, before = 1 - 2 * (field[i] ^ field[j]), margin_index(dag, field, j)
        own += agreement * inward
        log_ratio += (
            log_conditional[np.uint64(before + agreement * outward)] - log_conditional[np.uint64(before)]
        )
    return log_ratio + log_conditional[np.uint64(own)]


@inline
def _try_rank(dag: RankedDag, field: Field, i: int, proposed: float, beta: float) -> float:
    """Give unit i the proposed rank, and return the change in the field's log prior."""
    gaps, ratio = conditional(dag, i, field[i])
    for slot in range(dag.starts[i], dag.starts[i + 1]):
        j = dag.neighbours[slot]
        inward, outward = _parent_changes(dag, i, j, proposed)
        if inward | outward:
            old_gap, old_normaliser = conditional(dag, j, field[j])
            dag.counts[i, field[j]] += inward
            dag.counts[j, field[i]] += outward
            new_gap, new_normaliser = conditional(dag, j, field[j])
            gaps += old_gap - new_gap
            ratio *= old_normaliser / new_normaliser
    dag.rank[i] = proposed
    new_gap, new_normaliser = conditional(dag, i, field[i])
    return beta * (gaps - new_gap) + math.log(ratio / new_normaliser)


@implements(relabelled, OrientationState)
def _after_relabelling(state: OrientationState) -> None:
    count_parents(state.dag, state.field, 0, state.field.size)
