"""Any column of a fit's units as a map, chosen and coloured by the options that geopandas has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib import colormaps

from ...data.areal import ArealData
from ...errors import InputError
from ...results.posterior import Posterior
from ...results.quantity import capitalised, in_words
from ..arguments import require_column
from ..options import MapOptions
from .colour_scales import NO_VALUE_COLOUR, Layer, value_range, with_colour_options
from .layers import OBSERVED_COLUMNS, observed_layer, unit_columns, unit_layer
from .titles import headed

#: A column's name, or a value for each unit.
Column: TypeAlias = str | pd.Series | np.ndarray | list


def own_layer(fit: Posterior, column: Column, per: float | None) -> Layer | None:
    """The layer of a column whose meaning is known; None for any other."""
    if isinstance(column, str) and column in OBSERVED_COLUMNS:
        return observed_layer(fit, column, per)
    if not isinstance(column, str) or column not in unit_columns(fit):
        return None
    layer = unit_layer(fit, column, per=per)
    return replace(layer, title=headed(layer.title, fit.data)) if column == "predicted" else layer


def sources_of(fit: Posterior, column: Column) -> list[Posterior | ArealData]:
    """What a column comes from, and so whose caveats its map carries."""
    return [fit if isinstance(column, str) and column not in fit.data.units else fit.data]


def shown_units(fit: Posterior) -> pd.DataFrame:
    """`Fit.units`, without the numbers of ratings that are withheld."""
    units = fit.units
    return units.assign(n_ratings=units["n_ratings"].mask(fit.data.ratings.few))


def values_of(fit: Posterior, column: Column) -> pd.Series:
    """A column's values, in the order of the units. A Series is matched by id."""
    units = shown_units(fit)
    if isinstance(column, str):
        require_column(column, [name for name in units if name != units.geometry.name])
        return units[column]
    if isinstance(column, pd.Series):
        if not column.index.is_unique or not column.index.isin(units.index).all():
            raise InputError(
                "A Series given as column must have the units' ids as its index, each once, as fit.units has."
            )
        return column.reindex(units.index)
    if np.ndim(column) != 1 or len(column) != len(units):
        raise InputError(
            f"column must name a column of fit.units, or have a value for each of its {len(units):,} rows."
        )
    return pd.Series(column, units.index)


def is_categorical(values: pd.Series) -> bool:
    return pd.api.types.is_bool_dtype(values) or not pd.api.types.is_numeric_dtype(values)


def column_title(values: pd.Series) -> str:
    return "" if values.name is None else capitalised(in_words(str(values.name)))


def plain_layer(values: pd.Series) -> Layer:
    """Numbers of no known meaning, in geopandas' colours."""
    numbers, title = values.to_numpy(float, na_value=np.nan), column_title(values)
    colours = colormaps["viridis"].with_extremes(bad=NO_VALUE_COLOUR)
    return Layer(title, title, numbers, colours, *value_range(numbers), missing="No value")


#: The options of geopandas that `with_geopandas_colours` follows.
GEOPANDAS_COLOURS = ("cmap", "scheme", "k", "classification_kwds", "vmin", "vmax")


def with_geopandas_colours(layer: Layer, given: Mapping[str, Any], options: MapOptions) -> Layer:
    """Apply the colour options that geopandas names, beside any of our own `options`."""
    steps = _steps(given.get("scheme"), given.get("k", 5), given.get("classification_kwds") or {})
    limits = _limits(layer, given.get("vmin"), given.get("vmax"), options)
    ours: MapOptions = {**options, **steps, "cmap": given.get("cmap"), "limits": limits}
    return with_colour_options(layer, ours)


def _steps(scheme: str | Sequence[float] | None, k: int, given: Mapping[str, Any]) -> MapOptions:
    """Our options for geopandas' `scheme`, `k` and `classification_kwds`."""
    if other := sorted(given.keys() - {"bins", "k"}):
        raise InputError(
            f"classification_kwds takes bins and k, and not {other[0]!r}. Give the breaks as scheme."
        )
    if not isinstance(scheme, str):
        return {"scheme": scheme}
    if scheme.lower().replace("_", "") == "userdefined" and "bins" in given:
        return {"scheme": [end for end in given["bins"] if np.isfinite(end)]}
    return {"scheme": scheme, "k": given.get("k", k)}


def _limits(
    layer: Layer, vmin: float | None, vmax: float | None, options: MapOptions
) -> tuple[float, float] | None:
    if vmin is None and vmax is None:
        return options.get("limits")
    if options.get("limits") is not None:
        raise InputError("limits, and vmin and vmax, are two ways to say one thing. Give one of them.")
    low, high = layer.low if vmin is None else vmin, layer.high if vmax is None else vmax
    if not low < high:
        raise InputError(
            f"vmin must be below vmax, but the scale would run from {low:.4g} to {high:.4g}. They are in the "
            f"column's units, in which the map runs from {layer.low:.4g} to {layer.high:.4g}."
        )
    return low, high
