"""The two-class normalising constant of a planar graph, from determinants (Kac and Ward, 1952).

In the terms of `partition`, R(t) = (n - m) log 2 + log det(I - t K) / 2. K has a row and a column for each
directed edge, and exp(i * turn / 2) wherever one edge can follow another in a drawing without crossings.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import AAA, CubicSpline
from scipy.sparse.linalg import splu

from ...graphs.nug import NUG
from .partition import adaptive_spline

_TOLERANCE = 1e-6
_CHECKS = 3
_MOST_RATIONAL_VALUES = 120


class KacWardTable(NamedTuple):
    """`error` is the most by which the spline missed log Z in its last checks."""

    remainder: CubicSpline
    error: float
    n_determinants: int


@lru_cache(maxsize=16)
def planar_drawing(nug: NUG) -> NDArray[np.float64] | None:
    """Place the units so that straight edges do not cross, or return None if that cannot be done."""
    # Imported late, since fits of the other models load this module too.
    import networkx as nx

    if nug.n_edges > 3 * nug.n_units:
        return None
    is_planar, embedding = nx.check_planarity(nx.Graph(nug.pairs.tolist()))
    if not is_planar:
        return None
    points = np.zeros((nug.n_units, 2))
    for unit, point in nx.combinatorial_embedding_to_pos(embedding).items():
        points[unit] = point
    return points


class Determinants:
    """R(t), by sparse LU of a real matrix with four entries a row.

    Scaling each directed edge by exp(i * angle / 2) leaves K with entries of 1 and -1. The rows of two edges
    that arrive side by side at a unit then cancel, up to sign, in all but four columns. Replacing each row by
    that difference doubles the determinant once for each unit that has an edge.
    """

    def __init__(self, nug: NUG, points: NDArray[np.float64]) -> None:
        size = 2 * nug.n_edges
        source, target = np.concatenate([nug.pairs, nug.pairs[:, ::-1]]).T
        run, rise = (points[target] - points[source]).T
        angle = np.arctan2(rise, run)
        upward = np.where(angle > 0, 1.0, -1.0)

        # Each row is a corner: an edge that leaves a unit, and the next one anticlockwise.
        rows, linked = np.arange(size), nug.degrees > 0
        last = nug.starts[1:][linked] - 1
        following, wrap = rows + 1, np.ones(size)
        following[last], wrap[last] = nug.starts[:-1][linked], -1.0
        this = np.lexsort((angle, source))
        after = this[following]
        rows, leaving = np.tile(rows, 2), np.concatenate([this, after])
        arriving = (leaving + nug.n_edges) % max(size, 1)

        signs = np.concatenate([upward[this], -wrap * upward[after]])
        self._fixed = sparse.csc_array((signs, (rows, arriving)), shape=(size, size))
        self._scaled = sparse.csc_array((np.append(np.ones(size), wrap), (rows, leaving)), shape=(size, size))
        self._constant = (nug.n_units - nug.n_edges - linked.sum() / 2) * math.log(2.0)
        if size:
            # The pattern is the same for every t, so one ordering against fill serves them all.
            order = np.argsort(splu(self._fixed + 0.5 * self._scaled).perm_c)
            self._fixed, self._scaled = self._fixed[:, order], self._scaled[:, order]

    def remainder(self, t: float) -> float:
        if not self._fixed.nnz:
            return float(self._constant)
        factors = splu(self._fixed + t * self._scaled, permc_spec="NATURAL", relax=1, panel_size=4)
        return float(self._constant + math.fsum(np.log(np.abs(factors.U.diagonal()))) / 2)


@lru_cache(maxsize=16)
def kac_ward_table(nug: NUG) -> KacWardTable:
    points = planar_drawing(nug)
    assert points is not None, "the caller checks that the graph is planar"
    remainder = cache(Determinants(nug, points).remainder)
    # Rounding in a determinant grows with the graph.
    tolerance = _TOLERANCE * max(1.0, nug.n_edges / 10_000)
    spline, error = _rational_spline(remainder, tolerance, nug.n_edges) or adaptive_spline(
        remainder, tolerance
    )
    return KacWardTable(spline, error, remainder.cache_info().currsize)


def _rational_spline(
    remainder: Callable[[float], float], tolerance: float, n_edges: int
) -> tuple[CubicSpline, float] | None:
    """Take each new value where the last two fits differ most, until the fit predicts new values.

    Rational fits need few values, because their poles can stand in for the roots of Z that crowd the critical
    point. They can break down, as on a long ring of units, and then None is returned.
    """
    knots = np.sin(np.linspace(0.0, np.pi / 2, 4096 + 32 * math.isqrt(n_edges)))
    probes = (knots[:-1] + knots[1:]) / 2
    nodes = ((1.0 - np.cos(np.linspace(0.0, np.pi, 9))) / 2).tolist()
    before, errors = np.zeros(probes.size), []
    for _ in range(_MOST_RATIONAL_VALUES):
        values = np.array([remainder(t) for t in nodes])
        try:
            with warnings.catch_warnings():
                # Its doubts about one fit do not matter: every fit is checked against new determinants.
                warnings.simplefilter("ignore", RuntimeWarning)
                fit = AAA(
                    nodes, values, rtol=tolerance / 100 / max(np.abs(values).max(), 1.0), clean_up=False
                )
                spline = CubicSpline(knots, fit(knots))
        except ValueError:
            return None
        fitted = spline(probes)
        change, before = np.abs(fitted - before), fitted
        gap = np.abs(probes[:, None] - nodes).min(axis=1)
        # Once the fit has settled, look where it has least support.
        t = probes[(gap if change.max() < tolerance / 10 else change * (gap > 0)).argmax()]
        nodes.append(t)
        errors.append(max(np.abs(spline(nodes) - [*values, remainder(t)]).max(), change.max()))
        if len(errors) >= _CHECKS and max(errors[-_CHECKS:]) < tolerance:
            return spline, float(max(errors[-_CHECKS:]))
    return None
