"""Keys of several columns, ids inside cells, and layers that are packed or wide."""

import geopandas as gpd
import pandas as pd
import pytest
from published import FOLDER, advice, case, doubted, refused, table, warned
from toy_maps import strip, totals

import mdgm_geo as mg
from mdgm_geo import limits

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

PARTS = ["state", "county", "tract"]


def test_a_key_in_three_columns():
    given = {"folder": "key-in-three-columns", "rating": "y"}
    whole = advice(refused("part of the id", case, **given, id="GEOID", ratings_id="tract"), "ratings_id")
    message = refused("different places", case, **given, id="TRACTCE", ratings_id="tract")
    both = advice(message, "id", "ratings_id")
    assert both == {"id": ["STATEFP", "COUNTYFP", "TRACTCE"], "ratings_id": PARTS}
    for data in (
        case(**given, id="GEOID", **whole),
        case(**given, **both),
        case(**given, id="STATEFP,COUNTYFP,TRACTCE", ratings_id="state,county,tract"),
        case(**given, file="numbers.csv", id="GEOID", **whole),
        warned("leading zeros", case, **given, file="numbers.csv", **both)[0],
    ):
        assert (data.units.n_ratings.tolist(), data.units.index[0]) == ([1, 2, 3, 4], "39041000100")
    doubted("different places|leading", case, **given, id="TRACTCE", ratings_id="tract", dissolve=True)


def test_parts_that_would_run_together_stay_apart():
    units = strip().assign(ward=[1, 11, 1, 11], cell=[11, 1, 1, 11])
    data = mg.load(units, pd.DataFrame({"ward": [11], "cell": [1], "y": 1}), id=["ward", "cell"])
    assert totals(data) == {"11:1": (1, 1)}


def test_the_same_tract_in_another_county():
    given = {"folder": "same-tract-other-county", "rating": "y"}
    given |= advice(doubted("'COUNTYFP', disagrees .* 2 rows", case, **given, id="TRACTCE")[1], "id")
    given |= advice(refused("2 of 6", case, **given), "unmatched")
    assert warned("Dropped", case, **given)[0].units.observed.tolist() == [0, 0, 1, 0]


def test_other_spellings_and_quantities_do_not_disagree():
    ours = {"y": 1, "county": ["Ash", "ASH", "St. Elm", "St. Elm"], "pop": [1, 2, 3, 4], "state": "NY"}
    theirs = {"county": ["Ash County"] * 2 + ["Saint Elm"] * 2, "pop": [1, 2, 3, 5], "state": "New York"}
    table(ours, theirs, rating="y")


def test_respondents_whose_numbers_start_again():
    given = {"folder": "respondent-restarts", "rating": "y", "covariates": "age"}
    message = doubted("start again in each unit", case, **given, groups="respondent")[1]
    assert case(**given, **advice(message, "groups")).ratings.groups[0].size == 20
    waves = {
        "wave": [1] * 4 + [2] * 4,
        "who": [1, 2, 3, 4] * 2,
        "sex": [*"mfmffmfm"],
        "y": 1,
        "area": [*"ABCDABCD"],
    }
    message = doubted("in each 'wave'", table, waves, rating="y", groups="who")[1]
    assert table(waves, rating="y", **advice(message, "groups")).ratings.groups[0].size == 8


def test_a_row_counter_does_not_win_over_a_real_id():
    units = strip().assign(id=[2, 1, 3, 4])
    ratings = pd.DataFrame({"id": [3, 1, 2], "block": units.GEOID[[3, 3, 0]].to_numpy(), "y": 1})
    assert mg.load(units, ratings, rating="y").units.n_ratings.tolist() == [1, 0, 0, 2]
    doubted(
        "'GEOID', disagrees", mg.load, units, ratings.rename(columns={"block": "GEOID"}), id="id", rating="y"
    )


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("colon.csv", {"id": "lsoa"}),
        ("brackets.csv", {"id": "fips"}),
        ("packed.tsv", {"id": "nuts", "ratings_id": "geo", "rating": "2022", "where": {"unit": "NR"}}),
    ],
)
def test_an_id_inside_a_cell(file, options):
    given = {"rating": "y", "ratings_id": "area", **options}
    data = warned("inside its cell|was split", case, "id-inside-cell", file, **given)[0]
    assert data.units.observed.tolist() == [11, 12, 13, 14]


def test_a_shared_part_of_a_cell_is_no_id():
    refused("match no unit", table, {"area": ["A: north", "A: south"], "y": 1})


def test_a_zip_in_a_zip(monkeypatch):
    files = [FOLDER / "zip-in-zip" / name for name in ("download.zip", "ratings.csv")]
    data = mg.load(*files, id="area")
    assert (len(data.units), len(data.edges)) == (4, 4)
    monkeypatch.setattr(limits, "MAX_UNZIPPED_BYTES", 900)
    refused("areas.zip has more than the limit", mg.load, *files)


def test_a_layer_of_the_whole_world():
    land, given = FOLDER / "world-layer/land.geojson", {"rating": "yes", "trials": "asked"}
    for within in (land, gpd.read_file(land)[:1], gpd.read_file(land)[:3].to_crs(3857)):
        assert case("world-layer", **given, within=within).units.index.tolist() == [*"ABDE"]
    degrees = gpd.read_file(FOLDER / "world-layer/units.geojson").to_crs(4326).assign(y=1)
    assert mg.load(degrees, rating="y", within=land).units.index.tolist() == [*"ABDE"]
    refused("leaves no unit", case, "world-layer", **given, within=gpd.read_file(land)[1:])
