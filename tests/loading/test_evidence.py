"""Joins, graphs, codes and long tables are checked against what else is known."""

from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph
from published import advice, doubted
from toy_maps import edges, frame, quietly, squares, strip, totals

import mdgm_geo as mg
from mdgm_geo.loading import load_units

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

UNITS = frame(squares(2, 2), [1, 2, 3, 4]).to_crs(4326)
POINTS = frame(shapely.points([(150, 150), (150, 150), (50, 150)])).to_crs(4326).assign(y=1)


def warning(message):
    return pytest.warns(mg.DataWarning, match=message) if message else nullcontext()


@pytest.mark.parametrize(
    ("ids", "options", "counts", "message"),
    [
        ([4, 4, 3], {}, [0, 0, 1, 2], None),
        ([1, 2, 3], {}, [0, 0, 1, 2], None),
        ([0, 1, 2], {"id": "GEOID"}, [0, 0, 1, 2], None),
        ([71, 72, 75], {}, [0, 0, 1, 2], "by location"),
    ],
)
def test_points_check_their_ids(ids, options, counts, message):
    with warning(message):
        assert mg.load(UNITS, POINTS.assign(GEOID=ids), **options).units.n_ratings.tolist() == counts


@pytest.mark.parametrize(
    ("ids", "options"), [([2, 1, 3], {}), ([1, 2, 3], {"ratings_id": "GEOID", "id": "GEOID"})]
)
def test_ids_that_disagree_with_their_points_are_refused(ids, options):
    data = doubted("disagree", mg.load, UNITS, POINTS.assign(GEOID=ids), **options)[0]
    assert data.units.n_ratings.tolist() == [1, 1, 1, 0]


def test_row_counters_in_plain_tables():
    table = pd.DataFrame({"GEOID": [1, 2, 3], "y": 1})
    doubted("row counter", mg.load, UNITS, table)
    doubted(
        "disagree.*--lon",
        mg.load,
        UNITS,
        table.assign(Longitude=POINTS.geometry.x, lat=POINTS.geometry.y),
        rating="y",
    )
    doubted(
        "'OBJECTID', looks like a row counter",
        mg.load,
        UNITS.rename(columns={"GEOID": "OBJECTID"}).assign(ward=[3, 1, 2, 4]),
        table,
        ratings_id="GEOID",
    )
    assert list(totals(mg.load(UNITS, table, id="GEOID"))) == ["1", "2", "3"]
    named = mg.load(UNITS.assign(name=list("abcd")), table.assign(name=list("ddc")), rating="y")
    assert totals(named) == {"c": (1, 1), "d": (2, 1)}


def test_graphs_are_checked_against_the_polygons(tmp_path):
    rng = np.random.default_rng(0)
    for units in (frame(squares(6, 6), rng.permutation(36)), frame(squares(2, 2), [0, 3, 1, 2])):
        with warning("row positions"):
            by_row = load_units(units, contiguity=Graph.build_contiguity(units))
        assert edges(by_row) == edges(load_units(units))
    units = frame(squares(6, 6)).set_index("GEOID")
    doubted(
        "do not join touching polygons",
        load_units,
        units,
        contiguity=Graph.build_contiguity(units.set_axis(rng.permutation(units.index))),
    )
    assert len(load_units(units, contiguity=Graph.build_distance_band(units.centroid, 310)).edges) > 200
    (tmp_path / "own.gal").write_text("0 3 map POLY\n7 1\n9\n8 1\n9\n9 2\n7 8\n")
    units = strip(["7", "8", "9"]).assign(POLY=[8, 9, 7])
    assert load_units(units, id="GEOID", contiguity=tmp_path / "own.gal").nug == load_units(units).nug


