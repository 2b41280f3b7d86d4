"""The lines that stand for edges: links from unit to unit, and the borders that units share."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ...loading.polygons.borders import pair_keys
from ...loading.polygons.plane import Floats, Shapes
from ...loading.polygons.sides import side_keys, sides_of
from .polygon_paths import simplified

Indices = NDArray[np.int64]

# A link is cut short at a unit that is this many times as wide as the one at its other end.
_MUCH_WIDER = 3
_LINES_PER_POLYLINE = 2_000


class Lines(NamedTuple):
    """Line i has the next `sizes[i]` rows of `xy`, and stands for `edge[i]`, which can have several."""

    xy: Floats
    sizes: Indices
    edge: Indices

    @classmethod
    def straight(cls, ends: Floats) -> "Lines":
        """One line for each of (edges, 2 ends, 2)."""
        return cls(ends.reshape(-1, 2), np.full(len(ends), 2), np.arange(len(ends)))

    @classmethod
    def of(cls, shapes: Shapes, edge: Indices) -> "Lines":
        parts, whole = shapely.get_parts(shapes, return_index=True)
        real = (sizes := shapely.get_num_points(parts)) > 1
        return cls(shapely.get_coordinates(parts[real]), sizes[real].astype(np.int64), edge[whole[real]])

    @classmethod
    def joined(cls, parts: list["Lines"]) -> "Lines":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def simplified(self, cell: float | None) -> "Lines":
        xy, starts = simplified(self.xy, np.append(0, np.cumsum(self.sizes)), cell)
        return Lines(xy, np.diff(starts), self.edge)

    def shapes(self) -> Shapes:
        return shapely.linestrings(self.xy, indices=np.repeat(np.arange(len(self.edge)), self.sizes))

    def take(self, wanted: NDArray[np.bool_]) -> "Lines":
        return Lines(self.xy[np.repeat(wanted, self.sizes)], self.sizes[wanted], self.edge[wanted])

    def polylines(self, each: int = _LINES_PER_POLYLINE) -> list[Floats]:
        """Join `each` lines at a time, with NaN between them: an object for every line can be too costly."""
        ends = np.cumsum(self.sizes)
        broken = np.insert(self.xy, ends, np.nan, axis=0)
        cuts = (ends + np.arange(1, len(ends) + 1))[each - 1 : -1 : each]
        return [part[:-1] for part in np.split(broken, cuts) if len(part)]


def links(shapes: Shapes, points: Floats, pairs: Indices, is_water: NDArray[np.bool_]) -> Lines:
    """Join the units' points. A line ends just inside water or a much larger unit, to avoid a star there."""
    ends, bounds = points[pairs], shapely.bounds(shapes)
    widths = np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T)
    typical = np.median(widths)
    large = is_water[pairs] | (widths[pairs] > _MUCH_WIDER * np.maximum(widths, typical)[pairs[:, ::-1]])
    edge, end = np.nonzero(large & ~large[:, ::-1])
    start = ends[edge, 1 - end]
    nearest = shapely.shortest_line(shapely.points(start), shapes[pairs[edge, end]])
    step = shapely.get_coordinates(nearest)[1::2] - start
    past = typical / np.maximum(5 * shapely.length(nearest), typical)
    ends[edge, end] = start + step * (1 + past[:, None])
    return Lines.straight(ends)


def shared_borders(shapes: Shapes, pairs: Indices, reach: float) -> Lines:
    """Trace each pair's border, across gaps up to `reach`. A pair with none gets the shortest line between
    its units, which at a corner is a dot.
    """
    if not len(pairs):
        return Lines.straight(np.empty((0, 2, 2)))
    found, loose = _exact_borders(shapes, pairs)

    # Where two units do not draw a border through the same vertices, take what of one lies along the other.
    open_sides = np.full(len(shapes), None)
    if len(loose.edge):
        shapely.multilinestrings(loose.shapes(), indices=loose.edge, out=open_sides)
    unsure = np.flatnonzero(~shapely.is_missing(open_sides)[pairs].any(axis=1))
    seconds, second = np.unique(pairs[unsure, 1], return_inverse=True)
    strips = shapely.buffer(open_sides[seconds], reach, quad_segs=1)[second]
    along = shapely.line_merge(shapely.intersection(open_sides[pairs[unsure, 0]], strips))
    stretches = Lines.of(along, unsure)
    # Where a border meets the coast, a stub of the coast lies in the strip too.
    found.append(stretches.take(shapely.length(stretches.shapes()) > 3 * reach))

    rest = np.setdiff1d(np.arange(len(pairs)), np.concatenate([lines.edge for lines in found]))
    found.append(Lines.of(shapely.shortest_line(*shapes[pairs[rest].T]), rest))
    return Lines.joined(found)


def _exact_borders(shapes: Shapes, pairs: Indices) -> tuple[list[Lines], Lines]:
    """Return the borders that both units draw alike; and the other stretches, each standing for its unit."""
    others, keys = _other_units(shapes), pair_keys(pairs, len(shapes))
    order, found, loose = np.argsort(keys), [], []
    keys = keys[order]
    # Coordinates are read again, not kept, because those of a detailed map would take gigabytes.
    for unit, ends in sides_of(shapes):
        other, others = others[: len(unit)], others[len(unit) :]
        wanted = unit.astype(np.int64) * len(shapes) + other
        at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        exact = (other > unit) & (keys[at] == wanted)
        found.append(_merge_sides(ends[exact], order[at[exact]]))
        loose.append(_merge_sides(ends[other < 0], unit[other < 0].astype(np.int64)))
    return found, Lines.joined(loose)


def _other_units(shapes: Shapes) -> NDArray[np.int32]:
    """For each side, the one other unit that has it too, or -1."""
    batches = ((sides.unit, side_keys(sides.ends)) for sides in sides_of(shapes))
    unit, key = map(np.concatenate, zip(*batches, strict=True))
    order = np.argsort(key)
    key.sort()
    same = np.r_[False, key[1:] == key[:-1], False]
    del key
    twice, others = same[1:-1] & ~same[:-2] & ~same[2:], np.full(len(unit), -1, np.int32)
    first, second = order[:-1][twice], order[1:][twice]
    others[first], others[second] = unit[second], unit[first]
    return others


def _merge_sides(ends: Floats, edge: Indices) -> Lines:
    """Join each run of sides that follow one another along one edge."""
    last = np.ones(len(edge), bool)
    last[:-1] = (edge[1:] != edge[:-1]) | (ends[1:, 0] != ends[:-1, 1]).any(axis=1)
    xy = ends[np.column_stack([np.ones_like(last), last])]
    return Lines(xy, np.diff(np.flatnonzero(last), prepend=-1) + 1, edge[last])
