"""The likelihood table at fixed noise, and its gradient in each parameter.

Unit i's entry for class c is the likelihood at the value that the noise gives it there, times the prior
density of that deviation, times the Jacobian from the deviation to the noise. For an open unit it is the sum
of two such entries; see `outliers.py`.
"""

import math

import numpy as np

from ...compiled import elementary
from ...compiled.jit import fused, inline, signed, vectorised
from ...compiled.lanes import Lanes, Rows, lane, largest, load, store, total
from ...compiled.likelihood import UnitLikelihood
from .design import Floats
from .links import IDENTITY
from .state import ABSENT, Predictor, deviation_law, n_open, precision_of, standard_deviate
from .unit_likelihood import common_log_likelihood, unit_gradient, unit_log_likelihood

#: The row of `by_effect` in which `fill_gradient` leaves the slope in each unit's offset.
BY_UNIT = 0


@fused
def fill_table(state: Predictor, likelihood: UnitLikelihood) -> float:
    """Fill the table, and return the log of all that was divided out of it."""
    shrinkage, outliers = state.approximation.shrinkage, state.outliers
    starts, measured, precision = state.terms.starts, state.terms.link == IDENTITY, precision_of(state)
    taken, jacobian, opened = _log_shared(state), 1.0, 0
    # Short loops keep more units in flight than one long one; a batch stays in the cache between them.
    for first in range(0, shrinkage.size, state.batch.size):
        end = min(first + state.batch.size, shrinkage.size)
        for i in range(first, end):
            value, log = _value_and_log_prior(state, i, deviation_law(state, i, False))
            store(state.batch, i - first, value)
            store(likelihood.scaled_rows, i, log)
        for i in range(first, first if measured else end):
            store(state.exp_values, i, elementary.exp(load(state.batch, i - first)))
        for i in range(first, end):
            if starts[i] < starts[i + 1]:
                value = load(state.batch, i - first)
                log = unit_log_likelihood(state, i, value, value if measured else load(state.exp_values, i))
                store(likelihood.scaled_rows, i, load(likelihood.scaled_rows, i) + precision * log)
            jacobian *= shrinkage[i]
            if jacobian < 1e-150:
                taken, jacobian = taken + 0.5 * math.log(jacobian), 1.0
        while opened < n_open(state) and outliers.open[opened] < end:
            _add_outlier(state, opened, likelihood.scaled_rows)
            opened += 1
        for i in range(first, end):
            log = load(likelihood.scaled_rows, i)
            best = largest(log)
            if state.layout.scale == ABSENT:  # sums over grades need no logarithms
                store(likelihood.log_rows, i, log - best)
            store(likelihood.scaled_rows, i, log - best)
            taken += best
        for i in range(first, end):
            store(likelihood.scaled_rows, i, elementary.exp(load(likelihood.scaled_rows, i)))
    return taken + 0.5 * math.log(jacobian)


@inline
def _value_and_log_prior(state: Predictor, i: int, law: tuple[float, float, float]) -> tuple[Lanes, Lanes]:
    """The prior lacks the Jacobian, which is the same in every class."""
    mean = load(state.level_rows, 0) + state.unit_offset[i]
    e = standard_deviate(state, i, law, mean)
    return mean + law[0] * e, load(state.padding, 0) - 0.5 * e * e


@fused
def _add_outlier(state: Predictor, j: int, logs: Rows) -> None:
    """Add the j-th open unit's entries as an outlier to its usual ones."""
    outliers, i = state.outliers, signed(state.outliers.open[j])
    law = deviation_law(state, i, True)
    weight = outliers.odds / outliers.attention[i] * law[2] / state.approximation.root_shrinkage[i]
    value, outlying = _value_and_log_prior(state, i, law)
    outlying = outlying + precision_of(state) * unit_log_likelihood(state, i, value, elementary.exp(value))
    usual, outlying = load(logs, i), outlying + elementary.log(weight)
    best = max(largest(usual), largest(outlying))
    outlying = elementary.exp(outlying - best)
    both = elementary.exp(usual - best) + outlying + 1e-300
    store(outliers.shares, j, outlying / both)
    store(logs, i, load(state.padding, 0) + best + elementary.log(both))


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
    """Average the gradients of the table's log entries over each unit's class `chances`, and sum them.

    Call it just after `fill_table`. It overwrites the open units' `chances`.
    """
    terms, layout, approximation = state.terms, state.layout, state.approximation
    outliers, precision, levels = state.outliers, precision_of(state), load(state.level_rows, 0)
    by_unit, by_term, n_units = state.by_effect[BY_UNIT], state.by_term[0], state.unit_offset.size
    offsets_move = terms.between_cuts.size + len(terms.columns) + len(terms.contrasts) > 0
    measured = terms.link == IDENTITY
    by_level = by_spread = by_log_variance = levels * 0.0
    for j in range(n_open(state)):
        chance, share = load(chances, outliers.open[j]), load(outliers.shares, j)
        store(outliers.chances, j, chance * share)
        store(chances, outliers.open[j], chance - chance * share)
    # Every unit as a usual one, and then the open ones as outliers.
    for entry in range(n_units + n_open(state)):
        outlying = entry >= n_units
        i = signed(outliers.open[entry - n_units]) if outlying else entry
        first, end = terms.starts[i], terms.starts[i + 1]
        if first == end:
            by_unit[i] = 0.0
            continue
        mean, law = levels + state.unit_offset[i], deviation_law(state, i, outlying)
        spread, shrinkage, root_shrinkage = law
        chance = load(outliers.chances, entry - n_units) if outlying else load(chances, i)
        e, slopes = standard_deviate(state, i, law, mean), state.by_term[np.int64(outlying)]
        value = mean + spread * e
        odds = elementary.exp(value) if outlying else value if measured else load(state.exp_values, i)
        by_value = precision * unit_gradient(state, i, value, odds, chance, slopes, offsets_move)
        # A parameter acts on the entry directly, and again by moving e.
        by_e, hold = spread * by_value - e, spread * approximation.unit_curvature[i] * shrinkage
        draw = (approximation.unit_score[i] - approximation.unit_curvature[i] * mean) * shrinkage
        jitter = hold * root_shrinkage * state.noise[i]
        by_mean = chance * (by_value - by_e * hold)
        by_level = by_level + by_mean
        if outlying:
            by_unit[i] += total(by_mean)
        else:
            by_unit[i] = total(by_mean)
            by_spread = by_spread + chance * (
                by_value * e + by_e * (draw * (2.0 * shrinkage - 1.0) - jitter) - hold
            )
        if layout.sigma != ABSENT:
            through_e = by_e * (0.5 * jitter - draw * shrinkage) + 0.5 * hold
            log = precision * unit_log_likelihood(state, i, value, odds)
            by_log_variance = by_log_variance + chance * (spread * through_e - log)
        if offsets_move:
            by_score = total(chance * by_e) * shrinkage * spread
            for t in range(first, end):
                slope = precision * (slopes[t] - by_score * approximation.curvature[t])
                by_term[t] = by_term[t] + slope if outlying else slope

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
