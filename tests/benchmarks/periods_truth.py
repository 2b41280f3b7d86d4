"""Known truths on real designs: python tests/benchmarks/periods_truth.py [REPLICATES [PART ...]]

The units, exposures and visits are real, and the ratings are simulated. Each unit's lasting level is its own
observed one, shrunk a little. A patch is the 25 units nearest to a random one. Fits have 2 chains of 1,000
draws.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import expit, logit

import mdgm_geo as mg

DATA = Path(__file__).parents[3] / "shared" / "data"
FIT = {"model": "mdgm-graded", "chains": 2, "draws": 1000, "warmup": 400, "progress": False}


def design(folder, table):
    units = gpd.read_file(DATA / folder / "units.gpkg").set_index("id")
    return units, pd.read_csv(DATA / folder / table, dtype={"id": str})


def patch(units, candidates, rng):
    centres = units.geometry.representative_point()
    return 1.0 * units.index.isin(centres.distance(centres[rng.choice(candidates)]).nsmallest(25).index)


PATHS = {"ramp": np.linspace(0, 1, 5), "step": np.array([0, 0, 0, 1, 1]), "spike": np.array([0, 0, 1, 0, 0])}


def glasgow(rng, changing):
    """A patch rises by two fifths along one of the `PATHS`; or the change is a smooth wave over the map."""
    units, rows = design("glasgow_by_year", "admissions.csv")
    totals = rows.groupby("id")[["observed", "expected"]].sum().loc[units.index]
    by_year = rows.groupby("year")[["observed", "expected"]].sum()
    shifts = np.log(by_year["observed"] / by_year["expected"])
    inside, path = patch(units, units.index, rng) * (changing in PATHS), PATHS.get(changing, PATHS["ramp"])
    links = (
        np.log(totals["observed"] / totals["expected"]).to_numpy()[:, None]
        + (shifts - shifts.mean()).to_numpy()
    )
    rise = np.log(1.4) * inside
    if changing == "smooth":
        points, angle = units.geometry.representative_point(), rng.uniform(0, np.pi)
        along = (np.cos(angle) * points.x + np.sin(angle) * points.y).to_numpy()
        rise = 0.15 * np.sin(1.5 * (along - along.mean()) / along.std() + rng.uniform(0, 2 * np.pi))
    rates, last = np.exp(links + np.outer(rise, path)), 2 if changing == "spike" else 4
    rows["y"] = rng.poisson(
        rows["expected"] * rates[units.index.get_indexer(rows["id"]), rows["year"] - 2007]
    )
    return (
        units,
        rows,
        {"exposure": "expected"},
        "poisson",
        rates[:, last] - rates[:, 0],
        inside,
        rise,
        2007 + last,
    )


def san_francisco(rng, changing):
    """Commercial streets have 2.5 times the odds of litter, and were visited less and less."""
    units, rows = design("sf_streets", "ratings.csv")
    rows = rows.dropna(subset=["sidewalk_litter", "commercial"]).assign(
        year=lambda rows: rows["date"].str[:4].astype(int)
    )
    bad = (
        (rows["sidewalk_litter"] >= 4).groupby(rows["id"]).agg(["sum", "size"]).reindex(units.index).fillna(0)
    )
    inside = patch(units, rows["id"], rng) * bool(changing)
    links = logit((bad["sum"] + 1) / (bad["size"] + 5)).to_numpy()[:, None] + np.outer(inside, [-0.5, 0, 0.5])
    share, effects = rows["commercial"].mean(), np.log(2.5) * np.array([-0.5, 0.5])
    eta = (
        links[units.index.get_indexer(rows["id"]), rows["year"] - 2022]
        + effects[rows["commercial"].astype(int)]
    )
    rows["y"] = rng.binomial(1, expit(eta))
    rates = expit(links[..., None] + effects) @ [1 - share, share]
    return (
        units,
        rows,
        {"covariates": "commercial"},
        "bernoulli",
        rates[:, -1] - rates[:, 0],
        inside,
        inside,
        2024,
    )


def change(place, changing, seed):
    units, rows, options, family, truth, inside, rise, last = place(np.random.default_rng(seed), changing)

    def fit(**more):
        return mg.fit(
            mg.load(units, rows, id="id", rating="y", **options, **more), family=family, seed=seed, **FIT
        )

    joint, years = fit(period="year"), (rows["year"].min(), last)
    views = [joint.at(year) for year in years]
    found, whole = mg.change(*views), mg.change(*views, by="all").iloc[0]
    flagged = ~found["p_local_rise"].between(0.05, 0.95)
    scores = {"held": np.mean((found["change_q05"] <= truth) & (truth <= found["change_q95"]))}
    if changing == "smooth":
        return scores
    if changing:
        scores["share of the rise found"] = found["local"][inside > 0].mean() / rise[inside > 0].mean()
        scores["others flagged"] = flagged[inside == 0].mean()
        scores["held in patch"] = ((found["change_q05"] <= truth) & (truth <= found["change_q95"]))[
            inside > 0
        ].mean()
        return scores | {"patch found": (found["p_local_rise"] > 0.95)[inside > 0].mean()}
    scores["flagged"] = flagged.mean()
    if place is san_francisco:
        fits = [fit(where={"year": year}) for year in years]
        widths = [(table["change_q95"] - table["change_q05"]).mean() for table in (found, mg.change(*fits))]
        scores["width over separate fits'"] = widths[0] / widths[1]
        scores["no change of the map"] = float(whole["change_q05"] < 0 < whole["change_q95"])
        scores |= {
            "the map's change": whole["change"],
            "by separate fits": mg.change(*fits, by="all")["change"].iloc[0],
        }
    return scores


def questions(family, seed):
    """Four questions to Durham's respondents, whose own effects have an sd of 1.5."""
    rng, (units, rows) = np.random.default_rng(seed), design("durham_survey", "ratings.csv")
    town, names = mg.load(units, rows, id="id", rating="litter"), list("abcd")
    lasting = 0.8 * (2 * mg.simulate.field(town, model="mdgm-graded", beta=3.0, seed=seed) - 7) / 7**0.5
    lasting += rng.normal(0, 0.4, len(units))
    departures = rng.normal(0, 0.3, (len(units), 4))
    cells = lasting[:, None] + departures - departures.mean(axis=1, keepdims=True) + [-0.6, -0.2, 0.3, 0.5]
    visits = rng.normal(0, 1.5, len(rows))
    eta = cells[units.index.get_indexer(rows["id"])] + visits[:, None]
    rows[names] = rng.normal(eta) if family == "gaussian" else rng.binomial(1, expit(eta))
    truth = (np.asarray if family == "gaussian" else expit)(cells[..., None] + visits).mean(axis=2)
    fit = mg.fit(mg.load(units, rows, id="id", rating=names), family=family, seed=seed, **FIT)
    table, scale = fit.estimates, fit.units
    return {
        "held": np.mean(
            (table["predicted_q05"] <= truth.ravel()) & (truth.ravel() <= table["predicted_q95"])
        ),
        "held, their mean": np.mean(
            (scale["predicted_q05"] <= truth.mean(1)) & (truth.mean(1) <= scale["predicted_q95"])
        ),
        "reliability": scale["reliability"].mean(),
        "squared correlation": np.corrcoef(scale["predicted"], truth.mean(axis=1))[0, 1] ** 2,
    }


PARTS = {
    "glasgow-null": lambda seed: change(glasgow, False, seed),
    **{f"glasgow-{kind}": partial(change, glasgow, kind) for kind in (*PATHS, "smooth")},
    "sf-null": lambda seed: change(san_francisco, False, seed),
    "sf-patch": lambda seed: change(san_francisco, True, seed),
    "questions-gaussian": lambda seed: questions("gaussian", seed),
    "questions-bernoulli": lambda seed: questions("bernoulli", seed),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[2:] or PARTS:
        table = pd.DataFrame([PARTS[name](seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 10)])
        print(f"{name}\n{table.agg(['mean', 'min', 'max']).round(3).to_string()}", flush=True)
