"""The aMRF's steps for two classes, where a unit's neighbours come down to one number."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.elementary import softplus
from ...compiled.jit import count_bits, implements, inline, kernel, signed
from ...compiled.lanes import Rows, load, new_rows, total
from ...compiled.likelihood import SAFE_RANGE, Likelihood
from ...compiled.random import Stream, fill_uniform
from ...graphs.colouring import colour_classes
from ...graphs.nug import NUG, frozen
from ..base import relabelled, step
from ..beta import Beta, log_likelihood, slice_beta

_WIDTH = 8
_ONE = np.uint64(1)


class Layout(NamedTuple):
    """The graph, in colours that hold no two neighbours. `most` is the largest number of neighbours.

    `first_neighbours` repeats each unit's first eight, padded with spare numbers past the last unit: a loop
    of fixed length spares the mispredicted branch that would end every flip.
    """

    starts: NDArray[np.uint32]
    neighbours: NDArray[np.uint32]
    first_neighbours: NDArray[np.uint32]
    by_colour: NDArray[np.uint32]
    colour_bounds: NDArray[np.uint32]
    most: int


class Margins(NamedTuple):
    """All that the pseudo-likelihood needs. A unit's margin is its agreeing neighbours less its others.

    The first `rows` of `sizes` list the margins' sizes, and those of `units` how many units have each.
    `shortfall` sums the negative margins.
    """

    sizes: Rows
    units: Rows
    rows: int
    shortfall: int


class BinaryAmrfState(NamedTuple):
    """`balance[i]` is `layout.most`, plus unit i's neighbours in class 1, less those in class 0.

    The arrays after it are scratch space.
    """

    field: NDArray[np.uint8]
    beta: Beta
    layout: Layout
    balance: NDArray[np.uint32]
    noise: NDArray[np.float64]
    pull: NDArray[np.float64]
    found: NDArray[np.int32]
    margin_sizes: Rows
    margin_units: Rows


def new_binary_state(nug: NUG, field: NDArray[np.uint8], beta: Beta) -> BinaryAmrfState:
    n, most = nug.n_units, int(nug.degrees.max())
    first = np.tile(np.arange(n, n + _WIDTH, dtype=np.uint32), (n, 1))
    source = np.repeat(np.arange(n), nug.degrees)
    column = np.arange(source.size) - nug.starts[source]
    first[source[column < _WIDTH], column[column < _WIDTH]] = nug.neighbours[column < _WIDTH]
    balance = most + nug.adjacency() @ (2.0 * field - 1.0)
    return BinaryAmrfState(
        field,
        beta,
        Layout(nug.starts, nug.neighbours, frozen(first), *colour_classes(nug), most),
        np.append(balance, np.zeros(_WIDTH)).astype(np.uint32),
        np.zeros(n),
        np.zeros(2 * most + 1),
        np.zeros(2 * most + 1, np.int32),
        new_rows(most // _WIDTH + 1, _WIDTH),
        new_rows(most // _WIDTH + 1, _WIDTH),
    )


@implements(step, BinaryAmrfState)
def _step(state: BinaryAmrfState, likelihood: Likelihood, stream: Stream, warming: bool) -> None:
    fill_uniform(stream, state.noise)
    sweep(state, likelihood)
    slice_beta(state.beta, count_margins(state), stream, warming)


@kernel
def sweep(state: BinaryAmrfState, likelihood: Likelihood) -> None:
    """Draw each unit, colour by colour: unit i gets class 0 if `noise[i]` is below its chance of that."""
    beta, layout, most = state.beta.value[0], state.layout, state.layout.most
    if beta * most > SAFE_RANGE:
        _sweep_in_logs(state, likelihood)
        return
    rise, up, down = math.exp(beta), 1.0, 1.0
    for m in range(most + 1):
        state.pull[most + m], state.pull[most - m] = up, down
        up, down = up * rise, down * (1.0 / rise)
    # A colour's units do not touch, so their flips can be found first, with no branch, and made afterwards.
    for colour in range(layout.colour_bounds.size - 1):
        first, end = np.uint64(layout.colour_bounds[colour]), np.uint64(layout.colour_bounds[colour + 1])
        while first < end:
            last = min(first + np.uint64(64), end)
            flips = _find_flips(state, likelihood, first, last)
            while flips:
                _flip(state, layout.by_colour[last - count_bits(flips ^ (flips - _ONE))])
                flips &= flips - _ONE
            first = last


@inline
def _find_flips(
    state: BinaryAmrfState, likelihood: Likelihood, first: np.uint64, last: np.uint64
) -> np.uint64:
    """Return a bit for each of `by_colour[first:last]`, the last lowest. A list in memory takes longer."""
    low, high, flips = likelihood.scaled[0], likelihood.scaled[1], np.uint64(0)
    for k in range(first, last):
        i = state.layout.by_colour[k]
        u, row = state.noise[i], likelihood.row[i]
        new = (1.0 - u) * low[row] < u * high[row] * state.pull[state.balance[i]]
        flips = flips + flips + np.uint64(np.uint8(new) ^ state.field[i])
    return flips


@kernel
def _sweep_in_logs(state: BinaryAmrfState, likelihood: Likelihood) -> None:
    for i in state.layout.by_colour:
        u, row, lean = state.noise[i], likelihood.row[i], signed(state.balance[i]) - state.layout.most
        log_odds = likelihood.log[1, row] - likelihood.log[0, row] + state.beta.value[0] * lean
        if (math.log((1.0 - u) / u) < log_odds) != state.field[i]:
            _flip(state, i)


@inline
def _flip(state: BinaryAmrfState, i: np.uint32) -> None:
    layout = state.layout
    state.field[i] ^= 1
    change = np.uint32(4 * state.field[i] - 2)
    for column in range(_WIDTH):
        state.balance[layout.first_neighbours[i, column]] += change
    for slot in range(layout.starts[i] + np.uint32(_WIDTH), layout.starts[i + np.uint32(1)]):
        state.balance[layout.neighbours[slot]] += change


@kernel
def count_margins(state: BinaryAmrfState) -> Margins:
    found, most, shortfall = state.found, state.layout.most, 0
    for m in range(found.size):
        found[m] = 0
    for i in range(state.field.size):
        found[state.balance[i]] += 1
    for i in range(state.field.size):
        toward_one = signed(state.balance[i]) - most
        shortfall += max(-toward_one if state.field[i] else toward_one, 0)
    filled = 0
    for m in range(1, most + 1):
        row, place, units = filled // _WIDTH, filled % _WIDTH, found[most + m] + found[most - m]
        state.margin_sizes[row].lanes[place], state.margin_units[row].lanes[place] = m, units
        filled += units > 0
    for place in range(filled % _WIDTH, _WIDTH):
        state.margin_units[filled // _WIDTH].lanes[place] = 0
    return Margins(state.margin_sizes, state.margin_units, -(-filled // _WIDTH), shortfall)


@implements(log_likelihood, Margins)
def _log_pseudo_likelihood(margins: Margins, beta: float) -> float:
    loss = beta * margins.shortfall
    for row in range(margins.rows):
        loss += total(load(margins.units, row) * softplus(load(margins.sizes, row) * -float(beta)))
    return -loss


@implements(relabelled, BinaryAmrfState)
def _relabelled(state: BinaryAmrfState) -> None:
    for i in range(state.field.size):
        state.balance[i] = 2 * state.layout.most - state.balance[i]
