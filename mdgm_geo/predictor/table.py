"""The likelihood table at fixed noise, and its gradient in each parameter.

Unit i's entry for class c is the likelihood at the value that the noise gives it there, times the prior
density of that deviation, times the Jacobian from the deviation to the noise. For an active unit it is the
sum of two such entries; see `outliers.py`.

Only the logit link needs work for each class at each observation. There, exp(value + offset) is a product of
two exponentials that are already known, and single ratings share one logarithm of a running product.
"""

import math

import numpy as np

from ..compiled import elementary
from ..compiled.jit import fused, inline, signed, vectorised
from ..compiled.lanes import Lanes, Rows, lane, largest, load, store, total
from ..compiled.likelihood import UnitLikelihood
from ..families.links import IDENTITY, LOG
from .design import Floats
from .state import ABSENT, Predictor, deviation_law, n_active, precision_of, standard_deviate

#: The row of `by_effect` in which `fill_gradient` leaves the slope in each unit's offset.
BY_UNIT = 0
# With values and offsets under `_MODERATE`, a product of this many factors cannot overflow.
_MODERATE, _FACTORS = 12.0, 29
# If one factor of a mean count could vanish, the other could grow for free, and trap a chain far out.
_LEAST_FACTOR = 1e-130


@fused
def fill_table(state: Predictor, likelihood: UnitLikelihood) -> float:
    """Fill the table, and return the log of all that was divided out of it."""
    shrinkage, outliers = state.approximation.shrinkage, state.outliers
    starts = state.observations.starts
    measured = state.observations.link == IDENTITY
    precision = precision_of(state)
    taken, jacobian, n_added = _log_shared(state), 1.0, 0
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
                log = _unit_log_likelihood(state, i, value, value if measured else load(state.exp_values, i))
                store(likelihood.scaled_rows, i, load(likelihood.scaled_rows, i) + precision * log)
            jacobian *= shrinkage[i]
            if jacobian < 1e-150:
                taken, jacobian = taken + 0.5 * math.log(jacobian), 1.0
        while n_added < n_active(state) and outliers.active[n_added] < end:
            _add_outlier(state, n_added, likelihood.scaled_rows)
            n_added += 1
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
    """Add the j-th active unit's entries as an outlier to its usual ones."""
    outliers, i = state.outliers, signed(state.outliers.active[j])
    law = deviation_law(state, i, True)
    weight = outliers.odds / outliers.update_probability[i] * law[2] / state.approximation.root_shrinkage[i]
    value, outlying = _value_and_log_prior(state, i, law)
    outlying = outlying + precision_of(state) * _unit_log_likelihood(state, i, value, elementary.exp(value))
    usual, outlying = load(logs, i), outlying + elementary.log(weight)
    best = max(largest(usual), largest(outlying))
    outlying = elementary.exp(outlying - best)
    both = elementary.exp(usual - best) + outlying + 1e-300
    store(outliers.shares, j, outlying / both)
    store(logs, i, load(state.padding, 0) + best + elementary.log(both))


@fused
def _log_shared(state: Predictor) -> float:
    """The part of the log likelihood that no unit's value affects."""
    observations, precision = state.observations, precision_of(state)
    log = precision * _common_log_likelihood(state)
    for gap in range(observations.between_cuts.size):
        log += observations.between_cuts[gap] * math.log(
            -math.expm1(-state.values[0, state.layout.gaps + gap])
        )
    return log + 0.5 * observations.n_ratings * math.log(precision)


