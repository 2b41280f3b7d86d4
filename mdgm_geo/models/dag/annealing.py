"""An annealed Metropolis move from one DAG to another, which takes the field with it.

A field fits its own DAG far better than any distant one, so a sudden change is never accepted. Here the
prior's logarithm shifts from one DAG to the other in stages, and the field is updated at each (Neal, 1996;
Karagiannis and Andrieu, 2013).
"""

import math

from ...compiled.jit import inline, kernel
from ...compiled.likelihood import Likelihood
from ...compiled.random import Stream, below
from ..base import Field
from .field import accepts
from .state import (
    RankedDag,
    fill_class_weights,
    log_odds_of_change,
    log_prior_of_field,
    update_children,
)


@kernel
def anneal(
    old: RankedDag,
    new: RankedDag,
    field: Field,
    span: tuple[int, int],
    beta: float,
    stages: int,
    likelihood: Likelihood,
    stream: Stream,
) -> float:
    """Move the units in `span`, with both DAGs' counts, and return the move's log acceptance ratio."""
    first, end = span
    classes = old.weights.size
    difference = log_prior_of_field(new, field, beta, first, end) - log_prior_of_field(
        old, field, beta, first, end
    )
    total = difference
    for stage in range(1, stages):
        # A random direction makes the sweep reversible, which the ratio needs.
        fraction, backward = stage / stages, below(stream, 2)
        for position in range(end - first):
            i = end - 1 - position if backward else first + position
            own, row = field[i], likelihood.row[i]
            other = own ^ 1 if classes == 2 else (own + 1 + below(stream, classes - 1)) % classes
            in_old, in_new = (
                _log_prior_ratio(old, field, i, other, beta),
                _log_prior_ratio(new, field, i, other, beta),
            )
            log_ratio = (
                likelihood.log[other, row] - likelihood.log[own, row] + in_old + fraction * (in_new - in_old)
            )
            if accepts(log_ratio, stream):
                field[i] = other
                update_children(old, i, own, other)
                update_children(new, i, own, other)
                difference += in_new - in_old
        total += difference
    return total / stages


@inline
def _log_prior_ratio(dag: RankedDag, field: Field, i: int, other: int, beta: float) -> float:
    if dag.weights.size == 2:
        return log_odds_of_change(dag, field, i)
    fill_class_weights(dag, field, i)
    return math.log(dag.weights[other] / dag.weights[field[i]]) - beta * (
        dag.gaps[other] - dag.gaps[field[i]]
    )
