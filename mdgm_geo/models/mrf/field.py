"""Updates of the MRF's field: unit by unit, and cluster by cluster.

A cluster is joined by random bonds between matching neighbours (Swendsen and Wang, 1987).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import kernel
from ...compiled.likelihood import Likelihood
from ...compiled.random import (
    STRIDE,
    Stream,
    below,
    categorical,
    categorical_of_logs,
    scramble,
    to_uniform,
    uniform,
)
from ...graphs.nug import NUG
from ..base import Field

# Above this, no weight that matters can have underflowed.
_SAFE_TOTAL = 1e-200


class Clusters(NamedTuple):
    """`bonds` starts with the rows of `pairs` that are bonded; `root` is the lowest unit of each cluster."""

    pairs: NDArray[np.uint32]
    bonds: NDArray[np.uint32]
    root: NDArray[np.uint32]


def new_clusters(nug: NUG) -> Clusters:
    return Clusters(nug.pairs, np.zeros(nug.n_edges, np.uint32), np.zeros(nug.n_units, np.uint32))


@kernel
def count_matches(pairs: NDArray[np.uint32], field: NDArray[np.integer]) -> int:
    """Count the edges whose ends agree: the paper's T(z)."""
    matches = 0
    for edge in range(len(pairs)):
        matches += field[pairs[edge, 0]] == field[pairs[edge, 1]]
    return matches


@kernel
def draw_clusters(clusters: Clusters, field: Field, beta: float, stream: Stream) -> None:
    """Bond each matching edge with chance 1 - exp(-beta), and find the clusters."""
    pairs, probability = clusters.pairs, -math.expm1(-beta)
    counter, n_bonds = stream[0], 0
    for edge in range(len(pairs)):
        counter += STRIDE
        # Written always and kept sometimes: a branch here could not be predicted.
        clusters.bonds[np.uint32(n_bonds)] = edge
        n_bonds += (field[pairs[edge, 0]] == field[pairs[edge, 1]]) & (
            to_uniform(scramble(counter)) < probability
        )
    stream[0] = counter
    find_clusters(clusters, n_bonds)


@kernel
def find_clusters(clusters: Clusters, n_bonds: int) -> None:
    """Set `root` from the first `n_bonds` bonds, by Rem's union-find with splicing."""
    root = clusters.root
    for unit in range(root.size):
        root[unit] = unit
    for bond in range(n_bonds):
        edge = clusters.bonds[bond]
        low, high = clusters.pairs[edge, 0], clusters.pairs[edge, 1]
        while root[low] != root[high]:
            if root[low] > root[high]:
                low, high = high, low
            above = root[high]
            root[high] = root[low]
            if above == high:
                break
            high = above
    for unit in range(root.size):
        root[unit] = root[root[unit]]


@kernel
def draw_cluster_classes(clusters: Clusters, field: Field, classes: int, stream: Stream) -> None:
    """Give each cluster a class at random, as the prior does."""
    for unit in range(field.size):
        field[unit] = below(stream, classes)
        field[unit] = field[clusters.root[unit]]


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
