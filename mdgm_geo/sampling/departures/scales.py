"""Moves of the two sds and the autocorrelation that carry the departures with them; see `collapsed.py`."""

import math

from ...compiled.jit import fused, kernel
from ...compiled.lanes import flat, load, store, total
from ...compiled.random import Stream, fill_normal, normal, uniform
from ...families.predictor.state import (
    ABSENT,
    INDEPENDENT_SD,
    MEMORY,
    SMOOTH_SD,
    Predictor,
)
from .autoregression import (
    set_autocorrelation,
    unwhiten,
    whiten,
)
from .collapsed import collapsed_density, correction, sum_of
from .directions import ANGLE, LOG_MEMORY, MOVES, SCORE, learn_moments, walk
from .state import Block, autocorrelation_at, raise_deviations

_ACCEPTANCE = 0.6
_WIDEST_ANGLE = math.acos(-0.9)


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
