"""PFAB's surrogate for the MRF's likelihood of beta (Moores, Nicholls, Pettitt and Mengersen, 2020).

T(z) is taken as Normal, cut off at 0 and at the number of edges. Its variance starts from the known value at
beta = 0, peaks at the critical point, and falls away on both sides as exp(-decay * sqrt(distance)). In an
exponential family the mean's derivative is the variance, so the mean is that curve's integral.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...compiled.jit import entry, implements, inline, kernel
from ...compiled.random import Stream, new_stream
from ...graphs.nug import NUG
from ..base import Field, Floats
from .field import Clusters, count_matches, draw_cluster_classes, draw_clusters, new_clusters
from .partition import log_probability

_FIRST_BETAS, _BETAS, _BURN_IN, _SWEEPS = 8, 36, 125, 500
_CANDIDATES = 8
_UPDATES_PER_CALL = 5_000_000
# T is a whole number, so no Normal for it should be narrower than this.
_LEAST_VARIANCE = 0.15


class Surrogate(NamedTuple):
    """Each side of the `critical` beta has its own peak variance and decay. The mean may jump there."""

    n_edges: int
    mean_at_zero: float
    variance_at_zero: float
    critical: float
    peak_below: float
    decay_below: float
    mean_above: float
    peak_above: float
    decay_above: float


class FittedSurrogate(NamedTuple):
    """`errors` are the gaps from its mean to that of the runs at `betas`, in standard deviations of T."""

    surrogate: Surrogate
    betas: Floats
    errors: Floats


@lru_cache(maxsize=16)
def fit_surrogate(nug: NUG, classes: int) -> FittedSurrogate:
    """Fit the curves by maximum likelihood to Swendsen-Wang runs with no data.

    The critical point is known only for regular lattices, so it is fitted too.
    """
    m = nug.n_edges
    betas, means, variances = _pilot_runs(nug, classes)

    def objective(logs: Floats, known: tuple[int, float, float, float]) -> float:
        return _negative_log_likelihood(
            Surrogate._make([*known, *np.exp(logs).tolist()]), betas, means, variances
        )

    tried, bounds = [], [(math.log(0.1), math.log(100.0 + m * m))] * 5
    for at in np.argsort(-variances[:-1])[:_CANDIDATES]:
        known = (m, m / classes, m * (classes - 1) / classes**2, float(betas[at : at + 2].mean()))
        start = np.log(np.maximum([variances[at], 4.0, means[at + 1], variances[at + 1], 4.0], 0.1))
        best = optimize.minimize(
            objective, start, (known,), "Nelder-Mead", bounds=bounds, options={"maxfev": 3000}
        )
        tried.append((best.fun, Surrogate._make([*known, *np.exp(best.x).tolist()])))
    surrogate = min(tried)[1]
    gaps = np.abs(means - [surrogate_moments(surrogate, beta)[0] for beta in betas])
    return FittedSurrogate(surrogate, betas, gaps / np.sqrt(np.maximum(variances, 1.0)))


def _pilot_runs(nug: NUG, classes: int) -> tuple[Floats, Floats, Floats]:
    """Return rising betas, crowded where T changes fastest, and T's mean and variance at each."""
    # A fixed seed: the surrogate belongs to the graph, so every fit on it targets one posterior.
    stream, clusters = new_stream(np.random.default_rng(0)), new_clusters(nug)
    per_call = 1 + _UPDATES_PER_CALL // (nug.n_units + nug.n_edges)

    def run(beta: float) -> tuple[float, float, float]:
        # Starting from one class, a run reaches equilibrium far sooner than from a random field.
        field, matches = np.zeros(nug.n_units, np.uint8), np.zeros(_BURN_IN + _SWEEPS)
        for first in range(0, matches.size, per_call):
            _sweep(clusters, field, classes, beta, stream, matches[first : first + per_call])
        return beta, matches[_BURN_IN:].mean(), matches[_BURN_IN:].var()

    highest = math.log(classes) + 2.5
    runs = [run(beta) for beta in np.linspace(0.0, highest, _FIRST_BETAS).tolist()]
    while len(runs) < _BETAS:
        betas, means, _ = np.array(runs).T
        # Not the rise alone, or a jump in the mean would take every run.
        at = int(np.argmax(np.diff(betas) * (np.abs(np.diff(means)) + 0.01 * nug.n_edges) ** 2))
        runs.insert(at + 1, run(float(betas[at : at + 2].mean())))
    betas, means, variances = np.array(runs).T.copy()
    return betas, means, variances


@entry
def _sweep(
    clusters: Clusters, field: Field, classes: int, beta: float, stream: Stream, matches: Floats
) -> None:
    for sweep in range(matches.size):
        draw_clusters(clusters, field, beta, stream)
        draw_cluster_classes(clusters, field, classes, stream)
        matches[sweep] = count_matches(clusters.pairs, field)


@entry
def _negative_log_likelihood(surrogate: Surrogate, betas: Floats, means: Floats, variances: Floats) -> float:
    total = 0.0
    for at in range(betas.size):
        total -= _mean_log_density(surrogate, betas[at], means[at], variances[at])
    return total


@entry
def surrogate_moments(surrogate: Surrogate, beta: float) -> tuple[float, float]:
    """The mean and variance of T, before it is cut off."""
    return _moments(surrogate, beta)


@kernel
def _moments(curves: Surrogate, beta: float) -> tuple[float, float]:
    distance = abs(beta - curves.critical)
    if beta < curves.critical:
        excess, decay = max(curves.peak_below - curves.variance_at_zero, 0.0), curves.decay_below
        mean = curves.mean_at_zero + beta * curves.variance_at_zero
        mean += excess * (_tail(decay, distance) - _tail(decay, curves.critical))
        variance = curves.variance_at_zero + excess * math.exp(-decay * math.sqrt(distance))
    else:
        decay = curves.decay_above
        mean = curves.mean_above + curves.peak_above * (_tail(decay, 0.0) - _tail(decay, distance))
        variance = curves.peak_above * math.exp(-decay * math.sqrt(distance))
    return min(mean, curves.n_edges), max(variance, _LEAST_VARIANCE)


@inline
def _tail(decay: float, distance: float) -> float:
    """The integral of exp(-decay * sqrt(x)) from `distance` on."""
    x = decay * math.sqrt(distance)
    return 2.0 * (1.0 + x) * math.exp(-x) / decay**2


@kernel
def _mean_log_density(surrogate: Surrogate, beta: float, sample_mean: float, sample_variance: float) -> float:
    """Averaged over values of T with this mean and variance, and up to a constant."""
    mean, variance = _moments(surrogate, beta)
    width = math.sqrt(2.0 * variance)
    inside = math.erf((surrogate.n_edges + 0.5 - mean) / width) + math.erf((mean + 0.5) / width)
    return -((sample_mean - mean) ** 2 + sample_variance) / (2.0 * variance) - math.log(width * inside)


@implements(log_probability, Surrogate)
def _log_probability(surrogate: Surrogate, matches: int, beta: float) -> float:
    return _mean_log_density(surrogate, beta, float(matches), 0.0)
