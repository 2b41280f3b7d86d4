"""Splitting the units into sets that hold no two neighbours."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .nug import NUG, frozen, group_bounds


@lru_cache(maxsize=2)
def colour_classes(nug: NUG) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Colour greedily. Return the units sorted by colour, and where each colour starts, with the end."""
    starts, colours = nug.starts.tolist(), [-1] * nug.n_units
    for unit in range(nug.n_units):
        taken = {colours[other] for other in nug.neighbours[starts[unit] : starts[unit + 1]].tolist()}
        colours[unit] = next(colour for colour in range(len(taken) + 1) if colour not in taken)
    return frozen(np.argsort(colours, kind="stable").astype(np.uint32)), group_bounds(colours)
