"""Short Hamiltonian trajectories, each keeping much of its momentum from the last (Horowitz, 1991).

The tree and the noise, redrawn in between, drag on the parameters; momentum carries them on across those
redraws.
"""

import math
from typing import Any

from ...compiled.jit import kernel
from ...compiled.likelihood import UnitLikelihood
from ...compiled.random import Stream, below, normal, uniform
from ...families.predictor.design import Floats
from ...families.predictor.state import ABSENT, Predictor, update_derived
from ...families.predictor.table import fill_gradient
from ...models.base import class_posteriors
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
_PERSISTENCE, _ACCEPTANCE, _FEWEST_STEPS, _MOST_STEPS = 0.7, 0.85, 2, 3
# A chain that starts far out must first shed its energy.
_FULL_REFRESH_STEPS = 100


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
    momentum, size, kept = (
        hamiltonian.momentum,
        hamiltonian.position.size,
        0.0 if 0 <= tuning_step < _FULL_REFRESH_STEPS else _PERSISTENCE,
    )
    for j in range(size):
        hamiltonian.old_momentum[j] = momentum[j] = kept * momentum[j] + math.sqrt(1.0 - kept**2) * normal(
            stream
        )
    if state.layout.beta != ABSENT:
        state.values[0, state.layout.beta] = model.beta.value[0]
    to_unconstrained(state, hamiltonian.position)
    # Steps of several sizes get through the posterior's narrow places.
    step = hamiltonian.step_size[0] * (1.0 - 0.6 * uniform(stream) ** 2)
    n_steps = _FEWEST_STEPS + below(stream, _MOST_STEPS - _FEWEST_STEPS + 1)
    offsets_move = state.layout.gaps < state.layout.group_sds
    first = last = log = length = 0.0
    for leapfrog in range(n_steps + 1):
        if leapfrog:
            _kick(hamiltonian, 0.5 * step)
            length = _drift(hamiltonian, step)
            from_unconstrained(state, hamiltonian.position)
        log = log_posterior(state, model, table, leapfrog > 0 and offsets_move)
        last = log + _fill_gradient(hamiltonian, state, model)
        if leapfrog:
            _kick(hamiltonian, 0.5 * step)
        last -= _kinetic(hamiltonian)
        if leapfrog == 0:
            first = last
            accept(hamiltonian, state, log)
        elif leapfrog == 1 and tuning_step >= 0:
            rate = 1.0 / (3 * size + tuning_step / 3)
            learn_curvature(
                hamiltonian.metric,
                hamiltonian.factor,
                hamiltonian.old_gradient,
                hamiltonian.gradient,
                length,
                rate,
                hamiltonian.work,
            )
    energy_error = first - last
    for c in range(1, state.levels.size):
        last = last if state.levels[c] >= state.levels[c - 1] else -math.inf

    # Written so that a NaN, from values that overflow, counts as no chance.
    chance = math.exp(min(last - first, 0.0)) if last - first > -math.inf else 0.0
    if tuning_step >= 0:
        hamiltonian.step_size[0] = min(
            hamiltonian.step_size[0] * math.exp((chance - _ACCEPTANCE) * 3 / (10 + tuning_step) ** 0.6), 2.0
        )
        if tuning_step % (1 + size // 16) == 0:
            cholesky(hamiltonian.metric, hamiltonian.factor)
    else:
        row = hamiltonian.statistics[draw]
        row[0], row[1], row[2], row[3] = chance, step, n_steps, energy_error
    if uniform(stream) < chance:
        accept(hamiltonian, state, log)
        return True
    reject(hamiltonian, state)
    update_derived(state, True)
    for j in range(size):
        momentum[j] = -hamiltonian.old_momentum[j]
    return False


@kernel
def _fill_gradient(hamiltonian: Hamiltonian, state: Predictor, model: Any) -> float:
    """Just after `log_posterior`, fill the slopes in the position, and return the position's log Jacobian."""
    by_beta = class_posteriors(model, hamiltonian.chances)
    fill_gradient(state, hamiltonian.chances, hamiltonian.gradient)
    if state.layout.beta != ABSENT:
        hamiltonian.gradient[state.layout.beta] = by_beta
    return unconstrained_gradient(state, model.beta.prior_scale, hamiltonian.gradient)


@kernel
def _kick(hamiltonian: Hamiltonian, time: float) -> None:
    whiten(hamiltonian.factor, hamiltonian.gradient, hamiltonian.work)
    for j in range(hamiltonian.work.size):
        hamiltonian.momentum[j] += time * hamiltonian.work[j]


@kernel
def _drift(hamiltonian: Hamiltonian, time: float) -> float:
    """Return the whitened length of the step."""
    unwhiten(hamiltonian.factor, hamiltonian.momentum, hamiltonian.work)
    for j in range(hamiltonian.work.size):
        hamiltonian.position[j] += time * hamiltonian.work[j]
        hamiltonian.old_gradient[j] = hamiltonian.gradient[j]
    return time * math.sqrt(2.0 * _kinetic(hamiltonian))


@kernel
def _kinetic(hamiltonian: Hamiltonian) -> float:
    energy = 0.0
    for p in hamiltonian.momentum:
        energy += 0.5 * p * p
    return energy


@kernel
def cholesky(metric: Floats, factor: Floats) -> None:
    for i in range(len(metric)):
        for j in range(i + 1):
            rest = metric[i, j]
            for m in range(j):
                rest -= factor[i, m] * factor[j, m]
            # Rounding must not leave a pivot at or below 0.
            factor[i, j] = math.sqrt(max(rest, 1e-13 * metric[i, i])) if i == j else rest / factor[j, j]


@kernel
def whiten(factor: Floats, gradient: Floats, out: Floats) -> None:
    """Express a gradient in the coordinates where the metric is the identity."""
    for i in range(out.size):
        rest = gradient[i]
        for j in range(i):
            rest -= factor[i, j] * out[j]
        out[i] = rest / factor[i, i]


@kernel
def unwhiten(factor: Floats, momentum: Floats, out: Floats) -> None:
    """Find the parameters' velocity from a momentum in those coordinates."""
    for i in range(out.size - 1, -1, -1):
        rest = momentum[i]
        for j in range(i + 1, out.size):
            rest -= factor[j, i] * out[j]
        out[i] = rest / factor[i, i]


@kernel
def learn_curvature(
    metric: Floats, factor: Floats, change: Floats, gradient: Floats, length: float, rate: float, work: Floats
) -> None:
    """Learn from a step of this whitened `length`. `change` comes holding the gradient before it.

    On average this is Newton's iteration for the root of the squared Hessian. Unlike the draws' covariance,
    that needs no mixing, is not misled far from the mode, and ignores the curvature's sign.
    """
    for j in range(change.size):
        change[j] -= gradient[j]
    whiten(factor, change, work)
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