@fused
def fill_gradient(state: Predictor, chances: Rows, gradient: Floats) -> None:
    """Average the gradients of the table's log entries over each unit's class `chances`, and sum them.

    Call it just after `fill_table`. It overwrites the active units' `chances`.
    """
    observations, layout, approximation = state.observations, state.layout, state.approximation
    outliers, precision, levels = state.outliers, precision_of(state), load(state.level_rows, 0)
    by_unit, by_observation, n_units = state.by_effect[BY_UNIT], state.by_term[0], state.unit_offset.size
    offsets_move = observations.between_cuts.size + len(observations.columns) > 0
    measured = observations.link == IDENTITY
    by_level = by_spread = by_log_variance = levels * 0.0
    for j in range(n_active(state)):
        chance, share = load(chances, outliers.active[j]), load(outliers.shares, j)
        store(outliers.chances, j, chance * share)
        store(chances, outliers.active[j], chance - chance * share)
    # Every unit as a usual one, and then the active ones as outliers.
    for entry in range(n_units + n_active(state)):
        outlying = entry >= n_units
        i = signed(outliers.active[entry - n_units]) if outlying else entry
        first, end = observations.starts[i], observations.starts[i + 1]
        if first == end:
            by_unit[i] = 0.0
            continue
        mean, law = levels + state.unit_offset[i], deviation_law(state, i, outlying)
        spread, shrinkage, root_shrinkage = law
        chance = load(outliers.chances, entry - n_units) if outlying else load(chances, i)
        e, slopes = standard_deviate(state, i, law, mean), state.by_term[np.int64(outlying)]
        value = mean + spread * e
        odds = elementary.exp(value) if outlying else value if measured else load(state.exp_values, i)
        by_value = precision * _unit_gradient(state, i, value, odds, chance, slopes, offsets_move)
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
            log = precision * _unit_log_likelihood(state, i, value, odds)
            by_log_variance = by_log_variance + chance * (spread * through_e - log)
        if offsets_move:
            by_score = total(chance * by_e) * shrinkage * spread
            for t in range(first, end):
                slope = precision * (slopes[t] - by_score * approximation.curvature[t])
                by_observation[t] = by_observation[t] + slope if outlying else slope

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
            2.0 * (total(by_log_variance) - precision * _common_log_likelihood(state))
            - observations.n_ratings
        )
        gradient[layout.sigma] = by_log_sigma * math.sqrt(precision)
    _gap_gradient(state, by_observation, gradient[layout.gaps :])
    _column_gradient(observations.unit_columns, by_unit, gradient[layout.unit_coefficients :])
    _column_gradient(observations.columns, by_observation, gradient[layout.coefficients :])
    if len(state.layers.responses):
        _add_through_shifts(state, by_observation, gradient[layout.gaps :])


@fused
def _add_through_shifts(state: Predictor, by_observation: Floats, gradient: Floats) -> None:
    """The shifts respond to these parameters, which so answer for the shifts' prior too."""
    by_layer, responses = state.by_effect[1], state.layers.responses
    for layer in range(state.shifts.size):
        by_layer[layer] = -state.priors.precision[state.layout.shifts] * state.shifts[layer]
    for t in range(state.observations.occasion.size):
        by_layer[state.observations.occasion[t]] += by_observation[t]
    for j in range(len(responses)):
        for layer in range(state.shifts.size):
            gradient[j] += responses[j, layer] * by_layer[layer]


@fused
def _gap_gradient(state: Predictor, by_observation: Floats, gradient: Floats) -> None:
    """Widening a gap raises every cut above it."""
    observations, gaps = state.observations, state.observations.between_cuts.size
    if not gaps:
        return
    for t in range(by_observation.size):
        if observations.cut[t]:
            gradient[np.int64(observations.cut[t]) - 1] -= by_observation[t]
    for gap in range(gaps - 2, -1, -1):
        gradient[gap] += gradient[gap + 1]
    for gap in range(gaps):
        gradient[gap] += observations.between_cuts[gap] / math.expm1(state.values[0, state.layout.gaps + gap])


@vectorised
def _column_gradient(columns: Floats, by_row: Floats, gradient: Floats) -> None:
    for j in range(len(columns)):
        slope = 0.0
        for i in range(columns.shape[1]):
            slope += columns[j, i] * by_row[i]
        gradient[j] = slope


