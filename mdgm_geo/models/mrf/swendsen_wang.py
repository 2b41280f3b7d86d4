"""Bonds between matching neighbours, and the clusters that they join (Swendsen and Wang, 1987)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.jit import kernel
from ...compiled.random import STRIDE, Stream, below, scramble, to_uniform
from ...graphs.nug import NUG
from ..base import Field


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
