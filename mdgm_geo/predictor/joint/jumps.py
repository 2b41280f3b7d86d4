"""Jumps between the graded model's modes, which no short step connects.

The centre has a mode for each shift of the grades. Where units fall into a few distinct levels, the scale has
one for each number of grades that fits between those. And ratings with little spatial pattern can be
explained in three ways: by grades that hardly depend on their neighbours, by a scale near 0, or by a beta so
high that one grade covers the map. Jumps of regime pass between those three.
"""

import math
from typing import Any

from ...compiled.jit import kernel, separate
from ...compiled.lanes import load, store
from ...compiled.likelihood import UnitLikelihood
from ...compiled.random import Stream, below, normal, uniform
from ...models.beta import RIGHT_ANGLE, beta_at_angle, log_prior_density, prior_angle
from ..design import Floats
from ..outliers import draw_indicators
from ..state import ABSENT, Predictor
from .state import Hamiltonian, accept, follow_values, log_posterior, reject

_SHIFT, _RESPACE, _REGIME = range(3)
# Tries an iteration, by kind: one on a map of `_UNITS_FOR_ONE_TRY`, and always from `_FEWEST` to `_MOST`.
_UNITS_FOR_ONE_TRY, _FEWEST, _MOST = (300.0, 150.0, 150.0), 0.05, (1.0, 1.0, 6.0)


@separate
@kernel
def jump(
    hamiltonian: Hamiltonian,
    state: Predictor,
    model: Any,
    table: UnitLikelihood,
    stream: Stream,
    tuning_step: int,
    filled: bool,
) -> bool:
    """Just after `hamiltonian_step`, try some jumps. `filled` says whether the table is right for the present
    values; return the same for those that the jumps end on.
    """
    values, beta = state.values[0], state.layout.beta
    if tuning_step >= 0:
        usual = hamiltonian.usual_centre
        usual[0] += (values[0] - state.priors.anchor - usual[0]) * 3 / (3 + tuning_step)
        unit = below(stream, state.unit_offset.size)
        hamiltonian.pivots[tuning_step % hamiltonian.pivots.size] = state.levels[model.field[unit]]
    # Most jumps are refused, so they are tried in the room for logarithms, which grades do not use.
    spare = UnitLikelihood(table.row, table.log, table.scaled, table.log_rows, table.scaled_rows)
    for kind in (_SHIFT, _RESPACE, _REGIME):
        # Jumps are cheap on a small map, and on a large one are tried often only if warm-up accepted some.
        rate = max(
            _UNITS_FOR_ONE_TRY[kind] / state.unit_offset.size,
            100.0 * hamiltonian.jump_acceptance[kind],
            _FEWEST,
        )
        rate = min(rate, _MOST[kind])
        for _ in range(int(rate + uniform(stream))):
            if kind == _SHIFT:
                log_hastings = _propose_shift(
                    state, state.priors.anchor + hamiltonian.usual_centre[0], stream
                )
            elif kind == _RESPACE:
                log_hastings = _propose_respacing(
                    state, hamiltonian.pivots[below(stream, hamiltonian.pivots.size)], stream
                )
            else:
                log_hastings = _propose_regime(state, model.beta.prior_scale, stream)
            if log_hastings == -math.inf:
                reject(hamiltonian, state)
                continue
            log = log_posterior(state, model, spare, False)
            accepted = math.log(uniform(stream)) < log - hamiltonian.log_density[0] + log_hastings
            if tuning_step >= 0:
                far = accepted and not (
                    kind == _REGIME and 0.5 < values[beta] / hamiltonian.old_values[beta] < 2.0
                )
                # A rare try counts for more, or the first guess would outlast warm-up.
                weight = 2 / (40 + tuning_step) / min(rate, 1.0)
                hamiltonian.jump_acceptance[kind] += (far - hamiltonian.jump_acceptance[kind]) * weight
            if accepted:
                filled = True
                accept(hamiltonian, state, log)
                draw_indicators(state, stream)
                for i in range(state.unit_offset.size):
                    store(table.scaled_rows, i, load(spare.scaled_rows, i))
            else:
                reject(hamiltonian, state)
    follow_values(state, model, False)
    return filled


@kernel
def _propose_shift(state: Predictor, usual: float, stream: Stream) -> float:
    """Move the centre by one grade, more often towards its `usual` place than away."""
    values = state.values[0]
    step = values[1] * (state.positions[1] - state.positions[0])
    above = (values[0] - usual) / step
    way = -1.0 if uniform(stream) < _chance_of_falling(above) else 1.0
    values[0] += way * step
    return math.log(_chance_of_falling(way * above + 1.0) / _chance_of_falling(-way * above))


