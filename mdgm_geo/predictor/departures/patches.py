"""Patches of change: a second hidden field, whose classes each follow a path of their own through time.

Unit i in period t gains profiles[field[i], t]. Class 0 follows the map, and its profile is zero. Each other
profile is an autoregression that sums to zero. The classes and a spanning tree have the joint prior

    exp(-EDGE_COST * tree edges between classes - the units' costs outside class 0)

A patch and the periods' departures explain the same changes, so neither could move with the other held. A
unit's independent departures therefore respond to its class as their approximate posterior mean does, and
two Gibbs moves trade each profile against its members' departures.

Odd units would use up the classes, and each chain would give them to other ones. So with patches the
independent departures have heavy tails: each unit's are a multivariate t.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import by_reference, fused, inline, kernel, separate, signed
from ...compiled.lanes import LINE, Rows, flat, load, new_rows, store
from ...compiled.likelihood import Likelihood, new_likelihood, rescale
from ...compiled.random import Stream, fill_normal, log_gamma, uniform
from ...graphs.forest import (
    Forest,
    WalkGraph,
    breadth_first_forest,
    kept_paths_at,
    new_walk_graph,
    redraw_forest,
)
from ...graphs.nug import NUG, frozen
from ...models.tree.spanning_tree import draw_many_classes
from ..design import Floats
from ..state import INDEPENDENT_SD, SMOOTH_SD, Predictor, precision_of
from .autoregression import (
    Autoregression,
    factorise,
    new_autoregression,
    set_autocorrelation,
    solve_backward,
    solve_forward,
)
from .state import Block, add_by_lane, fill_logs, fill_tried, independent_sds

CLASSES = 4
#: With a lower cost for a unit, large patches vie with the smooth departures, whose sd then mixes slowly.
#: No component, however small, can leave class 0 for less than one edge's cost.
EDGE_COST, UNIT_COST = 3.5, 0.3
AUTOCORRELATION = 0.7
DEGREES_OF_FREEDOM = 4.0
# A tree and its classes hold each other back, and cost little beside their table.
_TREES = 2


@by_reference
class Patches(NamedTuple):
    """With an `sd` of 0 there are none. `visits` counts each unit's kept draws outside class 0.

    Attributes:
        law, joint: a standard profile's; and room for its precision plus that of its members' departures.
        cells: each cell's part of its class's profile.
        responses: by class and cell, what the class adds to the standard independent departure.
        logs: by class and series, the log likelihood in that class.
        score, curvature, proposal: by period, with a lane for each class.
    """

    sd: float
    field: NDArray[np.uint8]
    profiles: Floats
    visits: NDArray[np.uint32]
    redraws: NDArray[np.int64]
    costs: Floats
    forest: Forest
    graph: WalkGraph
    law: Autoregression
    joint: Autoregression
    likelihood: Likelihood
    belief: Floats
    uniforms: Floats
    cells: Rows
    responses: Rows
    logs: Rows
    score: Rows
    curvature: Rows
    proposal: Rows


def new_patches(sd: float, nug: NUG, block: Block, generator: np.random.Generator) -> Patches:
    """`block` holds the periods' departures. Every unit starts in class 0."""
    nug = nug if sd else NUG(1, np.empty((0, 2), np.int64))
    n, batches, times = nug.n_units, len(block.series.copy), np.cumsum(block.law.gaps)
    return Patches(
        sd,
        np.zeros(n, np.uint8),
        np.zeros((CLASSES, len(times))),
        np.zeros(n, np.uint32),
        np.zeros(1, np.int64),
        frozen(np.maximum(UNIT_COST, EDGE_COST / np.bincount(nug.components)[nug.components])),
        breadth_first_forest(nug, generator if sd else np.random.default_rng(0)),
        new_walk_graph(nug),
        new_autoregression(times),
        new_autoregression(times),
        new_likelihood(frozen(np.arange(n, dtype=np.uint32)), CLASSES),
        np.zeros((n, CLASSES)),
        np.zeros(n),
        new_rows(batches * len(times), LINE),
        new_rows(CLASSES * batches * len(times), LINE),
        new_rows(CLASSES * batches, LINE),
        *(new_rows(len(times), LINE) for _ in range(3)),
    )


