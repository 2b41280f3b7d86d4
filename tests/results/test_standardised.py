"""Standardised views, beside sums by hand on simulated counts and surveys, and on Ohio's lung cancer."""

import pickle
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from figures import quick_fit, squares, survey, town
from numpy.testing import assert_allclose
from scipy.special import expit

import mdgm_geo as mg
from mdgm_geo.posterior.posterior import is_view
from mdgm_geo.posterior.quantity import Quantity
from mdgm_geo.posterior.views import standard_of, suppressed, whole_fit

IDS, AGES, YEARS = [f"{i:02}" for i in range(16)], ["mid", "old", "young"], [2020, 2021]
UNITS = gpd.GeoDataFrame({"id": IDS, "side": ["west", "west", "east", "east"] * 4}, geometry=squares(4))
RATES = pd.Series([0.01, 0.04, 0.002], pd.Index(AGES, name="age"))
STANDARD = pd.DataFrame({"age": ["young", "mid", "old"], "weight": [5.0, 3.0, 2.0]})
SHORT = {"model": "mdgm-graded", "chains": 2, "draws": 150}


@cache
def counts():
    """Only age differs: the east is older, and grows. Unit 05 has no rows in 2021."""
    rows = pd.MultiIndex.from_product([IDS, YEARS, AGES], names=["id", "period", "age"]).to_frame(index=False)
    rng, east = np.random.default_rng(1), rows["id"].astype(int) % 4 >= 2
    older = east & (rows["age"] == "old")
    rows["people"] = rng.integers(5_000, 20_000, len(rows)) * (1 + older * (rows["period"] - 2018))
    rows["deaths"] = rng.poisson(rows["people"] * rows["age"].map(RATES))
    return rows.query("not (id == '05' and period == 2021)")


def fit_counts(rows, **options):
    options = {"rating": "deaths", "exposure": "people", "covariates": "age", "columns": "side"} | options
    data = mg.load(UNITS.set_crs(32610), rows, id="id", simulated=True, **options)
    return quick_fit(data, family="poisson", **SHORT)


@pytest.fixture(scope="module")
def fit():
    return fit_counts(counts(), period="period")


def flat(fit):
    return fit.unit_draws().to_numpy().reshape(-1, len(fit.data.geometry))


@cache
def by_age(fit, year):
    """Draws of each unit's rate at each age, (draw, unit, age). A standard of one age gives that age's."""
    alone = (fit.standardised(pd.DataFrame({"age": [age], "weight": 1})) for age in AGES)
    return np.stack([flat(view.at(year)) for view in alone], axis=2)


def table(column, year):
    """(unit, age). Unit 05 keeps its people of 2020."""
    both = counts().pivot(index="id", columns=["period", "age"], values=column)
    return both[year].fillna(both[2020]).to_numpy()


def assert_weighs_by(view, weights, by="all"):
    """Areas are corrected by their own ratings, so they lie near their units' weighted mean and not on it."""
    areas = view.aggregate(by)
    assert_allclose(areas["predicted"], view.aggregate(by, weights=pd.Series(weights, IDS))["predicted"])
    members = np.ones(16, bool) if isinstance(by, str) else by.to_numpy()
    mean = np.average(view.units["predicted"][members], weights=weights[members])
    assert areas["predicted_q05"].iloc[-1] < mean < areas["predicted_q95"].iloc[-1]


def census():
    return counts().query("period == 2020")[["id", "age", "people"]].rename(columns={"people": "weight"})


def test_a_direct_standard_weighs_each_age_alike_everywhere(fit, tmp_path):
    STANDARD.assign(age=[" Young", "MID", "old"]).to_csv(tmp_path / "standard.csv", index=False)
    for standard in (STANDARD, tmp_path / "standard.csv", STANDARD.set_index("age")["weight"].rename(None)):
        view = fit.standardised(standard).at(2020)
        assert_allclose(flat(view), by_age(fit, 2020) @ [0.3, 0.2, 0.5])
    assert_allclose(view.units["observed"], table("deaths", 2020) / table("people", 2020) @ [0.3, 0.2, 0.5])
    assert standard_of(view).words == "standardised for age to the given standard"


def test_a_standard_that_lists_some_ages_means_those_ages(fit, tmp_path):
    (tmp_path / "adults.csv").write_text('age,weight\nmid,"298,186"\nold,"99,814"\n')
    view, shares = (
        fit.standardised(tmp_path / "adults.csv").at(2020),
        np.array([298_186, 99_814, 0]) / 398_000,
    )
    assert_allclose(flat(view), by_age(fit, 2020) @ shares)
    assert_allclose(by_age(fit, 2020).mean(axis=(0, 1)), RATES, rtol=0.1)
    assert_allclose(view.units["observed"], table("deaths", 2020) / table("people", 2020) @ shares)


