"""Larger areas are corrected by their own ratings. All the ratings are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from small_data import quiet_fit

import mdgm_geo as mg

UNITS = mg.simulate.lattice(8, 8).units[["geometry"]].set_crs(3857)
#: Four districts of 16 units. They are scattered, so that the field cannot stand in for them.
DISTRICT = pd.Series(np.random.default_rng(1).permutation(64) % 4, UNITS.index)
PREDICTED = ["predicted", "predicted_sd", "predicted_q05", "predicted_q95"]
SHORT = {"model": "mdgm-graded", "chains": 1, "draws": 300, "warmup": 150}


def fitted(unit, y, *, family=None, more=None, units=UNITS, **options):
    rows = pd.DataFrame({"id": UNITS.index[unit], "y": y, **(more or {})})
    data = mg.load(units, rows, id="id", rating="y", simulated=True, **options)
    return quiet_fit(data, family=family, **SHORT)


def counts(y, **options):
    return fitted(np.arange(64), y, more={"people": 1000}, exposure="people", **options)


def events(table, column="predicted"):
    return (table[column] * table["n_units"] * 1000).to_numpy()


@pytest.fixture(scope="module")
def y():
    return np.random.default_rng(1).poisson(np.array([0, 2, 3, 6])[DISTRICT])


@pytest.fixture(scope="module")
def fit(y):
    return counts(y)


def test_counts_give_each_districts_own_total_and_interval_even_with_no_event(fit, y):
    found, totals = fit.aggregate(DISTRICT), np.bincount(DISTRICT, y)
    assert events(found)[1:] == pytest.approx(totals[1:], abs=0.5)
    for column, chance in (("predicted_q05", 0.05), ("predicted_q95", 0.95)):
        assert events(found, column)[1:] == pytest.approx(stats.gamma.ppf(chance, totals[1:]), rel=0.03)
    # After no event, Jeffreys' bound is 1.9 and Garwood's is 3.7.
    assert 1.9 < events(found, "predicted_q95")[0] < 3.7


def test_an_area_is_the_same_among_any_others_and_one_of_one_unit_is_that_unit(fit):
    others = fit.aggregate(DISTRICT.where(DISTRICT == 2, 10 + np.arange(64)))[PREDICTED]
    np.testing.assert_allclose(others.loc[2], fit.aggregate(DISTRICT).loc[2, PREDICTED].astype(float))
    np.testing.assert_allclose(others.drop(2), fit.units[PREDICTED][DISTRICT != 2])


def test_a_hot_spot_is_the_plain_mean_of_its_units(fit):
    spots = fit.hot_spots(0.001).query("n_units > 1")
    assert len(spots)
    means = [fit.units["predicted"][ids].mean() for ids in spots["units"]]
    assert spots["predicted"].tolist() == pytest.approx(means)


def test_separate_fits_err_independently_in_any_order_of_the_units(fit, y):
    other = counts(y, units=UNITS[::-1])
    found, sd = mg.change(fit, other, by=DISTRICT)[1:], fit.aggregate(DISTRICT)["predicted_sd"][1:]
    assert (found["change"].abs() < sd / 10).all()
    widths = (found["change_q95"] - found["change_q05"]) / (2 * 1.645 * np.sqrt(2) * sd)
    assert widths.tolist() == pytest.approx([1, 1, 1], abs=0.15)


@pytest.mark.parametrize("withheld", [1, 4])
def test_a_district_less_its_shown_units_says_only_that_a_withheld_count_is_small(withheld):
    y = np.random.default_rng(2).poisson(np.array([20, 8, 40, 80])[DISTRICT]).clip(5)
    y[np.argmax(DISTRICT == 0)] = withheld
    rows = pd.DataFrame({"id": UNITS.index.repeat(y)})
    data = mg.load(UNITS.assign(people=1000), rows, id="id", events=True, exposure="people", simulated=True)
    found = events(quiet_fit(data, **SHORT).aggregate(DISTRICT)) - np.bincount(DISTRICT, y * (y >= 5))
    assert found[1:] == pytest.approx(0, abs=1.5)
    assert 2.5 < found[0] < 4


def test_hidden_counts_give_a_flat_maps_censored_posterior():
    y = np.random.default_rng(3).poisson(9, 64)
    whole = counts(np.where(y < 10, "<10", y.astype(str))).aggregate("all").iloc[0]
    means = np.geomspace(5, 15, 500)
    by_unit = np.where(
        y < 10, stats.poisson.logcdf(9, means[:, None]), stats.poisson.logpmf(y, means[:, None])
    )
    chances = special.softmax(by_unit.sum(axis=1))
    mean, sd = means @ chances, np.sqrt(np.cov(means, aweights=chances, ddof=0))
    assert 1000 * whole["predicted"] == pytest.approx(mean, abs=0.3 * sd)
    assert 1000 * whole["predicted_sd"] == pytest.approx(sd, rel=0.1)


@pytest.mark.long
def test_overdispersed_counts_keep_their_total_and_their_variance():
    rng, unit = np.random.default_rng(4), np.arange(64).repeat(8)
    people = rng.integers(500, 5000, len(unit))
    y = rng.poisson(people / 50 * rng.gamma(2, 0.5, len(unit)))
    whole = fitted(unit, y, more={"people": people}, exposure="people").aggregate("all").iloc[0]
    rate = y.sum() / people.sum()
    assert whole["predicted"] == pytest.approx(rate, rel=0.002)
    assert whole["predicted_sd"] == pytest.approx(np.linalg.norm(y - rate * people) / people.sum(), rel=0.2)


def test_the_share_of_a_scales_lowest_levels_follows_its_district_under_a_standard():
    rng, unit = np.random.default_rng(5), np.arange(64).repeat(6)
    district, old = DISTRICT.to_numpy()[unit], rng.integers(2, size=len(unit))
    y = np.digitize(rng.logistic(0.8 * district + old - 1.5), [-1, 0, 1])
    fit = fitted(unit, y, more={"old": old}, family="ordinal", positive=[0, 1], covariates="old")
    found, own = fit.standardised("own").aggregate(DISTRICT), pd.Series(y < 2).groupby(district).mean()
    assert found["predicted"].tolist() == pytest.approx(own.tolist(), abs=0.02)
    assert found["predicted_sd"].tolist() == pytest.approx(np.sqrt(own * (1 - own) / 96).tolist(), rel=0.2)


def test_a_district_with_no_rating_keeps_its_units_mean_and_gets_a_wider_interval():
    rng, unit = np.random.default_rng(6), np.flatnonzero(DISTRICT > 0).repeat(6)
    fit = fitted(unit, rng.binomial(1, special.expit(rng.normal(-1.5, 1, 64))[unit]))
    found = fit.aggregate(DISTRICT).loc[0]
    plain = fit.unit_draws().to_numpy()[0][:, DISTRICT == 0].mean(axis=1)
    assert found["predicted"] == pytest.approx(plain.mean(), abs=0.01)
    assert found["predicted_sd"] > 2 * plain.std()


@pytest.mark.long
def test_the_change_of_one_district_is_found_and_its_interval_holds():
    unit, year = np.divmod(np.arange(192).repeat(5), 3)
    rises, scores = 1.0 * (DISTRICT.to_numpy() == 0), []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        level = rng.normal(-1, 0.7, 64)
        y = rng.binomial(1, special.expit(level[unit] + rises[unit] * year / 2))
        fit = fitted(unit, y, more={"year": year}, period="year")
        found = mg.change(fit.at(0), fit.at(2), by=DISTRICT)
        true = np.bincount(DISTRICT, special.expit(level + rises) - special.expit(level)) / 16
        held = (found["change_q05"] < true) & (true < found["change_q95"])
        scores.append((found["change"][0] / true[0], held[0], held[1:].mean()))
    share_found, held, others_held = np.mean(scores, axis=0)
    assert share_found > 0.8
    assert held > 0.8  # 2.5 standard errors under 90%
    assert 0.85 < others_held < 0.97