@separate
@kernel
def redraw_patches(patches: Patches, block: Block, state: Predictor, eta: Floats, stream: Stream) -> None:
    """The block's scratch must describe the linear predictors `eta`, which are kept up to date."""
    series, scratch = block.series, block.scratch
    cells, rest, tried = flat(patches.cells), flat(scratch.rest), flat(scratch.tried)
    set_autocorrelation(patches.law, AUTOCORRELATION)
    _fill_cells(patches, block, state)
    for k in range(series.observation.size):
        rest[k] -= cells[series.cell[k]]
    for row in range(patches.cells.size):
        store(
            scratch.score,
            row,
            load(scratch.score, row) + load(scratch.curvature, row) * load(patches.cells, row),
        )
    _redraw_stretches(block, stream)
    _redraw_classes(patches, block, state, stream)
    _redraw_profiles(patches, block, state, stream)
    for c in range(1, CLASSES):
        for part in (SMOOTH_SD, INDEPENDENT_SD):
            _trade(patches, block, state, c, part, stream)
    _fill_cells(patches, block, state)
    for k in range(series.observation.size):
        eta[series.observation[k]] = rest[k] + tried[series.cell[k]]


@fused
def _fill_cells(patches: Patches, block: Block, state: Predictor) -> None:
    """Fill `cells`, and make `tried` the departures plus those."""
    cells, tried = flat(patches.cells), flat(block.scratch.tried)
    for i in range(patches.field.size):
        for t in range(block.series.length):
            cells[block.series.first_cell[0, i] + t * LINE] = patches.profiles[patches.field[i], t]
    fill_tried(block, state)
    for k in range(tried.size):
        tried[k] += cells[k]


