"""The MRF's field given beta and the ratings: unit by unit, and then cluster by cluster."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import kernel
from ...compiled.likelihood import Likelihood
from ...compiled.random import Stream, categorical, categorical_of_logs, uniform
from ...graphs.nug import NUG
from ..base import Field
from .swendsen_wang import Clusters, draw_clusters, new_clusters

# Above this, no weight that matters can have underflowed.
_SAFE_TOTAL = 1e-200


class FieldSampler(NamedTuple):
    """The graph, and scratch space for `update_field`.

    Attributes:
        powers: exp(-beta * j), for j up to the highest degree.
        counts, weights: by class, for one unit or cluster.
        cluster_log_likelihood: (units, classes), each cluster's in the row of its root.
    """

    starts: NDArray[np.uint32]
    neighbours: NDArray[np.uint32]
    clusters: Clusters
    powers: NDArray[np.float64]
    counts: NDArray[np.uint32]
    weights: NDArray[np.float64]
    cluster_log_likelihood: NDArray[np.float64]


def new_field_sampler(nug: NUG, classes: int) -> FieldSampler:
    return FieldSampler(
        nug.starts,
        nug.neighbours,
        new_clusters(nug),
        powers=np.ones(nug.degrees.max() + 1),
        counts=np.zeros(classes, np.uint32),
        weights=np.zeros(classes),
        cluster_log_likelihood=np.zeros((nug.n_units, classes)),
    )


@kernel
def update_field(
    sampler: FieldSampler, field: Field, beta: float, likelihood: Likelihood, stream: Stream
) -> None:
    # Units first: that leaves none in a class that the data rule out, so every cluster has a possible class.
    _gibbs_sweep(sampler, field, beta, likelihood, stream)
    _swendsen_wang_sweep(sampler, field, beta, likelihood, stream)


@kernel
def _gibbs_sweep(
    sampler: FieldSampler, field: Field, beta: float, likelihood: Likelihood, stream: Stream
) -> None:
    counts, weights, powers = sampler.counts, sampler.weights, sampler.powers
    for j in range(powers.size):
        powers[j] = math.exp(-beta * j)
    for unit in range(field.size):
        first, end, row = sampler.starts[unit], sampler.starts[unit + 1], likelihood.row[unit]
        for slot in range(first, end):
            counts[field[sampler.neighbours[slot]]] += 1
        total = 0.0
        for c in range(weights.size):
            weights[c] = likelihood.scaled[c, row] * powers[end - first - counts[c]]
            total += weights[c]
        if total < _SAFE_TOTAL:
            for c in range(weights.size):
                weights[c] = likelihood.log[c, row] + beta * counts[c]
            field[unit] = categorical_of_logs(uniform(stream), weights)
        else:
            field[unit] = categorical(uniform(stream), weights)
        for c in range(counts.size):
            counts[c] = 0


@kernel
def _swendsen_wang_sweep(
    sampler: FieldSampler, field: Field, beta: float, likelihood: Likelihood, stream: Stream
) -> None:
    """Swendsen-Wang: given the bonds, each cluster's class depends only on its own ratings."""
    draw_clusters(sampler.clusters, field, beta, stream)
    root, cluster_log_likelihood = sampler.clusters.root, sampler.cluster_log_likelihood
    for unit in range(field.size):
        for c in range(sampler.weights.size):
            cluster_log_likelihood[root[unit], c] += likelihood.log[c, likelihood.row[unit]]
    for unit in range(field.size):
        if root[unit] == unit:
            field[unit] = categorical_of_logs(uniform(stream), cluster_log_likelihood[unit])
            for c in range(sampler.weights.size):
                cluster_log_likelihood[unit, c] = 0.0
        else:
            field[unit] = field[root[unit]]
