"""Standard errors and margins of error, as tables hold them."""

import numpy as np
import pandas as pd
import pytest
from published import advice, case, doubted, refused, table

import mdgm_geo as mg

UNITS = mg.simulate.lattice(2, 3).geometry.set_crs(3857).to_frame()
IDS = UNITS.index.tolist()
INCOME, MARGIN = [41_000, 52_500, 38_250, 77_000, 61_000, 90_500], [1645, 3290, 820, 4935, 950, 8225]
Z90 = 1.6448536


def load(options=(), ids=IDS, accept=None, **columns):
    table = pd.DataFrame({"id": ids, "income": INCOME, "moe": MARGIN, **columns})
    return mg.load(
        UNITS,
        table,
        **{"id": "id", "rating": "income", "margin_of_error": "moe", "accept": accept, **dict(options)},
    )


def first_is(cell, rest):
    return [cell, *(map(str, rest[1:]) if isinstance(cell, str) else rest[1:])]


@pytest.mark.parametrize(("confidence", "quantile"), [(None, Z90), (0.95, 1.959964), (95, 1.959964)])
def test_margins_become_standard_errors(confidence, quantile):
    assert load({"confidence": confidence}).ratings.error == pytest.approx(np.divide(MARGIN, quantile))


def test_standard_errors_are_taken_as_they_are_and_leave_the_rating_to_be_found():
    units = UNITS.assign(income=INCOME, se=MARGIN)
    assert mg.load(units, id="id", standard_error="se").ratings.error.tolist() == MARGIN


@pytest.mark.parametrize("form", ["\u00b1{:,}", "+/-{:,}", "+/- {}", "(\u00b1${:,})", "\u00c2\u00b1{}"])
def test_margins_with_their_signs(form):
    data = load(moe=[form.format(margin) for margin in MARGIN])
    assert data.ratings.error == pytest.approx(np.divide(MARGIN, Z90))


def test_margins_take_the_estimates_decimal_mark():
    data = load(income=[f"{x}1.000,5" for x in range(1, 7)], moe=["1.645"] * 6)
    assert data.ratings.error == pytest.approx(1645 / Z90)


@pytest.mark.parametrize(
    "code", [-555555555, float(np.float32(-555555555)), "-555555555.0", "(555,555,555)", "*****"]
)
def test_a_controlled_estimate_is_exact(code):
    data = load(moe=first_is(code, MARGIN))
    assert 0 < data.ratings.error[0] < 0.5
    assert data.ratings.error[1:] == pytest.approx(np.divide(MARGIN[1:], Z90))
    assert any("as exact" in note for note in data.notes)


def test_a_zero_is_exact_only_at_the_users_word():
    data = doubted('taken as exact.*missing="moe=0"', load, moe=first_is(0, MARGIN))[0]
    assert 0 < data.ratings.error[0] < 0.5
    with pytest.warns(mg.DataWarning, match="Dropped"):
        assert load({"missing": "moe=0"}, moe=first_is(0, MARGIN)).units["n_ratings"].tolist()[:2] == [0, 1]


@pytest.mark.parametrize(
    ("estimate", "margin"),
    [
        (-666666666, -222222222),
        (-999999999, -999999999),
        (41_000, -888888888),
        ("666666666-", "222222222-"),
        ("-", "**"),
        ("N", "N"),
        ("(X)", "(X)"),
        ("41000", "**"),
    ],
)
def test_the_census_bureaus_codes_leave_a_unit_unrated(estimate, margin):
    data = load(income=first_is(estimate, INCOME), moe=first_is(margin, MARGIN))
    ratings = data.ratings
    assert any("Skipped 1 row" in note and "US Census Bureau" in note for note in data.notes)
    assert (ratings.unit.tolist(), ratings.value.tolist()) == ([1, 2, 3, 4, 5], INCOME[1:])
    assert ratings.error == pytest.approx(np.divide(MARGIN[1:], Z90))


@pytest.mark.parametrize(
    ("margin", "message"),
    [(-333333333, "highest band"), ("***", "highest band"), (np.nan, "empty cell is no margin of error")],
)
def test_an_estimate_with_no_margin_is_dropped_only_on_request(margin, message):
    with pytest.raises(mg.InputError, match=f"{message}.*incomplete"):
        load(moe=first_is(margin, MARGIN))
    with pytest.warns(mg.DataWarning, match="Dropped the incomplete: 1 estimate"):
        assert load({"incomplete": "drop"}, moe=first_is(margin, MARGIN)).ratings.unit[0] == 1


