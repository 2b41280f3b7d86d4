"""Polygons as flat arrays, which matplotlib and the report's canvas both draw from."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.path import Path
from numpy.typing import NDArray

_BATCH = 10_000


class Rings(NamedTuple):
    """Closed rings, with holes wound against their shells.

    Ring r is `xy[ring_starts[r]:ring_starts[r + 1]]`; unit i has rings `unit_starts[i]` up to
    `unit_starts[i + 1]`.
    """

    xy: NDArray[np.float64]
    ring_starts: NDArray[np.int64]
    unit_starts: NDArray[np.int64]


def batches_of_rings(shapes: NDArray[np.object_], cell: float | None = None) -> Iterator[Rings]:
    """Yield the rings of a few thousand units at a time, so that no full copy of the shapes is held."""
    for start in range(0, len(shapes), _BATCH):
        oriented = shapely.orient_polygons(shapes[start : start + _BATCH])
        _, xy, offsets = shapely.to_ragged_array(oriented, include_z=False, include_m=False)
        unit_starts = offsets[1] if len(offsets) == 2 else offsets[1][offsets[2]]
        yield Rings(*simplified(xy, offsets[0].astype(np.int64), cell), unit_starts.astype(np.int64))


def simplified(
    xy: NDArray[np.float64], starts: NDArray[np.int64], cell: float | None
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Reduce each run of vertices inside one square of side `cell` to its first. Lines keep their ends."""
    if cell is None or not len(xy):
        return xy, starts
    keep = np.zeros(len(xy), bool)
    for column in xy.T:
        square = np.round(column / cell)
        keep[1:] |= square[1:] != square[:-1]
    keep[starts[:-1]] = keep[starts[1:] - 1] = True
    return xy[keep], np.append(0, np.cumsum(keep))[starts]


def unit_paths(shapes: NDArray[np.object_], cell: float | None = None) -> list[Path]:
    """Return one path for each unit, with all its parts and holes."""
    paths = []
    for xy, ring_starts, unit_starts in batches_of_rings(shapes, cell):
        codes = np.full(len(xy), Path.LINETO)
        codes[ring_starts[:-1]] = Path.MOVETO
        codes[ring_starts[1:] - 1] = Path.CLOSEPOLY
        paths += [Path(xy[a:b], codes[a:b]) for a, b in pairwise(ring_starts[unit_starts].tolist())]
    return paths
