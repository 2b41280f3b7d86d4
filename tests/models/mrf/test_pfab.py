import numpy as np
import pytest
from scipy import integrate, stats
from small_data import quiet_fit, with_ratings

import mdgm_geo as mg
from mdgm_geo.graphs.nug import renumbered
from mdgm_geo.models.mrf.surrogate import Surrogate, fit_surrogate, surrogate_moments

LATTICE = mg.simulate.lattice(16, 16)


def observed(beta, classes=2):
    field = mg.simulate.field(LATTICE, model="mrf", beta=beta, classes=classes, seed=1)
    return mg.simulate.ratings(LATTICE, field, family="observed", seed=1), np.equal(
        *field[LATTICE.nug.pairs.T]
    )


@pytest.mark.parametrize(("start", "mean", "end"), [(0.0, 240.0, 0.5), (0.0, 240.0, 0.89), (0.9, 400.0, 1.7)])
def test_the_mean_is_the_integral_of_the_variance(start, mean, end):
    curves = Surrogate(480, 240.0, 120.0, 0.9, 900.0, 5.0, 400.0, 1100.0, 5.5)
    rise = integrate.quad(lambda beta: surrogate_moments(curves, beta)[1], start, end)[0]
    assert surrogate_moments(curves, end)[0] == pytest.approx(mean + rise)


def test_the_fitted_critical_point_is_near_the_lattices():
    # A finite lattice with free edges orders a little later than an infinite one.
    fitted = fit_surrogate(mg.simulate.lattice(40, 40).nug, 3).surrogate
    assert 0 < fitted.critical - np.log(1 + 3**0.5) < 0.08


@pytest.mark.parametrize("beta", [0.3, 0.8, 1.0])
def test_beta_follows_the_surrogate_and_is_near_the_exact_posterior(beta):
    data, matching = observed(beta)
    assert not matching.all(), "a field of one class would leave beta its prior's tail"
    options = {"model": "mrf", "family": "observed", "chains": 4, "draws": 4000}
    ours, exact = (quiet_fit(data, method=m, **options).summary().loc["beta"] for m in ("pfab", "kac-ward"))
    curves, grid = fit_surrogate(renumbered(LATTICE.nug)[0], 2).surrogate, np.linspace(1e-4, 3, 6000)
    mean, variance = np.array([surrogate_moments(curves, b) for b in grid]).T
    normal = stats.norm(mean, np.sqrt(variance))
    weights = normal.pdf(matching.sum()) / (normal.cdf(480.5) - normal.cdf(-0.5)) * stats.halfcauchy.pdf(grid)
    assert abs(ours["mean"] - np.average(grid, weights=weights)) < 4 * ours["mcse_mean"]
    assert abs(ours["mean"] - exact["mean"]) < 0.5 * exact["sd"]
    assert ours["sd"] == pytest.approx(exact["sd"], rel=0.25)


def test_it_says_that_it_is_approximate():
    fit = quiet_fit(observed(0.6, 3)[0], model="mrf", method="pfab", family="observed", classes=3)
    assert (fit.method, fit.exact) == ("pfab", False)
    assert "PFAB replaces" in fit.notes[0]
    assert "(approximate)" in repr(fit)


@pytest.mark.parametrize("pairs", [[(0, 1)], [(0, 1), (1, 2), (0, 2)]])
def test_a_tiny_graph_gives_finite_draws(pairs):
    fit = quiet_fit(with_ratings(3, pairs, [0, 1, 2], [1, 1, 1]), model="mrf", method="pfab")
    assert np.isfinite(fit.trace["posterior/beta"]).all()
