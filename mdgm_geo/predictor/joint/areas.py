"""Hamiltonian moves of the effects of groups that are areas, and of their sd, with the grades summed out.

An area's effect and its units' grades explain the same ratings, so with the grades held it could hardly move.

An effect is held as a multiple of its approximate posterior sd, which is the grouping's sd where the ratings
are few, and does not depend on it where they are many. With the position (x, y),

    effect[j] = x[j] * sd / sqrt(1 + sd**2 * curvature[j]),    sd = knee * sinh(y), of either sign.
"""

import math
from typing import Any, NamedTuple

from ...compiled import elementary
from ...compiled.jit import implements, kernel, separate, vectorised
from ...compiled.likelihood import UnitLikelihood
from ...compiled.random import Stream, uniform
from ...models.base import class_posteriors
from ..design import Floats
from ..outliers import draw_indicators
from ..state import CURVATURE, GRADIENT, OLD_EFFECTS, OLD_MOMENTUM, POSITION, Predictor, update_derived
from ..table import BY_UNIT, fill_gradient
from .leapfrog import (
    PERSISTENCE,
    acceptance_probability,
    drift,
    evaluate,
    jittered,
    leapfrog,
    less_kinetic_energy,
    refresh_momentum,
    reverse_momentum,
    tuned_step_size,
)
from .state import Hamiltonian, log_posterior

_ACCEPTANCE = 0.8
# A small map's steps are cheap, and its posterior often has several modes.
# `_WORK` counts units and observations.
_WORK, _FEWEST_STEPS, _MOST_STEPS = 6000, 4, 16
# The share of an effect's precision that is left once the grades are free.
_LEFT_BY_GRADES = 0.25


class _AreaEffects(NamedTuple):
    """The system of one move, for `leapfrog`. Its last coordinate is the sd's, which alone has a mass."""

    momentum: Floats
    force: Floats
    position: Floats
    curvature: Floats
    effects: Floats
    grouping: int
    knee: float
    root_mass: float
    hamiltonian: Hamiltonian


@separate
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
    momentum, old_momentum = areas.momentum[a, : size + 1], areas.scratch[OLD_MOMENTUM, : size + 1]
    position, force = areas.scratch[POSITION, : size + 1], areas.scratch[GRADIENT, : size + 1]
    curvature, old_effects = areas.scratch[CURVATURE, : size + 1], areas.scratch[OLD_EFFECTS]
    knee, root_mass = _find_curvatures(state, g, curvature), math.sqrt(2.0 * size)
    for j in range(size):
        old_effects[j] = effects[j]
        position[j] = effects[j] * math.sqrt(1.0 / (old_sd * old_sd) + curvature[j])
    position[size] = math.asinh(old_sd / knee)
    refresh_momentum(momentum, old_momentum, PERSISTENCE, stream)

    step = jittered(areas.step_sizes[a], stream)
    n_steps = min(max(_WORK // (state.unit_offset.size + state.offset.size), _FEWEST_STEPS), _MOST_STEPS)
    system = _AreaEffects(momentum, force, position, curvature, effects, g, knee, root_mass, hamiltonian)
    first, last, _ = leapfrog(system, state, model, table, step, n_steps)
    first, last = less_kinetic_energy(first, old_momentum), less_kinetic_energy(last, momentum)

    chance = acceptance_probability(first, last)
    if tuning_step >= 0:
        areas.step_sizes[a] = tuned_step_size(areas.step_sizes[a], chance, _ACCEPTANCE, tuning_step)
    if uniform(stream) < chance:
        sd = knee * math.sinh(position[size])
        state.values[0, at] = abs(sd)
        for j in range(size + 1):
            momentum[j] *= math.copysign(1.0, sd)
        draw_indicators(state, stream)
        return True
    for j in range(size):
        effects[j] = old_effects[j]
    reverse_momentum(momentum, old_momentum)
    update_derived(state, True)
    return False


@implements(drift, _AreaEffects)
def _drift(system: _AreaEffects, time: float) -> None:
    size = system.effects.size
    for j in range(size):
        system.position[j] += time * system.momentum[j]
    system.position[size] += time * system.momentum[size] / system.root_mass


@implements(evaluate, _AreaEffects)
def _evaluate(
    system: _AreaEffects, state: Predictor, model: Any, table: UnitLikelihood, steps_taken: int
) -> tuple[float, float]:
    hamiltonian, position, curvature = system.hamiltonian, system.position, system.curvature
    size = system.effects.size
    sd = system.knee * math.sinh(position[size])
    for j in range(size):
        system.effects[j] = position[j] * sd / math.sqrt(1.0 + sd * sd * curvature[j])
    log = log_posterior(state, model, table, True)
    class_posteriors(model, hamiltonian.chances)
    fill_gradient(state, hamiltonian.chances, hamiltonian.gradient)
    _sum_by_area(state, system.grouping, state.by_effect[BY_UNIT], system.force)
    precision = state.priors.precision[state.layout.group_sds + system.grouping]
    log_prior = _add_prior(position, curvature, sd, system.knee, precision, system.force)
    system.force[size] /= system.root_mass
    return log, log + log_prior


@kernel
def _sum_by_area(state: Predictor, g: int, by_unit: Floats, out: Floats) -> None:
    starts = state.observations.starts
    for j in range(out.size):
        out[j] = 0.0
    for i in range(starts.size - 1):
        if starts[i] < starts[i + 1]:
            out[state.observations.member[g, starts[i]]] += by_unit[i]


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
