"""The Fay-Herriot model: estimates whose standard errors are known."""

from dataclasses import replace

import numpy as np
import pytest
from calibration import GRAPH, KEPT, uniformity
from scipy import stats
from small_data import halves, quiet_fit

import mdgm_geo as mg
from mdgm_geo.data.covariates import Covariate
from mdgm_geo.data.known_errors import centre_and_scale
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.experiments.validation.scores import log_predictive, variance_beyond_errors
from mdgm_geo.sampling.checkpoint import KeptAtEnd
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

# In dollars, from exact to useless.
ERRORS = np.resize([1e-9, 300, 2000, 5000, 9000, 1e9], 36)
TRUTH = {"family": "gaussian", "mu": [40_000, 60_000], "spread": 4000, "seed": 1}


@pytest.fixture(scope="module")
def data():
    return mg.simulate.ratings(mg.simulate.lattice(6, 6), halves(), standard_error=ERRORS, **TRUTH)


@pytest.fixture(scope="module")
def fit(data):
    return quiet_fit(data, family="gaussian", chains=2, keep_field=True)


def test_given_its_class_a_units_value_has_the_fay_herriot_posterior(data, fit):
    ratings, posterior = data.ratings, fit.trace["posterior"]
    level = np.take_along_axis(posterior["mu"].to_numpy(), fit.trace["field"]["z"].to_numpy().astype(int), 2)
    prior = posterior["spread"].to_numpy()[..., None] ** 2
    trust = prior / (prior + ratings.error**2)
    mean, sd = level + trust * (ratings.value - level), np.sqrt(trust) * ratings.error
    scores = (fit.unit_draws().to_numpy().reshape(mean.shape) - mean) / sd
    # Each column has 1,000 draws, which are independent given the class and the parameters.
    assert np.abs(scores.mean(axis=(0, 1))).max() < 4.5 / np.sqrt(1000)
    assert np.abs(scores.std(axis=(0, 1)) - 1).max() < 4.5 / np.sqrt(2000)


def test_exact_estimates_are_kept_and_the_spread_still_mixes(fit):
    exact, summary = fit.units[ERRORS < 1], fit.summary()
    assert exact["predicted"].to_numpy() == pytest.approx(exact["observed"].to_numpy(), abs=0.1)
    assert "sigma" not in summary.index
    assert summary.loc["spread", "ess_bulk"] > 100


