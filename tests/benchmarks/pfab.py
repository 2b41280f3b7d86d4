"""PFAB beside the tabulated MRF and bayesImageS, on simulated lattices: python tests/benchmarks/pfab.py

The data are those of the Gaussian study. bayesImageS, which is skipped unless Rscript can load it, is given
our fitted curves and the paper's priors. Its classes come in any order, so its Brier score is given with them
sorted by their means, and as they come.
"""

import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from speed import is_installed

from mdgm_geo.graphs.nug import renumbered
from mdgm_geo.models.mrf.surrogate import fit_surrogate
from mdgm_geo.sampling.run import sample
from mdgm_geo.studies.designs import DESIGNS
from mdgm_geo.studies.replicate import field_scores, match_scores, paper_settings, simulate_replicate

WARMUP, DRAWS = 1000, 2000
THEIR_NAMES = ["edges", "E0", "V0", "bcrit", "Vmax1", "phi1", "Ecrit", "Vmax2", "phi2"]


def peer(nug, ratings, classes):
    with tempfile.TemporaryDirectory() as name:
        folder, curves = Path(name), fit_surrogate(renumbered(nug)[0], classes).surrogate
        pd.DataFrame({"value": ratings.value}).to_csv(folder / "values.csv")
        pd.DataFrame([curves], columns=THEIR_NAMES).to_csv(folder / "surrogate.csv", index=False)
        command = [
            "Rscript",
            Path(__file__).with_suffix(".R"),
            folder,
            *map(str, [classes, WARMUP, DRAWS]),
        ]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        draws, visits = (pd.read_csv(folder / name) for name in ("draws.csv", "visits.csv"))
    return draws["beta"].to_numpy(), draws["matches"].to_numpy(), visits.to_numpy() / DRAWS


def in_order(ratings, beta, matches, chances):
    return beta, matches, chances[:, np.argsort(ratings.value @ chances / (chances.sum(axis=0) + 1e-9))]


def compare(scenario, with_peer):
    nug, field, ratings = simulate_replicate(scenario, 1)
    runs = {}
    for model in ("mrf", "pfab"):
        run = sample(nug, ratings, replace(paper_settings(scenario, model, DRAWS, WARMUP), seed=1))
        runs[run.method] = run.parameters["beta"], run.matches, run.class_probabilities
    if with_peer:
        classes = len(scenario.means)
        runs["bayesImageS, as they come"] = peer(nug, ratings, classes)
        runs["bayesImageS, sorted"] = in_order(ratings, *runs["bayesImageS, as they come"])
    for name, (beta, matches, chances) in runs.items():
        yield {
            "scenario": f"{scenario.setting}, beta={scenario.beta}",
            "sampler": name,
            "beta": beta.mean(),
            "sd": beta.std(),
            "brier": field_scores(chances, field)["brier"],
            "rmse": match_scores(matches, np.equal(*field[nug.pairs.T]).sum())["rmse"],
        }


if __name__ == "__main__":
    found = is_installed("bayesImageS")
    scenarios = [s for s in DESIGNS["gaussian"].scenarios if len(s.means) in (3, 6)]
    print(pd.DataFrame([row for s in scenarios for row in compare(s, found)]).round(4).to_string(index=False))
