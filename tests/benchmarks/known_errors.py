"""Estimates with known errors: python tests/benchmarks/known_errors.py [REPLICATES]

On the simulated city, the truth is a smooth surface with a standard deviation of 1, and each unit has one
estimate with a standard error of 0.4 exp(N(0, 0.7)). The rival is the Fay-Herriot model with a BYM prior,
solved exactly on a grid of its two variances. Then come Georgia's counties in the American Community Survey.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, spatial, special

import mdgm_geo as mg

GEORGIA = Path(__file__).parents[3] / "shared" / "data" / "georgia_mortality"
FIT = {"family": "gaussian", "progress": False}
MODELS = {
    "mdgm-graded": ({"model": "mdgm-graded"}, "error"),
    "16 grades": ({"model": "mdgm-graded", "classes": 16}, "error"),
    "mdgm-st": ({"model": "mdgm-st"}, "error"),
    "mdgm-graded, errors ignored": ({"model": "mdgm-graded"}, None),
}
Z = special.ndtri(0.95)
# Each truth's reach, as a multiple of the usual distance between neighbours, and its share of white noise.
TRUTHS = {"very smooth": (8, 0.0), "smooth": (4, 0.0), "smooth, 10% noise": (4, 0.1), "patchy": (1.5, 0.1)}


def bym(adjacency, value, error):
    """Return each unit's posterior mean, and a function that gives its posterior distribution function.

    The truth is a flat intercept, an intrinsic CAR and white noise. As in BYM2, the CAR is scaled to a
    typical variance of 1. The total sd has a half-Normal prior, and the CAR's share a uniform one.
    """
    car = np.linalg.pinv(np.diag(adjacency.sum(axis=1)) - adjacency, hermitian=True)
    car /= np.exp(np.log(car.diagonal()).mean())
    sds, logs, means, variances = value.std() * np.geomspace(0.1, 3, 120), [], [], []
    # The grid is finest at the ends, where a smooth truth puts the posterior.
    for angle in (np.arange(24) + 0.5) * np.pi / 48:
        share = np.sin(angle) ** 2
        prior = share * car + (1 - share) * np.eye(len(value))
        roots, vectors = linalg.eigh(prior / np.outer(error, error))
        y, one = vectors.T @ (value / error), vectors.T @ (1 / error)
        for sd in sds:
            left = 1 / (1 + sd**2 * roots)
            known = left @ one**2
            residual = y - one * (left @ (one * y)) / known
            log = (np.log(left).sum() - np.log(known) - left @ residual**2) / 2
            logs.append(log + np.log(sd * np.sin(2 * angle)) - (sd / value.std()) ** 2 / 2)
            means.append(value - error * (vectors @ (left * residual)))
            variances.append(error**2 * (vectors**2 @ (1 - left) + (vectors @ (left * one)) ** 2 / known))
    weights = special.softmax(logs)
    return weights @ means, lambda at: weights @ special.ndtr((at - np.array(means)) / np.sqrt(variances))


def score(predicted, held, truth, value, error):
    precise = error <= np.quantile(error, 0.25)
    return {
        "rmse": np.sqrt(np.mean((predicted - truth) ** 2)),
        "held": held.mean(),
        "precise outside margin": (np.abs(predicted - value) > Z * error)[precise].mean(),
    }


def replicate(city, reach, noise, seed):
    rng, points = np.random.default_rng(seed), city.geometry.centroid.get_coordinates().to_numpy()
    distance, n = spatial.distance_matrix(points, points), len(points)
    distance /= reach * np.median(distance[tuple(city.nug.pairs.T)])
    smooth = np.linalg.cholesky(np.exp(-(distance**2) / 2) + 1e-8 * np.eye(n)) @ rng.normal(size=n)
    truth = np.sqrt(1 - noise) * (smooth - smooth.mean()) / smooth.std() + rng.normal(0, np.sqrt(noise), n)
    error = 0.4 * np.exp(rng.normal(0, 0.7, n))
    value = rng.normal(truth, error)
    table = city.geometry.to_frame().assign(value=value, error=error)

    mean, below = bym(city.nug.adjacency().toarray().astype(float), value, error)
    found = {"BYM": (mean, np.abs(below(truth) - 0.5) < 0.45)}
    found["the estimates"] = value, np.abs(value - truth) < Z * error
    for name, (options, column) in MODELS.items():
        data = mg.load(table, id="id", rating="value", standard_error=column, simulated=True)
        units = mg.fit(data, chains=2, draws=1000, warmup=500, seed=seed, **FIT, **options).units
        found[name] = units["predicted"], (units["predicted_q05"] < truth) & (truth < units["predicted_q95"])
    return pd.DataFrame({name: score(*pair, truth, value, error) for name, pair in found.items()}).T


def georgia(variable, model, known):
    table = pd.read_csv(GEORGIA / "acs.csv", dtype={"id": str})
    column = f"{variable}_se"
    data = mg.load(
        GEORGIA / "units.gpkg", table, id="id", rating=variable, standard_error=column if known else None
    )
    fit = mg.fit(data, model=model, seed=1, **FIT)
    units, summary = fit.units.join(table.set_index("id")[column]), fit.summary()
    precise = units[units[column] <= units[column].quantile(0.25)]
    return {
        "precise outside margin": (
            (precise["predicted"] - precise["observed"]).abs() > Z * precise[column]
        ).mean(),
        "r_hat": summary["r_hat"].max(),
        "least ess": summary[["ess_bulk", "ess_tail"]].min(axis=None),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    city, replicates = mg.datasets.load_example(), int(sys.argv[1]) if sys.argv[1:] else 10
    for name, shape in TRUTHS.items():
        scores = pd.concat([replicate(city, *shape, seed) for seed in range(replicates)])
        table = scores.groupby(level=0, sort=False).mean()
        table.insert(1, "over BYM's", table["rmse"] / table.loc["BYM", "rmse"])
        print(f"Simulated: {name}", table.round(3).to_string(), sep="\n", end="\n\n", flush=True)
    if GEORGIA.is_dir():
        rows = {
            (variable, model, "used" if known else "ignored"): georgia(variable, model, known)
            for variable in ("income", "college", "insured")
            for model, known in (("mdgm-graded", True), ("mdgm-st", True), ("mdgm-graded", False))
        }
        print(pd.DataFrame(rows).T.round(3).to_string())
