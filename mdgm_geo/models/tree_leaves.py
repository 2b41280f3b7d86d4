"""Moving a tree's leaves: a new parent and a new class, together.

Drawn in turn, tree and field hold each other in place: the tree avoids edges between classes, so a unit on a
boundary seldom hangs from the other side, and seldom changes class. A leaf's class can be summed out, which
lets it change parent and class at once.
"""

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .._likelihood import Likelihood
from .._random import Stream, categorical, uniform
from ..graphs.wilson import Forest, Terrain


@kernel
def count_children(forest: Forest, children: NDArray[np.uint32]) -> None:
    """A root counts itself, and so is never taken for a leaf."""
    for i in range(children.size):
        children[i] = 0
    for parent in forest.parent:
        children[parent] += 1


@kernel
def move_leaves(
    forest: Forest,
    terrain: Terrain,
    weights: NDArray[np.float64] | None,
    children: NDArray[np.uint32],
    likelihood: Likelihood,
    across: float,
    field: NDArray[np.uint8],
    stream: Stream,
) -> None:
    """Offer each leaf a uniform neighbour as its parent, by Metropolis. `forest.order` goes stale."""
    parent, link, starts = forest.parent, forest.link, terrain.starts
    scaled, row = likelihood.scaled, likelihood.row
    for i in range(field.size):
        if children[i] == 0:
            slot = starts[i] + np.uint64(uniform(stream) * (starts[i + 1] - starts[i]))
            new, old = terrain.neighbours[slot], parent[i]
            alone = 0.0
            for c in range(scaled.shape[0]):
                alone += across * scaled[c, row[i]]
            offered = alone + (1 - across) * scaled[field[new], row[i]]
            present = alone + (1 - across) * scaled[field[old], row[i]]
            if weights is not None:
                present *= weights[link[i]] / weights[terrain.edge_of[slot]]
            if uniform(stream) * present < offered:
                children[old] -= 1
                children[new] += 1
                parent[i], link[i] = new, terrain.edge_of[slot]
                if uniform(stream) * offered < alone:
                    field[i] = categorical(uniform(stream), scaled[:, row[i]])
                else:
                    field[i] = field[new]
