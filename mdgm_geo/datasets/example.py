"""The example: a simulated city with the size and the rating counts of the paper's data."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd

from ..data.areal import ArealData
from ..errors import InputError
from ..loading import load
from ..system.files import PathLike
from .writing import write_pair

# tests/city.py makes these files.
POLYGONS = Path(__file__).with_name("simulated_city.geojson")
RATINGS = Path(__file__).with_name("simulated_ratings.csv")
ANSWERS = ("Not a problem", "Somewhat of a problem", "A big problem")
_ORIGIN = "This is the simulated example city: its polygons and ratings describe no real place."


def load_example(*, rating: str = "garbage", export: PathLike | None = None) -> ArealData:
    """Return a simulated city with ratings of garbage, the same at every call.

    It has the counts of the paper's data: 615 units and 9,469 ratings, with 34 units unrated. It describes
    no real place: it lies in the open Atlantic at 0°N 0°E (EPSG:3857), its ids run from ``SIM001`` to
    ``SIM615``, and every figure drawn from it says that it is simulated.

    Parameters
    ----------
    rating : {"garbage", "answer"}, default "garbage"
        ``"garbage"`` gives ratings of 0 and 1. ``"answer"`` gives the Likert answers behind them: "Not a
        problem", "Somewhat of a problem" and "A big problem", with the upper two as positive.
    export : path, optional
        A folder in which to write the city as ``simulated_city.shp`` (column ``GEOID``) and
        ``simulated_ratings.csv`` (``GEOID``, ``garbage`` and ``answer``, one row for each rating).

    Returns
    -------
    ArealData
        The city, with rook neighbours.

    Raises
    ------
    InputError
        If ``rating`` is neither of the two, or the export cannot be written or would overwrite a file of
        yours.

    Notes
    -----
    A hidden field puts 40% of the units in the dirtier of two classes. It is a smooth surface with a little
    noise, cut at a threshold, so none of the package's spatial priors is its true one. The chances of the
    three answers are 0.80, 0.16 and 0.04 in the cleaner class, and 0.42, 0.36 and 0.22 in the dirtier. So
    ``garbage`` is 1 with chance 0.20 in one and 0.58 in the other.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> mg.datasets.load_example()
    Simulated areal data: 615 units, 1,595 rook edges, 1 component
    9,469 ratings of garbage; 34 unrated units

    Write the files, to see the layout that ``load`` reads:

    >>> import pandas as pd
    >>> _ = mg.datasets.load_example(export="city")
    >>> list(pd.read_csv("city/simulated_ratings.csv").columns)
    ['GEOID', 'garbage', 'answer']
    """
    if rating not in ("garbage", "answer"):
        raise InputError(f"The example's ratings are 'garbage' and 'answer', not {rating!r}.")
    units, ratings = gpd.read_file(POLYGONS), pd.read_csv(RATINGS)
    if export is not None:
        write_pair(export, units, ratings, units_name="simulated_city", ratings_name="simulated_ratings")
    levels, positive = (ANSWERS, ANSWERS[1:]) if rating == "answer" else (None, None)
    data = load(units, ratings, id="GEOID", rating=rating, levels=levels, positive=positive, simulated=True)
    return replace(data, notes=(_ORIGIN, *data.notes))