def test_useless_estimates_do_not_set_the_scale():
    value = np.array([1.0, 2, 3, 4, 3e8, -7e8, 5e8, 1e9, -2e8])
    assert centre_and_scale(value, np.where(abs(value) < 5, 0.1, 5e8)) == pytest.approx((2.5, 1.25**0.5))
    assert centre_and_scale(value, np.full(9, 2.0)) == pytest.approx((value.mean(), value.std()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "bernoulli"}, 'bernoulli family cannot use. Set family="gaussian"'),
        ({"family": "poisson"}, "poisson family cannot use"),
        ({"model": "mdgm-st", "spread": False}, "need a spread"),
        ({"family": "gaussian", "priors": {"sigma2": (1, 1)}}, "does not take"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.fit(data, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"standard_error": 0}, "above 0"),
        ({"standard_error": 1, "sigma": 1}, "has no sigma"),
        ({"standard_error": 1, "family": "poisson", "mu": None, "rate": [1, 2]}, "has no standard_error"),
    ],
)
def test_simulations_refusals(data, options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.simulate.ratings(data, halves(), **TRUTH | options)


def test_simulated_estimates_miss_by_their_errors(data):
    errors = np.geomspace(1, 1e4, 72).reshape(36, 2)
    options = TRUTH | {"spread": 0, "n_ratings": 50, "periods": [2019, 2024], "standard_error": errors}
    ratings = mg.simulate.ratings(data, halves(), **options).ratings
    assert ratings.error.tolist() == errors.ravel()[ratings.cell].tolist()
    scores = (ratings.value - np.take(TRUTH["mu"], halves()[ratings.unit])) / ratings.error
    assert stats.kstest(scores, "norm").pvalue > 1e-3


def test_the_errors_are_saved_and_checked(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    read = mg.read_fit(tmp_path / "fit.nc")
    assert read.data.ratings.error.tolist() == fit.data.ratings.error.tolist()
    assert mg.predictive_check(read).dispersion == pytest.approx(1, abs=0.3)


def test_arviz_gets_each_estimates_own_likelihood(fit):
    pytest.importorskip("arviz")
    ratings, found = fit.data.ratings, fit.to_arviz()["log_likelihood"]["rating"].to_numpy()
    values = fit.unit_draws().to_numpy().reshape(found.shape)
    assert found == pytest.approx(stats.norm.logpdf(ratings.value, values, ratings.error), abs=0.1)


def test_a_checkpoint_refuses_other_errors(data, tmp_path):
    options = {"family": "gaussian", "chains": 1, "draws": 5, "warmup": 5}
    quiet_fit(data, checkpoint=KeptAtEnd(tmp_path / "saved"), **options)
    other = replace(data, ratings=replace(data.ratings, error=2 * data.ratings.error))
    with pytest.raises(mg.InputError, match="differ"):
        quiet_fit(other, checkpoint=tmp_path / "saved", **options)


@pytest.mark.parametrize("error", [1e-6, 1.0])
def test_a_held_out_estimates_density_is_right_however_small_its_error(error):
    rng = np.random.default_rng(1)
    draws, value = (rng.normal(rng.choice([-2, 2], shape)) for shape in ((2000, 100), 100))
    exact = np.log(stats.norm.pdf(value, [[-2], [2]], np.hypot(1, error)).mean(axis=0))
    # Smoothing costs about 0.02 here; a single Normal would cost 0.17.
    assert abs(np.mean(log_predictive(draws, np.full(draws.shape, error**2), value) - exact)) < 0.05


def test_the_variance_beyond_equal_errors_is_the_usual_one():
    residual = np.array([3.0, -4, 1, -2])
    assert variance_beyond_errors(residual, np.full(4, 2.0)) == pytest.approx(7.5 - 4, rel=1e-3)


@pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")
def test_cross_validation_scores_each_estimate_with_its_own_error(data):
    short = {"folds": 2, "chains": 1, "draws": 200, "warmup": 100, "workers": 1, "progress": False}
    rows = mg.cross_validate(data, models="mdgm-st", family="gaussian", seed=1, **short).predictions
    rows = rows.set_index("id")
    useless, exact = (rows.loc[data.units.index[own], "log_loss"] for own in (ERRORS > 1e8, ERRORS < 1))
    value = data.units.loc[useless.index, "observed"]
    assert useless.to_numpy() == pytest.approx(-stats.norm.logpdf(value, 0, 1e9), abs=1e-3)
    # A Normal with the whole map's sd would lose 10.7.
    assert exact.mean() < 12


def smallest_p_value(model, replicates, told=1.0):
    """Simulation-based calibration, with the errors given to the fit as `told` times the true ones."""
    rng, ranks, thinning, graded = np.random.default_rng(0), [], 30, model == "mdgm-graded"
    unit, x = np.array([0, 0, 1, 3, 4, 4, 5, 7, 8, 9, 11]), np.linspace(-1, 1, 12)[::-1] ** 3
    error = np.array([0.5, 0.2, 1e-4, 0.3, 1.0, 0.01, 100.0, 0.05, 2.0, 0.4, 0.7]) * 1000
    priors = {"centre": (500, 1000), "spread": 600, "coef": 500} | (
        {"scale": 800, "outliers": (0.1, 2000)} if graded else {}
    )
    classes, watched = 8 if graded else 2, [0, 1, 2, 3, 4, 5, 10, 11]
    for seed in range(replicates):
        truth = {"beta": abs(rng.standard_cauchy()), "spread": abs(rng.normal(0, 600))}
        truth["coef"] = rng.normal(0, 500, 1) / x[unit].std()
        levels = np.sort(rng.normal(500, 1000, 2))
        if graded:
            truth |= {"centre": rng.normal(500, 1000), "scale": abs(rng.normal(0, 800))}
            levels = truth["centre"] + truth["scale"] * np.arange(-7, 8, 2) / np.sqrt(7)
        field = mg.simulate.field(GRAPH, model=model, beta=truth["beta"], classes=classes, seed=seed)
        outlier = graded & np.isin(np.arange(12), unit) & (rng.random(12) < 0.1)
        values = rng.normal(
            levels[field] + truth["coef"] * (x - x[unit].mean()), np.where(outlier, 2000, truth["spread"])
        )
        covariates = (Covariate("x", x, of_units=True),)
        ratings = Ratings.tally(
            12, unit, rng.normal(values[unit], error), error=told * error, covariates=covariates
        )
        length = {"chains": 1, "warmup": 300, "draws": KEPT * thinning}
        settings = Settings(model=model, family="gaussian", spread=True, priors=priors, seed=seed, **length)
        run = sample(GRAPH, ratings, settings)
        ranks.append(
            [(values[watched], run.units.predicted(watched)[::thinning])]
            + [(value, run.parameters[name][0, ::thinning]) for name, value in truth.items()]
        )
    return uniformity(ranks, rng)


@pytest.mark.long
@pytest.mark.parametrize("model", ["mdgm-graded", "mdgm-st"])
def test_grades_and_classes_are_calibrated(model):
    assert smallest_p_value(model, 250) > 0.001


@pytest.mark.long
def test_calibration_notices_margins_taken_for_standard_errors():
    assert smallest_p_value("mdgm-st", 250, told=1.645) < 0.001
