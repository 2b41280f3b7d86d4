"""One chain's departures as kernels see them: their arrays, how the series are laid out, and their start."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import by_reference, fused, inline, kernel, unsigned
from ...compiled.lanes import LINE, Lanes, Rows, flat, load, new_rows, rows_of, store, total
from ...families.links import to_log_likelihoods
from ...graphs.measures import mean_intrinsic_variances
from ...graphs.nug import NUG, colour_classes, frozen, slot_units
from ..design import Axis, Floats, Observations
from ..state import DEPARTURE_PARAMETERS, INDEPENDENT_SD, MEMORY, SMOOTH_SD, Predictor, precision_of
from .autoregression import Autoregression, new_autoregression

Indexes = NDArray[np.uint32]

KINDS = ("period", "question", "period:question", "stratum", "period:stratum")
#: The autocorrelation is at most 0.999.
MOST_MEMORY = math.log(1000.0)
#: The least share of its distance from the mean that a draw keeps. A series that is often refused keeps more.
OVERRELAXED = -0.96
#: The coordinates of the scales' moves; see `scales.py`. Each leads a move.
SCORE, RADIUS, LOG_MEMORY, ANGLE = range(MOVES := 4)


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
        bounds, observation, cell, size: batch b has the observations from `bounds[b]` to `bounds[b + 1]`,
            and these are each one's number in the predictor, its cell and its size.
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
    observation: Indexes
    cell: Indexes
    size: Floats


@by_reference
class Scratch(NamedTuple):
    """Nothing here lasts from one iteration to the next, and all of it is `Rows`, which no checkpoint holds.

    Attributes:
        score, curvature: the Gaussian approximation to each cell's likelihood, were sigma 1.
        tried: each cell's departure, as proposed.
        white, noise, offset, slope: see `scales.py`.
        earlier, later: for one batch, the sums of its neighbours' smooth parts in earlier and later batches.
        prior_mean, move, normals, cross_precision: for one batch; see `sweep.py`.
        tried_logs, by_lane: one row each, for a batch's log likelihoods as proposed, and its increments.
        map_mean, map_change, map_score, map_curvature: one series each, for `shift_whole_map`.
        products: see `sweep.py`.
        totals, rest, logs: by observation, its total, its linear predictor without this block, and its log
            likelihood.
        held, means: by slot.
        series_logs: each series' log likelihood.
        deviation, prior, free: its unit's deviation, the prior precision of that, and 1 if it may move.
        increment_noise, increment_offset, increment_slope, increment: by series; see `scales.py`.
    """

    score: Rows
    curvature: Rows
    tried: Rows
    white: Rows
    noise: Rows
    offset: Rows
    slope: Rows
    earlier: Rows
    later: Rows
    prior_mean: Rows
    move: Rows
    normals: Rows
    cross_precision: Rows
    tried_logs: Rows
    by_lane: Rows
    map_mean: Rows
    map_change: Rows
    map_score: Rows
    map_curvature: Rows
    products: Rows
    totals: Rows
    rest: Rows
    logs: Rows
    held: Rows
    means: Rows
    series_logs: Rows
    deviation: Rows
    prior: Rows
    free: Rows
    increment_noise: Rows
    increment_offset: Rows
    increment_slope: Rows
    increment: Rows


@by_reference
class Block(NamedTuple):
    """Its parameters begin at `at` in the predictor's values. An unused block has no batches.

    `smooth` and `independent` are by cell, and the same numbers as their `_rows`. `stretch` is by series,
    and multiplies the independent part's sd; it is 1 unless `patches.py` gives that part heavy tails.

    Warm-up tunes how much of each series is `kept` in a sweep, and the `steps` of the scales' moves. Those
    follow the scales' `moments`: a row of means, and then their covariance.
    """

    at: int
    ordered: bool
    smooth: Floats
    smooth_rows: Rows
    independent: Floats
    independent_rows: Rows
    stretch: Floats
    stretch_rows: Rows
    kept: Floats
    steps: Floats
    moments: Floats
    law: Autoregression
    series: Series
    scratch: Scratch


@inline
def autocorrelation_at(memory: float) -> float:
    return -math.expm1(-memory)


@inline
def independent_sds(block: Block, state: Predictor, batch: int) -> Lanes:
    return state.values[0, block.at + INDEPENDENT_SD] * load(block.stretch_rows, batch)


@fused
def fill_tried(block: Block, state: Predictor) -> None:
    """Make `tried` the departures as they stand."""
    smooth_sd, size = state.values[0, block.at + SMOOTH_SD], block.series.length
    for batch in range(block.series.copy.size):
        sds = independent_sds(block, state, batch)
        for row in range(batch * size, (batch + 1) * size):
            departure = smooth_sd * load(block.smooth_rows, row) + sds * load(block.independent_rows, row)
            store(block.scratch.tried, row, departure)


@fused
def sum_over_map(series: Series, weights: Rows, cells: Rows, slot: int) -> float:
    """Sum the cells of one slot, each times its series' weight."""
    copy, t = divmod(slot, series.length)
    batches, weighted = series.copy.size // series.anchor_sums.size, load(weights, 0) * 0.0
    for batch in range(copy * batches, (copy + 1) * batches):
        weighted = weighted + load(weights, batch) * load(cells, batch * series.length + t)
    return total(weighted)


