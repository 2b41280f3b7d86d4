"""The outlines of a simulated city's units.

Units are cut from a grid of street blocks, small downtown and larger outward. The grid is then bent, and
opened along one street into a river. Neighbours share their vertices exactly, as in census files.
"""

import numpy as np
import shapely
from numpy.typing import NDArray

from ..loading.polygons.plane import Floats, Shapes

BLOCK_METRES = 150.0


def waves(points: Floats, length: float, rng: np.random.Generator, count: int = 8) -> Floats:
    """Evaluate a smooth random surface of variance about 1, with wavelengths near `length`."""
    surface = np.zeros(len(points))
    for wave, (turn, stretch, phase) in enumerate(rng.random((count, 3))):
        angle = np.pi * (wave + turn) / count
        along = points[:, 0] * np.cos(angle) + points[:, 1] * np.sin(angle)
        surface += np.sin(2 * np.pi * (along / (length * (0.6 + stretch)) + phase))
    return surface * np.sqrt(2 / count)


def outlines(n_units: int, islands: int, rng: np.random.Generator) -> Shapes:
    """Return polygons in metres around (0, 0): the mainland from north to south, then the islands."""
    radius = 3.3 * np.sqrt(n_units) + 4
    parcels = _merge_some(_rectangles(radius, rng), rng)
    centres = shapely.get_coordinates(shapely.centroid(parcels))
    bearing = np.arctan2(centres[:, 1], centres[:, 0])
    distance = np.hypot(*centres.T) / (1 + 0.07 * np.sin(3 * bearing + 1) + 0.05 * np.sin(5 * bearing))
    town = np.argsort(distance.round(6), kind="stable")[: n_units - islands]
    town = town[np.lexsort((centres[town, 0].round(3), -centres[town, 1].round(3)))]
    shapes = np.concatenate([parcels[town], _offshore(parcels[town], islands)])
    return _warp(shapes, radius, rng)


def _rectangles(radius: float, rng: np.random.Generator) -> NDArray[np.int64]:
    """Split the two banks, along streets, into rectangles (west, south, east, north)."""
    edge = int(1.6 * radius)
    boxes = np.array([[-edge, -edge, 0, edge], [0, -edge, edge, edge]])
    finished = []
    while len(boxes):
        sides = boxes[:, 2:] - boxes[:, :2]
        from_centre = np.hypot(*(boxes[:, :2] + sides / 2).T) / radius
        size_noise, axis_noise, cut_noise = rng.random((3, len(boxes)))
        small = sides.prod(axis=1) <= (6 + 95 * from_centre**2) * (0.7 + 0.8 * size_noise)
        finished.append(boxes[small])
        axis = np.where(sides[:, 0] * (0.75 + 0.5 * axis_noise) > sides[:, 1], 0, 1)[~small]
        first, second = boxes[~small], boxes[~small]
        rows = np.arange(len(first))
        street = np.rint(first[rows, axis] + sides[~small][rows, axis] * (0.35 + 0.3 * cut_noise[~small]))
        first[rows, axis + 2] = second[rows, axis] = street
        boxes = np.concatenate([first, second])
    return np.concatenate(finished)


def _merge_some(boxes: NDArray[np.int64], rng: np.random.Generator) -> Shapes:
    """Join some rectangles to one beside them on the same bank, which makes L and T shapes."""
    parcels = shapely.box(*boxes.T)
    gives, eastward = rng.random((2, len(boxes))) < [[0.4], [0.5]]
    beside = np.where(eastward[:, None], boxes[:, [2, 1]], boxes[:, [0, 3]]) + 0.5
    giver, taker = shapely.STRtree(parcels).query(shapely.points(beside), predicate="within")
    allowed = gives[giver] & ~gives[taker] & ((boxes[giver, 0] < 0) == (boxes[taker, 0] < 0))
    taker, first = np.unique(taker[allowed], return_index=True)
    giver = giver[allowed][first]
    parcels[taker] = shapely.union(parcels[taker], parcels[giver])
    return np.delete(parcels, giver)


def _offshore(mainland: Shapes, islands: int) -> Shapes:
    """Lay islands in rows off the south-east shore."""
    _, south, east, _ = shapely.total_bounds(mainland)
    row, column = np.divmod(np.arange(islands), max(1, int(east) // 12))
    x, y = 4 + 12 * column, south - 12 * (row + 1)
    return shapely.box(x, y, x + 6, y + 5)


def _warp(shapes: Shapes, radius: float, rng: np.random.Generator) -> Shapes:
    # Normalised, so that the order of a ring's vertices does not depend on the version of GEOS.
    shapes = shapely.segmentize(shapely.normalize(shapes), 1.0001)
    grid, unit = shapely.get_coordinates(shapes, return_index=True)
    grid = np.rint(grid)
    x, y = grid.T
    bank = np.where(shapely.bounds(shapes)[:, 0] < 0, -1.0, 1.0)[unit]
    # The river has no width north of downtown, so the two banks are neighbours there.
    width = 2.6 * np.sqrt(np.clip(0.1 - y / radius, 0, None))
    meander = (2.5 * np.sin(y / 4.3) + 3 * np.sin(y / 9.7 + 2)) * np.exp(-np.abs(x) / 11)
    points = np.column_stack([x + bank * width + meander, y])
    # Each shear moves points along one axis by a smooth amount too gentle to fold the grid.
    for length, height in ((3, 0.07), (13, 0.13), (45, 0.7), (140, 3.5)):
        for axis in (0, 1):
            points[:, axis] += height * waves(points, length, rng, count=5)
    return shapely.set_coordinates(shapes, (points * BLOCK_METRES).round(1))
