"""The state of the joint moves, and the density that they all leave as it is.

The parameters move in unbounded coordinates. A positive one is knee * softplus(x): like exp(x) below its
knee, and like x above. The graded model's centre is measured from an anchor near the data's mean, in units of
the scale. It has a mode for each shift of the grades, and so measured, the modes all have one shape.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...compiled.jit import by_reference, inline, kernel
from ...compiled.lanes import Rows, new_rows
from ...compiled.likelihood import UnitLikelihood
from ...models.base import marginal_likelihood
from ...models.beta import log_prior_density, log_prior_gradient
from ..design import Floats, Observations
from ..state import ABSENT, Predictor, update_derived
from ..table import fill_table

#: Under ArviZ's names.
STATISTICS = ("acceptance_rate", "step_size", "n_steps", "energy_error")


@by_reference
class Hamiltonian(NamedTuple):
    """Warm-up tunes the `metric` and its Cholesky `factor`, the `step_size`, each kind of jump's acceptance,
    `pivots`, which are levels that units have held, and the `usual_centre`, measured from the anchor.
    `momentum` is whitened. The parameters move once in `every` iterations, and `statistics` has a row of
    `STATISTICS` for each kept draw: NaN where they did not.

    The rest is scratch space. `log_density` is the log posterior at `old_values`, the last to be accepted.
    """

    every: int
    metric: Floats
    factor: Floats
    step_size: Floats
    jump_acceptance: Floats
    pivots: Floats
    usual_centre: Floats
    momentum: Floats
    statistics: Floats
    log_density: Floats
    chances: Rows
    position: Floats
    gradient: Floats
    old_values: Floats
    old_momentum: Floats
    old_gradient: Floats
    work: Floats


def new_hamiltonian(
    metric: Floats, n_units: int, classes: int, observations: Observations, draws: int
) -> Hamiltonian:
    # With many observations a unit, the field's step costs little beside theirs, and is taken twice as often.
    # On a large map, fewer moves still give ample effective draws, and shorten a long wait. A panel's
    # departures need them all, unless it is very large.
    many = 200_000 if observations.occasion.size else max(16 * n_units, 10_000)
    every = 2 if len(observations.unit) > many or n_units > 50_000 else 1
    momentum, *scratch = np.zeros((7, len(metric)))
    return Hamiltonian(
        every,
        metric.copy(),
        np.linalg.cholesky(metric),
        np.array([0.3]),
        np.array([0.01, 0.01, 0.05]),
        np.zeros(64),
        np.zeros(1),
        momentum,
        new_statistics(draws),
        np.zeros(1),
        new_rows(n_units, classes),
        *scratch,
    )


def new_statistics(draws: int) -> Floats:
    return np.full((draws, len(STATISTICS)), np.nan)


@kernel
def follow_values(state: Predictor, model: Any, fully: bool) -> None:
    """Make the model's beta, and all that `update_derived` does, those of the present values."""
    if state.layout.beta != ABSENT:
        model.beta.value[0] = state.values[0, state.layout.beta]
    update_derived(state, fully)


@kernel
def refill_table(state: Predictor, model: Any, table: UnitLikelihood, fully: bool) -> float:
    """Make the model's beta and the table those of the present values; return what `fill_table` does.

    Without `fully`, no cut or coefficient may have changed since the last time.
    """
    follow_values(state, model, fully)
    return fill_table(state, table)


@kernel
def log_posterior(state: Predictor, model: Any, table: UnitLikelihood, fully: bool) -> float:
    return (
        refill_table(state, model, table, fully)
        + marginal_likelihood(model, table)
        + log_prior(state, model.beta.prior_scale)
    )


@kernel
def accept(hamiltonian: Hamiltonian, state: Predictor, log: float) -> None:
    hamiltonian.log_density[0] = log
    for j in range(hamiltonian.old_values.size):
        hamiltonian.old_values[j] = state.values[0, j]


@kernel
def reject(hamiltonian: Hamiltonian, state: Predictor) -> None:
    """Put the values back. The table is then out of date."""
    for j in range(hamiltonian.old_values.size):
        state.values[0, j] = hamiltonian.old_values[j]


@kernel
def to_unconstrained(state: Predictor, position: Floats) -> None:
    values, priors = state.values[0], state.priors
    for j in range(position.size):
        knee = priors.knee[j]
        position[j] = values[j] / knee + math.log(-math.expm1(-values[j] / knee)) if knee else values[j]
    if state.layout.scale != ABSENT:
        position[0] = (values[0] - priors.anchor) / (values[1] + priors.anchor_width)


@kernel
def from_unconstrained(state: Predictor, position: Floats) -> None:
    values, priors = state.values[0], state.priors
    for j in range(position.size):
        x, knee = position[j], priors.knee[j]
        values[j] = knee * (max(x, 0.0) + math.log1p(math.exp(-abs(x)))) if knee else x
    if state.layout.scale != ABSENT:
        values[0] = priors.anchor + position[0] * (values[1] + priors.anchor_width)


@kernel
def log_prior(state: Predictor, beta_scale: float) -> float:
    """The log prior density of the values that move together, and of the shifts that respond to them."""
    values, layout, priors, log = state.values[0], state.layout, state.priors, 0.0
    for j in range(layout.group_sds):
        log -= 0.5 * priors.precision[j] * (values[j] - priors.mean[j]) ** 2
    if layout.beta != ABSENT:
        log += log_prior_density(beta_scale, values[layout.beta])
    if layout.sigma != ABSENT:
        log += log_sigma_prior(state)
    return log


@inline
def log_sigma_prior(state: Predictor) -> float:
    sigma, priors = state.values[0, state.layout.sigma], state.priors
    return -((2.0 * priors.sigma_shape + 1.0) * math.log(sigma) + priors.sigma_scale / sigma**2)


@kernel
def unconstrained_gradient(state: Predictor, beta_scale: float, gradient: Floats) -> float:
    """Turn the likelihood's gradient in the values into the posterior's in the position.

    Returns the log Jacobian from the position to the values.
    """
    values, layout, priors, log = state.values[0], state.layout, state.priors, 0.0
    for j in range(gradient.size):
        gradient[j] -= priors.precision[j] * (values[j] - priors.mean[j])
    if layout.beta != ABSENT:
        gradient[layout.beta] += log_prior_gradient(beta_scale, values[layout.beta])
    if layout.sigma != ABSENT:
        sigma = values[layout.sigma]
        gradient[layout.sigma] += (
            2.0 * priors.sigma_scale / sigma**2 - 2.0 * priors.sigma_shape - 1.0
        ) / sigma
    if layout.scale != ABSENT:
        stretch = values[1] + priors.anchor_width
        log += math.log(stretch)
        gradient[1] += (gradient[0] * (values[0] - priors.anchor) + 1.0) / stretch
        gradient[0] *= stretch
    for j in range(gradient.size):
        knee = priors.knee[j]
        if knee:
            jacobian = -math.expm1(-values[j] / knee)
            log += math.log(jacobian)
            gradient[j] = gradient[j] * knee * jacobian + 1.0 - jacobian
    return log
