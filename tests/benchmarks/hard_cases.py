"""The graded sampler on its hard cases: python tests/benchmarks/hard_cases.py [outliers] [areas]

`outliers` moves a few units of real data far from the rest, so those data are partly simulated. `wider` is
the other units' mean interval width over that without the outliers, `own` the outliers' greatest gap from
their observed values, as a share of how far they were moved, and `coef` the coefficients' greatest change, in
posterior standard deviations. `areas` groups real units by tract, or by k-means on their centroids.
"""

import sys
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special
from scipy.cluster.vq import kmeans2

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


def read(folder, file="ratings"):
    return gpd.read_file(DATA / folder / "units.gpkg"), pd.read_csv(
        DATA / folder / f"{file}.csv", dtype={"id": str}
    )


def fitted(units, table, family, seed, options):
    data = mg.load(units, table, id="id", **options)
    return mg.fit(data, model="mdgm-graded", family=family, seed=seed, progress=False, threads=1)


def convergence(fit):
    summary = fit.summary()
    ess = summary[["ess_bulk", "ess_tail"]].min(axis=None)
    return {"r_hat": summary["r_hat"].max(), "ess": round(ess), "trusted": not fit.problems}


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


def areas():
    for folder, family, options, numbers in AREAS:
        units, table = read(folder)
        table, points = table.dropna(subset=["id", options["rating"]]), units.centroid.get_coordinates()
        for number in numbers:
            labels = (
                kmeans2(points.to_numpy(), number, seed=1, minit="++")[1] if number else units["id"].str[:11]
            )
            table["in_area"] = table["id"].map(dict(zip(units["id"], labels, strict=True)))
            fit = fitted(units, table, family, 1, options | {"groups": "in_area"})
            print(folder, number or "tracts", convergence(fit), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("outliers", "areas"):
        {"outliers": outliers, "areas": areas}[part]()