def test_own_rates_times_exposures_are_totals(fit):
    own = fit.standardised("own")
    fitted = [(by_age(fit, year) * table("people", year)).sum(axis=2) for year in YEARS]
    people = [table("people", year).sum(axis=1) for year in YEARS]
    assert_allclose(flat(own.at(2021)), fitted[1] / people[1])
    assert_allclose(flat(own), sum(fitted) / sum(people))
    for year, weights in zip(YEARS, people, strict=True):
        assert_weighs_by(own.at(year), weights)
    assert own.estimates["observed"].equals(fit.estimates["observed"])
    assert not standard_of(own).words


def test_an_areas_ratio_is_its_summed_fitted_over_its_summed_expected(fit):
    ratio, totals = fit.standardised("expected"), counts().groupby("age")[["deaths", "people"]].sum()
    expected = [table("people", year) @ (totals["deaths"] / totals["people"]).to_numpy() for year in YEARS]
    fitted = [(by_age(fit, year) * table("people", year)).sum(axis=2) for year in YEARS]
    assert_allclose(flat(ratio.at(2021)), fitted[1] / expected[1])
    assert_allclose(ratio.at(2020).units["observed"], table("deaths", 2020).sum(axis=1) / expected[0])
    north = pd.Series(np.arange(16) >= 6, IDS)
    assert_weighs_by(ratio.at(2021), expected[1], north)
    ends = ratio.trend()["predicted"].to_numpy()
    change = mg.change(ratio.at(2020), fit.at(2021).standardised("expected"), by="all")
    assert_allclose(change["change"], ends[1] - ends[0])
    assert Quantity.of(ratio).is_ratio and standard_of(ratio.data).kind == "expected"


def test_where_only_age_differs_the_standardised_maps_are_flat(fit):
    own, ratio = fit.standardised("own").at(2020), fit.standardised("expected").at(2020)
    truth = table("people", 2020) @ RATES.to_numpy() / table("people", 2020).sum(axis=1)
    assert truth.max() > 1.8 * truth.min()
    direct = fit.standardised(STANDARD).at(2020)
    for view, true in ((own, truth), (ratio, 1), (direct, RATES @ [0.3, 0.2, 0.5])):
        assert ((view.units["predicted"] - true).abs() < 3.5 * view.units["predicted_sd"]).all()
        assert_allclose(view.units["predicted"], true, rtol=0.05)
    east = (UNITS["side"] == "east").to_numpy()
    assert own.ranks()["rank"][east].mean() < 6 and own.exceedance(0.02)[east].mean() > 0.8
    assert (fit.units["unexplained_q05"] < fit.units["unexplained"]).all()
    assert (fit.units["unexplained_q95"] > 1).all() and (fit.units["unexplained_q05"] < 1).all()


def test_a_census_gives_each_unit_its_make_up_and_its_weight(fit):
    people = table("people", 2020)
    fitted = (by_age(fit, 2021) * people).sum(axis=2)
    with pytest.warns(mg.DataWarning, match="repaired 10 ids"):
        view = fit.at(2021).standardised(census().astype({"id": int}))
    assert_allclose(flat(view), fitted / people.sum(axis=1))
    assert_weighs_by(view, people.sum(axis=1))
    shares = census().assign(weight=lambda t: t["weight"] / t.groupby("id")["weight"].transform("sum"))
    assert_weighs_by(fit.standardised(shares).at(2021), table("people", 2021).sum(axis=1))

    yearly = pd.concat([counts(), counts().query("id == '05'").assign(period=2021)])
    given, own = fit.standardised(yearly.rename(columns={"people": "weight"})), fit.standardised("own")
    pd.testing.assert_frame_equal(given.estimates, own.estimates)
    assert_allclose(flat(given), flat(own))


def test_what_a_census_leaves_out_or_adds_is_named(fit):
    with pytest.warns(mg.DataWarning, match="no estimate for 1 unit with weights of 0: '03'"):
        view = fit.standardised(census().assign(weight=lambda t: t["weight"] * (t["id"] != "03")))
    assert view.units.index[view.units["predicted"].isna()].tolist() == ["03"]
    with pytest.warns(mg.DataWarning, match="lacks some strata in 1 unit"):
        fit.standardised(census().iloc[1:])
    with pytest.warns(mg.DataWarning, match="left out the rows of 1 id .*'99'"):
        fit.standardised(pd.concat([census(), STANDARD.assign(id="99")]))
    nobody = pd.DataFrame({"age": ["infant"], "weight": [0]})
    assert_allclose(flat(fit.standardised(pd.concat([nobody, STANDARD]))), flat(fit.standardised(STANDARD)))


