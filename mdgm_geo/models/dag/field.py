"""Drawing the field and beta, given any DAG."""

import math

import numpy as np

from ...compiled.jit import inline, kernel
from ...compiled.likelihood import SAFE_RANGE, Likelihood
from ...compiled.random import Stream, below, categorical, categorical_of_logs, uniform
from ..base import Field
from ..beta import Beta, slice_beta
from ..conditionals import PatternCounts, count_patterns
from .state import RankedDag, fill_class_weights, log_odds_of_change, set_beta, update_children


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
