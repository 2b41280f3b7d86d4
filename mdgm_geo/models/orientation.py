"""MDGM-AO: every edge is kept, and points the way of a uniformly random order of the units.

Independent uniform ranks give that order, so one unit's rank can move at a time.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import implements, kernel
from .._likelihood import SAFE_RANGE, Likelihood
from .._random import Stream, generator_from, uniform
from .base import Model, relabelled, step
from .beta import Beta, new_beta
from .conditionals import fill_powers
from .dag_field import Dag, conditional, count_parents, new_dag, update_field_and_beta


class OrientationState(NamedTuple):
    field: NDArray[np.uint8]
    beta: Beta
    dag: Dag


class Orientation(Model):
    method = "acyclic orientations by single ranks"

    def start(self, field: NDArray[np.uint8], beta: float, stream: Stream) -> OrientationState:
        rank = generator_from(stream).random(self.nug.n_units)
        dag = new_dag(self.nug, rank, field, self.options.classes)
        return OrientationState(field, new_beta(beta, self.options.beta_scale), dag)


@implements(step, OrientationState)
def _step(state: OrientationState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    fill_powers(state.dag.census.powers, state.beta.value[0])
    _move_ranks(state.dag, state.field, state.beta.value[0], stream)
    update_field_and_beta(state.dag, state.field, state.beta, likelihood, stream, warming)


@kernel
def _move_ranks(dag: Dag, field: NDArray[np.uint8], beta: float, stream: Stream) -> None:
    """Offer each unit a new uniform rank, which turns the edges to the neighbours whose ranks it passes."""
    rank, counts, powers = dag.rank, dag.counts, dag.census.powers
    for i in range(field.size):
        own, before, offered = field[i], rank[i], uniform(stream)
        gained = 1 if offered > before else -1
        low, high = min(before, offered), max(before, offered)
        lost_gap, odds = conditional(counts, i, own, powers)
        gap, tied = -lost_gap, False
        for slot in range(dag.starts[i], dag.starts[i + 1]):
            j = dag.neighbours[slot]
            tied |= rank[j] == offered
            if low < rank[j] < high:
                old_gap, old_spread = conditional(counts, j, field[j], powers)
                counts[j, own] -= gained
                counts[i, field[j]] += gained
                new_gap, new_spread = conditional(counts, j, field[j], powers)
                gap += new_gap - old_gap
                odds *= old_spread / new_spread
        new_gap, new_spread = conditional(counts, i, own, powers)
        gap += new_gap
        u = uniform(stream) * new_spread
        if abs(gap) < powers.size and beta * abs(gap) < SAFE_RANGE:
            accept = u * powers[max(-gap, 0)] < odds * powers[max(gap, 0)]
        else:
            accept = math.log(u / odds) < -beta * gap
        if accept and not tied:
            rank[i] = offered
            continue
        for slot in range(dag.starts[i], dag.starts[i + 1]):
            j = dag.neighbours[slot]
            undo = gained * (low < rank[j] < high)
            counts[j, own] += undo
            counts[i, field[j]] -= undo


@implements(relabelled, OrientationState)
def _relabelled(state: OrientationState) -> None:
    count_parents(state.dag, state.dag.rank, state.field, state.dag.counts, 0, state.field.size)
