"""A simulated city of any size: its units, a hidden field, and ratings of garbage.

Units are cut from a grid of street blocks, small downtown and larger outward. The grid is then bent, and
opened along one street into a river. Neighbours share their vertices exactly, as in census files.

`python tests/city.py` writes the files that `load_example` reads.
"""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.special import ndtri

from mdgm_geo.datasets.example import ANSWERS, POLYGONS, RATINGS

Floats = NDArray[np.float64]
Shapes = NDArray[np.object_]

# The chance of each answer in the cleaner class and in the dirtier one.
ANSWER_CHANCES = np.array([[0.80, 0.16, 0.04], [0.42, 0.36, 0.22]])

_PAPER_MEAN, _PAPER_UNRATED = 9469 / 615, 34 / 615
BLOCK_METRES = 150.0


class City(NamedTuple):
    units: gpd.GeoDataFrame
    ratings: pd.DataFrame
    field: NDArray[np.int64]


def simulate_city(
    n_units: int = 615, *, islands: int = 0, ratings_per_unit: float = _PAPER_MEAN, seed: int = 2024
) -> City:
    """Simulate a city, in time and memory about proportional to `n_units`, which includes the islands.

    It lies in the open Atlantic at 0°N 0°E, and its ids start with SIM, so that it passes for no real place.
    """
    if islands < 0 or n_units - islands < 50 or ratings_per_unit < 5:
        raise ValueError("A simulated city needs at least 50 mainland units and 5 ratings a unit.")
    # Only uniform draws are taken: NumPy may change how it makes the other kinds.
    rng = np.random.default_rng(seed)
    shapes = outlines(n_units, islands, rng)
    ids = pd.Index([f"SIM{number:0{len(str(n_units))}}" for number in range(1, n_units + 1)])
    centres = shapely.get_coordinates(shapely.centroid(shapes)) / BLOCK_METRES
    from_centre = np.hypot(*centres.T) / np.hypot(*centres.T).max()

    field = _hidden_field(centres, from_centre, rng)
    # Large outer units hold more of the places that people visit.
    popularity = waves(centres, 50, rng) + from_centre + 1.2 * ndtri(rng.random(n_units))
    counts = np.empty(n_units, np.int64)
    counts[np.argsort(popularity)] = _sorted_counts(n_units, ratings_per_unit)

    unit = np.repeat(np.arange(n_units), counts)
    answer = (rng.random((len(unit), 1)) > ANSWER_CHANCES.cumsum(axis=1)[field[unit], :-1]).sum(axis=1)
    ratings = {"GEOID": ids[unit], "garbage": np.minimum(answer, 1), "answer": pd.Index(ANSWERS)[answer]}
    return City(gpd.GeoDataFrame({"GEOID": ids}, geometry=shapes, crs=3857), pd.DataFrame(ratings), field)


def _hidden_field(centres: Floats, from_centre: Floats, rng: np.random.Generator) -> NDArray[np.int64]:
    """Cut a smooth surface, with a little noise, into patches of two classes that thin out from downtown."""
    # Drawing the suburbs in makes a patch span about as many units there as downtown.
    evened = centres / np.sqrt(0.25 + from_centre)[:, None]
    surface = waves(evened, 45, rng, count=24) - 2 * from_centre + 0.35 * ndtri(rng.random(len(centres)))
    return (surface > np.quantile(surface, 0.6)).astype(np.int64)


def _sorted_counts(n_units: int, mean: float) -> NDArray[np.int64]:
    """Return ratings per unit, sorted, skewed as the paper's: median 9, third quartile 19, most 192."""
    rated = n_units - round(n_units * _PAPER_UNRATED)
    scores = ndtri((np.arange(rated) + 0.5) / rated)
    shape = np.exp(np.interp(scores, [-2.0, 0.0, ndtri(0.75), 3.0], np.log([1, 9, 19, 192])))
    counts = np.maximum(np.rint(shape * mean / _PAPER_MEAN), 1)
    # The busiest fifth, bar the very busiest, makes up the total; the quartiles stay as they are.
    busy = slice(int(0.8 * rated), -1)
    wanted = round(n_units * mean) - counts.sum() + counts[busy].sum()
    counts[busy] = np.diff(np.rint(counts[busy].cumsum() * wanted / counts[busy].sum()), prepend=0)
    return np.concatenate([np.zeros(n_units - rated), np.sort(counts)]).astype(np.int64)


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


if __name__ == "__main__":
    example = simulate_city()
    example.units.to_file(POLYGONS, COORDINATE_PRECISION=1)
    example.ratings.to_csv(RATINGS, index=False, lineterminator="\n")
