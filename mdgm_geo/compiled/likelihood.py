"""The one thing that a family hands to a model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .elementary import exp
from .jit import kernel, separate
from .lanes import Rows, new_rows


class Likelihood(NamedTuple):
    """The likelihood of each unit's ratings in each class, divided by that of the unit's best class.

    Unit i in class c has `scaled[c, row[i]]`; units with the same ratings share a row. `scaled` underflows to
    0 where there are many ratings, so `log` holds its logarithm, for use when beta is large enough to
    outweigh them. `log` is -inf only for a class that the data rule out.
    """

    row: NDArray[np.uint32]
    scaled: NDArray[np.float64]
    log: NDArray[np.float64]


class UnitLikelihood(NamedTuple):
    """A `Likelihood` with a row for every unit, whose numbers can also be read as `Lanes` by unit."""

    row: NDArray[np.uint32]
    scaled: NDArray[np.float64]
    log: NDArray[np.float64]
    scaled_rows: Rows
    log_rows: Rows


#: The log of a factor that can multiply `scaled` while its underflowed entries stay negligible.
SAFE_RANGE = 600.0


def new_likelihood(row: NDArray[np.uint32], classes: int) -> Likelihood:
    shape = (classes, int(row.max()) + 1)
    return Likelihood(row, np.ones(shape), np.zeros(shape))


def new_unit_likelihood(n_units: int, classes: int) -> UnitLikelihood:
    # `scaled` and `log` span the padding and a spare unit, so that numba sees one layout whatever the sizes.
    scaled, log = new_rows(n_units + 1, classes), new_rows(n_units + 1, classes)
    return UnitLikelihood(np.arange(n_units, dtype=np.uint32), scaled["lanes"].T, log["lanes"].T, scaled, log)


@separate
@kernel
def rescale(likelihood: Likelihood) -> None:
    """Given any log likelihoods in `log`, shift each row's best to 0 and fill `scaled`."""
    log, scaled = likelihood.log, likelihood.scaled
    classes, rows = log.shape
    if classes == 2:
        # One exp serves both classes.
        for r in range(rows):
            lead = log[1, r] - log[0, r]
            lesser = exp(-abs(lead))
            log[0, r], log[1, r] = min(-lead, 0.0), min(lead, 0.0)
            scaled[0, r], scaled[1, r] = (lesser, 1.0) if lead > 0.0 else (1.0, lesser)
        return
    best = scaled[0]
    for r in range(rows):
        best[r] = log[0, r]
    for c in range(1, classes):
        for r in range(rows):
            best[r] = max(best[r], log[c, r])
    for c in range(classes):
        for r in range(rows):
            log[c, r] -= best[r]
    for c in range(classes):
        for r in range(rows):
            scaled[c, r] = exp(log[c, r])
