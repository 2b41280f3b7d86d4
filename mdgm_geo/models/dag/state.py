"""A DAG and the conditionals of a field on it: what MDGM-AO and MDGM-rooted share.

A DAG is held as a `rank` for each unit. Every edge points from the lower rank to the higher, and an edge
between equal ranks is left out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import inline, kernel
from ...graphs.nug import NUG, group_bounds, slot_units
from ..base import Field
from ..conditionals import fill_powers


class RankedDag(NamedTuple):
    """Component c starts at unit `bounds[c]`. Unit i has `counts[i, c]` parents in class c.

    `powers[g]` is exp(-beta * g). With two classes, `log_conditional[middle + m]` is the log probability of a
    unit's class when it has m more parents in that class than in the other: a margin of m. `weights` and
    `gaps` are scratch space.
    """

    starts: NDArray[np.uint32]
    neighbours: NDArray[np.uint32]
    bounds: NDArray[np.uint32]
    rank: NDArray[np.float64]
    counts: NDArray[np.int32]
    powers: NDArray[np.float64]
    log_conditional: NDArray[np.float64]
    middle: int
    weights: NDArray[np.float64]
    gaps: NDArray[np.int64]


def new_dag(nug: NUG, rank: NDArray[np.float64], field: Field, classes: int) -> RankedDag:
    if (np.diff(nug.components) < 0).any():
        raise ValueError("Each component's units must be numbered consecutively.")
    child = slot_units(nug)
    is_parent = rank[nug.neighbours] < rank[child]
    counts = np.bincount(
        (child * classes + field[nug.neighbours])[is_parent], minlength=nug.n_units * classes
    )
    middle = int(nug.degrees.max()) + 2
    return RankedDag(
        nug.starts,
        nug.neighbours,
        group_bounds(nug.components),
        rank,
        counts.reshape(-1, classes).astype(np.int32),
        np.zeros(middle + 1),
        np.zeros(2 * middle + 1),
        middle,
        np.zeros(classes),
        np.zeros(classes, np.int64),
    )


@kernel
def set_beta(dag: RankedDag, beta: float) -> None:
    fill_powers(dag.powers, beta)
    for m in range(dag.middle + 1):
        dag.log_conditional[dag.middle + m] = -math.log1p(dag.powers[m])
        dag.log_conditional[dag.middle - m] = dag.log_conditional[dag.middle + m] - beta * m


@kernel
def count_parents(dag: RankedDag, field: Field, first: int, end: int) -> None:
    for i in range(np.uint64(first), np.uint64(end)):
        for c in range(dag.weights.size):
            dag.counts[i, c] = 0
        for slot in range(dag.starts[i], dag.starts[i + np.uint64(1)]):
            j = dag.neighbours[slot]
            dag.counts[i, field[j]] += dag.rank[j] < dag.rank[i]


@inline
def update_children(dag: RankedDag, i: int, old: int, new: int) -> None:
    """Update the counts for unit i's change of class."""
    for slot in range(dag.starts[i], dag.starts[i + 1]):
        j = dag.neighbours[slot]
        is_child = dag.rank[j] > dag.rank[i]
        dag.counts[j, old] -= is_child
        dag.counts[j, new] += is_child


@inline
def conditional(dag: RankedDag, i: int, own: int) -> tuple[int, float]:
    """Return (gap, normaliser): unit i's probability of class `own` is exp(-beta * gap) / normaliser.

    The normaliser lies between 1 and the number of classes, so nothing overflows at any beta.
    """
    counts, largest, normaliser = dag.counts, dag.counts[i, 0], 0.0
    for c in range(1, dag.weights.size):
        largest = max(largest, counts[i, c])
    for c in range(dag.weights.size):
        normaliser += dag.powers[np.uint32(largest - counts[i, c])]
    return largest - counts[i, own], normaliser


@inline
def margin_index(dag: RankedDag, field: Field, i: int) -> int:
    """With two classes, unit i's place in `log_conditional`."""
    return dag.middle + dag.counts[i, field[i]] - dag.counts[i, field[i] ^ np.uint8(1)]


@inline
def log_odds_of_change(dag: RankedDag, field: Field, i: int) -> float:
    """With two classes, the change in the field's log prior if unit i changed class."""
    log_conditional, own = dag.log_conditional, margin_index(dag, field, i)
    total = log_conditional[np.uint64(2 * dag.middle - own)] - log_conditional[np.uint64(own)]
    for slot in range(dag.starts[i], dag.starts[i + 1]):
        j = dag.neighbours[slot]
        before = margin_index(dag, field, j)
        shift = (4 * (field[j] ^ field[i]) - 2) * (dag.rank[j] > dag.rank[i])
        total += log_conditional[np.uint64(before + shift)] - log_conditional[np.uint64(before)]
    return total


@kernel
def fill_class_weights(dag: RankedDag, field: Field, i: int) -> None:
    """Make `weights[c]` * exp(-beta * `gaps[c]`) proportional to the field's prior with unit i in class c."""
    counts, weights, gaps, powers, old = dag.counts, dag.weights, dag.gaps, dag.powers, field[i]
    for c in range(weights.size):
        weights[c], gaps[c] = 1.0, -counts[i, c]
    for slot in range(dag.starts[i], dag.starts[i + 1]):
        child = dag.neighbours[slot]
        if dag.rank[child] <= dag.rank[i]:
            continue
        counts[child, old] -= 1
        gap, normaliser = conditional(dag, child, field[child])
        largest = gap + counts[child, field[child]]
        gaps[field[child]] -= 1
        # Each class's normaliser is taken relative to that without unit i, to keep the product in range.
        for c in range(weights.size):
            behind = np.uint32(largest - counts[child, c])
            tied = behind == 0
            if_behind = normaliser - powers[behind] + powers[behind - np.uint32(not tied)]
            gaps[c] += tied
            weights[c] *= normaliser / (1.0 + (normaliser - 1.0) * powers[1] if tied else if_behind)
        counts[child, old] += 1
        if not 1e-30 < weights[old] < 1e30:
            # Only a unit with hundreds of children comes here.
            scale = weights[old]
            for c in range(weights.size):
                weights[c] = min(max(weights[c] / scale, 1e-250), 1e250)


@kernel
def log_prior_of_field(dag: RankedDag, field: Field, beta: float, first: int, end: int) -> float:
    total, normalisers, gaps = 0.0, 1.0, 0
    for i in range(first, end):
        gap, normaliser = conditional(dag, i, field[i])
        gaps += gap
        normalisers *= normaliser
        if normalisers > 1e250:
            total, normalisers = total - math.log(normalisers), 1.0
    return total - math.log(normalisers) - beta * gaps
