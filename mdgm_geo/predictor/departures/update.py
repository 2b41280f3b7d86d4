"""One iteration's update of all the departures, and the keeping of their draws."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import by_reference, fused, generic, implements, inline, kernel, signed
from ...compiled.lanes import LINE, Rows, flat
from ...compiled.random import Stream
from ..design import Floats
from ..effects import ETA
from ..shifts import hold_shifts, redraw_shifts
from ..state import INDEPENDENT_SD, MEMORY, SMOOTH_SD, Predictor, spread_of
from .autoregression import set_autocorrelation
from .patches import Patches, redraw_patches
from .scales import move_scales
from .state import Block, add_by_lane, autocorrelation_at, fill_logs, fill_tried, sum_over_map
from .sweep import redraw_given_departures, shift_whole_map, sweep

_MANY_CELLS = 20_000


@by_reference
class Departures(NamedTuple):
    """A block for each of `KINDS`, and the patches, which go with the first.

    They move once in `every` calls, which the `clock` counts, and then in this many `rounds`.
    """

    by_period: Block
    by_question: Block
    by_both: Block
    by_stratum: Block
    by_period_and_stratum: Block
    patches: Patches
    every: int
    rounds: int
    clock: NDArray[np.int64]


def new_departures(blocks: list[Block], patches: Patches, called_every: int) -> Departures:
    """On a small map a second round doubles the scales' effective draws, at a fifth more cost. On a large one
    the departures are most of the cost, and one round in two iterations serves the estimates.
    """
    large = sum(block.smooth.size for block in blocks) > _MANY_CELLS
    every, rounds = (max(2 // called_every, 1), 1) if large else (1, 2)
    return Departures._make([*blocks, patches, every, rounds, np.zeros(1, np.int64)])


class NoDepartures(NamedTuple):
    """With this type in their place, none of the departures' kernels is compiled."""

    blocks: int = 0


@generic
def redraw_departures(departures: Any, state: Predictor, stream: Stream, tuning: float) -> None:
    """The linear predictors must be in `by_term`, and are kept so. The offsets are left out of date."""


@generic
def write_cells(departures: Any, state: Predictor, out: np.ndarray) -> None:
    """Write each cell's departure from the map's mean, occasion by occasion."""


@implements(redraw_departures, NoDepartures)
def _redraw_none(departures: NoDepartures, state: Predictor, stream: Stream, tuning: float) -> None:
    pass


@implements(write_cells, NoDepartures)
def _write_none(departures: NoDepartures, state: Predictor, out: np.ndarray) -> None:
    pass


@implements(redraw_departures, Departures)
def _redraw_all(departures: Departures, state: Predictor, stream: Stream, tuning: float) -> None:
    redraw_shifts(state, stream)
    if departures.clock[0] % departures.every == 0:
        _redraw_blocks(departures, state, stream, tuning)
    departures.clock[0] += 1
    hold_shifts(state)


@kernel
def _redraw_blocks(departures: Departures, state: Predictor, stream: Stream, tuning: float) -> None:
    if departures.patches.sd:
        _approximate_cells(departures.by_period, state, state.by_term[ETA])
        redraw_patches(departures.patches, departures.by_period, state, state.by_term[ETA], stream)
    for _ in range(departures.rounds):
        for k in range(state.departure.size):
            state.departure[k] = 0.0
        for occasion in range(state.shifts.size):
            state.values[0, state.layout.mean_departures + occasion] = 0.0
        _redraw(departures.by_period, state, stream, tuning)
        _redraw(departures.by_question, state, stream, tuning)
        _redraw(departures.by_both, state, stream, tuning)
        _redraw(departures.by_stratum, state, stream, tuning)
        _redraw(departures.by_period_and_stratum, state, stream, tuning)
    if departures.patches.sd:
        _add_cells(departures.by_period, state, departures.patches.cells)


