"""The aMRF's steps for two classes, where a unit's neighbours come down to one number."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.elementary import softplus
from ...compiled.jit import by_reference, count_bits, implements, inline, kernel, separate, signed
from ...compiled.lanes import Rows, load, new_rows, total
from ...compiled.likelihood import SAFE_RANGE, Likelihood
from ...compiled.random import Stream, fill_uniform
from ...graphs.nug import NUG, colour_classes, frozen, slot_units
from ..base import Field, relabelled, step
from ..beta import Beta, log_likelihood, slice_beta

_WIDTH = 8
_ONE = np.uint64(1)


@by_reference
class ColouredGraph(NamedTuple):
    """The graph, in colours that hold no two neighbours.

    `first_neighbours` repeats each unit's first eight, padded with spare numbers past the last unit: a loop
    of fixed length spares the mispredicted branch that would end every flip.
    """

    starts: NDArray[np.uint32]
    neighbours: NDArray[np.uint32]
    first_neighbours: NDArray[np.uint32]
    by_colour: NDArray[np.uint32]
    colour_bounds: NDArray[np.uint32]
    max_degree: int


class Margins(NamedTuple):
    """All that the pseudo-likelihood needs. A unit's margin is its agreeing neighbours less its others.

    The first `rows` of `sizes` list the margins' sizes, and those of `units` how many units have each.
    `total_gap` sums the negative margins.
    """

    sizes: Rows
    units: Rows
    rows: int
    total_gap: int


@by_reference
class BinaryAmrfState(NamedTuple):
    """`spin_sums[i]` is unit i's neighbours in class 1, less those in class 0, plus `graph.max_degree`.

    The arrays after it are scratch space. It indexes `prior_odds` (of class 1) and `histogram`.
    """

    field: Field
    beta: Beta
    graph: ColouredGraph
    spin_sums: NDArray[np.uint32]
    uniforms: NDArray[np.float64]
    prior_odds: NDArray[np.float64]
    histogram: NDArray[np.int32]
    margin_sizes: Rows
    margin_units: Rows


def new_binary_state(nug: NUG, field: Field, beta: Beta) -> BinaryAmrfState:
    n, max_degree = nug.n_units, int(nug.degrees.max())
    first = np.tile(np.arange(n, n + _WIDTH, dtype=np.uint32), (n, 1))
    source = slot_units(nug)
    column = np.arange(source.size) - nug.starts[source]
    first[source[column < _WIDTH], column[column < _WIDTH]] = nug.neighbours[column < _WIDTH]
    spin_sums = max_degree + nug.adjacency() @ (2.0 * field - 1.0)
    return BinaryAmrfState(
        field,
        beta,
        ColouredGraph(nug.starts, nug.neighbours, frozen(first), *colour_classes(nug), max_degree),
        np.append(spin_sums, np.zeros(_WIDTH)).astype(np.uint32),
        np.zeros(n),
        np.zeros(2 * max_degree + 1),
        np.zeros(2 * max_degree + 1, np.int32),
        new_rows(max_degree // _WIDTH + 1, _WIDTH),
        new_rows(max_degree // _WIDTH + 1, _WIDTH),
    )


@implements(step, BinaryAmrfState)
def _step(state: BinaryAmrfState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    fill_uniform(stream, state.uniforms)
    sweep(state, likelihood)
    slice_beta(state.beta, count_margins(state), stream, warming)


@kernel
def sweep(state: BinaryAmrfState, likelihood: Likelihood) -> None:
    """Draw each unit, colour by colour: unit i gets class 0 if `uniforms[i]` is below its probability."""
    beta, graph, max_degree = state.beta.value[0], state.graph, state.graph.max_degree
    if beta * max_degree > SAFE_RANGE:
        _sweep_in_logs(state, likelihood)
        return
    factor, up, down = math.exp(beta), 1.0, 1.0
    for m in range(max_degree + 1):
        state.prior_odds[max_degree + m], state.prior_odds[max_degree - m] = up, down
        up, down = up * factor, down * (1.0 / factor)
    # A colour's units do not touch, so their flips can be found first, with no branch, and made afterwards.
    for colour in range(graph.colour_bounds.size - 1):
        first, end = np.uint64(graph.colour_bounds[colour]), np.uint64(graph.colour_bounds[colour + 1])
        while first < end:
            last = min(first + np.uint64(64), end)
            flips = _find_flips(state, likelihood, first, last)
            while flips:
                _flip(state, graph.by_colour[last - count_bits(flips ^ (flips - _ONE))])
                flips &= flips - _ONE
            first = last


@inline
def _find_flips(
    state: BinaryAmrfState, likelihood: Likelihood, first: np.uint64, last: np.uint64
) -> np.uint64:
    """Return a bit for each of `by_colour[first:last]`, the last lowest. A list in memory takes longer."""
    low, high, flips = likelihood.scaled[0], likelihood.scaled[1], np.uint64(0)
    for k in range(first, last):
        i = state.graph.by_colour[k]
        u, row = state.uniforms[i], likelihood.row[i]
        new = (1.0 - u) * low[row] < u * high[row] * state.prior_odds[state.spin_sums[i]]
        flips = flips + flips + np.uint64(np.uint8(new) ^ state.field[i])
    return flips


@separate
@kernel
def _sweep_in_logs(state: BinaryAmrfState, likelihood: Likelihood) -> None:
    for i in state.graph.by_colour:
        u, row, spin_sum = (
            state.uniforms[i],
            likelihood.row[i],
            signed(state.spin_sums[i]) - state.graph.max_degree,
        )
        log_odds = likelihood.log[1, row] - likelihood.log[0, row] + state.beta.value[0] * spin_sum
        if (math.log((1.0 - u) / u) < log_odds) != state.field[i]:
            _flip(state, i)


@inline
def _flip(state: BinaryAmrfState, i: np.uint32) -> None:
    graph = state.graph
    state.field[i] ^= 1
    change = np.uint32(4 * state.field[i] - 2)
    for column in range(_WIDTH):
        state.spin_sums[graph.first_neighbours[i, column]] += change
    for slot in range(graph.starts[i] + np.uint32(_WIDTH), graph.starts[i + np.uint32(1)]):
        state.spin_sums[graph.neighbours[slot]] += change


@kernel
def count_margins(state: BinaryAmrfState) -> Margins:
    histogram, max_degree, total_gap = state.histogram, state.graph.max_degree, 0
    for m in range(histogram.size):
        histogram[m] = 0
    for i in range(state.field.size):
        histogram[state.spin_sums[i]] += 1
    for i in range(state.field.size):
        spin_sum = signed(state.spin_sums[i]) - max_degree
        total_gap += max(-spin_sum if state.field[i] else spin_sum, 0)
    filled = 0
    for m in range(1, max_degree + 1):
        row, place, units = (
            filled // _WIDTH,
            filled % _WIDTH,
            histogram[max_degree + m] + histogram[max_degree - m],
        )
        state.margin_sizes[row].lanes[place], state.margin_units[row].lanes[place] = m, units
        filled += units > 0
    for place in range(filled % _WIDTH, _WIDTH):
        state.margin_units[filled // _WIDTH].lanes[place] = 0
    return Margins(state.margin_sizes, state.margin_units, -(-filled // _WIDTH), total_gap)


@implements(log_likelihood, Margins)
def _log_pseudo_likelihood(margins: Margins, beta: float) -> float:
    loss = beta * margins.total_gap
    for row in range(margins.rows):
        loss += total(load(margins.units, row) * softplus(load(margins.sizes, row) * -float(beta)))
    return -loss


@implements(relabelled, BinaryAmrfState)
def _after_relabelling(state: BinaryAmrfState) -> None:
    for i in range(state.field.size):
        state.spin_sums[i] = 2 * state.graph.max_degree - state.spin_sums[i]
