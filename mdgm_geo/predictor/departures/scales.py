"""Moves of the departures' sds and autocorrelation that carry the departures with them.

The smooth part is held `white`. The independent part is held as `noise`: its whitened distance from the mean
of its approximate posterior. Each unit's deviation may take an `increment`, which is held likewise. So

    independent = offset - smooth_sd * slope,    increment = increment_offset - smooth_sd * increment_slope

Under the Gaussian approximation both are thus summed out, and the density is Gaussian in `smooth_sd`, which
is held as its standard score. The true likelihood corrects all that. The whole map's level on each occasion
is well known, so it is `held` too: the shifts make up for the smooth part's `means`.

With one measurement in a cell, sigma and a short memory explain the same scatter, and the posterior is a
long, curved ridge. It is nearly straight in these coordinates: the radius and angle of the point (sigma,
independent_sd), and the memory's logarithm. Without a sigma, the radius is that sd. Warm-up learns how they
vary together.
"""

import math

from ...compiled import elementary
from ...compiled.jit import fused, kernel, separate, vectorised
from ...compiled.lanes import flat, load, store, total
from ...compiled.random import Stream, fill_normal, normal, uniform
from ..design import Floats
from ..joint.state import log_sigma_prior
from ..state import ABSENT, INDEPENDENT_SD, MEMORY, SMOOTH_SD, Predictor, precision_of
from .autoregression import (
    along_ones,
    factorise,
    set_autocorrelation,
    solve_backward,
    solve_forward,
    undo_backward,
    unwhiten,
    whiten,
)
from .state import (
    ANGLE,
    LOG_MEMORY,
    MOST_MEMORY,
    MOVES,
    RADIUS,
    SCORE,
    Block,
    add_to_deviations,
    autocorrelation_at,
    fill_logs,
    independent_sds,
    sum_over_map,
)

_ACCEPTANCE = 0.6
_WIDEST_ANGLE = math.acos(-0.9)
# Added before the logarithm, so that a memory of 0 is near.
_KNEE = 0.1


@kernel
def move_scales(block: Block, state: Predictor, stream: Stream, tuning: float) -> None:
    """The smooth part's sd is overrelaxed. Each other move walks on until it is refused (Gustafson, 1998)."""
    values, steps, measured = state.values[0, block.at :], block.steps, state.layout.sigma != ABSENT
    _hold(block, state, stream)
    marginal, mean, sd = _collapsed_density(block, state, True)
    log = marginal + _correction(block, state, _sum_of(flat(block.scratch.series_logs)))
    # The approximation's small errors add up over the map, so the score's mean need not be 0.
    score, bias = (values[SMOOTH_SD] - mean) / sd, block.moments[0, SCORE]
    for move in range(MOVES - 1, -1, -1):
        if (move == LOG_MEMORY and not block.ordered) or (move == ANGLE and not measured):
            continue
        old, new_score, tried = (values[SMOOTH_SD], values[INDEPENDENT_SD], values[MEMORY]), score, log
        old_sigma = state.values[0, state.layout.sigma]
        if move == SCORE:
            new_score = bias + math.cos(steps[move]) * (score - bias) + math.sin(steps[move]) * normal(stream)
            log_ratio = bias * (score - new_score)
        else:
            log_ratio = walk(block, state, move, steps[move] * (0.5 + uniform(stream)))
        accepted = log_ratio > -math.inf
        recoloured = accepted and values[MEMORY] != old[MEMORY]
        if recoloured:
            _recolour(block, values[MEMORY])
        if accepted:
            marginal, mean, sd = _collapsed_density(block, state, False)
            values[SMOOTH_SD] = mean + sd * new_score
            tried = marginal + _correction(block, state, math.nan)
            accepted = math.log(uniform(stream)) < tried - log + log_ratio
        if accepted:
            log, score = tried, new_score
            _take_proposal(block, values[SMOOTH_SD])
        else:
            values[SMOOTH_SD], values[INDEPENDENT_SD], values[MEMORY] = old
            if measured:
                state.values[0, state.layout.sigma] = old_sigma
            if recoloured:
                _recolour(block, values[MEMORY])
        step = steps[move] * math.exp(2.0 * tuning * (accepted - _ACCEPTANCE))
        step = math.copysign(min(abs(step), _WIDEST_ANGLE), step)
        steps[move] = step if accepted or move == SCORE else -step
    if tuning > 0.0:
        _learn_moments(block, state, score, tuning)
    for batch in range(block.series.copy.size):
        add_to_deviations(block, state, batch, load(block.scratch.increment, batch))
    held, means = flat(block.scratch.held), flat(block.scratch.means)
    for occasion in range(state.shifts.size):
        slot = block.series.slot[occasion]
        state.shifts[occasion] += held[slot] - values[SMOOTH_SD] * means[slot]


