"""The Hamiltonian move of the parameters, and its metric: a matrix like their posterior precision.

With the metric's Cholesky factor L, the force is solve(L, gradient) and the velocity is solve(L', momentum).
"""

import math
from typing import Any, NamedTuple

from ...compiled.jit import implements, kernel
from ...compiled.likelihood import UnitLikelihood
from ...compiled.random import Stream, below, uniform
from ...models.base import class_posteriors
from ..design import Floats
from ..state import ABSENT, Predictor, update_derived
from ..table import fill_gradient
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
from .state import (
    Hamiltonian,
    accept,
    from_unconstrained,
    log_posterior,
    reject,
    to_unconstrained,
    unconstrained_gradient,
)

# Measured on the real data sets of the prediction benchmark.
_ACCEPTANCE, _FEWEST_STEPS, _MOST_STEPS = 0.85, 2, 3
# A chain that starts far out must first shed its energy.
_FULL_REFRESH_STEPS = 100


class _Parameters(NamedTuple):
    """The system of one move, for `leapfrog`."""

    momentum: Floats
    force: Floats
    hamiltonian: Hamiltonian
    step: float
    tuning_step: int


@kernel
def hamiltonian_step(
    hamiltonian: Hamiltonian,
    state: Predictor,
    model: Any,
    table: UnitLikelihood,
    stream: Stream,
    tuning_step: int,
    draw: int,
) -> bool:
    """Make one move, and say whether the table is right for the values that it ends on.

    `tuning_step` counts the moves of warm-up so far. After it, that is negative and `draw` counts instead.
    """
    momentum, old_momentum = hamiltonian.momentum, hamiltonian.old_momentum
    persistence = 0.0 if 0 <= tuning_step < _FULL_REFRESH_STEPS else PERSISTENCE
    refresh_momentum(momentum, old_momentum, persistence, stream)
    if state.layout.beta != ABSENT:
        state.values[0, state.layout.beta] = model.beta.value[0]
    to_unconstrained(state, hamiltonian.position)
    step = jittered(hamiltonian.step_size[0], stream)
    n_steps = _FEWEST_STEPS + below(stream, _MOST_STEPS - _FEWEST_STEPS + 1)
    system = _Parameters(momentum, hamiltonian.work, hamiltonian, step, tuning_step)
    first, last, log = leapfrog(system, state, model, table, step, n_steps)
    first, last = first - _kinetic_energy(old_momentum), last - _kinetic_energy(momentum)
    energy_error = first - last
    for c in range(1, state.levels.size):
        last = last if state.levels[c] >= state.levels[c - 1] else -math.inf

    chance = acceptance_probability(first, last)
    if tuning_step >= 0:
        hamiltonian.step_size[0] = tuned_step_size(hamiltonian.step_size[0], chance, _ACCEPTANCE, tuning_step)
        if tuning_step % (1 + momentum.size // 16) == 0:
            _cholesky(hamiltonian.metric, hamiltonian.factor)
    else:
        row = hamiltonian.statistics[draw]
        row[0], row[1], row[2], row[3] = chance, step, n_steps, energy_error
    if uniform(stream) < chance:
        accept(hamiltonian, state, log)
        return True
    reject(hamiltonian, state)
    update_derived(state, True)
    reverse_momentum(momentum, old_momentum)
    return False


@implements(drift, _Parameters)
def _drift(system: _Parameters, time: float) -> None:
    hamiltonian = system.hamiltonian
    velocity = hamiltonian.work
    _unwhiten(hamiltonian.factor, system.momentum, velocity)
    for j in range(velocity.size):
        hamiltonian.position[j] += time * velocity[j]
        hamiltonian.old_gradient[j] = hamiltonian.gradient[j]


@implements(evaluate, _Parameters)
def _evaluate(
    system: _Parameters, state: Predictor, model: Any, table: UnitLikelihood, steps_taken: int
) -> tuple[float, float]:
    hamiltonian, layout = system.hamiltonian, state.layout
    factor, gradient = hamiltonian.factor, hamiltonian.gradient
    if steps_taken:
        from_unconstrained(state, hamiltonian.position)
    offsets_moved = steps_taken > 0 and layout.gaps < layout.shifts
    log = log_posterior(state, model, table, offsets_moved)
    by_beta = class_posteriors(model, hamiltonian.chances)
    fill_gradient(state, hamiltonian.chances, gradient)
    if layout.beta != ABSENT:
        gradient[layout.beta] = by_beta
    log_jacobian = unconstrained_gradient(state, model.beta.prior_scale, gradient)
    if steps_taken == 0:
        accept(hamiltonian, state, log)
    elif steps_taken == 1 and system.tuning_step >= 0:
        length = system.step * math.sqrt(2.0 * _kinetic_energy(system.momentum))
        rate = 1.0 / (3 * gradient.size + system.tuning_step / 3)
        before = hamiltonian.old_gradient
        _learn_curvature(hamiltonian.metric, factor, before, gradient, length, rate, hamiltonian.work)
    _whiten(factor, gradient, system.force)
    return log, log + log_jacobian


@kernel
def _kinetic_energy(momentum: Floats) -> float:
    return -less_kinetic_energy(0.0, momentum)


@kernel
def _cholesky(metric: Floats, factor: Floats) -> None:
    for i in range(len(metric)):
        for j in range(i + 1):
            rest = metric[i, j]
            for m in range(j):
                rest -= factor[i, m] * factor[j, m]
            # Rounding must not leave a pivot at or below 0.
            factor[i, j] = math.sqrt(max(rest, 1e-13 * metric[i, i])) if i == j else rest / factor[j, j]


@kernel
def _whiten(factor: Floats, gradient: Floats, out: Floats) -> None:
    """Express a gradient in the coordinates where the metric is the identity."""
    for i in range(out.size):
        rest = gradient[i]
        for j in range(i):
            rest -= factor[i, j] * out[j]
        out[i] = rest / factor[i, i]


@kernel
def _unwhiten(factor: Floats, momentum: Floats, out: Floats) -> None:
    """Find the parameters' velocity from a momentum in those coordinates."""
    for i in range(out.size - 1, -1, -1):
        rest = momentum[i]
        for j in range(i + 1, out.size):
            rest -= factor[j, i] * out[j]
        out[i] = rest / factor[i, i]


@kernel
def _learn_curvature(
    metric: Floats, factor: Floats, change: Floats, gradient: Floats, length: float, rate: float, work: Floats
) -> None:
    """Learn from a step of this whitened `length`. `change` comes holding the gradient before it.

    On average this is Newton's iteration for the root of the squared Hessian. Unlike the draws' covariance,
    that needs no mixing, is not misled far from the mode, and ignores the curvature's sign.
    """
    for j in range(change.size):
        change[j] -= gradient[j]
    _whiten(factor, change, work)
    size = 0.0
    for x in work:
        size += x * x
    if not size < math.inf:
        return
    # One wild step must not swamp what is known.
    weight = work.size / max(length * length, size / 25.0)
    for i in range(work.size):
        for j in range(i + 1):
            metric[i, j] += rate * (weight * change[i] * change[j] - metric[i, j])
