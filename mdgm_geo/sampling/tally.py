"""Running sums over the field's draws, so that memory never grows with units times draws.

Draws are gathered 64 at a time, one bit each, and a whole block is then counted with word operations.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .._jit import entry, kernel, vectorised
from ..graphs.nug import NUG

BLOCK = 64


class Tally(NamedTuple):
    """Bit t of `recent[c, i]` says that unit i was in class c at draw t of the block; `means[c, t]` is that
    class's mean then. The other arrays hold the blocks counted so far.
    """

    pairs: NDArray[np.uint32]
    recent: NDArray[np.uint64]
    means: NDArray[np.float64]
    visits: NDArray[np.uint32]
    predicted: NDArray[np.float64]
    predicted_squares: NDArray[np.float64]
    agreements: NDArray[np.uint32]
    matches: NDArray[np.int64]


def new_tally(nug: NUG, classes: int, draws: int) -> Tally:
    n = nug.n_units
    return Tally(
        nug.pairs,
        np.zeros((classes, n), np.uint64),
        np.zeros((classes, BLOCK)),
        np.zeros((classes, n), np.uint32),
        np.zeros(n),
        np.zeros(n),
        np.zeros(nug.n_edges, np.uint32),
        np.zeros(draws + BLOCK, np.int64),
    )


@intrinsic
def _count_bits(_: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


@kernel
def add_draw(tally: Tally, draw: int, field: NDArray[np.uint8], means: NDArray[np.float64]) -> None:
    recent, bit = tally.recent, draw % BLOCK
    for c in range(means.size):
        tally.means[c, bit] = means[c]
        label, shift = np.uint8(c), np.uint64(bit)
        for i in range(field.size):
            recent[c, i] |= np.uint64(field[i] == label) << shift
    if bit == BLOCK - 1:
        _count_block(tally, draw - bit)


@entry
def finish(tally: Tally, draws: int) -> None:
    """Count the last, partial block."""
    if draws % BLOCK:
        _count_block(tally, draws - draws % BLOCK)


@kernel
def _count_block(tally: Tally, first_draw: int) -> None:
    _count_edges(tally, first_draw)
    _count_units(tally)


@kernel
def _count_edges(tally: Tally, first_draw: int) -> None:
    recent, pairs = tally.recent, tally.pairs
    matches = tally.matches[first_draw:]
    for e in range(pairs.shape[0]):
        agree = np.uint64(0)
        for c in range(recent.shape[0]):
            agree |= recent[c, pairs[e, 0]] & recent[c, pairs[e, 1]]
        tally.agreements[e] += _count_bits(agree)
        for t in range(BLOCK):
            matches[t] += np.int64((agree >> np.uint64(t)) & np.uint64(1))


@vectorised
def _count_units(tally: Tally) -> None:
    recent, means = tally.recent, tally.means
    for c in range(recent.shape[0]):
        for i in range(recent.shape[1]):
            bits = recent[c, i]
            if bits == 0:
                continue
            total = squares = 0.0
            for t in range(BLOCK):
                mean = means[c, t] * np.float64((bits & (np.uint64(1) << np.uint64(t))) != 0)
                total += mean
                squares += mean * mean
            tally.visits[c, i] += _count_bits(bits)
            tally.predicted[i] += total
            tally.predicted_squares[i] += squares
            recent[c, i] = 0