@kernel
def _hold(block: Block, state: Predictor, stream: Stream) -> None:
    size, scratch = block.series.length, block.scratch
    for first in range(0, block.series.copy.size * size if block.ordered else 0, size):
        whiten(block.law, block.smooth_rows[first:], scratch.white[first:])
    _find_means(block)
    for slot in range(flat(scratch.held).size):
        flat(scratch.held)[slot] = state.values[0, block.at + SMOOTH_SD] * flat(scratch.means)[slot]
    # Sum-to-zero removes one degree of freedom from a series, so its noise in that direction is drawn afresh.
    for batch in range(block.series.copy.size):
        store(scratch.increment, batch, load(scratch.free, batch) * 0.0)
        fill_normal(stream, flat(scratch.noise[batch * size : batch * size + 1]))


@kernel
def _recolour(block: Block, memory: float) -> None:
    size = block.series.length
    set_autocorrelation(block.law, autocorrelation_at(memory))
    for first in range(0, block.series.copy.size * size, size):
        unwhiten(block.law, block.scratch.white[first:], block.smooth_rows[first:])
    _find_means(block)


@kernel
def _find_means(block: Block) -> None:
    series, means = block.series, flat(block.scratch.means)
    for slot in range(series.anchor_sums.size * series.length):
        means[slot] = sum_over_map(series, series.share, block.smooth_rows, slot)


@fused
def _take_proposal(block: Block, smooth_sd: float) -> None:
    scratch = block.scratch
    for batch in range(scratch.increment.size):
        increment = load(scratch.increment_offset, batch) - smooth_sd * load(scratch.increment_slope, batch)
        store(scratch.increment, batch, increment)
    for row in range(block.independent_rows.size):
        store(block.independent_rows, row, load(scratch.offset, row) - smooth_sd * load(scratch.slope, row))


