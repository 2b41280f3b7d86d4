"""The log likelihood of a term: `size` ratings that sum to `total`, at the linear predictor `eta`.

To kernels the link is a number and not a type, so that one compiled sampler serves every family.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...compiled.elementary import exp, logistic, softplus
from ...compiled.jit import fused, inline
from .design import Floats

LOGIT, LOG, IDENTITY = range(3)


@dataclass(frozen=True)
class Link:
    """A link function, and the words for its scale.

    Attributes:
        code: what kernels call it.
        units: those of the linear predictor.
        ratio: what exp(effect) is called; empty where effects add to the mean, and do not multiply.
    """

    code: int
    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    units: str
    ratio: str = ""

    def effect(self, difference: Floats) -> Floats:
        """Turn a difference on the link scale into what a reader is told: a ratio, where there is one."""
        return np.exp(difference) if self.ratio else difference


LOGIT_LINK = Link(LOGIT, special.logit, special.expit, "log odds", "Odds ratio")
LOG_LINK = Link(LOG, np.log, np.exp, "log rate", "Rate ratio")
IDENTITY_LINK = Link(IDENTITY, np.asarray, np.asarray, "the rating's units")


@inline
def term_log_likelihood(link: int, total: float, size: float, eta: float) -> float:
    """Up to a constant; for the identity link, with a variance of 1."""
    if link == LOGIT:
        return total * eta - size * softplus(eta)
    if link == LOG:
        return total * eta - size * exp(eta)
    residual = total - size * eta
    return residual * residual * (-0.5 / size)


@fused
def to_log_likelihoods(link: int, total: Floats, size: Floats, precision: float, values: Floats) -> None:
    """Turn linear predictors into log likelihoods. Each link has its own loop, so that it runs in SIMD."""
    if link == LOGIT:
        for t in range(values.size):
            values[t] = term_log_likelihood(LOGIT, total[t], size[t], values[t])
    elif link == LOG:
        for t in range(values.size):
            values[t] = term_log_likelihood(LOG, total[t], size[t], values[t])
    else:
        for t in range(values.size):
            values[t] = precision * term_log_likelihood(IDENTITY, total[t], size[t], values[t])


@inline
def term_mean(link: int, eta: float) -> float:
    """The slope of `term_log_likelihood` is `total - size * term_mean`."""
    if link == LOGIT:
        return logistic(eta)
    return exp(eta) if link == LOG else eta


@inline
def term_variance(link: int, mean: float) -> float:
    """The curvature of `term_log_likelihood` is `-size * term_variance`."""
    if link == LOGIT:
        return mean * (1.0 - mean)
    return mean if link == LOG else 1.0
