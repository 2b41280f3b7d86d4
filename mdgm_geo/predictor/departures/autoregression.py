"""The law of a series: a first-order autoregression, conditioned to sum to zero, with a mean variance of 1.

Its precision is tridiagonal, and stays so when a Gaussian likelihood is added, so every step here costs one
pass along the series. Kernels take a *batch* of eight series at once: row t has a lane for each.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled import elementary
from ...compiled.jit import by_reference, fused, kernel
from ...compiled.lanes import LINE, Lanes, Rows, load, new_rows, store
from ...graphs.nug import frozen
from ..design import Floats

# This many of a factor's entries can be multiplied with no underflow.
_FACTORS = 8


@by_reference
class Autoregression(NamedTuple):
    """Entry t is `decay[t]` times the one before, plus noise of sd `innovation[t]`; `gaps[t]` lies between.

    `diagonal` and `beside` are the precision's, and the noises of a series that sums to zero are at right
    angles to the unit vector `normal`. `set_autocorrelation` fills all those.

    `factorise` fills the rest for one batch: the posterior precision's Cholesky factor, as its diagonal's
    `inverse` and the entries `below` that, and the posterior's own normal, `ones`.
    """

    gaps: Floats
    decay: Floats
    innovation: Floats
    diagonal: Floats
    beside: Floats
    normal: Floats
    inverse: Rows
    below: Rows
    ones: Rows


def new_autoregression(times: Floats) -> Autoregression:
    """The autocorrelation is that across the median gap."""
    gaps = np.diff(times)
    rows = (new_rows(len(times), LINE) for _ in range(3))
    return Autoregression(frozen(np.r_[0.0, gaps / np.median(gaps)]), *np.zeros((5, len(times))), *rows)


@kernel
def set_autocorrelation(law: Autoregression, autocorrelation: float) -> float:
    """Return the log of the constant in one series' density."""
    size, decay, innovation, normal = law.gaps.size, law.decay, law.innovation, law.normal
    decay[0], innovation[0] = 0.0, 1.0
    for t in range(1, size):
        log_decay = law.gaps[t] * math.log(autocorrelation)
        decay[t], innovation[t] = math.exp(log_decay), math.sqrt(-math.expm1(2.0 * log_decay))
    reach = sum_variance = covariance = explained = log = 0.0
    for t in range(size - 1, -1, -1):
        normal[t] = innovation[t] * (1.0 + reach)
        reach, sum_variance = decay[t] * (1.0 + reach), sum_variance + normal[t] ** 2
    for t in range(size):
        covariance = decay[t] * covariance + innovation[t] * normal[t]
        explained += covariance**2 / sum_variance
    stretch = 1.0 / math.sqrt(1.0 - explained / size)
    for t in range(size):
        innovation[t] *= stretch
        normal[t] /= math.sqrt(sum_variance)
        law.diagonal[t], law.beside[t] = innovation[t] ** -2, -decay[t] / innovation[t] ** 2
        if t:
            law.diagonal[t - 1] -= decay[t] * law.beside[t]
        log -= math.log(innovation[t])
    return log + math.log(stretch * math.sqrt(sum_variance))


@fused
def from_noise(law: Autoregression, series: Rows) -> None:
    """Turn independent standard Normals into draws from the law, in place."""
    along = _dot(law.normal, series)
    last = along * 0.0
    for t in range(law.gaps.size):
        last = law.decay[t] * last + law.innovation[t] * (load(series, t) - law.normal[t] * along)
        store(series, t, last)


@fused
def whiten(law: Autoregression, series: Rows, white: Rows) -> None:
    """Find the series' noises, and turn them so that they sum to zero whatever the autocorrelation."""
    size, last = law.gaps.size, load(series, 0) * 0.0
    total, even = last, 1.0 / math.sqrt(size)
    for t in range(size):
        noise = (load(series, t) - law.decay[t] * last) * (1.0 / law.innovation[t])
        store(white, t, noise)
        last, total = load(series, t), total + noise
    turn = total * (even / _one_plus_cosine(law))
    for t in range(size):
        store(white, t, load(white, t) - turn * (law.normal[t] + even))


@fused
def unwhiten(law: Autoregression, white: Rows, series: Rows) -> None:
    turn, even = _dot(law.normal, white) * (1.0 / _one_plus_cosine(law)), 1.0 / math.sqrt(law.gaps.size)
    for t in range(law.gaps.size):
        store(series, t, load(white, t) - turn * (law.normal[t] + even))
    from_noise(law, series)


@fused
def _one_plus_cosine(law: Autoregression) -> float:
    total = 0.0
    for entry in law.normal:
        total += entry
    return 1.0 + total / math.sqrt(law.normal.size)


@fused
def _dot(weights: Floats, rows: Rows) -> Lanes:
    total = weights[0] * load(rows, 0)
    for t in range(1, weights.size):
        total = total + weights[t] * load(rows, t)
    return total


@fused
def factorise(law: Autoregression, curvature: Rows, weight: Lanes) -> Lanes:
    """Factorise the precision plus `weight * curvature`. Return minus the log of that density's constant."""
    log = ones = inverse = reciprocal = squares = load(curvature, 0) * 0.0
    product = log + 1.0
    for t in range(law.gaps.size):
        below = law.beside[t] * inverse
        reciprocal = 1.0 / (law.diagonal[t] + weight * load(curvature, t) - law.beside[t] ** 2 * reciprocal)
        inverse = elementary.sqrt(reciprocal)
        ones = (1.0 - below * ones) * inverse
        store(law.inverse, t, inverse)
        store(law.below, t, below)
        store(law.ones, t, ones)
        squares, product = squares + ones * ones, product * inverse
        if t % _FACTORS == _FACTORS - 1:
            log, product = log + elementary.log(product), log * 0.0 + 1.0
    scale = 1.0 / elementary.sqrt(squares)
    for t in range(law.gaps.size):
        store(law.ones, t, load(law.ones, t) * scale)
    return log + elementary.log(product * scale)


@fused
def solve_forward(law: Autoregression, rows: Rows) -> None:
    """Turn scores into the whitened posterior mean, in place."""
    last = load(rows, 0) * 0.0
    for t in range(law.gaps.size):
        last = (load(rows, t) - load(law.below, t) * last) * load(law.inverse, t)
        store(rows, t, last)
    along = along_ones(law, rows)
    for t in range(law.gaps.size):
        store(rows, t, load(rows, t) - along * load(law.ones, t))


@fused
def solve_backward(law: Autoregression, rows: Rows) -> None:
    """Turn whitened values into a series that sums to zero, in place."""
    along = along_ones(law, rows)
    later = along * 0.0
    for t in range(law.gaps.size - 1, -1, -1):
        entry = (load(rows, t) - along * load(law.ones, t) - later) * load(law.inverse, t)
        store(rows, t, entry)
        later = load(law.below, t) * entry


@fused
def undo_backward(law: Autoregression, series: Rows, rows: Rows) -> None:
    later = load(series, 0) * 0.0
    for t in range(law.gaps.size - 1, -1, -1):
        store(rows, t, load(series, t) / load(law.inverse, t) + later)
        later = load(law.below, t) * load(series, t)


@fused
def along_ones(law: Autoregression, rows: Rows) -> Lanes:
    total = load(law.ones, 0) * load(rows, 0)
    for t in range(1, law.gaps.size):
        total = total + load(law.ones, t) * load(rows, t)
    return total
