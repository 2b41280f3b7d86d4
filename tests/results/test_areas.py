"""How `by` and `weights` are read. Each piece of advice is run as it is written."""

import re
import warnings
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from figures import areal, rook_pairs, squares
from published import case, refused, warned
from small_data import quiet_fit

import mdgm_geo as mg

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")
IDS = [f"u{i}" for i in range(36)]
ROW, COLUMN = np.divmod(np.arange(36), 6)
X, Y = 500_000, 4_000_000
#: Two classes have no linear predictor, so an area is the plain mean of its units.
quick_fit = partial(quiet_fit, chains=1, draws=20, warmup=20)


@pytest.fixture(scope="module")
def grid():
    return quick_fit(areal(squares(6, 100, X, Y), rook_pairs(6), crs=32610))


def carrying(fit, **columns):
    return mg.Fit(fit.tree, replace(fit.data, carried=pd.DataFrame(columns, fit.data.geometry.index)))


def followed(message, option, **names):
    code = re.search(rf"give {option}=(.*?)(?: \(--|; if|\.$)", message)[1]
    return eval(code, names)


def boxes(*spans, **columns):
    shapes = [shapely.box(X + west, Y - 50, X + east, Y + 650) for west, east in spans]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=32610)


def test_columns_are_found_and_read_as_load_does():
    options = {"rating": "yes", "trials": "asked", "columns": ["District", "pop"], "decimal": "."}
    fit = quick_fit(case("aggregate-names-and-commas", **options))
    each = fit.units["predicted"].to_numpy()
    expected = {"North": each[:2] @ [1200, 900] / 2100, "South": each[2:] @ [2300, 800] / 3100}
    for weights in ("pop", "POP", pd.Series(["1,200", "900", "2,300", "800"], list("ABCD"))):
        assert fit.aggregate("District", weights=weights)["predicted"].to_dict() == pytest.approx(expected)


