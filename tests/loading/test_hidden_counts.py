"""Counts that are known only within bounds, and rows that are left out because they are small."""

import datetime

import numpy as np
import pandas as pd
import pytest
from published import FOLDER, advice, case, doubted, flags, refused, table, warned

import mdgm_geo as mg

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

DEATHS = {"rating": "deaths", "exposure": "pop"}
POP = {"pop": [1000, 2000, 3000, 4000]}
WONDER = {"id": "area", "ratings_id": "County Code", "rating": "Deaths"}


def hidden(data):
    ratings, rows = data.ratings, data.ratings.hidden
    assert not ratings.value[rows].any()
    return np.c_[ratings.least, ratings.most][rows].tolist() if rows.any() else []


def first_is(cell, rest=(20, 31, 14), **options):
    return table({"deaths": [cell, *rest]}, POP, **DEATHS | options)


def test_suppressed_counts():
    for message in (
        refused("not missing at random", case, "suppressed-counts", **DEATHS),
        doubted("biased", case, "suppressed-counts", **DEATHS, missing="Suppressed")[1],
    ):
        assert advice(message, "censored") == {"censored": {"Suppressed": (0, 9)}}
        assert "(--censored Suppressed=0-9)" in message
    data = case("suppressed-counts", **DEATHS, censored={"suppressed": (0, 9)})
    assert hidden(data) == [[0, 9]] * 24 and (data.units.n_ratings == 1).all()
    assert data.units.observed.isna().sum() == 24


@pytest.mark.parametrize(
    ("cell", "bounds"),
    [
        ("<10", [0, 9]),
        ("\u2264 5", [0, 5]),
        ("1-9", [1, 9]),
        ("1 \u2013 4", [1, 4]),
        ("Fewer than 6", [0, 5]),
        ("1,000+", [1000, np.inf]),
        (">50", [51, np.inf]),
    ],
)
def test_bounds_in_the_cell(cell, bounds):
    assert hidden(first_is(cell)) == [bounds]


def test_beside_zeros_a_small_count_is_no_zero():
    assert hidden(first_is("<5", [0, 7, 9])) == [[1, 4]]


def test_any_value_can_be_a_mark():
    for cell in (-1, -1.0, "NA", "*"):
        assert hidden(first_is(cell, censored={cell: (1, 4)})) == [[1, 4]]
    assert hidden(first_is("<=5", **flags("--censored", "<=5=2-5"))) == [[2, 5]]
    assert hidden(first_is("many", **flags("--censored", "many=40+"))) == [[40, np.inf]]
    assert first_is("x", censored={"x": (3, 3)}).ratings.digest() == first_is(3).ratings.digest()


def test_hidden_trials_are_one_row_within_the_trials():
    rows = {"area": [*"AABC"], "y": ["<10", "<10", "12", "1-9"], "n": [50, 6, 30, 1]}
    ratings = table(rows, rating="y", trials="n").ratings
    assert sorted(zip(ratings.count[ratings.hidden], ratings.most[ratings.hidden], strict=True)) == [
        (6, 6),
        (50, 9),
    ]
    assert (ratings.n_ratings.tolist(), ratings.events.tolist()) == ([56, 30, 1, 0], [0, 12, 1, 0])
    refused("fewer trials", table, rows | {"y": ["7-9", "7-9", 12, 1]}, rating="y", trials="n")


def test_with_no_exposure_a_range_may_be_a_band_of_a_scale():
    assert hidden(table({"y": ["1-9", "0", "12", "31"]}, rating="y")) == [[1, 9]]
    bands = ["0", "1-9", "10-19", "20+"]
    assert table({"y": bands}, rating="y", levels=bands).units.observed.tolist() == [1, 2, 3, 4]
    refused("levels", table, {"y": ["0", "1", "2", "3-5"]}, rating="y")


@pytest.mark.parametrize(
    "cell", ["9-Jan", "01-Sep", "Jan-09", "1/9/2024", datetime.datetime(2024, 1, 9), 45300]
)
def test_a_range_that_a_spreadsheet_made_a_date(cell):
    fix = advice(refused("is a date", first_is, cell, [cell, 31, 14]), "censored")
    assert hidden(first_is(cell, [cell, 31, 14], **fix)) == [[1, 9]] * 2


def test_a_dash_for_none():
    doubted("No count is 0", case, "dash-for-none", **DEATHS, absent="zero", missing="-")
    fix = advice(refused("If a dash means none", case, "dash-for-none", **DEATHS, absent="zero"), "censored")
    np.testing.assert_allclose(
        case("dash-for-none", **DEATHS, **fix).units.observed, [0.003, 0, 1 / 1200, 0, 0.001, 0]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "pop"}, "cannot be weighted"),
        ({"censored": {"x": (9, 0)}}, "the least and the most"),
        ({"censored": "x"}, "Give each mark"),
        ({"absent": (0.5, 2)}, "the least and the most"),
        ({"absent": "none"}, "or bounds"),
        ({"rest": ["<5"] * 3}, "Every count"),
    ],
)
def test_refusals(options, message):
    refused(message, first_is, "<5", **options)


