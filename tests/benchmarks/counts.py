"""Counts as agencies publish them: python tests/benchmarks/counts.py [REPLICATES [PART ...]]

| part | data | what is compared |
|---|---|---|
| hidden-ohio, hidden-georgia | real deaths, thinned until 40% are under 10 | hiding those, or not |
| michigan | real heart deaths | ages 35 to 64, against the raw direct rates |
| many-strata | simulated, 18 ages by 2 sexes in Michigan's counties | the same, and the truth |
| overdispersed | simulated on Ohio's rows, with effects of sd 0.15 | how many intervals hold |
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import optimize, stats

import mdgm_geo as mg

DATA = Path(__file__).parents[3] / "shared" / "data"
SHORT = {"chains": 2, "draws": 1000, "warmup": 400, "progress": False}
COUNTS = {"rating": "deaths", "exposure": "population"}


def held(table, truth, name="predicted"):
    return (table[f"{name}_q05"] <= truth) & (truth <= table[f"{name}_q95"])


def hidden(folder, by, seed):
    rows = pd.read_csv(DATA / folder / "ratings.csv", dtype={"id": str})
    rows = (
        rows.rename(columns={"observed": "deaths"}).groupby(by, as_index=False)[["deaths", "expected"]].sum()
    )
    kept = optimize.brentq(lambda p: stats.binom.cdf(9, rows["deaths"], p).mean() - 0.4, 1e-4, 1)
    rows["deaths"] = np.random.default_rng(seed).binomial(rows["deaths"], kept)
    small = rows["deaths"] < 10
    tables = rows, rows.assign(deaths=rows["deaths"].astype(str).mask(small, "<10"))
    options = {"id": "id", "rating": "deaths", "exposure": "expected"}
    fits = [
        mg.fit(mg.load(DATA / folder / "units.gpkg", one, **options), seed=seed, **SHORT) for one in tables
    ]
    full, censored = (fit.units["predicted"][rows["id"][small].unique()].mean() for fit in fits)
    whole = [fit.aggregate("all")["predicted"].iloc[0] for fit in fits]
    return {"hidden": small.mean(), "their bias": censored / full - 1, "the map's": whole[1] / whole[0] - 1}


def against_raw_rates(rows, standard, seed):
    """Fit with the defaults, and compare the 20 largest counties and the state's change with direct rates."""
    strata = [name for name in standard if name != "weight"]
    options = {"id": "GEOID", "covariates": strata, "period": "year", **COUNTS}
    fit = mg.fit(mg.load(DATA / "michigan/units.gpkg", rows, **options), seed=seed, progress=False)
    view, rows = (
        fit.standardised(standard),
        rows.merge(standard.assign(weight=lambda s: s.weight / s.weight.sum())),
    )
    rows["rate"] = rows["weight"] * rows["deaths"] / rows["population"] / rows["year"].nunique()
    rows["variance"] = rows["rate"] ** 2 / rows["deaths"].clip(lower=1)
    largest = rows.groupby("GEOID")[["rate", "variance", "population"]].sum().nlargest(20, "population")
    gaps = (view.units["predicted"][largest.index] - largest["rate"]) / largest["variance"] ** 0.5
    state = rows.groupby(["year", *strata]).agg({"deaths": "sum", "population": "sum", "weight": "first"})
    raw, trend = (state["weight"] * state["deaths"] / state["population"]).groupby("year").sum(), view.trend()
    scores = {
        "worst gap, in standard errors": gaps.abs().max(),
        "the state's change": trend["predicted"].iloc[-1] / trend["predicted"].iloc[0] - 1,
        "raw": raw.iloc[-1] / raw.iloc[0] - 1,
        "converged": float(not fit.problems),
    }
    if "truth" in rows:
        truth = (rows["weight"] * rows["truth"]).groupby(rows["GEOID"]).sum() / rows["year"].nunique()
        scores["held"] = held(view.units.loc[truth.index], truth).mean()
    return scores


