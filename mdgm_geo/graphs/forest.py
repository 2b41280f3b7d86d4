"""Random spanning forests, given a field or from the prior, by loop-erased walks (Wilson, 1996)."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ..compiled.jit import by_reference, either, entry, inline, kernel, prefetch, separate, signed
from ..compiled.random import STRIDE, Stream, below, new_stream, scramble, to_uniform
from ..errors import InputError
from .nug import NUG, first_units, frozen, group_bounds, slot_units

Units = NDArray[np.uint32]
# Measured: more kept paths, or rarer whole forests, save less time than they cost in effective draws.
_UNITS_PER_KEPT_PATH = 400
_WHOLE_FOREST_EVERY = 16
# Larger maps are walked a slice at a time, with the units some way ahead fetched first.
_UNITS_IN_CACHE = 2**14
_SLICE, _AHEAD = 512, 4096


@by_reference
class WalkGraph(NamedTuple):
    """The graph as a random walk needs it. Component c is `members[bounds[c]:bounds[c + 1]]`.

    `acceptance` is the probability of taking a proposed step: for each entry of `neighbours`, its edge's
    weight over the largest at its unit. It is None for equal weights, which compiles to a faster walk.
    """

    starts: Units
    neighbours: Units
    edge_of: Units
    acceptance: NDArray[np.float64] | None
    members: Units
    bounds: Units


@by_reference
class Forest(NamedTuple):
    """One rooted spanning tree per component.

    Attributes:
        parent: a root is its own.
        parent_edge: the edge to the parent, or the number of edges for a root.
        order: parents before children, and so the roots first.
        proposal, proposal_slot: a uniform neighbour for the unit's next step, and its entry in `neighbours`.
        sequence, index_of: scratch; the units in the order that they joined a tree, and its inverse.
        path_start: scratch; for each position in `sequence`, where its path began.
        exit_slot: scratch; the entry of `neighbours` by which a walk last left the unit.
    """

    parent: Units
    parent_edge: Units
    order: Units
    proposal: Units
    proposal_slot: Units
    sequence: Units
    index_of: Units
    path_start: Units
    exit_slot: Units


def new_walk_graph(nug: NUG, weights: NDArray[np.float64] | None = None) -> WalkGraph:
    acceptance = None
    if weights is not None:
        source = slot_units(nug)
        largest = np.zeros(nug.n_units)
        np.maximum.at(largest, source, weights[nug.edge_of])
        acceptance = frozen(weights[nug.edge_of] / largest[source])
    members = frozen(np.argsort(nug.components, kind="stable").astype(np.uint32))
    return WalkGraph(
        nug.starts, nug.neighbours, nug.edge_of, acceptance, members, group_bounds(nug.components)
    )


def breadth_first_forest(nug: NUG, generator: np.random.Generator) -> Forest:
    """A forest for a chain to start from."""
    n, units = nug.n_units, np.arange(nug.n_units)
    roots = first_units(nug)
    edges = np.vstack([nug.pairs, np.column_stack([np.full_like(roots, n), roots])]).astype(np.int32)
    joined = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(n + 1, n + 1))
    order, parent = csgraph.breadth_first_order(joined, n, directed=False)
    parent = np.where(parent[:n] == n, units, parent[:n])
    parent_edge = np.where(parent == units, nug.n_edges, nug.find_edges(units, parent))
    slot = (nug.starts[:-1] + generator.integers(np.maximum(nug.degrees, 1))) * (nug.degrees > 0)
    proposal = nug.neighbours[slot] if nug.n_edges else slot
    scratch = [np.arange(n + 1)] * 4
    return Forest._make(
        a.astype(np.uint32) for a in (parent, parent_edge, order[1:], proposal, slot, *scratch)
    )


@kernel
def kept_paths_at(iteration: int, n_units: int) -> int:
    """How many paths a chain's redraw keeps at this iteration; at some, including the first, none."""
    return 1 + n_units // _UNITS_PER_KEPT_PATH if iteration % _WHOLE_FOREST_EVERY else 0


