"""A unit's log likelihood in every class at once, and its slope.

Only the logit link needs work for each class at each term. There, exp(value + offset) is a product of two
exponentials that are already known, and single ratings share one logarithm of a running product.
"""

import numpy as np

from ...compiled import elementary
from ...compiled.jit import inline, vectorised
from ...compiled.lanes import Lanes, largest, total
from .design import Floats
from .links import IDENTITY, LOG
from .state import Predictor

# With values and offsets under `_MODERATE`, a product of this many factors cannot overflow.
_MODERATE, _FACTORS = 12.0, 29
# If one factor of a mean count could vanish, the other could grow for free, and trap a chain far out.
_LEAST_FACTOR = 1e-130


@inline
def unit_log_likelihood(state: Predictor, i: int, value: Lanes, odds: Lanes) -> Lanes:
    """The sum of `term_log_likelihood` over unit i's terms, less what `common_log_likelihood` counts.

    `odds` is exp(value), which measurements do not need.
    """
    terms, offset, first, end = state.terms, state.offset, state.terms.starts[i], state.terms.starts[i + 1]
    if terms.link == IDENTITY:
        residual = value - state.approximation.score_sums[i] / state.approximation.curvature_sums[i]
        return -0.5 * state.approximation.curvature_sums[i] * residual * residual
    log = value * terms.unit_total[i]
    if terms.link == LOG:
        return log - (odds + _LEAST_FACTOR) * (_expected(state, first, end) + _LEAST_FACTOR)
    ones, moderate = value * 0.0 + 1.0, largest(value) < _MODERATE
    if end - first == 1:
        if moderate and offset[first] < _MODERATE:
            return log - terms.size[first] * elementary.log(ones + odds * state.exp_offset[first])
        return log - terms.size[first] * elementary.softplus(value + offset[first])
    if moderate and terms.occasion.size:
        return log - _softplus_by_cells(state, first, end, value, odds)
    for start in range(first, end, _FACTORS):
        product = ones
        for t in range(np.uint64(start), np.uint64(min(start + _FACTORS, end))):
            if moderate and terms.size[t] == 1.0 and abs(offset[t]) < _MODERATE:
                product = product + product * (odds * state.exp_offset[t])
            else:
                log = log - terms.size[t] * elementary.softplus(value + offset[t])
        if largest(product) > 1.0:
            log = log - elementary.log(product)
    return log


@inline
def _softplus_by_cells(state: Predictor, first: int, end: int, value: Lanes, odds: Lanes) -> Lanes:
    """A panel's terms hold a few ratings each, or very many. The few enter the product as its powers."""
    total_log, factors = value * 0.0, 0
    product = ones = total_log + 1.0
    for t in range(first, end):
        size, factor = state.terms.size[t], ones + odds * state.exp_offset[t]
        if state.offset[t] > _MODERATE:
            total_log = total_log + size * elementary.softplus(value + state.offset[t])
        elif size > _FACTORS or size != int(size):
            total_log = total_log + size * elementary.log(factor)
        else:
            if factors + size > _FACTORS:
                total_log, product, factors = total_log + elementary.log(product), ones, 0
            for _ in range(int(size)):
                product = product * factor
            factors += int(size)
    return total_log + elementary.log(product) if factors else total_log


@vectorised
def common_log_likelihood(state: Predictor) -> float:
    """The part of all terms' `term_log_likelihood` that no unit's value affects."""
    terms, offset, approximation, log = state.terms, state.offset, state.approximation, 0.0
    if terms.link != IDENTITY:
        for t in range(offset.size):
            log += terms.total[t] * offset[t]
        return log
    for t in range(offset.size):
        mean = approximation.score_sums[terms.unit[t]] / approximation.curvature_sums[terms.unit[t]]
        log -= 0.5 * (terms.total[t] - terms.size[t] * (offset[t] + mean)) ** 2 / terms.size[t]
    return log - 0.5 * terms.squares


@inline
def _expected(state: Predictor, first: int, end: int) -> float:
    """The mean count of these terms at a value of 0."""
    expected = 0.0
    for t in range(first, end):
        expected += state.terms.size[t] * state.exp_offset[t]
    return expected


@inline
def unit_gradient(
    state: Predictor, i: int, value: Lanes, exp_value: Lanes, chance: Lanes, by_term: Floats, wanted: bool
) -> Lanes:
    """Of `unit_log_likelihood`. If `wanted`, `by_term` gets each term's part, weighted by `chance`.

    An open unit's `chance` sums to less than 1.
    """
    terms, offset, first, end = state.terms, state.offset, state.terms.starts[i], state.terms.starts[i + 1]
    if terms.link == IDENTITY:
        mass, mean = total(chance), total(chance * value)
        for t in range(first, end):
            by_term[t] = mass * terms.total[t] - terms.size[t] * (mass * offset[t] + mean)
        return state.approximation.score_sums[i] - state.approximation.curvature_sums[i] * value
    if terms.link == LOG:
        mass, mean = total(chance), total(chance * exp_value)
        for t in range(first, end):
            by_term[t] = mass * terms.total[t] - terms.size[t] * state.exp_offset[t] * mean
        return terms.unit_total[i] - _expected(state, first, end) * exp_value
    slope = value * 0.0
    for t in range(first, end):
        # Where this overflows, the chance is 1, as it should be.
        residual = terms.total[t] - terms.size[t] + terms.size[t] / (exp_value * state.exp_offset[t] + 1.0)
        slope = slope + residual
        if wanted:
            by_term[t] = total(chance * residual)
    return slope