def michigan(seed):
    standard = pd.DataFrame({"age": ["35-44", "45-54", "55-64"], "weight": [113_154, 100_640, 95_799]})
    return against_raw_rates(pd.read_csv(DATA / "michigan/heart.csv", dtype={"GEOID": str}), standard, seed)


def many_strata(seed):
    """The slope on age differs by county and by year, and the gap between the sexes by county."""
    rng, real = np.random.default_rng(seed), pd.read_csv(DATA / "michigan/heart.csv", dtype={"GEOID": str})
    sizes = real.groupby("GEOID")["population"].sum() / 10 * 2.4
    county, year, sex, age = np.indices((len(sizes), 10, 2, 18)).reshape(4, -1)
    ages = np.array([f"{5 * k}-{5 * k + 4}" for k in range(17)] + ["85+"])
    level, slope, gap = rng.normal(0, [[0.2], [0.04], [0.1]], (3, len(sizes)))[:, county]
    links = (
        -6.2 + level + (0.42 + slope + 0.004 * year) * (age - 12) + (0.7 + gap) * (sex - 0.5) - 0.05 * year
    )
    people = np.ceil(sizes.to_numpy()[county] / 30 * np.minimum(1, (19 - age) / 8))
    rows = pd.DataFrame(
        {"GEOID": sizes.index[county], "year": 1979 + year, "age": ages[age], "truth": np.exp(links)}
    )
    rows = rows.assign(
        sex=np.array(["f", "m"])[sex], population=people, deaths=rng.poisson(people * np.exp(links))
    )
    standard = pd.DataFrame({"age": ages[7:13].repeat(2), "sex": ["f", "m"] * 6, "weight": 1.0})
    return against_raw_rates(rows, standard, seed)


def overdispersed(sd, seed):
    """The years are rows of a cell. Each county's level is its own observed one."""
    rng, units = np.random.default_rng(seed), gpd.read_file(DATA / "ohio_lung/units.gpkg")
    rows = pd.read_csv(DATA / "ohio_lung/ratings.csv", dtype={"id": str}).query("population > 0")
    totals = rows.groupby("id")[["deaths", "expected"]].sum()
    effects = pd.Series({"sex=male": 1.1, "race=white": -0.1})
    relative = np.exp(effects.iloc[0] * (rows["sex"] == "male") + effects.iloc[1] * (rows["race"] == "white"))
    level = 2.4e-4 * totals["deaths"] / totals["expected"]
    means = rows["population"] * relative * level[rows["id"]].to_numpy()
    rows["deaths"] = rng.poisson(means * rng.lognormal(-(sd**2) / 2, sd, len(rows)))
    fit = mg.fit(mg.load(units, rows, id="id", covariates=["sex", "race"], **COUNTS), seed=seed, **SHORT)
    truth = (level * np.average(relative, weights=rows["population"]))[fit.units.index]
    holds, sizes = held(fit.units, truth), rows.groupby("id")["population"].sum()[truth.index]
    return {
        "units": holds.mean(),
        "the largest quarter": holds[sizes.nlargest(22).index].mean(),
        "coefficients": held(fit.coefficients(), effects, "coef").mean(),
        "the map": held(fit.aggregate("all"), np.average(truth, weights=sizes)).mean(),
        "given powers": float(any("as chance would" in note for note in fit.notes)),
    }


PARTS = {
    "hidden-ohio": partial(hidden, "ohio_lung", ["id"]),
    "hidden-georgia": partial(hidden, "georgia_mortality", ["id", "sex"]),
    "hidden-georgia-summed": partial(hidden, "georgia_mortality", ["id"]),
    "michigan": michigan,
    "many-strata": many_strata,
    "overdispersed": partial(overdispersed, 0.15),
    "poisson": partial(overdispersed, 0.0),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[2:] or PARTS:
        table = pd.DataFrame([PARTS[name](seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 10)])
        print(f"{name}\n{table.agg(['mean', 'min', 'max']).round(3).to_string()}", flush=True)