@kernel
def fill_logs(block: Block, state: Predictor, first: int, end: int) -> None:
    """Find the log likelihoods of these batches' observations, at the `tried` departures."""
    series = block.series
    tried = flat(block.scratch.tried)
    low = block.series.bounds[first]
    high = block.series.bounds[end]
    logs = flat(block.scratch.logs)[low:high]
    rest = flat(block.scratch.rest)[low:high]
    cell = series.cell[low:high]
    for k in range(logs.size):
        logs[k] = rest[k] + tried[cell[k]]
    totals, sizes = flat(block.scratch.totals)[low:high], series.size[low:high]
    to_log_likelihoods(state.observations.link, totals, sizes, precision_of(state), logs)


@kernel
def add_by_lane(block: Block, batch: int, out: Floats) -> None:
    """Sum the logs of a batch's observations for each of its series."""
    low, high = block.series.bounds[batch], block.series.bounds[batch + 1]
    logs, cell = flat(block.scratch.logs)[low:high], block.series.cell[low:high]
    for j in range(LINE):
        out[j] = 0.0
    for k in range(logs.size):
        out[unsigned(cell[k] & (LINE - 1))] += logs[k]


@fused
def add_to_deviations(block: Block, state: Predictor, batch: int, increment: Lanes) -> None:
    """Add to the deviations of a batch's units, and keep all that depends on them up to date."""
    series, scratch, by_lane = block.series, block.scratch, flat(block.scratch.by_lane)
    store(scratch.by_lane, 0, increment)
    store(scratch.deviation, batch, load(scratch.deviation, batch) + increment)
    for j in range(LINE):
        if series.unit[batch * LINE + j] >= 0:
            state.deviation[series.unit[batch * LINE + j]] += by_lane[j]
    for row in range(batch * series.length, (batch + 1) * series.length):
        store(scratch.score, row, load(scratch.score, row) - increment * load(scratch.curvature, row))
    rest = flat(scratch.rest)
    for k in range(series.bounds[batch], series.bounds[batch + 1]):
        rest[k] += by_lane[unsigned(series.cell[k] & (LINE - 1))]


class DeparturePlan:
    """What the chains share. The graph and the observations number the units alike."""

    def __init__(self, nug: NUG, observations: Observations, axes: list[Axis]) -> None:
        self._axes, graph = axes, _BatchedGraph(nug)
        self._series = [graph.series(observations, axis) for axis in axes]
        self._unused = graph.series(observations, axes[0], used=False)

    def start(self, state: Predictor, cells: Floats, generator: np.random.Generator) -> list[Block]:
        """A block for each of `KINDS`. Also set the predictor's departures and their parameters.

        `cells` are rough departures, (unit, layer).
        """
        blocks = {}
        for number, (axis, series) in enumerate(zip(self._axes, self._series, strict=True)):
            at = state.layout.departures + DEPARTURE_PARAMETERS * number
            blocks[axis.name] = block = _new_block(at, axis, series)
            # Each block takes its part of the rough departures, and leaves the rest to the next.
            part = np.array([cells[:, axis.slot == slot].mean(axis=1) for slot in range(axis.n_slots)])
            part = part.reshape(axis.copies, len(axis.times), -1)
            part -= part.mean(axis=1, keepdims=True)
            cells = cells - part.reshape(axis.n_slots, -1)[axis.slot].T
            values = state.values[0, at:]
            typical = max(float(part.std()), 0.01 * state.priors.precision[at] ** -0.5)
            values[[SMOOTH_SD, INDEPENDENT_SD]] = typical * generator.uniform(0.7, 2.0, 2)
            values[MEMORY] = generator.uniform(0.1, 1.5) * axis.ordered
            places = series.first_cell[:, None] + LINE * np.arange(series.length)[:, None]
            block.independent[places] = part / values[INDEPENDENT_SD]
            block.steps[:] = 2.0, 0.05 * typical, 0.1, 0.05
            state.departure[series.observation] += values[INDEPENDENT_SD] * block.independent[series.cell]
        unused = _new_block(0, self._axes[0], self._unused)
        return [blocks.get(name, unused) for name in KINDS]


