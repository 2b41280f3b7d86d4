"""The graded sampler on its hard cases, by default: python tests/benchmarks/hard_cases.py [PART ...]

`outliers` moves a few units of real data far from the rest, and `regions` ten adjoining ones, so those data
are partly simulated. `wider` is the other units' mean interval width over that with none moved, `own` the
moved units' greatest gap from their observed values, as a share of how far they were moved, and `coef` the
coefficients' greatest change, in posterior standard deviations. `areas` groups real units by tract, or by
k-means on their centroids. `panels` are real tables with periods, and questions or strata.
"""

import sys
import time
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special
from scipy.cluster.vq import kmeans2
from scipy.sparse import csgraph

import mdgm_geo as mg

DATA = Path(__file__).parents[3] / "shared" / "data"
COUNTS = {"rating": "observed", "exposure": "expected"}
# Each has its folder, file, family, options of `load`, and number of trials.
CASES = {
    "glasgow": ("glasgow_respiratory", "ratings", "poisson", COUNTS, 16),
    "glasgow, covariate": (
        "glasgow_respiratory",
        "ratings",
        "poisson",
        COUNTS | {"covariates": "incomedep"},
        8,
    ),
    "georgia": ("georgia_mortality", "ratings", "poisson", COUNTS, 8),
    "prices": ("glasgow_prices", "ratings", "gaussian", {"rating": "log_price", "covariates": "rooms"}, 8),
    "sales": ("glasgow_by_year", "sales", "bernoulli", {"rating": "sales", "trials": "stock"}, 8),
    "periods": ("glasgow_by_year", "admissions", "poisson", COUNTS | {"period": "year"}, 4),
}
FACTORS = [100, 5, 0.01, 10_000, 10, 3, 30, 0.1]
LITTER = {"rating": "sidewalk_litter", "positive": [4, 5]}
# Each has its folder, family, options of `load`, and numbers of areas; 0 stands for tracts.
AREAS = [
    ("sf_streets", "bernoulli", LITTER, [0, 40, 12]),
    ("durham_survey", "bernoulli", {"rating": "safe_night", "positive": [1, 2]}, [0]),
    ("glasgow_respiratory", "poisson", COUNTS, [40, 8]),
    ("georgia_mortality", "poisson", COUNTS, [18]),
    ("glasgow_prices", "gaussian", {"rating": "log_price"}, [30]),
]
YEARLY = {"rating": "deaths", "exposure": "population", "period": "year"}
QUESTIONS = {"rating": ["sidewalk_litter", "street_litter"], "period": "date", "every": "half"}
# Each has its folder, file, family and options of `load`.
PANELS = [
    ("sf_streets", "ratings", "bernoulli", LITTER | QUESTIONS),
    ("ohio_lung", "ratings", "poisson", YEARLY | {"covariates": ["sex", "race"]}),
    ("michigan", "heart", "poisson", YEARLY | {"covariates": "age"}),
]


def read(folder, file="ratings"):
    return gpd.read_file(DATA / folder / "units.gpkg"), pd.read_csv(
        DATA / folder / f"{file}.csv", dtype={"id": str, "GEOID": str}
    )


def fitted(units, table, family, seed, options):
    data = mg.load(units, table, id="id", **options)
    return mg.fit(data, model="mdgm-graded", family=family, seed=seed, progress=False, threads=1)


def convergence(fit):
    summary = fit.summary()
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=None)
    slowest, draws = summary["ess_bulk"].idxmin(), fit.trace["posterior"].sizes["draw"]
    r_hat = round(summary["r_hat"].max(), 3).item()
    return {
        "draws": draws,
        "r_hat": r_hat,
        "ess": round(ess),
        "slowest": slowest,
        "trusted": not fit.problems,
    }


def moved(table, ids, family, factor):
    """Multiply these units' rates, odds or prices by the factor."""
    table, rows = table.copy(), table["id"].isin(ids)
    if family == "poisson":
        table.loc[rows, "expected"] /= factor
    elif family == "gaussian":
        table.loc[rows, "log_price"] += np.log(factor)
    else:
        stock, odds = table.loc[rows, "stock"], special.logit(table["sales"] / table["stock"])[rows]
        table.loc[rows, "sales"] = (stock * special.expit(odds + np.log(factor))).round().astype(int)
    return table


def compared(fit, plain, ids):
    now, before = fit.units, plain.units
    widths = [(units["predicted_q95"] - units["predicted_q05"]).drop(ids) for units in (now, before)]
    own = (now["predicted"] - now["observed"]) / (now["observed"] - before["observed"])
    coefficients = plain.summary().filter(like="coef", axis=0)
    change = (fit.summary()["mean"] - coefficients["mean"]) / coefficients["sd"]
    return {"wider": (widths[0] / widths[1]).mean(), "own": own[ids].abs().max(), "coef": change.abs().max()}


def outliers():
    rng = np.random.default_rng(1)
    for name, (folder, file, family, options, trials) in CASES.items():
        (units, table), rows = read(folder, file), []
        plain = fitted(units, table, family, 1, options)
        for trial in range(trials):
            places, factor = rng.choice(len(units), (3, 1, 5)[trial % 3], replace=False), FACTORS[trial % 8]
            ids = table["id"].unique()[places if trial else [10, 60, 110]]
            fit = fitted(units, moved(table, ids, family, factor), family, trial + 1, options)
            rows.append({"units": len(ids), "factor": factor} | convergence(fit) | compared(fit, plain, ids))
        print(name, "with none:", convergence(plain))
        print(pd.DataFrame(rows).round(3).to_string(), flush=True)


def regions():
    (units, table), rows = read("glasgow_respiratory"), []
    plain = fitted(units, table, "poisson", 1, COUNTS)
    for first in (10, 60, 110):
        order = csgraph.breadth_first_order(plain.data.nug.adjacency(), first, return_predecessors=False)
        ids = plain.units.index[order[:10]]
        for factor in (5, 10, 20, 100, 0.05):
            fit = fitted(units, moved(table, ids, "poisson", factor), "poisson", first, COUNTS)
            rows.append({"factor": factor} | convergence(fit) | compared(fit, plain, ids))
    print(pd.DataFrame(rows).round(3).to_string(), flush=True)


def panels():
    for folder, file, family, options in PANELS:
        began, tables = time.process_time(), read(folder, file)
        fit = fitted(*(table.rename(columns={"GEOID": "id"}) for table in tables), family, 1, options)
        print(folder, convergence(fit), f"{time.process_time() - began:.0f} CPU s", flush=True)


def areas():
    for folder, family, options, numbers in AREAS:
        units, table = read(folder)
        table, points = table.dropna(subset=["id", options["rating"]]), units.centroid.get_coordinates()
        for number in numbers:
            labels = (
                kmeans2(points.to_numpy(), number, seed=1, minit="++")[1] if number else units["id"].str[:11]
            )
            fit = fitted(units.assign(in_area=labels), table, family, 1, options | {"groups": "in_area"})
            print(folder, number or "tracts", convergence(fit), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("outliers", "regions", "areas", "panels"):
        {"outliers": outliers, "regions": regions, "areas": areas, "panels": panels}[part]()
