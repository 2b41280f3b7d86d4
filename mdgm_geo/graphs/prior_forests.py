"""Spanning forests drawn from the prior, with no field."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import entry
from ..compiled.random import Stream, new_stream
from ..errors import InputError
from .forest import Forest, Units, WalkGraph, breadth_first_forest, new_walk_graph
from .nug import NUG
from .wilson import kept_paths_at, redraw_forest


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
