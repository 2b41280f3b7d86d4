"""Simulated ratings of each family on a lattice, for the tests of cross-validation and predictive checks."""

import numpy as np

import mdgm_geo as mg

PARAMETERS = {
    "bernoulli": {"eta": [0.2, 0.7]},
    "ordinal": {"prob": [[0.6, 0.3, 0.1], [0.1, 0.3, 0.6]]},
    "gaussian": {"mu": [30_000, 50_000], "sigma": [8_000, 12_000]},
    "poisson": {"rate": [0.02, 0.08]},
    "observed": {},
}


def halves(family="bernoulli", *, side=10, n_ratings=8, seed=1, **options):
    """Class 0 in the north and class 1 in the south."""
    field = np.arange(side**2) >= side**2 // 2
    if family == "poisson":
        options.setdefault("exposure", np.resize([20, 50, 300], side**2))
    return mg.simulate.ratings(
        mg.simulate.lattice(side, side),
        field,
        family=family,
        n_ratings=1 if family == "observed" else n_ratings,
        seed=seed,
        **PARAMETERS[family],
        **options,
    )
