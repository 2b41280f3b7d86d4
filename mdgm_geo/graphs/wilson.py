"""Random spanning forests by Wilson's loop-erased walks (Wilson, 1996)."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from .._errors import InputError
from .._jit import either, entry, inline, kernel
from .._random import STRIDE, Stream, below, new_stream, scramble, to_uniform
from .nug import NUG, frozen

Units = NDArray[np.uint32]

# Measured: more anchors, or rarer whole forests, save less time than they cost in effective draws.
_UNITS_PER_ANCHOR = 400
_WHOLE_FOREST_EVERY = 16
_UNITS_IN_CACHE = 2**14


class Terrain(NamedTuple):
    """The graph as a walk needs it. Component c is `members[bounds[c]:bounds[c + 1]]`.

    `chances` holds, for each entry of `neighbours`, its edge's weight over the largest at its unit; it is
    None for equal weights, which compiles to a faster walk.
    """

    starts: Units
    neighbours: Units
    edge_of: Units
    chances: NDArray[np.float64] | None
    members: Units
    bounds: Units


class Forest(NamedTuple):
    """One rooted spanning tree per component.

    A root is its own `parent`. `link` is the edge to the parent, or the number of edges for a root. `order`
    lists parents before children, and so starts with the roots. `offer` is a uniform neighbour that nothing
    has used yet, and `offer_slot` its entry in `neighbours`.

    The rest is scratch space: `line` is a permutation of the units and `place` its inverse, `path_start` says
    where in the line each position's path began, and `arrow` holds the entry by which a unit was last left.
    """

    parent: Units
    link: Units
    order: Units
    offer: Units
    offer_slot: Units
    line: Units
    place: Units
    path_start: Units
    arrow: Units


def new_terrain(nug: NUG, weights: NDArray[np.float64] | None = None) -> Terrain:
    chances = None
    if weights is not None:
        source = np.repeat(np.arange(nug.n_units), nug.degrees)
        largest = np.zeros(nug.n_units)
        np.maximum.at(largest, source, weights[nug.edge_of])
        chances = frozen(weights[nug.edge_of] / largest[source])
    members = np.argsort(nug.components, kind="stable").astype(np.uint32)
    bounds = np.concatenate([[0], np.cumsum(np.bincount(nug.components))]).astype(np.uint32)
    return Terrain(nug.starts, nug.neighbours, nug.edge_of, chances, frozen(members), frozen(bounds))


def first_forest(nug: NUG, generator: np.random.Generator) -> Forest:
    """Return some spanning forest: the breadth-first one."""
    n, units = nug.n_units, np.arange(nug.n_units)
    roots = np.unique(nug.components, return_index=True)[1]
    links = np.vstack([nug.pairs, np.column_stack([np.full_like(roots, n), roots])]).astype(np.int32)
    joined = sparse.csr_array((np.ones(len(links)), tuple(links.T)), shape=(n + 1, n + 1))
    order, parent = csgraph.breadth_first_order(joined, n, directed=False)
    parent = np.where(parent[:n] == n, units, parent[:n])
    link = np.where(parent == units, nug.n_edges, nug.find_edges(units, parent))
    slot = (nug.starts[:-1] + generator.integers(np.maximum(nug.degrees, 1))) * (nug.degrees > 0)
    offer = nug.neighbours[slot] if nug.n_edges else slot
    scratch = [np.arange(n + 1)] * 4
    return Forest._make(a.astype(np.uint32) for a in (parent, link, order[1:], offer, slot, *scratch))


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
    terrain, forest = new_terrain(nug, checked_weights(nug, weights)), first_forest(nug, generator)
    stream, one_class = new_stream(generator), np.zeros(nug.n_units, np.uint8)
    for turn in count():
        # Bounded calls keep Ctrl-C prompt, on all but graphs where the walks are very long.
        budget = 10**7 + 200 * nug.n_units
        while not _redraw_from_prior(forest, terrain, one_class, turn, budget, stream):
            budget *= 2
            if budget > 10**10:
                raise InputError(
                    "Random walks cannot cross this graph in reasonable time. "
                    "If edge weights differ by many orders of magnitude, bring them closer together."
                )
        yield forest


@entry
def _redraw_from_prior(
    forest: Forest, terrain: Terrain, field: NDArray[np.uint8], turn: int, budget: int, stream: Stream
) -> bool:
    return redraw(forest, terrain, field, 1.0, anchors_at(turn, field.size), budget, stream)


@kernel
def anchors_at(turn: int, n_units: int) -> int:
    """How many paths a chain's redraw keeps at this turn; at some turns, and the first, none."""
    return 1 + n_units // _UNITS_PER_ANCHOR if turn % _WHOLE_FOREST_EVERY else 0


