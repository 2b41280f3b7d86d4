"""Estimates and measurements on their own scale: python tests/benchmarks/links.py [REPLICATES [PART ...]]

All are simulated on Georgia's counties. The truth is half a smooth wave and half noise, on the log or logit
scale. Each is fitted by default, and with `link="identity"`.
"""

import sys
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import expit

import mdgm_geo as mg

UNITS = Path(__file__).parents[3] / "shared/data/georgia_mortality/units.gpkg"
SHORT = {"family": "gaussian", "chains": 2, "draws": 800, "warmup": 400, "progress": False}


def incomes(rng, field):
    """Errors are from 8% to 35% of the value, and are worked out from the estimate, as a survey's are."""
    truth, relative = 65_000 * np.exp(0.4 * field), rng.uniform(0.08, 0.35, len(field))
    value = truth * rng.gamma(relative**-2, relative**2)
    return truth, {"y": value, "se": value * relative * rng.lognormal(0, 0.15, len(field))}


def shares(rng, field):
    truth, size = expit(-3.2 + 0.7 * field), rng.integers(30, 300, len(field))
    value = rng.binomial(size, truth) / size
    return 100 * truth, {"y": 100 * value, "se": 100 * np.sqrt(value * (1 - value) / size)}


def skewed(law):
    def measurements(rng, field):
        truth, unit = 40 * np.exp(0.5 * field), np.arange(len(field)).repeat(rng.integers(1, 9, len(field)))
        return truth, {"unit": unit, "y": truth[unit] * law(rng, len(unit))}

    return measurements


def normal(rng, field):
    truth, unit = 50 + 8 * field, np.arange(len(field)).repeat(rng.integers(1, 9, len(field)))
    return truth, {"unit": unit, "y": rng.normal(truth[unit], 8)}


PARTS = {
    "incomes": incomes,
    "shares": shares,
    "log-normal": skewed(lambda rng, n: rng.lognormal(-0.32, 0.8, n)),
    "gamma": skewed(lambda rng, n: rng.gamma(1.5, 1 / 1.5, n)),
    "normal": normal,
}


def score(part, units, seed):
    rng, points = np.random.default_rng(seed), units.geometry.representative_point()
    x, y = ((one - one.mean()).to_numpy() / one.std() for one in (points.x, points.y))
    wave = np.sin(1.5 * x + rng.uniform(0, 6)) + np.cos(1.5 * y + rng.uniform(0, 6))
    truth, columns = part(rng, (wave / wave.std() + rng.normal(size=len(x))) / 2**0.5)
    rows = pd.DataFrame(columns).assign(id=units["id"].to_numpy()[columns.get("unit", slice(None))])
    errors = {"standard_error": "se", "accept": ["zero-errors"]} if "se" in rows else {}
    data = mg.load(units, rows.drop(columns="unit", errors="ignore"), id="id", rating="y", **errors)
    scores = {}
    for name, link in (("default", None), ("identity", "identity")):
        fit = mg.fit(data, link=link, seed=seed, **SHORT)
        found = fit.units
        scores[name, "bias"] = found["predicted"].mean() / truth.mean() - 1
        scores[name, "held"] = ((found["predicted_q05"] <= truth) & (truth <= found["predicted_q95"])).mean()
        scores[name, "error"] = np.sqrt(((found["predicted"] - truth) ** 2).mean()) / truth.std()
        if link is None:
            scores |= {(name, one): float(fit.settings["link"] == one) for one in ("log", "logit")}
    return scores


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    counties, replicates = gpd.read_file(UNITS), int(sys.argv[1]) if sys.argv[1:] else 20
    means = {
        name: pd.DataFrame([score(PARTS[name], counties, seed) for seed in range(replicates)]).mean()
        for name in sys.argv[2:] or PARTS
    }
    print(pd.DataFrame(means).round(3).to_string())
