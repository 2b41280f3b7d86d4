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
from ..base import Model, PriorDraw, relabelled, step
from ..beta import Beta, new_beta
from ..conditionals import Census, new_census
from .field import accepts, update_field_and_beta
from .prior import field_on
from .state import Dag, Field, conditional, count_parents, margin, new_dag, set_beta


class OrientationState(NamedTuple):
    field: Field
    beta: Beta
    dag: Dag
    census: Census
    rounds: int


class Orientation(Model):
    name, label = "mdgm-ao", "MDGM-AO"
    method = "acyclic orientations by single ranks"

    @classmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        return field_on(draw_orientation(nug, seed=draw.generator), draw)

    def start(self, field: Field, beta: float, stream: Stream) -> OrientationState:
        nug, classes = self.nug, self.options.classes
        dag = new_dag(nug, generator_from(stream).random(nug.n_units), field, classes)
        # Two classes push beta to where ranks and field hold each other tightly, and their rounds are cheap.
        rounds = 4 if classes == 2 else 1
        return OrientationState(
            field, new_beta(beta, self.options.beta_scale), dag, new_census(nug, classes), rounds
        )


@implements(step, OrientationState)
def _step(state: OrientationState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    set_beta(state.dag, state.beta.value[0])
    for _ in range(state.rounds):
        _move_ranks(state.dag, state.field, state.beta.value[0], stream)
        update_field_and_beta(state.dag, state.census, state.field, state.beta, likelihood, stream, warming)


@kernel
def _move_ranks(dag: Dag, field: Field, beta: float, stream: Stream) -> None:
    """Offer each unit a new uniform rank, which turns the edges to the neighbours whose ranks it passes."""
    for i in range(field.size):
        before, offered = dag.rank[i], uniform(stream)
        if dag.weights.size == 2:
            if accepts(_gain_with_two_classes(dag, field, i, offered), stream):
                _turn_edges(dag, field, i, offered)
        elif not accepts(_turn_and_weigh(dag, field, i, offered, beta), stream):
            _turn_edges(dag, field, i, before)


@inline
def _turned(dag: Dag, i: int, j: int, offered: float) -> tuple[int, int]:
    """The change in whether j is a parent of i, and in whether i is a parent of j, if i took this rank."""
    rank, other = dag.rank[i], dag.rank[j]
    return signed(other < offered) - signed(other < rank), signed(offered < other) - signed(rank < other)


@inline
def _turn_edges(dag: Dag, field: Field, i: int, rank: float) -> None:
    for slot in range(dag.starts[i], dag.starts[i + 1]):
        j = dag.neighbours[slot]
        inward, outward = _turned(dag, i, j, rank)
        dag.counts[i, field[j]] += inward
        dag.counts[j, field[i]] += outward
    dag.rank[i] = rank


@inline
def _gain_with_two_classes(dag: Dag, field: Field, i: int, offered: float) -> float:
    log_chance, own = dag.log_chance, margin(dag, field, i)
    gain = -log_chance[np.uint64(own)]
    for slot in range(dag.starts[i], dag.starts[i + 1]):
        j = dag.neighbours[slot]
        inward, outward = _turned(dag, i, j, offered)
        agreement, before = 1 - 2 * (field[i] ^ field[j]), margin(dag, field, j)
        own += agreement * inward
        gain += log_chance[np.uint64(before + agreement * outward)] - log_chance[np.uint64(before)]
    return gain + log_chance[np.uint64(own)]


@inline
def _turn_and_weigh(dag: Dag, field: Field, i: int, offered: float, beta: float) -> float:
    """Give unit i the offered rank, and return the change in the field's log prior."""
    gaps, odds = conditional(dag, i, field[i])
    for slot in range(dag.starts[i], dag.starts[i + 1]):
        j = dag.neighbours[slot]
        inward, outward = _turned(dag, i, j, offered)
        if inward | outward:
            old_gap, old_spread = conditional(dag, j, field[j])
            dag.counts[i, field[j]] += inward
            dag.counts[j, field[i]] += outward
            new_gap, new_spread = conditional(dag, j, field[j])
            gaps += old_gap - new_gap
            odds *= old_spread / new_spread
    dag.rank[i] = offered
    new_gap, new_spread = conditional(dag, i, field[i])
    return beta * (gaps - new_gap) + math.log(odds / new_spread)


@implements(relabelled, OrientationState)
def _relabelled(state: OrientationState) -> None:
    count_parents(state.dag, state.field, 0, state.field.size)