def test_a_view_keeps_its_standard_and_leaves_the_fit_alone(fit, tmp_path):
    ratio = fit.standardised("expected")
    view = ratio.at(2021)
    assert is_view(ratio) and view.label == "MDGM-graded, 2021, relative to expected"
    assert_allclose(flat(whole_fit(view)), flat(ratio))
    assert_allclose(flat(view.standardised("own")), flat(fit.standardised("own").at(2021)))
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(view)).estimates, view.estimates)
    assert_allclose(ratio.estimates.query("period == '2021'")["predicted"], view.units["predicted"])
    assert str(mg.predictive_check(view)) == str(mg.predictive_check(fit))
    assert "standardised for age" in " ".join(repr(fit).split()) and "1 is as expected" in view.notes[0]
    refitted = quick_fit(ratio.data, family="poisson", **SHORT | {"draws": 20})
    assert refitted.estimates["observed"].equals(fit.estimates["observed"])
    with pytest.raises(mg.InputError, match="view of a fit"):
        ratio.save(tmp_path / "fit.nc")

    deaths = table("deaths", 2020).sum(axis=1)
    for shown in (suppressed(ratio, 900), suppressed(fit, 900).standardised(STANDARD)):
        assert (shown.at(2020).units["observed"].isna() == (deaths < 900)).all()
    assert 0 < (deaths < 900).sum() < 16
    assert_allclose(flat(suppressed(view, 900)), flat(view))


