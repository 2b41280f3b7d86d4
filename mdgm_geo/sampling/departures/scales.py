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
from ...compiled.jit import fused, kernel, vectorised
from ...compiled.lanes import flat, load, store, total
from ...compiled.random import Stream, fill_normal, normal, uniform
from ...families.predictor.design import Floats
from ...families.predictor.state import (
    ABSENT,
    INDEPENDENT_SD,
    MEMORY,
    SMOOTH_SD,
    Predictor,
    precision_of,
)
from ..joint.state import log_sigma_prior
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
    autocorrelation_at,
    fill_logs,
    raise_deviations,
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
    marginal, mean, sd = collapsed_density(block, state, True)
    log = marginal + correction(block, state, sum_of(flat(block.scratch.series_logs)))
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
            marginal, mean, sd = collapsed_density(block, state, False)
            values[SMOOTH_SD] = mean + sd * new_score
            tried = marginal + correction(block, state, math.nan)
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
        learn_moments(block, state, score, tuning)
    for batch in range(block.series.copy.size):
        raise_deviations(block, state, batch, load(block.scratch.rise, batch))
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
    # A series has one number fewer than its noise, so that number is drawn.
    for batch in range(block.series.copy.size):
        store(scratch.rise, batch, load(scratch.free, batch) * 0.0)
        fill_normal(stream, flat(scratch.noise[batch * size : batch * size + 1]))


@kernel
def _recolour(block: Block, memory: float) -> None:
    size = block.series.length
    set_autocorrelation(block.law, autocorrelation_at(memory))
    for first in range(0, block.series.copy.size * size, size):
        unwhiten(block.law, block.scratch.white[first:], block.smooth_rows[first:])
    _find_means(block)


@fused
def _find_means(block: Block) -> None:
    series, size, means = block.series, block.series.length, flat(block.scratch.means)
    batches = series.copy.size // series.anchor_sums.size
    for copy in range(series.anchor_sums.size):
        for t in range(size):
            mean = load(series.share, 0) * 0.0
            for batch in range(copy * batches, (copy + 1) * batches):
                mean = mean + load(series.share, batch) * load(block.smooth_rows, batch * size + t)
            means[copy * size + t] = total(mean)


@fused
def _take_proposal(block: Block, smooth_sd: float) -> None:
    scratch = block.scratch
    for batch in range(scratch.rise.size):
        store(
            scratch.rise,
            batch,
            load(scratch.rise_offset, batch) - smooth_sd * load(scratch.rise_slope, batch),
        )
    for row in range(block.independent_rows.size):
        store(
            block.independent_rows,
            row,
            load(block.scratch.offset, row) - smooth_sd * load(block.scratch.slope, row),
        )


@fused
def collapsed_density(block: Block, state: Predictor, find_noise: bool) -> tuple[float, float, float]:
    """Return the approximate log density with the smooth part's sd summed out, and that sd's mean and sd.

    At any such sd, the independent part is then `offset - sd * slope`, and the rise likewise.
    """
    series, scratch, law, size = block.series, block.scratch, block.law, block.series.length
    values, priors, precision = state.values[0, block.at :], state.priors.precision, precision_of(state)
    held, means, weight = flat(scratch.held), flat(scratch.means), precision * values[INDEPENDENT_SD]
    constant = linear = quadratic = load(series.share, 0) * 0.0
    drag = scratch.e
    for batch in range(series.copy.size):
        first, slot = batch * size, series.copy[batch] * size
        offset, slope, noise = scratch.offset[first:], scratch.slope[first:], scratch.noise[first:]
        constant = constant + factorise(law, scratch.curvature[first:], weight * values[INDEPENDENT_SD])
        rise_curvature = load(scratch.prior, batch)
        rise, rise_slope = (0.0 - rise_curvature) * load(scratch.deviation, batch), constant * 0.0
        for t in range(size):
            curvature = precision * load(scratch.curvature, first + t)
            smooth = load(block.smooth_rows, first + t) - means[slot + t]
            score = precision * load(scratch.score, first + t) - curvature * held[slot + t]
            linear, quadratic = linear + score * smooth, quadratic + curvature * smooth * smooth
            rise = rise + score
            rise_slope = rise_slope + curvature * smooth
            rise_curvature = rise_curvature + curvature
            store(offset, t, values[INDEPENDENT_SD] * score)
            store(slope, t, values[INDEPENDENT_SD] * curvature * smooth)
            store(drag, t, values[INDEPENDENT_SD] * curvature)
        solve_forward(law, offset)
        solve_forward(law, slope)
        solve_forward(law, drag)
        for t in range(size):
            f, g, h = load(offset, t), load(slope, t), load(drag, t)
            constant, linear, quadratic = constant + 0.5 * f * f, linear - f * g, quadratic - g * g
            rise, rise_slope, rise_curvature = rise - f * h, rise_slope - g * h, rise_curvature - h * h
        free = load(scratch.free, batch)
        rise_sd = free / elementary.sqrt(rise_curvature)
        rise, rise_slope = rise * rise_sd, rise_slope * rise_sd
        constant = constant + 0.5 * (rise * rise - free * elementary.log(rise_curvature))
        linear, quadratic = linear - rise * rise_slope, quadratic - rise_slope * rise_slope
        if find_noise:
            store(scratch.rise_noise, batch, values[SMOOTH_SD] * rise_slope - rise)
            _find_noise(block, first, values[SMOOTH_SD])
        rise, rise_slope = (rise + load(scratch.rise_noise, batch)) * rise_sd, rise_slope * rise_sd
        store(scratch.rise_offset, batch, rise)
        store(scratch.rise_slope, batch, rise_slope)
        for t in range(size):
            store(offset, t, load(offset, t) + load(noise, t) - rise * load(drag, t))
            store(slope, t, load(slope, t) - rise_slope * load(drag, t))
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
def correction(block: Block, state: Predictor, known: float) -> float:
    """The log likelihood, which may be `known`, less its approximation; and the terms in sigma alone."""
    series, scratch, size = block.series, block.scratch, block.series.length
    smooth_sd = state.values[0, block.at + SMOOTH_SD]
    independent_sd = state.values[0, block.at + INDEPENDENT_SD]
    held, means, precision = flat(scratch.held), flat(scratch.means), precision_of(state)
    approximate = load(series.share, 0) * 0.0
    for batch in range(series.copy.size):
        rise = load(scratch.rise_offset, batch) - smooth_sd * load(scratch.rise_slope, batch)
        for t in range(size):
            row, slot = batch * size + t, series.copy[batch] * size + t
            moving = rise + smooth_sd * (load(block.smooth_rows, row) - means[slot])
            moving = moving + independent_sd * (
                load(scratch.offset, row) - smooth_sd * load(scratch.slope, row)
            )
            store(scratch.tried, row, moving + held[slot])
            slope = load(scratch.score, row) - load(scratch.curvature, row) * (held[slot] + 0.5 * moving)
            approximate = approximate + moving * slope
    log = known
    if math.isnan(known):
        fill_logs(block, state, 0, series.copy.size)
        log = sum_of(flat(scratch.logs))
    if state.layout.sigma != ABSENT:
        log += 0.5 * (state.terms.n_ratings * math.log(precision) - precision * state.terms.squares)
        log += log_sigma_prior(state)
    return log - precision * total(approximate)


@vectorised
def sum_of(values: Floats) -> float:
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
def learn_moments(block: Block, state: Predictor, score: float, tuning: float) -> None:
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
