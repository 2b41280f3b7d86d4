"""Moves of the two sds and the autocorrelation that carry the departures with them.

They hold the smooth part `white`, and the independent part as `noise`: its whitened distance from the mean of
its approximate posterior. Under the approximation the independent part is thus summed out, and the density is
Gaussian in the smooth part's sd, which is held as its standard score. The true likelihood corrects all that.

The whole map's level on each occasion is well known, so it is `held` too: the shifts make up for the smooth
part's `means`.
"""

import math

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
from ..joint.coordinates import log_sigma_prior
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
from .state import MOST_MEMORY, Block, autocorrelation_at, fill_logs

#: The moves, which index `steps`. The first has its parameter's number, as the next two have.
_TRADE_WITH_SIGMA = 3
MOVES = 4
_ACCEPTANCE = 0.6
_WIDEST_ANGLE = math.acos(-0.9)


@kernel
def move_scales(block: Block, state: Predictor, stream: Stream, tuning: float) -> None:
    """Each move walks on in one direction until it is refused (Gustafson, 1998); the first overrelaxes."""
    values, steps, sigma_at = state.values[0, block.at :], block.steps, state.layout.sigma
    _hold(block, state, stream)
    marginal, mean, sd = _marginal(block, state, True)
    log = marginal + _correction(block, state, _sum(flat(block.scratch.series_logs)))
    score = (values[SMOOTH_SD] - mean) / sd
    for move in (INDEPENDENT_SD, MEMORY, _TRADE_WITH_SIGMA, SMOOTH_SD):
        if (move == MEMORY and not block.ordered) or (move == _TRADE_WITH_SIGMA and sigma_at == ABSENT):
            continue
        old = values[SMOOTH_SD], values[INDEPENDENT_SD], values[MEMORY], state.values[0, sigma_at]
        step, new_score, tried = steps[move] * (0.5 + uniform(stream)), score, log
        if move == SMOOTH_SD:
            new_score = math.cos(steps[move]) * score + math.sin(steps[move]) * normal(stream)
        elif move == _TRADE_WITH_SIGMA:
            values[INDEPENDENT_SD] = math.cos(step) * old[1] + math.sin(step) * old[3]
            state.values[0, sigma_at] = math.cos(step) * old[3] - math.sin(step) * old[1]
        else:
            values[move] += step
        accepted = abs(values[MEMORY]) < MOST_MEMORY and (sigma_at == ABSENT or state.values[0, sigma_at] > 0)
        if accepted:
            if move == MEMORY:
                _recolour(block, values[MEMORY])
            marginal, mean, sd = _marginal(block, state, False)
            values[SMOOTH_SD] = mean + sd * new_score
            tried = marginal + _correction(block, state, math.nan)
            accepted = math.log(uniform(stream)) < tried - log
        if accepted:
            log, score = tried, new_score
            _take_independent(block, values[SMOOTH_SD])
        else:
            values[SMOOTH_SD], values[INDEPENDENT_SD], values[MEMORY] = old[:3]
            if move == _TRADE_WITH_SIGMA:
                state.values[0, sigma_at] = old[3]
            if move == MEMORY:
                _recolour(block, values[MEMORY])
        step = steps[move] * math.exp(4.0 * tuning * (accepted - _ACCEPTANCE))
        step = math.copysign(min(abs(step), _WIDEST_ANGLE), step)
        steps[move] = step if accepted or move == SMOOTH_SD else -step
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
def _marginal(block: Block, state: Predictor, find_noise: bool) -> tuple[float, float, float]:
    """Return the approximate log density with the smooth part's sd summed out, and that sd's mean and sd.

    At any such sd, the independent part is then `offset - sd * slope`.
    """
    series, scratch, law, size = block.series, block.scratch, block.law, block.series.length
    values, priors, precision = state.values[0, block.at :], state.priors.precision, precision_of(state)
    held, means, weight = flat(scratch.held), flat(scratch.means), precision * values[INDEPENDENT_SD]
    constant = linear = quadratic = load(series.share, 0) * 0.0
    for batch in range(series.copy.size):
        first, slot = batch * size, series.copy[batch] * size
        offset, slope, noise = scratch.offset[first:], scratch.slope[first:], scratch.noise[first:]
        constant = constant + factorise(law, scratch.curvature[first:], weight * values[INDEPENDENT_SD])
        for t in range(size):
            curvature, smooth = (
                load(scratch.curvature, first + t),
                load(block.smooth_rows, first + t) - means[slot + t],
            )
            score = load(scratch.score, first + t) - curvature * held[slot + t]
            linear, quadratic = (
                linear + precision * score * smooth,
                quadratic + precision * curvature * smooth * smooth,
            )
            store(offset, t, weight * score)
            store(slope, t, weight * curvature * smooth)
        solve_forward(law, offset)
        solve_forward(law, slope)
        if find_noise:
            spare = load(noise, 0)
            undo_backward(law, block.independent_rows[first:], noise)
            spare = spare - along_ones(law, noise)
            for t in range(size):
                mean = load(offset, t) - values[SMOOTH_SD] * load(slope, t)
                store(noise, t, load(noise, t) - mean + spare * load(law.ones, t))
        for t in range(size):
            f, g = load(offset, t), load(slope, t)
            constant, linear, quadratic = constant + 0.5 * f * f, linear - f * g, quadratic - g * g
            store(offset, t, f + load(noise, t))
        solve_backward(law, offset)
        solve_backward(law, slope)

    log = total(constant) + block.angle.size * set_autocorrelation(law, autocorrelation_at(values[MEMORY]))
    log -= 0.5 * priors[block.at + INDEPENDENT_SD] * values[INDEPENDENT_SD] ** 2 + abs(values[MEMORY])
    score, curvature = total(linear), total(quadratic) + priors[block.at + SMOOTH_SD]
    for occasion in range(state.shifts.size):
        slot, prior = series.slot[occasion], priors[state.layout.shifts]
        score += prior * (state.shifts[occasion] + held[slot]) * means[slot]
        curvature += prior * means[slot] ** 2
    return log + 0.5 * (score * score / curvature - math.log(curvature)), score / curvature, curvature**-0.5


