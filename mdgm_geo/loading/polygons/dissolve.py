"""Units that a file gives as one row for each part."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import counted
from ..notes import Notes
from ..tables.table import Column, Table


def dissolved(
    table: Table, shapes: gpd.GeoSeries, ids: Column, notes: Notes
) -> tuple[Table, gpd.GeoSeries, Column]:
    """Make one row of all those that share an id. Where their values differ, the unit has none."""
    unit = pd.factorize(pd.Index(ids.texts()).take(ids.codes))[0]
    first = ~pd.Index(unit).duplicated()
    parts = np.asarray(shapes.array)
    whole, several = parts[first], pd.Series(np.arange(len(unit))).groupby(unit).indices
    several = {i: rows for i, rows in several.items() if len(rows) > 1}
    for i, rows in several.items():
        present = parts[rows][~shapely.is_missing(parts[rows])]
        # A collection is repaired later, with a warning.
        whole[i] = (shapely.union_all if shapely.is_valid(present).all() else shapely.geometrycollections)(
            present
        )
    notes.append(f"Dissolved the parts of {counted(len(several), 'unit')} in {table.source}.")

    def one_value(column: Column, notes: Notes) -> Column:
        differ = np.bincount(unit, column.codes != column.codes[first][unit]) > 0
        column = column.take(first)
        if not differ.any():
            return column
        notes.warn(
            f"{column.title}, differs between the parts of {counted(int(differ.sum()), 'unit')}, so it is "
            "missing there. Give every part the whole unit's value."
        )
        cells = pd.Series(column.values.take(column.codes)).mask(differ)
        codes, values = pd.factorize(cells, use_na_sentinel=False)
        return replace(column, codes=codes.astype(np.int32), values=values)

    def read(positions: Sequence[int], notes: Notes = notes) -> list[Column]:
        return [one_value(column, notes) for column in table.read(positions)]

    frame = None if table.frame is None else table.frame[first]
    table_of_units = replace(table, read=read, frame=frame, peek=partial(read, notes=Notes(quiet=True)))
    return table_of_units, gpd.GeoSeries(whole, crs=shapes.crs), ids.take(first)
