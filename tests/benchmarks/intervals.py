"""Are the intervals true of real places? python tests/benchmarks/intervals.py

Each model is fitted to a random half of every unit's data. A unit is covered if the other half's total lies
in the central 90% of its predictive distribution. A total on the interval's edge counts in proportion, since
otherwise small counts would be covered almost whatever the model.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from prediction import SHARED, load
from scipy import stats

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings

SPLITS = 3


def halves(ratings, rng):
    n = ratings.n_units
    if ratings.exposure is not None:
        first = rng.binomial(ratings.value.astype(int), 0.5)
        parts = (first, ratings.value - first)
        return [Ratings.tally(n, ratings.unit, part, exposure=ratings.exposure / 2) for part in parts]
    order = rng.permutation(ratings.count.sum())
    unit, value = (np.repeat(column, ratings.count)[order] for column in (ratings.unit, ratings.recoded))
    odd = (pd.Series(unit).groupby(unit).cumcount().to_numpy() + rng.integers(2, size=n)[unit]) % 2 == 1
    return [Ratings.tally(n, unit[half], value[half]) for half in (odd, ~odd)]


def coverage(data, model, family, seed):
    fitted, held = halves(data.ratings, np.random.default_rng(seed))
    fit = mg.fit(replace(data, ratings=fitted), model=model, family=family, seed=seed, progress=False)
    sizes = held.total(1.0 if held.exposure is None else held.exposure)
    rated = sizes > 0
    draws = fit.unit_draws().to_numpy().reshape(-1, len(sizes))[:, rated]
    sizes, totals = sizes[rated], held.total(held.value)[rated]
    law = stats.poisson(draws * sizes) if family == "poisson" else stats.binom(sizes.astype(int), draws)
    below, up_to = law.cdf(totals - 1).mean(axis=0), law.cdf(totals).mean(axis=0)
    shares = (np.minimum(up_to, 0.95) - np.maximum(below, 0.05)).clip(0) / (up_to - below + 1e-300)
    largest = sizes >= np.quantile(sizes, 0.75)
    whole = (up_to > 0.05) & (below < 0.95)
    return {
        "all": shares.mean(),
        "largest quarter": shares[largest].mean(),
        "edges counted whole": whole.mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    litter = SHARED / "data/sf_litter"
    options = {"id": "GEOID", "rating": "sidewalk_litter", "positive": [4, 5]}
    city = mg.load(litter / "block_groups.shp", litter / "ratings.csv", **options)
    cases = {"San Francisco": (city, "bernoulli"), "Georgia": (load("georgia"), "poisson")}
    rows = {
        (place, model, seed): coverage(data, model, family, seed)
        for place, (data, family) in cases.items()
        for model in ("mdgm-graded", "mdgm-st")
        for seed in range(SPLITS)
    }
    print(pd.DataFrame(rows).T.round(3).to_string())
    for model in ("mdgm-graded", "mdgm-st"):
        unit = mg.fit(city, model=model, seed=1, progress=False).units.loc["060750176013"]
        print(model, unit[["observed", "predicted", "predicted_q05", "predicted_q95"]].to_dict())
