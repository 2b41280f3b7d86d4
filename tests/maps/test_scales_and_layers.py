"""Numbers typed in other units, fixed breaks, and layers of the whole world."""

import ast
import re

import geopandas as gpd
import numpy as np
import pytest
import shapely
from figures import areal, quick_fit, squares, words
from published import FOLDER, case, refused, warned

import mdgm_geo as mg
from mdgm_geo.figures.content.colour_scales import chosen_scale, diverging_scale
from mdgm_geo.figures.geometry.clipping import MapView
from mdgm_geo.posterior.typed_numbers import Scale

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")
SHARES = {"rating": "yes", "trials": "asked"}


def advised(message):
    return ast.literal_eval(re.search(r"give \w+=(.*) \(--", message)[1])


def coloured(data, per=None, **options):
    return mg.plot_observed(data, per=per, **options)


def test_a_percentage_for_a_share():
    fit = quick_fit(case("percent-for-share", **SHARES))
    chances, message = warned("a share runs from 0 to 1.*--exceedance=0.3", fit.exceedance, 30)
    assert not chances.any() and fit.exceedance(advised(message))["F"] > 0.9
    for name, typed, meant in [("scheme", [20, 40, 60], [0.2, 0.4, 0.6]), ("limits", (0, 100), [0, 1])]:
        _, message = warned("a share runs from 0 to 1", coloured, fit.data, **{name: typed})
        assert advised(message) == meant
        assert "60%" in words(coloured(fit.data, **{name: meant})).split()


def test_a_rate_per_100000():
    fit = quick_fit(case("rate-per-100000", rating="deaths", exposure="pop"), family="poisson")
    _, message = warned("far above every rate.*40 per 100,000", mg.plot_exceedance, fit, 40, per=100000)
    assert advised(message) == 0.0004 and fit.exceedance(0.0004)["F"] > 0.5
    assert advised(warned("far above", coloured, fit.data, scheme=[20, 40])[1]) == [0.0002, 0.0004]
    assert advised(warned("far below", coloured, fit.data, 1e5, scheme=[0.0002, 0.0004])[1]) == [20, 40]
    steps = coloured(fit.data, 1e5, scheme=[20, 40]).collections[0].norm.boundaries
    assert steps == pytest.approx((10, 20, 40, 75))


@pytest.mark.parametrize(
    ("values", "noun", "option", "typed", "meant"),
    [
        ([0.7, 1, 2], "rate", "threshold", [120], 1.2),
        ([0.002, 0.008], "share", "threshold", [0.5], 0.005),
        ([0.0002, 0.0006], "share", "threshold", [40], 0.0004),
        ([12, 30, 55], "value", "threshold", [0.3], 30),
        ([0.1, 0.6], "value", "scheme", [30], [0.3]),
        ([0.002, 0.008], "share", "limits", [0, 1], None),
        ([0.1, 0.6], "share", "limits", [0, 1.05], None),
        ([0.1, 0.6], "share", "scheme", [0.2, 0.4, 999], None),
        ([0.7, 1, 2], "rate", "threshold", [5], None),
        ([2, 4], "value", "limits", [0, 100], None),
    ],
)
def test_which_numbers_are_doubted(values, noun, option, typed, meant):
    check = Scale(np.array(values), noun).check
    if meant is None:
        check(option, typed)
    else:
        assert advised(warned("give", check, option, typed)[1]) == meant


def test_a_step_has_one_colour_on_every_map():
    colours = []
    for year in (2022, 2023):
        ax = mg.plot_observed(
            case("breaks-on-two-maps", **SHARES, where={"year": year}), scheme=[0.2, 0.4, 0.6, 0.8]
        )
        assert {"20%", "40%", "60%", "80%"} <= set(words(ax).split())
        colours.append([tuple(row) for row in ax.collections[0].to_rgba(ax.collections[0].get_array())])
    assert len({*colours[0][2:], *colours[1][:3]}) == 1 and len({*colours[0], *colours[1]}) == 5


@pytest.mark.parametrize("log", [False, True])
def test_so_has_a_step_of_a_difference(log):
    shown = np.exp if log else np.array
    options, colours = {"scheme": shown([-0.2, 0, 0.2])}, []
    for reach in (0.1, 3):
        values = shown([-0.1, reach])
        scale = chosen_scale(diverging_scale(values, log=log), values, options)
        colours.append(scale.cmap(scale.norm(shown([-0.3, -0.1, 0.1, 0.3]))))
    assert (colours[0] == colours[1]).all()
    assert (colours[0][:, 0] > colours[0][:, 2]).tolist() == [False, False, True, True]


@pytest.mark.parametrize(("option", "kept"), [("clip", "ABDE"), ("erase", "BCEF")])
def test_a_layer_of_the_world_is_as_good_as_its_nearest_shape(option, kept):
    data, path = case("world-layer", **SHARES), FOLDER / "world-layer" / "land.geojson"
    land = gpd.read_file(path)
    whole, first = (MapView(data, {option: layer}).clipped for layer in (path, land[:1]))
    assert "".join(whole.geometry.index[whole.visible]) == kept
    assert whole.geometry.area.tolist() == pytest.approx(first.geometry.area.tolist())
    assert MapView(data, {"erase": land[1:]}).clipped.visible.all()
    refused("nothing to draw", MapView, data, {"clip": land[1:]})


@pytest.mark.parametrize("crs", [4326, 3857])
def test_a_layer_of_the_world_across_the_antimeridian(crs):
    data = areal(squares(4, 50_000, 3_250_000, -2_000_000), crs=3832)  # 179.2 east to 179 west
    world = gpd.GeoSeries([shapely.box(-180, -60, 0, 60), shapely.box(0, -60, 180, 60)], crs=4326).to_crs(crs)
    assert MapView(data, {"clip": world}).clipped.geometry.area.tolist() == pytest.approx([50_000**2] * 16)
    assert MapView(data, {"clip": world[:1]}).clipped.visible.tolist() == [False, True, True, True] * 4