@separate
@fused
def _collapsed_density(block: Block, state: Predictor, find_noise: bool) -> tuple[float, float, float]:
    """Return the approximate log density with the smooth part's sd summed out, and that sd's mean and sd.

    It fills `offset` and `slope`, and the increment's.
    """
    series, scratch, law, size = block.series, block.scratch, block.law, block.series.length
    values, priors, precision = state.values[0, block.at :], state.priors.precision, precision_of(state)
    held, means = flat(scratch.held), flat(scratch.means)
    constant = linear = quadratic = load(series.share, 0) * 0.0
    cross = scratch.cross_precision
    for batch in range(series.copy.size):
        first, slot = batch * size, series.copy[batch] * size
        offset, slope, noise = scratch.offset[first:], scratch.slope[first:], scratch.noise[first:]
        sd = independent_sds(block, state, batch)
        constant = constant + factorise(law, scratch.curvature[first:], precision * sd * sd)
        increment_curvature = load(scratch.prior, batch)
        increment = (0.0 - increment_curvature) * load(scratch.deviation, batch)
        increment_slope = constant * 0.0
        for t in range(size):
            curvature = precision * load(scratch.curvature, first + t)
            smooth = load(block.smooth_rows, first + t) - means[slot + t]
            score = precision * load(scratch.score, first + t) - curvature * held[slot + t]
            linear, quadratic = linear + score * smooth, quadratic + curvature * smooth * smooth
            increment = increment + score
            increment_slope = increment_slope + curvature * smooth
            increment_curvature = increment_curvature + curvature
            store(offset, t, sd * score)
            store(slope, t, sd * curvature * smooth)
            store(cross, t, sd * curvature)
        solve_forward(law, offset)
        solve_forward(law, slope)
        solve_forward(law, cross)
        for t in range(size):
            f, g, h = load(offset, t), load(slope, t), load(cross, t)
            constant, linear, quadratic = constant + 0.5 * f * f, linear - f * g, quadratic - g * g
            increment = increment - f * h
            increment_slope = increment_slope - g * h
            increment_curvature = increment_curvature - h * h
        free = load(scratch.free, batch)
        increment_sd = free / elementary.sqrt(increment_curvature)
        increment, increment_slope = increment * increment_sd, increment_slope * increment_sd
        constant = constant + 0.5 * (increment * increment - free * elementary.log(increment_curvature))
        linear = linear - increment * increment_slope
        quadratic = quadratic - increment_slope * increment_slope
        if find_noise:
            store(scratch.increment_noise, batch, values[SMOOTH_SD] * increment_slope - increment)
            _find_noise(block, first, values[SMOOTH_SD])
        increment = (increment + load(scratch.increment_noise, batch)) * increment_sd
        increment_slope = increment_slope * increment_sd
        store(scratch.increment_offset, batch, increment)
        store(scratch.increment_slope, batch, increment_slope)
        for t in range(size):
            store(offset, t, load(offset, t) + load(noise, t) - increment * load(cross, t))
            store(slope, t, load(slope, t) - increment_slope * load(cross, t))
        solve_backward(law, offset)
        solve_backward(law, slope)

    log = total(constant) + block.kept.size * set_autocorrelation(law, autocorrelation_at(values[MEMORY]))
    log -= 0.5 * priors[block.at + INDEPENDENT_SD] * values[INDEPENDENT_SD] ** 2 + values[MEMORY]
    score, curvature = total(linear), total(quadratic) + priors[block.at + SMOOTH_SD]
    for occasion in range(state.shifts.size):
        slot, prior = series.slot[occasion], priors[state.layout.shifts]
        score += prior * (state.shifts[occasion] + held[slot]) * means[slot]
        curvature += prior * means[slot] ** 2
    return log + 0.5 * (score * score / curvature - math.log(curvature)), score / curvature, curvature**-0.5


@fused
def _find_noise(block: Block, first: int, smooth_sd: float) -> None:
    """For the batch that begins at this row, while `offset` and `slope` are still whitened."""
    law, scratch, noise = block.law, block.scratch, block.scratch.noise[first:]
    spare = load(noise, 0)
    undo_backward(law, block.independent_rows[first:], noise)
    spare = spare - along_ones(law, noise)
    for t in range(block.series.length):
        mean = load(scratch.offset, first + t) - smooth_sd * load(scratch.slope, first + t)
        store(noise, t, load(noise, t) - mean + spare * load(law.ones, t))


