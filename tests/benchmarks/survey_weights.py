"""Survey weights: python tests/benchmarks/survey_weights.py [REPLICATES [PART OF A DESIGN'S NAME...]]

Simulated designs with a known truth, then King County's real respondents. King's 48 areas need R's `survey`.
"""

import io
import subprocess
import sys
import warnings
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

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
SHORT = {"model": "mdgm-graded", "chains": 1, "draws": 500, "warmup": 300, "progress": False}
R_SURVEY = """
suppressMessages(library(survey))
arguments <- commandArgs(TRUE)
rows <- read.csv(arguments[1]); rows$y <- rows[[arguments[2]]]; rows <- rows[!is.na(rows$y), ]
design <- svydesign(~1, strata = ~id, weights = ~weight, data = rows)
whole <- svymean(~y, design)
areas <- svyby(~y, ~id, design, svymean)
write.csv(rbind(areas, data.frame(id = "all", y = coef(whole), se = c(SE(whole)))), row.names = FALSE)
"""


def fitted(data, within, **options):
    """`within` scales the weights within each unit alone, for comparison."""
    with patch("mdgm_geo.sampling.api.scaled_across_units", replace) if within else nullcontext():
        return mg.fit(data, **options)


def holds(table, truth):
    return np.mean((table["predicted_q05"] < truth) & (truth < table["predicted_q95"]))


def scores(design, seed, within):
    data, rows, people, truths = design.draw(seed)
    fit = fitted(data, within, family=design.family, seed=seed, **SHORT)
    for wave, truth in enumerate(truths):
        view = fit.at(wave) if design.waves else fit
        whole, (direct, error) = view.aggregate("all").iloc[0], design_based(rows[rows["wave"] == wave])
        units, overall = view.units, np.average(truth, weights=people)
        yield {
            "wave": wave,
            "truth": overall,
            "direct": direct,
            "whole": whole["predicted"],
            "|gap|": abs(whole["predicted"] - direct),
            "sd/se": whole["predicted_sd"] / error,
            "whole holds": holds(whole, overall),
            "units' bias": np.mean(units["predicted"] - truth),
            "rmse": np.sqrt(np.mean((units["predicted"] - truth) ** 2)),
            "units hold": holds(units, truth),
            "warned": any("weighted mean" in problem for problem in fit.problems),
            **({"coef": fit.summary().at["coef[renter]", "mean"]} if design.renters else {}),
        }


def simulated(name, replicates):
    for within in (False, True):
        table = pd.DataFrame(
            [row for seed in range(replicates) for row in scores(DESIGNS[name], seed, within)]
        )
        for wave, means in table.groupby("wave").mean().iterrows():
            label = name + f" {wave}" * bool(DESIGNS[name].waves) + " (within units)" * within
            print(f"{label:46}", "  ".join(f"{key} {x:.3f}" for key, x in means.items()), flush=True)


def king_dealt(rating):
    """All the respondents, dealt at random, five to a unit."""
    rows = pd.read_csv(KING / "ratings.csv").dropna(subset=rating).sample(frac=1, random_state=1)
    side = int(np.ceil(np.sqrt(len(rows) / 5)))
    rows = rows.assign(unit=np.arange(len(rows)) % side**2, y=rows[rating], w=rows["weight"])
    ratings = Ratings.tally(side**2, rows["unit"], rows["y"], weight=rows["w"])
    data, (direct, error) = replace(mg.simulate.lattice(side, side), ratings=ratings), design_based(rows)
    print(f"King dealt, {rating}: direct {direct:.4f}, 90% margin {1.645 * error:.4f}")
    for within in (False, True):
        fit = fitted(data, within, seed=1, **SHORT)
        mean, low, high = fit.aggregate("all").iloc[0][["predicted", "predicted_q05", "predicted_q95"]]
        equally = fit.units["predicted"].mean()
        print(
            f"  {mean:.4f} ({low:.4f} to {high:.4f}); units equally {equally:.4f}", "(within units)" * within
        )


def king_areas(rating):
    command = ["Rscript", "-e", R_SURVEY, KING / "ratings.csv", rating]
    table = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    direct = pd.read_csv(io.StringIO(table), index_col="id")
    data = mg.load(KING / "units.gpkg", KING / "ratings.csv", id="id", rating=rating, weights="weight")
    print(f"King's 48, {rating}: survey gives {direct.at['all', 'y']:.4f}, se {direct.at['all', 'se']:.4f}")
    for within in (False, True):
        fit = fitted(data, within, model="mdgm-graded", seed=1, progress=False)
        units, whole, areas = fit.units, fit.aggregate("all").iloc[0], direct.loc[fit.units.index]
        gaps = (units["predicted"] - areas["y"]).abs()
        print(
            f"  {whole['predicted']:.4f}, sd {whole['predicted_sd']:.4f}; observed differs by "
            f"{(units['observed'] - areas['y']).abs().max():.0e}; mean gap {gaps.mean():.4f}, largest "
            f"{(gaps / areas['se']).max():.1f} se; "
            f"sd/se {(units['predicted_sd'] / areas['se']).median():.2f}",
            "(within units)" * within,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = sys.argv[2:] or [""]
    for name in DESIGNS:
        if any(part in name for part in parts):
            simulated(name, int(sys.argv[1]) if sys.argv[1:] else 40)
    if any(part in "King" for part in parts):
        for rating in ("smoker", "obese", "diabetes"):
            king_dealt(rating)
            king_areas(rating)
