"""The MRF as a prior, and fields drawn from it in compiled calls short enough for Ctrl-C.

Exact draws are by coupling from the past on its bonds (Propp and Wilson, 1996). Updating one bond given the
rest is monotone for any number of classes. So two chains, one with no bonds and one with all, bound every
other; if they meet by time 0, their state is an exact draw. Unlike chains on the field itself, they also meet
quickly above the critical point.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import entry, inline, kernel
from ...compiled.random import STRIDE, Stream, new_stream, scramble, to_uniform
from ...errors import InputError
from ...graphs.arguments import whole_number
from ...graphs.nug import NUG
from ..base import Field, Model, PriorDraw, State
from .field import Clusters, draw_cluster_classes, draw_clusters, find_clusters, new_clusters

_DEFAULT_SWEEPS = 1000
_WORK_PER_CALL = 10_000_000
_MOST_CALLS = 1000
_UPPER, _LOWER = 1, 2
_BOTH = _UPPER | _LOWER
# The entries of `Coupling.progress`.
HORIZON, _SWEEPS_LEFT, _NEXT_EDGE, _STAMP, _WORK = range(5)


class Coupling(NamedTuple):
    """A draw in progress, which can pause after any update.

    Attributes:
        bonded: for each edge, a bit for each chain in which it is a bond.
        key: fixes the random number of every past update, so that none is stored.
        seen, queues: scratch for searches, from both ends of an edge.
    """

    starts: NDArray[np.uint32]
    neighbours: NDArray[np.uint32]
    edge_of: NDArray[np.uint32]
    pairs: NDArray[np.uint32]
    classes: int
    bonded: NDArray[np.uint8]
    key: NDArray[np.uint64]
    progress: NDArray[np.int64]
    seen: NDArray[np.int64]
    queues: NDArray[np.uint32]


class MrfPrior(Model[State]):
    """What the MRF's methods share."""

    name, label = "mrf", "MRF"
    methods = ("kac-ward", "exchange", "table", "pfab")
    beta_per_mrf_beta = 1
    highest_start = 0.5

    @classmethod
    def draw_field(cls, nug: NUG, draw: PriorDraw) -> NDArray[np.int64]:
        given = nug, draw.beta, draw.classes, new_stream(draw.generator)
        if draw.method == "swendsen-wang":
            sweeps = _DEFAULT_SWEEPS if draw.sweeps is None else whole_number("sweeps", draw.sweeps, 1)
            return _by_swendsen_wang(*given, sweeps).astype(np.int64)
        if draw.method not in (None, "cftp"):
            raise InputError(f"Unknown method {draw.method!r}. Choose 'cftp' (exact) or 'swendsen-wang'.")
        if draw.sweeps is not None:
            raise InputError(
                "An exact draw sets its own length. Leave out sweeps, or add method='swendsen-wang'."
            )
        return _by_coupling(*given).astype(np.int64)


def _by_coupling(nug: NUG, beta: float, classes: int, stream: Stream) -> Field:
    coupling, clusters, field = new_coupling(nug, classes), new_clusters(nug), np.zeros(nug.n_units, np.uint8)
    for call in range(_MOST_CALLS):
        if _couple(coupling, clusters, field, beta, stream, call == 0, _WORK_PER_CALL):
            return field
    raise InputError(
        f"Coupling from the past had not coalesced on going back {coupling.progress[HORIZON]:,} sweeps: "
        f"beta = {beta:g} is too near the phase transition of this graph with {classes} classes. Move beta, "
        "or use method='swendsen-wang', which is approximate. Trying seeds until one works would bias the "
        "draw."
    )


def _by_swendsen_wang(nug: NUG, beta: float, classes: int, stream: Stream, sweeps: int) -> Field:
    # Starting from one class, a run reaches equilibrium sooner than from a random field.
    clusters, field = new_clusters(nug), np.zeros(nug.n_units, np.uint8)
    per_call = 1 + _WORK_PER_CALL // (nug.n_units + nug.n_edges)
    for done in range(0, sweeps, per_call):
        _sweep(clusters, field, beta, classes, stream, min(per_call, sweeps - done))
    return field


@entry
def _couple(
    coupling: Coupling,
    clusters: Clusters,
    field: Field,
    beta: float,
    stream: Stream,
    first: bool,
    budget: int,
) -> bool:
    if first:
        begin_draw(coupling, 4, stream)
    met = coalesce(coupling, beta, budget)
    if met:
        finish_draw(coupling, clusters, field, stream)
    return met


@entry
def _sweep(clusters: Clusters, field: Field, beta: float, classes: int, stream: Stream, sweeps: int) -> None:
    for _ in range(sweeps):
        draw_clusters(clusters, field, beta, stream)
        draw_cluster_classes(clusters, field, classes, stream)


