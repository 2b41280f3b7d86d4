"""Small simulated data sets for tests of fitting."""

import warnings
from dataclasses import replace

import numpy as np

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.graphs import NUG


def halves(side=6):
    """The field that is 0 on the left of a lattice and 1 on the right."""
    return (np.arange(side * side) % side >= side // 2).astype(int)


def rated_lattice(side=6, n_ratings=5, eta=(0.2, 0.8)):
    return mg.simulate.ratings(
        mg.simulate.lattice(side, side), halves(side), eta=eta, n_ratings=n_ratings, seed=1
    )


def with_ratings(n_units, pairs, unit, value, **meaning):
    """A row of squares, with any graph and any ratings."""
    ratings = Ratings.tally(n_units, unit, value, **meaning)
    return replace(mg.simulate.lattice(1, n_units), nug=NUG(n_units, pairs), ratings=ratings)


def quiet_fit(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mg.FitWarning)
        return mg.fit(
            data, **{"model": "mdgm-st", "seed": 1, "progress": False, "draws": 500, "warmup": 200} | options
        )