SCALE, SMOOTH = [1, 2, 3, 4, 5] * 6, np.linspace(4, 6, 24).tolist()


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        *((SCALE, [code]) for code in (7, 8, 9, 98, -1, -9)),
        *((SMOOTH, [code]) for code in (-99999, -999.9, -3.4e38, 99, 1234, -1)),
        ([1, 2] * 9, [7, 8, 9]),
        (list(range(11)), [-1, 77, 88, 999]),
        ([1, 1], [-99]),
        ([1, 2, 3, 4, 5, 3], [9]),
        ([2, 3, 4] * 8, [9]),
        ([0, 1] * 20, [-2]),
        ([1, 2, 3, 4, 5, 7, 8], []),
        ([1, 2, 3, 7], []),
        ([-2, -1, 0, 1, 2], []),
        ([1, 2, 5], []),
        ([0] * 30 + [1] * 20 + [2] * 9 + [3] * 4 + [4, 6], []),
        ([-1, 0, 0] + [1, 2, 3, 4, 5] * 9, []),
        ([12, 40, 90, 300, 930, 5100], []),
        ([*range(3, 33), 4100, 7350], []),
    ],
)
def test_codes_stand_apart(values, codes):
    listed = ", ".join(f"{code:.12g}" for code in codes).replace("+", r"\+")
    given = UNITS, pd.DataFrame({"GEOID": 1, "y": [*values, *codes]})
    data = mg.load(*given) if not codes else None
    if codes:
        data, message = doubted(f"In 'y', {listed} may mean no answer", mg.load, *given)
        assert mg.load(*given, **advice(message, "missing")).units.n_ratings.sum() == len(values)
    assert data.units.n_ratings.sum() == len(values) + len(codes)


def test_the_advice_for_a_code_in_an_exposure_works():
    table = pd.DataFrame({"GEOID": [4, 3, 2, 1], "y": 1, "n": [100, 200, 400, 999999]})
    doubted("--missing n=999999", mg.load, UNITS, table, exposure="n")
    assert list(totals(mg.load(UNITS, table, exposure="n", missing="n=999999"))) == ["2", "3", "4"]


@pytest.mark.parametrize(
    ("name", "sizes", "options", "message"),
    [
        ("name", {"income": 5000, "age": 30}, {}, "--where name=age"),
        ("Question", {"q 1": 1, "q 2": 2}, {}, "--where 'Question=q 1'"),
        ("sex", {"Male": 50, "Female": 40, "Total": 90}, {}, "level 'Total'"),
        ("sex", {"Male": 50, "Female": 40}, {}, None),
        ("variable", {"a": 5000, "b": 30}, {"covariates": "variable"}, None),
    ],
)
@pytest.mark.parametrize("years", [1, 2])
def test_long_tables(years, name, sizes, options, message):
    rows = [(unit, level, size + unit) for unit in range(1, 5) for level, size in sizes.items()] * years
    load = partial(mg.load, UNITS, pd.DataFrame(rows, columns=["GEOID", name, "y"]), rating="y", **options)
    data = doubted(message, load)[0] if message else load()
    assert (data.units.n_ratings == years * len(sizes)).all()


def box(low, high):
    return shapely.box(low, low, high, high)


LOOP = [(0, 0), (300, 0), (300, 200), (100, 200), (100, 100), (200, 100), (200, 300), (0, 300)]


@pytest.mark.parametrize(
    ("shapes", "area"),
    [
        ([shapely.Polygon(box(0, 100).exterior, [box(120, 180).exterior]), box(100, 200)], 10_000),
        ([shapely.Polygon(LOOP), box(100, 200)], 70_000),
        ([shapely.MultiPolygon([box(0, 300), box(50, 250)]), box(50, 250)], 50_000),
    ],
)
def test_a_repair_takes_no_land_from_another_unit(shapes, area):
    for keep in (None, ["u0"]):
        assert quietly(frame(shapes), keep=keep).geometry.area["u0"] == area


def test_parts_that_differ_give_the_unit_no_value():
    with warning("differs between the parts of 1 unit"):
        data = mg.load(strip(list("aabb")).assign(y=[1, 2, 3, 3]), rating="y", dissolve=True)
    assert (totals(data), data.geometry.area.tolist()) == ({"b": (1, 3)}, [20_000, 20_000])


@pytest.mark.parametrize(
    ("written", "units"),
    [(["100.00", "101.02"], ["010000", "010102"]), ([100, 10102], ["000100", "010102"]), (["2"], ["000200"])],
)
def test_tract_numbers_and_codes(written, units):
    tracts = strip(["000100", "000200", "010000", "010102"])
    data = quietly(tracts, pd.DataFrame({"tract": written, "y": 1}), ratings_id="tract")
    assert list(totals(data)) == units
