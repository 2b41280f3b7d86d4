"""Any column of a fit's units as a map, chosen as `GeoDataFrame.plot` chooses one."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib import colormaps

from ...data.areal import ArealData
from ...errors import InputError
from ...results.fit import Fit
from ...results.quantity import capitalised, in_words
from ..arguments import require_column
from .colour_scales import NO_VALUE_COLOUR, Layer, value_range
from .layers import observed_layer, unit_columns, unit_layer
from .titles import headed

#: A column's name, or a value for each unit.
Column: TypeAlias = str | pd.Series | np.ndarray | list

_OF_DATA = ("observed", "n_ratings")


def own_layer(fit: Fit, column: Column, per: float | None) -> Layer | None:
    """The layer of a column whose meaning is known; None for one of the user's."""
    if isinstance(column, str) and column in _OF_DATA:
        return observed_layer(fit, column, per)
    if not isinstance(column, str) or column not in unit_columns(fit):
        return None
    layer = unit_layer(fit, column, per=per)
    return replace(layer, title=headed(layer.title, fit.data)) if column == "predicted" else layer


def sources_of(fit: Fit, column: Column) -> list[Fit | ArealData]:
    """What a column comes from, and so whose caveats its map carries."""
    return [fit.data if isinstance(column, str) and column in fit.data.units else fit]


def values_of(fit: Fit, column: Column) -> pd.Series:
    """A column's values, in the order of the units. A Series is matched by id."""
    units = fit.units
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