def test_wrong_standards_are_refused_with_their_cause(fit):
    for standard, message in [
        ("smr", '"own", "expected", or a table'),
        ("standard.csv", "standard.csv"),
        ({"old": 1}, "not as dict"),
        (STANDARD[["weight"]], "no column 'age'"),
        (STANDARD.rename(columns={"weight": "n"}), "no column 'weight'"),
        (STANDARD.iloc[:0], "no rows"),
        (STANDARD.replace("old", "65+"), "'65\\+' is not a level.*'mid', 'old', 'young'"),
        (STANDARD.assign(weight=[1, -1, 1]), "row 1: '-1' is not a weight"),
        (STANDARD.assign(weight=[1, np.nan, 1]), "an empty cell is not a weight"),
        (STANDARD.assign(weight=0), "Every weight"),
        (pd.concat([STANDARD, STANDARD]), "repeats an earlier row's 'age'"),
        (STANDARD.assign(period=2020), "'period' but no 'id'"),
        (census().rename(columns={"id": "GEOID"}), "rename it 'id'"),
        (census().iloc[3:], "no rows for 1 unit: '00'"),
        (census().assign(period=2020), "no rows for the period '2021'"),
        (census().assign(period=1999), "holds '1999'"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            fit.standardised(standard)
    with pytest.raises(mg.InputError, match="nothing to standardise"):
        quick_fit(town()).standardised("own")
    direct = fit.standardised(STANDARD).at(2020)
    for other in (fit, fit.standardised("own"), fit.standardised(STANDARD.assign(weight=1))):
        with pytest.raises(mg.InputError, match="standardised in different ways"):
            mg.change(direct, other.at(2021))
    mg.change(direct, fit.standardised(STANDARD[::-1].eval("weight = 10 * weight")).at(2021))


def test_with_a_quantity_the_expected_counts_come_from_a_regression():
    rows = counts().query("period == 2020 and id != '03'")
    rows = rows.assign(age=rows["age"].map({"young": 20, "mid": 50, "old": 80}) + rows.index / 10)
    fit = fit_counts(rows)
    with pytest.warns(mg.DataWarning, match="no estimate for 1 unit with no ratings"):
        ratio = fit.standardised("expected")
    # A Poisson regression's fitted counts have the data's total, and its mean age at death.
    ratings = ratio.draws.ratings
    design = np.vstack([np.ones(len(rows)), ratings.covariates[0].values])
    assert_allclose(design @ ratings.expected, design @ ratings.value)
    assert np.ptp(np.diff(np.log(ratings.expected / ratings.exposure)) / np.diff(design[1])) < 1e-6
    with pytest.warns(mg.DataWarning, match="holds 100.*slope is extended"):
        assert fit.standardised(pd.DataFrame({"age": [30, 100], "weight": 1})).units["observed"].isna().all()


@pytest.mark.parametrize("family", ["bernoulli", "ordinal", "gaussian", "poisson"])
def test_poststratified_surveys_average_over_the_raters(family):
    fit = quick_fit(survey(family), family=family, **SHORT | {"draws": 20})
    draws, renters = fit.draws, np.linspace(0.1, 0.9, 36)
    make_up = pd.DataFrame({"owns": 1 - renters, "rents": renters}, fit.data.geometry.index)
    view = fit.standardised(make_up.rename_axis(columns="tenure").stack())

    ratings, posterior = draws.ratings, fit.trace["posterior"]
    tenure = np.array([0, 1]) - draws.means[1]
    offsets = posterior["coef"].to_numpy().reshape(40, 2)[:, 1, None] * tenure
    raters = draws.unit * draws.states.reshape(40, -1)[:, 36:].astype(float)
    links = draws.lasting(slice(None))[..., None, None] + offsets[:, None, :, None] + raters[:, None, None]
    if family == "ordinal":
        cuts = posterior["cut"].to_numpy().reshape(40, 1, 1, 1, 2)
        means = 1 + expit(links) + expit(links[..., None] - cuts).sum(axis=-1)
    else:
        means = {"bernoulli": expit, "poisson": np.exp, "gaussian": np.asarray}[family](links)
    by_tenure = means @ np.bincount(ratings.groups[0].member, ratings.count) / ratings.count.sum()
    assert_allclose(flat(view), (by_tenure * make_up.to_numpy()).sum(axis=2), atol=3e-4)
    direct = fit.standardised(pd.DataFrame({"tenure": ["owns", "rents"], "weight": [3, 1]}))
    assert_allclose(flat(direct), by_tenure @ [0.75, 0.25], atol=3e-4)


@pytest.mark.parametrize("family", ["bernoulli", "ordinal", "gaussian"])
def test_a_surveys_ratio_is_to_the_weighted_mean_of_each_stratum_on_each_question(family):
    rng, size = np.random.default_rng(3), 64
    rows = pd.DataFrame({"id": IDS * 4, "age": rng.choice(AGES, size), "weight": rng.uniform(1, 3, size)})
    scores = rng.integers(1, 5, (size, 2))
    rows[["a", "b"]] = (scores > [2, 3]) * 1 if family == "bernoulli" else scores
    data = mg.load(UNITS.set_crs(32610), rows, id="id", rating=["a", "b"], covariates="age", weights="weight")
    fit = quick_fit(data, family=family, **SHORT | {"draws": 20})

    def means(values, by):
        return (values * rows["weight"]).groupby(by).sum() / rows["weight"].groupby(by).sum()

    expected = means(rows["age"].map(means(rows["b"], rows["age"])), rows["id"])
    ratio, own = (fit.standardised(word).at(question="b").units for word in ("expected", "own"))
    for column in ("predicted", "observed"):
        assert_allclose(ratio[column], own[column] / expected)


def test_counts_keep_their_own_groups_so_that_totals_add_up():
    rows = counts().query("period == 2020").assign(clinic=lambda t: t["id"].astype(int) // 2)
    rows["deaths"] *= 1 + rows["clinic"] % 3
    own = fit_counts(rows, groups="clinic", accept="areas-as-raters").standardised("own").units
    assert_allclose(own["predicted"], own["observed"], rtol=0.1)


@pytest.mark.long
def test_ohio_by_hand(shared):
    folder = shared / "data" / "ohio_lung"
    rows = pd.read_csv(folder / "ratings.csv", dtype={"id": str})
    options = {"rating": "deaths", "exposure": "population", "covariates": ["sex", "race"]}
    data = mg.load(folder / "units.gpkg", rows, id="id", **options)
    fit = quick_fit(data, model="mdgm-graded", family="poisson", draws=500, warmup=300)
    totals = rows.groupby("id")[["deaths", "population", "expected"]].sum().loc[data.geometry.index]
    fitted, ratio = (
        fit.standardised("own").units["predicted"] * totals["population"],
        fit.standardised("expected"),
    )
    assert ((fitted - totals["deaths"]).abs() < 2.5 * np.sqrt(totals["deaths"])).all()
    assert fitted.sum() == pytest.approx(totals["deaths"].sum(), rel=0.002)
    assert_allclose(ratio.units["observed"], totals["deaths"] / totals["expected"], rtol=1e-5)
    assert_allclose(ratio.units["predicted"], fitted / totals["expected"], rtol=1e-5)
    state = rows.groupby(["sex", "race"])["population"].sum()
    assert_allclose(fit.standardised(state).units["predicted"], fit.units["predicted"])