@fused
def _correction(block: Block, state: Predictor, known: float) -> float:
    """The log likelihood, which may be `known`, less its approximation; and what depends on sigma alone."""
    series, scratch, size = block.series, block.scratch, block.series.length
    smooth_sd = state.values[0, block.at + SMOOTH_SD]
    held, means, precision = flat(scratch.held), flat(scratch.means), precision_of(state)
    approximate = load(series.share, 0) * 0.0
    for batch in range(series.copy.size):
        increment = load(scratch.increment_offset, batch) - smooth_sd * load(scratch.increment_slope, batch)
        independent_sd = independent_sds(block, state, batch)
        for t in range(size):
            row, slot = batch * size + t, series.copy[batch] * size + t
            moving = increment + smooth_sd * (load(block.smooth_rows, row) - means[slot])
            moving = moving + independent_sd * (
                load(scratch.offset, row) - smooth_sd * load(scratch.slope, row)
            )
            store(scratch.tried, row, moving + held[slot])
            slope = load(scratch.score, row) - load(scratch.curvature, row) * (held[slot] + 0.5 * moving)
            approximate = approximate + moving * slope
    log = known
    if math.isnan(known):
        fill_logs(block, state, 0, series.copy.size)
        log = _sum_of(flat(scratch.logs))
    if state.layout.sigma != ABSENT:
        log += 0.5 * (
            state.observations.n_ratings * math.log(precision) - precision * state.observations.squares
        )
        log += log_sigma_prior(state)
    return log - precision * total(approximate)


@vectorised
def _sum_of(values: Floats) -> float:
    result = 0.0
    for k in range(values.size):
        result += values[k]
    return result


@kernel
def _coordinates(block: Block, state: Predictor) -> tuple[float, float, float]:
    values = state.values[0, block.at :]
    sigma = 0.0 if state.layout.sigma == ABSENT else state.values[0, state.layout.sigma]
    return (
        math.hypot(values[INDEPENDENT_SD], sigma),
        math.log(values[MEMORY] + _KNEE),
        math.atan2(sigma, values[INDEPENDENT_SD]),
    )


@kernel
def walk(block: Block, state: Predictor, move: int, step: float) -> float:
    """Step in one coordinate, and in each before it by its regression on that one.

    Return the log of the Jacobian, which is -inf out of bounds.
    """
    values = state.values[0, block.at :]
    covariance = block.moments[1:]
    measured = state.layout.sigma != ABSENT
    radius, log_memory, angle = _coordinates(block, state)
    by_radius = covariance[ANGLE, RADIUS] / (covariance[ANGLE, ANGLE] + 1e-30)
    by_memory, by_angle = covariance[ANGLE, LOG_MEMORY] / (covariance[ANGLE, ANGLE] + 1e-30), 1.0
    if move == LOG_MEMORY:
        shared = covariance[LOG_MEMORY, RADIUS] - by_memory * covariance[ANGLE, RADIUS]
        left = 1.001 * covariance[LOG_MEMORY, LOG_MEMORY] - by_memory * covariance[ANGLE, LOG_MEMORY]
        by_radius, by_memory, by_angle = shared / (left + 1e-30), 1.0, 0.0
    elif move == RADIUS:
        by_radius, by_memory, by_angle = 1.0, 0.0, 0.0
    new_radius, angle, log_jacobian = radius + step * by_radius, angle + step * by_angle, 0.0
    values[INDEPENDENT_SD] = new_radius * math.cos(angle)
    if block.ordered and by_memory:
        values[MEMORY], log_jacobian = math.exp(log_memory + step * by_memory) - _KNEE, step * by_memory
    if measured:
        state.values[0, state.layout.sigma] = new_radius * math.sin(angle)
        log_jacobian += math.log(new_radius / radius) if 0.0 < angle < math.pi / 2 else -math.inf
    return log_jacobian if new_radius > 0.0 and 0.0 <= values[MEMORY] < MOST_MEMORY else -math.inf


@kernel
def _learn_moments(block: Block, state: Predictor, score: float, tuning: float) -> None:
    # The first steps, on the way in from the start, are soon forgotten.
    moments, rate = block.moments, tuning * min(0.2 + 16.0 * tuning, 2.0)
    radius, log_memory, angle = _coordinates(block, state)
    values = score, radius, log_memory, angle
    for i in range(MOVES):
        for j in range(MOVES):
            product = (values[i] - moments[0, i]) * (values[j] - moments[0, j])
            moments[1 + i, j] = (1.0 - rate) * (moments[1 + i, j] + rate * product)
    for i in range(MOVES):
        moments[0, i] += rate * (values[i] - moments[0, i])