def _new_block(at: int, axis: Axis, series: Series) -> Block:
    batches, length = len(series.copy), series.length
    smooth, independent = new_rows(batches * length, LINE), new_rows(batches * length, LINE)
    stretch = rows_of(np.ones((batches, LINE)))
    return Block(
        at,
        axis.ordered,
        smooth["lanes"].reshape(-1),
        smooth,
        independent["lanes"].reshape(-1),
        independent,
        stretch["lanes"].reshape(-1),
        stretch,
        np.full(batches * LINE, OVERRELAXED),
        np.zeros(MOVES),
        np.zeros((MOVES + 1, MOVES)),
        new_autoregression(axis.times),
        series,
        _new_scratch(axis, series),
    )


def _new_scratch(axis: Axis, series: Series) -> Scratch:
    batches, length = len(series.copy), series.length
    n_rows = {
        ("score", "curvature", "tried", "white", "noise", "offset", "slope"): batches * length,
        ("earlier", "later", "prior_mean", "move", "cross_precision"): length,
        ("map_mean", "map_change", "map_score", "map_curvature"): length,
        ("normals",): length + 1,  # the last is for the increment
        ("products",): 4 * length,
        ("tried_logs", "by_lane"): 1,
        ("totals", "rest", "logs"): -(-len(series.observation) // LINE),
        ("held", "means"): -(-axis.n_slots // LINE),
        ("series_logs", "deviation", "prior", "free"): batches,
        ("increment_noise", "increment_offset", "increment_slope", "increment"): batches,
    }
    return Scratch(**{name: new_rows(count, LINE) for names, count in n_rows.items() for name in names})


class _BatchedGraph:
    """The units by colour, each colour in whole batches; and the smooth part's precision on them.

    In each component that is an intrinsic autoregression's, scaled to a mean variance of 1, plus an anchor
    that gives the component's own mean a variance of 1 too. An island has only its anchor.
    """

    def __init__(self, nug: NUG) -> None:
        order, bounds = colour_classes(nug)
        sizes = np.diff(bounds).astype(np.int64)
        ends = np.cumsum(-(-sizes // LINE) * LINE)
        self.size, self.place = int(ends[-1]), np.empty(nug.n_units, np.int64)
        self.place[order] = np.arange(nug.n_units) + np.repeat(np.r_[0, ends[:-1]] - bounds[:-1], sizes)
        source, target = self.place[slot_units(nug)], self.place[nug.neighbours]
        self.targets = target[np.lexsort([target, source])]
        self.degrees = np.bincount(source, minlength=self.size)
        self.earlier = np.bincount(source[target < source], minlength=self.size)
        self.coupling = self._by_place(mean_intrinsic_variances(nug)[nug.components], 0.0)
        self.anchor = self._by_place(1 / np.bincount(nug.components)[nug.components], 1.0)
        self.unit = self._by_place(np.arange(nug.n_units, dtype=float), -1.0).astype(np.int64)
        self.share = self._by_place(np.full(nug.n_units, 1 / nug.n_units), 0.0)

    def _by_place(self, by_unit: Floats, spare: float) -> Floats:
        values = np.full(self.size, spare)
        values[self.place] = by_unit
        return values

    def series(self, observations: Observations, axis: Axis, *, used: bool = True) -> Series:
        length, copies = len(axis.times), axis.copies if used else 0

        def first_cells(places: NDArray[np.int64]) -> NDArray[np.int64]:
            everywhere = places + self.size * np.arange(copies)[:, None]
            return everywhere // LINE * length * LINE + everywhere % LINE

        def rows(by_place: Floats) -> Rows:
            return frozen(rows_of(np.tile(by_place, copies).reshape(-1, LINE)))

        chosen = np.arange(len(observations.unit) if used else 0)
        copy, t = np.divmod(axis.slot[observations.occasion[chosen]], length)
        cell = first_cells(self.place)[copy, observations.unit[chosen]] + LINE * t
        observation, batches = np.argsort(cell, kind="stable"), self.size // LINE
        starts = np.r_[0, np.cumsum(np.tile(self.degrees, copies))]
        return Series(
            length=length,
            copy=_indexes(np.repeat(np.arange(copies), batches)),
            slot=_indexes(axis.slot),
            starts=_indexes(starts),
            middles=_indexes(starts[:-1] + np.tile(self.earlier, copies)),
            neighbours=_indexes(first_cells(self.targets).ravel()),
            coupling=rows(self.coupling),
            precision=rows(self.coupling * self.degrees + self.anchor),
            anchor=rows(self.anchor),
            anchor_sums=frozen(np.full(copies, self.anchor.sum())),
            share=rows(self.share),
            first_cell=_indexes(first_cells(self.place)),
            unit=frozen(np.tile(self.unit if copies == 1 else np.full(self.size, -1), copies)),
            bounds=_indexes(
                np.searchsorted(cell[observation], np.arange(copies * batches + 1) * length * LINE)
            ),
            observation=_indexes(observation),
            cell=_indexes(cell[observation]),
            size=frozen(observations.size[observation]),
        )


def _indexes(numbers: NDArray[np.integer]) -> Indexes:
    return frozen(numbers.astype(np.uint32))