@kernel
def redraw(
    forest: Forest,
    terrain: Terrain,
    field: NDArray[np.uint8],
    across: float,
    anchors: int,
    budget: int,
    stream: Stream,
) -> bool:
    """Draw the forest anew, with the weight of an edge between classes multiplied by `across`.

    The paths from `anchors` random units to their roots are kept. Given them, the rest of the forest is
    Wilson's algorithm continued, so this is a Gibbs step; it skips the first walks, which are the long ones.
    With no anchors the draw is independent of the old forest.

    After `budget` steps the old forest is kept and the result is False. That biases nothing, because the
    length of the walks is independent of the forest that they end in (Propp and Wilson, 1998).
    """
    n, trees = forest.parent.size, terrain.bounds.size - 1
    for i in range(n):
        forest.line[i] = forest.place[i] = i
    for c in range(trees):
        first = terrain.bounds[c]
        root = terrain.members[first + below(stream, terrain.bounds[c + 1] - first)]
        _reroot(forest, root, np.uint32(terrain.neighbours.size // 2))
        _put(forest, root, np.uint32(c))
        forest.path_start[c] = c
    kept = np.uint32(trees)
    for _ in range(anchors):
        kept = _keep_path(forest, np.uint32(below(stream, n)), kept)

    size = kept
    if n > _UNITS_IN_CACHE:
        # The first paths span the map and leave the line shuffled. Sorted again, it starts each walk near
        # the last, where the memory is already in the cache.
        size, budget = _walk(forest, terrain, terrain.chances, field, across, size, n // 8, budget, stream)
        _sort_rest(forest, size)
    drawn = _walk(forest, terrain, terrain.chances, field, across, size, n, budget, stream)[0] == n
    if drawn:
        for unit in forest.line[kept:n]:
            forest.parent[unit] = terrain.neighbours[forest.arrow[unit]]
            forest.link[unit] = terrain.edge_of[forest.arrow[unit]]
    else:
        for i in range(n):
            kept = _keep_path(forest, np.uint32(i), kept)
    _turn_paths(forest)
    return drawn


@inline
def pick_slot(bits: np.uint64, start: np.uint32, end: np.uint32) -> np.uint64:
    """Turn random bits into one of a unit's entries in `neighbours`."""
    return start + (((bits >> np.uint64(32)) * np.uint64(end - start)) >> np.uint64(32))


@inline
def _reroot(forest: Forest, root: np.uint32, no_link: np.uint32) -> None:
    unit, parent, link = root, root, no_link
    while True:
        onward, onward_link = forest.parent[unit], forest.link[unit]
        forest.parent[unit], forest.link[unit] = parent, link
        if onward == unit:
            return
        unit, parent, link = onward, unit, onward_link


@inline
def _put(forest: Forest, unit: np.uint32, position: np.uint32) -> None:
    """Swap `unit` into this position of the line."""
    other, vacated = forest.line[position], forest.place[unit]
    forest.line[vacated], forest.place[other] = other, vacated
    forest.line[position], forest.place[unit] = unit, position


@kernel
def _keep_path(forest: Forest, unit: np.uint32, size: np.uint32) -> np.uint32:
    """Add to the first `size` of the line the old path from `unit` up to them; return the new size."""
    start = size
    while forest.place[unit] >= start:
        _put(forest, unit, size)
        forest.path_start[size] = start
        unit, size = forest.parent[unit], np.uint32(size + 1)
    return size


@inline
def _sort_rest(forest: Forest, size: np.uint32) -> None:
    """Put the line after its first `size` units in the units' order."""
    position = size
    for unit in range(forest.order.size):
        if forest.place[unit] >= size:
            forest.line[position], forest.place[unit] = unit, position
            position = np.uint32(position + 1)


@inline
def _turn_paths(forest: Forest) -> None:
    """Each path lies in the line child first; reversing each one puts parents first."""
    end = start = np.uint64(forest.order.size)
    for countdown in range(forest.order.size, 0, -1):
        position = np.uint64(countdown - 1)
        end = either(position < start, start, end)
        start = np.uint64(forest.path_start[position])
        forest.order[start + end - np.uint64(countdown)] = forest.line[position]


@kernel
def _walk(
    forest: Forest,
    terrain: Terrain,
    chances: NDArray[np.float64] | None,
    field: NDArray[np.uint8],
    across: float,
    size: np.uint32,
    goal: int,
    budget: int,
    stream: Stream,
) -> tuple[np.uint32, int]:
    """Grow the trees, the first `size` units of the line, by loop-erased walks until they hold `goal`.

    Returns their size and the budget left.

    The walk under way lies in the line from `size` to `tip`. A step to a unit before `size` joins the walk to
    the trees and starts the next; a step to one of its own units erases the loop; any other lengthens it. All
    three are the same few assignments, because a branch among them would be mispredicted at most steps.

    A step takes the unit's uniform `offer`, but stays put unless it passes the edge's weight. Staying put
    leaves the forest's law as it is, and spares a table of weights that would change with every field.
    """
    starts, neighbours = terrain.starts, terrain.neighbours
    line, place, offer, offer_slot = forest.line, forest.place, forest.offer, forest.offer_slot
    counter, one, threshold = stream[0], np.uint32(1), np.uint64(across * 2.0**32)
    unit, tip = line[size], size
    forest.path_start[tip] = size
    while size < goal and budget > 0:
        budget -= 1
        counter += STRIDE
        bits = scramble(counter)
        slot, onward = offer_slot[unit], offer[unit]
        forest.arrow[unit] = slot
        # The offer for the next visit is drawn now, so that no step waits for its own random number.
        degree = np.uint64(starts[unit + one] - starts[unit])
        fresh = starts[unit] + (((bits >> np.uint64(32)) * degree) >> np.uint64(32))
        offer_slot[unit], offer[unit] = fresh, neighbours[fresh]
        passes = (field[onward] == field[unit]) | (bits & np.uint64(0xFFFFFFFF) < threshold)
        if chances is not None:
            counter += STRIDE
            passes &= to_uniform(scramble(counter)) < chances[slot]

        end = np.uint32(tip + one)
        position = either(passes, place[onward], tip)
        arrived = position < size
        size = either(arrived, end, size)
        unit = either(arrived, line[end], either(passes, onward, unit))
        position = either(arrived, end, position)
        tip = either(position < end, position, end)
        other = line[tip]
        line[position], place[other] = other, position
        line[tip], place[unit] = unit, tip
        forest.path_start[tip] = size
    stream[0] = counter
    return size, budget
