"""The likelihood table at fixed noise, and its gradient in each parameter.

Unit i's entry for class c is the likelihood at the value that the noise gives it there, times the prior
density of that deviation, times the Jacobian from the deviation to the noise.
"""

import math

import numpy as np

from ...compiled.elementary import exp
from ...compiled.jit import fused, vectorised
from ...compiled.lanes import Rows, lane, largest, load, store, total
from ...compiled.likelihood import UnitLikelihood
from .design import Floats
from .links import IDENTITY
from .state import ABSENT, Predictor, precision_of, spread_of, standard_deviate
from .unit_likelihood import common_log_likelihood, unit_gradient, unit_log_likelihood

_BATCH = 256


@fused
def fill_table(state: Predictor, likelihood: UnitLikelihood) -> float:
    """Fill the table, and return the log of all that was divided out of it."""
    terms, shrinkage = state.terms, state.approximation.shrinkage
    spread, precision = spread_of(state), precision_of(state)
    levels, padding = load(state.level_rows, 0), load(state.padding, 0)
    taken, jacobian = _log_shared(state), 1.0
    # Two short loops keep more units in flight than one long one; a batch stays in the cache between them.
    for first in range(0, shrinkage.size, _BATCH):
        end = min(first + _BATCH, shrinkage.size)
        for i in range(first, end):
            mean = levels + state.unit_offset[i]
            e = standard_deviate(state, i, spread, mean)
            log = padding - 0.5 * e * e
            if terms.starts[i] < terms.starts[i + 1]:
                log = log + precision * unit_log_likelihood(state, i, mean + spread * e)
            store(likelihood.scaled_rows, i, log)
            jacobian *= shrinkage[i]
            if jacobian < 1e-150:
                taken, jacobian = taken + 0.5 * math.log(jacobian), 1.0
        for i in range(first, end):
            log = load(likelihood.scaled_rows, i)
            best = largest(log)
            if state.layout.scale == ABSENT:  # sums over grades need no logarithms
                store(likelihood.log_rows, i, log - best)
            store(likelihood.scaled_rows, i, exp(log - best))
            taken += best
    return taken + 0.5 * math.log(jacobian)


@fused
def _log_shared(state: Predictor) -> float:
    """The part of the log likelihood that no unit's value affects."""
    terms, precision = state.terms, precision_of(state)
    log = precision * common_log_likelihood(state)
    for gap in range(terms.between_cuts.size):
        log += terms.between_cuts[gap] * math.log(-math.expm1(-state.values[0, state.layout.gaps + gap]))
    return log + 0.5 * terms.n_ratings * math.log(precision)


@fused
def fill_gradient(state: Predictor, chances: Rows, gradient: Floats) -> None:
    """Average the gradients of the table's log entries over each unit's class `chances`, and sum them."""
    terms, layout, approximation = state.terms, state.layout, state.approximation
    spread, precision, levels = spread_of(state), precision_of(state), load(state.level_rows, 0)
    by_unit, by_term = state.by_effect[0], state.by_term[0]
    offsets_move = terms.between_cuts.size + len(terms.columns) + len(terms.contrasts) > 0
    by_level = by_spread = by_log_variance = levels * 0.0
    for i in range(state.unit_offset.size):
        first, end = terms.starts[i], terms.starts[i + 1]
        if first == end:
            by_unit[i] = 0.0
            continue
        mean, chance, shrinkage = levels + state.unit_offset[i], load(chances, i), approximation.shrinkage[i]
        e = standard_deviate(state, i, spread, mean)
        value = mean + spread * e
        by_value = precision * unit_gradient(state, i, value, chance, by_term, offsets_move)
        # A parameter acts on the entry directly, and again by moving e.
        by_e, hold = spread * by_value - e, spread * approximation.unit_curvature[i] * shrinkage
        draw = (approximation.unit_score[i] - approximation.unit_curvature[i] * mean) * shrinkage
        jitter = hold * approximation.root_shrinkage[i] * state.noise[i]
        by_mean = chance * (by_value - by_e * hold)
        by_level, by_unit[i] = by_level + by_mean, total(by_mean)
        by_spread = by_spread + chance * (
            by_value * e + by_e * (draw * (2.0 * shrinkage - 1.0) - jitter) - hold
        )
        if terms.link == IDENTITY:
            through_e = by_e * (0.5 * jitter - draw * shrinkage) + 0.5 * hold
            log = precision * unit_log_likelihood(state, i, value)
            by_log_variance = by_log_variance + chance * (spread * through_e - log)
        if offsets_move:
            by_score = total(chance * by_e) * shrinkage * spread
            for t in range(first, end):
                by_term[t] = precision * (by_term[t] - by_score * approximation.curvature[t])

    for j in range(gradient.size):
        gradient[j] = 0.0
    for c in range(state.levels.size):
        if layout.scale == ABSENT:
            gradient[c] = lane(by_level, c)
        else:
            gradient[0] += lane(by_level, c)
            gradient[1] += lane(by_level, c) * state.positions[c]
    if layout.spread != ABSENT:
        gradient[layout.spread] = total(by_spread)
    if layout.sigma != ABSENT:
        by_log_sigma = (
            2.0 * (total(by_log_variance) - precision * common_log_likelihood(state)) - terms.n_ratings
        )
        gradient[layout.sigma] = by_log_sigma * math.sqrt(precision)
    _gap_gradient(state, by_term, gradient[layout.gaps :])
    _column_gradient(terms.unit_columns, by_unit, gradient[layout.unit_coefficients :])
    _column_gradient(terms.columns, by_term, gradient[layout.coefficients :])
    by_occasion = state.by_effect[1, : state.shifts.size]
    for occasion in range(by_occasion.size):
        by_occasion[occasion] = 0.0
    for t in range(terms.occasion.size):
        by_occasion[terms.occasion[t]] += by_term[t]
    _column_gradient(terms.contrasts, by_occasion, gradient[layout.shifts :])


@fused
def _gap_gradient(state: Predictor, by_term: Floats, gradient: Floats) -> None:
    """Widening a gap raises every cut above it."""
    terms, gaps = state.terms, state.terms.between_cuts.size
    if not gaps:
        return
    for t in range(by_term.size):
        if terms.cut[t]:
            gradient[np.int64(terms.cut[t]) - 1] -= by_term[t]
    for gap in range(gaps - 2, -1, -1):
        gradient[gap] += gradient[gap + 1]
    for gap in range(gaps):
        gradient[gap] += terms.between_cuts[gap] / math.expm1(state.values[0, state.layout.gaps + gap])


@vectorised
def _column_gradient(columns: Floats, by_row: Floats, gradient: Floats) -> None:
    for j in range(len(columns)):
        slope = 0.0
        for i in range(columns.shape[1]):
            slope += columns[j, i] * by_row[i]
        gradient[j] = slope
