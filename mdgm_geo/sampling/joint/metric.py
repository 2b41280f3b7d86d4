"""The metric of Hamiltonian moves: a matrix like the parameters' posterior precision."""

import math

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import kernel

Floats = NDArray[np.float64]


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
