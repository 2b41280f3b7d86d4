import html
from dataclasses import replace

import numpy as np
import pytest
from small_data import quiet_fit, rated_lattice

import mdgm_geo as mg
from mdgm_geo.posterior.diagnostics import r_hat

DATA = rated_lattice()


def test_tables_have_the_promised_columns():
    fit = quiet_fit(DATA)
    assert list(fit.units) == [
        "n_ratings",
        "observed",
        "p_0",
        "p_1",
        "predicted",
        "predicted_sd",
        "predicted_q05",
        "predicted_q95",
        "geometry",
    ]
    assert list(fit.edges) == ["id_a", "id_b", "boundary", "inclusion", "prior_inclusion", "lift", "geometry"]
    assert list(quiet_fit(DATA, model="amrf").edges) == ["id_a", "id_b", "boundary", "geometry"]
    assert list(fit.summary()) == [
        "mean",
        "sd",
        "q05",
        "median",
        "q95",
        "mcse_mean",
        "ess_bulk",
        "ess_tail",
        "r_hat",
    ]
    assert (fit.units.index.name, fit.summary().index.name) == ("id", "parameter")
    assert fit.edges["inclusion"].sum() == pytest.approx(35)
    np.testing.assert_allclose(fit.edges["lift"], fit.edges["inclusion"] - fit.edges["prior_inclusion"])


@pytest.mark.filterwarnings("error::mdgm_geo.FitWarning")
@pytest.mark.parametrize("n_ratings", [5, 10_000])
def test_a_good_fit_says_so(n_ratings):
    fit = mg.fit(rated_lattice(n_ratings=n_ratings), model="mdgm-st", seed=1, progress=False)
    assert "can be trusted" in fit.verdict
    assert "has no unit" not in repr(fit)
    assert "simulated ratings" in repr(fit)
    assert html.escape(fit.verdict) in fit._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 30, "warmup": 0}, "not converged: R-hat is .* draws=4000"),
        ({"draws": 3}, "R-hat cannot be computed"),
    ],
)
def test_a_poor_fit_warns_and_says_what_to_do(options, message):
    with pytest.warns(mg.FitWarning, match=message) as caught:
        fit = mg.fit(DATA, model="mdgm-st", seed=1, progress=False, **options)
    assert caught[0].filename == __file__
    assert "Do not trust this fit" in repr(fit)


def test_few_effective_draws_are_a_problem_even_with_a_good_r_hat():
    fit = quiet_fit(DATA, draws=4000)
    fit._summary.loc["beta", "ess_tail"] = 120
    del fit.problems
    assert "ESS is 120 for beta" in fit.verdict


def test_chains_that_disagree_on_a_unit_are_a_problem():
    fit = quiet_fit(DATA, draws=4000)
    fit.trace["units/chain_gap"][3] = 0.9
    assert "For 1 unit" in mg.Fit(fit.trace, DATA).verdict


def test_the_amrf_is_called_approximate_and_its_collapse_is_reported():
    with pytest.warns(mg.FitWarning, match="collapsed to one class"):
        fit = mg.fit(rated_lattice(eta=(0, 0)), model="amrf", seed=1, progress=False)
    assert not fit.exact
    assert "approximate" in repr(fit)
    assert "quote its median" in " ".join(fit.notes)
    assert "Class 1 has no unit in" in " ".join(fit.notes)


def test_users_text_is_escaped_in_notebooks():
    data = replace(DATA, ratings=replace(DATA.ratings, name="<script>"))
    assert "&lt;script&gt;" in quiet_fit(data)._repr_html_()


def test_r_hat_of_one_chain_sees_a_drift():
    steady = np.random.default_rng(1).normal(size=(1, 2000))
    assert r_hat(steady) < 1.01 < 1.1 < r_hat(steady + np.linspace(0, 3, 2000))
