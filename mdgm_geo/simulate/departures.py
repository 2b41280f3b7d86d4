"""Units' departures from their lasting levels, drawn from the prior that a fit gives them."""

import numpy as np
from numpy.random import Generator
from scipy import sparse

from ..families.predictor.design import Axis
from ..families.simulation import Numbers
from ..graphs.measures import mean_intrinsic_variances
from ..graphs.nug import NUG
from ..graphs.resistance import symmetric_lu


def draw_departures(
    generator: Generator,
    nug: NUG,
    axis: Axis,
    *,
    smooth_sd: float,
    independent_sd: float,
    autocorrelation: float,
) -> Numbers:
    """Return one kind of departure, as (unit, occasion)."""
    noise = independent_sd * generator.normal(size=(nug.n_units, axis.n_slots))
    if smooth_sd:
        noise += smooth_sd * _smooth_maps(generator, nug, axis.n_slots)
    series = noise.reshape(-1, len(axis.times)) @ _series_factor(axis.times, autocorrelation).T
    return series.reshape(nug.n_units, axis.n_slots)[:, axis.slot]


def _series_factor(times: Numbers, autocorrelation: float) -> Numbers:
    """The matrix from standard Normals to an autoregression with a sum of 0 and a mean variance of 1."""
    lags = np.abs(times[:, None] - times) / np.median(np.diff(times))
    correlation = autocorrelation**lags
    factor = np.tril(correlation) * np.sqrt(np.r_[1.0, 1 - np.diagonal(correlation, 1) ** 2])
    with_sum = correlation.sum(axis=1)
    factor -= np.outer(with_sum / with_sum.sum(), factor.sum(axis=0))
    return factor * np.sqrt(len(times) / (factor**2).sum())


def _smooth_maps(generator: Generator, nug: NUG, count: int) -> Numbers:
    """Draw independent maps from the conditional autoregression, as (unit, map).

    Its precision is R R', where R has a column for each edge and each unit. Solving for R times standard
    Normals gives a draw, and needs no Cholesky factor.
    """
    coupling = mean_intrinsic_variances(nug)[nug.components]
    anchor = 1 / np.bincount(nug.components)[nug.components]
    ends, edges = nug.pairs.astype(np.int64).ravel(), np.repeat(np.arange(nug.n_edges), 2)
    entries = np.sqrt(coupling[ends]) * np.tile([1.0, -1.0], nug.n_edges)
    differences = sparse.coo_array((entries, (ends, edges)), shape=(nug.n_units, nug.n_edges))
    root = sparse.hstack([differences, sparse.diags_array(np.sqrt(anchor))], format="csr")
    factors = symmetric_lu((root @ root.T).tocsc())
    return factors.solve(root @ generator.normal(size=(root.shape[1], count)))
