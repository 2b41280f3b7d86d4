"""A field drawn down a DAG: each unit given its parents."""

import math

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import entry
from ...compiled.random import Stream, categorical, new_stream, uniform
from ...graphs.dag import DAG, arc_starts
from ..base import PriorDraw


def draw_field_given(dag: DAG, draw: PriorDraw, *, copies: int = 1) -> NDArray[np.int64]:
    """Return the sum of this many independent fields on one DAG."""
    given = dag.order, arc_starts(dag), dag.arcs, draw.beta, draw.classes, new_stream(draw.generator)
    return np.sum([_ancestral_draw(*given) for _ in range(copies)], axis=0)


@entry
def _ancestral_draw(
    order: NDArray[np.int64],
    starts: NDArray[np.int64],
    arcs: NDArray[np.int64],
    beta: float,
    classes: int,
    stream: Stream,
) -> NDArray[np.int64]:
    drawn, weights = np.zeros(order.size, np.int64), np.zeros(classes)
    for unit in order:
        weights[:] = 0.0
        largest = 0.0
        for arc in range(starts[unit], starts[unit + 1]):
            weights[drawn[arcs[arc, 0]]] += 1.0
            largest = max(largest, weights[drawn[arcs[arc, 0]]])
        for c in range(classes):
            weights[c] = math.exp(beta * (weights[c] - largest))
        drawn[unit] = categorical(uniform(stream), weights)
    return drawn
