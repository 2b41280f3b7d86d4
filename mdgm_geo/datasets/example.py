"""The example: a simulated city with the size and the rating counts of the paper's data."""

from dataclasses import replace

from ..data.areal import ArealData
from ..errors import InputError
from ..loading import load
from ..system.files import PathLike
from .city import ANSWERS, simulate_city
from .writing import write_pair

_ORIGIN = "This is the simulated example city: its polygons and ratings describe no real place."


def load_example(*, rating: str = "garbage", export: PathLike | None = None) -> ArealData:
    """Return the simulated city: 615 units and 9,469 ratings, made from a fixed seed.

    Args:
        rating: "garbage" for 0/1, or "answer" for the three Likert answers behind it, of which the upper
            two are positive.
        export: a folder in which to write simulated_city.shp and simulated_ratings.csv as well.
    """
    if rating not in ("garbage", "answer"):
        raise InputError(f"The example's ratings are 'garbage' and 'answer', not {rating!r}.")
    units, ratings, _ = simulate_city()
    if export is not None:
        write_pair(export, units, ratings, units_name="simulated_city", ratings_name="simulated_ratings")
    levels, positive = (ANSWERS, ANSWERS[1:]) if rating == "answer" else (None, None)
    data = load(units, ratings, id="GEOID", rating=rating, levels=levels, positive=positive, simulated=True)
    return replace(data, notes=(_ORIGIN, *data.notes))
