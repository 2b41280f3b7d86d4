"""Covariates and raters: python tests/benchmarks/surveys.py

The cost of simulated surveys beside the paper's model on the same map.
"""

import time
import warnings
from dataclasses import replace

import numpy as np

import mdgm_geo as mg


def survey(per_unit, raters):
    """Ten covariates, three of them the units', on 800 units."""
    lattice, rng = mg.simulate.lattice(25, 32), np.random.default_rng(1)
    sizes = np.resize([np.floor(per_unit), np.ceil(per_unit)], 800)
    covariates = {f"x{j}": rng.normal(size=800 if j < 3 else int(sizes.sum())) for j in range(10)}
    return mg.simulate.ratings(
        lattice,
        mg.simulate.field(lattice, model="mdgm-graded", beta=3, seed=1),
        n_ratings=sizes,
        centre=-1,
        scale=1,
        spread=0.2,
        covariates=covariates,
        coef=dict.fromkeys(covariates, 0.2),
        groups={"rater": raters},
        group_sd={"rater": 0.5},
        seed=1,
    )


def cost(data, **options):
    """CPU seconds for a default fit, once compiled."""
    mg.fit(data, progress=False, **options | {"chains": 1, "draws": 1, "warmup": 1})
    began = time.process_time()
    fit = mg.fit(data, progress=False, seed=1, threads=1, **options)
    seconds, summary = time.process_time() - began, fit.summary()
    print(f"  {seconds:.1f} s; R-hat {summary['r_hat'].max():.3f}, ESS {summary['ess_bulk'].min():.0f}")
    return seconds


def costs():
    data = survey(37.5, 1000)
    print("30,000 ratings: the paper's model, mdgm-graded, and mdgm-st with the covariates and raters")
    paper = cost(replace(data, ratings=replace(data.ratings, covariates=(), groups=())), model="mdgm-st")
    print(
        f"Ratios: {cost(data, model='mdgm-graded') / paper:.0f} and {cost(data, model='mdgm-st') / paper:.0f}"
    )
    print("30,000 and 300,000 ratings, with a tenth of the iterations")
    short = {"model": "mdgm-graded", "chains": 1, "draws": 1600, "warmup": 400}
    small, large = cost(data, **short), cost(survey(375, 1000), **short)
    print(f"Ratio: {large / small:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    costs()