def new_coupling(nug: NUG, classes: int) -> Coupling:
    return Coupling(
        nug.starts,
        nug.neighbours,
        nug.edge_of,
        nug.pairs,
        int(classes),
        bonded=np.zeros(nug.n_edges, np.uint8),
        key=np.zeros(1, np.uint64),
        progress=np.zeros(5, np.int64),
        seen=np.zeros(nug.n_units, np.int64),
        queues=np.zeros((2, nug.n_units + 1), np.uint32),
    )


@kernel
def begin_draw(coupling: Coupling, horizon: int, stream: Stream) -> None:
    """Begin a draw `horizon` sweeps in the past. The horizon changes the cost, never the draw."""
    stream[0] += STRIDE
    coupling.key[0] = scramble(stream[0])
    _go_back(coupling, horizon)


@kernel
def coalesce(coupling: Coupling, beta: float, budget: int) -> bool:
    """Go on until the chains have met at time 0, or for `budget` updates and search steps. Say which."""
    progress, bonded = coupling.progress, coupling.bonded
    if_joined = -math.expm1(-beta)
    if_apart = if_joined / (if_joined + coupling.classes * math.exp(-beta))
    progress[_WORK] = 0
    while True:
        while progress[_SWEEPS_LEFT] > 0:
            first = progress[_NEXT_EDGE]
            counter = coupling.key[0] + np.uint64(progress[_SWEEPS_LEFT] * bonded.size + first) * STRIDE
            for edge in range(np.uint64(first), np.uint64(bonded.size)):
                u = to_uniform(scramble(counter))
                counter += STRIDE
                bonded[edge] = _BOTH * (u < if_apart)
                if (u >= if_apart) & (u < if_joined):
                    if progress[_WORK] > budget:
                        progress[_NEXT_EDGE] = edge
                        return False
                    bonded[edge] = _chains_joining(coupling, coupling.pairs[edge, 0], coupling.pairs[edge, 1])
            progress[_WORK] += bonded.size - first
            progress[_SWEEPS_LEFT] -= 1
            progress[_NEXT_EDGE] = 0
        apart = 0
        for edge in range(bonded.size):
            apart += bonded[edge] == _UPPER
        if apart == 0:
            return True
        _go_back(coupling, 2 * progress[HORIZON])


@kernel
def finish_draw(coupling: Coupling, clusters: Clusters, field: Field, stream: Stream) -> None:
    """Turn the bonds on which the chains met into a field."""
    n_bonds = 0
    for edge in range(coupling.bonded.size):
        clusters.bonds[n_bonds] = edge
        n_bonds += coupling.bonded[edge] == _BOTH
    find_clusters(clusters, n_bonds)
    draw_cluster_classes(clusters, field, coupling.classes, stream)


@inline
def _go_back(coupling: Coupling, horizon: int) -> None:
    coupling.progress[HORIZON] = coupling.progress[_SWEEPS_LEFT] = horizon
    coupling.progress[_NEXT_EDGE] = 0
    for edge in range(coupling.bonded.size):
        coupling.bonded[edge] = _UPPER


@inline
def _chains_joining(coupling: Coupling, a: int, b: int) -> int:
    """Return the bits of the chains in which bonds lead from `a` to `b`."""
    joined, may_differ = _search(coupling, a, b, _LOWER)
    if joined:
        return _BOTH
    return _UPPER if may_differ and _search(coupling, a, b, _UPPER)[0] else 0


@inline
def _search(coupling: Coupling, a: int, b: int, chain: int) -> tuple[bool, bool]:
    """Search from both ends in turn, so that the cost is that of the smaller cluster.

    Returns whether they are joined and, if not, whether the chains differ at the rim of that cluster.
    """
    seen, queues = coupling.seen, coupling.queues
    coupling.progress[_STAMP] += 2
    stamp = coupling.progress[_STAMP]
    seen[a], seen[b] = stamp, stamp + 1
    queues[0, 0], queues[1, 0] = a, b
    side, done, found, other_found, differ, other_differ = 0, 0, 1, 1, False, False
    joined, steps = False, 0
    while done < found and not joined:
        unit = queues[np.uint32(side), np.uint32(done)]
        own, other = stamp + side, stamp + 1 - side
        for slot in range(coupling.starts[unit], coupling.starts[unit + np.uint32(1)]):
            neighbour, bits = coupling.neighbours[slot], coupling.bonded[coupling.edge_of[slot]]
            mark, is_bond = seen[neighbour], (bits & chain) != 0
            joined |= is_bond & (mark == other)
            differ |= bits == _UPPER
            is_new = is_bond & (mark < stamp)
            seen[neighbour] = mark + is_new * (own - mark)
            queues[np.uint32(side), np.uint32(found)] = neighbour
            found += is_new
            steps += 1
        if done + 1 == found:
            break
        done += side
        side, found, other_found, differ, other_differ = 1 - side, other_found, found, other_differ, differ
    coupling.progress[_WORK] += steps
    return joined, differ
