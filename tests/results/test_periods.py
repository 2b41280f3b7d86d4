"""Views, estimates, trends and change, from simulated ratings with a known truth."""

import pickle
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from figures import quick_fit, squares, town
from scipy.special import expit, logit

import mdgm_geo as mg
from mdgm_geo.sampling import run, workers

IDS = [f"u{i}" for i in range(36)]
UNITS = gpd.GeoDataFrame(
    {"id": IDS, "ward": [f"w{i // 12}" for i in range(36)]}, geometry=squares(6), crs=32610
)
YEARS, WORSE = [2020, 2021, 2023], np.arange(36) >= 30
#: The whole map falls, and the northern row rises against it.
LINKS = (np.arange(36) % 6 / 4 - 1)[:, None] + [0.3, 0.0, -0.3] + np.outer(WORSE, [-1.0, 0.0, 1.0])
GRADED = {"model": "mdgm-graded", "chains": 1, "draws": 400, "warmup": 150}
PREDICTED = ["predicted", "predicted_sd", "predicted_q05", "predicted_q95"]


def load(rows, **options):
    return mg.load(UNITS, rows, id="id", columns="ward", simulated=True, **{"rating": "y"} | options)


def cells(each):
    unit, year = np.divmod(np.repeat(np.arange(108), each), 3)
    return pd.DataFrame({"id": np.array(IDS)[unit], "year": np.array(YEARS)[year], "link": LINKS[unit, year]})


@pytest.fixture(scope="module")
def fit():
    rows = cells(60).query("not (id == 'u8' and year == 2021)")
    rows["y"] = np.random.default_rng(1).binomial(1, expit(rows["link"]))
    return quick_fit(load(rows, period="year"), **GRADED)


def test_estimates_have_a_row_for_each_cell_and_hold_the_truth(fit):
    table = fit.estimates
    assert list(table) == ["id", "period", "ward", "n_ratings", "observed", *PREDICTED]
    assert table[["id", "period"]].to_numpy().tolist() == [[i, str(year)] for i in IDS for year in YEARS]
    errors = (table["predicted"] - expit(LINKS).ravel()) / table["predicted_sd"]
    assert (errors**2).mean() < 1.5
    empty = table.query("n_ratings == 0")
    assert empty[["id", "period"]].to_numpy().tolist() == [["u8", "2021"]]
    assert empty["observed"].isna().all() and empty["predicted"].notna().all()


def test_a_view_is_one_period_and_the_fit_is_their_average(fit):
    views = [fit.at(year) for year in YEARS]
    shown = fit.estimates.query("period == '2021'").set_index("id")
    columns = ["n_ratings", "observed", *PREDICTED]
    np.testing.assert_allclose(fit.at("2021").units[columns], shown[columns])
    np.testing.assert_allclose(sum(view.unit_draws() for view in views) / 3, fit.unit_draws())
    np.testing.assert_allclose(fit.unit_draws().mean(("chain", "draw")), fit.units["predicted"])
    np.testing.assert_allclose(
        views[2].exceedance(0.5), (views[2].unit_draws() > 0.5).mean(("chain", "draw"))
    )
    assert views[2].ranks()["rank"].idxmin() in ("u34", "u35")
    assert (views[0].label, len(views[0].estimates)) == ("MDGM-graded, 2020", 36)


def test_the_trend_the_areas_and_their_change_agree(fit):
    trend, wards = fit.trend(), fit.trend("ward")
    assert (list(trend), list(trend.index)) == (PREDICTED, fit.data.periods)
    assert wards.index.names == ["ward", "period"]
    np.testing.assert_allclose(wards.xs("2021", level="period"), fit.at(2021).aggregate("ward")[PREDICTED])
    by_year = wards["predicted"].unstack()
    np.testing.assert_allclose(by_year.mean(axis=1), fit.aggregate("ward")["predicted"])
    found = mg.change(fit.at(2020), fit.at(2023), by="ward")
    np.testing.assert_allclose(found["change"], by_year["2023"] - by_year["2020"])
    whole = mg.change(fit.at(2020), fit.at(2023), by="all").loc["all"]
    assert whole["change"] == pytest.approx(trend["predicted"].diff(2).iloc[-1])
    assert whole["local"] == whole["local_q95"] == 0
    assert np.isnan(whole["p_local_rise"])


def test_local_change_is_that_beyond_the_median_units(fit):
    found = mg.change(fit.at(2020), fit.at(2023))
    links = (logit(fit.at(2023).unit_draws()) - logit(fit.at(2020).unit_draws())).to_numpy().reshape(-1, 36)
    beyond = links - np.median(links, axis=1, keepdims=True)
    np.testing.assert_allclose(found["local"], beyond.mean(axis=0), atol=1e-8)
    assert (found["p_local_rise"] > 0.95).tolist() == WORSE.tolist()
    assert found["p_local_rise"].min() > 0.05
    alone = mg.change(fit.at(2020), fit.at(2023), by=pd.Series(range(36), IDS))
    np.testing.assert_allclose(alone.drop(columns="geometry"), found.iloc[:, :-2], atol=1e-12)
    assert (found["p_patch"] > 0.5).tolist() == WORSE.tolist()