@pytest.mark.parametrize(
    ("options", "columns", "message"),
    [
        ({}, {"moe": first_is(-1, MARGIN)}, 'is negative.*missing="moe=-1"'),
        ({}, {"moe": first_is(np.inf, MARGIN)}, "not a finite number"),
        ({}, {"moe": first_is("wide", MARGIN)}, "not a finite number"),
        ({}, {"moe": ["4%"] * 6}, "is a percentage, and the estimates"),
        ({}, {"income": list("abcdef")}, "not a finite number"),
        ({"standard_error": "moe"}, {}, "cannot be used together"),
        ({"weights": "moe"}, {}, "Leave out weights"),
        ({"exposure": "moe"}, {}, "Leave out exposure"),
        ({"absent": "zero"}, {}, "Leave out absent"),
        ({"confidence": 0.05}, {}, "from 0.5 to under 1"),
        ({"confidence": 1}, {}, "from 0.5 to under 1"),
        ({"confidence": 0.9, "margin_of_error": None}, {}, "is the level of margin_of_error"),
        ({"margin_of_error": "income"}, {}, "is the rating itself"),
        ({"rating": ["income", "rent"]}, {"rent": INCOME}, "lists differ in length"),
        (
            {"rating": ["income", "rent"], "margin_of_error": ["rent_moe", "income_moe"]},
            {"rent": INCOME, "rent_moe": MARGIN, "income_moe": MARGIN},
            "same order",
        ),
    ],
)
def test_refusals(options, columns, message):
    with pytest.raises(mg.InputError, match=message):
        load(options, **columns)


@pytest.mark.parametrize(
    ("options", "columns", "message"),
    [
        ({"margin_of_error": None, "standard_error": "moe"}, {}, "named like a margin of error"),
        ({"margin_of_error": "income_se"}, {"income_se": MARGIN}, "named like a standard error"),
        ({"margin_of_error": "cv"}, {"cv": MARGIN}, "named like a variance"),
        ({}, {"moe": np.square(MARGIN)}, "vary only"),
        ({}, {"ids": [IDS[0], *IDS[:5]]}, "as much as their errors allow"),
        (
            {},
            {"ids": [IDS[0], *IDS[:5]], "income": [41_000, *INCOME[:5]], "moe": [1645, *MARGIN[:5]]},
            "same estimate and error again",
        ),
        (
            {"rating": ["income", "share"], "margin_of_error": ["moe", "share_moe"]},
            {"share": np.divide(INCOME, 1e3), "share_moe": np.divide(MARGIN, 1e3)},
            "varies 1,000 times as much",
        ),
    ],
)
def test_doubts(options, columns, message):
    doubted(message, load, options, **columns)


def test_rows_that_differ_by_a_covariate_are_no_fault():
    income = np.repeat(INCOME[:3], 2) + np.tile([0, 20_000], 3)
    data = load({"covariates": "sex"}, np.repeat(IDS[:3], 2), income=income, sex=list("fmfmfm"))
    assert not data.ratings.covariates[0].of_units


def test_a_covariate_with_one_value_a_unit_is_the_units_own_even_with_no_estimate():
    columns = {"moe": first_is("**", MARGIN), "income": [*INCOME[:5], -666666666]}
    data = load({"covariates": "rent"}, rent=[9, 8, 6, 7, 5, -666666666], **columns)
    (rent,) = data.ratings.covariates
    assert rent.of_units
    np.testing.assert_array_equal(rent.values, [9, 8, 6, 7, 5, np.nan])


def test_wide_and_long_tables_agree():
    later, margin = np.add(INCOME, 500), first_is("**", [2 * m for m in MARGIN])
    options = {
        "rating": ["in2019", "in2024"],
        "margin_of_error": ["moe2019", "moe2024"],
        "period": [2019, 2024],
    }
    wide = load(options, in2019=INCOME, in2024=later, moe2019=MARGIN, moe2024=margin).ratings
    columns = {"income": [*INCOME, *later], "moe": [*MARGIN, *margin], "year": np.repeat([2019, 2024], 6)}
    long = load({"period": "year"}, IDS * 2, **columns).ratings
    assert (wide.digest(), wide.value.tolist()) == (long.digest(), long.value.tolist())
    assert wide.error[:3] * Z90 == pytest.approx([1645, 3290, 6580])
    with pytest.raises(mg.InputError, match="same order"):
        load(
            options | {"margin_of_error": ["moe2024", "moe2019"]},
            **dict.fromkeys(["in2019", "in2024", "moe2019", "moe2024"], INCOME),
        )


