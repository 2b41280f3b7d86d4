"""Do larger areas' 90% intervals hold? python tests/benchmarks/district_intervals.py [REPLICATES [CASE ...]]

San Francisco's block groups, their numbers of ratings and the visits of each half-year are real, and the
ratings are simulated. Districts are 19 compact clusters of about 30 units, drawn afresh each time. Fits have
one chain of 600 draws. "plain" figures are for the mean of a district's units, with no correction.

A case is one of `TRUTHS`; "change", in which one district's share rises; or one of `KINDS` of data.
"""

import sys
import warnings
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings

DATA = Path(__file__).parents[3] / "shared" / "data"
FIT = {"chains": 1, "draws": 600, "warmup": 300, "threads": 1, "progress": False}
DISTRICTS, LEVEL, SD = 19, -1.3, 0.9
#: In log odds. It is about 20 points.
RISE = 1.0


@cache
def city():
    """The data, and each unit's place in kilometres. The Farallon Islands are 40 km out, and are left out."""
    options = {"id": "GEOID", "rating": "sidewalk_litter", "positive": [4, 5]}
    units = gpd.read_file(DATA / "sf_litter/block_groups.shp").query("GEOID != '060759804011'")
    data = mg.load(units, DATA / "sf_litter/ratings.csv", **options)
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


def compact_areas(count, rng):
    return kmeans2(city()[1], count, iter=30, minit="points", seed=rng)[1]


def plain_means(view, area, weights=None):
    """(draw, area)"""
    shares = pd.get_dummies(area).to_numpy(float) * (1 if weights is None else weights[:, None])
    return view.unit_draws().to_numpy().reshape(-1, len(area)) @ (shares / shares.sum(axis=0))


def from_draws(draws, name="predicted"):
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return pd.DataFrame({name: draws.mean(axis=0), f"{name}_q05": low, f"{name}_q95": high})


def holds(table, true, name="predicted"):
    return (table[f"{name}_q05"].to_numpy() <= true) & (true <= table[f"{name}_q95"].to_numpy())


def area_scores(view, area, values, weights=None):
    """How the areas' figures stand to the means of the units' true values, and beside the plain figures."""
    ids, mass = view.data.geometry.index, np.ones(len(area)) if weights is None else weights
    number = np.unique(area, return_inverse=True)[1]
    true = np.bincount(number, values * mass) / np.bincount(number, mass)
    tables = (
        view.aggregate(pd.Series(area, ids), weights=pd.Series(mass, ids)),
        from_draws(plain_means(view, area, weights)),
    )
    errors = [np.abs(table["predicted"].to_numpy() - true).mean() for table in tables]
    widths = [(table["predicted_q95"] - table["predicted_q05"]).mean() for table in tables]
    return {
        "held": holds(tables[0], true).mean(),
        "plain held": holds(tables[1], true).mean(),
        "error over plain": errors[0] / errors[1],
        "width over plain": widths[0] / widths[1],
    }


