"""Small files that were made after public reports and real files, each with its right result."""

from contextlib import nullcontext
from pathlib import Path

import pytest
from published import doubted
from toy_maps import edges, noted, pairs, quietly, totals

import mdgm_geo as mg

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

CASES = Path(__file__).parents[1] / "fixtures/inputs"
A, B, C, D = IDS = [f"39049000{n}00" for n in range(1, 5)]
VISITS = {D: (2, 1), C: (1, 0)}
POINTS = {"lon": "lon", "lat": "lat"}


def load(case, units="units.geojson", **options):
    """`case` is a folder, and the ratings' file in it if that is not ratings.csv."""
    folder, _, ratings = case.partition("/")
    return mg.load(CASES / folder / units, CASES / folder / (ratings or "ratings.csv"), **options)


def each(*values):
    return {id: (1, round(value, 9)) for id, value in zip(IDS, values, strict=False) if value is not None}


RIGHT = [
    ("points-joined-on-row-number/visits.geojson", {"rating": "litter"}, {"4": (2, 1), "3": (1, 0)}, None),
    ("objectid-beats-geoid", {"rating": "y"}, VISITS, None),
    (
        "dot-thousands-exposure/ratings.tsv",
        {"exposure": "pop", "decimal": ","},
        each(12 / 1200, 5 / 950, 7 / 12300, 3 / 4100),
        None,
    ),
    ("long-table-averaged", {"where": {"variable": "age"}}, each(30, 31, 32, 33), None),
    ("hole-stored-as-shell", {"id": "GEOID", **POINTS}, {"B": (1, 1)}, "nested shells"),
    ("ratings-in-two-layers/waves.gpkg", {"ratings_layer": "wave2024"}, each(1, 1, 1, 0), None),
    (
        "excel-filtered-rows/ratings.xlsx",
        {"accept": "hidden-rows"},
        each(0, 1, 0, 1) | {A: (2, 0), B: (2, 1)},
        None,
    ),
    ("second-header-row/qualtrics.xlsx", {"rating": "Q1"}, each(2, 3, 4, 5), None),
    ("second-header-row/qualtrics_points.xlsx", {"rating": "Q1", **POINTS}, each(2, 3, 4, 5), None),
    (
        "second-header-row/surveymonkey.csv",
        {"ratings_id": "Tract", "rating": "Graffiti"},
        each(2, 3, 4, 5),
        None,
    ),
    (
        "second-header-row/nhgis.csv",
        {"ratings_id": "GEOID", "rating": "E001"},
        each(*range(5000, 5004)),
        None,
    ),
    ("one-location-column", {}, each(1, None, None, 0), None),
    ("one-location-column/wkt.csv", {}, each(1, None, None, 0), None),
    ("point-files-refused/visits.zip", {"rating": "litter"}, VISITS, None),
    ("point-files-refused/visits.parquet", {"rating": "litter"}, VISITS, None),
    ("point-files-refused/multipoint.gpkg", {"rating": "litter"}, VISITS, None),
    ("point-files-refused/both.gpkg", {"rating": "litter", "units": "both.gpkg"}, VISITS, None),
    ("multipart-rows", {"dissolve": True}, each(1, 0, 1), None),
    (
        "decimal-ids",
        {},
        {"5350001.00": (1, 1), "5350002.10": (1, 0), "5350002.01": (1, 1), "5350003.20": (1, 1)},
        "trailing zeros",
    ),
    ("decimal-ids/gisjoin.csv", {"units": "tracts.geojson"}, each(1, 0), "GISJOIN"),
    ("percent-and-suppressed", {}, each(12.5, 3, 40.1, 7.7), None),
    (
        "percent-and-suppressed/counts.csv",
        {"exposure": "pop", "missing": "<5", "accept": "hidden-counts"},
        each(0.012, None, 0.007, 0.009),
        None,
    ),
    (
        "percent-and-suppressed/thousands.csv",
        {"trials": "n"},
        {A: (5000, 0.2406), B: (5000, 0.001), C: (5000, 0.0014), D: (5000, 0.0018)},
        None,
    ),
    ("geojson-ids-from-zero", {"id": "id"}, {"0": (1, 1), "2": (1, 0)}, None),
    ("merged-ids-and-total-row/merged.xlsx", {}, {A: (3, round(1 / 3, 9)), B: (2, 1)}, None),
]


@pytest.mark.parametrize(("case", "options", "right", "warning"), RIGHT, ids=[row[0] for row in RIGHT])
def test_the_right_ratings(case, options, right, warning):
    with pytest.warns(mg.DataWarning, match=warning) if warning else nullcontext():
        assert totals(load(case, **options)) == right


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("excel-filtered-rows/ratings.xlsx", {}, "2 of the 6 rows"),
        ("sentinel-no-warning", {}, "-999999 may mean no answer"),
        ("codes-7-9-counted-as-no", {"positive": [1]}, "7, 9 may mean no answer"),
        ("long-table-averaged", {"rating": "estimate"}, "'variable'.*--where variable=age"),
    ],
)
def test_doubts(case, options, message):
    doubted(message, load, case, **options)


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("multi-select-as-decimals", {"positive": [2]}, "lists of choices"),
        ("dot-thousands-exposure/ratings.tsv", {"exposure": "pop"}, "1.200 or 1200.*--decimal"),
        ("tract-number-to-wrong-tract", {"id": "TRACTCE", "ratings_id": "tract"}, "ambiguous.*'010000'"),
        ("ratings-in-two-layers/waves.gpkg", {}, "'wave2019', 'wave2024'.*--ratings-layer"),
        ("error-cells/ratings.xlsx", {}, "row 3.*#DIV/0!"),
        ("multipart-rows", {}, "--dissolve"),
        ("empty-shape-no-aland/units.geojson", {}, "--drop-empty"),
        ("decimal-ids/ibge.csv", {"units": "ibge.geojson"}, "check digit"),
        ("percent-and-suppressed/counts.csv", {"exposure": "pop", "missing": "<5"}, "not missing at random"),
        ("connecticut", {}, "2022.*09001-09015.*09110-09190"),
        ("long-names-cut", {"rating": "sidewalk"}, "see on the sidewalk'.*see in the street'"),
    ],
)
def test_refusals_name_the_cause(case, options, message):
    with pytest.raises(mg.InputError, match=message):
        load(case, **options)


def test_a_gal_file_of_row_positions():
    with pytest.warns(mg.DataWarning, match="row positions"):
        data = load("gal-by-position", id="zone", contiguity=CASES / "gal-by-position/strip.gal")
    assert edges(data) == pairs("3 1", "1 4", "4 2")


@pytest.mark.parametrize("name", ["units.gdb.zip", "units.kmz", "units.topojson", "units_wkt.csv"])
def test_polygon_formats(name):
    data = quietly(CASES / "polygon-formats-refused" / name)
    assert (len(data.units), len(data.edges)) == (4, 4)


def test_an_empty_shape_can_be_left_out():
    data = mg.load(CASES / "empty-shape-no-aland/units.geojson", rating="estimate", drop_empty=True)
    assert (totals(data), len(data.units)) == (each(1.5, 2.5, 3.5), 3)


def test_code_pages():
    for encoding in (None, "cp1250"):
        data = load("arcgis-code-page/units.dbf", "units.shp", id="name", encoding=encoding)
        assert list(totals(data)) == ["Łódź", "Płock", "Gdańsk", "Kraków"]
    assert noted(quietly(CASES / "encoding-message/units.shp"), "read as cp1252")
