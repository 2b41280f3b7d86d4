import numpy as np
import pytest
from scipy import special, stats

import mdgm_geo as mg

LATTICE = mg.simulate.lattice(3, 3)


def test_grades_are_binomial_and_neighbours_in_the_tree_are_correlated_as_one_copy_is():
    pairs = mg.graphs.NUG(8000, np.arange(8000).reshape(-1, 2))
    ends = mg.simulate.field(pairs, model="mdgm-graded", beta=1.5, seed=1).reshape(-1, 2).T
    assert stats.chisquare(np.bincount(ends[0]), 4000 * stats.binom.pmf(range(8), 7, 0.5)).pvalue > 1e-3
    assert np.corrcoef(ends)[0, 1] == pytest.approx(np.tanh(0.75), abs=0.04)


def test_a_share_of_the_units_are_outliers():
    options = {"family": "gaussian", "mu": [0], "sigma": 1e-9, "spread": 1e-6, "outliers": (0.2, 3)}
    values = mg.simulate.ratings(mg.simulate.lattice(40, 40), 0, seed=1, **options).units["observed"]
    far = values[values.abs() > 1e-4]
    assert (len(far) / len(values), far.std()) == pytest.approx((0.2, 3), rel=0.15)


def test_grades_and_covariates_set_each_units_chance():
    x, field = np.arange(9.0), np.arange(9) % 5
    options = {"centre": -1, "scale": 0.5, "classes": 5, "covariates": {"x": x}, "coef": {"x": 0.1}}
    data = mg.simulate.ratings(LATTICE, field, n_ratings=40_000, seed=1, **options)
    np.testing.assert_allclose(
        data.units["observed"], special.expit(-1 + 0.5 * (field - 2) + 0.1 * (x - 4)), atol=0.01
    )
    assert data.simulated


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"centre": 0}, "needs scale"),
        ({"centre": 0, "scale": 1, "outliers": 0.1}, "two numbers"),
        ({"eta": [0.5], "scale": 1}, "has no scale"),
        ({"family": "ordinal", "centre": 0, "scale": 1, "cut": [2, 1]}, "rising"),
        ({"eta": [0.5], "covariates": {"x": [1, 2]}, "coef": {"x": 1}}, "each of the 9 units"),
        ({"eta": [0.5], "covariates": {"x": list("aabbccaab")}, "coef": {"x": 1}}, "'x=b', 'x=c'"),
        ({"eta": [0.5], "groups": {"rater": 4}}, "group_sd needs"),
        ({"family": "poisson", "rate": [1], "oversample": 2}, "has no oversample"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.simulate.ratings(LATTICE, 0, **options)
