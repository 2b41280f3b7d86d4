"""The unbounded coordinates in which the parameters move, and their prior density there.

A positive parameter is knee * softplus(x): like exp(x) below its knee, and like x above. The graded model's
centre is measured from an anchor near the data's mean, in units of the scale. It has a mode for each shift of
the grades, and so measured, the modes all have one shape.
"""

import math

from ...compiled.jit import inline, kernel
from ...families.predictor.design import Floats
from ...families.predictor.state import ABSENT, Predictor
from ...models.beta import log_prior_density, log_prior_gradient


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
    """The log prior density of the values that move together."""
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
