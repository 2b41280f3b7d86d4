"""One update of every series, given its neighbours.

Given them, a series' departures are one autoregression, whatever their split into two parts. So the total is
drawn from the Gaussian approximation to its posterior, with a Metropolis test that makes that exact, and
then the split. Both are overrelaxed, which moves broad patterns many times faster than plain draws do.

The unit's deviation moves with the total. Where some cells have far more data than others, neither could move
without the other.
"""

import math

from ...compiled import elementary
from ...compiled.jit import fused, inline, kernel, unsigned
from ...compiled.lanes import LINE, Lanes, Rows, flat, lane, load, store, with_lane
from ...compiled.random import Stream, fill_normal, uniform
from ...families.predictor.state import (
    INDEPENDENT_SD,
    SMOOTH_SD,
    Predictor,
    precision_of,
)
from .autoregression import factorise, from_noise, solve_backward, solve_forward
from .state import Block, add_by_lane, fill_logs, raise_deviations

#: The share of its distance from the mean that a draw keeps. A series that is often refused keeps more.
OVERRELAXED = -0.8
_ACCEPTANCE = 0.6


@kernel
def sweep(block: Block, state: Predictor, stream: Stream, tuning: float) -> None:
    """Also fill `products`: for each part, of precision Q, rows of x[t] Q x[t] and of x[t] Q x[t - 1]."""
    for k in range(flat(block.scratch.products).size):
        flat(block.scratch.products)[k] = 0.0
    for batch in range(block.series.copy.size):
        _sum_neighbours(block, batch)
        _redraw_batch(block, state, batch, stream, tuning)
        _add_products(block, batch)


@kernel
def _sum_neighbours(block: Block, batch: int) -> None:
    """Sum the neighbours' smooth parts: those of earlier batches into `a`, and the rest into `b`."""
    series, earlier, later = block.series, flat(block.scratch.a), flat(block.scratch.b)
    for k in range(earlier.size):
        earlier[k] = later[k] = 0.0
    for j in range(LINE):
        i = batch * LINE + j
        for slot in range(series.starts[i], series.starts[i + 1]):
            out = earlier if slot < series.middles[i] else later
            smooth = block.smooth[series.neighbours[slot] :]
            for k in range(0, earlier.size, LINE):
                out[unsigned(k + j)] += smooth[unsigned(k)]


