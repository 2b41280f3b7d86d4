"""Hidden counts, strata and overdispersed rows, from the table to the figures. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from published import case
from scipy import stats

import mdgm_geo as mg

QUICK = {"chains": 2, "draws": 400, "warmup": 300, "seed": 1, "progress": False}
TOWN = mg.simulate.lattice(5, 5)
IDS = TOWN.geometry.index.to_numpy()
pytestmark = pytest.mark.filterwarnings("ignore::mdgm_geo.FitWarning")


def fit_of(rows, **options):
    data = mg.load(TOWN.geometry.reset_index(), pd.DataFrame(rows), id="id", rating="y", **options)
    return mg.fit(data, **QUICK)


def level(fit, per):
    return (per * fit.aggregate("all")[["predicted", "predicted_q05", "predicted_q95"]]).iloc[0].tolist()


def has_no_spots(fit):
    return fit.hot_spots().empty and fit.hot_spots(below=True).empty


def given_powers(fit):
    return any("as chance would" in note for note in fit.notes)


@pytest.fixture(scope="module")
def hidden():
    options = {"rating": "deaths", "exposure": "pop", "censored": {"Suppressed": (0, 9)}}
    return mg.fit(case("suppressed-counts", **options), **QUICK)


def test_hidden_counts_give_the_rate_of_all_the_counts(hidden):
    _, low, high = level(hidden, 1e5)
    assert low < 120 < 128 < high < 140
    assert hidden.units["observed"].isna().sum() == 24 and has_no_spots(hidden)
    assert mg.predictive_check(hidden).passed


def test_hidden_counts_are_saved(hidden, tmp_path):
    hidden.save(tmp_path / "fit.nc")
    read = mg.read_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(read.estimates, hidden.estimates)
    pd.testing.assert_frame_equal(mg.fit(read.data, **QUICK).estimates, hidden.estimates)


@pytest.mark.parametrize("family", ["poisson", "bernoulli"])
def test_cross_validation_scores_a_hidden_count_by_the_chance_of_its_range(family):
    sizes = {"rate": [0.1], "exposure": 100} if family == "poisson" else {"eta": [0.1], "n_ratings": 100}
    data = mg.simulate.ratings(TOWN, 0, family=family, censored=(0, 9), seed=1, **sizes)
    cv = mg.cross_validate(data, models="mdgm-graded", folds=2, **QUICK)
    rows = cv.predictions.query("observed.isna() and predictor == 'overall rate'")
    law = (
        stats.poisson(100 * rows["predicted"]) if family == "poisson" else stats.binom(100, rows["predicted"])
    )
    assert 5 < len(rows) < 20
    assert (rows["log_loss"] * rows["n_ratings"]).to_numpy() == pytest.approx(-law.logcdf(9))
    scores = cv.summary()
    assert scores["mae"].notna().all()
    assert scores.at["mdgm-graded", "log_loss"] == pytest.approx(scores.at["overall rate", "log_loss"], 0.1)


def test_a_count_is_drawn_within_bounds_that_are_far_from_its_mean():
    counts = ["<5", *map(str, np.random.default_rng(1).poisson(3000, 24))]
    fit = fit_of({"id": IDS, "y": counts, "pop": 10_000}, exposure="pop")
    assert fit.units["predicted"].iloc[0] * 10_000 < 20


def test_hidden_counts_need_a_family_of_counts(hidden):
    trials = mg.simulate.ratings(TOWN, 0, eta=[0.1], n_ratings=50, censored=(0, 9), seed=1)
    with pytest.raises(mg.InputError, match="Some counts are hidden, which the gaussian family cannot use"):
        mg.fit(trials, family="gaussian")


def by_age(kind="exposure"):
    """The young's rate is twice as high in the first ten units, and halves in the second year."""
    unit, year, age = np.indices((25, 2, 3)).reshape(3, -1)
    rates = np.array([0.01, 0.03, 0.09])[age] * np.where(age == 0, np.where(unit < 10, 2, 1) / (1 + year), 1)
    rows = {"id": IDS[unit], "year": 2020 + year, "age": np.array(["5-9", "10-49", "50+"])[age], "n": 40_000}
    rows["y"] = np.random.default_rng(2).binomial(40_000, rates)
    return fit_of(rows, covariates="age", period="year", **{kind: "n"})


@pytest.mark.parametrize("kind", ["exposure", "trials"])
def test_an_age_has_its_own_pattern_and_its_own_trend(kind, tmp_path):
    by_age(kind).save(tmp_path / "fit.nc")
    fit = mg.read_fit(tmp_path / "fit.nc")
    young = fit.standardised(pd.DataFrame({"age": ["5-9"], "weight": [1]}))
    first = young.at(2020).units["predicted"]
    assert [first[:10].mean(), first[10:].mean()] == pytest.approx([0.02, 0.01], 0.04)
    assert young.trend()["predicted"].tolist() == pytest.approx([0.014, 0.007], 0.03)
    own = fit.standardised("own").units
    assert own["predicted"].to_numpy() == pytest.approx(own["observed"], 0.03)
    assert own["predicted"].to_numpy() == pytest.approx(fit.units["predicted"], 1e-3)
    coefficients = fit.coefficients()["coef"]
    ratio = np.exp(coefficients["age=50+"] - coefficients.get("age=10-49", 0))
    assert ratio == pytest.approx(3 if kind == "exposure" else 3 * 0.97 / 0.91, 0.02)
    assert mg.predictive_check(fit).passed


