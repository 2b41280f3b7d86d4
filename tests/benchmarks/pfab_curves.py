"""PFAB with power-law exponents in place of its decay rates: python tests/benchmarks/pfab_curves.py

The data are simulated, one set for each scenario of the Gaussian study with three or six classes.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize

from mdgm_geo.models.mrf import surrogate, tabulated
from mdgm_geo.sampling.run import sample
from mdgm_geo.studies.designs import DESIGNS
from mdgm_geo.studies.replicate import field_scores, match_scores, paper_settings, simulate_replicate


@cache
def power_law(nug, k):
    m, c = nug.n_edges, math.log(1 + k**0.5)
    betas = np.unique(
        [
            *np.arange(11) / 10,
            1.05,
            1.1,
            1.15,
            c - 0.05,
            c - 0.02,
            c + 0.02,
            1.3,
            1.35,
            1.4,
            *np.arange(15, 21) / 10,
            2.5,
            3,
        ]
    )
    stream, clusters, runs = (
        surrogate.new_stream(np.random.default_rng(0)),
        surrogate.new_clusters(nug),
        np.zeros((betas.size, 800)),
    )
    for beta, run in zip(betas, runs, strict=True):
        surrogate._sweep(clusters, np.zeros(nug.n_units, np.uint8), k, float(beta), stream, run)
    mean, var, low = runs[:, 200:].mean(1), runs[:, 200:].var(1, ddof=1), betas <= c

    def loss(p):
        curve = np.where(
            low,
            m / k + (p[0] - m / k) * (betas / c) ** np.exp(p[1]),
            m - (m - p[0]) * ((3 - betas) / (3 - c)) ** np.exp(p[2]),
        )
        return ((curve - mean) ** 2).sum()

    p = minimize(
        loss, [mean[np.abs(betas - c).argmin()], 0.7, 0.7], method="Nelder-Mead", options={"maxiter": 10000}
    ).x
    curves = surrogate.Surrogate(
        m,
        m / k,
        m * (k - 1) / k**2,
        c,
        float(var[low].max()),
        math.exp(p[1]),
        float(p[0]),
        float(var[~low].max()),
        math.exp(p[2]),
    )
    return surrogate.FittedSurrogate(curves, betas, np.zeros(betas.size))


def scores(scenario, curves):
    tabulated.fit_surrogate, (nug, field, ratings) = curves, simulate_replicate(scenario, 1)
    run = sample(nug, ratings, replace(paper_settings(scenario, "pfab", 700, 500), seed=1))
    rmse = match_scores(run.matches, np.equal(*field[nug.pairs.T]).sum())["rmse"]
    return run.parameters["beta"].mean(), rmse, field_scores(run.class_probabilities, field)["brier"]


if __name__ == "__main__":
    for scenario in (x for x in DESIGNS["gaussian"].scenarios if len(x.means) in (3, 6)):
        (beta, rmse, brier), ours = scores(scenario, power_law), scores(scenario, surrogate.fit_surrogate)
        print(f"{scenario.setting}, beta {scenario.beta}: found {beta:.2f}, RMSE {rmse:.0f}", end=" ")
        print(f"(ours {ours[1]:.0f}), Brier ratio {brier / ours[2]:.2f}", flush=True)
