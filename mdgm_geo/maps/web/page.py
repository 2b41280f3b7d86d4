"""The layers of the interactive map: the units, the overlay, the hot spots and the key."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xyzservices
from matplotlib.colors import Colormap, to_hex
from pyproj import CRS

from ...data.areal import unused_name
from ...errors import InputError
from ...results.posterior import Posterior
from ...results.quantity import capitalised
from ..basemap.tiles import in_web_mercator
from ..content.colour_scales import NO_VALUE_COLOUR, Layer
from ..content.columns import (
    GEOPANDAS_COLOURS,
    Column,
    column_title,
    is_categorical,
    own_layer,
    shown_units,
    sources_of,
    values_of,
    with_geopandas_colours,
)
from ..content.hot_spots import CASING_COLOUR, LINE_COLOUR, Outlines
from ..content.layers import CERTAINTY_LABELS
from ..content.titles import small_print, title_with_warnings
from ..drawing.outlines import OVERLAY_COLOUR
from ..geometry.clipping import MapView
from ..geometry.overlay import Overlay
from .key import Key, as_html
from .tooltips import tooltip_table

_WITHHELD_COLOUR, _HOT_SPOT_WIDTH = "#6e7f80", 2.5
_MOST_NAMES = 60
_NAME_STYLE = (
    "position: absolute; transform: translate(-50%, -50%); white-space: nowrap; font: 11px sans-serif; "
    "pointer-events: none; text-shadow: " + ", ".join(["0 0 3px white"] * 4)
)


def web_map(
    fit: Posterior,
    column: Column,
    per: float | None,
    view: MapView,
    outlines: Outlines | None,
    given: dict[str, Any],
) -> folium.Map:
    """`given` has the user's options for `GeoDataFrame.explore`. The fit is already `suppressed`."""
    layer = own_layer(fit, column, per)
    if layer is not None and layer.classes:
        names = np.array([f"{c}: {meaning}" for c, meaning in enumerate(layer.classes)])
        values = pd.Series(names[layer.values.astype(int) // len(CERTAINTY_LABELS)], name="class")
    else:
        values = values_of(fit, column)
    options, key = {**given, **_tiles(given.get("tiles"))}, Key()
    options["name"] = as_html(str(given.get("name", column if isinstance(column, str) else "units")))
    sources = sources_of(fit, column)
    title = layer.title if layer is not None else column_title(values)
    key.add_text(title_with_warnings(title, sources, 1000), "font-weight: bold")
    frame = _units(fit, values, per, view, options)
    usual = {"color": "#777777", "weight": 0.4, "fillOpacity": 0.75}
    options["style_kwds"] = usual | options.get("style_kwds", {})
    missing = options["missing_kwds"] = {"color": NO_VALUE_COLOUR} | options.get("missing_kwds", {})
    if layer is not None and not layer.classes and not _needs_geopandas_legend(given):
        _colour_as_still_map(frame, layer, view, options, key, missing["color"])
    elif given.get("color") is None:
        _colour_by_geopandas(frame, values, layer, options)
    page = frame[view.clipped.visible].explore(**options)
    crs = frame.crs
    if given.get("m") is None and not given.keys() & {"location", "zoom_start"}:
        west, south, east, north = _in_degrees([shapely.box(*view.frame.box)], crs).total_bounds
        page.fit_bounds([[south, west], [north, east]])
    if view.overlay is not None:
        _add_overlay(page, view.overlay, crs, key)
    if outlines is not None:
        _add_hot_spots(page, outlines, crs, key)
    caveat = (layer.caveat if layer else "") or (outlines.caveat if outlines else "")
    notes = ["" if outlines is None else outlines.note, small_print([fit], caveat)]
    key.add_text(" ".join(notes).strip(), "font-size: 10px; color: #595959")
    return page.add_child(key) if given.get("legend", True) else page


def _tiles(tiles: object) -> dict[str, object]:
    """There are none by default: OpenStreetMap's need a Referer, which a page in a file does not send."""
    with suppress(ValueError):
        tiles = xyzservices.providers.query_name(tiles) if isinstance(tiles, str) else tiles
    if isinstance(tiles, xyzservices.TileProvider) and in_web_mercator(tiles).get("tms"):
        # geopandas passes on only the address, in which Leaflet reads {-y} as counted from the south.
        tiles = tiles(url=tiles.url.replace("{y}", "{{-y}}"))
    return {"tiles": tiles}


def _units(
    fit: Posterior, values: pd.Series, per: float | None, view: MapView, options: dict[str, Any]
) -> gpd.GeoDataFrame:
    """The page holds every column of the frame, so that has only those that are to be shown."""
    table, units = tooltip_table(fit, values, per), shown_units(fit).reset_index()
    ours = list(table)
    for option, default in (("tooltip", True), ("popup", False)):
        fields = options.get(option, default)
        if isinstance(fields, int):
            fields = ours if fields is True else ours[:fields]
        fields = [fields] if isinstance(fields, str) else list(fields or ())
        for name in (name for name in fields if name not in ours):
            if name not in units or name == units.geometry.name:
                raise InputError(f"{option} names {name!r}, which is no column of fit.units.")
            table[as_html(name)] = [as_html(cell) if isinstance(cell, str) else cell for cell in units[name]]
        options[option] = [name if name in ours else as_html(name) for name in fields] or False
    return gpd.GeoDataFrame(table, geometry=view.clipped.geometry).reset_index(drop=True)


def _needs_geopandas_legend(given: dict[str, Any]) -> bool:
    """Whether some option is one that only geopandas' own colours and legend can follow."""
    colours = isinstance(given.get("cmap"), str | Colormap | None)
    return (
        not colours
        or any(given.get(name) for name in ("categorical", "categories", "legend_kwds"))
        or "color" in given
    )


def _colour_as_still_map(
    frame: gpd.GeoDataFrame, layer: Layer, view: MapView, options: dict[str, Any], key: Key, no_value: str
) -> None:
    colours = {name: options.pop(name) for name in GEOPANDAS_COLOURS if name in options}
    layer = with_geopandas_colours(layer, colours, {})
    missing = np.isnan(layer.values)
    withheld = np.zeros_like(missing) if layer.withheld is None else layer.withheld
    shades = layer.colours(layer.norm(np.where(missing, layer.high, layer.values)))
    kinds = [view.clipped.is_water, withheld, missing]
    options["color"] = fill = unused_name("fill", frame)
    frame[fill] = np.select(kinds, ["transparent", _WITHHELD_COLOUR, no_value], [*map(to_hex, shades)])
    key.add_scale(layer)
    if withheld.any():
        key.add_patch(f"{layer.why_withheld} ({withheld.sum():,})", _WITHHELD_COLOUR)
    if count := (missing & ~withheld).sum():
        key.add_patch(f"{layer.missing_alone} ({count:,})", no_value)


def _colour_by_geopandas(
    frame: gpd.GeoDataFrame, values: pd.Series, layer: Layer | None, options: dict[str, Any]
) -> None:
    """Its legend writes the column's numbers as they are, and so is headed by the column's name."""
    caption = layer.label if layer is not None and layer.classes else column_title(values)
    legend = options["legend_kwds"] = {"caption": caption} | (options.get("legend_kwds") or {})
    # geopandas puts a legend's words in the page as they are, and folium then runs the page as a template.
    categories = options.pop("categories", None)
    if listed := is_categorical(values) or categories is not None or options.get("categorical"):
        kinds = pd.Categorical(values, categories)
        values = pd.Series(
            kinds.rename_categories([as_html(x) if isinstance(x, str) else x for x in kinds.categories])
        )
    if listed or (options.get("scheme") and not legend.get("colorbar", True)):
        legend["caption"] = as_html(str(legend["caption"]))
    else:  # a colour bar's caption is not HTML, so its braces are parted by a space of no width
        legend["caption"] = str(legend["caption"]).replace("{", "{\u200b")
    if "labels" in legend:
        legend["labels"] = [as_html(str(label)) for label in legend["labels"]]
    if "label" in (missing := options["missing_kwds"]):
        missing["label"] = as_html(str(missing["label"]))
    options["column"] = fill = unused_name("fill", frame)
    frame[fill] = values.array


def _in_degrees(shapes: Sequence[shapely.Geometry] | np.ndarray, crs: CRS | None) -> gpd.GeoSeries:
    """Shapes with no CRS stay as they are, on the plain plane that geopandas gives them."""
    series = gpd.GeoSeries(shapes, crs=crs)
    return series if crs is None else series.to_crs(4326)


def _styled(style: dict[str, Any], _: object) -> dict[str, Any]:
    return style


def _add_lines(group: folium.Element, shapes: gpd.GeoSeries, **style: Any) -> None:
    """The pointer passes through them to the units."""
    for colour, more in (
        (CASING_COLOUR, {"weight": style["weight"] + 2, "dashArray": None}),
        (style["color"], {}),
    ):
        drawn = style | {"color": colour, "fill": False, "lineCap": "butt"} | more
        folium.GeoJson(
            shapes[~shapes.is_empty].__geo_interface__, partial(_styled, drawn), interactive=False
        ).add_to(group)


def _add_overlay(page: folium.Map, overlay: Overlay, crs: CRS | None, key: Key) -> None:
    group = folium.FeatureGroup(as_html(capitalised(overlay.noun))).add_to(page)
    _add_lines(group, _in_degrees(overlay.shapes, crs), color=OVERLAY_COLOUR, weight=1)
    named = [i for i in np.argsort(-shapely.area(overlay.inside)) if overlay.names[i]]
    points = _in_degrees(shapely.points(overlay.points), crs)
    for i in named[:_MOST_NAMES]:
        name = folium.DivIcon(
            f'<div style="{_NAME_STYLE}">{as_html(overlay.names[i])}</div>', icon_size=(0, 0)
        )
        folium.Marker([points[i].y, points[i].x], icon=name, interactive=False).add_to(group)
    some = f" (the largest {_MOST_NAMES} of {len(named):,} named)" * (len(named) > _MOST_NAMES)
    key.add_line(capitalised(overlay.noun) + some, OVERLAY_COLOUR, 1)


def _add_hot_spots(page: folium.Map, outlines: Outlines, crs: CRS | None, key: Key) -> None:
    for kind in outlines.kinds:
        dashes = kind.dashes and " ".join(f"{length * _HOT_SPOT_WIDTH:g}" for length in kind.dashes)
        group = folium.FeatureGroup(kind.label).add_to(page)
        _add_lines(
            group, _in_degrees(kind.shapes, crs), color=LINE_COLOUR, weight=_HOT_SPOT_WIDTH, dashArray=dashes
        )
        key.add_line(kind.label, LINE_COLOUR, _HOT_SPOT_WIDTH, dashes)
