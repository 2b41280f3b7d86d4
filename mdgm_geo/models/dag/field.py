"""The field on any DAG: its update with beta, its annealed move to another DAG, and draws from its prior."""

import math

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import entry, inline, kernel
from ...compiled.likelihood import SAFE_RANGE, Likelihood
from ...compiled.random import Stream, below, categorical, categorical_of_logs, new_stream, uniform
from ...graphs.dag import DAG, arc_starts
from ..base import Field, PriorDraw
from ..beta import Beta, slice_beta
from ..conditionals import PatternCounts, count_patterns
from .state import (
    RankedDag,
    fill_class_weights,
    log_odds_of_change,
    log_prior_of_field,
    set_beta,
    update_children,
)


@kernel
def update_field_and_beta(
    dag: RankedDag,
    patterns: PatternCounts,
    field: Field,
    beta: Beta,
    likelihood: Likelihood,
    stream: Stream,
    warming: bool,
) -> None:
    """The DAG's tables must be set for beta, and are left so."""
    for i in range(field.size):
        old, row = field[i], likelihood.row[i]
        if dag.weights.size == 2:
            # Always proposing the other class changes class more often than Gibbs would.
            log_ratio = likelihood.log[old ^ np.uint8(1), row] - likelihood.log[old, row]
            new = old ^ accepts(log_ratio + log_odds_of_change(dag, field, i), stream)
        else:
            new = _draw_class(dag, field, i, beta.value[0], likelihood, stream)
        if new != old:
            field[i] = new
            update_children(dag, i, old, new)
    # Unit by unit, a small component would keep one class for ever once beta is large.
    for c in range(dag.bounds.size - 1):
        _swap_classes(dag, field, dag.bounds[c], dag.bounds[c + 1], likelihood, stream)
    count_patterns(patterns, dag.counts, field)
    slice_beta(beta, patterns, stream, warming)
    set_beta(dag, beta.value[0])


@inline
def accepts(log_ratio: float, stream: Stream) -> bool:
    """Metropolis's test of a log ratio. Two bounds on exp settle most cases without it."""
    u = uniform(stream)
    surely_accepted = u < 1.0 + log_ratio
    if (not surely_accepted) & (u * (1.0 - log_ratio * (1.0 - log_ratio * (0.5 - log_ratio / 6.0))) < 1.0):
        return u < math.exp(log_ratio)
    return surely_accepted


@kernel
def _draw_class(
    dag: RankedDag, field: Field, i: int, beta: float, likelihood: Likelihood, stream: Stream
) -> int:
    fill_class_weights(dag, field, i)
    weights, gaps, row = dag.weights, dag.gaps, likelihood.row[i]
    least, greatest = gaps[0], gaps[0]
    for gap in gaps:
        least, greatest = min(least, gap), max(greatest, gap)
    if beta * (greatest - least) < SAFE_RANGE / 2 and greatest - least < dag.powers.size:
        for c in range(weights.size):
            weights[c] *= likelihood.scaled[c, row] * dag.powers[np.uint64(gaps[c] - least)]
        return categorical(uniform(stream), weights)
    for c in range(weights.size):
        weights[c] = math.log(weights[c]) + likelihood.log[c, row] - beta * (gaps[c] - least)
    return categorical_of_logs(uniform(stream), weights)


@kernel
def _swap_classes(
    dag: RankedDag, field: Field, first: int, end: int, likelihood: Likelihood, stream: Stream
) -> None:
    """Propose to exchange two classes throughout one component, which leaves its prior as it is."""
    a, b = below(stream, dag.weights.size), below(stream, dag.weights.size)
    if a == b:
        return
    log_ratio = 0.0
    for i in range(first, end):
        own, row = field[i], likelihood.row[i]
        swapped = own + (b - a) * (np.int64(own == a) - np.int64(own == b))
        log_ratio += likelihood.log[swapped, row] - likelihood.log[own, row]
    if accepts(log_ratio, stream):
        for i in range(first, end):
            field[i] += (b - a) * (np.int64(field[i] == a) - np.int64(field[i] == b))
            dag.counts[i, a], dag.counts[i, b] = dag.counts[i, b], dag.counts[i, a]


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
    """Move the units in `span`, with both DAGs' counts, and return the move's log acceptance ratio.

    A field fits its own DAG far better than any distant one, so a sudden change is never accepted. Here the
    prior's logarithm shifts from one DAG to the other in stages, and the field is updated at each (Neal,
    1996; Karagiannis and Andrieu, 2013).
    """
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
