"""Short Hamiltonian trajectories, each keeping much of its momentum from the last (Horowitz, 1991).

The tree and the noise, redrawn in between, hold the parameters back; momentum carries them on across those
redraws. With the momentum p in coordinates where the metric is the identity, a move is

    p = persistence * p + sqrt(1 - persistence**2) * N(0, I)
    n_steps times:  p += step / 2 * force;  position += step * velocity(p);  p += step / 2 * force

It is accepted with the chance min(1, exp(the gain in log density - the gain in |p|**2 / 2)). Otherwise p is
reversed.

A *system* is what moves: a NamedTuple with `momentum` and `force`, which implements `drift` and `evaluate`.
"""

import math
from typing import Any

from ...compiled.jit import generic, kernel
from ...compiled.likelihood import UnitLikelihood
from ...compiled.random import Stream, normal, uniform
from ..design import Floats
from ..state import Predictor

#: Measured on the real data sets of the prediction benchmark.
PERSISTENCE = 0.7


@generic
def drift(system: Any, time: float) -> None:
    """Move the position along its momentum."""


@generic
def evaluate(  # type: ignore[empty-body]
    system: Any, state: Predictor, model: Any, table: UnitLikelihood, steps_taken: int
) -> tuple[float, float]:
    """Set the state to the position; fill `force`. Return `log_posterior`, and the position's log density."""


@kernel
def leapfrog(
    system: Any, state: Predictor, model: Any, table: UnitLikelihood, step: float, n_steps: int
) -> tuple[float, float, float]:
    """Return the position's log density at the start and at the end, and `log_posterior` at the end."""
    first = last = log = 0.0
    for taken in range(n_steps + 1):
        if taken:
            _kick(system.momentum, system.force, 0.5 * step)
            drift(system, step)
        log, last = evaluate(system, state, model, table, taken)
        if taken:
            _kick(system.momentum, system.force, 0.5 * step)
        else:
            first = last
    return first, last, log


@kernel
def _kick(momentum: Floats, force: Floats, time: float) -> None:
    for j in range(momentum.size):
        momentum[j] += time * force[j]


@kernel
def refresh_momentum(momentum: Floats, copy: Floats, persistence: float, stream: Stream) -> None:
    for j in range(momentum.size):
        copy[j] = momentum[j] = persistence * momentum[j] + math.sqrt(1.0 - persistence**2) * normal(stream)


@kernel
def reverse_momentum(momentum: Floats, copy: Floats) -> None:
    for j in range(momentum.size):
        momentum[j] = -copy[j]


@kernel
def less_kinetic_energy(log: float, momentum: Floats) -> float:
    for p in momentum:
        log -= 0.5 * p * p
    return log


@kernel
def jittered(step_size: float, stream: Stream) -> float:
    """Steps of several sizes get through the posterior's narrow places."""
    return step_size * (1.0 - 0.6 * uniform(stream) ** 2)


@kernel
def acceptance_probability(first: float, last: float) -> float:
    """Written so that a NaN, from values that overflow, counts as no chance."""
    return math.exp(min(last - first, 0.0)) if last - first > -math.inf else 0.0


@kernel
def tuned_step_size(step_size: float, chance: float, target: float, tuning_step: int) -> float:
    """One Robbins-Monro step towards the `target` chance of acceptance."""
    return min(step_size * math.exp((chance - target) * 3 / (10 + tuning_step) ** 0.6), 2.0)