@fused
def _correction(block: Block, state: Predictor, known: float) -> float:
    """The log likelihood, which may be `known`, less its approximation; and all that depends on sigma alone.
    """
    series, scratch, size = block.series, block.scratch, block.series.length
    smooth_sd, independent_sd = (
        state.values[0, block.at + SMOOTH_SD],
        state.values[0, block.at + INDEPENDENT_SD],
    )
    held, means, precision = flat(scratch.held), flat(scratch.means), precision_of(state)
    approximate = load(series.share, 0) * 0.0
    for batch in range(series.copy.size):
        for t in range(size):
            row, slot = batch * size + t, series.copy[batch] * size + t
            moving = smooth_sd * (load(block.smooth_rows, row) - means[slot])
            moving = moving + independent_sd * (
                load(scratch.offset, row) - smooth_sd * load(scratch.slope, row)
            )
            store(scratch.tried, row, moving + held[slot])
            slope = load(scratch.score, row) - load(scratch.curvature, row) * (held[slot] + 0.5 * moving)
            approximate = approximate + moving * slope
    log = known
    if math.isnan(known):
        fill_logs(block, state, 0, series.copy.size)
        log = _sum(flat(scratch.logs))
    if state.layout.sigma != ABSENT:
        log += 0.5 * (state.terms.n_ratings * math.log(precision) - precision * state.terms.squares)
        log += log_sigma_prior(state)
    return log - precision * total(approximate)


@fused
def _take_independent(block: Block, smooth_sd: float) -> None:
    for row in range(block.independent_rows.size):
        store(
            block.independent_rows,
            row,
            load(block.scratch.offset, row) - smooth_sd * load(block.scratch.slope, row),
        )


@vectorised
def _sum(values: Floats) -> float:
    result = 0.0
    for k in range(values.size):
        result += values[k]
    return result
