"""What is drawn over the units: larger areas with their names, and hot spots."""

from dataclasses import replace
from itertools import combinations

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from figures import areal, panel_fit, squares, words

import mdgm_geo as mg
from mdgm_geo.figures.geometry.clipping import MapView

X, Y = 500_000, 4_000_000


@pytest.fixture(scope="module")
def city():
    return areal(squares(4, 1000, X, Y), crs=32610)


def enclosed(lines):
    """The area inside the rings of a collection."""
    return shapely.union_all([shapely.Polygon(ring) for ring in lines.get_segments()])


def labelled(ax, start):
    (lines,) = (one for one in ax.collections if one.get_label().startswith(start))
    return lines


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_polygons_in_another_crs_keep_their_own_borders(city, tmp_path):
    west, east = shapely.box(X, Y, X + 1500, Y + 4000), shapely.box(X + 1500, Y, X + 9000, Y + 4000)
    far = shapely.box(X + 50_000, Y, X + 51_000, Y + 1000)
    columns = {"code": ["a", "b", "c"], "ward_name": ["West $^", "East", "Far"]}
    wards = gpd.GeoDataFrame(columns, geometry=[west, east, far], crs=32610).to_crs(4326)
    wards.to_file(path := tmp_path / "wards.gpkg")
    for given, names in [
        (wards, ["West $^", "East"]),
        (path, ["West $^", "East"]),
        (f"{path}:code", ["a", "b"]),
        (wards.geometry, ["", ""]),
    ]:
        overlay = MapView(city, {"overlay": given}).overlay
        assert overlay.names == names
        assert overlay.shapes[0].symmetric_difference(west).area < 1e-4 * west.area
        assert X + 1500 < overlay.points[1, 0] < X + 4000
    ax = mg.plot_observed(city, overlay=wards)
    ax.figure.draw_without_rendering()
    assert key(ax) == ["Ward"] and {text.get_text() for text in ax.texts} == {"West $^", "East"}


def test_a_column_outlines_its_units_on_every_kind_of_map():
    fit, south = panel_fit(), shapely.box(0, 0, 16, 8)
    assert MapView(fit.data, {"overlay": "ward"}).overlay.shapes[0].symmetric_difference(south).area < 1e-9
    halves = pd.Series(np.arange(16) % 4 // 2, fit.data.geometry.index)
    maps = [mg.plot_aggregate(fit, halves, overlay="ward"), *mg.plot_periods(fit, overlay="ward").axes[:3]]
    for ax in maps:
        assert shapely.Polygon(labelled(ax, "Ward").get_segments()[0]).area == pytest.approx(south.area)
    assert [text.get_text() for text in maps[1].texts] == ["0", "1"]


def test_a_map_of_areas_leaves_out_their_open_water_and_far_islands(st):
    shapes = [*squares(6)[:34], shapely.box(6, 0, 9, 6), shapely.box(90, 0, 91, 1)]
    geometry = gpd.GeoSeries(shapes, st.data.geometry.index)
    fit = mg.Fit(st.trace, replace(st.data, geometry=geometry, water=1.0 * (np.arange(36) == 34)))
    ax = mg.plot_aggregate(fit, pd.Series(np.arange(36) // 18, geometry.index))
    assert ax.get_xlim()[1] < 6.5 and "Cut by the frame: 1 area" in words(ax)
    assert not ax.collections[0].get_paths()[1].contains_point((7, 3))


def test_names_keep_to_their_areas_and_the_frame_and_those_left_out_are_counted():
    data = areal(squares(6))
    names = pd.Series([f"Neighbourhood{i}" for i in range(36)], data.geometry.index, name="district")
    counts = []
    for inches in (4, 14):
        _, ax = plt.subplots(figsize=(inches, inches), layout="constrained")
        mg.plot_observed(data, overlay=names, extent=(0.6, 0, 6, 6), ax=ax)
        ax.figure.draw_without_rendering()
        shown = [text for text in ax.texts if text.get_visible() and text.get_text() in names.to_numpy()]
        boxes = [text.get_window_extent() for text in shown]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
        assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)
        for text in shown:
            assert data.geometry[names == text.get_text()].contains(shapely.Point(text.get_position())).all()
        counts.append((len(shown), *key(ax)))
    few = counts[0][0]
    assert 3 < few < 36 and counts == [(few, f"District ({few} of 36 named)"), (36, "District")]


def test_the_fits_own_hot_spots_are_outlined(st):
    spots, ax = st.hot_spots(), mg.plot_predicted(st, hot_spots=True).axes[0]
    assert len(spots) and key(ax)[0] == f"Hot spots ({len(spots)})"
    assert enclosed(labelled(ax, "Hot")).area == pytest.approx(spots["n_units"].sum(), abs=1)
    assert enclosed(labelled(ax, "Hot")).buffer(1e-9).contains(spots.union_all())
    assert "assumes one rate for a whole class" in " ".join(ax.texts[0].get_text().split())


def test_an_outline_says_what_it_is_of(st):
    cold = mg.plot_posterior(st, hot_spots=st.hot_spots(0.3, below=True))
    assert key(cold)[0].startswith("Cold spots") and "credibly below 30%" in words(cold)
    assert "no place is credibly above 99%" in words(mg.plot_posterior(st, hot_spots=st.hot_spots(0.99)))


def test_each_status_has_its_own_line(st):
    table = pd.DataFrame({"units": [["u0", "u1"], ["u5"], ["u35"]], "status": ["gone", "new", "lasting"]})
    ax = mg.plot_posterior(st, hot_spots=table)
    lines = [labelled(ax, label) for label in ("Hot spots, now gone (1)", "New", "Lasting")]
    corners = np.array([(0, 0, 2, 1), (5, 0, 6, 1), (5, 5, 6, 6)])
    assert np.array([enclosed(one).bounds for one in lines]) == pytest.approx(corners, abs=1e-9)
    assert len({str(one.get_linestyle()) for one in lines}) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlay": "ward"}, "overlay.*ward"),
        ({"overlay": "absent.shp"}, "overlay.*absent.shp"),
        ({"overlay": gpd.GeoSeries([shapely.box(50, 50, 60, 60)])}, "No area of overlay"),
        ({"hot_spots": 0.3}, "True, False, or a table"),
        ({"hot_spots": pd.DataFrame({"units": [["elsewhere"]]})}, "'elsewhere'"),
        ({"hot_spots": pd.DataFrame({"units": [["u0"]], "status": "old"})}, "'old'"),
    ],
)
def test_mistakes_are_named_before_a_figure_opens(st, options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.plot_posterior(st, **options)
    assert not plt.get_fignums()
