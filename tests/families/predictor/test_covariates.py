"""Covariates, groups and weights, on simulated surveys."""

from dataclasses import replace

import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, special, stats
from small_data import quiet_fit, with_ratings
from surveys import COEF, OWN, survey

import mdgm_geo as mg
from mdgm_geo.compiled.jit import reference
from mdgm_geo.data.covariates import Covariate
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.graphs import NUG
from mdgm_geo.predictor.joint.state import refill_table
from mdgm_geo.sampling.plan import Plan
from mdgm_geo.sampling.settings import Settings

ROWS = [f"coef[{name}]" for name in COEF]
SLOW = [pytest.param(model, marks=pytest.mark.long) for model in ("mdgm-ao", "mdgm-rooted", "mrf", "amrf")]


@pytest.mark.parametrize("family", OWN)
@pytest.mark.parametrize("model", ["mdgm-graded", "mdgm-st", *SLOW])
def test_known_coefficients_are_recovered_in_their_own_units(model, family):
    data = survey(family, raters=60, n_ratings=30)
    summary = quiet_fit(data, model=model, family=family, spread=True, chains=2).summary()
    found, truth = summary.loc[[*ROWS, "group_sd[rater]"]], np.array([*COEF.values(), 0.5])
    np.testing.assert_array_less(np.abs(found["mean"] - truth), 4 * found["sd"])
    np.testing.assert_array_less(found["sd"], np.abs(truth) / 3)


def maximum_likelihood(family, ratings):
    """An ordinary regression's coefficients, by a general optimiser."""
    income, tenure, tuning_step = (
        c.values[ratings.unit] if c.of_units else c.values for c in ratings.covariates
    )
    scales, y = np.array([1e4, 1, 10]), ratings.value
    columns = np.array([income, tenure, tuning_step]) / scales[:, None]

    def loss(at):
        eta = at[0] + at[1:4] @ columns
        if family == "ordinal":
            cuts = np.r_[-np.inf, 0, np.exp(at[4:]).cumsum(), np.inf]
            log = np.log(
                special.expit(eta - cuts[y.astype(int) - 1]) - special.expit(eta - cuts[y.astype(int)])
            )
        elif family == "poisson":
            log = stats.poisson.logpmf(y, ratings.exposure * np.exp(eta))
        else:
            log = stats.norm.logpdf(y, eta) if family == "gaussian" else y * eta - np.logaddexp(0, eta)
        return -np.average(log, weights=ratings.count)

    return optimize.minimize(loss, np.zeros(6), tol=1e-8).x[1:4] / scales


@pytest.mark.parametrize("family", OWN)
@pytest.mark.parametrize("model", ["mdgm-graded", "mdgm-st"])
def test_with_no_spatial_pattern_coefficients_are_an_ordinary_regressions(model, family):
    data = survey(family, scale=0, spread=0)
    found = quiet_fit(data, model=model, family=family, chains=2).summary().loc[ROWS]
    np.testing.assert_array_less(
        np.abs(found["mean"] - maximum_likelihood(family, data.ratings)), found["sd"] / 2
    )


@pytest.mark.parametrize("family", OWN)
def test_predicted_averages_over_the_whole_samples_circumstances(family):
    data = survey(family, side=4, n_ratings=[0, *[12] * 15], raters=9)
    fit = quiet_fit(data, model="mdgm-graded", family=family, chains=1, draws=20)
    ratings = fit.data.ratings
    draws, everyone = fit.draws, replace(ratings, exposure=None)
    expected = [
        np.average(
            draws.law(slice(None), replace(everyone, unit=0 * ratings.unit + i)).mean, 1, ratings.count
        )
        for i in range(16)
    ]
    np.testing.assert_allclose(fit.unit_draws()[0].T, expected, atol=2e-4)
    np.testing.assert_allclose(fit.units["predicted"], np.mean(expected, axis=1), atol=2e-4)


def test_units_compare_fairly_whoever_rated_them():
    lattice = mg.simulate.lattice(4, 4)
    harsh = np.random.default_rng(1).random(16 * 400) < np.repeat(np.tile([0.1, 0.9], 8), 400)
    options = {"covariates": {"harsh": harsh * 1}, "coef": {"harsh": 2.0}, "n_ratings": 400}
    units = quiet_fit(
        mg.simulate.ratings(lattice, 0, eta=[0.5], seed=1, **options), model="mdgm-graded"
    ).units
    assert units["observed"].std() > 0.15
    assert units["predicted"].std() < 0.02


def test_a_unit_with_no_covariate_value_stays_in_the_graph_with_no_prediction(tmp_path):
    data = survey(side=4, n_ratings=[0, *[12] * 15])
    data.ratings.covariates[0].values[0] = np.nan
    fit = quiet_fit(data, model="mdgm-graded")
    columns = ["predicted", "predicted_sd", "predicted_q05", "predicted_q95", "unexplained"]
    assert fit.units[columns].isna().eq(np.arange(16)[:, None] == 0).all(axis=None)
    assert len(fit.edges) == 24
    assert "nan" not in repr(fit)


