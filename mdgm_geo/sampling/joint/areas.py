"""Hamiltonian moves of the effects of groups that are areas, and of their sd, with the grades summed out.

An area's effect and its units' grades explain the same ratings, so with the grades held it could hardly move.

An effect is held as a multiple of its approximate posterior sd, which is the grouping's sd where the ratings
are few, and does not depend on it where they are many. The grouping's sd is `knee * sinh(y)`, of either sign.
"""

import math
from typing import Any

from ...compiled import elementary
from ...compiled.jit import kernel, vectorised
from ...compiled.likelihood import UnitLikelihood
from ...compiled.random import Stream, normal, uniform
from ...families.predictor.design import Floats
from ...families.predictor.outliers import close_units
from ...families.predictor.state import (
    CURVATURE,
    GRADIENT,
    OLD_EFFECTS,
    OLD_MOMENTUM,
    POSITION,
    Predictor,
    update_derived,
)
from ...families.predictor.table import BY_UNIT, fill_gradient
from ...models.base import class_posteriors
from .state import Hamiltonian, log_posterior

_PERSISTENCE, _ACCEPTANCE = 0.7, 0.8
# A small map's steps are cheap, and its posterior often has several modes. `_WORK` is in units and terms.
_WORK, _FEWEST_STEPS, _MOST_STEPS = 6000, 4, 16
# The share of an effect's precision that is left once the grades are free.
_LEFT_BY_GRADES = 0.25


@kernel
def move_areas(
    hamiltonian: Hamiltonian,
    state: Predictor,
    model: Any,
    table: UnitLikelihood,
    stream: Stream,
    tuning_step: int,
    a: int,
) -> bool:
    """Move the a-th grouping of areas, and say whether the table is right for the values that it ends on."""
    areas, groups, g = state.areas, state.groups, state.areas.groupings[a]
    effects, at = groups.effects[groups.bounds[g] : groups.bounds[g + 1]], state.layout.group_sds + g
    size, old_sd = effects.size, state.values[0, at]
    momentum = areas.momentum[a, : size + 1]
    position, gradient = areas.scratch[POSITION, : size + 1], areas.scratch[GRADIENT, : size + 1]
    old_effects, old_momentum = (
        areas.scratch[OLD_EFFECTS, : size + 1],
        areas.scratch[OLD_MOMENTUM, : size + 1],
    )
    curvature = areas.scratch[CURVATURE, : size + 1]
    knee, root_mass = _find_curvatures(state, g, curvature), math.sqrt(2.0 * size)
    for j in range(size):
        old_effects[j] = effects[j]
        position[j] = effects[j] * math.sqrt(1.0 / (old_sd * old_sd) + curvature[j])
    position[size] = math.asinh(old_sd / knee)
    for j in range(size + 1):
        momentum[j] = _PERSISTENCE * momentum[j] + math.sqrt(1.0 - _PERSISTENCE**2) * normal(stream)
        old_momentum[j] = momentum[j]

    step, first, last = areas.step_sizes[a] * (1.0 - 0.6 * uniform(stream) ** 2), 0.0, 0.0
    n_steps = min(max(_WORK // (state.unit_offset.size + state.offset.size), _FEWEST_STEPS), _MOST_STEPS)
    for leapfrog in range(n_steps + 1):
        if leapfrog:
            for j in range(size + 1):
                momentum[j] += 0.5 * step * gradient[j]
                position[j] += step * momentum[j] / (root_mass if j == size else 1.0)
        sd = knee * math.sinh(position[size])
        for j in range(size):
            effects[j] = position[j] * sd / math.sqrt(1.0 + sd * sd * curvature[j])
        last = log_posterior(state, model, table, True)
        class_posteriors(model, hamiltonian.chances)
        fill_gradient(state, hamiltonian.chances, hamiltonian.gradient)
        _sum_by_area(state, g, state.by_effect[BY_UNIT], gradient)
        last += _add_prior(position, curvature, sd, knee, state.priors.precision[at], gradient)
        gradient[size] /= root_mass
        for j in range(size + 1):
            momentum[j] += 0.5 * step * gradient[j] * (leapfrog > 0)
            last -= 0.5 * momentum[j] ** 2
        first = first if leapfrog else last

    chance = math.exp(min(last - first, 0.0)) if last - first > -math.inf else 0.0
    if tuning_step >= 0:
        growth = math.exp((chance - _ACCEPTANCE) * 3 / (10 + tuning_step) ** 0.6)
        areas.step_sizes[a] = min(areas.step_sizes[a] * growth, 2.0)
    if uniform(stream) < chance:
        state.values[0, at] = abs(sd)
        for j in range(size + 1):
            momentum[j] *= math.copysign(1.0, sd)
        close_units(state, stream)
        return True
    for j in range(size):
        effects[j] = old_effects[j]
    for j in range(size + 1):
        momentum[j] = -old_momentum[j]
    update_derived(state, True)
    return False


@kernel
def _sum_by_area(state: Predictor, g: int, by_unit: Floats, out: Floats) -> None:
    starts = state.terms.starts
    for j in range(out.size):
        out[j] = 0.0
    for i in range(starts.size - 1):
        if starts[i] < starts[i + 1]:
            out[state.terms.member[g, starts[i]]] += by_unit[i]


@kernel
def _find_curvatures(state: Predictor, g: int, curvature: Floats) -> float:
    """Guess each effect's precision from the ratings. Return the knee: the error of a typical one."""
    approximation, by_unit, total = state.approximation, state.by_effect[BY_UNIT], 0.0
    for i in range(state.unit_offset.size):
        by_unit[i] = _LEFT_BY_GRADES * approximation.unit_curvature[i] * approximation.shrinkage[i]
        total += by_unit[i]
    _sum_by_area(state, g, by_unit, curvature)
    return 1.0 / math.sqrt(total / (curvature.size - 1) + state.priors.precision[state.layout.group_sds + g])


@vectorised
def _add_prior(
    position: Floats, curvature: Floats, sd: float, knee: float, precision: float, gradient: Floats
) -> float:
    """Turn the likelihood's gradient in the effects into the posterior's in the position.

    Returns the position's log prior density.
    """
    size, stretch = position.size - 1, math.hypot(knee, sd)
    log, by_sd = math.log(stretch) - 0.5 * precision * sd * sd, -precision * sd
    for j in range(size):
        x, shrinkage = position[j], 1.0 / (1.0 + sd * sd * curvature[j])
        root = math.sqrt(shrinkage)
        log += 0.5 * (elementary.log(shrinkage) - x * x * shrinkage)
        by_sd += shrinkage * (gradient[j] * x * root + sd * curvature[j] * (x * x * shrinkage - 1.0))
        gradient[j] = gradient[j] * sd * root - x * shrinkage
    gradient[size] = by_sd * stretch + sd / stretch
    return log
