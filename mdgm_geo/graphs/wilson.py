"""Random spanning forests by Wilson's loop-erased walks (Wilson, 1996)."""

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import either, inline, kernel, prefetch
from ..compiled.random import STRIDE, Stream, below, scramble, to_uniform
from .forest import Forest, WalkGraph

# Measured: more kept paths, or rarer whole forests, save less time than they cost in effective draws.
_UNITS_PER_KEPT_PATH = 400
_WHOLE_FOREST_EVERY = 16
# Larger maps are walked a slice at a time, with the units some way ahead fetched first.
_UNITS_IN_CACHE = 2**14
_SLICE, _AHEAD = 512, 4096


@kernel
def kept_paths_at(iteration: int, n_units: int) -> int:
    """How many paths a chain's redraw keeps at this iteration; at some, including the first, none."""
    return 1 + n_units // _UNITS_PER_KEPT_PATH if iteration % _WHOLE_FOREST_EVERY else 0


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

    size = kept
    if n > _UNITS_IN_CACHE:
        # The first paths span the map and leave the sequence shuffled. Sorted again, it starts each walk
        # near the last, where the memory is already in the cache.
        size, budget = _walk(
            forest, graph, graph.acceptance, field, mismatch_weight, size, n // 8, budget, stream
        )
        _sort_rest(forest, size)
        fetched = 0
        for goal in range(size + _SLICE, n, _SLICE):
            fetched = _prefetch_units(
                forest, graph, graph.acceptance, fetched, min(forest.sequence[goal] + _AHEAD, n)
            )
            size, budget = _walk(
                forest, graph, graph.acceptance, field, mismatch_weight, size, goal, budget, stream
            )
    drawn = _walk(forest, graph, graph.acceptance, field, mismatch_weight, size, n, budget, stream)[0] == n
    if drawn:
        for unit in forest.sequence[kept:n]:
            forest.parent[unit] = graph.neighbours[forest.exit_slot[unit]]
            forest.parent_edge[unit] = graph.edge_of[forest.exit_slot[unit]]
    else:
        for i in range(n):
            kept = _keep_path(forest, np.uint32(i), kept)
    _reverse_paths(forest)
    return drawn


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