def test_limits_in_place_of_a_margin():
    options, ends = {"rating": "Percentage", "confidence": 0.95}, ["LowerLimit", "UpperLimit"]
    message = refused("ends of an interval", case, "limits-not-margins", **options, margin_of_error=ends)
    ratings = case("limits-not-margins", **options, **advice(message, "lower", "upper")).ratings
    assert 1.959964 * ratings.error == pytest.approx([1, 2, 1.5, 0.5])
    refused("swapped", case, "limits-not-margins", **options, lower=ends[1], upper=ends[0])
    refused("Give both lower", case, "limits-not-margins", **options, lower=ends[0])


def test_limits_that_name_their_level_or_were_cut_off():
    rows = {"y": [0.5, 9, 20], "Lower 95% CI": [0, 7, 17], "high": [2.5, 11, 23]}
    options = {"rating": "y", "lower": "Lower 95% CI", "upper": "high"}
    assert 1.959964 * table(rows, **options).ratings.error == pytest.approx([2, 2, 3])
    refused("not between its limits", table, rows | {"y": [5, 90, 200]}, **options)


def test_a_surveys_totals_are_no_trials():
    options = {"folder": "survey-totals-as-trials", "rating": "B25003_003E", "trials": "B25003_001E"}
    fix = advice(doubted("'B25003_003M'", case, **options)[1], "margin_of_error")
    data = case(**options, **fix)
    ratings = data.ratings
    assert (ratings.value[0], ratings.error[0], ratings.denominator[0]) == pytest.approx(
        (269 / 851, 86 / Z90 / 851, 851)
    )
    assert (ratings.whole, ratings.of_trials, data.units.n_ratings.sum()) == (1, False, 36)
    assert (
        advice(refused("another variable", case, **options, margin_of_error="B25003_001M"), "margin_of_error")
        == fix
    )
    rows = {"pct": [20, 35, 0], "se": [2, 4, 0], "n": [50, 80, 0]}
    ratings = table(rows, rating="pct", standard_error="se", trials="n").ratings
    assert (ratings.value.tolist(), ratings.error.tolist()) == ([0.2, 0.35], [0.02, 0.04])


def test_the_margin_of_another_variable():
    for estimate, margin in (("DP03_0099E", "DP03_0099PM"), ("rentE", "incomeM")):
        options = {"rating": estimate, "margin_of_error": margin}
        doubted("another variable", load, options, **{estimate: INCOME, margin: MARGIN}, rentM=1, incomeE=1)


@pytest.mark.parametrize(
    ("name", "values", "whole"),
    [
        ("y", ["12%", "98.5%"], 100),
        ("pct_renters", [12, 98.5], 100),
        ("DP03_0099PE", [0.2, 0.9], 100),
        ("share", [0.2, 0.9], 1),
        ("percent", [0.2, 0.9], 1),
        ("percent", [12, 140], None),
        ("pct_change", [1.5, 4], None),
        ("percentile", [12, 61], None),
        ("would_share", [1, 5], None),
    ],
)
def test_which_values_are_shares(name, values, whole):
    assert table({name: values}).ratings.whole == whole


def test_the_published_tables_of_estimates():
    assert case("percent-past-100", rating="coverage").ratings.whole == 100
    near_zero = case("percent-past-100", "near-zero.csv", rating="percent", standard_error="se").ratings
    assert (near_zero.whole, (near_zero.value == 0).sum()) == (100, 10)
    incomes = case("errors-grow-with-estimate", rating="income", margin_of_error="moe").ratings
    assert (incomes.whole, round(incomes.value.mean(), -2)) == (None, 63_200)
    assert case("crude-rates", rating="rate_per_100k").ratings.whole is None
    downtown = case("downtown-rounding", rating="thefts", exposure="pop").units
    assert round(1000 * downtown.observed["U03"]) == 45
