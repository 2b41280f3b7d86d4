"""Do larger areas' 90% intervals hold? python tests/benchmarks/district_intervals.py [REPLICATES [TRUTH ...]]

San Francisco's block groups and their numbers of ratings are real, and the ratings are simulated. Districts
are 19 compact clusters of about 30 units, drawn afresh each time. Fits have 2 chains of 1,000 draws.
"""

import sys
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

import mdgm_geo as mg
from mdgm_geo.data.covariates import Covariate
from mdgm_geo.data.ratings import Ratings

DATA = Path(__file__).parents[3] / "shared" / "data" / "sf_litter"
FIT = {"model": "mdgm-graded", "chains": 2, "draws": 1000, "warmup": 400, "progress": False}
DISTRICTS, LEVEL, SD = 19, -1.3, 0.9


@cache
def city():
    """The data, and each unit's place in kilometres. The Farallon Islands are 40 km out, and are left out."""
    options = {"id": "GEOID", "rating": "sidewalk_litter", "positive": [4, 5]}
    units = gpd.read_file(DATA / "block_groups.shp").query("GEOID != '060759804011'")
    data = mg.load(units, DATA / "ratings.csv", **options)
    return data, data.geometry.to_crs(32610).representative_point().get_coordinates().to_numpy() / 1000


@cache
def matern_root(reach):
    distance = np.sqrt(3) * cdist(city()[1], city()[1]) / reach
    return np.linalg.cholesky((1 + distance) * np.exp(-distance) + 1e-8 * np.eye(len(distance)))


@cache
def car_root():
    pairs, n = city()[0].nug.pairs, len(city()[1])
    adjacency = np.zeros((n, n))
    adjacency[pairs[:, 0], pairs[:, 1]] = adjacency[pairs[:, 1], pairs[:, 0]] = 1
    values, vectors = np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)
    return vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])


def scaled(field):
    return LEVEL + SD * (field - field.mean()) / field.std()


def gaussian(root, rng, noise=0.0):
    field = root @ rng.normal(size=root.shape[1])
    return scaled(field / field.std() + noise * rng.normal(size=len(field)))


def graded(rng, _):
    grades = np.asarray(mg.simulate.field(city()[0], model="mdgm-graded", beta=3, seed=rng.integers(2**31)))
    return LEVEL + SD * (2 * grades - 7) / np.sqrt(7) + 0.25 * rng.normal(size=len(grades))


def observed(*_):
    """Each unit's real share, shrunk a little."""
    ratings = city()[0].ratings
    return logit((ratings.total(ratings.recoded) + 1) / (ratings.n_ratings + 4))


#: Each gives the units' log odds, from a generator and their districts.
TRUTHS = {
    "graded": graded,
    "car": lambda rng, _: gaussian(car_root(), rng),
    "smooth": lambda rng, _: gaussian(matern_root(2.0), rng),
    "patchy": lambda rng, _: gaussian(matern_root(0.6), rng, noise=0.5),
    "steps": lambda rng, district: scaled(rng.normal(size=DISTRICTS)[district]),
    "independent": lambda rng, district: scaled(rng.normal(size=len(district))),
    "observed": observed,
}


def replicate(truth, seed, own_levels):
    """With `own_levels`, the district is a covariate of the polygons."""
    (data, places), rng = city(), np.random.default_rng(seed)
    district = kmeans2(places, DISTRICTS, iter=30, minit="points", seed=rng)[1]
    chances, n = expit(TRUTHS[truth](rng, district)), data.ratings.n_ratings
    unit = np.repeat(np.arange(len(n)), n)
    factor = Covariate("district", district.astype(float), tuple(map(str, range(DISTRICTS))), of_units=True)
    ratings = Ratings.tally(len(n), unit, rng.binomial(1, chances[unit]), covariates=(factor,) * own_levels)
    fit = mg.fit(replace(data, ratings=ratings, simulated=True), seed=seed, **FIT)
    chances, district = (pd.Series(values, data.geometry.index) for values in (chances, district))
    tables = {
        "units": fit.units.assign(true=chances),
        "districts": fit.aggregate(district).assign(true=chances.groupby(district).mean()),
        "city": fit.aggregate("all").assign(true=chances.mean()),
    }
    scores = {}
    for name, table in tables.items():
        held = table["true"].between(table["predicted_q05"], table["predicted_q95"])
        scores[f"{name} held"] = held.mean()
    districts = tables["districts"]
    errors = districts["predicted"] - districts["true"]
    return scores | {
        "width": (districts["predicted_q95"] - districts["predicted_q05"]).mean(),
        "absolute error": errors.abs().mean(),
        "shrinkage": -np.polyfit(districts["true"], errors, 1)[0],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    replicates, truths = int(sys.argv[1]) if sys.argv[1:] else 30, sys.argv[2:] or TRUTHS
    runs = {
        (name, truth, seed): replicate(truth, seed, own_levels)
        for own_levels, name in enumerate(["plain", "district as covariate"])
        for truth in truths
        for seed in range(replicates)
    }
    by_truth = pd.DataFrame(runs).T.groupby(level=[0, 1], sort=False)
    print(by_truth.mean().assign(se=by_truth["districts held"].sem()).round(3).to_string())
