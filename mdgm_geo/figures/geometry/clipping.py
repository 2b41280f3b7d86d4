"""The units as they are drawn: clipped to land, with their water known, and whole at the antimeridian."""

from dataclasses import replace
from functools import cached_property
from typing import TypeVar
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.path import Path
from numpy.typing import NDArray

from ...data.areal import NEARLY_ALL_WATER, ArealData, names_of
from ...data.projection import only_polygons
from ...errors import InputError, counted, examples
from ...loading.notes import Notes
from ...loading.polygons.plane import Plane, Shapes
from ..basemap import tile_provider
from ..options import Box, Extent, Polygons, ViewOptions
from .edge_lines import Lines, links, shared_borders
from .extent import MapFrame, checked_box, choose_frame
from .overlay import Overlay, read_overlay
from .polygon_paths import unit_paths

S = TypeVar("S", Shapes, shapely.Geometry | None)

# A unit with less than this share of its area left is a sliver of two coastlines that nearly agree.
_SLIVER = 1e-6
# An outline closes the gaps between units that are narrower than twice this share of a unit's width.
_GAP = 0.005
# The last clipping of each data set, with its shift, clip and erase: a results folder has some twenty maps.
_CLIPPED_CACHE: WeakKeyDictionary[ArealData, tuple[object, "ClippedUnits"]] = WeakKeyDictionary()


class MapView:
    """Where a map looks: its clipped units, frame, overlay and basemap, checked before any figure is opened.

    On a map of larger areas, `data` holds those, and an overlay's column or Series is one of the `units`.
    """

    def __init__(
        self, data: ArealData, options: ViewOptions | None = None, units: ArealData | None = None
    ) -> None:
        options = options or {}
        extent = options.get("extent")
        clip, erase = (read_area(options.get(name), name, data.geometry) for name in ("clip", "erase"))
        key = _longitude_shift(data, extent), clip, erase
        self.data, self.clipped = data, _clipped_units(data, key)
        units = data if units is None else units
        if units is not data and extent is None:
            extent = _common_box(self.clipped.frame(None).box, _clipped_units(units, key).frame(None).box)
        self.frame = self.clipped.frame(extent, "unit" if units is data else "area")
        self.overlay: Overlay | None = None
        if (areas := options.get("overlay")) is not None:
            self.overlay = read_overlay(areas, units, _clipped_units(units, key), self.frame)
        self.provider = tile_provider(options.get("basemap"))
        self.scale_bar = options.get("scale_bar", True)


def _common_box(areas: Box, units: Box) -> Box:
    """A far-off island is left out of the units' frame, and must not come back as a part of its district."""
    common = shapely.intersection(shapely.box(*areas), shapely.box(*units))
    return common.bounds if common.area else areas


def _clipped_units(
    data: ArealData, key: tuple[int, shapely.Geometry | None, shapely.Geometry | None]
) -> "ClippedUnits":
    if data not in _CLIPPED_CACHE or _CLIPPED_CACHE[data][0] != key:
        _CLIPPED_CACHE[data] = key, ClippedUnits(data, *key)
    return _CLIPPED_CACHE[data][1]


