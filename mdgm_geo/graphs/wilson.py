"""Random spanning forests by Wilson's loop-erased walks (Wilson, 1996)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from .._errors import InputError
from .._jit import entry, inline, kernel
from .._random import STRIDE, Stream, below, new_stream, scramble, to_uniform
from .nug import NUG, frozen

Units = NDArray[np.uint32]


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
    lists parents before children, and so starts with the roots. The rest is scratch space.
    """

    parent: Units
    link: Units
    order: Units
    placed: NDArray[np.bool_]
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


def first_forest(nug: NUG) -> Forest:
    """Return some spanning forest: the breadth-first one."""
    n, units = nug.n_units, np.arange(nug.n_units)
    roots = np.unique(nug.components, return_index=True)[1]
    links = np.vstack([nug.pairs, np.column_stack([np.full_like(roots, n), roots])]).astype(np.int32)
    joined = sparse.csr_array((np.ones(len(links)), tuple(links.T)), shape=(n + 1, n + 1))
    order, parent = csgraph.breadth_first_order(joined, n, directed=False)
    parent = np.where(parent[:n] == n, units, parent[:n])
    link = np.where(parent == units, nug.n_edges, nug.find_edges(units, parent))
    indices = [a.astype(np.uint32) for a in (parent, link, order[1:])]
    return Forest._make([*indices, np.zeros(n, bool), np.zeros(n, np.uint32)])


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
    forest = first_forest(nug)
    count_forests(nug, generator, weights, 1, forest)
    return forest.parent, forest.order


def count_forests(
    nug: NUG, generator: np.random.Generator, weights: NDArray[np.float64] | None, draws: int, forest: Forest
) -> NDArray[np.int64]:
    """Draw independent forests into `forest`, and count how many hold each edge."""
    terrain, stream = new_terrain(nug, checked_weights(nug, weights)), new_stream(generator)
    counts, one_class = np.zeros(nug.n_edges + 1, np.int64), np.zeros(nug.n_units, np.uint8)
    for _ in range(draws):
        # Bounded calls keep Ctrl-C prompt on graphs where walks are long.
        budget = 10**7 + 200 * nug.n_units
        while not _count_one(forest, terrain, one_class, stream, budget, counts):
            budget *= 2
            if budget > 10**10:
                raise InputError(
                    "Random walks cannot cross this graph in reasonable time. "
                    "If edge weights differ by many orders of magnitude, bring them closer together."
                )
    return counts[:-1]


@entry
def _count_one(
    forest: Forest,
    terrain: Terrain,
    field: NDArray[np.uint8],
    stream: Stream,
    budget: int,
    counts: NDArray[np.int64],
) -> bool:
    drawn = redraw(forest, terrain, field, 1.0, 0, budget, stream)
    if drawn:
        for link in forest.link:
            counts[link] += 1
    return drawn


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

    The paths from `anchors` random units to their roots are kept. Given those paths, the rest of the forest is
    Wilson's algorithm continued, so this is a Gibbs step; it skips the first walks, which are the long ones.
    With no anchors the draw is independent of the old forest.

    After `budget` steps the old forest is kept and the result is False. That biases nothing, because the
    length of the walks is independent of the forest that they end in (Propp and Wilson, 1998).
    """
    n, trees = forest.parent.size, terrain.bounds.size - 1
    for i in range(n):
        forest.placed[i] = False
    for c in range(trees):
        first = terrain.bounds[c]
        root = terrain.members[first + below(stream, terrain.bounds[c + 1] - first)]
        _reroot(forest, root, np.uint32(terrain.neighbours.size // 2))
        forest.placed[root] = True
        forest.order[c] = root
    kept = trees
    for _ in range(anchors):
        kept = _place_path(forest, np.uint32(below(stream, n)), kept)

    if not _walk(forest, terrain, terrain.chances, field, across, kept, budget, stream):
        for i in range(n):
            forest.placed[i] = False
        for position in range(kept):
            forest.placed[forest.order[position]] = True
        for i in range(n):
            kept = _place_path(forest, np.uint32(i), kept)
        return False
    for position in range(kept, n):
        unit = forest.order[position]
        forest.parent[unit] = terrain.neighbours[forest.arrow[unit]]
        forest.link[unit] = terrain.edge_of[forest.arrow[unit]]
    return True


@inline
def _reroot(forest: Forest, root: np.uint32, no_link: np.uint32) -> None:
    unit, parent, link = root, root, no_link
    while True:
        onward, onward_link = forest.parent[unit], forest.link[unit]
        forest.parent[unit], forest.link[unit] = parent, link
        if onward == unit:
            return
        unit, parent, link = onward, unit, onward_link


@kernel
def _place_path(forest: Forest, unit: np.uint32, size: int) -> int:
    """Append to `order` the path from the part already placed down to `unit`."""
    end = size
    while not forest.placed[unit]:
        forest.placed[unit] = True
        forest.order[end] = unit
        end += 1
        unit = forest.parent[unit]
    _reverse(forest.order, size, end)
    return end


@inline
def _reverse(order: Units, start: int, end: int) -> None:
    low, high = np.uint64(start), np.uint64(end - 1)
    while low < high:
        order[low], order[high] = order[high], order[low]
        low, high = low + np.uint64(1), high - np.uint64(1)


@kernel
def _walk(
    forest: Forest,
    terrain: Terrain,
    chances: NDArray[np.float64] | None,
    field: NDArray[np.uint8],
    across: float,
    size: int,
    budget: int,
    stream: Stream,
) -> bool:
    """Walk from each unit that is not placed until the walk meets one that is; fill `arrow` and `order`.

    A step offers a uniform neighbour and stays put unless it passes the edge's weight. Staying put leaves the
    forest's law as it is, and spares a table of weights that would change with every field.
    """
    starts, neighbours = terrain.starts, terrain.neighbours
    placed, arrow, order = forest.placed, forest.arrow, forest.order
    counter, one = stream[0], np.uint32(1)
    for first in range(placed.size):
        if placed[first]:
            continue
        unit = np.uint32(first)
        while True:
            counter += STRIDE
            bits = scramble(counter)
            degree = np.uint64(starts[unit + one] - starts[unit])
            slot = starts[unit] + (((bits >> np.uint64(32)) * degree) >> np.uint64(32))
            offered = neighbours[slot]
            arrow[unit] = slot
            budget -= 1
            if budget < 0:
                stream[0] = counter
                return False
            if chances is not None or field[offered] != field[unit]:
                chance = across if field[offered] != field[unit] else 1.0
                if chances is not None:
                    chance *= chances[slot]
                counter += STRIDE
                if to_uniform(scramble(counter)) >= chance:
                    continue
            if placed[offered]:
                break
            unit = offered
        unit, end = np.uint32(first), size
        while not placed[unit]:
            placed[unit] = True
            order[np.uint64(end)] = unit
            end += 1
            unit = neighbours[arrow[unit]]
        _reverse(order, size, end)
        size = end
    stream[0] = counter
    return True
