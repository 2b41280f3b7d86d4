"""Short Hamiltonian trajectories, each keeping much of its momentum from the last (Horowitz, 1991).

The tree and the noise, redrawn in between, drag on the parameters; momentum carries them on across those
redraws.
"""

import math
from typing import Any

from ...compiled.jit import kernel
from ...compiled.likelihood import UnitLikelihood
from ...compiled.random import Stream, below, normal, uniform
from ...families.predictor.coordinates import find_position, slopes_in_position, take_position
from ...families.predictor.state import ABSENT, Predictor, derive
from ...families.predictor.table import find_slopes
from ...models.base import class_posteriors
from .metric import factorise, learn_curvature, unwhiten, whiten
from .state import Mover, accept, log_posterior, reject

# Measured on the real data sets of the prediction benchmark.
_PERSISTENCE, _ACCEPTANCE, _FEWEST_LEAPS, _MOST_LEAPS = 0.7, 0.85, 2, 3
# A chain that starts far out must first shed its energy.
_COOLING = 100


@kernel
def glide(
    mover: Mover, state: Predictor, model: Any, table: UnitLikelihood, stream: Stream, age: int
) -> bool:
    """Make one move, and say whether the table is right for the values that it ends on.

    `age` counts the iterations of warm-up so far, and is negative after it.
    """
    momentum, size, kept = mover.momentum, mover.position.size, 0.0 if 0 <= age < _COOLING else _PERSISTENCE
    for j in range(size):
        mover.old_momentum[j] = momentum[j] = kept * momentum[j] + math.sqrt(1.0 - kept**2) * normal(stream)
    if state.layout.beta != ABSENT:
        state.values[0, state.layout.beta] = model.beta.value[0]
    find_position(state, mover.position)
    # Steps of several sizes get through the posterior's narrow places.
    step = mover.step[0] * (1.0 - 0.6 * uniform(stream) ** 2)
    leaps = _FEWEST_LEAPS + below(stream, _MOST_LEAPS - _FEWEST_LEAPS + 1)
    first = last = log = length = 0.0
    for leap in range(leaps + 1):
        if leap:
            _kick(mover, 0.5 * step)
            length = _drift(mover, step)
            take_position(state, mover.position)
        log = log_posterior(state, model, table, leap > 0)
        last = log + _find_slopes(mover, state, model)
        if leap:
            _kick(mover, 0.5 * step)
        last -= _kinetic(mover)
        if leap == 0:
            first = last
            accept(mover, state, log)
        elif leap == 1 and age >= 0:
            rate = 1.0 / (3 * size + age / 3)
            learn_curvature(
                mover.metric, mover.factor, mover.old_slopes, mover.slopes, length, rate, mover.work
            )
    for c in range(1, state.levels.size):
        last = last if state.levels[c] >= state.levels[c - 1] else -math.inf

    # Written so that a NaN, from values that overflow, counts as no chance.
    chance = math.exp(min(last - first, 0.0)) if last - first > -math.inf else 0.0
    if age >= 0:
        mover.step[0] = min(mover.step[0] * math.exp((chance - _ACCEPTANCE) * 3 / (10 + age) ** 0.6), 2.0)
        if age % (1 + size // 16) == 0:
            factorise(mover.metric, mover.factor)
    if uniform(stream) < chance:
        accept(mover, state, log)
        return True
    reject(mover, state)
    derive(state, True)
    for j in range(size):
        momentum[j] = -mover.old_momentum[j]
    return False


@kernel
def _find_slopes(mover: Mover, state: Predictor, model: Any) -> float:
    """Just after `log_posterior`, fill the slopes in the position, and return the position's log Jacobian."""
    by_beta = class_posteriors(model, mover.chances)
    find_slopes(state, mover.chances, mover.slopes)
    if state.layout.beta != ABSENT:
        mover.slopes[state.layout.beta] = by_beta
    return slopes_in_position(state, model.beta.prior_scale, mover.slopes)


@kernel
def _kick(mover: Mover, time: float) -> None:
    whiten(mover.factor, mover.slopes, mover.work)
    for j in range(mover.work.size):
        mover.momentum[j] += time * mover.work[j]


@kernel
def _drift(mover: Mover, time: float) -> float:
    """Return the whitened length of the step."""
    unwhiten(mover.factor, mover.momentum, mover.work)
    for j in range(mover.work.size):
        mover.position[j] += time * mover.work[j]
        mover.old_slopes[j] = mover.slopes[j]
    return time * math.sqrt(2.0 * _kinetic(mover))


@kernel
def _kinetic(mover: Mover) -> float:
    energy = 0.0
    for p in mover.momentum:
        energy += 0.5 * p * p
    return energy
