"""The main map, still and interactive, with the options that a user of geopandas knows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import Collection
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.patches import Patch

from ...errors import InputError
from ...results.posterior import Posterior
from ...results.views import for_sharing, suppressed
from ..content.colour_scales import NO_VALUE_COLOUR, Layer, checked_colormap
from ..content.columns import (
    Column,
    column_title,
    is_categorical,
    own_layer,
    plain_layer,
    sources_of,
    values_of,
    with_geopandas_colours,
)
from ..content.hot_spots import hot_spot_outlines
from ..drawing.map_axes import MapAxes
from ..drawing.style import new_figure
from ..geometry.clipping import MapView
from ..options import HotSpots, MapOptions

_MOST_CATEGORIES_IN_KEY = 20


def plot_fit(
    fit: Posterior,
    column: Column = "predicted",
    *,
    ax: Axes | None = None,
    cmap: str | Colormap | None = None,
    figsize: tuple[float, float] | None = None,
    legend: bool = True,
    scheme: str | Sequence[float] | None = None,
    k: int = 5,
    vmin: float | None = None,
    vmax: float | None = None,
    hot_spots: HotSpots = None,
    suppress: int | None = None,
    title: str | None = None,
    **kwargs: Any,
) -> Axes:
    """`Fit.plot`, which describes the options."""
    options = cast(
        MapOptions, {name: kwargs.pop(name) for name in MapOptions.__annotations__ & kwargs.keys()}
    )
    bar, missing = (dict(kwargs.pop(name, None) or {}) for name in ("legend_kwds", "missing_kwds"))
    colours: dict[str, Any] = {"cmap": cmap, "scheme": scheme, "k": k, "vmin": vmin, "vmax": vmax}
    colours["classification_kwds"] = kwargs.pop("classification_kwds", None)
    categorical, style = kwargs.pop("categorical", False), _checked_style(kwargs)
    view, shown = MapView(fit.data, options), suppressed(fit, suppress)
    outlines = hot_spot_outlines(fit, _by_default(hot_spots, column), view, options.get("per"))

    layer, categories = own_layer(shown, column, options.get("per")), list[Patch]()
    if layer is None or categorical:
        values = values_of(shown, column)
        if categorical := categorical or is_categorical(values):
            layer, categories = _categories(values, cmap, style.get("alpha"))
        else:
            layer = plain_layer(values)
    if not categorical:
        if (label := bar.pop("label", bar.pop("title", None))) is not None:
            options["legend_label"] = label
        layer = with_geopandas_colours(layer, colours, options)
    layer = _with_missing(layer, missing)

    if ax is None and figsize is not None:
        ax = new_figure(*figsize, maps_only=True).add_subplot()
    map_ax = MapAxes(view, ax)
    drawn = map_ax.fill_units(layer, legend=legend and not categorical, **_for_colour_bar(bar))
    _restyle(drawn, style)
    map_ax.handles[:0] = categories
    if outlines is not None:
        map_ax.add_hot_spots(outlines)
    sources = sources_of(fit, column)
    if sources[0] is fit:
        map_ax.add_dots(fit.data.ratings.n_ratings == 0, "No ratings")
    map_ax.hatch_water()
    sources = sources if outlines is None else [fit]
    return map_ax.finish(layer.title if title is None else title, sources, layer.caveat, legend=legend)


def _by_default(hot_spots: HotSpots, column: Column) -> HotSpots:
    return isinstance(column, str) and column == "predicted" if hot_spots is None else hot_spots


def _categories(
    values: pd.Series, cmap: str | Colormap | None, alpha: float | None
) -> tuple[Layer, list[Patch]]:
    """A colour for each value, and their entries in the key unless they are too many to read."""
    kinds, title = pd.Categorical(values), column_title(values)
    count = max(len(kinds.categories), 1)
    palette = checked_colormap(cmap or ("tab10" if count <= 10 else "tab20"))
    colours = palette(np.arange(count) % palette.N if palette.N <= 20 else np.linspace(0, 1, count))
    scale = ListedColormap(colours).with_extremes(bad=NO_VALUE_COLOUR), -0.5, count - 0.5
    layer = Layer(title, title, np.where(kinds.codes < 0, np.nan, kinds.codes), *scale, missing="No value")
    named = kinds.categories if count <= _MOST_CATEGORIES_IN_KEY else []
    return layer, [Patch(color=colours[i], alpha=alpha, label=str(name)) for i, name in enumerate(named)]


def _with_missing(layer: Layer, given: Mapping[str, Any]) -> Layer:
    if other := sorted(given.keys() - {"color", "facecolor", "label"}):
        raise InputError(f"missing_kwds takes color and label, and not {other[0]!r}.")
    if colour := given.get("color", given.get("facecolor")):
        layer = replace(layer, colours=layer.colours.with_extremes(bad=colour))
    return replace(layer, missing=given.get("label", layer.missing))


def _for_colour_bar(given: dict[str, Any]) -> dict[str, Any]:
    """Steps are shown on a colour bar too, so the options of geopandas' legend of steps have no use."""
    if other := sorted(
        given.keys() & {"loc", "bbox_to_anchor", "fmt", "labels", "interval", "frameon", "ncols"}
    ):
        raise InputError(
            f"legend_kwds goes to the colour bar, even with a scheme, and so takes no {other[0]!r}. It takes "
            "label, orientation, location, shrink, ticks, format and matplotlib's other options for one."
        )
    return given


def _checked_style(given: dict[str, Any]) -> dict[str, Any]:
    style = normalize_kwargs(given, Collection)
    if unknown := [name for name in style if not hasattr(Collection, f"set_{name}")]:
        raise TypeError(f"plot() got an unexpected keyword argument {unknown[0]!r}")
    if style.keys() & {"color", "facecolor"}:
        raise InputError("The units are coloured by column. For one colour, use fit.units.plot(color=...).")
    return style


def _restyle(drawn: Collection, style: dict[str, Any]) -> None:
    if style.keys() & {"edgecolor", "linewidth"}:
        # A dense map has no borders until they are asked for.
        drawn.set(antialiased=True, edgecolor="0.45", linewidth=max(np.max(drawn.get_linewidth()), 0.5))
    drawn.set(**style)


def explore_fit(
    fit: Posterior,
    column: Column = "predicted",
    *,
    hot_spots: HotSpots = None,
    suppress: int | None = None,
    **kwargs: Any,
) -> Any:
    """`Fit.explore`, which describes the options."""
    from ..web.page import web_map

    options = {name: kwargs.pop(name) for name in {"overlay", "clip", "erase", "extent"} & kwargs.keys()}
    view, per = MapView(fit.data, cast(MapOptions, options)), kwargs.pop("per", None)
    outlines = hot_spot_outlines(fit, _by_default(hot_spots, column), view, per)
    return web_map(for_sharing(fit, suppress), column, per, view, outlines, kwargs)
