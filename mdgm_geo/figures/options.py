"""What the figures are given: the options that they share, each described once, and checks on the rest."""

import inspect
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import TypeAlias, TypedDict, TypeVar, cast

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import Colormap
from numpy.typing import NDArray

from ..data.areal import ArealData
from ..errors import InputError, examples
from ..posterior.areas import By
from ..posterior.posterior import Posterior

F = TypeVar("F", bound=Callable[..., object])

#: xmin, ymin, xmax and ymax.
Box = tuple[float, float, float, float]
Extent = Box | str | None
#: An `xyzservices.TileProvider` is a mapping.
Basemap = bool | str | Mapping[str, object] | None
Polygons: TypeAlias = str | os.PathLike[str] | gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry
#: True for the fit's own, or a table from `Fit.hot_spots`.
HotSpots: TypeAlias = bool | pd.DataFrame | None


class ViewOptions(TypedDict, total=False):
    """What part of the world a map shows, and on what background."""

    extent: Extent
    basemap: Basemap
    clip: Polygons | None
    erase: Polygons | None
    scale_bar: bool
    overlay: By | gpd.GeoSeries


class ColourOptions(TypedDict, total=False):
    """How a map's values become colours, and what the legend calls them."""

    cmap: str | Colormap | None
    limits: tuple[float, float] | None
    scheme: str | Sequence[float] | None
    k: int | None
    legend_label: str | None


class MapOptions(ViewOptions, ColourOptions, total=False):
    per: float | None


_PARAMETERS = """
ax : matplotlib.axes.Axes, optional
    Where to draw. By default a new pyplot figure is opened. Make your own figures with
    ``layout="constrained"``, or labels can overlap.
title : str, optional
    Your own title, drawn literally: ``$`` starts no formula. Warnings, such as "simulated data" or
    "not converged", are still added.
extent : "all" or tuple of float, optional
    The map's frame: ``"all"`` for every unit, or ``(xmin, ymin, xmax, ymax)`` in the data's CRS. By
    default it holds the main body of the units, without far-off groups and open water. A note counts
    the units that it leaves out; colour scales still cover them.
basemap : bool, str or xyzservices.TileProvider, optional
    Web tiles under the map: ``True`` for OpenStreetMap's, a provider or its name, or a URL with
    ``{z}``, ``{x}`` and ``{y}``. Only this option uses the network, and tiles are cached for a week.
    If they cannot be had, or the data have no CRS, you get a warning and the map without them.
clip : path, GeoDataFrame, GeoSeries or shapely geometry, optional
    Polygons to draw only inside of, such as the land or a study area. A file or a frame may be in any
    CRS, and may cover the world; a bare shape must be in the data's. The fit and its tables do not change.
erase : path, GeoDataFrame, GeoSeries or shapely geometry, optional
    Polygons to draw only outside of, such as water. They are given as for ``clip``.
scale_bar : bool, default True
    Whether to draw a scale bar. It needs a CRS, and measures the ground at the frame's centre.
overlay : str, pandas.Series, list, path or GeoDataFrame, optional
    Larger areas to outline and name, given as ``by`` is to ``Fit.aggregate``: a carried column, a Series
    by id, or polygons in any CRS, as a frame, a file or ``"FILE:COLUMN"``. The largest are named, and the
    legend says how many those are. A GeoSeries with a plain index gives outlines alone.
hot_spots : bool or GeoDataFrame, optional
    Hot spots to outline: ``True`` for those of ``fit.hot_spots()``, or a table from that method. With a
    ``status``, lasting ones have solid lines, new ones dashes, and those that are gone dots.
suppress : int, optional
    Withhold each observed value that rests on fewer ratings than this, or fewer events for counts. Such
    a unit is cross-hatched, and its value is nowhere in the figure.
ci : float, optional
    The chance that each interval holds; by default 0.9.
cmap : str or matplotlib.colors.Colormap, optional
    The colour map, or its name. By default each kind of value has a colour-blind-safe one.
limits : tuple of float, optional
    The ends of the colour scale, as ``(low, high)``. A share runs from 0 to 1; with ``per``, give the
    legend's numbers. An arrow on the colour bar means that some values lie beyond it. Limits or breaks
    that seem to be in other units, such as 30 for 30%, get a warning.
scheme : str or sequence of float, optional
    Colours in steps: a mapclassify scheme, such as ``"quantiles"`` or ``"fisher_jenks"``, or up to 20
    rising breaks. A named scheme classes each map by its own values, so give breaks to compare maps:
    a step then has one colour on all of them. Breaks are in the units of ``limits``, and any outside
    given ``limits`` are not used. By default the scale is continuous.
k : int, optional
    The number of steps of a named ``scheme``, from 2 to 20; by default 5.
legend_label : str, optional
    Your own label for the colour scale, whose numbers are then multiplied only by a ``per`` of yours.
per : float, optional
    Show a rate or a chance per this many, such as ``100000``. Without it, small ones are labelled per a
    round number, and ``limits`` and ``scheme`` stay in the units of ``predicted``.
"""
_ENTRIES = {entry.split()[0]: entry for entry in re.split(r"\n(?=\w)", _PARAMETERS.strip())}


def with_options(kind: type | None = None, *, without: Sequence[str] = ()) -> Callable[[F], F]:
    """Spell out a function's `**options` in its signature and its docstring, and refuse any other.

    `kind` is the TypedDict of those options, if it has any. The docstring's Parameters, which Returns must
    follow, gain the entry of each shared option that the function takes and does not itself describe.
    """

    def decorate(function: F) -> F:
        own = inspect.signature(function)
        named = [
            parameter for parameter in own.parameters.values() if parameter.kind != parameter.VAR_KEYWORD
        ]
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=name == "scale_bar" or None)
            for name in (kind.__annotations__ if kind else ())
            if name not in without
        ]
        signature = own.replace(parameters=[*named, *shared])

        @wraps(function)
        def checked(*args: object, **options: object) -> object:
            if unknown := sorted(options.keys() - signature.parameters.keys()):
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}")
            return function(*args, **options)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        checked.__doc__ = _with_entries(inspect.getdoc(function) or "", list(signature.parameters))
        return cast(F, checked)

    return decorate


def _with_entries(docstring: str, names: Sequence[str]) -> str:
    head, returns, tail = docstring.partition("\n\nReturns\n")
    entries = [_ENTRIES[name] for name in names if name in _ENTRIES and f"\n{name} : " not in head]
    return "\n".join([head, *entries]) + returns + tail


def as_floats(given: object) -> NDArray[np.float64]:
    """Return an option's numbers, or none if it is not made of numbers."""
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        return np.empty(0)


def checked_fit(given: object) -> Posterior:
    if not isinstance(given, Posterior):
        raise InputError(f"Expected what mg.fit or mg.read_fit returns, not a {type(given).__name__}.")
    return given


def checked_fits(*given: object) -> list[Posterior]:
    """Return the fits given one by one, or in one list."""
    fits = given[0] if len(given) == 1 and isinstance(given[0], list | tuple) else given
    if not fits:
        raise InputError("Give at least one fit.")
    return [checked_fit(fit) for fit in fits]


def checked_data(source: object) -> ArealData:
    if not isinstance(data := getattr(source, "data", source), ArealData):
        raise InputError(f"Expected what mg.load or mg.fit returns, not a {type(source).__name__}.")
    return data


def require_column(column: object, offered: Sequence[str]) -> None:
    if not isinstance(column, str) or column not in offered:
        raise InputError(f"column={column!r} cannot be mapped. Choose from {examples(offered, 40)}.")
