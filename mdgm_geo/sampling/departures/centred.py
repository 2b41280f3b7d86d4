"""Moves that change no rating's linear predictor, and so need only the priors.

They serve where the ratings pin the departures down; `scales.py` serves where they do not.
"""

import math

from ...compiled.jit import fused, kernel, signed
from ...compiled.lanes import LINE, flat, lane, load, store, total
from ...compiled.random import Stream, fill_normal, log_gamma, normal, uniform
from ...families.predictor.state import MEMORY, SMOOTH_SD, Predictor
from .autoregression import factorise, set_autocorrelation, solve_backward, solve_forward
from .state import MOST_MEMORY, Block, autocorrelation_at

_MEMORY_STEPS = 3


@kernel
def redraw_given_departures(block: Block, state: Predictor, stream: Stream) -> None:
    """Draw the autocorrelation and the smooth part's sd, from the products that a sweep has just left."""
    values, count, size = state.values[0, block.at :], block.kept.size, block.series.length
    if block.ordered:
        here = _log_density(block, values[MEMORY])
        for _ in range(_MEMORY_STEPS):
            memory = values[MEMORY] + 3.0 * normal(stream) / math.sqrt(count * (size - 1))
            log = _log_density(block, memory) if 0.0 < memory < MOST_MEMORY else -math.inf
            if math.log(uniform(stream)) < log - here:
                values[MEMORY], here = memory, log
        set_autocorrelation(block.law, autocorrelation_at(values[MEMORY]))
    old, shape = values[SMOOTH_SD], 0.5 * (count * (size - 1) - 1)
    new = old * math.sqrt(0.5 * _quadratic_form(block, 0) * math.exp(-log_gamma(stream, shape)))
    if math.log(uniform(stream)) < 0.5 * state.priors.precision[block.at + SMOOTH_SD] * (old**2 - new**2):
        values[SMOOTH_SD], ratio = new, old / new
        for k in range(block.smooth.size):
            block.smooth[k] *= ratio


@kernel
def _log_density(block: Block, memory: float) -> float:
    constant = set_autocorrelation(block.law, autocorrelation_at(memory))
    return (
        2 * block.kept.size * constant
        - 0.5 * (_quadratic_form(block, 0) + _quadratic_form(block, 1))
        - memory
    )


@fused
def _quadratic_form(block: Block, part: int) -> float:
    size, law = block.series.length, block.law
    products = block.scratch.products[2 * part * size :]
    form = load(products, 0) * 0.0
    for t in range(size):
        form = form + law.diagonal[t] * load(products, t) + 2.0 * law.beside[t] * load(products, size + t)
    return total(form)


@fused
def shift_whole_map(block: Block, state: Predictor, stream: Stream) -> None:
    """Add one series to every unit's smooth part, and take it from the occasions' shifts."""
    series, law, size, shifts = block.series, block.law, block.series.length, state.shifts
    anchored, added, score, curvature = block.scratch.a, block.scratch.b, block.scratch.c, block.scratch.d
    sd, precision = state.values[0, block.at + SMOOTH_SD], state.priors.precision[state.layout.shifts]
    zeros = load(series.share, 0) * 0.0
    for copy in range(series.anchor_sums.size):
        batches = range(
            copy * series.copy.size // series.anchor_sums.size,
            (copy + 1) * series.copy.size // series.anchor_sums.size,
        )
        # The parts' mean, weighted by their anchors, is `reach` times a standard series. All lanes are alike.
        reach = series.anchor_sums[copy] ** -0.5
        for t in range(size):
            weighted = zeros
            for batch in batches:
                weighted = weighted + load(series.anchor, batch) * load(block.smooth_rows, batch * size + t)
            store(anchored, t, zeros + total(weighted) * reach**2)
            store(score, t, zeros)
            store(curvature, t, zeros)
        for occasion in range(shifts.size):
            t = signed(series.slot[occasion]) - copy * size
            if 0 <= t < size:
                held = shifts[occasion] + sd * load(anchored, t)
                store(score, t, load(score, t) + precision * sd * reach * held)
                store(curvature, t, load(curvature, t) + precision)
        factorise(law, curvature, (sd * reach) ** 2)
        solve_forward(law, score)
        fill_normal(stream, flat(added))
        for t in range(size):
            store(added, t, load(score, t) + flat(added)[t * LINE])
        solve_backward(law, added)
        for t in range(size):
            store(added, t, reach * load(added, t) - load(anchored, t))
            for batch in batches:
                row = batch * size + t
                store(block.smooth_rows, row, load(block.smooth_rows, row) + load(added, t))
        for occasion in range(shifts.size):
            t = signed(series.slot[occasion]) - copy * size
            if 0 <= t < size:
                shifts[occasion] -= sd * lane(load(added, t), 0)
