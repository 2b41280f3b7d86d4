"""The one thing that a family hands to a model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._jit import fused, vectorised


class Likelihood(NamedTuple):
    """The likelihood of each unit's ratings in each class, divided by that of the unit's best class.

    Unit i in class c has `scaled[c, row[i]]`; units with the same ratings share a row. `scaled` underflows to
    0 where there are many ratings, so `log` holds its logarithm, for use when beta is large enough to
    outweigh them. `log` is -inf only for a class that the data rule out.
    """

    row: NDArray[np.uint32]
    scaled: NDArray[np.float64]
    log: NDArray[np.float64]


#: The log of a factor that can multiply `scaled` while its underflowed entries stay negligible.
SAFE_RANGE = 600.0

_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TAYLOR = tuple(1.0 / math.factorial(power) for power in range(12, -1, -1))


def new_likelihood(row: NDArray[np.uint32], classes: int) -> Likelihood:
    shape = (classes, int(row.max()) + 1)
    return Likelihood(row, np.ones(shape), np.zeros(shape))


@vectorised
def rescale(likelihood: Likelihood) -> None:
    """Given any log likelihoods in `log`, shift each row's best to 0 and fill `scaled`."""
    log, scaled = likelihood.log, likelihood.scaled
    classes, rows = log.shape
    best = scaled[0]
    for r in range(rows):
        best[r] = log[0, r]
    for c in range(1, classes):
        for r in range(rows):
            best[r] = max(best[r], log[c, r])
    for c in range(classes):
        for r in range(rows):
            log[c, r] -= best[r]
    exp_of_negatives(log, scaled)


@fused
def exp_of_negatives(values: NDArray[np.float64], out: NDArray[np.float64]) -> None:
    """Take exp of a table of values at or below 0, to within 2 ulp; below -700 the result is 0.

    The C library's exp takes one value at a time, and would cost more than an aMRF sweep. This runs in SIMD.
    """
    for c in range(values.shape[0]):
        for r in range(values.shape[1]):
            x = max(values[c, r], -700.0)
            twos = np.floor(x * 1.4426950408889634 + 0.5)
            rest = x - twos * _LOG2_HIGH - twos * _LOG2_LOW
            series = 0.0
            for coefficient in _TAYLOR:
                series = series * rest + coefficient
            power = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
            out[c, r] = series * power if x > -700.0 else 0.0
