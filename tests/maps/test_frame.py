import geopandas as gpd
import numpy as np
import pytest
import shapely
from figures import areal, squares

import mdgm_geo as mg
from mdgm_geo.figures.geometry.extent import choose_frame


def frame_of(shapes, extent=None, crs=None):
    return choose_frame(areal(shapes, crs=crs).geometry, extent)


@pytest.mark.parametrize("corner", [(90, 4), (-90, 4), (4, 90), (4, -90), (-60, 70)])
def test_a_far_island_is_left_out_and_named(corner):
    frame = frame_of(squares(10) + squares(1, 1, *corner))
    assert frame.box == pytest.approx((-0.2, -0.2, 10.2, 10.2))
    assert frame.note == "Outside the frame: 1 unit ('u100')."


def test_far_groups_on_several_sides_are_all_left_out():
    frame = frame_of(squares(20) + squares(3, 1, 100, 0) + squares(2, 1, 300, 0) + squares(2, 1, 0, -50))
    assert frame.shown.tolist() == list(range(400))


@pytest.mark.parametrize(
    "shapes",
    [
        pytest.param(squares(10) + squares(1, 1, 11.5, 4), id="a near island"),
        pytest.param(squares(10) + squares(7, 1, 50, 0), id="two towns"),
        pytest.param(squares(30, 0.01) + squares(5, 10, 0.3, 0), id="a dense city in open country"),
        pytest.param(squares(1) + squares(1, 1, 50, 0), id="two units"),
        pytest.param(squares(1), id="one unit"),
    ],
)
def test_nothing_else_is_left_out(shapes):
    frame = frame_of(shapes)
    assert frame.note == ""
    assert shapely.contains(shapely.box(*frame.box), shapes).all()


def test_a_unit_with_a_far_part_is_cut():
    shapes = squares(6)
    shapes[0] = shapely.MultiPolygon([shapes[0], shapely.box(-80, 0, -79, 1)])
    frame = frame_of(shapes)
    assert frame.box[0] > -1
    assert frame.note == "Cut by the frame: 1 unit."


def test_all_shows_everything():
    frame = frame_of(squares(10) + squares(1, 1, 90, 4), "all")
    assert (len(frame.shown), frame.note) == (101, "")


def test_a_given_extent_is_kept_exactly_and_counts_what_it_hides():
    frame = frame_of(squares(4), (-1, -1, 1.5, 5))
    assert frame.box == (-1, -1, 1.5, 5)
    assert frame.note == "Outside the frame: 8 units ('u2', 'u3', ...). Cut by the frame: 4 units."


@pytest.mark.parametrize("extent", ["city", (0, 1), (0, 4, 0, 4), (0, 0, np.nan, 1), 3, {"x": 1}])
def test_a_bad_extent_is_refused(extent):
    with pytest.raises(mg.InputError, match="xmin, ymin, xmax, ymax"):
        frame_of(squares(4), extent)


def test_an_extent_in_other_coordinates_shows_the_right_ones():
    with pytest.raises(mg.InputError, match=r"span \(0, 0, 4, 4\)"):
        frame_of(squares(4), (-123, 37, -122, 38))


@pytest.mark.parametrize(("crs", "aspect"), [("EPSG:4326", 2), ("EPSG:32610", 1), (None, 1)])
def test_aspect_is_true_to_the_ground(crs, aspect):
    ax = mg.plot_observed(areal(squares(2, 0.1, 10, 59.9), crs=crs))
    assert ax.get_aspect() == pytest.approx(aspect)


def test_san_francisco_fills_its_frame(shared):
    geometry = gpd.read_file(shared / "data/sf_litter/block_groups.shp").set_index("GEOID").geometry
    frame = choose_frame(geometry)
    assert frame.box[2] - frame.box[0] < 0.2
    assert frame.note == "Outside the frame: 1 unit ('060759804011'). Cut by the frame: 3 units."


def test_franklin_county_is_shown_whole(shared):
    geometry = gpd.read_file(shared / "data/columbus/tl_2010_39049_bg10.zip").geometry
    assert choose_frame(geometry).note == ""
