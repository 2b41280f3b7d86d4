"""Scoring forecasts of estimates whose errors are known, and may be far smaller than a forecast's own."""

import numpy as np
from scipy import optimize, special, stats

from ..results.draws import Floats

_GRID = 60


def log_predictive(means: Floats, variance: Floats, value: Floats) -> Floats:
    """Each estimate's log density, given draws of its true value and of its variance about that, (draw, row).

    A plain average over the draws fails where the error is less than the gaps between them. So each draw is
    widened to Silverman's bandwidth, and moved inwards to keep the variance. A small share goes to the Normal
    with the draws' moments, for the tails that no draw reaches.
    """
    size, centre, between, within = len(means), means.mean(axis=0), means.var(axis=0), variance.mean(axis=0)
    added = np.maximum(between * min(1.06**2 * size**-0.4, 1.0) - within, 0.0)
    kept = np.sqrt(1 - np.divide(added, between, out=np.zeros_like(added), where=added > 0))
    near = stats.norm.logpdf(value, centre + kept * (means - centre), np.sqrt(variance + added))
    far, share = stats.norm.logpdf(value, centre, np.sqrt(between + within)), (size + 1) ** -0.5
    return np.logaddexp(special.logsumexp(near, axis=0) + np.log((1 - share) / size), far + np.log(share))


def variance_beyond_errors(residual: Floats, error: Floats) -> float:
    """The most likely variance of the true values about a forecast that missed the estimates by this much."""
    if not residual.any():
        return 0.0

    def loss(log_sd: float) -> float:
        return -float(stats.norm.logpdf(residual, 0, np.hypot(error, np.exp(log_sd))).sum())

    # Unequal errors can give the likelihood several peaks.
    top = np.log(np.abs(residual).max())
    grid, step = np.linspace(min(np.log(error.min()), top) - 5, top, _GRID, retstep=True)
    start = min(grid, key=loss)
    return float(np.exp(2 * optimize.minimize_scalar(loss, bounds=(start - step, start + step)).x))
