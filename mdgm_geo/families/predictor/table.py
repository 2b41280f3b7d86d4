"""The likelihood table at fixed noise, and its slope in each parameter.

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
from .unit_likelihood import common_log, unit_log, unit_slope

_BATCH = 256


@fused
def fill_table(state: Predictor, likelihood: UnitLikelihood) -> float:
    """Fill the table, and return the log of all that was divided out of it."""
    terms, shrink = state.terms, state.stand_ins.shrink
    spread, precision = spread_of(state), precision_of(state)
    levels, padding = load(state.level_rows, 0), load(state.padding, 0)
    taken, jacobian = _log_shared(state), 1.0
    # Two short loops keep more units in flight than one long one; a batch stays in the cache between them.
    for first in range(0, shrink.size, _BATCH):
        end = min(first + _BATCH, shrink.size)
        for i in range(first, end):
            mean = levels + state.base[i]
            e = standard_deviate(state, i, spread, mean)
            log = padding - 0.5 * e * e
            if terms.starts[i] < terms.starts[i + 1]:
                log = log + precision * unit_log(state, i, mean + spread * e)
            store(likelihood.scaled_rows, i, log)
            jacobian *= shrink[i]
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
    log = precision * common_log(state)
    for gap in range(terms.between_cuts.size):
        log += terms.between_cuts[gap] * math.log(-math.expm1(-state.values[0, state.layout.gaps + gap]))
    return log + 0.5 * terms.n_ratings * math.log(precision)


@fused
def find_slopes(state: Predictor, chances: Rows, slopes: Floats) -> None:
    """Average the slopes of the table's log entries over each unit's class `chances`, and sum over units."""
    terms, layout, stand_ins = state.terms, state.layout, state.stand_ins
    spread, precision, levels = spread_of(state), precision_of(state), load(state.level_rows, 0)
    by_unit, by_term = state.by_effect[0], state.by_term[0]
    offsets_move = terms.between_cuts.size + len(terms.columns) > 0
    by_level = by_spread = by_log_variance = levels * 0.0
    for i in range(state.base.size):
        first, end = terms.starts[i], terms.starts[i + 1]
        if first == end:
            by_unit[i] = 0.0
            continue
        mean, chance, shrink = levels + state.base[i], load(chances, i), stand_ins.shrink[i]
        e = standard_deviate(state, i, spread, mean)
        value = mean + spread * e
        by_value = precision * unit_slope(state, i, value, chance, by_term, offsets_move)
        # A parameter acts on the entry directly, and again by moving e.
        by_e, hold = spread * by_value - e, spread * stand_ins.unit_grip[i] * shrink
        draw = (stand_ins.unit_pull[i] - stand_ins.unit_grip[i] * mean) * shrink
        jitter = hold * stand_ins.root_shrink[i] * state.noise[i]
        by_mean = chance * (by_value - by_e * hold)
        by_level, by_unit[i] = by_level + by_mean, total(by_mean)
        by_spread = by_spread + chance * (by_value * e + by_e * (draw * (2.0 * shrink - 1.0) - jitter) - hold)
        if terms.link == IDENTITY:
            through_e = by_e * (0.5 * jitter - draw * shrink) + 0.5 * hold
            log = precision * unit_log(state, i, value)
            by_log_variance = by_log_variance + chance * (spread * through_e - log)
        if offsets_move:
            by_pull = total(chance * by_e) * shrink * spread
            for t in range(first, end):
                by_term[t] = precision * (by_term[t] - by_pull * stand_ins.grip[t])

    for j in range(slopes.size):
        slopes[j] = 0.0
    for c in range(state.levels.size):
        if layout.scale == ABSENT:
            slopes[c] = lane(by_level, c)
        else:
            slopes[0] += lane(by_level, c)
            slopes[1] += lane(by_level, c) * state.positions[c]
    if layout.spread != ABSENT:
        slopes[layout.spread] = total(by_spread)
    if layout.sigma != ABSENT:
        by_log_sigma = 2.0 * (total(by_log_variance) - precision * common_log(state)) - terms.n_ratings
        slopes[layout.sigma] = by_log_sigma * math.sqrt(precision)
    _gap_slopes(state, by_term, slopes[layout.gaps :])
    _column_slopes(terms.unit_columns, by_unit, slopes[layout.unit_coefficients :])
    _column_slopes(terms.columns, by_term, slopes[layout.coefficients :])


@fused
def _gap_slopes(state: Predictor, by_term: Floats, slopes: Floats) -> None:
    """Widening a gap raises every cut above it."""
    terms, gaps = state.terms, state.terms.between_cuts.size
    if not gaps:
        return
    for t in range(by_term.size):
        if terms.cut[t]:
            slopes[np.int64(terms.cut[t]) - 1] -= by_term[t]
    for gap in range(gaps - 2, -1, -1):
        slopes[gap] += slopes[gap + 1]
    for gap in range(gaps):
        slopes[gap] += terms.between_cuts[gap] / math.expm1(state.values[0, state.layout.gaps + gap])


@vectorised
def _column_slopes(columns: Floats, by_row: Floats, slopes: Floats) -> None:
    for j in range(len(columns)):
        slope = 0.0
        for i in range(columns.shape[1]):
            slope += columns[j, i] * by_row[i]
        slopes[j] = slope