def levels(truth, seed):
    data, rng = city()[0], np.random.default_rng(seed)
    district = compact_areas(DISTRICTS, rng)
    chances, n = expit(TRUTHS[truth](rng, district)), data.ratings.n_ratings
    unit = np.repeat(np.arange(len(n)), n)
    ratings = Ratings.tally(len(n), unit, rng.binomial(1, chances[unit]))
    fit = mg.fit(replace(data, ratings=ratings, simulated=True), seed=seed, **FIT)
    alone = fit.aggregate(pd.Series(np.arange(len(n)), data.geometry.index))
    return area_scores(fit, district, chances) | {
        "units held": holds(fit.units, chances).mean(),
        "areas of 3 held": area_scores(fit, compact_areas(len(n) // 3, rng), chances)["held"],
        "areas of 10 held": area_scores(fit, compact_areas(len(n) // 10, rng), chances)["held"],
        "city held": holds(fit.aggregate("all"), chances.mean()).mean(),
        "one unit differs by": np.abs(alone["predicted_q95"].to_numpy() - fit.units["predicted_q95"]).max(),
    }


@cache
def visits():
    rows = pd.read_csv(DATA / "sf_streets/ratings.csv", dtype={"id": str}, parse_dates=["date"])
    half = 2 * (rows["date"].dt.year - 2022) + (rows["date"].dt.month > 6)
    return rows[["id"]].assign(half=half, unit=city()[0].geometry.index.get_indexer(rows["id"]))


def change(seed):
    """One district's log odds rise steadily over five half-years, on a smooth map that is otherwise still."""
    data, rows, rng = city()[0], visits(), np.random.default_rng(seed)
    district, start = compact_areas(DISTRICTS, rng), gaussian(matern_root(2.0), rng, noise=0.3)
    rises = RISE * (district == (chosen := rng.integers(DISTRICTS)))
    chances = expit(start[rows["unit"]] + rises[rows["unit"]] * rows["half"] / 4)
    rows = rows.assign(y=rng.binomial(1, chances))
    luck = (rows["y"] - chances)[district[rows["unit"]] == chosen].groupby(rows["half"]).mean()
    units = data.units[["geometry"]]
    fit = mg.fit(mg.load(units, rows, id="id", rating="y", period="half", simulated=True), seed=seed, **FIT)
    true = pd.Series(expit(start + rises) - expit(start)).groupby(district).mean().to_numpy()
    found = mg.change(fit.at(0), fit.at(4), by=pd.Series(district, units.index))
    plain = from_draws(plain_means(fit.at(4), district) - plain_means(fit.at(0), district), "change")
    held, others = holds(found, true, "change"), np.arange(DISTRICTS) != chosen
    flagged = (found[["p_rise", "p_local_rise"]] - 0.5).abs().to_numpy() >= 0.45
    return {
        "true": true[chosen],
        "in the ratings": true[chosen] + luck.get(4, 0.0) - luck.get(0, 0.0),
        "found": found["change"].iloc[chosen],
        "held": held[chosen],
        "flagged": flagged[chosen, 0],
        "local held": holds(found, RISE, "local")[chosen],
        "plain found": plain["change"].iloc[chosen],
        "plain held": holds(plain, true, "change")[chosen],
        "others held": held[others].mean(),
        "others flagged": flagged[others, 0].mean(),
        "others flagged as local": flagged[others, 1].mean(),
    }


#: The options of `load` and the family, for a lattice of 18 by 18 in which nine districts have own levels.
KINDS = {
    "covariate and raters": ({"covariates": "old", "groups": "rater"}, "bernoulli"),
    "ordinal": ({"levels": [0, 1, 2, 3]}, "ordinal"),
    "ordinal, lowest": ({"levels": [0, 1, 2, 3], "positive": [0]}, "ordinal"),
    "gaussian": ({}, "gaussian"),
    "known errors": ({"standard_error": "se"}, "gaussian"),
    "trials": ({"trials": "n"}, "bernoulli"),
    "poisson": ({"exposure": "n"}, "poisson"),
    "rare events": ({"exposure": "n"}, "poisson"),
    "hidden counts": ({"exposure": "n"}, "poisson"),
    "overdispersed": ({"exposure": "n"}, "poisson"),
    "standard": ({"exposure": "n", "covariates": "old"}, "poisson"),
}
CUTS = np.array([-1.0, 0.3, 1.5])


def of_kind(kind, seed):
    (options, family), rng = KINDS[kind], np.random.default_rng(seed)
    units = mg.simulate.lattice(18, 18).units[["geometry"]].set_crs(3857)
    district = np.arange(324) // 108 * 3 + np.arange(324) % 18 // 6
    level = -0.5 + 0.5 * rng.normal(size=9)[district] + 0.2 * rng.normal(size=324)
    each = {"standard": 2, "overdispersed": 6}.get(
        kind, 1 if {"exposure", "trials", "standard_error"} & {*options} else 6
    )
    unit, weights = np.arange(324).repeat(each), None
    rows = pd.DataFrame({"id": units.index[unit]})
    if kind == "covariate and raters":
        rows["old"] = rng.binomial(1, 0.2 + 0.07 * district[unit])
        rows["rater"] = rng.integers(30, size=len(unit))
        added = (0.8 * rows["old"] + rng.normal(0, 0.5, 30)[rows["rater"]]).to_numpy()
        y, true = rng.binomial(1, expit(level[unit] + added)), expit(level[:, None] + added).mean(axis=1)
    elif family == "ordinal":
        y, above = (rng.logistic(level[unit])[:, None] > CUTS).sum(axis=1), expit(level[:, None] - CUTS)
        true = 1 - above[:, 0] if "positive" in options else above.sum(axis=1)
    elif family == "gaussian":
        rows["se"] = rng.uniform(0.3, 1.2, len(unit)) if options else 2.0
        y, true = rng.normal(50 + 10 * level[unit], 10 * rows["se"]), 50 + 10 * level
        rows["se"] *= 10
    elif kind == "trials":
        rows["n"] = rng.integers(2, 14, len(unit))
        y, true, weights = rng.binomial(rows["n"], expit(level)), expit(level), rows["n"].to_numpy()
    else:
        rows["n"], rows["old"] = rng.integers(200, 2000, len(unit)), np.arange(len(unit)) % each
        rates = np.exp(level) / {"rare events": 5000, "hidden counts": 60, "overdispersed": 60}.get(kind, 500)
        factor = rng.gamma(2, 0.5, len(unit)) if kind == "overdispersed" else 3 ** rows["old"]
        y, weights = rng.poisson(rates[unit] * factor * rows["n"]), np.bincount(unit, rows["n"])
        y = np.where(y < 10, "<10", y.astype(str)) if kind == "hidden counts" else y
        true = rates * (0.8 + 0.2 * 3 if kind == "standard" else 1)
    data = mg.load(units, rows.assign(y=y), id="id", rating="y", simulated=True, **options)
    fit = mg.fit(data, family=family, seed=seed, **FIT)
    view = (
        fit.standardised(pd.DataFrame({"old": [0, 1], "weight": [0.8, 0.2]})) if kind == "standard" else fit
    )
    return area_scores(view, district, true, weights)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 30)
    for case in sys.argv[2:] or [*TRUTHS, "change", *KINDS]:
        run = change if case == "change" else partial(levels if case in TRUTHS else of_kind, case)
        table = pd.DataFrame(map(run, seeds)).astype(float)
        figures = "; ".join(f"{name} {mean:.3f}" for name, mean in table.mean().items())
        print(f"{case}: {figures}; se of held {table['held'].sem():.3f}", flush=True)