@separate
@kernel
def redraw_forest(
    forest: Forest,
    graph: WalkGraph,
    field: NDArray[np.uint8],
    mismatch_weight: float,
    kept_paths: int,
    budget: int,
    stream: Stream,
) -> bool:
    """Draw the forest anew, with the weight of an edge between classes multiplied by `mismatch_weight`.

    The paths from `kept_paths` random units to their roots are kept. Given them, the rest of the forest is
    Wilson's algorithm continued, so this is a Gibbs step; it skips the first walks, which are the long ones.
    With no paths kept, the draw is independent of the old forest.

    After `budget` steps the old forest is kept and the result is False. That biases nothing, because the
    length of the walks is independent of the forest that they end in (Propp and Wilson, 1998).
    """
    n, n_trees = forest.parent.size, graph.bounds.size - 1
    for i in range(n):
        forest.sequence[i] = forest.index_of[i] = i
    for c in range(n_trees):
        first = graph.bounds[c]
        root = graph.members[first + below(stream, graph.bounds[c + 1] - first)]
        _reroot(forest, root, np.uint32(graph.neighbours.size // 2))
        _swap_into(forest, root, np.uint32(c))
        forest.path_start[c] = c
    kept = np.uint32(n_trees)
    for _ in range(kept_paths):
        kept = _keep_path(forest, np.uint32(below(stream, n)), kept)

    if n > _UNITS_IN_CACHE:
        drawn = _walk_in_slices(forest, graph, field, mismatch_weight, kept, budget, stream) == n
    else:
        drawn = (
            _walk(forest, graph, graph.acceptance, field, mismatch_weight, kept, n, budget, stream)[0] == n
        )
    if drawn:
        for unit in forest.sequence[kept:n]:
            forest.parent[unit] = graph.neighbours[forest.exit_slot[unit]]
            forest.parent_edge[unit] = graph.edge_of[forest.exit_slot[unit]]
    else:
        for i in range(n):
            kept = _keep_path(forest, np.uint32(i), kept)
    _reverse_paths(forest)
    return drawn


@separate
@kernel
def _walk_in_slices(
    forest: Forest,
    graph: WalkGraph,
    field: NDArray[np.uint8],
    mismatch_weight: float,
    size: np.uint32,
    budget: int,
    stream: Stream,
) -> int:
    """`_walk` over the whole of a large map. Returns the trees' size."""
    n, acceptance, fetched = forest.parent.size, graph.acceptance, signed(0)
    # The first paths span the map and leave the sequence shuffled. Sorted again, it starts each walk
    # near the last, where the memory is already in the cache.
    size, budget = _walk(forest, graph, acceptance, field, mismatch_weight, size, n // 8, budget, stream)
    _sort_rest(forest, size)
    for goal in range(size + _SLICE, n, _SLICE):
        fetched = _prefetch_units(forest, graph, acceptance, fetched, min(forest.sequence[goal] + _AHEAD, n))
        size, budget = _walk(forest, graph, acceptance, field, mismatch_weight, size, goal, budget, stream)
    return signed(_walk(forest, graph, acceptance, field, mismatch_weight, size, n, budget, stream)[0])


@inline
def _reroot(forest: Forest, root: np.uint32, no_edge: np.uint32) -> None:
    unit, parent, parent_edge = root, root, no_edge
    while True:
        next_unit, next_edge = forest.parent[unit], forest.parent_edge[unit]
        forest.parent[unit], forest.parent_edge[unit] = parent, parent_edge
        if next_unit == unit:
            return
        unit, parent, parent_edge = next_unit, unit, next_edge


@inline
def _swap_into(forest: Forest, unit: np.uint32, position: np.uint32) -> None:
    """Swap `unit` into this position of the sequence."""
    other, vacated = forest.sequence[position], forest.index_of[unit]
    forest.sequence[vacated], forest.index_of[other] = other, vacated
    forest.sequence[position], forest.index_of[unit] = unit, position


@kernel
def _keep_path(forest: Forest, unit: np.uint32, size: np.uint32) -> np.uint32:
    """Add to the first `size` of the sequence the old path from `unit` up to them; return the new size."""
    start = size
    while forest.index_of[unit] >= start:
        _swap_into(forest, unit, size)
        forest.path_start[size] = start
        unit, size = forest.parent[unit], np.uint32(size + 1)
    return size


@inline
def _sort_rest(forest: Forest, size: np.uint32) -> None:
    """Put the sequence after its first `size` units in the units' order."""
    position = size
    for unit in range(forest.order.size):
        if forest.index_of[unit] >= size:
            forest.sequence[position], forest.index_of[unit] = unit, position
            position = np.uint32(position + 1)


@inline
def _prefetch_units(
    forest: Forest, graph: WalkGraph, acceptance: NDArray[np.float64] | None, first: int, end: int
) -> int:
    """Bring these units' entries into the cache together; a walk would wait for each in turn."""
    for unit in range(first, end, 16):
        for array in (
            forest.proposal,
            forest.proposal_slot,
            forest.exit_slot,
            forest.index_of,
            forest.sequence,
        ):
            prefetch(array, unit)
        prefetch(graph.starts, unit)
    for slot in range(graph.starts[first], graph.starts[end], 16):
        prefetch(graph.neighbours, slot)
        if acceptance is not None:
            prefetch(acceptance, slot)
            prefetch(acceptance, slot + 8)
    return max(first, end)


@inline
def _reverse_paths(forest: Forest) -> None:
    """Each path lies in the sequence child first; reversing each one puts parents first."""
    end = start = np.uint64(forest.order.size)
    for countdown in range(forest.order.size, 0, -1):
        position = np.uint64(countdown - 1)
        end = either(position < start, start, end)
        start = np.uint64(forest.path_start[position])
        forest.order[start + end - np.uint64(countdown)] = forest.sequence[position]


@separate
@kernel
def _walk(
    forest: Forest,
    graph: WalkGraph,
    acceptance: NDArray[np.float64] | None,
    field: NDArray[np.uint8],
    mismatch_weight: float,
    size: np.uint32,
    goal: int,
    budget: int,
    stream: Stream,
) -> tuple[np.uint32, int]:
    """Grow the trees, the first `size` units of the sequence, by loop-erased walks until they hold `goal`.

    Returns their size and the budget left.

    The walk under way lies in the sequence from `size` to `tip`. A step to a unit before `size` joins the
    walk to the trees and starts the next; a step to one of its own units erases the loop; any other lengthens
    it. All three are the same few assignments, because a branch among them would often be mispredicted.

    A step to the unit's uniform `proposal` is accepted in proportion to the edge's weight; otherwise the walk
    stays put. That leaves the forest's distribution as it is, and spares a table of weights that would change
    with every field.
    """
    starts, neighbours = graph.starts, graph.neighbours
    sequence, index_of, proposal, proposal_slot = (
        forest.sequence,
        forest.index_of,
        forest.proposal,
        forest.proposal_slot,
    )
    counter, one, threshold = stream[0], np.uint32(1), np.uint64(mismatch_weight * 2.0**32)
    unit, tip = sequence[size], size
    forest.path_start[tip] = size
    while size < goal and budget > 0:
        budget -= 1
        counter += STRIDE
        bits = scramble(counter)
        slot, next_unit = proposal_slot[unit], proposal[unit]
        forest.exit_slot[unit] = slot
        # The proposal for the next visit is drawn now, so that no step waits for its own random number.
        degree = np.uint64(starts[unit + one] - starts[unit])
        next_slot = starts[unit] + (((bits >> np.uint64(32)) * degree) >> np.uint64(32))
        proposal_slot[unit], proposal[unit] = next_slot, neighbours[next_slot]
        accepted = (field[next_unit] == field[unit]) | (bits & np.uint64(0xFFFFFFFF) < threshold)
        if acceptance is not None:
            counter += STRIDE
            accepted &= to_uniform(scramble(counter)) < acceptance[slot]

        end = np.uint32(tip + one)
        position = either(accepted, index_of[next_unit], tip)
        arrived = position < size
        size = either(arrived, end, size)
        unit = either(arrived, sequence[end], either(accepted, next_unit, unit))
        position = either(arrived, end, position)
        tip = either(position < end, position, end)
        other = sequence[tip]
        sequence[position], index_of[other] = other, position
        sequence[tip], index_of[unit] = unit, tip
        forest.path_start[tip] = size
    stream[0] = counter
    return size, budget


def checked_weights(nug: NUG, weights: object) -> NDArray[np.float64] | None:
    if weights is None:
        return None
    values = np.asarray(weights, float)
    if values.shape != (nug.n_edges,) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"Edge weights must be {nug.n_edges:,} positive, finite numbers, one per edge.")
    return values


def draw_forest(
    nug: NUG, generator: np.random.Generator, weights: NDArray[np.float64] | None = None
) -> tuple[Units, Units]:
    """Draw a forest with chance proportional to the product of its weights, and a uniform root in each tree.

    Returns each unit's parent, and the units with parents before children.
    """
    forest = next(prior_forests(nug, generator, weights))
    return forest.parent, forest.order


def prior_forests(
    nug: NUG, generator: np.random.Generator, weights: NDArray[np.float64] | None
) -> Iterator[Forest]:
    """Yield a Markov chain of forests, each an exact draw from the prior, and each overwriting the last."""
    graph, forest = new_walk_graph(nug, checked_weights(nug, weights)), breadth_first_forest(nug, generator)
    stream, one_class = new_stream(generator), np.zeros(nug.n_units, np.uint8)
    for iteration in count():
        # Bounded calls keep Ctrl-C prompt, on all but graphs where the walks are very long.
        budget = 10**7 + 200 * nug.n_units
        while not _redraw_from_prior(forest, graph, one_class, iteration, budget, stream):
            budget *= 2
            if budget > 10**10:
                raise InputError(
                    "Random walks cannot cross this graph in reasonable time. "
                    "If edge weights differ by many orders of magnitude, bring them closer together."
                )
        yield forest


@entry
def _redraw_from_prior(
    forest: Forest, graph: WalkGraph, field: NDArray[np.uint8], iteration: int, budget: int, stream: Stream
) -> bool:
    return redraw_forest(forest, graph, field, 1.0, kept_paths_at(iteration, field.size), budget, stream)