def test_the_check_sees_an_age_pattern_that_the_model_lacks(monkeypatch):
    monkeypatch.setattr("mdgm_geo.sampling.plan.with_strata", lambda ratings: ratings)
    check = mg.predictive_check(by_age())
    assert {"with age from place to place", "with age from period to period"} <= check.misfits.keys()
    assert not check.passed and "with age from place to place" in str(check)


def test_thin_strata_share_a_band_with_their_neighbours():
    unit, sex, age = np.indices((25, 2, 18)).reshape(3, -1)
    rates = np.exp(-13 + 0.5 * age + 0.5 * sex)
    rows = {"id": IDS[unit], "age": [f"{5 * k}-{5 * k + 4}" for k in age], "sex": np.array(["f", "m"])[sex]}
    rows |= {"n": 2000, "y": np.random.default_rng(3).poisson(2000 * rates)}
    fit = fit_of(rows, covariates=["age", "sex"], exposure="n")
    assert any("bands of neighbouring strata" in note for note in fit.notes)
    assert level(fit, 1)[0] == pytest.approx(np.sum(rows["y"]) / 2000 / len(unit), 0.01)
    male = fit.coefficients().loc["sex=m"]
    assert male["coef_q05"] - 0.03 < 0.5 < male["coef_q95"] + 0.03


def test_ages_in_a_table_give_their_ratio():
    options = {"rating": "deaths", "exposure": "pop", "covariates": "age"}
    fit = mg.fit(case("zero-strata-left-out", "full.csv", **options), **QUICK)
    assert level(fit, 1000) == pytest.approx([6.5, 6.2, 6.9], abs=0.1)
    assert fit.coefficients()["effect_q05"].iloc[0] < 7.3 < fit.coefficients()["effect_q95"].iloc[0]


def test_outbreaks_make_no_hot_spots():
    fit = mg.fit(case("outbreak-counts", rating="cases", exposure="pop"), **QUICK)
    truth = 12 * 100 / 100_000
    assert has_no_spots(fit) and given_powers(fit) and mg.predictive_check(fit).passed
    assert ((fit.units["predicted_q05"] < truth) & (truth < fit.units["predicted_q95"])).mean() > 0.85


def test_overdispersed_trials_make_no_hot_spots():
    rng, unit = np.random.default_rng(4), np.arange(25).repeat(12)
    rows = {"id": IDS[unit], "n": rng.integers(300, 700, 300), "month": np.tile(np.arange(1, 13), 25)}
    fit = fit_of(rows | {"y": rng.binomial(rows["n"], rng.beta(4, 12, 300))}, trials="n")
    assert has_no_spots(fit) and given_powers(fit)


@pytest.mark.parametrize("kappa", [0, 0.3])
def test_only_overdispersed_rows_get_powers(kappa):
    options = {"family": "poisson", "rate": [20], "exposure": 1.5, "n_ratings": 20, "overdispersion": kappa}
    fit = mg.fit(mg.simulate.ratings(TOWN, 0, seed=5, **options), **QUICK)
    _, low, high = level(fit, 1.5)
    assert given_powers(fit) == (kappa > 0)
    assert high - low == pytest.approx(2 * 1.645 * np.sqrt((30 + kappa * 900) / 500), 0.2)


def test_seasons_are_no_overdispersion_and_a_part_year_is_no_trend():
    fit = mg.fit(case("part-year", rating="cases", exposure="pop", period="month", every="year"), **QUICK)
    assert not given_powers(fit) and mg.predictive_check(fit).passed
    assert (1e5 * fit.trend()["predicted"][:2]).tolist() == pytest.approx([1195, 1127], 0.01)
    assert level(fit, 1e5)[0] == pytest.approx((1195 + 1127) / 2, 0.01)


def test_days_with_a_case_give_the_rate_a_year():
    fit = mg.fit(case("counts-by-day", rating="cases", exposure="pop", period="date", every="year"), **QUICK)
    assert level(fit, 1e5)[0] == pytest.approx(401, 0.01) and has_no_spots(fit)


def test_the_check_sees_rows_that_vary_too_much(monkeypatch):
    monkeypatch.setattr("mdgm_geo.sampling.plan.with_powers", lambda ratings: ratings)
    check = mg.predictive_check(mg.fit(case("outbreak-counts", rating="cases", exposure="pop"), **QUICK))
    assert not check.passed and check.misfits["between the rows of a place"] > 4


def test_the_check_sees_a_covariate_that_is_not_linear():
    rng, unit = np.random.default_rng(6), np.arange(25).repeat(60)
    x = rng.normal(size=len(unit))
    fit = fit_of({"id": IDS[unit], "x": x, "y": rng.binomial(1, 0.1 + 0.6 * (np.abs(x) > 1))}, covariates="x")
    assert "with x" in mg.predictive_check(fit).misfits


def test_cross_validation_gives_a_held_out_age_its_own_trend():
    cv = mg.cross_validate(by_age().data, models="mdgm-graded", folds=2, leave_out="cells", **QUICK)
    scores = cv.summary()["log_loss"]
    assert scores["mdgm-graded"] < 8 < 20 < scores["regression with no field"]


def test_expected_counts_take_hidden_ones_at_their_estimates_and_not_mid_range():
    unit, old = np.indices((25, 2)).reshape(2, -1)
    counts = np.random.default_rng(7).poisson(np.where(old, 40, 1.5))
    rows = {"id": IDS[unit], "age": np.where(old, "old", "young"), "n": 1000}
    fit = fit_of(
        rows | {"y": np.where(counts < 20, "0-19", counts.astype(str))}, covariates="age", exposure="n"
    )
    ratios = fit.standardised("expected").units["predicted"]
    assert ratios.mean() == pytest.approx(1, abs=0.01)
