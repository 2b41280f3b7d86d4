"""From polygons and ratings to `ArealData`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .._data import ArealData
from .._errors import InputError
from .._ratings import Ratings
from ..graphs.nug import NUG


def load(
    units,
    ratings=None,
    *,
    id=None,
    ratings_id=None,
    lon=None,
    lat=None,
    rating=None,
    positive=None,
    levels=None,
    missing=None,
    trials=None,
    exposure=None,
    contiguity="rook",
    snap=None,
    unmatched="error",
    layer=None,
    sheet=None,
    encoding=None,
    decimal=None,
    crs=None,
    points_crs=None,
    keep=None,
    within=None,
    drop_water=False,
    join_islands=False,
    add_edges=None,
    remove_edges=None,
    simulated=False,
):
    """Read polygons and ratings, match them, and build the graph."""
    frame, geometry, nug = _units(units, id, keep, contiguity)
    table = frame if ratings is None else ratings
    if not isinstance(table, pd.DataFrame):
        table = pd.read_csv(table, dtype={ratings_id or id: str})
    table = table[table[rating].notna()]
    name = ratings_id or id
    unit = geometry.index.get_indexer((table[name] if name in table else table.index).astype(str))
    if (unit < 0).any():
        raise InputError(f"{(unit < 0).sum()} ratings match no unit.")
    column, meaning = table[rating], {"name": rating}
    if pd.api.types.is_numeric_dtype(column):
        value, code = column.to_numpy(float), float
    else:
        labels = tuple(levels or sorted(column.unique()))
        meaning.update(labels=labels, ordered=levels is not None)

        def code(word):
            return labels.index(word) + 1.0

        value = column.map(code).to_numpy(float)
    if positive is not None:
        meaning["positive"] = tuple(code(v) for v in np.atleast_1d(positive))
    if levels is not None:
        meaning["scale"] = tuple(code(v) for v in levels)
    if trials is not None:
        meaning["count"] = np.concatenate([value, table[trials].to_numpy(float) - value])
        unit, value = np.tile(unit, 2), np.repeat([1.0, 0.0], len(unit))
    if exposure is not None:
        meaning["exposure"] = table[exposure].to_numpy(float)
    tally = Ratings.tally(nug.n_units, unit, value, **meaning)
    return ArealData(geometry, nug, tally, contiguity, (f"Read {nug.n_units} units.",), simulated)


def load_units(
    units,
    *,
    id=None,
    layer=None,
    encoding=None,
    crs=None,
    keep=None,
    within=None,
    drop_water=False,
    contiguity="rook",
    snap=None,
    join_islands=False,
    add_edges=None,
    remove_edges=None,
    simulated=False,
):
    """Read polygons and build the graph, with no ratings."""
    _, geometry, nug = _units(units, id, keep, contiguity)
    return ArealData(geometry, nug, Ratings.tally(nug.n_units, [], []), contiguity, (), simulated)


def _units(units, id, keep, contiguity):
    frame = units if isinstance(units, gpd.GeoDataFrame) else gpd.read_file(units)
    ids = pd.Index(frame[id] if id in frame else frame.index, name="id").astype(str)
    geometry = frame.geometry.set_axis(ids)
    if keep is not None:
        keep = keep if isinstance(keep, list) else pd.read_csv(keep, dtype=str).iloc[:, 0]
        geometry = geometry[ids.isin(keep)]
    shapes = geometry.to_numpy()
    pairs = shapely.STRtree(shapes).query(shapes, predicate="intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    corner = shapely.length(shapely.intersection(*shapes[pairs.T])) == 0
    wanted = ~corner | (contiguity == "queen")
    return frame, geometry, NUG(len(shapes), pairs[wanted], corner=corner[wanted])
