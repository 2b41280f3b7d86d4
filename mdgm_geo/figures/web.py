"""The interactive map that `Fit.explore` makes, with geopandas and folium."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any, cast

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xyzservices
from branca.element import MacroElement
from jinja2 import Template
from matplotlib.colors import Colormap, to_hex
from pyproj import CRS

from ..data.areal import names_of, unused_name
from ..errors import InputError
from ..posterior.posterior import Posterior
from ..posterior.support import Support
from ..posterior.views import for_sharing
from .basemap import in_web_mercator
from .content.answers import with_hot_spots
from .content.colour_scales import GEOPANDAS_COLOURS, NO_VALUE_COLOUR, from_geopandas
from .content.columns import (
    PREDICTED_COLUMNS,
    Column,
    column_layer,
    column_title,
    has_meaning,
    is_categorical,
    is_crude,
    is_main,
    observed_quantity,
    shown_units,
    values_of,
)
from .content.layer import (
    CASING_COLOUR,
    CERTAINTY_LABELS,
    Key,
    Layer,
    Outline,
    key,
    named_areas,
    overlay_outline,
    with_colour_options,
)
from .content.titles import readable_quantity
from .geometry.clipping import MapView
from .geometry.overlay import Overlay
from .options import HotSpots, MapOptions

_WITHHELD_COLOUR, _HIDDEN_COLOUR, _HOT_SPOT_WIDTH = "#6e7f80", "#9db4c8", 2.5
_MOST_NAMES = 60
_NAME_STYLE = (
    "position: absolute; transform: translate(-50%, -50%); white-space: nowrap; font: 11px sans-serif; "
    "pointer-events: none; text-shadow: " + ", ".join(["0 0 3px white"] * 4)
)


def explore_fit(
    fit: Posterior,
    column: Column = "predicted",
    *,
    hot_spots: HotSpots = None,
    suppress: int | None = None,
    **given: Any,
) -> folium.Map:
    """`Fit.explore`, which describes the options."""
    ours = {name: given.pop(name) for name in {"overlay", "clip", "erase", "extent"} & given.keys()}
    view, per, shown = (
        MapView(fit.data, cast(MapOptions, ours)),
        given.pop("per", None),
        for_sharing(fit, suppress),
    )
    layer = column_layer(shown, column, per)
    layer = with_hot_spots(layer, fit, is_main(column) if hot_spots is None else hot_spots, view, per)
    if classes := layer.scale.classes:
        names = np.array([f"{c}: {meaning}" for c, meaning in enumerate(classes)])
        values = pd.Series(names[layer.values.astype(int) // len(CERTAINTY_LABELS)], name="class")
    else:
        values = values_of(shown, column)
    options, box = {**given, **_tiles(given.get("tiles"))}, _KeyBox()
    options["name"] = _as_html(str(given.get("name", column if isinstance(column, str) else "units")))
    options["style_kwds"] = {"color": "#777777", "weight": 0.4, "fillOpacity": 0.75} | given.get(
        "style_kwds", {}
    )
    options["missing_kwds"] = {"color": NO_VALUE_COLOUR} | given.get("missing_kwds", {})
    box.add_text(layer.caveats.heading(layer.title, 1000), "font-weight: bold")
    frame = _units(shown, values, per, view, options)
    if has_meaning(fit, column) and not classes and not _needs_geopandas_legend(given):
        _colour_as_still_map(frame, layer, view, options, box)
    elif given.get("color") is None:
        _colour_by_geopandas(frame, values, layer.label if classes else column_title(values), options)
    page = frame[view.clipped.visible].explore(**options)
    if given.get("m") is None and not given.keys() & {"location", "zoom_start"}:
        west, south, east, north = _in_degrees([shapely.box(*view.frame.box)], frame.crs).total_bounds
        page.fit_bounds([[south, west], [north, east]])
    if view.overlay is not None:
        _add_overlay(page, view.overlay, frame.crs, box)
    for outline in layer.hot_spots:
        _add_outline(page, outline, _HOT_SPOT_WIDTH, frame.crs, box)
    # Whatever is mapped, the tooltips have the fit's estimates.
    small_print = replace(layer.caveats, sources=[fit]).small_print
    box.add_text(f"{layer.note} {small_print}".strip(), "font-size: 10px; color: #595959")
    return page.add_child(box) if given.get("legend", True) else page


class _KeyBox(MacroElement):
    """The title, key and small print, as a Leaflet control so that several stack. Each `add_` adds a row."""

    _template = Template(
        """{% macro script(this, kwargs) %}
        var {{ this.get_name() }} = L.control({position: "topright"});
        {{ this.get_name() }}.onAdd = function () {
            var box = L.DomUtil.create("div");
            box.style.cssText = "width: 270px; padding: 8px 18px; font: 12px/1.5 sans-serif; " +
                "background: rgba(255, 255, 255, 0.92); border-radius: 4px";
            box.innerHTML = {{ this.rows|join|tojson }};
            return box;
        };
        {{ this.get_name() }}.addTo({{ this._parent.get_name() }});
        {% endmacro %}"""
    )

    def __init__(self) -> None:
        super().__init__()
        self._name, self.rows = "Key", list[str]()

    def add_text(self, text: str, style: str = "") -> None:
        self.rows += [f'<div style="{style}">{_as_html(line)}</div>' for line in text.splitlines()]

    def add_scale(self, shown: Key) -> None:
        """Draw the colour bar of the still map: folium's own has no log scale and no percentages."""
        ends, every = np.linspace(0, 100, len(shown.palette) + 1), 1 + len(shown.ticks) // 8
        bands = ", ".join(
            f"{colour} {ends[i]:.1f}% {ends[i + 1]:.1f}%" for i, colour in enumerate(shown.palette)
        )
        ticks = "".join(
            f'<span style="position: absolute; left: {place:.1%}; transform: translateX(-50%)">{text}</span>'
            for place, text in list(zip(shown.places, shown.ticks.values(), strict=True))[::every]
        )
        self.add_text(shown.caption)
        self.rows.append(
            f'<div style="height: 10px; background: linear-gradient(to right, {bands})"></div>'
            f'<div style="position: relative; height: 20px">{ticks}</div>'
        )

    def add_sample(self, drawing: str, label: str) -> None:
        self.rows.append(f'<div><svg width="26" height="10">{drawing}</svg> {_as_html(label)}</div>')


