"""A simulated city of any size: its units, a hidden field, and ratings of garbage."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.special import ndtri

from ..errors import InputError
from ..loading.polygons.plane import Floats
from .streets import BLOCK_METRES, outlines, waves

ANSWERS = ("Not a problem", "Somewhat of a problem", "A big problem")
# The chance of each answer in the cleaner class and in the dirtier one.
ANSWER_CHANCES = np.array([[0.80, 0.16, 0.04], [0.42, 0.36, 0.22]])

_PAPER_MEAN, _PAPER_UNRATED = 9469 / 615, 34 / 615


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
        raise InputError("A simulated city needs at least 50 mainland units and 5 ratings a unit.")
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
