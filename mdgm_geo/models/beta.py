"""The spatial dependence parameter: its half-Cauchy prior, and moves that keep its conditional."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import generic, inline, kernel
from ..compiled.random import Stream, below, opposite_normal, uniform

RIGHT_ANGLE = math.pi / 2
_MOST_WIDENINGS = 16


class Beta(NamedTuple):
    """`value`, and the slice sampler's `width` on the log scale, are arrays of one number."""

    value: NDArray[np.float64]
    width: NDArray[np.float64]
    prior_scale: float


def new_beta(value: float, prior_scale: float) -> Beta:
    return Beta(np.array([float(value)]), np.array([1.0]), float(prior_scale))


@inline
def log_prior_density(scale: float, value: float) -> float:
    """The half-Cauchy's, up to a constant."""
    return -math.log1p((value / scale) ** 2)


@inline
def log_prior_gradient(scale: float, value: float) -> float:
    return -2.0 * value / (scale * scale + value * value)


@inline
def prior_angle(scale: float, value: float) -> float:
    """The prior's distribution function times `RIGHT_ANGLE`, and so uniform."""
    return math.atan(value / scale)


@inline
def beta_at_angle(scale: float, angle: float) -> float:
    return scale * math.tan(angle)


@inline
def log_prior(beta: Beta, value: float) -> float:
    """The prior's log density for log(beta), up to a constant: add no Jacobian to it."""
    return math.log(value) + log_prior_density(beta.prior_scale, value)


@generic
def log_likelihood(summary: Any, value: float) -> float:  # type: ignore[empty-body]
    """Return log p(field | beta = value), up to a constant, from a model's summary of its field."""


@kernel
def slice_beta(beta: Beta, summary: Any, stream: Stream, warming: bool) -> None:
    """Draw beta given `summary` by slice sampling on its logarithm (Neal, 2003)."""
    here, width = math.log(beta.value[0]), beta.width[0]
    level = _log_density(beta, summary, here) + math.log(uniform(stream))
    left = here - width * uniform(stream)
    right = left + width
    leftward = below(stream, _MOST_WIDENINGS)
    for _ in range(leftward):
        if not _log_density(beta, summary, left) > level:
            break
        left -= width
    for _ in range(_MOST_WIDENINGS - 1 - leftward):
        if not _log_density(beta, summary, right) > level:
            break
        right += width
    # The interval closes on the current point; the bound only guards against rounding there.
    for _ in range(200):
        there = left + (right - left) * uniform(stream)
        if _log_density(beta, summary, there) >= level:
            beta.value[0] = math.exp(there)
            if warming:
                beta.width[0] += 0.05 * (4.0 * abs(there - here) - width)
            return
        if there < here:
            left = there
        else:
            right = there


@kernel
def reflect_beta(beta: Beta, summary: Any, mean: float, sd: float, stream: Stream) -> None:
    """Overrelax beta about a Normal that is near its conditional; a Metropolis test makes that exact."""
    old = beta.value[0]
    here = (old - mean) / sd
    there = opposite_normal(stream, here)
    new = mean + sd * there
    if new > 0.0:
        log_ratio = log_likelihood(summary, new) - log_likelihood(summary, old) + (there**2 - here**2) / 2.0
        log_ratio += log_prior_density(beta.prior_scale, new) - log_prior_density(beta.prior_scale, old)
        if uniform(stream) < math.exp(log_ratio):
            beta.value[0] = new


@kernel
def _log_density(beta: Beta, summary: Any, log_value: float) -> float:
    value = math.exp(log_value)
    return log_likelihood(summary, value) + log_prior(beta, value)
