"""The groupings whose groups are areas, such as tracts. `sampling/joint/areas.py` moves them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled.references import by_reference
from ...graphs.nug import frozen
from .design import Floats
from .terms import Terms

#: The rows of the scratch space. Each has an entry for every area, and then one for their sd.
POSITION, GRADIENT, CURVATURE, OLD_EFFECTS, OLD_MOMENTUM = range(_ROWS := 5)


@by_reference
class Areas(NamedTuple):
    """Each of these `groupings` has a step size, which warm-up tunes, and a row of `momentum`."""

    groupings: NDArray[np.int64]
    step_sizes: Floats
    momentum: Floats
    scratch: Floats


def new_areas(terms: Terms, sizes: NDArray[np.int64], graded: bool) -> Areas:
    """A grouping is of areas if each unit's ratings are all in one group. Only grades can be summed out."""
    firsts = terms.starts[terms.unit]
    groupings = np.flatnonzero([graded and (member == member[firsts]).all() for member in terms.member])
    width = int((sizes[groupings] + 1).max(initial=0))
    return Areas(
        frozen(groupings.astype(np.int64)),
        np.full(len(groupings), 0.1),
        np.zeros((len(groupings), width)),
        np.zeros((_ROWS, width)),
    )
