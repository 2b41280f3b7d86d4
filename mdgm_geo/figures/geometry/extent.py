"""Which part of the plane a map shows, and what that leaves out."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from ...data.areal import NEARLY_ALL_WATER
from ...errors import InputError, counted, examples
from ..options import Box, Extent, as_floats

_MARGIN = 0.02
# A group of units is far off if it is at most this share of them, lies beyond an empty strip, and would
# lengthen the frame by more than _STRETCH of the rest.
_FAR_SHARE = 0.1
_STRETCH = 0.4
# A unit is outsized if it is in the largest hundredth and this many times as wide as the median unit.
_OUTSIZED = 8


@dataclass(frozen=True, eq=False)
class MapFrame:
    """The rectangle that a map shows, in the data's coordinates.

    Attributes:
        aspect: the ground length of a step in y over that of a step in x.
        shown: the positions of the units that reach into it.
        note: a sentence on the units outside it or cut by it; empty if there are none.
        cuts_units: whether it cuts through any unit.
    """

    box: Box
    aspect: float
    shown: NDArray[np.intp]
    note: str
    cuts_units: bool

    @property
    def height_over_width(self) -> float:
        """The frame's proportions on the page."""
        xmin, ymin, xmax, ymax = self.box
        return self.aspect * (ymax - ymin) / (xmax - xmin)


def choose_frame(
    geometry: gpd.GeoSeries, extent: Extent = None, water: ArrayLike = 0.0, noun: str = "unit"
) -> MapFrame:
    """Frame the main body of the units (None), all of them ("all"), or the box given.

    `water` is each unit's share of it. A unit that is nearly all water, or is outsized and mostly water, is
    no part of the main body. The note calls each shape a `noun`, and names them by their index.
    """
    shapes = geometry.to_numpy()
    bounds = shapely.bounds(shapes)
    widths, water = box_widths(bounds), np.broadcast_to(np.asarray(water), len(shapes))
    land = water < NEARLY_ALL_WATER
    body = land & ((water < 0.5) | (widths <= _OUTSIZED * np.median(widths)))
    if extent is None:
        box = _padded(_total_bounds(_without_outsized(_without_distant(bounds[body | ~body.any()]))))
    elif isinstance(extent, str) and extent == "all":
        box = _padded(_total_bounds(bounds))
    else:
        box = checked_box(extent)

    whole = (bounds[:, :2] >= box[:2]).all(axis=1) & (bounds[:, 2:] <= box[2:]).all(axis=1)
    shown = whole.copy()
    shown[~whole] = shapely.intersects(shapes[~whole], shapely.box(*box))
    if not shown.any():
        span = ", ".join(f"{edge:.8g}" for edge in _total_bounds(bounds))
        raise InputError(
            f"No unit lies inside extent={box}. Give (xmin, ymin, xmax, ymax) in the units' own "
            f"coordinates, which span ({span})."
        )

    outside, cut = geometry.index[~shown], int((shown & ~whole & land).sum())
    remarks = []
    if len(outside):
        remarks.append(f"Outside the frame: {counted(len(outside), noun)} ({examples(outside, 2)}).")
    if cut:
        remarks.append(f"Cut by the frame: {counted(cut, noun)}.")
    in_degrees = geometry.crs is not None and geometry.crs.is_geographic
    latitude = np.clip((box[1] + box[3]) / 2, -85, 85) if in_degrees else 0.0
    aspect = 1 / float(np.cos(np.radians(latitude)))
    return MapFrame(box, aspect, np.flatnonzero(shown), " ".join(remarks), bool((shown & ~whole).any()))


def checked_box(extent: object) -> Box:
    edges = as_floats(extent)
    if edges.shape != (4,) or not np.isfinite(edges).all() or (edges[:2] >= edges[2:]).any():
        raise InputError(
            f'extent={extent!r} is not a frame. Give None for the main body, "all", or '
            "(xmin, ymin, xmax, ymax) with each minimum below its maximum."
        )
    return tuple(edges.tolist())


def box_widths(bounds: NDArray[np.float64]) -> NDArray[np.float64]:
    """The longer side of each bounding box."""
    return (bounds[:, 2:] - bounds[:, :2]).max(axis=1)


def _total_bounds(bounds: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.concatenate([bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)])


def _padded(box: NDArray[np.float64]) -> Box:
    margin = _MARGIN * (box[2:] - box[:2]).max()
    return tuple((box + margin * np.array([-1, -1, 1, 1])).tolist())


def _without_distant(bounds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Peel distant groups of units off each side in turn, until none is left."""
    fewest = len(bounds) - max(int(_FAR_SHARE * len(bounds)), len(bounds) > 3)
    while True:
        before = len(bounds)
        for axis in (0, 1):
            bounds = bounds[_before_gap(bounds[:, axis], bounds[:, axis + 2], fewest)]
            bounds = bounds[_before_gap(-bounds[:, axis + 2], -bounds[:, axis], fewest)]
        if len(bounds) == before:
            return bounds


def _before_gap(starts: NDArray[np.float64], ends: NDArray[np.float64], fewest: int) -> NDArray[np.intp]:
    """Return the intervals before the last gap that is worth cutting at, or else all of them."""
    order = np.argsort(starts)
    reach = np.maximum.accumulate(ends[order])
    kept = reach[:-1] - starts[order[0]]
    gap = starts[order[1:]] - reach[:-1]
    worth = (gap > 2 * _MARGIN * kept) & (reach[-1] - reach[:-1] > _STRETCH * kept)
    cuts = np.flatnonzero(worth) + 1
    cuts = cuts[cuts >= fewest]
    return order[: cuts[-1]] if len(cuts) else order


def _without_outsized(bounds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Let a few huge units at the rim, such as open water, run off the page if they would fill it."""
    widths = box_widths(bounds)
    outsized = widths > max(_OUTSIZED * np.median(widths), np.quantile(widths, 0.99))
    rest, everything = _total_bounds(bounds[~outsized]), _total_bounds(bounds)
    size = rest[2:] - rest[:2]
    if size.prod() > 0.5 * (everything[2:] - everything[:2]).prod():
        return bounds
    overhang = np.maximum(rest[:2] - bounds[:, :2], bounds[:, 2:] - rest[2:])
    return bounds[(overhang < 0.15 * size).all(axis=1)]
