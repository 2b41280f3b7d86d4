import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from toy_maps import ORIGIN, UTM, frame, noted, squares, totals

import mdgm_geo as mg
from mdgm_geo.loading.matching import points

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

UNITS = frame(squares(2, 2), ["d", "b", "c", "a"])


def table(*xy, crs="EPSG:4326"):
    placed = gpd.GeoSeries(shapely.points(np.add(xy, ORIGIN)), crs=UTM).to_crs(crs)
    return pd.DataFrame({"x": placed.x, "y": placed.y, "litter": 1})


def load(ratings, units=UNITS, **options):
    return mg.load(units, ratings, **{"lon": "x", "lat": "y", **options})


@pytest.mark.parametrize("units", [UNITS, UNITS[::-1]])
def test_a_point_on_a_border_counts_once_for_the_first_id(units):
    data = load(table((100, 50), (100, 100), (50, 50), (-1e-6, 150), crs=UTM), units, points_crs=UTM)
    assert totals(data) == {"b": (1, 1), "a": (1, 1), "d": (1, 1), "c": (1, 1)}
    assert noted(data, "2 points on a border")


def test_points_in_units_that_are_left_out_are_counted():
    data = load(table((100, 50), (150, 50), crs=UTM), points_crs=UTM, keep=["d", "c"])
    assert totals(data) == {"d": (1, 1)}
    assert noted(data, "1 row of ratings in units that are left out")


def test_batches_place_every_point(monkeypatch):
    monkeypatch.setattr(points, "_POINTS_AT_ONCE", 37)
    xy = np.random.default_rng(1).uniform(0, 200, (500, 2))
    expected = np.bincount((xy // 100 @ [1, 2]).astype(int))
    assert load(table(*xy), accept="rows-as-events").units.n_ratings.tolist() == expected.tolist()


def test_points_outside_or_without_coordinates():
    ratings = table((50, 50), (900, 50), (50, 50))
    ratings.loc[2, "x"] = None
    with pytest.raises(mg.InputError, match=r"2 of 3 ratings.*outside every unit.*row 1 at \(-122"):
        load(ratings)
    with pytest.warns(mg.DataWarning, match="2 of 3"):
        assert totals(load(ratings, unmatched="drop")) == {"d": (1, 1)}


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_swapped_axes_and_a_wrong_crs_are_never_dropped(crs):
    with pytest.raises(mg.InputError, match="swapped"):
        load(table((50, 50)), UNITS.to_crs(crs), lon="y", lat="x", unmatched="drop")
    with pytest.raises(mg.InputError, match="--points-crs"):
        load(table((50, 50), crs=UTM), UNITS.to_crs(crs), unmatched="drop")


def test_a_frame_of_points_needs_no_columns():
    ratings = (
        frame([shapely.Point(50, 50), shapely.Point(150, 150)]).drop(columns="GEOID").assign(litter=[1, 0])
    )
    assert totals(mg.load(UNITS, ratings.to_crs(4326))) == {"d": (1, 1), "a": (1, 0)}


def test_points_across_the_antimeridian():
    shapes = [shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)]
    units = gpd.GeoDataFrame({"id": ["w", "e"]}, geometry=shapes, crs=4326)
    ratings = pd.DataFrame({"x": [179.5, -179.5], "y": 0.5, "litter": [1, 0]})
    assert totals(load(ratings, units)) == {"w": (1, 1), "e": (1, 0)}
