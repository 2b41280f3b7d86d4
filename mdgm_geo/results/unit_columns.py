"""A value for each unit, as `by` and `weights` give it: a carried column, or a Series by id."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from ..data.areal import ArealData
from ..data.names import matching_names
from ..errors import DataWarning, InputError, counted, examples, warn
from .draws import Floats

#: A column that `load` carried, by name, or any values by id.
ByUnit: TypeAlias = str | pd.Series | None


def carried_name(data: ArealData, name: str) -> str | None:
    """Find a column as `load` does, or else under the `unit_` that `load` put before its name."""
    carried = data.carried
    names = [] if carried is None else list(carried.columns)
    spellings = ["unit_" * times + name for times in range(3)]
    # Of `Ward` and `ward`, the second is carried as `unit_ward`. So exact spellings go first.
    if exact := [spelling for spelling in spellings if spelling in names]:
        return exact[0]
    for spelling in spellings:
        found = [names[i] for i in matching_names(spelling, names)]
        if len(found) > 1:
            raise InputError(f"{name!r} could mean the columns {examples(found)}. Spell one of them exactly.")
        if found:
            return found[0]
    return None


def series_by_id(data: ArealData, given: object, option: str) -> pd.Series:
    ids, carried = data.geometry.index, data.carried
    if isinstance(given, pd.Series):
        values = given.set_axis(given.index.map(str))
        if values.index.has_duplicates:
            twice = values.index[values.index.duplicated()]
            raise InputError(f"{option} has more than one value for {examples(twice)}. Index it by id.")
        # Row numbers can pass for ids such as 1, 2, 3, and would then be out by one.
        numbered = isinstance(given.index, pd.RangeIndex) and not values.index.isin(ids).all()
        if numbered or not values.index.isin(ids).any():
            raise InputError(
                f"{option} must be indexed by the units' ids ({examples(ids, 3)}), not by "
                f"{examples(values.index, 3)}."
            )
        return values.reindex(ids)
    if not isinstance(given, str):
        raise InputError(f"{option} is a column's name, or a Series by id; not a {type(given).__name__}.")
    if carried is None or (name := carried_name(data, given)) is None:
        has = "none" if carried is None else examples(carried, 20)
        raise InputError(
            f"{given!r} is not a column that the data carry; they carry {has}. Load them with "
            f"columns=[{given!r}] (--columns), or in Python give {option} as a Series by id."
        )
    return carried[name]


def in_python(given: object, values: pd.Series, option: str) -> str:
    """Write the Series that an option stands for, for advice."""
    return f"fit.units[{values.name!r}]" if isinstance(given, str) else option


def checked_weights(data: ArealData, given: ByUnit, needed: np.ndarray) -> Floats:
    cells = series_by_id(data, given, "weights")
    weights = np.zeros(len(cells))
    weights[needed] = _numbers(cells[needed], in_python(given, cells, "weights"))
    if (wrong := ~(np.isfinite(weights) & (weights >= 0))).any():
        held = cells[wrong].dropna().unique().tolist()
        raise InputError(
            f"weights must be a number, 0 or more, for every unit; but is missing or not one for "
            f"{counted(int(wrong.sum()), 'unit')}: {examples(cells.index[wrong])}"
            f"{f' (with {examples(held)})' if held else ''}. Correct those; a weight of 0 leaves a unit out."
        )
    if not weights.any():
        raise InputError("weights is 0 for every unit.")
    return weights


def _numbers(cells: pd.Series, written: str) -> Floats:
    """Read text such as `1,200` as `load` does. What is no number becomes NaN."""
    from ..loading.columns.numbers import to_numbers
    from ..loading.tables.table import Field, new_column, texts_of

    plain = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    if cells.dtype.kind in "biuf" or cells.empty:
        return plain
    column = new_column(cells, Field(str(cells.name or "weights"), "weights"), cells.index)
    try:
        return np.where(np.isnan(numbers := to_numbers(column, None)), plain, numbers)
    except InputError:
        marked = [text for text in texts_of(column) if "," in text or "." in text]
    mark = "," if any("," in text for text in marked) else "."
    text = f"{written}.astype(str)"
    doubt = f"In weights, {examples(marked, 3)} could hold decimals or thousands"
    thousands = f"If {mark!r} marks thousands, give weights={text}.str.replace({mark!r}, '')"
    if np.isfinite(plain).all():
        warn(f"{doubt}, and were read as decimals. {thousands}.", DataWarning)
        return plain
    raise InputError(
        f"{doubt}. {thousands}; if decimals, weights={text}.str.replace('.', '').str.replace(',', '.')"
        ".astype(float). Or load the data with decimal= (--decimal), and fit again."
        if mark == ","
        else f"{doubt}, and some cells hold no number. Give weights as a Series of numbers by id."
    )
