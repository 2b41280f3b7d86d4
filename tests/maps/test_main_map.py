"""`fit.plot()` and `fit.explore()`, beside what geopandas does. Nothing here fetches a tile."""

import copy
from dataclasses import replace

import folium
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xyzservices
from figures import panel_fit, words

import mdgm_geo as mg
from mdgm_geo.data.wording import Wording


@pytest.fixture(scope="module")
def view():
    return panel_fit().at(2024)


def colours(ax):
    drawn = ax.collections[0]
    return drawn.to_rgba(drawn.get_array(), drawn.get_alpha())


def features(page, layer=0):
    layers = [child for child in page._children.values() if isinstance(child, folium.GeoJson)]
    return pd.DataFrame([feature["properties"] for feature in layers[layer].data["features"]])


def test_the_main_map_has_hot_spots_and_a_frame_lines_up_on_it(view):
    ax = view.plot()
    assert f"Hot spots ({len(view.hot_spots())})" in words(ax)
    frame, units = ax.axis(), ax.collections[0]
    assert view.units.plot(ax=ax) is ax and ax.axis() == frame
    for ours, theirs in zip(units.get_paths(), ax.collections[-1].get_paths(), strict=True):
        assert (ours.get_extents(units.get_transform()).bounds) == pytest.approx(
            theirs.get_extents(ax.collections[-1].get_transform()).bounds
        )


@pytest.mark.parametrize(
    ("column", "options"),
    [("predicted", {"cmap": "Blues", "vmin": 0, "alpha": 0.5}), ("ward", {"vmax": 3}), (np.arange(16.0), {})],
)
def test_the_colours_are_those_of_geopandas(view, column, options):
    theirs = view.units.plot(column, **options)
    assert colours(view.plot(column, **options)) == pytest.approx(colours(theirs))


def test_sizes_styles_and_steps(view):
    ax = view.plot(figsize=(3, 2), legend=False, edgecolor="red", lw=2, scheme="Quantiles", k=4)
    drawn = ax.collections[0]
    assert ax.figure.get_size_inches().tolist() == [3, 2]
    assert ax.figure.axes == [ax] and ax.get_legend() is None
    assert drawn.get_edgecolor().tolist() == [[1, 0, 0, 1]] and drawn.get_linewidth() == [2]
    assert np.bincount(drawn.norm(drawn.get_array())).tolist() == [4] * 4


def test_a_series_of_text_is_matched_by_id(view):
    _, given = plt.subplots()
    ax = view.plot(pd.Series({"u3": "east", "u0": "west"}, name="side"), ax=given)
    entries = dict(zip(ax.get_legend().texts, ax.get_legend().legend_handles, strict=True))
    key = {text.get_text(): handle.get_facecolor() for text, handle in entries.items()}
    assert ax is given and [*key] == ["east", "west", "No value (14)"]
    assert colours(ax)[[3, 0, 1]] == pytest.approx(np.array([*key.values()]))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"column": "litter"}, mg.InputError, "cannot be mapped.*'ward'"),
        ({"column": [1, 2]}, mg.InputError, "each of its 16 rows"),
        ({"column": pd.Series(range(16))}, mg.InputError, "ids as its index"),
        ({"vmin": 30}, mg.InputError, "column's units"),
        ({"colour": "red"}, TypeError, "'colour'"),
    ],
)
def test_mistakes_are_named_before_a_figure_opens(view, options, error, message):
    with pytest.raises(error, match=message):
        view.plot(**options)
    assert not plt.get_fignums()


def test_the_interactive_map_has_names_intervals_hot_spots_and_the_still_maps_colours(view):
    named = copy.copy(view)
    names = pd.DataFrame({"name": [f"<b>{{{{{i}" for i in range(16)]}, view.data.geometry.index)
    named.data = replace(view.data, carried=names, wording=Wording(label="name"))
    page = named.explore(tiles=None)
    first, unit, html = features(page).iloc[5], view.units.iloc[5], page.get_root().render()
    assert first["Place"] == "&lt;b&gt;&#123;&#123;5" and first["Estimate"] == f"{100 * unit.predicted:.3g}%"
    assert first["90% interval"] == f"{100 * unit.predicted_q05:.3g}% to {100 * unit.predicted_q95:.3g}%"
    assert first["fill"] == plt.matplotlib.colors.to_hex(colours(view.plot())[5])
    assert f"Hot spots ({len(view.hot_spots())})" in html and "tileLayer" not in html


