"""The normalising constant for any graph and any number of classes, estimated from Swendsen-Wang runs.

Z is the sum over b of W(b) (exp(beta) - 1)^b, where W(b) counts the ways to choose b bonds and give each
cluster a class. With m edges and k classes,

    W(b + 1) / W(b) = (m - b) / (b + 1) * (1 + (k - 1) h(b)) / k,

where h(b) is the mean share of the other edges that lie inside a cluster. So the runs hold b fixed, not beta:
h is smooth where E[T | beta] jumps, as it does at the first-order transition of five or more classes.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.special import logsumexp, xlogy

from ...compiled.jit import entry
from ...compiled.random import STRIDE, Stream, new_stream, scramble, to_uniform
from ...graphs.nug import NUG
from ..base import Field, Floats
from .field import Clusters, count_matches, draw_cluster_classes, find_clusters, new_clusters
from .partition import adaptive_spline

_GRID_POINTS = 256
_FEWEST_SWEEPS, _MOST_SWEEPS = 80, 50_000
_SMALL_GRAPH_UPDATES, _AMPLE_UPDATES = 100_000_000, 3_000_000_000
_UPDATES_PER_CALL = 5_000_000
_SPLINE_TOLERANCE = 1e-4


class BondTable(NamedTuple):
    """R of `partition`, and its errors.

    Attributes:
        betas, errors: the error in E[T | beta] in standard deviations of T, which is also the shift of
            beta's posterior, given the field, in its own standard deviations. It is half the gap between a
            run that adds bonds and one that removes them, so it shows their lag as well as their noise.
        drift: by how much the runs, integrated from beta = 0, missed the known log Z at infinity.
    """

    remainder: CubicSpline
    betas: Floats
    errors: Floats
    drift: float


def edge_updates(n_edges: int, classes: int) -> int:
    """The work of building a table. With more classes the bonds mix more slowly, so they get more."""
    per_sweep = 2 * min(n_edges, _GRID_POINTS) * n_edges
    wanted = max(_FEWEST_SWEEPS * per_sweep, _SMALL_GRAPH_UPDATES) * classes // 2
    return int(np.clip(min(wanted, _AMPLE_UPDATES), _FEWEST_SWEEPS * per_sweep, _MOST_SWEEPS * per_sweep))


@lru_cache(maxsize=16)
def bond_table(nug: NUG, classes: int) -> BondTable:
    m = nug.n_edges
    grid = np.unique(np.linspace(0, m - 1, min(m, _GRID_POINTS)).round().astype(int))
    sweeps = edge_updates(m, classes) // max(2 * grid.size * m, 1)
    # A fixed seed: the table belongs to the graph, so every fit on it targets one posterior.
    stream = new_stream(np.random.default_rng(0))
    rising = _log_ratios(nug, classes, grid, sweeps, stream)
    falling = _log_ratios(nug, classes, grid[::-1], sweeps, stream)

    # The ratios must sum to a known total. Spread the drift where the runs disagree, since it arose there.
    log_ratios, disagreement = (rising + falling) / 2, (rising - falling) ** 2
    drift = log_ratios.sum() - (nug.n_components - nug.n_units) * math.log(classes)
    if disagreement.any():
        log_ratios -= drift * disagreement / disagreement.sum()
    at_zero = nug.n_units * math.log(classes)
    remainder = _spline(at_zero + _log_counts(log_ratios))
    # The beta at which each point of the grid is the typical number of bonds.
    betas = np.sort(np.log1p(np.exp(-log_ratios[grid]) * (grid + 1) / (m - grid)))
    return BondTable(remainder, betas, _errors(_log_counts(rising), _log_counts(falling), betas), abs(drift))


def _log_ratios(nug: NUG, classes: int, grid: NDArray[np.int64], sweeps: int, stream: Stream) -> Floats:
    """Estimate log((1 + (k - 1) h(b)) / k) for every b, from one run that visits `grid` in turn."""
    clusters, field = new_clusters(nug), np.zeros(nug.n_units, np.uint8)
    per_call = 1 + _UPDATES_PER_CALL // (nug.n_units + nug.n_edges)

    def run(n_bonds: int, length: int) -> float:
        calls = [min(per_call, length - done) for done in range(0, length, per_call)]
        return (
            sum(_sweep_with_fixed_bonds(clusters, field, classes, n_bonds, n, stream) for n in calls) / length
        )

    inside = np.zeros(grid.size)
    for at, n_bonds in enumerate(grid.tolist()):
        run(n_bonds, sweeps // 5)
        inside[at] = (run(n_bonds, sweeps - sweeps // 5) - n_bonds) / (nug.n_edges - n_bonds)
    order = np.argsort(grid)
    log_ratios = np.log((1 + (classes - 1) * inside[order]) / classes)
    return (
        log_ratios
        if grid.size == nug.n_edges
        else PchipInterpolator(grid[order], log_ratios)(range(nug.n_edges))
    )


@entry
def _sweep_with_fixed_bonds(
    clusters: Clusters, field: Field, classes: int, n_bonds: int, sweeps: int, stream: Stream
) -> int:
    """Sweep with exactly `n_bonds` bonds. Return the number of edges inside clusters, summed over sweeps."""
    pairs, bonds, inside = clusters.pairs, clusters.bonds, 0
    for _ in range(sweeps):
        matches = 0
        for edge in range(len(pairs)):
            bonds[np.uint32(matches)] = edge
            matches += field[pairs[edge, 0]] == field[pairs[edge, 1]]
        # A uniform subset of the matching edges, in their order. Just after a step up there may be too few:
        # then all are taken, and the sweeps that are thrown away make up the rest.
        counter, taken = stream[0], 0
        for match in range(matches):
            counter += STRIDE
            bonds[np.uint32(taken)] = bonds[match]
            taken += int(to_uniform(scramble(counter)) * (matches - match)) < n_bonds - taken
        stream[0] = counter
        find_clusters(clusters, taken)
        inside += max(count_matches(pairs, clusters.root), n_bonds)
        draw_cluster_classes(clusters, field, classes, stream)
    return inside


def _log_counts(log_ratios: Floats) -> Floats:
    """log W(b) / W(0), for b from 0 to m."""
    bonds = np.arange(log_ratios.size)
    return np.append(0.0, np.cumsum(log_ratios + np.log((log_ratios.size - bonds) / (bonds + 1))))


def _spline(log_counts: Floats) -> CubicSpline:
    bonds = np.arange(log_counts.size)

    def remainder(t: float) -> float:
        return logsumexp(log_counts + xlogy(bonds, t) + xlogy(bonds[::-1], (1 - t) / 2))

    return adaptive_spline(cache(remainder), _SPLINE_TOLERANCE)[0]


def _errors(one: Floats, other: Floats, betas: Floats) -> Floats:
    bonds = np.arange(one.size)

    def moments(log_counts: Floats, beta: float) -> tuple[float, float]:
        log_weights = log_counts + bonds * math.log(math.expm1(beta))
        weights = np.exp(log_weights - logsumexp(log_weights))
        # Each of T matching edges is a bond with this probability.
        probability, mean = -math.expm1(-beta), weights @ bonds
        return mean / probability, (weights @ (bonds - mean) ** 2 - (1 - probability) * mean) / probability**2

    errors = np.zeros(betas.size)
    for at, beta in enumerate(betas):
        (mean, variance), (other_mean, other_variance) = moments(one, beta), moments(other, beta)
        # A standard deviation under one edge would inflate the error, so it counts as one.
        errors[at] = abs(mean - other_mean) / 2 / math.sqrt(max((variance + other_variance) / 2, 1.0))
    return errors
