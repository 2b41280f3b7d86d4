"""Larger areas to draw over a map, so that a reader can find her district: their shapes and their names."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ...data.areal import ArealData, written_name
from ...data.projection import only_polygons
from ...errors import InputError
from ...loading.notes import Notes
from ...loading.polygons.plane import Shapes
from ...posterior.areas import By, areas_of, as_polygons
from ..content.titles import area_noun
from .extent import MapFrame

if TYPE_CHECKING:
    from .clipping import ClippedUnits


@dataclass(frozen=True, eq=False)
class Overlay:
    """The areas that reach into a map's frame, in its coordinates.

    Attributes:
        noun: what the areas are, such as "district".
        names: each area's; empty for one that has none.
        inside: the largest piece of each shape within the frame, which is where its name goes.
    """

    noun: str
    names: list[str]
    shapes: Shapes
    inside: Shapes

    @cached_property
    def points(self) -> NDArray[np.float64]:
        """The point of each area that is farthest from its border and from the frame."""
        tolerance = np.sqrt(shapely.area(self.inside)) / 50
        radii = shapely.maximum_inscribed_circle(self.inside, tolerance)
        return shapely.get_coordinates(shapely.get_point(radii, 0))


def read_overlay(
    given: By | gpd.GeoSeries, data: ArealData, units: "ClippedUnits", frame: MapFrame
) -> Overlay:
    """Polygons keep their own borders. Areas that are given by unit have those of their units."""
    try:
        if polygons := as_polygons(data, given):
            keys, shapes = _from_polygons(data, *polygons)
            shapes = units.as_drawn(shapes)
        else:
            area, index = areas_of(data, given)
            keys = index.to_frame(index=False)
            shapes = np.array([units.union(np.flatnonzero(area == i)) for i in range(len(index))])
    except InputError as error:
        raise InputError(f"overlay (--overlay) is given as by is, and cannot be used: {error}") from None
    inside = only_polygons(shapely.intersection(shapes, shapely.box(*frame.box)))
    if not (shown := shapely.area(inside) > 0).any():
        raise InputError(
            "No area of overlay (--overlay) reaches into the map. Give polygons of larger areas that cover "
            "the units, in the CRS that they state."
        )
    largest = [max(shapely.get_parts(shape), key=lambda part: part.area) for shape in inside[shown]]
    names = [", ".join(map(written_name, key.dropna())) for _, key in keys[shown].astype(object).iterrows()]
    return Overlay(area_noun(keys.columns) or "area", names, shapes[shown], np.array(largest))


def _from_polygons(
    data: ArealData, source: gpd.GeoDataFrame | Path, columns: list[str]
) -> tuple[pd.DataFrame, Shapes]:
    """Return each area's key and its shape. Rows with one key are one area."""
    from ...loading.polygons.reading import beside_units, read_polygons
    from ...loading.tables.table import find, source_of
    from ...posterior.area_polygons import polygon_names

    notes = Notes()
    table, layer = read_polygons(source, "overlay", notes)
    keys = polygon_names(source, table, columns, len(layer))
    moved = beside_units(layer.fillna(shapely.Polygon()), data.geometry, source_of(table), notes)
    shapes = only_polygons(shapely.make_valid(moved.to_numpy()))
    if list(keys) == ["area"] and find(table, "area") is None and keys["area"].dtype.kind in "iu":
        return keys[[]], shapes  # row numbers name nothing
    rows = list(keys.groupby(list(keys), dropna=False, sort=False).indices.values())
    return keys.iloc[[some[0] for some in rows]], np.array([shapely.union_all(shapes[some]) for some in rows])
