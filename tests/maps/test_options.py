"""The options that maps share: water and clipping, colours, rates, the scale bar and fonts."""

import inspect
import io

import geopandas as gpd
import mapclassify
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from figures import areal, colour_at, pixels, quick_fit, rook_pairs, squares, town, words
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.patches import Rectangle

import mdgm_geo as mg
from mdgm_geo.data.ratings import Ratings
from mdgm_geo.figures.geometry.clipping import MapView


@pytest.fixture(scope="module")
def harbour():
    """Four by four squares, and east of them a large unit whose only land is its western twentieth."""
    pairs = [*rook_pairs(4), (3, 16), (7, 16)]
    ratings = Ratings.tally(17, range(17), [0] * 8 + [1] * 9)
    shapes, water = [*squares(4), shapely.box(4, 0, 14, 4)], np.array([0] * 16 + [0.95])
    return areal(shapes, pairs, ratings=ratings, water=water)


@pytest.fixture(scope="module")
def deaths():
    ratings = Ratings.tally(36, range(36), np.arange(36) // 6 + 2, exposure=[2000] * 35 + [10], name="deaths")
    return quick_fit(areal(squares(6), rook_pairs(6), ratings=ratings), family="poisson")


@pytest.mark.parametrize(("option", "left", "right"), [("clip", True, False), ("erase", False, True)])
def test_polygons_in_any_crs_cut_the_drawing_and_nothing_else(option, left, right, tmp_path):
    data = areal(squares(4, 1000, 500_000, 4_000_000), crs=32610)
    west = gpd.GeoSeries([shapely.box(490_000, 3_990_000, 501_500, 4_010_000)], crs=32610)
    west.to_crs(4326).to_file(tmp_path / "west.gpkg")
    box = tuple(data.geometry.total_bounds)
    ax = mg.plot_observed(data, extent=box, **{option: tmp_path / "west.gpkg"})
    assert [colour_at(ax, x, 4_000_500).min() < 0.9 for x in (501_400, 501_600)] == [left, right]
    assert f"Clipped away: {8 if left else 4} units" in words(ax)
    assert (data.geometry.area == 1e6).all()
    assert colour_at(mg.plot_observed(data), 501_600 if left else 501_400, 4_000_500).min() < 0.9


def test_borders_are_cut_with_the_units(st):
    lines = mg.plot_edges(st, column="boundary", clip=shapely.box(0, 0, 2.5, 6)).collections[1]
    assert max(path.vertices[:, 0].max() for path in lines.get_paths()) == 2.5


def test_a_watery_unit_is_muted_and_frames_nothing_until_it_is_clipped_to_its_land(harbour):
    ax = mg.plot_observed(harbour)
    assert ax.get_xlim()[1] < 4.5 and "Nearly all water (1)" in words(ax)
    assert colour_at(mg.plot_observed(harbour, extent="all"), 9, 2).min() > 0.7
    assert len(MapView(harbour).clipped.links.edge) == len(MapView(harbour).clipped.borders.edge) == 24
    ax = mg.plot_observed(harbour, erase=shapely.box(4.5, -1, 20, 5))
    assert "water" not in words(ax)
    assert colour_at(ax, 4.25, 2) == pytest.approx(colour_at(ax, 3.5, 3.5))


@pytest.mark.parametrize(("x", "span"), [(177, (177, 181)), (179, (-181, -177))])
def test_a_map_across_the_antimeridian_is_whole_and_its_larger_side_stays_put(x, span):
    shapes = [shapely.affinity.translate(s, -360 * (s.bounds[0] >= 180)) for s in squares(4, 1, x, -19)]
    assert mg.plot_observed(areal(shapes, crs=4326)).get_xlim() == pytest.approx(span, abs=0.1)


def test_maps_side_by_side_share_a_scale_that_one_wild_rate_does_not_stretch(deaths):
    _, (left, right) = plt.subplots(1, 2)
    predicted = mg.plot_posterior(deaths, column="predicted", per=1000, ax=left).collections[0]
    assert predicted.get_clim() == (predicted.get_array().min(), predicted.get_array()[:35].max())
    observed = mg.plot_observed(deaths.data, per=1000, ax=right).collections[0]
    assert observed.get_clim() == predicted.get_clim() and observed.cmap == predicted.cmap
    assert observed.get_array().max() == 700 and observed.get_clim()[1] < 10
    assert observed.colorbar.extend == "max"
    assert predicted.get_array().data == pytest.approx(1000 * deaths.units["predicted"].to_numpy())
    assert "Estimated rate per 1,000" in words(predicted)
    rate = 1000 * deaths.summary().loc["rate[0]", "median"]
    assert f"the rate is {rate:.3g} per 1,000" in words(mg.plot_posterior(deaths, column="p_0", per=1000))


def test_restyling_a_map_leaves_the_next_alone(st):
    mg.plot_posterior(st).collections[0].set_clim(0.2, 0.3)
    mg.plot_edges(st).collections[1].set_clim(0.2, 0.3)
    assert mg.plot_posterior(st).collections[0].get_clim() == (0, 1)
    assert mg.plot_edges(st).collections[1].get_clim() == (0, 1)


def test_colour_map_limits_and_label(st):
    ax = mg.plot_posterior(st, cmap="Greens", limits=(0.2, 3), legend_label="My $ label")
    expected = plt.get_cmap("Greens")((st.units["p_1"]["u5"] - 0.2) / 2.8)[:3]
    assert colour_at(ax, 5.5, 0.5) == pytest.approx(expected, abs=0.01)
    assert "My $ label" in words(ax)
    ax.collections[0].set(clim=(0, 50))
    assert ax.collections[0].colorbar.get_ticks().max() == 50


@pytest.mark.parametrize(("scheme", "k"), [("quantiles", 4), ("equal_interval", 3), ([0.25, 0.5], None)])
def test_units_fall_in_mapclassifys_classes(scheme, k):
    drawn = mg.plot_observed(town(), scheme=scheme, k=k).collections[0]
    known = drawn.get_array().compressed()
    theirs = mapclassify.classify(known, scheme, k=k) if k else mapclassify.UserDefined(known, scheme)
    assert drawn.norm(known).tolist() == theirs.yb.tolist()
    assert len(np.unique(drawn.to_rgba(known), axis=0)) == theirs.k


def test_steps_of_a_difference_keep_its_sign(st, amrf):
    drawn = mg.plot_difference(st, amrf, limits=(-1, 1), scheme=[0, 0.1, 0.2, 0.3]).collections[0]
    red, _, blue, _ = drawn.to_rgba(np.array([-0.5, 0.05])).T
    assert (red > blue).tolist() == [False, True]


@pytest.mark.parametrize(
    ("crs", "size", "y", "metres"), [(32610, 2500, 4e6, 1), (3857, 5000, 8_399_738, 0.5)]
)
def test_the_scale_bar_is_true_to_the_ground(crs, size, y, metres):
    data = areal(squares(4, size, 5e5, y), crs=crs)
    ax = mg.plot_observed(data)
    pixels(ax.figure)
    (bar,) = ax.artists[0].findobj(Rectangle)
    ends = ax.transData.inverted().transform(bar.get_window_extent())[:, 0]
    assert np.ptp(ends) * metres == pytest.approx(2000, rel=0.005) and "2 km" in words(ax)
    assert not mg.plot_observed(data, scale_bar=False).artists and not mg.plot_observed(town()).artists


def test_a_scale_bar_on_a_continent_says_where_it_holds():
    assert "500 km at the centre" in words(mg.plot_observed(areal(squares(4, 10, 0, 20), crs=4326)))


def test_pdfs_embed_truetype_fonts_and_many_pages_stay_consistent(st):
    alone, pages = io.BytesIO(), io.BytesIO()
    figure = mg.plot_posterior(st).figure
    figure.savefig(alone, format="pdf")
    assert b"/FontFile2" in alone.getvalue() and b"/Type3" not in alone.getvalue()
    with plt.rc_context({"pdf.compression": 0}), PdfPages(pages) as book:
        book.savefig(figure)
    two_byte_text = b"\x00M" in pages.getvalue()
    assert two_byte_text == (b"/Type3" not in pages.getvalue())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cmap": "reddish"}, "no colour map"),
        ({"limits": (1, 0)}, "the lower first"),
        ({"scheme": "pretty good"}, "Quantiles"),
        ({"scheme": [2, 1]}, "rising breaks"),
        ({"k": 3}, "named scheme"),
        ({"scheme": "quantiles", "k": 1}, "from 2 to 20"),
        ({"per": -1}, "positive number"),
        ({"clip": shapely.box(50, 50, 60, 60)}, "nothing to draw"),
        ({"erase": shapely.Point(1, 1)}, "needs polygons"),
        ({"clip": "absent.shp"}, "absent.shp"),
        ({"column": "class", "limits": (0, 1)}, "no limits"),
    ],
)
def test_bad_options_are_refused_before_a_figure_opens(st, options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.plot_posterior(st, **options)
    assert not plt.get_fignums()


def test_each_function_lists_its_options_and_takes_no_others(st, gaussian):
    assert {"clip", "cmap", "per"} <= set(inspect.signature(mg.plot_posterior).parameters)
    with pytest.raises(TypeError, match=r"plot_graph\(\).*'cmap'"):
        mg.plot_graph(st, cmap="Greens")
    with pytest.raises(mg.InputError, match="for rates and chances"):
        mg.plot_observed(gaussian, per=1000)
