"""Cross-validation with covariates, groups and weights."""

import numpy as np
import pytest
from scipy import special, stats
from surveys import OWN, survey

import mdgm_geo as mg
from mdgm_geo.experiments.validation.scores import model_forecast
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

SHORT = {"folds": 3, "chains": 1, "draws": 300, "warmup": 200, "seed": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")


@pytest.mark.parametrize("family", OWN)
def test_each_rating_is_scored_with_its_own_covariates_and_group(family, monkeypatch):
    monkeypatch.setattr("mdgm_geo.sampling.plan.with_strata", lambda ratings: ratings)
    data, held = survey(family, side=4, n_ratings=3, raters=5), np.array([2, 9])
    ratings = data.ratings
    settings = Settings(model="mdgm-graded", family=family, chains=1, draws=50, warmup=50, seed=1)
    draws = sample(data.nug, ratings.without(held), settings)
    kept, named = draws.units, {name: values[0] for name, values in draws.parameters.items()}
    expected = np.zeros(16)
    for row in np.flatnonzero(np.isin(ratings.unit, held)):
        unit, y = ratings.unit[row], ratings.value[row]
        x = np.array([c.values[unit if c.of_units else row] for c in ratings.covariates])
        own = kept.states[0][:, [unit, 16 + ratings.groups[0].member[row]]].astype(float).sum(axis=1)
        eta = kept.origin + kept.unit * own + named["coef"] @ (x - kept.means)
        if family == "ordinal":
            cuts = [-np.inf, 0, *named["cut"].T, np.inf]
            each = special.expit(eta - cuts[int(y) - 1]) - special.expit(eta - cuts[int(y)])
        elif family == "gaussian":
            each = stats.norm.pdf(y, eta, named["sigma"])
        elif family == "poisson":
            each = stats.poisson.pmf(y, 2 * np.exp(eta))
        else:
            each = stats.bernoulli.pmf(y, special.expit(eta))
        expected[unit] -= ratings.count[row] * np.log(each.mean())
    assert model_forecast(draws, ratings, held).loss == pytest.approx(expected[held])


@pytest.mark.parametrize("family", OWN)
def test_covariates_and_the_field_each_improve_the_score(family):
    models = ["mdgm-graded", {"model": "mdgm-graded", "covariates": [], "groups": False}]
    result = mg.cross_validate(
        survey(family, side=10, raters=30, scale=1), models=models, family=family, **SHORT
    )
    loss = result.summary()["log_loss"]
    assert loss.idxmin() == "mdgm-graded"
    assert loss["regression with no field"] < loss["overall rate"]
    assert loss["mdgm-graded, no covariates, no groups"] < loss["overall rate"]


def test_models_keep_their_plain_names_and_unknown_covariates_are_refused():
    data = survey(side=4, oversample=2)
    models = ["mdgm-graded", "mdgm-st", {"model": "mdgm-st", "spread": True, "covariates": "age"}]
    result = mg.cross_validate(data, models=models, **SHORT)
    assert list(result.settings["models"]) == [
        "mdgm-graded",
        "mdgm-st",
        "mdgm-st, with spread, covariates age",
    ]
    assert np.isfinite(result.summary()["log_loss"]).all()
    with pytest.raises(mg.InputError, match="'height', which the data lack"):
        mg.cross_validate(data, models=[{"covariates": ["height"]}])
