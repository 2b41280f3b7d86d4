"""Forecasts and standard errors against slow, plain arithmetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated import halves

from mdgm_geo.data.ratings import Ratings
from mdgm_geo.experiments.validation import scores
from mdgm_geo.experiments.validation.baselines import BASELINES, baseline_forecast
from mdgm_geo.experiments.validation.result import CrossValidation
from mdgm_geo.experiments.validation.scores import model_forecast
from mdgm_geo.families.base import Outcome
from mdgm_geo.graphs import NUG
from mdgm_geo.sampling.run import sample
from mdgm_geo.sampling.settings import Settings

HELD = np.array([3, 8, 9, 14])


def density(family, parameters, chain, draw, latent_class, value, exposure):
    at = {name: values[chain, draw, latent_class] for name, values in parameters.items() if name != "beta"}
    if family == "gaussian":
        return stats.norm.pdf(value, at["mu"], at["sigma"])
    if family == "poisson":
        return stats.poisson.pmf(value, at["rate"] * exposure)
    if family == "ordinal":
        return at["prob"][..., int(value) - 1]
    return at["eta"] if value else 1 - at["eta"]


@pytest.mark.parametrize("family", ["bernoulli", "ordinal", "gaussian", "poisson"])
def test_the_loss_is_that_of_the_density_averaged_over_draws(family, monkeypatch):
    monkeypatch.setattr(scores, "_BLOCK", 500)
    data = halves(family, side=4, n_ratings=2)
    ratings = data.ratings
    settings = Settings(
        model="mdgm-st", family=family, chains=2, draws=100, warmup=20, seed=1, keep_field=True
    )
    draws = sample(data.nug, ratings.without(HELD), settings)
    chain, draw = np.indices((2, 100))
    expected = np.zeros(16)
    for row in np.flatnonzero(np.isin(ratings.unit, HELD)):
        unit, exposure = ratings.unit[row], None if ratings.exposure is None else ratings.exposure[row]
        classes = draws.fields[:, :, unit]
        each = density(family, draws.parameters, chain, draw, classes, ratings.value[row], exposure)
        expected[unit] -= ratings.count[row] * np.log(each.mean())
    assert model_forecast(draws, ratings, HELD).loss == pytest.approx(expected[HELD])


def test_an_observed_class_that_no_draw_visited_has_a_finite_loss():
    data = halves("observed", side=4)
    draws = sample(
        data.nug,
        data.ratings,
        Settings(model="mdgm-st", family="observed", chains=1, draws=99, warmup=0, seed=1),
    )
    certain = replace(draws, class_probabilities=np.tile([1.0, 0.0], (16, 1)))
    loss = model_forecast(certain, data.ratings, HELD).loss
    assert np.exp(-loss) == pytest.approx([0.995, 0.005, 0.005, 0.005])


# Unit 1 is held out. Its neighbours are 0 and 2; unit 3 is far away.
PATH = NUG(4, [(0, 1), (1, 2), (2, 3)])


@pytest.mark.parametrize(
    ("outcome", "values", "exposure", "predicted", "chance"),
    [
        (Outcome.BINARY, [1, 0, 1, 0, 0], None, (2 + 5 * 0.5) / 7, 1 - 4.5 / 7),
        (Outcome.LEVEL, [1, 3, 2, 3, 3], None, (3 + 5 * 2.25) / 7, (0 + 5 * 0.5) / 7),
        (Outcome.COUNT, [1, 4, 2, 3, 6], [10, 30, 10, 20, 40], 18 / 120, stats.poisson.pmf(4, 30 * 18 / 120)),
        (Outcome.COUNT, [8, 4, 2, 0, 2], [10, 30, 10, 20, 40], 25 / 120, stats.poisson.pmf(4, 30 * 25 / 120)),
    ],
)
def test_pooled_neighbours_by_hand(outcome, values, exposure, predicted, chance):
    ratings = Ratings.tally(4, [0, 1, 2, 3, 3], values, exposure=exposure)
    forecast = baseline_forecast(BASELINES["neighbours pooled"], outcome, PATH, ratings, np.array([1]))
    assert forecast.predicted == pytest.approx([predicted])
    assert np.exp(-forecast.loss) == pytest.approx([chance])


@pytest.mark.parametrize(
    ("outcome", "chance"), [(Outcome.MEASUREMENT, stats.norm.pdf(5, 2, 1)), (Outcome.LEVEL, 0.5 / 4.5)]
)
def test_the_overall_baseline_by_hand_for_a_value_that_training_never_saw(outcome, chance):
    ratings = Ratings.tally(4, [0, 1, 2, 3, 3], [1, 5, 1, 3, 3])
    forecast = baseline_forecast(BASELINES["overall rate"], outcome, PATH, ratings, np.array([1]))
    assert forecast.predicted.tolist() == [2]
    assert np.exp(-forecast.loss) == pytest.approx([chance])


def comparison(losses, n_ratings=1, repeats=1):
    rows = [
        pd.DataFrame({"predictor": name, "id": range(len(loss)), "predicted": loss, "log_loss": loss})
        for name, loss in losses.items()
    ]
    predictions = pd.concat([part.assign(observed=0, n_ratings=n_ratings) for part in rows] * repeats)
    predictors = pd.DataFrame({"outcome": "count", "r_hat": 1.0}, list(losses))
    settings = {"folds": "folds", "seed": 1}
    return CrossValidation(predictions.reset_index(drop=True), settings, (), {}, False, predictors)


@pytest.mark.parametrize(("n_ratings", "repeats"), [(1, 1), (50, 1), (1, 100)])
def test_the_standard_error_is_paired_and_neither_ratings_nor_repeats_shrink_it(n_ratings, repeats):
    a, b = np.array([1.0, 5.0, 9.0, 2.0]), np.array([1.5, 5.0, 9.2, 3.0])
    row = comparison({"b": b, "a": a}, n_ratings, repeats).summary().loc["b"]
    assert row[["mae_diff", "log_loss_diff"]].tolist() == pytest.approx([(b - a).mean()] * 2)
    assert row[["mae_se", "log_loss_se"]].tolist() == pytest.approx([stats.sem(b - a)] * 2)


def test_log_loss_weighs_ratings_and_the_error_weighs_units():
    table = comparison({"a": [1.0, 3.0], "b": [0.0, 5.0]}, [9, 1]).summary(reference="a")
    assert table.index.tolist() == ["b", "a"]
    assert table.loc["b", ["mae", "mae_diff", "log_loss", "log_loss_diff"]].tolist() == pytest.approx(
        [2.5, 0.5, 0.5, -0.7]
    )


def test_an_infinite_loss_comes_last_and_still_prints():
    result = comparison({"sure": [np.inf, 0.0], "a": [1.0, 3.0]})
    assert result.summary()["log_loss"].tolist() == [2, np.inf]
    assert "2.0000" in str(result)