def test_the_hover_of_an_uncertainty_is_in_the_legends_units(view):
    first = features(view.explore("predicted_sd", per=1000)).iloc[0]
    assert first["Predicted sd"] == f"{1000 * view.units['predicted_sd'].iloc[0]:.3g} per 1,000"


def test_a_map_with_no_crs_is_explored_on_a_plain_plane(st):
    html = st.explore(overlay=pd.Series("Old Town", ["u0", "u1"])).get_root().render()
    assert "L.CRS.Simple" in html and "Old Town" in html and "Hot spots (" in html


def test_it_adds_to_a_map_and_holds_no_withheld_value(view):
    page = folium.Map(tiles=None)
    assert view.explore("observed", m=page, suppress=151, popup=["observed"]) is page
    table = features(page)
    assert set(table["Observed"]) == {"withheld"} and table["observed"].isna().all()
    assert table["fill"].nunique() == 1
    view.explore("ward", m=page, categorical=True, tooltip="id")
    assert features(page, 1)["id"].tolist() == view.units.index.tolist()


HOSTILE = "{{7*191}} {% raw %} {# <img src=x onerror=alert(1)> </script> `${a}`"


@pytest.mark.parametrize(
    "options",
    [
        {"column": "district"},
        {"column": "district", "categories": [HOSTILE, "plain"]},
        {"column": "ordered"},
        {"column": HOSTILE},
        {"column": HOSTILE, "scheme": "quantiles", "k": 2},
        {"column": HOSTILE, "scheme": "quantiles", "k": 2, "legend_kwds": {"colorbar": False}},
        {"column": HOSTILE, "categorical": True},
        {"column": pd.Series([HOSTILE], ["u1"], name=HOSTILE), "missing_kwds": {"label": HOSTILE}},
        {"column": "district", "legend_kwds": {"caption": HOSTILE}, "name": HOSTILE},
        {"tooltip": ["district", HOSTILE], "popup": ["district", HOSTILE]},
        {"overlay": "district"},
        {"overlay": pd.Series("Old Town", ["u0", "u1"], name=HOSTILE)},
        {"column": "observed", "legend_kwds": {"max_labels": 3}},
    ],
    ids=range(13),
)
def test_users_text_stays_text_in_the_page(view, options):
    named, district = copy.copy(view), [HOSTILE] * 8 + ["plain"] * 8
    columns = {"district": district, "ordered": pd.Categorical(district), HOSTILE: np.arange(16.0)}
    named.data = replace(
        view.data,
        carried=pd.DataFrame(columns, view.data.geometry.index),
        wording=Wording(title=HOSTILE, quantity=HOSTILE, label="district"),
    )
    page = folium.LayerControl().add_to(named.explore(**options)).get_root().render()
    assert "7*191" in page
    assert not any(text in page for text in (" 1337", ">1337", '"1337', "<img", "</script> `"))
    # Escaped for a script, a tag still runs where the script sets it as HTML. A colour bar sets it as text.
    assert not any("u003cimg" in line and ".text(" not in line for line in page.splitlines())


def test_a_page_has_only_the_tiles_that_are_asked_for(view):
    assert "tileLayer" not in view.explore().get_root().render()
    tms = xyzservices.TileProvider(
        name="Ours", url="http://127.0.0.1/{z}/{x}/{y}", attribution="Ours", tms=True
    )
    assert "127.0.0.1/{z}/{x}/{-y}" in view.explore(tiles=tms).get_root().render()
    with pytest.raises(mg.InputError, match="only tiles in Web Mercator"):
        view.explore(tiles=tms(crs="EPSG:27700"))