def test_a_renamed_column_answers_to_its_own_name(grid):
    fit = carrying(grid, Ward=ROW, unit_ward=COLUMN // 3, unit_Observed=COLUMN // 2, a_b=ROW, ab=ROW)
    assert [len(fit.aggregate(by)) for by in ("Ward", "ward", "observed")] == [6, 2, 3]
    refused("could mean the columns 'a_b', 'ab'", fit.aggregate, "A B")


def test_weights_that_could_be_read_two_ways(grid):
    people = np.arange(36) * 110 + 1000
    expected = pytest.approx(np.average(grid.units["predicted"], weights=people))
    fit = carrying(grid, people=[f"{n:,}" for n in people])
    weights = followed(
        refused("decimals or thousands", fit.aggregate, "all", weights="people"), "weights", fit=fit
    )
    assert fit.aggregate("all", weights=weights)["predicted"].item() == expected

    people[0] = 950
    dotted = pd.Series([f"{n:,}".replace(",", ".") for n in people], IDS)
    _, message = warned("read as decimals", grid.aggregate, "all", weights=dotted)
    assert grid.aggregate("all", weights=followed(message, "weights", weights=dotted))[
        "predicted"
    ].item() == pytest.approx(np.average(grid.units["predicted"], weights=people))
    refused(r"'u0' \(with 'many'\)", grid.aggregate, "all", weights=pd.Series(["many", *"1" * 35], IDS))


@pytest.mark.parametrize(
    "names", [["Unknown", *"abcde"], ["N/A", *"abcde"], [-99, 1, 2, 3, 4, 5], [999.0, 1, 2, 3, 4, 5]]
)
def test_a_non_answer_is_no_area(grid, names):
    fit = carrying(grid, ward=np.array(names)[ROW])
    before, message = warned("may mean no answer.* 6 units", fit.aggregate, "ward")
    after, _ = warned("leave out 6 units in no area", fit.aggregate, followed(message, "by", fit=fit))
    assert after["predicted"].to_dict() == before["predicted"].drop(names[0]).to_dict()


@pytest.mark.parametrize(
    "names", [["NA", "ZA", "BW"], ["Missing Creek", "Refugio", "Nancy"], [-1, 0, 1], [97, 98, 99]]
)
def test_real_names_get_no_warning(grid, names):
    assert len(carrying(grid, ward=np.array(names)[ROW // 2]).aggregate("ward")) == 3


def test_empty_cells_and_two_spellings(grid):
    areas, _ = warned("in no area", carrying(grid, ward=np.array([" ", "a"])[ROW // 3]).aggregate, "ward")
    assert areas.index.tolist() == ["a"]
    fit = carrying(grid, ward=np.array(["North", "north ", "South"])[ROW // 2])
    _, message = warned("differ only in how", fit.aggregate, "ward")
    assert fit.aggregate(followed(message, "by", fit=fit))["n_units"].to_dict() == {"North": 24, "South": 12}


def test_a_name_that_is_unique_only_within_its_county():
    fit = quick_fit(
        case("district-name-repeats", rating="yes", trials="asked", columns=["county", "district"])
    )
    merged, message = warned(
        "'Central' lies in parts that do not touch.*'North', 'South'", fit.aggregate, "district"
    )
    areas = fit.aggregate(followed(message, "by"))
    assert (len(merged), areas.index.names) == (3, ["county", "district"])
    assert areas["n_units"].tolist() == [1, 2, 1, 2]
    assert areas["predicted"].xs("Central", level=1).tolist() == pytest.approx(
        fit.units["predicted"][["A", "F"]].tolist()
    )
    assert fit.aggregate("County:District").equals(areas)
    series = fit.units["district"]
    assert fit.aggregate(followed(warned("Central", fit.aggregate, series)[1], "by", by=series)).equals(areas)
    assert mg.change(fit, fit, by=["county", "district"]).index.equals(areas.index)


def test_a_river_or_a_scattered_class_makes_no_namesakes():
    east = COLUMN >= 3
    shapes = [
        shapely.affinity.translate(shape, 0.5 * far) for shape, far in zip(squares(6), east, strict=True)
    ]
    pairs = [(a, b) for a, b in rook_pairs(6) if east[a] == east[b] or a == 2]
    columns = pd.DataFrame({"bank": east, "ward": ROW, "use": (ROW + COLUMN) % 3}, IDS)
    fit = quick_fit(areal(shapes, pairs, carried=columns))
    assert [len(fit.aggregate(by)) for by in columns] == [2, 6, 3]


def test_polygons_in_any_crs_serve_a_saved_fit(grid, tmp_path):
    grid.save(tmp_path / "fit.nc")
    wards = boxes(
        (-50, 203), (203, 700), (9000, 9900), OBJECTID=[1, 2, 3], kind=list("aab"), name=list("WEF")
    )
    wards.to_crs(4326).to_file(path := tmp_path / "wards.gpkg")
    expected = grid.aggregate(pd.Series(np.where(COLUMN < 2, "W", "E"), IDS))["predicted"].to_dict()
    fit = mg.read_fit(tmp_path / "fit.nc")
    for by in (path, str(path), f"{path}:Name", wards, wards.set_index("name").geometry):
        areas = fit.aggregate(by)
        assert (areas.index.name, areas["predicted"].to_dict()) == ("name", expected)
    assert fit.aggregate(f"{path}:kind")["n_units"].to_dict() == {"a": 36}
    refused("no column 'ward'", fit.aggregate, f"{path}:ward")
    refused("absent.shp", fit.aggregate, "absent.shp")
    refused("No unit lies", fit.aggregate, wards[2:])


def test_polygons_that_no_one_column_names(grid, tmp_path):
    wards = boxes((0, 200), (200, 400), (400, 600), county=list("aab"), district=[1, 2, 1])
    wards.to_file(tmp_path / "areas.gpkg")
    refused("areas.gpkg:county:district.*index", grid.aggregate, wards)
    for by in (f"{tmp_path}/areas.gpkg:county:district", wards.set_index(["county", "district"])):
        assert grid.aggregate(by)["n_units"].to_dict() == {("a", 1): 12, ("a", 2): 12, ("b", 1): 12}


def test_units_that_straddle_or_lie_outside_and_areas_with_none(grid):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        areas = grid.aggregate(boxes((0, 270), (270, 290), (290, 520), name=list("abc")))
    across, empty, outside = (str(warning.message) for warning in caught)
    assert "across 6 units" in across and "70%" in across and "no row for 'b'" in empty
    assert "6 units in no area: 'u5'" in outside and areas["n_units"].to_dict() == {"a": 18, "c": 12}
