"""Small data sets for figures, and ways to read a figure back."""

import warnings
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.graphs import NUG


def areal(shapes, pairs=(), *, ids=None, crs=None, ratings=None, **attributes):
    """Make data from shapes, with the graph given rather than found. Each unit has one rating by default."""
    n = len(shapes)
    ids = pd.Index([f"u{i}" for i in range(n)] if ids is None else ids, name="id")
    if ratings is None:
        ratings = Ratings.tally(n, np.arange(n), np.arange(n) % 2)
    return mg.ArealData(gpd.GeoSeries(shapes, ids, crs), NUG(n, pairs), ratings, **attributes)


def squares(side, size=1.0, x=0.0, y=0.0):
    """Return a lattice's squares, row by row from the bottom left."""
    row, column = np.divmod(np.arange(side**2), side)
    return list(shapely.box(x + size * column, y + size * row, x + size * (column + 1), y + size * (row + 1)))


def rook_pairs(side):
    grid = np.arange(side**2).reshape(side, side)
    across, up = (grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])
    return np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in (across, up)])


def town(order=None, *, ids=None, name="litter", **attributes):
    """Six by six squares, rated 1 to 5 and worse in the east; u7 and u28 are unrated."""
    order = np.arange(36) if order is None else np.asarray(order)
    row_of = np.argsort(order)
    unit = np.repeat(np.setdiff1d(np.arange(36), [7, 28]), 8)
    value = 1 + np.random.default_rng(0).binomial(4, np.where(unit % 6 < 3, 0.35, 0.7))
    ratings = Ratings.tally(36, row_of[unit], value, name=name, positive=attributes.pop("positive", (4, 5)))
    ids = np.array([f"u{i}" for i in range(36)] if ids is None else ids)
    shapes = np.array(squares(6))[order]
    return areal(shapes, row_of[rook_pairs(6)], ids=ids[order], ratings=ratings, **attributes)


def survey(family="bernoulli", **options):
    """Simulated answers on the town's squares, from named raters, with a covariate of each kind.

    The unrated u7 has no income, and so no prediction.
    """
    rng, unit = np.random.default_rng(2), np.repeat(np.setdiff1d(np.arange(36), [7, 28]), 10)
    ids, income = np.array([f"u{i}" for i in range(36)]), rng.normal(50_000, 10_000, 36)
    columns = {
        "id": ids,
        "income": np.where(ids == "u7", np.nan, income),
        "ward": [f"w{i // 12}" for i in range(36)],
    }
    units = gpd.GeoDataFrame(columns, geometry=squares(6), crs=32610)
    tenure = rng.choice(["owns", "rents"], len(unit))
    link = unit % 6 / 3 - 1 + (tenure == "rents")
    noisy = link + rng.logistic(size=len(unit))
    values = {
        "bernoulli": (noisy > 0) * 1,
        "ordinal": 1 + np.digitize(noisy, [-1, 0, 1]),
        "poisson": rng.poisson(np.exp(link)),
        "gaussian": noisy,
    }
    table = pd.DataFrame({"id": ids[unit], "litter": values[family], "tenure": tenure})
    table["rater"] = [f"rater-{i}" for i in rng.integers(20, size=len(unit))]
    table["weight"] = rng.uniform(0.5, 2, len(unit))
    terms = {"covariates": ["income", "tenure"], "groups": "rater", "columns": "ward"}
    return mg.load(units, table, id="id", rating="litter", simulated=True, **terms | options)


def quick_fit(data, **options):
    """Fit briefly, and by default MDGM-ST, which is quickest. Many such fits are too short to converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mg.FitWarning)
        short = {"model": "mdgm-st", "draws": 200, "warmup": 100, "seed": 1, "progress": False}
        return mg.fit(data, **short | options)


@cache
def panel_fit(questions=False, moves=True):
    """Four by four squares in three years. If it `moves`, all fall, and the first row of squares most."""
    ids, rng = [f"u{i}" for i in range(16)], np.random.default_rng(1)
    units = gpd.GeoDataFrame({"id": ids, "ward": [0] * 8 + [1] * 8}, geometry=squares(4, 4), crs=3857)
    unit, year = np.divmod(np.arange(48), 3)
    chance = 0.6 - moves * year * np.where(unit < 4, 0.25, 0.08)
    rows = pd.DataFrame({"id": np.take(ids, unit), "year": 2022 + year, "chance": chance})
    rows = rows.drop(index=22).sample(frac=1, random_state=1)  # u7 has no ratings in 2023
    rows = rows.loc[rows.index.repeat(10 if questions else 150)].reset_index(drop=True)
    rows = rows.assign(litter=rng.binomial(1, rows["chance"]), glass=rng.binomial(1, 0.2, len(rows)))
    rating = ["litter", "glass"] if questions else "litter"
    data = mg.load(units, rows, id="id", rating=rating, period="year", columns="ward")
    return quick_fit(data, model="mdgm-graded", chains=2)


@cache
def agency_fit():
    """Monthly cases from January 2022 to March 2024, higher in the north. u0's are hidden in each January."""
    ids, months = [f"u{i}" for i in range(16)], pd.period_range("2022-01", "2024-03", freq="M").astype(str)
    units = gpd.GeoDataFrame({"id": ids, "people": 6000}, geometry=squares(4, 4), crs=3857)
    rows = pd.DataFrame({"id": np.repeat(ids, 27), "month": np.tile(months, 16)})
    rows["cases"] = (1 + np.arange(len(rows)) // 27 // 4).astype(str)
    rows.loc[rows["id"] == "u0", "cases"] = np.where(months.str.endswith("-01"), "<3", "0")
    options = {"exposure": "people", "period": "month", "every": "year", "simulated": True}
    return quick_fit(mg.load(units, rows, id="id", rating="cases", **options), model="mdgm-graded", chains=2)


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3] / 255


def colour_at(ax, x, y):
    """Return the colour that is drawn at a point of the map."""
    image = pixels(ax.figure)
    column, row = ax.transData.transform((x, y))
    return image[int(len(image) - row), int(column)]


def words(drawn):
    """Return all the text on a figure, or on the figure of an Axes, in one line."""
    return " ".join(" ".join(text.get_text() for text in drawn.figure.findobj(Text)).split())
