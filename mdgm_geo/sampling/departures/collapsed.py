"""The posterior of the departures' parameters, in coordinates that let them move freely.

The smooth part is held `white`. The independent part is held as `noise`: its whitened distance from the mean
of its approximate posterior. Each unit's deviation may `rise`, and is held likewise. Under the Gaussian
approximation both are thus summed out, and the density is Gaussian in the smooth part's sd, which is held as
its standard score. The true likelihood corrects all that.

The whole map's level on each occasion is well known, so it is `held` too: the shifts make up for the smooth
part's `means`.
"""

import math

from ...compiled import elementary
from ...compiled.jit import fused, vectorised
from ...compiled.lanes import flat, load, store, total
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
)
from .state import Block, autocorrelation_at, fill_logs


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
