"""The field given any DAG: what MDGM-AO and MDGM-rooted share.

A DAG is held as a `rank` for each unit; every edge points from the lower rank to the higher, and an edge
between equal ranks is left out. `counts[i, c]` is the number of unit i's parents in class c.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import inline, kernel
from .._likelihood import SAFE_RANGE, Likelihood
from .._random import Stream, below, categorical, uniform
from ..graphs.nug import NUG, frozen
from .beta import Beta, slice_beta
from .conditionals import Census, fill_powers, new_census, take_census


class Dag(NamedTuple):
    """Component c is the units `bounds[c]` to `bounds[c + 1]` - 1. The last three are scratch space."""

    starts: NDArray[np.uint32]
    neighbours: NDArray[np.uint32]
    bounds: NDArray[np.uint32]
    rank: NDArray[np.float64]
    counts: NDArray[np.int32]
    census: Census
    weights: NDArray[np.float64]
    gaps: NDArray[np.int64]


def new_dag(nug: NUG, rank: NDArray[np.float64], field: NDArray[np.uint8], classes: int) -> Dag:
    if (np.diff(nug.components) < 0).any():
        raise ValueError("Each component's units must be numbered consecutively.")
    bounds = np.concatenate([[0], np.cumsum(np.bincount(nug.components))]).astype(np.uint32)
    child = np.repeat(np.arange(nug.n_units), nug.degrees)
    is_parent = rank[nug.neighbours] < rank[child]
    counts = np.bincount(
        (child * classes + field[nug.neighbours])[is_parent], minlength=nug.n_units * classes
    )
    return Dag(
        nug.starts,
        nug.neighbours,
        frozen(bounds),
        rank,
        counts.reshape(-1, classes).astype(np.int32),
        new_census(nug, classes),
        np.zeros(classes),
        np.zeros(classes, np.int64),
    )


@inline
def conditional(
    counts: NDArray[np.int32], i: int, own: int, powers: NDArray[np.float64]
) -> tuple[int, float]:
    """Return unit i's chance of class `own` as (gap, spread): it is exp(-beta * gap) / spread.

    The spread lies between 1 and the number of classes, so nothing overflows at any beta.
    """
    most = counts[i, 0]
    for c in range(1, counts.shape[1]):
        most = max(most, counts[i, c])
    spread = 0.0
    for c in range(counts.shape[1]):
        spread += powers[np.uint32(most - counts[i, c])]
    return most - counts[i, own], spread


@kernel
def count_parents(
    dag: Dag,
    rank: NDArray[np.float64],
    field: NDArray[np.uint8],
    counts: NDArray[np.int32],
    first: int,
    end: int,
) -> None:
    for i in range(np.uint64(first), np.uint64(end)):
        for c in range(counts.shape[1]):
            counts[i, c] = 0
        for slot in range(dag.starts[i], dag.starts[i + np.uint64(1)]):
            j = dag.neighbours[slot]
            counts[i, field[j]] += rank[j] < rank[i]


@kernel
def update_field_and_beta(
    dag: Dag, field: NDArray[np.uint8], beta: Beta, likelihood: Likelihood, stream: Stream, warming: bool
) -> None:
    """`census.powers` must hold the powers of exp(-beta)."""
    for i in range(field.size):
        _draw_unit(dag, field, i, beta.value[0], likelihood, stream)
    # Unit by unit, a small component would keep one class for ever once beta is large.
    for c in range(dag.bounds.size - 1):
        first, end = dag.bounds[c], dag.bounds[c + 1]
        if end - first > 1:
            _swap_classes(dag, field, first, end, likelihood, stream)
    take_census(dag.census, dag.counts, field)
    slice_beta(beta, dag.census, stream, warming)
    fill_powers(dag.census.powers, beta.value[0])


@inline
def _draw_unit(
    dag: Dag, field: NDArray[np.uint8], i: int, beta: float, likelihood: Likelihood, stream: Stream
) -> None:
    """Gibbs: class c has weight `weights[c]` * exp(-beta * `gaps[c]`), times its likelihood."""
    counts, weights, gaps, powers = dag.counts, dag.weights, dag.gaps, dag.census.powers
    classes, old, row = weights.size, field[i], likelihood.row[i]
    for c in range(classes):
        weights[c], gaps[c] = 1.0, -counts[i, c]
    for slot in range(dag.starts[i], dag.starts[i + 1]):
        child = dag.neighbours[slot]
        if dag.rank[child] <= dag.rank[i]:
            continue
        counts[child, old] -= 1
        gap, spread = conditional(counts, child, field[child], powers)
        most = gap + counts[child, field[child]]
        gaps[field[child]] -= 1
        # Each class's spread is taken relative to the spread without unit i, to keep the product in range.
        for c in range(classes):
            behind = np.uint32(most - counts[child, c])
            if behind == 0:
                gaps[c] += 1
                weights[c] *= spread / (1.0 + (spread - 1.0) * powers[1])
            else:
                weights[c] *= spread / (spread - powers[behind] + powers[behind - np.uint32(1)])
        counts[child, old] += 1
        if not 1e-30 < weights[old] < 1e30:
            # Only a unit with hundreds of children comes here.
            scale = weights[old]
            for c in range(classes):
                weights[c] = min(max(weights[c] / scale, 1e-250), 1e250)
    least, greatest = gaps[0], gaps[0]
    for c in range(1, classes):
        least, greatest = min(least, gaps[c]), max(greatest, gaps[c])
    if beta * (greatest - least) < SAFE_RANGE / 2 and greatest - least < powers.size:
        for c in range(classes):
            weights[c] *= likelihood.scaled[c, row] * powers[gaps[c] - least]
    else:
        best = -math.inf
        for c in range(classes):
            weights[c] = math.log(weights[c]) + likelihood.log[c, row] - beta * (gaps[c] - least)
            best = max(best, weights[c])
        for c in range(classes):
            weights[c] = math.exp(weights[c] - best)
    new = np.uint8(categorical(uniform(stream), weights))
    if new != old:
        field[i] = new
        for slot in range(dag.starts[i], dag.starts[i + 1]):
            child = dag.neighbours[slot]
            is_child = dag.rank[child] > dag.rank[i]
            counts[child, old] -= is_child
            counts[child, new] += is_child


@kernel
def _swap_classes(
    dag: Dag, field: NDArray[np.uint8], first: int, end: int, likelihood: Likelihood, stream: Stream
) -> None:
    """Offer to exchange two classes throughout one component, which leaves its prior as it is."""
    a, b = below(stream, dag.weights.size), below(stream, dag.weights.size)
    if a == b:
        return
    gain = 0.0
    for i in range(first, end):
        own, row = field[i], likelihood.row[i]
        swapped = own + (b - a) * (np.int64(own == a) - np.int64(own == b))
        gain += likelihood.log[swapped, row] - likelihood.log[own, row]
    if math.log(uniform(stream)) < gain:
        for i in range(first, end):
            field[i] += (b - a) * (np.int64(field[i] == a) - np.int64(field[i] == b))
            dag.counts[i, a], dag.counts[i, b] = dag.counts[i, b], dag.counts[i, a]