@kernel
def _redraw(block: Block, state: Predictor, stream: Stream, tuning: float) -> None:
    series, eta = block.series, state.by_term[ETA]
    if not series.copy.size:
        return
    tried, rest = flat(block.scratch.tried), flat(block.scratch.rest)
    _approximate_cells(block, state, eta)
    fill_logs(block, state, 0, series.copy.size)
    for batch in range(series.copy.size):
        add_by_lane(block, batch, flat(block.scratch.series_logs)[batch * LINE :])
    sweep(block, state, stream, tuning)
    redraw_given_departures(block, state, stream)
    # The next two moves trade the departures against the shifts.
    for k in range(series.observation.size):
        eta[series.observation[k]] = -state.shifts[state.observations.occasion[series.observation[k]]]
    move_scales(block, state, stream, tuning)
    shift_whole_map(block, state, stream)
    fill_tried(block, state)
    for k in range(series.observation.size):
        observation, departure = series.observation[k], tried[series.cell[k]]
        eta[observation] += rest[k] + departure + state.shifts[state.observations.occasion[observation]]
    _add_cells(block, state, block.scratch.tried)


@fused
def _approximate_cells(block: Block, state: Predictor, eta: Floats) -> None:
    series, scratch, approximation = block.series, block.scratch, state.approximation
    score = flat(scratch.score)
    curvature = flat(scratch.curvature)
    tried = flat(scratch.tried)
    rest = flat(scratch.rest)
    totals = flat(scratch.totals)
    set_autocorrelation(block.law, autocorrelation_at(state.values[0, block.at + MEMORY]))
    fill_tried(block, state)
    for cell in range(score.size):
        score[cell] = curvature[cell] = 0.0
    for k in range(series.observation.size):
        observation, cell = series.observation[k], series.cell[k]
        totals[k], rest[k] = state.observations.total[observation], eta[observation] - tried[cell]
        score[cell] += approximation.score[observation] - approximation.curvature[observation] * rest[k]
        curvature[cell] += approximation.curvature[observation]
    deviation, prior, free = flat(scratch.deviation), flat(scratch.prior), flat(scratch.free)
    for i in range(series.unit.size):
        free[i] = series.unit[i] >= 0 and spread_of(state) > 0.0
        deviation[i] = free[i] * state.deviation[series.unit[i]]
        prior[i] = flat(state.precisions)[series.unit[i]] if free[i] else 1.0


@kernel
def _add_cells(block: Block, state: Predictor, cells: Rows) -> None:
    """Add to the observations' departures, and to the map's means, which results count in its shifts."""
    series, means = block.series, state.values[0, state.layout.mean_departures :]
    for k in range(series.observation.size):
        state.departure[series.observation[k]] += flat(cells)[series.cell[k]]
    for occasion in range(state.shifts.size):
        slot = signed(series.slot[occasion])
        means[occasion] += sum_over_map(series, series.share, cells, slot)


@implements(write_cells, Departures)
def _write_all(departures: Departures, state: Predictor, out: np.ndarray) -> None:
    n_units, patches = state.unit_offset.size, departures.patches
    for layer in range(state.shifts.size):
        for i in range(n_units):
            departure = _at(departures.by_period, state, layer, i)
            departure += _at(departures.by_question, state, layer, i)
            departure += _at(departures.by_both, state, layer, i)
            departure += _at(departures.by_stratum, state, layer, i)
            departure += _at(departures.by_period_and_stratum, state, layer, i)
            if patches.sd:
                departure += patches.profiles[patches.field[i], departures.by_period.series.slot[layer]]
            out[layer * n_units + i] = departure - state.values[0, state.layout.mean_departures + layer]
    for i in range(patches.field.size):
        patches.visits[i] += patches.field[i] > 0


@inline
def _at(block: Block, state: Predictor, layer: int, unit: int) -> float:
    if not block.series.copy.size:
        return 0.0
    copy, t = divmod(signed(block.series.slot[layer]), block.series.length)
    cell, values = signed(block.series.first_cell[copy, unit]) + t * LINE, state.values[0, block.at :]
    sd = values[INDEPENDENT_SD] * block.stretch[cell // (LINE * block.series.length) * LINE + cell % LINE]
    return values[SMOOTH_SD] * block.smooth[cell] + sd * block.independent[cell]
