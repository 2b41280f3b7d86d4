"""Updates of the departures given their parameters, and of the parameters given them.

Given its neighbours, a series of departures is

    d = smooth_sd * prior_mean + sd * x,    sd**2 = smooth_sd**2 / Q[i, i] + independent_sd**2

where Q is the smooth part's precision across the map, and x is one standard autoregression, whatever the
split into two parts. So d is drawn from the Gaussian approximation to its posterior, with a Metropolis test
that makes that exact, and then the split. Both are overrelaxed, which moves broad patterns many times faster
than plain draws do.

The unit's deviation takes an `increment` in the same draw. Where some cells have far more data than others,
neither could move without the other. `cross_precision` is the part of their joint precision that links them.

The moves of the parameters here change no rating's linear predictor, and so need only the priors. They serve
where the ratings pin the departures down; `scales.py` serves where they do not.
"""

import math

from ...compiled import elementary
from ...compiled.jit import fused, inline, kernel, signed, unsigned
from ...compiled.lanes import LINE, Lanes, Rows, flat, lane, load, store, total, with_lane
from ...compiled.random import Stream, fill_normal, log_gamma, normal, uniform
from ..state import MEMORY, SMOOTH_SD, Predictor, precision_of
from .autoregression import factorise, from_noise, set_autocorrelation, solve_backward, solve_forward
from .state import (
    MOST_MEMORY,
    OVERRELAXED,
    Block,
    add_by_lane,
    add_to_deviations,
    autocorrelation_at,
    fill_logs,
    independent_sds,
    sum_over_map,
)

_ACCEPTANCE = 0.6
_MEMORY_STEPS = 3
_MILDLY_OVERRELAXED = -0.8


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
    """Sum the neighbours' smooth parts: those in `earlier` batches, and those in `later` ones."""
    series, earlier, later = block.series, flat(block.scratch.earlier), flat(block.scratch.later)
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
    independent_sd = independent_sds(block, state, batch)
    variance = 1.0 / load(series.precision, batch)
    own_sd, pull = elementary.sqrt(variance), variance * load(series.coupling, batch)
    sd = elementary.sqrt(smooth_sd**2 * variance + independent_sd * independent_sd)
    cosine, sine = smooth_sd * own_sd / sd, independent_sd / sd
    kept = least = _least_kept(block, first, precision * sd * sd, sine)
    for j in range(LINE):
        kept = with_lane(kept, j, max(block.kept[batch * LINE + j], lane(least, j)))
    fresh = elementary.sqrt(1.0 - kept * kept)
    mean, move, noise, cross = scratch.prior_mean, scratch.move, scratch.normals, scratch.cross_precision

    # `move` shifts the standard series x.
    factorise(law, curvature, precision * sd * sd)
    prior = load(scratch.prior, batch)
    deviation = load(scratch.deviation, batch)
    free = load(scratch.free, batch)
    linear, quadratic = (0.0 - prior) * deviation, prior
    for t in range(size):
        store(mean, t, pull * (load(scratch.earlier, t) + load(scratch.later, t)))
        own_curvature = precision * load(curvature, t)
        own_score = precision * load(score, t) - own_curvature * smooth_sd * load(mean, t)
        store(move, t, sd * own_score)
        store(cross, t, sd * own_curvature)
        linear, quadratic = linear + own_score, quadratic + own_curvature
    solve_forward(law, move)
    solve_forward(law, cross)
    for t in range(size):
        linear = linear - load(move, t) * load(cross, t)
        quadratic = quadratic - load(cross, t) * load(cross, t)
    fill_normal(stream, flat(noise))
    increment = (
        free * ((1.0 - kept) * linear + fresh * elementary.sqrt(quadratic) * load(noise, size)) / quadratic
    )
    for t in range(size):
        store(move, t, (1.0 - kept) * load(move, t) + fresh * load(noise, t) - increment * load(cross, t))
    solve_backward(law, move)
    gain, from_sd = sd * 0.0, 1.0 / sd
    for t in range(size):
        old = smooth_sd * load(smooth, t) + independent_sd * load(independent, t)
        step = sd * load(move, t) + (kept - 1.0) * (old - smooth_sd * load(mean, t))
        store(move, t, step * from_sd)
        store(tried, t, old + step + increment)
        gain = gain + (step + increment) * (
            load(score, t) - load(curvature, t) * (old + 0.5 * (step + increment))
        )
    accepted = _accepted(block, state, batch, precision * gain, stream, tuning)
    add_to_deviations(block, state, batch, accepted * increment)

    fill_normal(stream, flat(noise[:size]))
    from_noise(law, noise)
    from_own_sd, renewed = 1.0 / own_sd, elementary.sqrt(1.0 - least * least)
    for t in range(size):
        own, alone = (load(smooth, t) - load(mean, t)) * from_own_sd, load(independent, t)
        total = cosine * own + sine * alone + accepted * load(move, t)
        split = least * (cosine * alone - sine * own) + renewed * load(noise, t)
        store(smooth, t, load(mean, t) + own_sd * (cosine * total - sine * split))
        store(independent, t, sine * total + cosine * split)


@fused
def _least_kept(block: Block, first: int, variance: Lanes, sine: Lanes) -> Lanes:
    """A series that only follows its neighbours is overrelaxed most, since broad patterns are then slowest.

    One that its own data or its independent part decide would just swing to and fro.
    """
    curvature = variance * 0.0
    for t in range(block.series.length):
        curvature = curvature + load(block.scratch.curvature, first + t)
    least = 2.0 * elementary.sqrt(variance * curvature / float(block.series.length)) + 0.2 * sine * sine - 1.0
    for j in range(LINE):
        least = with_lane(least, j, min(max(lane(least, j), OVERRELAXED), _MILDLY_OVERRELAXED))
    return least


@kernel
def _accepted(
    block: Block, state: Predictor, batch: int, gain: Lanes, stream: Stream, tuning: float
) -> Lanes:
    """1 for each series whose proposal passes, and else 0. `gain` is the change in the approximate log."""
    new, old = flat(block.scratch.tried_logs), flat(block.scratch.series_logs)[batch * LINE :]
    fill_logs(block, state, batch, batch + 1)
    add_by_lane(block, batch, new)
    chances = elementary.exp(
        load(block.scratch.tried_logs, 0) - load(block.scratch.series_logs, batch) - gain
    )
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
    size, earlier, products = block.series.length, block.scratch.earlier, block.scratch.products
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
    anchored, added = block.scratch.map_mean, block.scratch.map_change
    score, curvature = block.scratch.map_score, block.scratch.map_curvature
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
            weighted = sum_over_map(series, series.anchor, block.smooth_rows, copy * size + t)
            store(anchored, t, zeros + weighted * reach**2)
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