def test_small_counts_that_are_blank_or_have_no_row():
    units, rows = (FOLDER / "suppressed-counts" / name for name in ("units.geojson", "ratings.csv"))
    rng, rows = (
        np.random.default_rng(0),
        pd.read_csv(rows).merge(pd.DataFrame({"year": range(2018, 2022)}), "cross"),
    )
    deaths = pd.Series(rng.poisson(rows["pop"] * 0.0015))
    right = mg.load(units, rows.assign(deaths=deaths.where(deaths > 9, "<10")), **DEATHS, period="year")
    blank = rows.assign(deaths=deaths.where(deaths > 9))
    fix = advice(
        doubted("No count .* from 1 to 9", mg.load, units, blank, **DEATHS, period="year")[1], "absent"
    )
    assert mg.load(units, blank, **DEATHS, period="year", **fix).ratings.digest() == right.ratings.digest()
    refused("'pop' is a column.*unknown", mg.load, units, blank.dropna(), **DEATHS, period="year", **fix)


def test_an_absent_rows_population_comes_from_the_nearest_year():
    rows = pd.DataFrame(
        {"area": [*"ABCD"] * 3, "t": np.repeat([2020, 2021, 2022], 4), "deaths": [15, 30, 11, 22] * 3}
    )
    rows = rows.assign(pop=1000 * (1 + rows.index % 4) + rows.t - 2020).drop(index=8)
    data = warned("nearest in time", table, rows, **DEATHS, period="t", absent=(0, 9))[0]
    assert data.ratings.exposure[data.ratings.hidden].tolist() == [1001]


def wonder(path, rows, *footer):
    head = '"Notes"\t"County Code"\t"Year"\tDeaths\tPopulation'
    lines = [
        head,
        *rows,
        '"Total"\t\t\t999\t99999',
        '"---"',
        '"Dataset: Causes, 1999-2020"',
        *map('"{}"'.format, footer),
    ]
    path.write_text("\n".join([*lines, '"---"', "Caveats:", '"1. Data are Suppressed, at times."', ""]))
    return path


def test_a_wonder_export(tmp_path):
    units = table({"y": [1]}, POP, rating="y", columns="pop").units[["pop", "geometry"]].rename_axis("area")
    rows = [
        f'\t"{u}"\t"{year}"\t{12 + i}\t{500 * (i + 2)}' for i, u in enumerate("ABC") for year in (2019, 2020)
    ]
    whole = [*rows, '"Total"\t"C"\t\t28\t4000', '\t"D"\t"2019"\tSuppressed\t90', '\t"D"\t"2020"\t10\t90']
    file = wonder(tmp_path / "all.txt", whole, "Show Suppressed: True")
    data = mg.load(
        units, file, **WONDER, exposure="Population", period="Year", censored={"Suppressed": (0, 9)}
    )
    assert (data.ratings.events.tolist(), hidden(data), data.wording.screening) == (
        [24, 26, 28, 10],
        [[0, 9]],
        None,
    )

    file = wonder(tmp_path / "some.txt", rows, "Show Zero Values: False", "Show Suppressed: False")
    fix = advice(
        refused("footer says", mg.load, units, file, **WONDER, exposure="pop", period="Year"), "absent"
    )
    assert fix == flags("--absent", "0-9")
    assert hidden(mg.load(units, file, **WONDER, exposure="pop", period="Year", **fix)) == [[0, 9]] * 2
    doubted("need not be 0", mg.load, units, file, **WONDER, exposure="pop", absent="zero")
    file = wonder(tmp_path / "zeros.txt", rows, "Show Zero Values: False", "Show Suppressed: True")
    assert 'absent="zero"' in refused("rows of 0", mg.load, units, file, **WONDER, exposure="Population")


def test_strata_of_zero_that_are_left_out():
    for adjusted in ({"covariates": "age"}, {}):
        doubted(
            "No count .* is 0.* 26 strata.*add the rows", case, "zero-strata-left-out", **DEATHS, **adjusted
        )
        refused(
            "'pop' is a column.*unknown", case, "zero-strata-left-out", **DEATHS, **adjusted, absent="zero"
        )
    ratings = case("zero-strata-left-out", "full.csv", **DEATHS, covariates="age").ratings
    assert ratings.value.sum() / ratings.exposure.sum() == pytest.approx(0.0065, abs=5e-5)


def test_michigan(shared):
    folder = shared / "data" / "michigan"
    options = WONDER | {"id": "GEOID", "exposure": "Population", "censored": {"Suppressed": (0, 9)}}
    data = mg.load(folder / "units.gpkg", folder / "opioid_wonder.txt", **options)
    assert (hidden(data), data.units.n_ratings.sum()) == ([[0, 9]] * 33, 83)
