"""Measurements and estimates on a log or a logit link. All data are simulated."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from published import FOLDER, advice, case, doubted

import mdgm_geo as mg

QUICK = {"family": "gaussian", "chains": 2, "draws": 400, "warmup": 300, "seed": 1, "progress": False}
TOWN = mg.simulate.lattice(6, 6)
pytestmark = pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")


def measured(values, **columns):
    rows = pd.DataFrame({"id": np.resize(TOWN.geometry.index, len(values)), "y": values, **columns})
    return mg.load(TOWN.geometry.reset_index(), rows, id="id", rating="y", covariates=list(columns) or None)


def test_errors_that_grow_with_incomes_do_not_lower_them(tmp_path):
    data = case("errors-grow-with-estimate", rating="income", margin_of_error="moe")
    truth = pd.read_csv(FOLDER / "errors-grow-with-estimate/ratings.csv", index_col="area")["truth"]
    mg.fit(data, **QUICK).save(tmp_path / "fit.nc")
    fit = mg.read_fit(tmp_path / "fit.nc")
    units = fit.units
    assert fit.settings["link"] == "log" and "since their errors vary with them" in " ".join(fit.notes)
    assert units["predicted"].mean() == pytest.approx(truth.mean(), 0.02)
    assert ((units["predicted_q05"] < truth) & (truth < units["predicted_q95"])).mean() > 0.85
    assert mg.predictive_check(fit).passed
    assert mg.fit(data, link="identity", **QUICK).units["predicted"].mean() < 0.9 * truth.mean()


@pytest.mark.parametrize(
    ("folder", "file", "options", "most"),
    [
        ("percent-past-100", "ratings.csv", {"rating": "coverage"}, 100),
        ("percent-past-100", "near-zero.csv", {"rating": "percent", "standard_error": "se"}, 100),
        ("crude-rates", "ratings.csv", {"rating": "rate_per_100k"}, np.inf),
    ],
)
def test_no_interval_passes_a_bound_or_has_no_width(folder, file, options, most):
    units = mg.fit(case(folder, file, **options), **QUICK).units
    assert units["predicted_q05"].min() > 0 and units["predicted_q95"].max() < most
    assert (units["predicted_q95"] - units["predicted_q05"]).min() > 0.5
    assert units["predicted"].mean() == pytest.approx(units["observed"].mean(), 0.05)


def test_a_surveys_totals_with_their_margins_make_no_hot_spots():
    options = {"rating": "B25003_003E", "trials": "B25003_001E", "margin_of_error": "B25003_003M"}
    fit = mg.fit(case("survey-totals-as-trials", **options), **QUICK)
    assert fit.hot_spots().empty and fit.hot_spots(below=True).empty
    assert fit.units["predicted"].between(0.33, 0.4).all()


@pytest.fixture(scope="module")
def skewed():
    """Gamma values, for which exp(sigma**2 / 2) would be far out. They are twice as high where x is 1."""
    rng, x = np.random.default_rng(1), np.arange(1440) // 720
    return measured(rng.gamma(0.8, 50 * (1 + x)), x=x)


def test_skewed_values_keep_their_mean_and_give_ratios(skewed):
    fit = mg.fit(skewed, **QUICK)
    assert fit.settings["link"] == "log"
    assert fit.units["predicted"].mean() == pytest.approx(skewed.units["observed"].mean(), 0.01)
    effect = fit.coefficients().loc["x"]
    assert effect["effect"] == pytest.approx(2, 0.15) and "the mean is" in effect["meaning"]


@pytest.mark.parametrize("factor", [1e-3, 1e4])
@pytest.mark.parametrize("link", ["identity", "log"])
def test_a_few_stray_units_change_neither_the_link_nor_the_others(link, factor):
    city, noise = (
        mg.simulate.lattice(12, 12).geometry.reset_index(),
        np.random.default_rng(1).normal(size=144),
    )
    wave = np.sin(np.arange(144) // 12 / 2) + noise / 2
    values, strays = 50 + 4 * wave if link == "identity" else 50 * np.exp(wave), [5, 70, 130]
    wrong = np.where(np.isin(np.arange(144), strays), factor * values, values)
    fits = [mg.fit(mg.load(city.assign(y=y), id="id", rating="y"), **QUICK) for y in (values, wrong)]
    assert [fit.settings["link"] for fit in fits] == [link, link]
    clean, others = (fit.units.drop(city["id"][strays]) for fit in fits)
    widths = [(units["predicted_q95"] - units["predicted_q05"]).mean() for units in (clean, others)]
    assert others["predicted"].mean() == pytest.approx(clean["predicted"].mean(), 0.02)
    assert widths[1] == pytest.approx(widths[0], 0.2)


def test_a_lost_decimal_mark_is_refused_and_if_accepted_raises_no_other_unit():
    values = np.random.default_rng(1).lognormal(3, 0.7, 36 * 8).round(3)
    rows = pd.DataFrame({"id": np.resize(TOWN.geometry.index, len(values)), "y": values})
    load = partial(mg.load, TOWN.geometry.reset_index(), id="id", rating="y")
    wrong = rows.assign(y=np.where(rows.index == 0, 1000 * values, values))
    data, message = doubted("over 10 times the rest", load, wrong)
    assert load(wrong, **advice(message, "missing")).units.equals(load(rows[1:]).units)
    fit = mg.fit(data, **QUICK)
    assert fit.units["predicted"][1:].mean() == pytest.approx(values.mean(), 0.03)
    assert "without 1 unit with a value far from the rest" in " ".join(fit.notes)


@pytest.mark.parametrize("axis", ["question", "period"])
def test_one_occasion_may_be_more_skewed_than_another(axis):
    rng, ids = np.random.default_rng(1), np.resize(TOWN.geometry.index, 1440)
    rows = pd.DataFrame({"id": ids, "a": rng.lognormal(3, 0.3, 1440), "b": rng.lognormal(3, 1.0, 1440)})
    options = {"period": ["before", "after"]} if axis == "period" else {}
    fit = mg.fit(mg.load(TOWN.geometry.reset_index(), rows, id="id", rating=["a", "b"], **options), **QUICK)
    for column, label in zip("ab", options.get("period", "ab"), strict=True):
        assert fit.at(**{axis: label}).units["predicted"].mean() == pytest.approx(rows[column].mean(), 0.01)


def test_the_whole_map_is_as_sure_as_each_periods_own_scatter_allows():
    rng, ids = np.random.default_rng(1), np.resize(TOWN.geometry.index, 720)
    rows = pd.DataFrame({"id": ids, "a": rng.normal(0, 1, 720), "b": rng.normal(0, 3, 720)})
    data = mg.load(TOWN.geometry.reset_index(), rows, id="id", rating=["a", "b"], period=[2020, 2021])
    np.testing.assert_allclose(mg.fit(data, **QUICK).trend()["predicted_sd"], rows[["a", "b"]].sem(), 0.1)


def test_cross_validation_compares_links_in_the_values_own_units(skewed):
    models = [{"model": "mdgm-graded", "link": link, "name": link} for link in ("log", "identity")]
    scores = mg.cross_validate(skewed, models=models, folds=2, **QUICK).summary()
    assert 4.9 < scores.at["log", "log_loss"] < scores.at["identity", "log_loss"] - 0.2


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(2).normal(50, 10, 200),
        np.random.default_rng(3).lognormal(size=200) - 0.5,
        np.random.default_rng(4).binomial(10, 0.15, 200),
    ],
    ids=["normal", "negative", "a scale"],
)
def test_other_values_keep_the_identity(values):
    assert mg.fit(measured(values), **QUICK | {"draws": 4, "warmup": 0}).settings["link"] == "identity"


def test_priors_in_the_values_units_keep_the_identity(skewed):
    fit = mg.fit(skewed, priors={"centre": (60, 20)}, **QUICK | {"draws": 4, "warmup": 0})
    assert fit.settings["link"] == "identity"


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([-1.5, 2.5, 3.5], {"link": "log"}, "needs values of 0 or more, but y holds -1.5"),
        ([91.5, 92.5, 103.5], {"link": "logit"}, "needs values from 0 to 1, or percentages"),
        ([1.5, 2.5, 3.5], {"link": "probit"}, "link"),
        ([1, 2, 3], {"link": "log", "family": "poisson"}, "link is for the gaussian family"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.fit(measured(values * 12), **QUICK | options)