def _as_html(text: str) -> str:
    """Escape braces too, since folium passes its page through a template more than once."""
    return escape(text).replace("{", "&#123;")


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
    table, units = _tooltips(fit, values, per), shown_units(fit).reset_index()
    ours = list(table)
    for option, default in (("tooltip", True), ("popup", False)):
        fields = options.get(option, default)
        if isinstance(fields, int):
            fields = ours if fields is True else ours[:fields]
        fields = [fields] if isinstance(fields, str) else list(fields or ())
        for name in (name for name in fields if name not in ours):
            if name not in units or name == units.geometry.name:
                raise InputError(f"{option} names {name!r}, which is no column of fit.units.")
            table[_as_html(name)] = [
                _as_html(cell) if isinstance(cell, str) else cell for cell in units[name]
            ]
        options[option] = [name if name in ours else _as_html(name) for name in fields] or False
    return gpd.GeoDataFrame(table, geometry=view.clipped.geometry).reset_index(drop=True)


def _tooltips(fit: Posterior, mapped: pd.Series, per: float | None) -> pd.DataFrame:
    """A row of HTML for each unit. The columns' names are the rows' headings in the tooltip."""
    units, ratings = fit.units, fit.data.ratings
    estimate, observed = readable_quantity(fit, per), observed_quantity(fit, per)
    known = units["predicted"].notna()

    def written(column: str) -> pd.Series:
        return units[column].map(lambda value: estimate.format(value, 3))

    seen = units["observed"].map(lambda value: observed.format(value, 3))
    seen = seen.where(units["observed"].notna(), Support(ratings).gaps("none"))
    low = written("predicted_q05").str.removesuffix(estimate.per_words)
    table = {"Place": names_of(fit.data), "Estimate": written("predicted").where(known, "none")}
    if fit.spread:
        table["90% interval"] = (low + " to " + written("predicted_q95")).where(known, "none")
    elif "p_1" in units and fit.classes == 2:
        table["Chance of the higher class"] = units["p_1"].map("{:.0%}".format)
    table["Observed, not standardised" if is_crude(fit) else "Observed"] = seen
    if ratings.exposure is None and not ratings.of_event_rows:  # a count's rows are no ratings
        table["Ratings"] = units["n_ratings"].map("{:,}".format).mask(ratings.few, ratings.too_few)
    if mapped.name not in ("predicted", "observed", "n_ratings"):
        cells = mapped.astype(object).map(lambda x: f"{x:,.6g}" if isinstance(x, float) else str(x))
        if mapped.name in PREDICTED_COLUMNS and mapped.equals(units[mapped.name]):  # as the legend has them
            cells = written(str(mapped.name))
        heading = _as_html(column_title(mapped)) or "Value"
        table[unused_name(heading, table)] = cells.where(mapped.notna(), "none").to_numpy()
    return pd.DataFrame(table).map(_as_html)


def _needs_geopandas_legend(given: dict[str, Any]) -> bool:
    """Whether some option is one that only geopandas' own colours and legend can follow."""
    colours = isinstance(given.get("cmap"), str | Colormap | None)
    return (
        not colours
        or any(given.get(name) for name in ("categorical", "categories", "legend_kwds"))
        or "color" in given
    )


