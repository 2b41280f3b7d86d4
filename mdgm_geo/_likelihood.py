"""The one thing that a family hands to a model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Likelihood(NamedTuple):
    """The likelihood of each unit's ratings in each class, divided by that of the unit's best class.

    Unit i in class c has `scaled[c, row[i]]`; units with the same ratings share a row. `scaled` underflows to
    0 where there are many ratings, so `log` holds its logarithm, for use when beta is large enough to
    outweigh them. `log` is -inf only for a class that the data rule out.
    """

    row: NDArray[np.uint32]
    scaled: NDArray[np.float64]
    log: NDArray[np.float64]
