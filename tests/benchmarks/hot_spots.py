"""How often hot spots and findings name a place on a flat map, and how many truly high units they find.

The truths are simulated, on the real designs of San Francisco and Glasgow.
Usage: hot_spots.py [RUNS [TRUTH ...]]
TRUTH is flat, smooth or patches, which have sharp edges. The last two get a quarter of the runs.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse, special

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings

DATA = Path(__file__).parents[3] / "shared" / "data"
DESIGNS = {
    "sf_litter": ("block_groups.shp", {"id": "GEOID", "rating": "sidewalk_litter", "positive": [4, 5]}),
    "glasgow_respiratory": ("units.gpkg", {"id": "id", "rating": "observed", "exposure": "expected"}),
}


def neighbourhoods(nug):
    """Each unit's row marks it and its neighbours."""
    links = sparse.csr_array((np.ones(nug.n_edges), tuple(nug.pairs.T)), (nug.n_units,) * 2)
    return links + links.T + sparse.eye_array(nug.n_units)


def truth_on_link_scale(kind, near, rng):
    n = near.shape[0]
    field = (
        rng.normal(size=n) if kind == "smooth" else np.isin(np.arange(n), rng.choice(n, 1 + n // 200)) * 1.0
    )
    for _ in range(10 if kind == "smooth" else 2):
        field = near @ field / near.sum(axis=1)
    return {"flat": 0 * field, "smooth": 0.7 * (field - field.mean()) / field.std(), "patches": field > 0}[
        kind
    ] * 1.0


def simulated(data, link, rng):
    real = data.ratings
    if real.exposure is None:
        truth, unit = special.expit(link - 1.1), np.repeat(real.unit, real.count)
        ratings = Ratings.tally(real.n_units, unit, rng.binomial(1, truth[unit]))
        return replace(data, ratings=ratings, simulated=True), truth, truth.mean()
    truth = np.exp(0.3 * link)
    counts = rng.poisson(truth[real.unit] * real.exposure)
    ratings = Ratings.tally(real.n_units, real.unit, counts, exposure=real.exposure)
    return (
        replace(data, ratings=ratings, simulated=True),
        truth,
        np.average(truth[real.unit], weights=real.exposure),
    )


def main(runs, truths):
    warnings.simplefilter("ignore", mg.FitWarning)
    for name, (units, options) in DESIGNS.items():
        real = mg.load(DATA / name / units, DATA / name / "ratings.csv", **options)
        family, near = "poisson" if "exposure" in options else "bernoulli", neighbourhoods(real.nug)
        cases = [
            ("flat", "mdgm-graded"),
            ("flat", "mdgm-st"),
            ("smooth", "mdgm-graded"),
            ("patches", "mdgm-graded"),
        ]
        for kind, model in (case for case in cases if not truths or case[0] in truths):
            rows = []
            for seed in range(runs if kind == "flat" else runs // 4):
                rng = np.random.default_rng(seed)
                data, truth, level = simulated(real, truth_on_link_scale(kind, near, rng), rng)
                fit = mg.fit(
                    data, model=model, family=family, chains=2, draws=1000, seed=seed, progress=False
                )
                named = data.geometry.index.isin([i for ids in fit.hot_spots()["units"] for i in ids])
                high = truth > level * (1 + 1e-9)
                counts = [(named & high).sum(), high.sum(), (named & ~high).sum(), named.sum()]
                rows.append([named.any(), "Highest" in fit.findings().sections, *counts])
            spots, places, found, high, false, named = np.sum(rows, axis=0)
            result = f"hot spots in {spots}, and findings that name a place in {places}"
            if kind != "flat":
                result = f"{found / high:.0%} of high units found; {false / named:.0%} of those named false"
            print(f"{name}, {kind}, {model}, {len(rows)} runs: {result}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 40, sys.argv[2:])
