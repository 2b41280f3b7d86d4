"""The MRF's normalising constant (partition function) as a spline, and the likelihood of beta that it gives.

With m edges and t = tanh(beta / 2),

    log Z(beta) = m * log(1 + exp(beta)) + R(t).

exp(R) is a polynomial with no root from 0 to 1, so one spline of R covers every beta, infinity included.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from ...compiled.jit import generic, implements
from ...graphs.nug import frozen


class PartitionSpline(NamedTuple):
    """R as a cubic between each two `knots`; a row of `cubics` has the highest power first."""

    n_edges: int
    knots: NDArray[np.float64]
    cubics: NDArray[np.float64]


def new_partition_spline(n_edges: int, remainder: CubicSpline) -> PartitionSpline:
    return PartitionSpline(n_edges, frozen(remainder.x.copy()), frozen(remainder.c.T.copy()))


def adaptive_spline(remainder: Callable[[float], float], tolerance: float) -> tuple[CubicSpline, float]:
    """Fit R, halving each interval whose midpoint the spline misses. Return the largest error left, too."""
    knots = np.linspace(0.0, 1.0, 33)
    while True:
        spline = CubicSpline(knots, [remainder(t) for t in knots])
        middles = (knots[:-1] + knots[1:]) / 2
        errors = np.abs(spline(middles) - [remainder(t) for t in middles])
        # Rounding can pass for an error, so the halving has a floor.
        halved = (errors > tolerance) & (np.diff(knots) > 1e-8)
        if not halved.any():
            return spline, float(errors.max())
        knots = np.union1d(knots, middles[halved])


@generic
def log_probability(partition: Any, matches: int, beta: float) -> float:  # type: ignore[empty-body]
    """The log probability of a field with this T(z), up to a term that does not depend on beta."""


@implements(log_probability, PartitionSpline)
def _log_probability(partition: PartitionSpline, matches: int, beta: float) -> float:
    n_edges, knots, cubics = partition
    decay = math.exp(-beta)
    t = (1.0 - decay) / (1.0 + decay)
    low, high = 0, len(cubics)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= t else (low, middle)
    x = t - knots[low]
    remainder = ((cubics[low, 0] * x + cubics[low, 1]) * x + cubics[low, 2]) * x + cubics[low, 3]
    return beta * (matches - n_edges) - n_edges * math.log1p(decay) - remainder
