import numpy as np
import pytest
from small_data import halves, quiet_fit, rated_lattice, with_ratings

import mdgm_geo as mg

pytestmark = pytest.mark.parametrize("model", ["mdgm-st", "mdgm-ao", "mdgm-rooted", "amrf", "mrf"])


def assert_finite(fit):
    assert np.isfinite(fit.units.drop(columns=["geometry", "observed"])).all(axis=None)
    assert np.isfinite(fit.edges.select_dtypes("number")).all(axis=None)
    assert np.isfinite(fit.summary()[["mean", "sd", "median"]]).all(axis=None)


@pytest.mark.parametrize("eta", [(0.30, 0.32), (0.001, 0.01, 0.5)])
def test_200_000_ratings_a_unit(model, eta):
    field = halves()
    field[[7, 8, 13]] = len(eta) - 1
    data = mg.simulate.ratings(mg.simulate.lattice(6, 6), field, eta=eta, n_ratings=200_000, seed=1)
    fit = quiet_fit(data, model=model, classes=len(eta), draws=2000)
    for c in range(len(eta)):
        np.testing.assert_array_equal(fit.units[f"p_{c}"], field == c)
        n, share = 200_000 * (field == c).sum(), data.units["observed"][field == c].mean()
        row, sd = fit.summary().loc[f"eta[{c}]"], np.sqrt(share * (1 - share) / n)
        assert row["mean"] == pytest.approx(share, abs=0.1 * sd)
        assert row["sd"] == pytest.approx(sd, rel=0.1)
        np.testing.assert_allclose(fit.units["predicted_sd"][field == c], row["sd"], rtol=1e-3)


@pytest.mark.parametrize("rating", [0, 1])
def test_every_rating_the_same(model, rating):
    fit = quiet_fit(rated_lattice(n_ratings=20, eta=(rating, rating)), model=model)
    assert_finite(fit)
    np.testing.assert_allclose(fit.units["predicted"], rating, atol=0.02)


def test_one_unit_leaves_beta_at_its_prior(model):
    fit = quiet_fit(with_ratings(1, [], [0, 0, 0], [1, 1, 0]), model=model, draws=10_000)
    assert_finite(fit)
    assert fit.edges.empty
    assert fit.units["predicted"].item() == pytest.approx(3 / 5, abs=0.01)
    np.testing.assert_allclose(
        fit.summary().loc["beta", ["q05", "median", "q95"]], [0.0787, 1, 12.7], rtol=0.15
    )


def test_a_component_with_no_ratings(model):
    data = with_ratings(
        7, [(0, 1), (1, 2), (2, 3), (4, 5), (5, 6)], [0, 1, 2, 3], [0, 1, 0, 1], count=[50] * 4
    )
    fit = quiet_fit(data, model=model, draws=4000)
    assert_finite(fit)
    np.testing.assert_allclose(fit.units["p_1"], [0, 1, 0, 1, 0.5, 0.5, 0.5], atol=0.05)


@pytest.mark.parametrize("classes", [2, 3])
def test_beta_in_the_thousands(model, classes):
    data = rated_lattice(n_ratings=1, eta=(0.5, 0.5))
    fit = quiet_fit(
        data, model=model, classes=classes, priors={"beta": 5000}, start={"beta": 5000, "field": [0] * 36}
    )
    assert_finite(fit)
    assert fit.summary().loc["beta", "median"] > 1000


def test_a_huge_starting_beta_against_clear_data(model):
    start = {"beta": 1e4, "eta": [0.1, 0.9], "field": halves()}
    fit = quiet_fit(rated_lattice(n_ratings=100_000), model=model, start=start)
    assert_finite(fit)
    np.testing.assert_array_equal(fit.units["p_1"], halves())


def test_a_unit_with_two_thousand_neighbours(model):
    field = np.r_[1, np.arange(2000) % 5 > 0]
    data = with_ratings(2001, [(0, i) for i in range(1, 2001)], range(1, 2001), field[1:], count=[30] * 2000)
    fit = quiet_fit(data, model=model, chains=2, draws=100, warmup=100)
    assert_finite(fit)
    np.testing.assert_allclose(fit.units["p_1"].iloc[1:], field[1:])