@kernel
def _redraw_stretches(block: Block, stream: Stream) -> None:
    """Each squared stretch is an inverse Gamma given its unit's independent departures, which stay put."""
    series, law, size = block.series, block.law, block.series.length
    for s in range(series.unit.size):
        independent, form, last = block.independent[s // LINE * size * LINE + s % LINE :], 0.0, 0.0
        for t in range(size):
            x = independent[t * LINE]
            form, last = form + x * (law.diagonal[t] * x + 2.0 * law.beside[t] * last), x
        rate = 0.5 * (DEGREES_OF_FREEDOM + block.stretch[s] ** 2 * form)
        stretch = math.sqrt(rate * math.exp(-log_gamma(stream, 0.5 * (DEGREES_OF_FREEDOM + size - 1))))
        for t in range(size):
            independent[t * LINE] *= block.stretch[s] / stretch
        block.stretch[s] = stretch


@kernel
def _redraw_classes(patches: Patches, block: Block, state: Predictor, stream: Stream) -> None:
    n, mismatch_weight = patches.field.size, math.exp(-EDGE_COST)
    _fill_responses(patches, block, state)
    _add_responses(patches, block, -1.0)
    for c in range(CLASSES):
        _fill_class(patches, block, state, c)
    rescale(patches.likelihood)
    for _ in range(_TREES):
        kept_paths, budget = kept_paths_at(patches.redraws[0], n), 10**6 + 300 * n
        redraw_forest(
            patches.forest, patches.graph, patches.field, mismatch_weight, kept_paths, budget, stream
        )
        patches.redraws[0] += 1
        draw_many_classes(
            patches.forest,
            patches.graph.bounds.size - 1,
            patches.likelihood,
            mismatch_weight,
            patches.belief,
            patches.uniforms,
            patches.field,
            stream,
        )
    _add_responses(patches, block, 1.0)


@fused
def _fill_responses(patches: Patches, block: Block, state: Predictor) -> None:
    size, precision = block.series.length, precision_of(state)
    for batch in range(block.series.copy.size):
        curvature, sd = block.scratch.curvature[batch * size :], independent_sds(block, state, batch)
        factorise(block.law, curvature, precision * sd * sd)
        for c in range(1, CLASSES):
            response = patches.responses[c * patches.cells.size + batch * size :]
            for t in range(size):
                store(response, t, load(curvature, t) * sd * (-precision * patches.profiles[c, t]))
            solve_forward(block.law, response)
            solve_backward(block.law, response)


@kernel
def _add_responses(patches: Patches, block: Block, sign: float) -> None:
    responses = flat(patches.responses)
    for i in range(patches.field.size):
        for t in range(block.series.length if patches.field[i] else 0):
            cell = signed(block.series.first_cell[0, i]) + t * LINE
            block.independent[cell] += (
                sign * responses[signed(patches.field[i]) * block.independent.size + cell]
            )


@fused
def _fill_class(patches: Patches, block: Block, state: Predictor, c: int) -> None:
    """Find each unit's log density, were it in class c. The departures must be those of class 0."""
    series, law, size, values = block.series, block.law, block.series.length, state.values[0, block.at :]
    responses = patches.responses[c * patches.cells.size :]
    logs = flat(patches.logs)[c * series.unit.size :]
    for batch in range(series.copy.size):
        form = last = load(series.share, 0) * 0.0
        sd = independent_sds(block, state, batch)
        for t in range(size):
            row = batch * size + t
            x = load(block.independent_rows, row) + load(responses, row)
            departure = values[SMOOTH_SD] * load(block.smooth_rows, row) + sd * x
            store(block.scratch.tried, row, departure + patches.profiles[c, t])
            form, last = form + x * (law.diagonal[t] * x + 2.0 * law.beside[t] * last), x
        store(block.scratch.series_logs, batch, -0.5 * form)
    _sum_logs(block, state, logs)
    priors = flat(block.scratch.series_logs)
    for s in range(series.unit.size):
        i = series.unit[s]
        if i >= 0:
            patches.likelihood.log[c, i] = logs[s] + priors[s] - patches.costs[i] * min(c, 1)


@kernel
def _sum_logs(block: Block, state: Predictor, out: Floats) -> None:
    """Each series' log likelihood at the `tried` departures."""
    fill_logs(block, state, 0, block.series.copy.size)
    for batch in range(block.series.copy.size):
        add_by_lane(block, batch, out[batch * LINE :])


@fused
def _redraw_profiles(patches: Patches, block: Block, state: Predictor, stream: Stream) -> None:
    """Propose each from its approximate posterior, which for a class with no members is the prior."""
    series, scratch, size, precision = block.series, block.scratch, block.series.length, precision_of(state)
    score, curvature, proposal = flat(patches.score), flat(patches.curvature), flat(patches.proposal)
    tried, cells, ratios = flat(scratch.tried), flat(patches.cells), flat(scratch.by_lane)
    _fill_cells(patches, block, state)
    for k in range(score.size):
        score[k] = curvature[k] = 0.0
    for i in range(patches.field.size):
        for t in range(size if patches.field[i] else 0):
            cell, at = signed(series.first_cell[0, i]) + t * LINE, t * LINE + signed(patches.field[i])
            own = precision * flat(scratch.curvature)[cell]
            score[at] += precision * flat(scratch.score)[cell] - own * (tried[cell] - cells[cell])
            curvature[at] += own
    factorise(patches.law, patches.curvature, patches.sd**2)
    for t in range(size):
        store(patches.proposal, t, patches.sd * load(patches.score, t))
    _draw_series(patches.law, patches.proposal, scratch.normals[:size], stream)
    for c in range(1, CLASSES):
        ratios[c] = 0.0
        for t in range(size):
            at, old = t * LINE + c, patches.profiles[c, t]
            proposal[at] *= patches.sd
            ratios[c] -= (proposal[at] - old) * (score[at] - 0.5 * curvature[at] * (proposal[at] + old))
    for i in range(patches.field.size):
        for t in range(size if patches.field[i] else 0):
            cell = signed(series.first_cell[0, i]) + t * LINE
            tried[cell] += proposal[t * LINE + signed(patches.field[i])] - cells[cell]
    logs = flat(scratch.series_logs)
    _sum_logs(block, state, logs)
    for s in range(series.unit.size):
        if series.unit[s] >= 0:
            c = signed(patches.field[series.unit[s]])
            ratios[c] += logs[s] - flat(patches.logs)[c * series.unit.size + s]
    for c in range(1, CLASSES):
        if math.log(uniform(stream)) < ratios[c]:
            for t in range(size):
                patches.profiles[c, t] = proposal[t * LINE + c]


@fused
def _draw_series(law: Autoregression, rows: Rows, normals: Rows, stream: Stream) -> None:
    """After `factorise`, turn scores into a draw from the posterior, in place."""
    solve_forward(law, rows)
    fill_normal(stream, flat(normals))
    for t in range(normals.size):
        store(rows, t, load(rows, t) + load(normals, t))
    solve_backward(law, rows)


@fused
def _trade(patches: Patches, block: Block, state: Predictor, c: int, part: int, stream: Stream) -> None:
    """Take one series u from a part of the members' departures, and add sd * u to their profile.

    With Q that part's precision across the map and m the members' indicator over any stretch,
    their prior gives u the
    precision (m'Qm) A and the score A (m'Q part), where A is the precision along a series.
    """
    series, size, law, joint = block.series, block.series.length, block.law, patches.joint
    departures = block.smooth if part == SMOOTH_SD else block.independent
    pull, drawn, profile = flat(patches.score), flat(patches.proposal), patches.profiles[c]
    weight, sd = _sum_members(patches, block, c, part), state.values[0, block.at + part]
    if weight == 0.0:
        return
    own = sd / patches.sd**2
    for t in range(size):
        joint.diagonal[t] = weight * law.diagonal[t] + sd * own * patches.law.diagonal[t]
        joint.beside[t] = weight * law.beside[t] + sd * own * patches.law.beside[t]
        score = _times_precision(law, pull, t) - own * _times_precision(patches.law, profile, t)
        store(patches.proposal, t, load(series.share, 0) * 0.0 + score)
    factorise(joint, patches.curvature, 0.0)
    _draw_series(joint, patches.proposal, block.scratch.normals[:size], stream)
    for t in range(size):
        profile[t] += sd * drawn[t * LINE]
    for s in range(series.unit.size):
        i, share = series.unit[s], 1.0 if part == SMOOTH_SD else 1.0 / block.stretch[s]
        if i >= 0 and patches.field[i] == c:
            for t in range(size):
                departures[series.first_cell[0, i] + t * LINE] -= share * drawn[t * LINE]


@fused
def _sum_members(patches: Patches, block: Block, c: int, part: int) -> float:
    """Return m'Qm, and begin `score` with m'Q part."""
    series, graph, size, pull = block.series, patches.graph, block.series.length, flat(patches.score)
    weight, smooth = 0.0, part == SMOOTH_SD
    departures = block.smooth if smooth else block.independent
    for t in range(size):
        pull[t] = 0.0
    for s in range(series.unit.size):
        i = series.unit[s]
        if i < 0 or patches.field[i] != c:
            continue
        diagonal = flat(series.precision)[s] if smooth else 1.0 / block.stretch[s]
        weight, coupling = weight + (diagonal if smooth else diagonal**2), flat(series.coupling)[s]
        for t in range(size):
            pull[t] += diagonal * departures[series.first_cell[0, i] + t * LINE]
        for j in graph.neighbours[graph.starts[i] : graph.starts[i + 1] if smooth else graph.starts[i]]:
            weight -= coupling * (patches.field[j] == c)
            for t in range(size):
                pull[t] -= coupling * departures[series.first_cell[0, j] + t * LINE]
    return weight


@inline
def _times_precision(law: Autoregression, series: Floats, t: int) -> float:
    product = law.diagonal[t] * series[t]
    if t > 0:
        product += law.beside[t] * series[t - 1]
    return product + law.beside[t + 1] * series[t + 1] if t + 1 < law.gaps.size else product
