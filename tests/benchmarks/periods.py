"""Held-out log loss beside CARBayesST: python tests/benchmarks/periods.py [CASE ...] [--draws N]

Each case is five-fold cross-validation of mdgm-graded with its defaults, on the reference's folds of cells.
`gap` is our log loss minus CARBayesST's, in paired standard errors with the unit as the thing sampled.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import mdgm_geo as mg
from mdgm_geo.experiments.validation.scores import training_ratings

SHARED = Path(__file__).parents[3] / "shared"
YEARLY = {"period": "year"}
CASES = {
    "sf-litter": (
        "sf_streets/ratings.csv",
        {"rating": "sidewalk_litter", "positive": [4, 5], "period": "date", "every": "half"},
    ),
    "glasgow-admissions": (
        "glasgow_by_year/admissions.csv",
        {"rating": "observed", "exposure": "expected", **YEARLY},
    ),
    "glasgow-sales": ("glasgow_by_year/sales.csv", {"rating": "sales", "trials": "stock", **YEARLY}),
    "ohio-lung": ("ohio_lung/ratings.csv", {"rating": "deaths", "exposure": "expected", **YEARLY}),
}
FAMILIES = {name: "poisson" if "exposure" in options else "bernoulli" for name, (_, options) in CASES.items()}


def load(name, **more):
    file, options = CASES[name]
    path = SHARED / "data" / file
    table = pd.read_csv(path, dtype={"id": str})
    if name == "ohio-lung":
        table = table.groupby(["id", "year"], as_index=False)[["deaths", "expected"]].sum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mg.DataWarning)
        return mg.load(
            path.with_name("units.gpkg"), table, id="id", **{"join_islands": True} | options | more
        )


def reference(name, data):
    cells = pd.read_csv(SHARED / "reference/periods_cells.csv", dtype={"id": str, "period": str})
    cells = cells[cells["case"] == name].set_index(["id", "period"])
    ratings, index = (
        data.ratings.by_cell(),
        pd.MultiIndex.from_product([data.geometry.index, data.periods]),
    )
    cells["cell"] = index.get_indexer(cells.index)
    totals = (
        ratings.total(ratings.recoded),
        ratings.total(1.0 if ratings.exposure is None else ratings.exposure),
    )
    assert sorted(cells["cell"]) == np.unique(ratings.unit).tolist(), "the reference scored other cells"
    np.testing.assert_allclose(np.column_stack(totals)[cells["cell"]], cells[["y", "total"]], atol=1e-3)
    return cells


def rating_losses(data, cells, **options):
    model = {"name": "ours", "model": "mdgm-graded", **options}
    rows = mg.cross_validate(data, models=[model], folds=cells["fold"], seed=1, progress=False).predictions
    ours = rows[rows["predictor"] == "ours"].set_index(["id", "period"])
    return ours["log_loss"] * ours["n_ratings"]


def binomial_losses(data, cells, **options):
    """`cross_validate` scores each trial on its own. The reference scores a cell's whole count."""
    losses = []
    for _, held in cells.groupby("fold"):
        training = replace(data, ratings=training_ratings(data.ratings, held["cell"].to_numpy()))
        fit = mg.fit(training, model="mdgm-graded", seed=1, progress=False, **options)
        for period, part in held.groupby("period"):
            chances = fit.at(period).unit_draws().to_numpy().reshape(-1, data.nug.n_units)
            chances = chances[:, part["cell"] // len(data.periods)]
            each = stats.binom.logpmf(part["y"].to_numpy(), part["total"].to_numpy(), chances)
            losses.append(pd.Series(np.log(len(each)) - special.logsumexp(each, axis=0), part.index))
    return pd.concat(losses)


def score(name, draws=None):
    data = load(name)
    cells = reference(name, data)
    losses = binomial_losses if "trials" in CASES[name][1] else rating_losses
    options = {"family": FAMILIES[name], **({"draws": draws} if draws else {})}
    cells["ours"] = losses(data, cells, **options)
    cells["plain"] = losses(data, cells, priors={"patches": 0}, **options)
    assert cells["ours"].notna().all(), "a cell has no score"
    units = cells.groupby("id")[["ours", "plain", "car", "n"]].sum()
    sizes = units["n"]

    def gap(other):
        gaps = units["ours"] - units[other]
        mean = gaps.sum() / sizes.sum()
        return gaps.sum() / np.sqrt(((gaps - mean * sizes) ** 2).sum() * len(gaps) / (len(gaps) - 1))

    scores = (units[["ours", "car"]].sum() / sizes.sum()).to_dict()
    return scores | {"gap": gap("car"), "gap to no patches": gap("plain")}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--draws", type=int, help="for each chain; by default, the model's")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"unknown case {', '.join(sorted(unknown))}; choose from {', '.join(CASES)}")
    if not SHARED.is_dir():
        parser.exit(message=f"Skipped: the real data are not in {SHARED}.\n")
    table = pd.DataFrame({name: score(name, arguments.draws) for name in arguments.cases or CASES}).T
    print(table.round(4).to_string())
    print(f"Mean gap: {table['gap'].mean():.2f}")