@kernel
def _chance_of_falling(grades_above: float) -> float:
    return 0.5 + 0.45 * math.tanh(1.5 * grades_above)


@kernel
def _propose_respacing(state: Predictor, pivot: float, stream: Stream) -> float:
    """Fit one grade more, or one fewer, into a gap of up to four; hold the level nearest the pivot."""
    values, grades, grade = state.values[0], 1.0 + below(stream, 5) // 2, _nearest_grade(state, pivot)
    stretch = math.copysign(math.log1p(1.0 / grades), uniform(stream) - 0.5)
    _rescale(state, grade, stretch)
    # Wider steps are taken less often.
    values[state.layout.beta] += 1.3 * stretch
    return stretch if values[state.layout.beta] > 0.0 and _nearest_grade(state, pivot) == grade else -math.inf


@kernel
def _rescale(state: Predictor, grade: int, stretch: float) -> None:
    """Multiply the scale by exp(stretch), and keep this grade's level."""
    values = state.values[0]
    values[0] -= values[1] * math.expm1(stretch) * state.positions[grade]
    values[1] *= math.exp(stretch)


@kernel
def _nearest_grade(state: Predictor, level: float) -> int:
    values, positions = state.values[0], state.positions
    place = ((level - values[0]) / values[1] - positions[0]) / (positions[1] - positions[0])
    return int(min(max(place + 0.5, 0.0), positions.size - 1.0))


@kernel
def _propose_regime(state: Predictor, beta_scale: float, stream: Stream) -> float:
    """Change the values, and return the log of the reverse proposal's density over this one's."""
    values, layout, kind, log_hastings = state.values[0], state.layout, below(stream, 8), 0.0
    partner = layout.sigma if layout.spread == ABSENT else layout.spread
    if kind >= 4 and partner != ABSENT:
        return _propose_across(state, partner, beta_scale, stream)
    if kind < 2 and partner != ABSENT:
        _share_variance(values, partner, math.hypot(values[1], values[partner]), stream)
    else:
        log_hastings = 1.5 * normal(stream)
        _rescale(state, below(stream, state.positions.size), log_hastings)
    if kind % 2:
        log_hastings += _redraw_beta(state, beta_scale, 0.0, RIGHT_ANGLE, stream)
    return log_hastings


@kernel
def _propose_across(state: Predictor, partner: int, beta_scale: float, stream: Stream) -> float:
    """Go to a map that one grade covers, with all the variance the units' own; or come back from one."""
    values, positions = state.values[0], state.positions
    # Past this, a field seldom has any step in it.
    border = prior_angle(beta_scale, max(math.log(state.unit_offset.size * (positions.size - 1)) - 1.0, 1.0))
    leaving = prior_angle(beta_scale, values[state.layout.beta]) > border
    radius = values[partner] if leaving else math.hypot(values[1], values[partner])
    if not leaving:
        grade = below(stream, positions.size)
        values[1], values[partner] = abs(normal(stream)) / math.sqrt(state.priors.precision[1]), radius
        values[0] -= values[1] * positions[grade]
    # The way back must know which grade covers the map: it takes the one nearest the data's mean.
    nearest = _nearest_grade(state, state.priors.anchor)
    precision = state.priors.precision[1]
    log_there = 0.5 * (math.log(precision / RIGHT_ANGLE) - precision * values[1] ** 2)
    log_there += math.log(radius * RIGHT_ANGLE * border / ((RIGHT_ANGLE - border) * positions.size))
    if leaving:
        values[0] += values[1] * positions[nearest]
        _share_variance(values, partner, radius, stream)
        return _redraw_beta(state, beta_scale, 0.0, border, stream) + log_there
    return (
        _redraw_beta(state, beta_scale, border, RIGHT_ANGLE, stream) - log_there
        if nearest == grade
        else -math.inf
    )


@kernel
def _share_variance(values: Floats, partner: int, radius: float, stream: Stream) -> None:
    """Share a variance at random between the grades and the units' own."""
    angle = RIGHT_ANGLE * uniform(stream)
    values[1], values[partner] = radius * math.cos(angle), radius * math.sin(angle)


@kernel
def _redraw_beta(state: Predictor, beta_scale: float, low: float, high: float, stream: Stream) -> float:
    """Draw beta from its prior, between two values of `prior_angle`. Return the old density over the new."""
    values, at = state.values[0], state.layout.beta
    old = values[at]
    values[at] = beta_at_angle(beta_scale, low + (high - low) * uniform(stream))
    return log_prior_density(beta_scale, old) - log_prior_density(beta_scale, values[at])