class ClippedUnits:
    """The units after `clip` and `erase`. Every array has a row for each unit, drawn or not.

    Attributes:
        geometry: what is drawn of each unit. One that is not `visible` keeps its whole shape.
        is_water: the visible units whose drawn part is nearly all water.
    """

    def __init__(
        self, data: ArealData, shift: int, clip: shapely.Geometry | None, erase: shapely.Geometry | None
    ) -> None:
        self._shift = shift
        self._whole = _shifted(data.geometry.to_numpy(), shift)
        self._clip, self._erase = _shifted(clip, shift), _shifted(erase, shift)
        shapes = only_polygons(self._cut(self._whole))
        kept = np.nan_to_num(shapely.area(shapes) / shapely.area(self._whole))
        self.visible: NDArray[np.bool_] = kept > _SLIVER
        if not self.visible.any():
            raise InputError(
                "clip and erase leave nothing to draw. clip is the land to keep, and erase the water to "
                "remove; a bare shape must be in the units' own coordinates."
            )
        shapes = np.where(self.visible, shapes, self._whole)
        self.geometry = gpd.GeoSeries(shapes, data.geometry.index, data.geometry.crs)
        self._pairs = data.nug.pairs.astype(np.int64)
        self._paths: tuple[object, list[Path]] = None, []
        self._unions: dict[bytes, shapely.Geometry] = {}
        self._drawn = replace(data, geometry=self.geometry)
        # What is cut away is taken to be water, so a unit that is clipped to its land is no longer hatched.
        water = np.zeros(len(shapes)) if (stated := data.water) is None else np.nan_to_num(stated)
        self._was_water = water >= NEARLY_ALL_WATER
        self._water = (water - (1 - kept)) / np.maximum(kept, _SLIVER)
        self.is_water: NDArray[np.bool_] = self.visible & (self._water >= NEARLY_ALL_WATER)

    def frame(self, extent: Extent, noun: str = "unit") -> MapFrame:
        named = self.geometry.set_axis(pd.Index(names_of(self._drawn)))
        frame = choose_frame(named[self.visible], extent, self._water[self.visible], noun)
        gone = named.index[~self.visible]
        remark = f" Clipped away: {counted(len(gone), noun)} ({examples(gone, 2)})." if len(gone) else ""
        return replace(
            frame, shown=np.flatnonzero(self.visible)[frame.shown], note=(frame.note + remark).strip()
        )

    def paths(self, frame: MapFrame, tolerance: float | None) -> list[Path]:
        """A path for each unit in the frame. The last are kept, as the next map mostly has the same frame."""
        if self._paths[0] != (frame.box, tolerance):
            self._paths = (frame.box, tolerance), unit_paths(self.geometry.to_numpy()[frame.shown], tolerance)
        return self._paths[1]

    def as_drawn(self, shapes: Shapes) -> Shapes:
        """Move and cut other polygons as the units were."""
        return only_polygons(self._cut(_shifted(shapes, self._shift)))

    def union(self, rows: NDArray[np.intp]) -> shapely.Geometry:
        """One shape for the land that is drawn of these units, without the slivers between them."""
        rows = rows[self.visible[rows] & ~self.is_water[rows]]
        if not len(rows):
            return shapely.Polygon()
        if (key := rows.tobytes()) not in self._unions:
            shapes = self.geometry.to_numpy()[rows]
            gap = _GAP * np.sqrt(np.median(shapely.area(shapes)))
            wider = shapely.union_all(shapely.make_valid(shapes)).buffer(gap, join_style="mitre")
            self._unions[key] = wider.buffer(-gap, join_style="mitre")
        return self._unions[key]

    @property
    def points(self) -> NDArray[np.float64]:
        return self._drawn.inner_points

    @cached_property
    def links(self) -> Lines:
        """A line from unit to unit for each edge."""
        return self._on_land(links(self._whole, self.points, self._pairs, self._was_water))

    @cached_property
    def borders(self) -> Lines:
        """The border between the two units of each edge."""
        plane = Plane(gpd.GeoSeries(self._whole, crs=self.geometry.crs))
        metres = plane.scale(np.median(self.points[:, 1], keepdims=True)).min()
        reach = 1.5 * max(self._drawn.tolerance, plane.rounding) / metres
        lines = shared_borders(self._whole, self._pairs, reach)
        if self._clip is not None or self._erase is not None:
            lines = Lines.of(self._cut(lines.shapes()), lines.edge)
        return self._on_land(lines)

    def _on_land(self, lines: Lines) -> Lines:
        """Leave out the edges of units that are water or not drawn."""
        land, (a, b) = self.visible & ~self.is_water, self._pairs[lines.edge].T
        return lines.take(land[a] & land[b])

    def _cut(self, shapes: Shapes) -> Shapes:
        shapes = shapes.copy()
        if self._clip is not None:
            shapely.prepare(self._clip)
            out = ~shapely.covers(self._clip, shapes)
            shapes[out] = shapely.intersection(shapes[out], self._clip)
        if self._erase is not None:
            shapely.prepare(self._erase)
            wet = shapely.intersects(self._erase, shapes)
            shapes[wet] = shapely.difference(shapes[wet], self._erase)
        return shapes


def read_area(source: Polygons | None, option: str, units: gpd.GeoSeries) -> shapely.Geometry | None:
    """Return polygons as one shape in the units' coordinates. Parts far from the units may be cut."""
    if source is None:
        return None
    from ...loading.polygons.reading import beside_units, read_polygons
    from ...loading.tables.table import source_of

    notes = Notes()
    if isinstance(source, shapely.Geometry):
        area, name = gpd.GeoSeries([source], crs=units.crs), option
    else:
        table, area = read_polygons(source, option, notes)
        name = source_of(table)
    shapes = only_polygons(shapely.make_valid(beside_units(area, units, name, notes).to_numpy()))
    if not (shape := shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)).is_empty:
        return shape
    if shapely.is_empty(only_polygons(shapely.make_valid(area.to_numpy()))).all():
        raise InputError(f"{option} needs polygons, and was given none.")
    if option == "clip":
        raise InputError(f"clip leaves nothing to draw: no polygon of {name} is near the units.")
    return None


def _longitude_shift(data: ArealData, extent: Extent) -> int:
    """Return 360 or -360 if a map in degrees is whole only with one side moved that far, and otherwise 0."""
    shapes = data.geometry.to_numpy()
    if Plane(data.geometry).shapes[0] is shapes[0]:  # it moves every shape, or none
        return 0
    if extent is None or isinstance(extent, str):
        # The larger side keeps its coordinates, so that users' own layers land on it.
        return 360 if np.median(data.inner_points[:, 0]) > 0 else -360
    xmin, _, xmax, _ = checked_box(extent)
    return 360 if xmax > 180 else -360 if xmin < -180 else 0


def _shifted(shapes: S, shift: int) -> S:
    if not shift or shapes is None:
        return shapes
    moved = shapely.transform(shapes, lambda xy: xy + (xy * shift < 0) * [shift, 0.0])
    # The two halves of a unit that was split at 180 degrees now touch, which no valid shape's parts do.
    return shapely.buffer(moved, 0)
