"""Survey weights: python tests/benchmarks/survey_weights.py [REPLICATES [PART OF A DESIGN'S NAME...]]

Simulated designs with a known truth, then King County's real respondents.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from prediction import SHARED

sys.path.insert(0, str(Path(__file__).parents[1]))
from weighted_surveys import Design, design_based

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings

KING = SHARED / "data/king_brfss"
WAVES = ((0.0, 3.0, 1.0), (0.4, 1.0, 1e-3), (-0.2, 1 / 2, 50.0))
DESIGNS = {
    **{f"oversampled, {size} a unit": Design(size, oversample=3) for size in (2, 5, 10)},
    "oversampled tenfold": Design(oversample=10),
    "answers alone, threefold": Design(oversample=3, by_answers=True),
    "answers alone, tenfold": Design(oversample=10, by_answers=True),
    "clusters": Design(15, clusters=3),
    "clusters, weighted": Design(15, clusters=3, oversample=2, noise=0.5),
    "unrelated weights": Design(noise=0.8),
    "strata, north higher": Design(noise=0.3, strata="north", gap=0.7),
    "strata, oversampled": Design(oversample=3, noise=0.3, strata="north"),
    "strata, scattered and higher": Design(noise=0.3, strata="scattered", gap=0.7),
    "strata, the same with a covariate": Design(noise=0.3, strata="scattered", gap=0.7, adjusted=True),
    **{
        f"{name}, oversampled": Design(family=name, oversample=3)
        for name in ("ordinal", "poisson", "gaussian")
    },
    "gaussian, unrelated weights": Design(family="gaussian", noise=0.8),
    "covariate, oversampled": Design(oversample=3, renters=1.0),
    "covariate, strata": Design(renters=1.0, strata="north"),
    "periods, each its own design": Design(3, noise=0.3, waves=WAVES),
}
SHORT = {"chains": 1, "draws": 500, "warmup": 300, "threads": 1, "progress": False}
#: The mean and its standard error by R's `survey` 4.1: svymean(~y, svydesign(~1, weights = ~weight)).
KING_BY_R = {"smoker": (0.135802, 0.004698), "obese": (0.219423, 0.005302), "diabetes": (0.067797, 0.002837)}


def holds(table, truth):
    return np.mean((table["predicted_q05"] < truth) & (truth < table["predicted_q95"]))


def scores(design, seed):
    """The districts are 16 squares of 25 units."""
    data, rows, people, truths = design.draw(seed)
    fit = mg.fit(data, family=design.family, seed=seed, **SHORT)
    row, column = np.divmod(np.arange(len(people)), design.side)
    district, heavy = row // 5 * 4 + column // 5, people > 10 * people.min()
    for wave, truth in enumerate(truths):
        view = fit.at(wave) if design.waves else fit
        whole, (direct, error) = view.aggregate("all").iloc[0], design_based(rows[rows["wave"] == wave])
        units, overall = view.units, np.average(truth, weights=people)
        districts = view.aggregate(pd.Series(district, units.index))
        errors = (units["predicted"] - truth).to_numpy()
        yield {
            "wave": wave,
            "map's bias": whole["predicted"] - overall,
            "direct bias": direct - overall,
            "|gap|/se": abs(whole["predicted"] - direct) / error,
            "sd/se": whole["predicted_sd"] / error,
            "map holds": holds(whole, overall),
            "districts hold": holds(
                districts, np.bincount(district, people * truth) / np.bincount(district, people)
            ),
            "units hold": holds(units, truth),
            "units' bias": errors[~heavy].mean(),
            **({"heavy units' bias": errors[heavy].mean()} if heavy.any() else {}),
            "rmse": np.sqrt(np.mean(errors**2)),
            "covariate added": len(fit.data.ratings.covariates) > len(data.ratings.covariates),
            **({"coef": fit.summary().at["coef[renter]", "mean"]} if design.renters else {}),
        }


def simulated(name, replicates):
    table = pd.DataFrame([row for seed in range(replicates) for row in scores(DESIGNS[name], seed)])
    for wave, means in table.groupby("wave").mean().iterrows():
        label = f"{name} {wave}" if DESIGNS[name].waves else name
        print(f"{label}:", "; ".join(f"{key} {x:.3f}" for key, x in means.items()), flush=True)


def king(rating):
    """The respondents in their 48 areas; and then dealt at random, five to a unit."""
    real = mg.load(KING / "units.gpkg", KING / "ratings.csv", id="id", rating=rating, weights="weight")
    rows = pd.read_csv(KING / "ratings.csv").dropna(subset=rating).sample(frac=1, random_state=1)
    side = int(np.ceil(np.sqrt(len(rows) / 5)))
    ratings = Ratings.tally(side**2, np.arange(len(rows)) % side**2, rows[rating], weight=rows["weight"])
    print("King County, {}: R gives {:.5f}, se {:.5f}".format(rating, *KING_BY_R[rating]))
    for name, data in {
        "real": real,
        "dealt": replace(mg.simulate.lattice(side, side), ratings=ratings),
    }.items():
        whole = mg.fit(data, seed=1, **SHORT).aggregate("all").iloc[0]
        print(f"  {name}: {whole['predicted']:.5f}, sd {whole['predicted_sd']:.5f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = sys.argv[2:] or [""]
    for name in DESIGNS:
        if any(part in name for part in parts):
            simulated(name, int(sys.argv[1]) if sys.argv[1:] else 40)
    if any(part in "King" for part in parts):
        for rating in KING_BY_R:
            king(rating)
