"""Choosing rows with `where`, columns to carry, and units by their water."""

import click
import numpy as np
import pandas as pd
import pytest
from published import doubted
from toy_maps import noted, strip, totals

import mdgm_geo as mg
from mdgm_geo.cli import main
from mdgm_geo.cli.flags import LOADING
from mdgm_geo.loading import load_units

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

UNITS = strip(list("abc"))
ROWS = pd.DataFrame(
    {
        "GEOID": ["a", "b", "c", "nowhere"],
        "y": [1, 0, 1, "oops"],
        "year": [2022, 2023, 2023, 2021],
        "day": pd.to_datetime(["2022-01-05", "2023-01-05", "2023-02-01", None]),
        "paid": [True, False, True, False],
        "said": ["Yes, a lot", "Yes", "No", ""],
    }
)


@pytest.mark.parametrize(
    ("where", "rated"),
    [
        ({"year": 2023}, "bc"),
        ({"Year": "2023"}, "bc"),
        ({"year": [2022.0, "2023"], "paid": True}, "ac"),
        ({"paid": "true"}, "ac"),
        ({"day": "2023-01-05"}, "b"),
        ({"said": "yes, a lot"}, "a"),
        ({"said": ["Yes", "a lot", "No"]}, "ac"),
    ],
)
def test_where_comes_before_all_else(tmp_path, where, rated):
    ROWS.to_csv(tmp_path / "r.csv", index=False)
    for table in (ROWS, tmp_path / "r.csv"):
        assert "".join(totals(mg.load(UNITS, table, rating="y", where=where))) == rated


def test_where_says_what_it_did_not_find():
    for where, message in [
        ({"year": 2020}, "never 2020. It holds 2021, 2022, 2023"),
        ({"year": 2022, "paid": False}, "leaves no row"),
        ({"wave": 1}, "no column 'wave'.*--where"),
        ("year=2023", "gives each column"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            mg.load(UNITS, ROWS, rating="y", where=where)
    doubted("lists 2032", mg.load, UNITS, ROWS, rating="y", where={"year": [2022, 2032]})


def test_carried_columns_keep_their_kind():
    units = UNITS.assign(tract=["01", "02", None], pop=[5, 6, 7], ward=pd.Categorical(list("xyx")))
    data = load_units(units, id="GEOID", columns=["pop", "TRACT", "ward"], keep=["b", "c"])
    assert list(data.units) == ["n_ratings", "observed", "pop", "tract", "ward", "geometry"]
    expected = pd.DataFrame({"pop": [6, 7], "tract": ["02", None], "ward": ["y", "x"]}, data.units.index)
    pd.testing.assert_frame_equal(data.carried, expected)
    assert load_units(UNITS).carried is None
    with pytest.raises(mg.InputError, match=r"no column 'area'.*--columns"):
        load_units(UNITS, columns="area")


def test_names_that_results_use_are_changed_openly():
    units = UNITS.assign(id=list("abc"), Observed=1, unit_observed=2, p_1=3, FID=4, tags=[[1], [], []])
    with pytest.warns(mg.DataWarning) as caught:
        data = load_units(units, id="id", columns="all")
    assert list(data.carried) == ["GEOID", "unit_unit_Observed", "unit_observed", "unit_p_1", "unit_FID"]
    assert len(caught) == 3 and any("Did not carry 'tags'" in note for note in data.notes)
    assert data.units.observed.isna().all()


def test_water():
    units = UNITS.assign(ALAND20=[0, 5, 50], AWATER20=[9, 95, 50])
    data = load_units(units)
    np.testing.assert_array_equal(data.water, [1, 0.95, 0.5])
    assert noted(data, "2 units of nearly all water")
    assert load_units(units, drop_water=True).water.tolist() == [0.95, 0.5]
    assert load_units(units, drop_water=0.95).units.index.tolist() == ["c"]
    assert load_units(UNITS).water is None
    for table, share, message in [(units, 90, "such as 0.9"), (UNITS.assign(ALAND=1), 0.9, "AWATER")]:
        with pytest.raises(mg.InputError, match=message):
            load_units(table, drop_water=share)


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("u r", {}),
        ("u r --drop-water", {"drop_water": True}),
        ("u --drop-water 0.9 r", {"drop_water": 0.9}),
        ("--drop-water=.9 u r", {"drop_water": 0.9}),
        ("u r --where a=1,2 --where b=x=y --where a=3", {"where": {"a": ["1", "2", "3"], "b": ["x=y"]}}),
        ("u r --columns all --covariates a,b", {"columns": "all", "covariates": ["a", "b"]}),
    ],
)
def test_flags(words, options):
    flags = main.commands["check"].make_context("check", words.split()).params
    assert (flags["units"], flags["ratings"], LOADING.given(flags)) == ("u", "r", options)
    assert (flags["drop_water"] is True) == (options.get("drop_water") is True)


@pytest.mark.parametrize("words", ["--where 2023", "--drop-water=most"])
def test_malformed_flags(words):
    with pytest.raises(click.BadParameter):
        main.commands["check"].make_context("check", ["u", *words.split()])
