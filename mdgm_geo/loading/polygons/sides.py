"""The straight sides of polygons: which are drawn twice, and which of the rest run along each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from .plane import EARTH_RADIUS, Floats, Plane, Shapes, batches

Indices = NDArray[np.intp]

# A line that is straight in one usual projection curves by less than this in another, up to latitude 70.
_CURVATURE = 4 / EARTH_RADIUS
_PARALLEL = np.cos(np.radians(30))
_BOXES_AT_ONCE = 20_000
_PAIRS_AT_ONCE = 100_000


class Sides(NamedTuple):
    """Sides, each with its unit on its left: `unit` is (n,), and `ends` is (n, 2 ends, 2)."""

    unit: NDArray[np.int32]
    ends: Floats


class Facing(NamedTuple):
    """How pairs of sides lie, in metres.

    Attributes:
        run: the length over which they are alongside each other; 0 unless they face each other.
        narrowest, widest: the gap or overlap at the two ends of that run.
        distance: from the nearest end of one to the other.
    """

    run: Floats
    narrowest: Floats
    widest: Floats
    distance: Floats

    def within(self, tolerance: float) -> Floats:
        """Return the length that is within tolerance, or 0 where less than half is: that is a wedge."""
        spread = self.widest - self.narrowest
        share = np.divide(tolerance - self.narrowest, spread, out=np.zeros(len(spread)), where=spread > 0)
        return self.run * np.where(self.widest <= tolerance, 1.0, share * (share >= 0.5))


def match_sides(plane: Plane) -> tuple[NDArray[np.int32], Floats, Sides]:
    """Find the sides that two units draw between the same two vertices. On a clean map nearly all are.

    Returns the two units of each such side, its length, and the sides that have no match.
    """
    parts = [
        (sides.unit, side_keys(sides.ends), plane.lengths(sides.ends)) for sides in sides_of(plane.shapes)
    ]
    unit, key, length = (np.concatenate(column) for column in zip(*parts, strict=True))
    del parts
    order = np.argsort(key)
    key = key[order]
    matched = np.zeros(len(key), bool)
    pairs, lengths = [np.empty((0, 2), np.int32)], [np.empty(0)]
    # Where units lie on top of each other, a side is drawn more than twice.
    step = 1
    while len(equal := np.flatnonzero(key[step:] == key[:-step])):
        first, second = order[equal], order[equal + step]
        matched[first] = matched[second] = True
        pairs.append(np.column_stack([unit[first], unit[second]]))
        lengths.append(length[first])
        step += 1
    del key, order, length

    # Coordinates are read again, not kept, because those of a detailed map would double its memory.
    is_unmatched = ~matched
    has_unmatched = np.bincount(unit[is_unmatched], minlength=len(plane.shapes)) > 0
    wanted = is_unmatched[has_unmatched[unit]]
    ends, start = [], 0
    for sides in sides_of(plane.shapes[has_unmatched]):
        ends.append(sides.ends[wanted[start : start + len(sides.unit)]])
        start += len(sides.unit)
    return np.concatenate(pairs), np.concatenate(lengths), Sides(unit[is_unmatched], np.concatenate(ends))


def facing_sides(
    plane: Plane, sides: Sides, max_gap: float, *, bend: bool
) -> Iterator[tuple[NDArray[np.int32], Facing]]:
    """Yield, in batches, the units of each two sides that may be within `max_gap`, and how the sides lie.

    With `bend`, offsets are net of what reprojection can do to a long side between its vertices.
    """
    curvature = _CURVATURE if bend and plane.on_earth else 0.0
    length = plane.lengths(sides.ends)
    margin = max_gap / 2 + _sagitta(length / 2, length, curvature)
    padding = margin[:, None] / plane.scale(abs(sides.ends[:, :, 1]).max(axis=1))
    boxes = np.hstack([sides.ends.min(axis=1) - padding, sides.ends.max(axis=1) + padding])
    del margin, padding
    for found in _overlapping(boxes, np.arange(len(boxes)), np.full(2, -np.inf), np.full(2, np.inf)):
        found = found[sides.unit[found[:, 0]] != sides.unit[found[:, 1]]]
        for start in range(0, len(found), _PAIRS_AT_ONCE):
            i, j = found[start : start + _PAIRS_AT_ONCE].T
            long, short = np.where(length[i] >= length[j], [i, j], [j, i])
            units = np.column_stack([sides.unit[long], sides.unit[short]])
            yield units, _compare(plane, sides.ends[long], sides.ends[short], curvature)


def sides_of(shapes: Shapes) -> Iterator[Sides]:
    """Yield the sides of some units at a time, in order round each ring."""
    for run in batches(shapes):
        parts, unit_of_part = shapely.get_parts(shapely.orient_polygons(shapes[run]), return_index=True)
        rings, part_of_ring = shapely.get_rings(parts, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        start = np.flatnonzero(
            (ring[1:] == ring[:-1]) & ((xy[1:, 0] != xy[:-1, 0]) | (xy[1:, 1] != xy[:-1, 1]))
        )
        unit = run.start + unit_of_part[part_of_ring[ring[start]]]
        yield Sides(unit.astype(np.int32), np.stack([xy[start], xy[start + 1]], axis=1))


def side_keys(ends: Floats) -> NDArray[np.uint64]:
    """Return 64 bits for each side, the same in both directions."""
    x, y = (ends + 0.0).view(np.uint64).reshape(-1, 2).T  # adding 0.0 turns -0.0 into 0.0
    vertex = pd.util.hash_array(pd.util.hash_array(x + np.uint64(1)) ^ y)
    return vertex[0::2] + vertex[1::2]


def _overlapping(boxes: Floats, members: Indices, low: Floats, high: Floats) -> Iterator[Indices]:
    """Yield each pair of boxes whose overlap starts in the tile from `low` to `high`.

    Tiles are halved until they hold few boxes, as one tree of millions would take gigabytes.
    """
    if len(members) > _BOXES_AT_ONCE:
        axis = int(np.argmax([np.ptp(boxes[members, 0]), np.ptp(boxes[members, 1])]))
        cut = np.median(boxes[members, axis])
        below, above = members[boxes[members, axis] < cut], members[boxes[members, axis + 2] >= cut]
        if max(len(below), len(above)) < 0.9 * len(members):
            on_axis = np.arange(2) == axis
            yield from _overlapping(boxes, below, low, np.where(on_axis, np.minimum(cut, high), high))
            yield from _overlapping(boxes, above, np.where(on_axis, np.maximum(cut, low), low), high)
            return
    diagonals = shapely.linestrings(boxes[members].reshape(-1, 2, 2))
    tree = shapely.STRtree(diagonals)
    for start in range(0, len(members), _BOXES_AT_ONCE // 4):
        i, j = tree.query(diagonals[start : start + _BOXES_AT_ONCE // 4])
        pairs = members[np.column_stack([i + start, j])[i + start < j]]
        corner = np.maximum(boxes[pairs[:, 0], :2], boxes[pairs[:, 1], :2])
        yield pairs[((corner >= low) & (corner < high)).all(axis=1)]


def _sagitta(position: Floats, length: Floats, curvature: float) -> Floats:
    """Return how far a side of this length can have bent at this position along it."""
    return np.minimum(curvature / 2 * np.maximum(position * (length - position), 0), length / 100)


def _compare(plane: Plane, long: Floats, short: Floats, curvature: float) -> Facing:
    # Points are complex numbers, turned so that the long side runs from 0 along the real axis.
    scale = plane.scale((short[:, 0, 1] + short[:, 1, 1]) / 2)
    tip, head, tail = (
        ((point - long[:, 0]) * scale).view(complex)[:, 0] for point in (long[:, 1], short[:, 0], short[:, 1])
    )
    length = abs(tip).astype(float)
    head, tail = head * length / tip, tail * length / tip
    step = head - tail
    span = np.maximum(abs(step), 1e-300)  # never 0, as it divides

    # Neighbours walk their common border in opposite directions.
    facing = step.real > _PARALLEL * span
    first, last = np.maximum(tail.real, 0), np.minimum(head.real, length)
    gaps = []
    for position in (first, last):
        share = (position - tail.real) / np.where(facing, step.real, 1.0)
        allowed = _sagitta(position, length, curvature) + _sagitta(share * span, span, curvature)
        gaps.append(np.maximum(abs(tail.imag + share * step.imag) - allowed, 0))

    def distance(point: NDArray[np.complex128], side: Floats) -> Floats:
        foot = np.clip(point.real, 0, side)
        return abs(point - foot) - _sagitta(foot, side, curvature)

    turn = step.conj() / span
    distances = [distance(end, length) for end in (head, tail)]
    distances += [distance((end - tail) * turn, span) for end in (0.0, length)]
    run = np.maximum(last - first, 0) * facing
    return Facing(run, np.minimum(*gaps), np.maximum(*gaps), np.maximum(np.min(distances, axis=0), 0))
