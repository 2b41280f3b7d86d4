"""Survey weights, from loading to larger areas. All the surveys are simulated."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from small_data import quiet_fit
from weighted_surveys import Design, clustered_sample, design_based

import mdgm_geo as mg
from mdgm_geo.data.panel import Panel
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.data.survey_weights import scaled_across_units

SHORT = {"model": "mdgm-graded", "chains": 1, "draws": 300, "warmup": 200}
UNITS = mg.simulate.lattice(2, 3).units[["geometry"]].set_crs(3857)


def sizes(unit, value, weight):
    """What each unit counts as in a fit, and its Kish size."""
    ratings = Ratings.tally(max(unit) + 1, unit, value, weight=weight)
    return scaled_across_units(ratings).total(), ratings.total()


def loaded(unit, y, w, **options):
    table = pd.DataFrame({"id": UNITS.index[unit], "y": y, "w": w, **options.pop("more", {})})
    return mg.load(UNITS, table, id="id", rating="y", weights="w", **options)


@pytest.fixture(scope="module")
def oversampled():
    data, rows, _, (truth,) = Design(oversample=3).draw(1)
    return quiet_fit(data, **SHORT), data, rows, truth


@pytest.mark.parametrize("strata", [1, 50])
def test_scaled_weights_give_the_populations_share_at_two_a_unit(strata):
    rng, unit = np.random.default_rng(1), np.repeat(np.arange(20_000), 2)
    y = rng.random(len(unit)) < 3 * 0.39 / (3 * 0.39 + 0.61)
    weight = np.where(y, 1, 3) * rng.lognormal(0, 0.5, len(unit)) * np.where(unit % 2, strata, 1)
    ratings = Ratings.tally(20_000, unit, y, weight=weight)
    assert np.average(ratings.value, weights=ratings.effective) > 0.52
    scaled = scaled_across_units(ratings)
    # Four standard errors.
    assert np.average(scaled.value, weights=scaled.effective) == pytest.approx(0.39, abs=0.015)
    assert scaled.total()[::2].sum() == pytest.approx(scaled.total()[1::2].sum(), rel=0.25)
    np.testing.assert_array_equal(scaled.observed, ratings.observed)


def test_neither_a_stratum_of_tiny_weights_nor_one_huge_weight_is_taken_at_face_value():
    rng, unit = np.random.default_rng(1), np.r_[np.zeros(200, int), 1, np.repeat(np.arange(2, 100), 5)]
    weight = rng.lognormal(0, 0.3, len(unit)) * np.select([unit == 0, unit == 1], [1e-3, 1e4], 1)
    # The tiny weights' values are apart from all others, and so could pass for their cause.
    size, kish = sizes(unit, rng.normal(size=len(unit)) + 10 * (unit == 0), weight)
    assert size[0] == pytest.approx(kish[0], rel=0.05)
    assert size[1] < 3
    assert np.median(size[2:] / kish[2:]) == pytest.approx(1, abs=0.15)


def test_one_positive_of_tiny_weight_does_not_make_the_rest_certain():
    unit, first = np.repeat(np.arange(100), 5), np.arange(500) == 0
    assert sizes(unit, first, np.where(first, 0.01, 1))[0].sum() < 550


def test_weights_that_differ_only_between_units_leave_each_rating_as_one():
    assert sizes([0, 0, 1, 1, 1, 2], [0, 1, 1, 1, 0, 1], [9, 9, 1, 1, 1, 400])[0].tolist() == [2, 3, 1]


def test_each_periods_weights_may_have_any_scale():
    rng, panel = np.random.default_rng(1), Panel(("1", "2"), (1, 2))
    unit, wave, y = rng.integers([[30], [2], [2]], size=(3, 300))
    weight = rng.lognormal(size=300)
    alike, apart = (
        Ratings.tally(30, unit, y, weight=weight * scale, occasion=wave, panel=panel)
        for scale in (1, np.where(wave, 1e150, 1e-3))
    )
    counted = [scaled_across_units(ratings).by_cell().total() for ratings in (alike, apart)]
    assert counted[1] == pytest.approx(counted[0])
    people = [np.bincount(each.cell, each.population / each.population.sum()) for each in (alike, apart)]
    assert people[1] == pytest.approx(people[0])


def test_five_a_unit_give_the_design_based_share_and_interval(oversampled):
    fit, data, rows, truth = oversampled
    (direct, error), whole, units = design_based(rows), fit.aggregate("all").iloc[0], fit.units
    assert whole["predicted"] == pytest.approx(direct, abs=error / 20)
    assert whole["predicted_sd"] == pytest.approx(error, rel=0.03)
    assert np.mean((units["predicted_q05"] < truth) & (truth < units["predicted_q95"])) >= 0.85
    assert units["observed"].equals(data.units["observed"])


def test_a_saved_fit_keeps_its_scaling(oversampled, tmp_path):
    oversampled[0].save(tmp_path / "fit.nc")
    read = mg.read_fit(tmp_path / "fit.nc")
    assert read.aggregate("all").equals(oversampled[0].aggregate("all"))
    np.testing.assert_array_equal(
        read.data.ratings.effective, scaled_across_units(oversampled[1].ratings).effective
    )


@pytest.mark.long
def test_the_predictive_check_passes_a_true_model_where_positives_are_undersampled():
    assert mg.predictive_check(quiet_fit(Design(oversample=1 / 3).draw(1)[0], **SHORT)).passed


def test_cross_validation_scores_forecasts_on_the_population(oversampled):
    _, data, rows, _ = oversampled
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mg.FitWarning)
        options = {"chains": 1, "draws": 50, "warmup": 50, "workers": 1, "progress": False}
        cv = mg.cross_validate(data, models="mdgm-graded", folds=2, seed=1, **options)
    share = design_based(rows)[0]
    assert cv.predictions.groupby("predictor")["predicted"].mean().to_numpy() == pytest.approx(
        share, abs=0.03
    )
    entropy = -share * np.log(share) - (1 - share) * np.log(1 - share)
    assert cv.summary().at["overall rate", "log_loss"] == pytest.approx(entropy, abs=0.005)


def test_strata_that_no_option_names_bias_neither_the_map_nor_their_units():
    data, rows, people, (truth,) = Design(noise=0.3, strata="scattered", gap=1.5, side=14).draw(1)
    fit, (direct, error) = quiet_fit(data, **SHORT), design_based(rows)
    assert fit.aggregate("all")["predicted"].item() == pytest.approx(direct, abs=error / 10)
    # The strata are 0.34 apart, and each one's bias has a standard error of 0.022.
    assert (fit.units["predicted"] - truth).groupby(people).mean().abs().max() < 0.05
    assert scaled_across_units(fit.data.ratings).digest() == fit.data.ratings.digest()


def test_the_weights_are_no_covariate_where_they_show_no_strata_that_are_unnamed():
    for design in (Design(oversample=10), Design(noise=1.0), Design(strata="scattered", adjusted=True)):
        ratings = replace(design, side=10).draw(1)[0].ratings
        assert scaled_across_units(ratings).covariates == ratings.covariates


#: By R's survey 4.1, with survey.lonely.psu = "adjust": svymean, and then svyby for the north and the south.
@pytest.mark.parametrize(
    ("options", "errors"),
    [({"clusters": "psu"}, [0.0181983, 0.0174596, 0.0272966]), ({}, [0.0120043, 0.0142713, 0.0196216])],
)
def test_a_complex_survey_gives_the_means_and_standard_errors_of_rs_survey(options, errors):
    units = mg.simulate.lattice(6, 6).units[["geometry"]].set_crs(3857)
    data = mg.load(
        units, clustered_sample(), id="id", rating="y", weights="w", design_strata="stratum", **options
    )
    fit = quiet_fit(data, **SHORT)
    with pytest.warns(mg.DataWarning, match="6 units with no respondents"):
        found = pd.concat(map(fit.aggregate, ["all", pd.Series(np.arange(36) // 18, units.index)]))
    assert found["predicted"].tolist() == pytest.approx([0.2663264, 0.1906023, 0.3523881], abs=0.002)
    assert found["predicted_sd"].tolist() == pytest.approx(errors, rel=0.08)


@pytest.mark.long
def test_king_county_has_the_mean_and_standard_error_of_rs_survey(shared):
    files = (shared / "data/king_brfss" / name for name in ("units.gpkg", "ratings.csv"))
    whole = quiet_fit(mg.load(*files, id="id", rating="smoker", weights="weight"), **SHORT).aggregate("all")
    assert whole["predicted"].item() == pytest.approx(0.135802, abs=1e-4)
    assert whole["predicted_sd"].item() == pytest.approx(0.004698, rel=0.02)


def test_larger_areas_weigh_units_by_their_summed_weights():
    fit = quiet_fit(loaded([0, 0, 1, 1, 3], [1, 0, 0, 1, 1], [1, 2, 10, 20, 5]), chains=1, draws=20)
    predicted, by = fit.units["predicted"].to_numpy(), pd.Series([*"aaabcc"], UNITS.index)
    with pytest.warns(mg.DataWarning) as caught:
        areas = fit.aggregate(by)
    expected = [(3 * predicted[0] + 30 * predicted[1]) / 33, predicted[3], predicted[4:].mean()]
    assert areas["predicted"].tolist() == pytest.approx(expected)
    said = " ".join(str(warning.message) for warning in caught)
    assert "leave out 1 unit with no respondents" in said
    assert "no respondents in 1 area, whose units therefore count equally: 'c'" in said
    equally = fit.aggregate("all", weights=pd.Series(1, UNITS.index))
    assert equally["predicted"].item() == pytest.approx(predicted.mean())


@pytest.mark.parametrize(
    ("unit", "y", "w", "options", "said"),
    [
        ([0, 1, 2], [1.5, 2.5, 4], [1, 2, 3], {}, "only one rating.* standard_error="),
        ([0, 1, 2], [1, 0, 1], [1, 2, 3], {}, r"only one rating\. [^.]*\.$"),
        ([0, 0, 1], [1, 0, 1], [2, 2, 2], {}, "all equal"),
        ([0, 1], [3, 4], [1, 2], {"trials": "n", "more": {"n": [9, 8]}}, "have the same weight"),
    ],
)
def test_weights_that_can_have_no_effect_get_a_note(unit, y, w, options, said):
    notes = loaded(unit, y, w, **options).notes
    assert any(re.search(f"weights in 'w' have no effect.*{said}", note) for note in notes)


def test_a_period_whose_weights_have_no_effect_is_a_doubt():
    with pytest.raises(mg.InputError, match=r"no effect.*in '2', where.*unweighted-period"):
        loaded(
            [0, 0, 0, 1] * 20, [1, 0, 1, 0] * 20, [1, 2, 3, 3] * 20, period="t", more={"t": [1, 1, 2, 2] * 20}
        )


@pytest.mark.long
@pytest.mark.parametrize(
    "design",
    [
        Design(2, oversample=3),
        Design(oversample=3, noise=0.3, strata="north"),
        Design(family="ordinal", oversample=3),
        Design(family="poisson", oversample=3),
        Design(family="gaussian", oversample=3),
        Design(oversample=3, renters=1.0),
        Design(15, clusters=3),
        Design(oversample=3, by_answers=True),
        Design(3, noise=0.3, waves=((0.0, 3.0, 1.0), (0.4, 0.5, 1e-3))),
    ],
    ids=[
        "two a unit",
        "strata",
        "ordinal",
        "poisson",
        "gaussian",
        "covariate",
        "clusters",
        "answers",
        "periods",
    ],
)
def test_the_whole_map_follows_the_design_based_mean_and_units_intervals_hold(design):
    gaps, held = [], []
    for seed in range(5):
        data, rows, _, truths = design.draw(seed)
        fit = quiet_fit(data, family=design.family, **SHORT)
        for wave, truth in enumerate(truths):
            view = fit.at(wave) if design.waves else fit
            direct, error = design_based(rows[rows["wave"] == wave])
            gaps.append(abs(view.aggregate("all")["predicted"].item() - direct) / error)
            held.append((view.units["predicted_q05"] < truth) & (truth < view.units["predicted_q95"]))
    assert np.mean(gaps) < 1
    assert 0.85 <= np.mean(held) <= 0.98