def _colour_as_still_map(
    frame: gpd.GeoDataFrame, layer: Layer, view: MapView, options: dict[str, Any], box: _KeyBox
) -> None:
    colours = {name: options.pop(name) for name in GEOPANDAS_COLOURS if name in options}
    layer = with_colour_options(layer, from_geopandas(colours, layer.scale))
    scale, shown, no_value = layer.scale, key(layer), options["missing_kwds"]["color"]
    shades = scale.cmap(scale.norm(np.where(np.isnan(layer.values), scale.limits[1], layer.values)))
    gaps = [(shown.withheld, _WITHHELD_COLOUR), (shown.hidden, _HIDDEN_COLOUR), (shown.missing, no_value)]
    kinds = [view.clipped.is_water, *(gap.where for gap, _ in gaps)]
    options["color"] = fill = unused_name("fill", frame)
    frame[fill] = np.select(kinds, ["transparent", *(colour for _, colour in gaps)], [*map(to_hex, shades)])
    box.add_scale(shown)
    for gap, colour in gaps:
        if gap.entry:
            box.add_sample(f'<rect width="26" height="10" fill="{colour}"/>', gap.entry)


def _colour_by_geopandas(
    frame: gpd.GeoDataFrame, values: pd.Series, caption: str, options: dict[str, Any]
) -> None:
    """Its legend writes the column's numbers as they are, and so is headed by the column's name."""
    legend = options["legend_kwds"] = {"caption": caption} | (options.get("legend_kwds") or {})
    # geopandas puts a legend's words in the page as they are, and folium then runs the page as a template.
    categories = options.pop("categories", None)
    if listed := is_categorical(values) or categories is not None or options.get("categorical"):
        kinds = pd.Categorical(values, categories)
        values = pd.Series(
            kinds.rename_categories([_as_html(x) if isinstance(x, str) else x for x in kinds.categories])
        )
    if listed or (options.get("scheme") and not legend.get("colorbar", True)):
        legend["caption"] = _as_html(str(legend["caption"]))
    else:  # a colour bar's caption is not HTML, so its braces are parted by a space of no width
        legend["caption"] = str(legend["caption"]).replace("{", "{\u200b")
    if "labels" in legend:
        legend["labels"] = [_as_html(str(label)) for label in legend["labels"]]
    if "label" in (missing := options["missing_kwds"]):
        missing["label"] = _as_html(str(missing["label"]))
    options["column"] = fill = unused_name("fill", frame)
    frame[fill] = values.array


def _in_degrees(shapes: Sequence[shapely.Geometry] | np.ndarray, crs: CRS | None) -> gpd.GeoSeries:
    """Shapes with no CRS stay as they are, on the plain plane that geopandas gives them."""
    series = gpd.GeoSeries(shapes, crs=crs)
    return series if crs is None else series.to_crs(4326)


def _styled(style: dict[str, Any], _: object) -> dict[str, Any]:
    return style


def _add_outline(
    page: folium.Map, outline: Outline, width: float, crs: CRS | None, box: _KeyBox
) -> folium.Element:
    """Add a line on its casing, as a layer of its own. The pointer passes through it to the units."""
    group = folium.FeatureGroup(_as_html(outline.label)).add_to(page)
    shapes = _in_degrees([shape for shape in outline.shapes if not shape.is_empty], crs).__geo_interface__
    dashes = " ".join(f"{length * width:g}" for length in outline.dashes) if outline.dashes else None
    for colour, weight, pattern in ((CASING_COLOUR, width + 2, None), (outline.colour, width, dashes)):
        style = {"color": colour, "weight": weight, "dashArray": pattern, "fill": False, "lineCap": "butt"}
        folium.GeoJson(shapes, partial(_styled, style), interactive=False).add_to(group)
    line = f'stroke="{outline.colour}" stroke-width="{width}" stroke-dasharray="{dashes or "none"}"'
    box.add_sample(f'<path d="M0 5H26" {line}/>', outline.label)
    return group


def _add_overlay(page: folium.Map, overlay: Overlay, crs: CRS | None, box: _KeyBox) -> None:
    named, points = named_areas(overlay)[:_MOST_NAMES], _in_degrees(shapely.points(overlay.points), crs)
    group = _add_outline(page, overlay_outline(overlay, len(named)), 1, crs, box)
    for i in named:
        name = folium.DivIcon(
            f'<div style="{_NAME_STYLE}">{_as_html(overlay.names[i])}</div>', icon_size=(0, 0)
        )
        folium.Marker([points[i].y, points[i].x], icon=name, interactive=False).add_to(group)
