"""One chain's departures along one axis, as kernels see them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import fused, inline, kernel, unsigned
from ...compiled.lanes import LINE, Lanes, Rows, flat, load, store
from ...compiled.references import by_reference
from ...families.predictor.design import Floats
from ...families.predictor.links import to_log_likelihoods
from ...families.predictor.state import Predictor, precision_of
from .autoregression import Autoregression

Indexes = NDArray[np.uint32]

#: The autocorrelation is at most 0.999.
MOST_MEMORY = math.log(1000.0)


@by_reference
class Series(NamedTuple):
    """The series in batches of eight, of which no two are neighbours. Spare lanes hold islands with no data.

    Entry t of lane j in batch b is the cell `(b * length + t) * 8 + j`.

    Attributes:
        copy: by batch, which copy of the map it is on. With periods and questions, each question has one.
        slot: by occasion, `copy * length + t`.
        starts, middles, neighbours: series i's neighbours' first cells are those from `starts[i]` to
            `starts[i + 1]`; before `middles[i]`, they are in earlier batches.
        coupling, precision: the smooth part's precision is minus `coupling` between neighbours, and
            `precision` on its diagonal. Its rows sum to `anchor`, and it all to `anchor_sums`, by copy.
        share: a unit's part in the map's mean.
        first_cell: by copy and unit.
        unit: by series; -1 for a spare lane, and where a unit has more than one series.
        bounds, term, cell, total, size: batch b has the terms from `bounds[b]` to `bounds[b + 1]`, and these
            are each one's number in the predictor, its cell and its data.
    """

    length: int
    copy: Indexes
    slot: Indexes
    starts: Indexes
    middles: Indexes
    neighbours: Indexes
    coupling: Rows
    precision: Rows
    anchor: Rows
    anchor_sums: Floats
    share: Rows
    first_cell: Indexes
    unit: NDArray[np.int64]
    bounds: Indexes
    term: Indexes
    cell: Indexes
    total: Floats
    size: Floats


@by_reference
class Scratch(NamedTuple):
    """Nothing here lasts from one iteration to the next, and all of it is `Rows`, which no checkpoint holds.

    Attributes:
        score, curvature: the Gaussian approximation to each cell's likelihood, were sigma 1.
        tried: each cell's departure, as proposed.
        white, noise, offset, slope: see `collapsed.py`.
        a, b, c, d, e: one batch each, and `d` a row more.
        products: see `sweep.py`.
        rest, logs: by term, its linear predictor without this block, and its log likelihood.
        held, means: by slot.
        series_logs: each series' log likelihood.
        deviation, prior, free: its unit's deviation, the prior precision of that, and 1 if it may move.
        rise_noise, rise_offset, rise_slope, rise: by series; see `collapsed.py`.
    """

    score: Rows
    curvature: Rows
    tried: Rows
    white: Rows
    noise: Rows
    offset: Rows
    slope: Rows
    a: Rows
    b: Rows
    c: Rows
    d: Rows
    e: Rows
    products: Rows
    rest: Rows
    logs: Rows
    held: Rows
    means: Rows
    series_logs: Rows
    deviation: Rows
    prior: Rows
    free: Rows
    rise_noise: Rows
    rise_offset: Rows
    rise_slope: Rows
    rise: Rows


@by_reference
class Block(NamedTuple):
    """Its parameters begin at `at` in the predictor's values. An unused block has no batches.

    `smooth` and `independent` are by cell, and the same numbers as their `_rows`.

    Warm-up tunes how much of each series is `kept` in a sweep, and the `steps` of the scales' moves. Those
    follow the scales' `moments`: a row of means, and then their covariance.
    """

    at: int
    ordered: bool
    smooth: Floats
    smooth_rows: Rows
    independent: Floats
    independent_rows: Rows
    kept: Floats
    steps: Floats
    moments: Floats
    law: Autoregression
    series: Series
    scratch: Scratch


@inline
def autocorrelation_at(memory: float) -> float:
    return -math.expm1(-memory)


@kernel
def fill_logs(block: Block, state: Predictor, first: int, end: int) -> None:
    """Find the log likelihoods of these batches' terms, at the `tried` departures."""
    series = block.series
    tried = flat(block.scratch.tried)
    low = block.series.bounds[first]
    high = block.series.bounds[end]
    logs = flat(block.scratch.logs)[low:high]
    rest = flat(block.scratch.rest)[low:high]
    cell = series.cell[low:high]
    for k in range(logs.size):
        logs[k] = rest[k] + tried[cell[k]]
    total, size = series.total[low:high], series.size[low:high]
    to_log_likelihoods(state.terms.link, total, size, precision_of(state), logs)


@kernel
def add_by_lane(block: Block, batch: int, out: Floats) -> None:
    """Sum the logs of a batch's terms for each of its series."""
    low, high = block.series.bounds[batch], block.series.bounds[batch + 1]
    logs, cell = flat(block.scratch.logs)[low:high], block.series.cell[low:high]
    for j in range(LINE):
        out[j] = 0.0
    for k in range(logs.size):
        out[unsigned(cell[k] & (LINE - 1))] += logs[k]


@fused
def raise_deviations(block: Block, state: Predictor, batch: int, rise: Lanes) -> None:
    """Add to the deviations of a batch's units, and keep all that depends on them up to date."""
    series, scratch, by_lane = block.series, block.scratch, flat(block.scratch.e)
    store(scratch.e, 0, rise)
    store(scratch.deviation, batch, load(scratch.deviation, batch) + rise)
    for j in range(LINE):
        if series.unit[batch * LINE + j] >= 0:
            state.deviation[series.unit[batch * LINE + j]] += by_lane[j]
    for row in range(batch * series.length, (batch + 1) * series.length):
        store(scratch.score, row, load(scratch.score, row) - rise * load(scratch.curvature, row))
    rest = flat(scratch.rest)
    for k in range(series.bounds[batch], series.bounds[batch + 1]):
        rest[k] += by_lane[unsigned(series.cell[k] & (LINE - 1))]