@inline
def _unit_log_likelihood(state: Predictor, i: int, value: Lanes, odds: Lanes) -> Lanes:
    """The sum of `glm_log_likelihood` over unit i's observations, less what `_common_log_likelihood` counts.

    `odds` is exp(value), which measurements do not need.
    """
    observations = state.observations
    offset = state.offset
    first = state.observations.starts[i]
    end = state.observations.starts[i + 1]
    if observations.link == IDENTITY:
        residual = value - state.approximation.score_sums[i] / state.approximation.curvature_sums[i]
        return -0.5 * state.approximation.curvature_sums[i] * residual * residual
    log = value * observations.unit_total[i]
    if observations.link == LOG:
        return log - (odds + _LEAST_FACTOR) * (_expected(state, first, end) + _LEAST_FACTOR)
    ones, moderate = value * 0.0 + 1.0, largest(value) < _MODERATE
    if end - first == 1:
        if moderate and offset[first] < _MODERATE:
            return log - observations.size[first] * elementary.log(ones + odds * state.exp_offset[first])
        return log - observations.size[first] * elementary.softplus(value + offset[first])
    if moderate and observations.occasion.size:
        return log - _softplus_by_cells(state, first, end, value, odds)
    for start in range(first, end, _FACTORS):
        product = ones
        for t in range(np.uint64(start), np.uint64(min(start + _FACTORS, end))):
            if moderate and observations.size[t] == 1.0 and abs(offset[t]) < _MODERATE:
                product = product + product * (odds * state.exp_offset[t])
            else:
                log = log - observations.size[t] * elementary.softplus(value + offset[t])
        if largest(product) > 1.0:
            log = log - elementary.log(product)
    return log


@inline
def _softplus_by_cells(state: Predictor, first: int, end: int, value: Lanes, odds: Lanes) -> Lanes:
    """A panel's observations hold a few ratings each, or very many. The few enter the product as powers."""
    total_log, factors = value * 0.0, 0
    product = ones = total_log + 1.0
    for t in range(first, end):
        size, factor = state.observations.size[t], ones + odds * state.exp_offset[t]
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
def _common_log_likelihood(state: Predictor) -> float:
    """The part of all observations' `glm_log_likelihood` that no unit's value affects."""
    observations, offset, approximation, log = state.observations, state.offset, state.approximation, 0.0
    if observations.link != IDENTITY:
        for t in range(offset.size):
            log += observations.total[t] * offset[t]
        return log
    for t in range(offset.size):
        mean = (
            approximation.score_sums[observations.unit[t]]
            / approximation.curvature_sums[observations.unit[t]]
        )
        log -= (
            0.5
            * (observations.total[t] - observations.size[t] * (offset[t] + mean)) ** 2
            / observations.size[t]
        )
    return log - 0.5 * observations.squares


@inline
def _expected(state: Predictor, first: int, end: int) -> float:
    """The mean count of these observations at a value of 0."""
    expected = 0.0
    for t in range(first, end):
        expected += state.observations.size[t] * state.exp_offset[t]
    return expected


@inline
def _unit_gradient(
    state: Predictor,
    i: int,
    value: Lanes,
    exp_value: Lanes,
    chance: Lanes,
    by_observation: Floats,
    wanted: bool,
) -> Lanes:
    """Of `_unit_log_likelihood`. If `wanted`, `by_term` gets each observation's part, weighted by `chance`.

    An active unit's `chance` sums to less than 1.
    """
    observations = state.observations
    offset = state.offset
    first = state.observations.starts[i]
    end = state.observations.starts[i + 1]
    if observations.link == IDENTITY:
        mass, mean = total(chance), total(chance * value)
        for t in range(first, end):
            by_observation[t] = mass * observations.total[t] - observations.size[t] * (
                mass * offset[t] + mean
            )
        return state.approximation.score_sums[i] - state.approximation.curvature_sums[i] * value
    if observations.link == LOG:
        mass, mean = total(chance), total(chance * exp_value)
        for t in range(first, end):
            by_observation[t] = (
                mass * observations.total[t] - observations.size[t] * state.exp_offset[t] * mean
            )
        return observations.unit_total[i] - _expected(state, first, end) * exp_value
    slope = value * 0.0
    for t in range(first, end):
        # Where this overflows, the chance is 1, as it should be.
        residual = (
            observations.total[t]
            - observations.size[t]
            + observations.size[t] / (exp_value * state.exp_offset[t] + 1.0)
        )
        slope = slope + residual
        if wanted:
            by_observation[t] = total(chance * residual)
    return slope