def test_it_is_saved_and_pickled_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = mg.read_fit(tmp_path / "fit.nc")
    assert again.estimates.equals(fit.estimates)
    assert again.summary().equals(fit.summary())
    view = pickle.loads(pickle.dumps(again.at(2023)))
    assert mg.change(fit.at(2020), view, by="ward").equals(mg.change(fit.at(2020), fit.at(2023), by="ward"))


def test_a_stopped_fit_resumes_to_the_same_draws(fit, tmp_path, monkeypatch):
    advance, options = workers.advance, GRADED | {"checkpoint": tmp_path / "chains", "threads": 1}

    def advance_or_fail(chain, first, last):
        if last > 200:
            raise MemoryError
        advance(chain, first, last)

    with monkeypatch.context() as patched, pytest.raises(MemoryError):
        patched.setattr(run, "CHECKPOINT_SECONDS", 0.0)
        patched.setattr(workers, "advance", advance_or_fail)
        quick_fit(fit.data, **options)
    assert (tmp_path / "chains").exists()
    assert quick_fit(fit.data, **options).unit_draws().equals(fit.unit_draws())


def test_the_predictive_check_names_a_unit_in_a_period(fit):
    check = mg.predictive_check(fit)
    assert not check.overdispersed
    assert set(check.worst["n_ratings"]) == {60}
    assert set(check.worst["period"]) <= set(fit.data.periods)


def test_wrong_requests_are_refused_with_their_cause(fit, tmp_path):
    plain = quick_fit(town(), chains=1, draws=10)
    for request, cause in [
        (lambda: fit.at(2022), "no period '2022'.*'2020', '2021', '2023'"),
        (lambda: fit.at(question="y"), "no questions"),
        (fit.at, "needs a period"),
        (lambda: fit.at(2020).save(tmp_path / "view.nc"), "Save the whole fit"),
        (lambda: mg.change(fit.at(2020), fit.at("2020")), "same view"),
        (lambda: plain.at(2020), "period="),
        (plain.trend, "period="),
        (lambda: quick_fit(fit.data, family="observed"), "periods or questions|one rating|differ"),
    ]:
        with pytest.raises(mg.InputError, match=cause):
            request()


def test_a_shift_in_the_sample_is_no_change_and_separate_fits_doubt_it():
    rng, rows = np.random.default_rng(2), cells(60)
    rows["shop"] = rng.binomial(1, np.where(rows["year"] == 2020, 0.8, 0.2))
    rows["y"] = rng.binomial(1, expit(1.5 * rows["shop"] - 1))
    joint = quick_fit(load(rows, period="year", covariates="shop"), **GRADED)
    whole = mg.change(joint.at(2020), joint.at(2023), by="all").iloc[0]
    assert abs(whole["change"]) < whole["change_q95"] - whole["change_q05"] < 0.07
    fits = [quick_fit(load(rows, where={"year": year}, covariates="shop"), **GRADED) for year in YEARS]
    # The truth is -0.6 * (expit(0.5) - expit(-1)), or -0.21.
    with pytest.warns(mg.DataWarning, match=r"differ in 'shop'.* about -0\.(19|2\d?) .*period="):
        mg.change(fits[0], fits[2])
    with warnings.catch_warnings(action="error"):
        mg.change(fits[1], fits[2])


def test_a_covariate_of_the_unit_in_its_period_is_not_averaged_away():
    rng, rows = np.random.default_rng(3), cells(1)
    rows["smog"], rows["people"] = rng.normal(size=108), 5000 + 100 * np.arange(108)
    rows["y"] = rng.poisson(rows["people"] * np.exp(0.5 * rows["smog"] - 2))
    fit = quick_fit(
        load(rows, period="year", covariates="smog", exposure="people"), family="poisson", **GRADED
    )
    np.testing.assert_allclose(fit.estimates["predicted"], np.exp(0.5 * rows["smog"] - 2), rtol=0.05)
    totals = rows.groupby("year")[["y", "people"]].sum()
    np.testing.assert_allclose(fit.trend()["predicted"], totals["y"] / totals["people"], rtol=0.01)


def test_questions_have_views_and_reliability_rises_with_the_visits():
    rng = np.random.default_rng(4)
    rows = cells(np.tile([20, 20, 20, 1, 0, 0], 18))
    visit = rng.normal(size=len(rows)) + rows["id"].map(dict(zip(IDS, rng.normal(size=36), strict=True)))
    rows[["a", "b"]] = visit.to_numpy()[:, None] + [0, 3] + rng.normal(0, 0.5, (len(rows), 2))
    fit = quick_fit(load(rows, rating=["a", "b"]), family="gaussian", **GRADED)
    gaps = fit.at(question="b").units["predicted"] - fit.at(question="a").units["predicted"]
    np.testing.assert_allclose(gaps, 3, atol=0.2)
    many, one = fit.units["reliability"].to_numpy().reshape(18, 2).mean(axis=0)
    assert many > 0.95 and 0.25 < one < 0.7