@fused
def _redraw_batch(block: Block, state: Predictor, batch: int, stream: Stream, tuning: float) -> None:
    series, scratch, law, size = block.series, block.scratch, block.law, block.series.length
    first, precision = batch * size, precision_of(state)
    smooth, independent = block.smooth_rows[first:], block.independent_rows[first:]
    score, curvature, tried = scratch.score[first:], scratch.curvature[first:], scratch.tried[first:]
    smooth_sd = state.values[0, block.at + SMOOTH_SD]
    independent_sd = state.values[0, block.at + INDEPENDENT_SD]
    variance = 1.0 / load(series.precision, batch)
    own_sd, pull = elementary.sqrt(variance), variance * load(series.coupling, batch)
    sd = elementary.sqrt(smooth_sd**2 * variance + independent_sd**2)
    cosine, sine = smooth_sd * own_sd / sd, independent_sd / sd
    kept = sd * 0.0
    for j in range(LINE):
        kept = with_lane(kept, j, block.kept[batch * LINE + j])
    fresh = elementary.sqrt(1.0 - kept * kept)
    mean = scratch.b
    move = scratch.c
    noise = scratch.d
    drag = scratch.e

    # The departures are the neighbours' mean plus `sd` times a standard series, which `move` then shifts.
    factorise(law, curvature, precision * sd * sd)
    prior = load(scratch.prior, batch)
    deviation = load(scratch.deviation, batch)
    free = load(scratch.free, batch)
    linear, quadratic = (0.0 - prior) * deviation, prior
    for t in range(size):
        store(mean, t, pull * (load(scratch.a, t) + load(scratch.b, t)))
        own_curvature = precision * load(curvature, t)
        own_score = precision * load(score, t) - own_curvature * smooth_sd * load(mean, t)
        store(move, t, sd * own_score)
        store(drag, t, sd * own_curvature)
        linear, quadratic = linear + own_score, quadratic + own_curvature
    solve_forward(law, move)
    solve_forward(law, drag)
    for t in range(size):
        linear, quadratic = linear - load(move, t) * load(drag, t), quadratic - load(drag, t) * load(drag, t)
    fill_normal(stream, flat(noise))
    rise = free * ((1.0 - kept) * linear + fresh * elementary.sqrt(quadratic) * load(noise, size)) / quadratic
    for t in range(size):
        store(move, t, (1.0 - kept) * load(move, t) + fresh * load(noise, t) - rise * load(drag, t))
    solve_backward(law, move)
    gain, from_sd = sd * 0.0, 1.0 / sd
    for t in range(size):
        old = smooth_sd * load(smooth, t) + independent_sd * load(independent, t)
        step = sd * load(move, t) + (kept - 1.0) * (old - smooth_sd * load(mean, t))
        store(move, t, step * from_sd)
        store(tried, t, old + step + rise)
        gain = gain + (step + rise) * (load(score, t) - load(curvature, t) * (old + 0.5 * (step + rise)))
    accepted = _accepted(block, state, batch, precision * gain, stream, tuning)
    raise_deviations(block, state, batch, accepted * rise)

    fill_normal(stream, flat(noise[:size]))
    from_noise(law, noise)
    from_own_sd = 1.0 / own_sd
    for t in range(size):
        own, alone = (load(smooth, t) - load(mean, t)) * from_own_sd, load(independent, t)
        total = cosine * own + sine * alone + accepted * load(move, t)
        split = OVERRELAXED * (cosine * alone - sine * own) + math.sqrt(1 - OVERRELAXED**2) * load(noise, t)
        store(smooth, t, load(mean, t) + own_sd * (cosine * total - sine * split))
        store(independent, t, sine * total + cosine * split)


@kernel
def _accepted(
    block: Block, state: Predictor, batch: int, gain: Lanes, stream: Stream, tuning: float
) -> Lanes:
    """1 for each series whose proposal passes, and else 0. `gain` is the rise in the approximate log."""
    new, old = flat(block.scratch.d), flat(block.scratch.series_logs)[batch * LINE :]
    fill_logs(block, state, batch, batch + 1)
    add_by_lane(block, batch, new)
    chances = elementary.exp(load(block.scratch.d, 0) - load(block.scratch.series_logs, batch) - gain)
    accepted = load(block.series.share, batch) * 0.0
    for j in range(LINE):
        passes = uniform(stream) < lane(chances, j)
        if passes:
            accepted, old[j] = with_lane(accepted, j, 1.0), new[j]
        if tuning > 0.0:
            lost = (1.0 - block.kept[batch * LINE + j]) * math.exp(8.0 * tuning * (passes - _ACCEPTANCE))
            block.kept[batch * LINE + j] = max(1.0 - max(lost, 1e-4), OVERRELAXED)
    return accepted


@fused
def _add_products(block: Block, batch: int) -> None:
    """Each pair of neighbours is counted at the later one, when both are final."""
    size, earlier, products = block.series.length, block.scratch.a, block.scratch.products
    precision, coupling = load(block.series.precision, batch), load(block.series.coupling, batch)
    last = last_half = last_alone = precision * 0.0
    for t in range(size):
        smooth = load(block.smooth_rows, batch * size + t)
        alone = load(block.independent_rows, batch * size + t)
        half = 0.5 * precision * smooth - coupling * load(earlier, t)
        _add(products, t, 2.0 * smooth * half)
        _add(products, size + t, smooth * last_half + last * half)
        _add(products, 2 * size + t, alone * alone)
        _add(products, 3 * size + t, alone * last_alone)
        last, last_half, last_alone = smooth, half, alone


@inline
def _add(rows: Rows, row: int, lanes: Lanes) -> None:
    store(rows, row, load(rows, row) + lanes)
