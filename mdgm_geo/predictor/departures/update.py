"""One iteration's update of all the departures, and the keeping of their draws."""

from typing import Any

import numpy as np

from ...compiled.jit import fused, generic, implements, inline, kernel, signed
from ...compiled.lanes import LINE, flat
from ...compiled.random import Stream
from ..design import Floats
from ..effects import ETA
from ..state import INDEPENDENT_SD, MEMORY, SMOOTH_SD, Predictor, fill_shifts, spread_of
from .autoregression import set_autocorrelation
from .scales import move_scales
from .state import Block, Departures, NoDepartures, add_by_lane, autocorrelation_at, fill_logs, sum_over_map
from .sweep import redraw_given_departures, shift_whole_map, sweep

# In one round their scales mix half as fast as the other parameters, at a third of the cost.
_ROUNDS = 2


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
    values, contrasts = state.values[0], state.observations.contrasts
    fill_shifts(state)
    for _ in range(_ROUNDS):
        for k in range(state.departure.size):
            state.departure[k] = 0.0
        for occasion in range(state.shifts.size):
            values[state.layout.mean_departures + occasion] = 0.0
        _redraw(departures.by_period, state, stream, tuning)
        _redraw(departures.by_question, state, stream, tuning)
        _redraw(departures.by_both, state, stream, tuning)
    for j in range(len(contrasts)):
        values[state.layout.shifts + j] = 0.0
        for occasion in range(state.shifts.size):
            values[state.layout.shifts + j] += contrasts[j, occasion] * state.shifts[occasion]


@kernel
def _redraw(block: Block, state: Predictor, stream: Stream, tuning: float) -> None:
    series, eta = block.series, state.by_term[ETA]
    if not series.copy.size:
        return
    tried, rest = flat(block.scratch.tried), flat(block.scratch.rest)
    set_autocorrelation(block.law, autocorrelation_at(state.values[0, block.at + MEMORY]))
    _approximate_cells(block, state, eta)
    sweep(block, state, stream, tuning)
    redraw_given_departures(block, state, stream)
    # The next two moves trade the departures against the shifts.
    for k in range(series.observation.size):
        eta[series.observation[k]] = -state.shifts[state.observations.occasion[series.observation[k]]]
    move_scales(block, state, stream, tuning)
    shift_whole_map(block, state, stream)
    _fill_tried(block, state)
    for k in range(series.observation.size):
        observation, departure = series.observation[k], tried[series.cell[k]]
        eta[observation] += rest[k] + departure + state.shifts[state.observations.occasion[observation]]
        state.departure[observation] += departure
    _add_means(block, state)


@fused
def _fill_tried(block: Block, state: Predictor) -> None:
    values, tried = state.values[0, block.at :], flat(block.scratch.tried)
    smooth_sd, independent_sd = values[SMOOTH_SD], values[INDEPENDENT_SD]
    for k in range(tried.size):
        tried[k] = smooth_sd * block.smooth[k] + independent_sd * block.independent[k]


@fused
def _approximate_cells(block: Block, state: Predictor, eta: Floats) -> None:
    series, scratch, approximation = block.series, block.scratch, state.approximation
    score = flat(scratch.score)
    curvature = flat(scratch.curvature)
    tried = flat(scratch.tried)
    rest = flat(scratch.rest)
    _fill_tried(block, state)
    for cell in range(score.size):
        score[cell] = curvature[cell] = 0.0
    for k in range(series.observation.size):
        observation, cell = series.observation[k], series.cell[k]
        rest[k] = eta[observation] - tried[cell]
        score[cell] += approximation.score[observation] - approximation.curvature[observation] * rest[k]
        curvature[cell] += approximation.curvature[observation]
    deviation, prior, free = flat(scratch.deviation), flat(scratch.prior), flat(scratch.free)
    for i in range(series.unit.size):
        free[i] = series.unit[i] >= 0 and spread_of(state) > 0.0
        deviation[i] = free[i] * state.deviation[series.unit[i]]
        prior[i] = flat(state.precisions)[series.unit[i]] if free[i] else 1.0
    fill_logs(block, state, 0, series.copy.size)
    for batch in range(series.copy.size):
        add_by_lane(block, batch, flat(scratch.series_logs)[batch * LINE :])


@kernel
def _add_means(block: Block, state: Predictor) -> None:
    """Record the map's mean departure on each occasion, which results count as part of its shift."""
    series, means = block.series, state.values[0, state.layout.mean_departures :]
    for occasion in range(state.shifts.size):
        slot = signed(series.slot[occasion])
        means[occasion] += sum_over_map(series, series.share, block.scratch.tried, slot)


@implements(write_cells, Departures)
def _write_all(departures: Departures, state: Predictor, out: np.ndarray) -> None:
    n_units = state.unit_offset.size
    for occasion in range(state.shifts.size):
        for i in range(n_units):
            departure = _at(departures.by_period, state, occasion, i) + _at(
                departures.by_question, state, occasion, i
            )
            departure += _at(departures.by_both, state, occasion, i)
            out[occasion * n_units + i] = departure - state.values[0, state.layout.mean_departures + occasion]


@inline
def _at(block: Block, state: Predictor, occasion: int, unit: int) -> float:
    if not block.series.copy.size:
        return 0.0
    copy, t = divmod(signed(block.series.slot[occasion]), block.series.length)
    cell, values = block.series.first_cell[copy, unit] + t * LINE, state.values[0, block.at :]
    return values[SMOOTH_SD] * block.smooth[cell] + values[INDEPENDENT_SD] * block.independent[cell]
