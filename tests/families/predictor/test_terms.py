"""A term is one class and a line in `TERMS`."""

import numpy as np
import pytest
from small_data import quiet_fit

import mdgm_geo as mg
from mdgm_geo.predictor.terms import TERMS, Term, Variable, dimensions

LATTICE = mg.simulate.lattice(10, 10)
TRUE_EFFORT = 0.8


def effort(ratings):
    logs = np.log1p(ratings.n_ratings)
    return logs - logs.mean()


class EffortTerm(Term):
    """effort * log(1 + the unit's number of ratings), as if people went more often where things are bad."""

    def columns(self, ratings, *, of_units):
        return effort(ratings)[None] if of_units else super().columns(ratings, of_units=False)

    def variables(self, rough):
        return [Variable("effort", "unit_coefficients", sd=2.0, takes_start=True)]

    def named(self, draws):
        return {"effort": draws["effort"][..., 0]}

    @staticmethod
    def simulate(truth):
        yield TRUE_EFFORT * effort(truth.rows)[truth.rows.unit]


@pytest.fixture
def with_effort():
    TERMS.append(EffortTerm)
    yield
    TERMS.remove(EffortTerm)


@pytest.mark.usefixtures("with_effort")
def test_a_new_term_is_simulated_given_a_prior_fitted_and_saved(tmp_path):
    generator = np.random.default_rng(1)
    sizes = generator.integers(5, 200, 100)
    covariates = {"income": generator.normal(size=100), "age": generator.normal(size=sizes.sum())}
    coef = {"income": -0.5, "age": 0.3}
    data = mg.simulate.ratings(
        LATTICE, 0, eta=[0.4], n_ratings=sizes, covariates=covariates, coef=coef, seed=1
    )
    fit = quiet_fit(data, model="mdgm-graded", chains=1, draws=300, start={"effort": 0})
    found = fit.summary().loc[["effort", "coef[income]", "coef[age]"]]
    np.testing.assert_array_less(np.abs(found["mean"] - [TRUE_EFFORT, *coef.values()]), 4 * found["sd"])
    np.testing.assert_array_less(found["sd"], 0.1)
    assert fit.settings["priors"]["effort"] == [2.0]

    fit.save(tmp_path / "fit.nc")
    assert mg.read_fit(tmp_path / "fit.nc").trace["posterior"]["effort"].shape == (1, 300)

    held = quiet_fit(data, model="mdgm-graded", chains=1, draws=50, priors={"effort": 0.001})
    assert abs(held.trace["posterior"]["effort"]).max() < 0.01


def test_the_terms_give_a_fits_dimensions_and_labels():
    data = mg.simulate.ratings(
        mg.simulate.lattice(3, 3),
        0,
        family="ordinal",
        n_ratings=5,
        centre=1,
        scale=0,
        cut=[1, 2],
        covariates={"x": np.arange(9.0)},
        coef={"x": 0.1},
        groups={"rater": 4},
        group_sd={"rater": 0.5},
        periods=[1, 2, 4],
        questions=["a", "b"],
        seed=1,
    )
    posterior = quiet_fit(data, model="mdgm-graded", chains=1, draws=10, warmup=10).trace["posterior"]
    stored = {
        name: {dim: draws[dim].to_numpy().tolist() for dim in draws.dims[2:]}
        for name, draws in posterior.data_vars.items()
        if draws.ndim > 2
    }
    assert stored.keys() == {name for term in TERMS for name in term.dims}
    assert dimensions(data.ratings, posterior.data_vars) == stored