@pytest.mark.parametrize("model", ["mdgm-graded", "mdgm-st"])
def test_a_covariate_that_separates_the_ratings_gives_a_finite_answer(model):
    value = np.tile([0, 1], 200)
    data = with_ratings(
        4, [(0, 1), (1, 2)], np.arange(400) // 100, value, covariates=(Covariate("x", value * 1.0),)
    )
    row = quiet_fit(data, model=model, warmup=1000, draws=4000).summary().loc["coef[x]"]
    assert 5 < row["q05"] < row["q95"] < 20
    assert row["r_hat"] < 1.02


@pytest.mark.parametrize("model", ["mdgm-graded", "mdgm-st"])
def test_weights_remove_the_bias_of_sampling_positives_three_times_as_often(model):
    lattice, field = mg.simulate.lattice(20, 20), np.arange(400) // 200
    data = mg.simulate.ratings(lattice, field, eta=[0.15, 0.4], n_ratings=30, oversample=3, seed=1)
    weighted = quiet_fit(data, model=model, chains=2, draws=200)
    plain = quiet_fit(
        replace(data, ratings=replace(data.ratings, weight=None)), model=model, chains=2, draws=200
    )
    assert plain.units["predicted"].mean() - 0.275 > 0.2
    # A ratio of weighted sums over 30 ratings keeps a bias of about 0.005; chance adds an sd of 0.004.
    assert weighted.units["predicted"].mean() == pytest.approx(0.275, abs=0.02)
    assert (weighted.exact, plain.exact) == (False, True)
    assert "approximate" in repr(weighted)


def test_weights_sum_to_the_effective_size_whatever_their_scale():
    data = with_ratings(2, [], [0, 0, 0, 1], [1, 0, 0, 1], weight=np.array([4, 1, 1, 9]) * 1e200)
    assert data.ratings.total() == pytest.approx([36 / 18, 1])
    assert data.units[["n_ratings", "observed"]].to_numpy().ravel() == pytest.approx([3, 4 / 6, 1, 1])


def test_the_coefficients_are_told_in_plain_words():
    fit = quiet_fit(survey(), model="mdgm-graded")
    table = fit.coefficients()
    assert table["step"].tolist() == [10_000, 1, 10]
    np.testing.assert_allclose(
        table["effect"], np.exp(table["step"] * fit.summary().loc[ROWS, "median"].to_numpy())
    )
    effect = f"{table.loc['tenure=rent', 'effect']:.2f}"
    assert f"Where tenure is rent and not own, the odds of a positive rating are {effect} times" in repr(fit)
    assert quiet_fit(with_ratings(1, [], [0], [1])).coefficients().empty


def test_a_fit_with_every_option_is_saved_whole_and_resumes(tmp_path):
    data = survey(side=4, raters=9, oversample=2)
    carried = pd.DataFrame({"tract": ["007"] * 16, "n": pd.array([None, *range(15)])}, data.geometry.index)
    data = replace(data, carried=carried, water=np.linspace(0, 1, 16))
    fit = quiet_fit(data, model="mdgm-graded", name="2023")
    fit.save(tmp_path / "fit.nc")
    read = mg.read_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(read.units, fit.units)
    xr.testing.assert_identical(read.unit_draws(), fit.unit_draws())
    assert (repr(read), repr(read.data), read.label) == (repr(fit), repr(data), "2023")
    xr.testing.assert_identical(
        quiet_fit(read.data, model="mdgm-graded", name="2023", threads=1).trace, fit.trace
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "observed"}, "takes no spread"),
        ({"spread": "yes"}, "True or False"),
        ({"priors": {"eta": (1, 1)}}, "It takes 'beta', 'centre'"),
        ({"priors": {"scale": -1}}, "positive standard deviation"),
        ({"start": {"spread": 0}}, "one positive number"),
        ({"name": 3}, "name must be"),
    ],
)
def test_options_that_do_not_apply_are_refused_before_sampling(options, message, monkeypatch):
    monkeypatch.setattr(
        "mdgm_geo.sampling.workers.advance", lambda *_: pytest.fail("the sampler was reached")
    )
    with pytest.raises(mg.InputError, match=message):
        mg.fit(survey(side=3), model="mdgm-graded", **options)


def test_counts_give_no_false_peak_where_an_exponential_underflows():
    wave = Covariate("wave", np.array([0.0, 1.0, 0.0, 1.0]))
    ratings = Ratings.tally(2, [0, 0, 1, 1], [0, 50, 0, 50], covariates=(wave,))
    plan = Plan(NUG(2, [(0, 1)]), ratings, Settings(model="mdgm-graded", family="poisson"))
    chain = plan.new_chain(np.random.SeedSequence(1))
    state = chain.family.predictor
    log_likelihood = numba.njit(
        lambda c: refill_table(reference(c).family.predictor, reference(c).model, c.likelihood, True)
    )
    near = log_likelihood(chain)
    # The second wave's rate is now exp(1200), as a product of exp(-800) and exp(2000).
    state.values[0, [0, state.layout.coefficients]] = -800.0, 4000.0
    state.values[0, state.layout.spread] = 1e-9
    assert not log_likelihood(chain) > near
