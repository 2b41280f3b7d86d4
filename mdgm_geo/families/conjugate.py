"""The conjugate draws that the plain families share.

The Bernoulli, ordinal and Poisson log likelihoods are linear in each unit's counts, so a class's parameters
need only its totals.

Parameters and field, drawn in turn, hold each other back, and the chain diffuses. So a draw may be
overrelaxed (Adler, 1981): it moves to the far side of its conditional distribution, which it leaves as it is.
The chain then keeps its direction for longer, and crosses the posterior in fewer steps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.jit import kernel, vectorised
from ..compiled.random import Stream, log_gamma, opposite_normal, uniform
from ..graphs.nug import frozen
from .base import Floats


class Counts(NamedTuple):
    """Sufficient statistics by unit and by row of the likelihood table, and summed overall and by class."""

    by_unit: Floats
    by_row: Floats
    overall: Floats
    totals: Floats


def new_counts(by_unit: Floats, by_row: Floats, classes: int) -> Counts:
    return Counts(by_unit, by_row, frozen(by_unit.sum(axis=1)), np.zeros((len(by_unit), classes)))


@vectorised
def total_by_class(counts: Counts, field: NDArray[np.uint8]) -> None:
    by_unit, totals = counts.by_unit, counts.totals
    for s in range(totals.shape[0]):
        rest = counts.overall[s]
        for c in range(1, totals.shape[1]):
            total, label = 0.0, np.uint8(c)
            for i in range(field.size):
                total += by_unit[s, i] * (field[i] == label)
            totals[s, c] = total
            rest -= total
        totals[s, 0] = rest


@vectorised
def fill_linear(counts: Counts, coefficients: Floats, log: Floats) -> None:
    """Set `log[c, r]` to the sum over statistics s of `coefficients[s, c] * by_row[s, r]`."""
    by_row = counts.by_row
    for c in range(log.shape[0]):
        first = coefficients[0, c]
        for r in range(log.shape[1]):
            log[c, r] = first * by_row[0, r]
        for s in range(1, by_row.shape[0]):
            coefficient = coefficients[s, c]
            for r in range(log.shape[1]):
                log[c, r] += coefficient * by_row[s, r]


@kernel
def draw_log_dirichlet(counts: Counts, prior: Floats, stream: Stream, overrelax: bool, out: Floats) -> None:
    """Draw each class's log probabilities, a column of `out`, given its totals."""
    levels, classes = counts.totals.shape
    for c in range(classes):
        # A Dirichlet is independent Gammas over their sum, and the sum is independent of it.
        shapes = 0.0
        for s in range(levels):
            shapes += prior[s] + counts.totals[s, c]
        largest, log_sum = -math.inf, log_gamma(stream, shapes) if overrelax else 0.0
        for s in range(levels):
            out[s, c] = next_log_gamma(stream, prior[s] + counts.totals[s, c], out[s, c] + log_sum, overrelax)
            largest = max(largest, out[s, c])
        total = 0.0
        for s in range(levels):
            total += math.exp(out[s, c] - largest)
        log_total = largest + math.log(total)
        for s in range(levels):
            out[s, c] -= log_total


@kernel
def next_log_gamma(stream: Stream, shape: float, log_present: float, overrelax: bool) -> float:
    """Move the log of a Gamma(shape, 1) variable; with a small shape or no `overrelax`, draw it afresh.

    The cube root is nearly normal, so its move passes the Metropolis test nearly always.
    """
    if not overrelax or shape < 10.0:
        return log_gamma(stream, shape)
    centre = shape - 1.0 / 3.0
    log_centre, scale = math.log(centre), 3.0 * math.sqrt(centre)
    log_cube = log_present - log_centre
    root = math.exp(log_cube / 3.0)
    x = (root - 1.0) * scale
    y = opposite_normal(stream, x)
    new_root = 1.0 + y / scale
    if new_root <= 0.0:
        return log_present
    new_log_cube = 3.0 * math.log(new_root)
    log_ratio = (y * y - x * x) / 2.0 + centre * ((new_log_cube - new_root**3) - (log_cube - root**3))
    u = uniform(stream)
    return log_centre + new_log_cube if u < 1.0 + log_ratio or u < math.exp(log_ratio) else log_present
