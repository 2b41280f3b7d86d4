"""One map on one Axes: its frame, its units and lines, and what is drawn over them."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from ...errors import counted
from ..basemap import draw_basemap
from ..content.layer import (
    CASING_COLOUR,
    WATER_COLOUR,
    Changes,
    Layer,
    Marked,
    Outline,
    key,
    named_areas,
    overlay_outline,
)
from ..content.titles import Caveats, wrapped
from ..geometry.clipping import MapView
from ..geometry.edge_lines import Lines
from ..geometry.extent import MapFrame
from ..geometry.overlay import Overlay
from ..options import Box
from . import legends
from .page import finish_panel, inches_of
from .style import literal, new_figure

# Past this many units or lines a layer is rasterised even in a PDF, or it would be too heavy to open.
MOST_VECTORS = 20_000
# Past this many vertices, those that no printer could tell apart are merged.
_MOST_VERTICES = 2_000_000
_TOLERANCE_SHARE = 1 / 10_000
_ALPHA_ON_TILES = 0.65
_MOST_CATEGORIES_IN_KEY = 20
# So few changes are marked large, or they would be lost among small units.
_FEW_CHANGES = 40
# Names may hide this share of the frame between them, and no more than this many are tried.
_MOST_HIDDEN, _MOST_NAMES = 0.2, 150
_WITHHELD = {"facecolor": "white", "edgecolor": "0.45", "linewidth": 0.2, "hatch": "xxxxxx"}
_HIDDEN = _WITHHELD | {"hatch": "//////"}
_WATER = {"facecolor": "none", "edgecolor": WATER_COLOUR, "linewidth": 0.3, "hatch": "----"}
_EMPTY_PATH = Path(np.empty((0, 2)))


def draw_map(
    layer: Layer,
    view: MapView,
    ax: Axes | None = None,
    title: str | None = None,
    *,
    footnotes: bool = True,
    legend: bool = True,
    style: Mapping[str, Any] | None = None,
    bar: Mapping[str, Any] | None = None,
) -> Axes:
    """Draw a choropleth. `style` and `bar` are matplotlib's options for the units and the colour bar."""
    map_ax, scale = MapAxes(view, ax, footnotes=footnotes), layer.scale
    drawn = map_ax.paint(layer, **(style or {}))
    if legend and scale.classes:
        legends.class_legend(map_ax.ax, layer, drawn.get_alpha())
    elif legend and scale.categories is None:
        map_ax.add_colour_bar(drawn, layer, **(bar or {}))
    legends.share_scale(map_ax.ax, drawn, layer)
    notes = [layer.note, layer.changes.note if layer.changes else ""]
    if scale.log and (zeros := int((layer.values == 0).sum())):
        notes.insert(0, f"Zero, in {counted(zeros, 'unit')}, has the lowest colour.")
    return map_ax.finish(layer.title if title is None else title, layer.caveats, *notes, legend=legend)


def map_size(frame: MapFrame, longest: float = 5.6) -> tuple[float, float]:
    """Return the inches that a map needs, with its title, scale and notes."""
    shape = frame.height_over_width
    width = longest * min(1.25, shape**-0.5, 1.1 / shape)
    return max(width, 0.6 * longest) + 1.1, max(width * shape, 1.6) + 1.0


class MapAxes:
    """One map being drawn, in the data's own coordinates so that users can add their own layers.

    A figure's second map needs no `footnotes`: the scale bar, the legend and the note on the frame.
    `handles` gathers the legend's entries. Each `**style` goes to matplotlib.
    """

    def __init__(self, view: MapView, ax: Axes | None = None, *, footnotes: bool = True) -> None:
        self._footnotes, self._overlay = footnotes, view.overlay
        self.data, self.clipped, self.frame = view.data, view.clipped, view.frame
        self.ax = ax = new_figure(*map_size(self.frame), maps_only=True).add_subplot() if ax is None else ax
        self.handles: list[Artist] = []
        xmin, ymin, xmax, ymax = box = self.frame.box
        ax.set(xlim=(xmin, xmax), ylim=(ymin, ymax), aspect=self.frame.aspect)
        # Hidden, not just emptied: geopandas labels both when a user adds a layer.
        ax.xaxis.set_visible(False)
        ax.yaxis.set_visible(False)
        ax.spines[:].set(color="0.75", linewidth=0.5, visible=self.frame.cuts_units)
        crs = self.data.geometry.crs
        self.on_tiles = view.provider is not None and draw_basemap(ax, view.provider, box, crs)
        if view.scale_bar and footnotes:
            legends.scale_bar(ax, box, crs)

        shapes = self.clipped.geometry.to_numpy()[self.frame.shown]
        dense = shapely.get_num_coordinates(shapes).sum() > _MOST_VERTICES
        #: Vertices closer than this are merged, if the map is dense.
        self.tolerance = _TOLERANCE_SHARE * min(xmax - xmin, ymax - ymin) if dense else None
        self._paths = self.clipped.paths(self.frame, self.tolerance)
        self._rasterised = bool(dense) or len(shapes) > MOST_VECTORS
        width, height = inches_of(ax)
        self._inches = float(max(min(width, height / self.frame.height_over_width), 0.6 * width))
        #: A line width, in points, that suits the size of the units on the page.
        self.line_width = float(np.clip(72 * self._inches * _unit_width(shapes, box) / 14, 0.04, 1.6))

    def add_units(self, where: NDArray[np.bool_] | None = None, **style: Any) -> Collection:
        """Draw the units in the frame: all, or those marked in `where`, which has a flag for every unit.

        Among all, water gets an empty path, so that the paper or the basemap shows there.
        """
        if where is None:
            is_water = self.clipped.is_water[self.frame.shown]
            paths = [_EMPTY_PATH if wet else path for path, wet in zip(self._paths, is_water, strict=True)]
        else:
            paths = [self._paths[i] for i in np.flatnonzero(where[self.frame.shown])]
        units = PathCollection(paths, joinstyle="round", rasterized=self._rasterised, **style)
        return self.ax.add_collection(units, autolim=False)

    def outline_units(self) -> None:
        """Draw the units faintly, as a ground for lines."""
        face = "none" if self.on_tiles else "0.975"
        self.add_units(facecolor=face, edgecolor="0.7", linewidth=0.3 * self.line_width)

    def paint(self, layer: Layer, **style: Any) -> Collection:
        """Colour the units, and draw and list in the key all else that the layer has."""
        scale, shown = layer.scale, key(layer)
        # Borders would hide units that are only a few pixels wide, so those have none unless asked.
        asked = bool(style.keys() & {"edgecolor", "linewidth"})
        borders = asked or self.line_width > 0.15
        drawn = self.add_units(
            array=np.ma.masked_invalid(layer.values[self.frame.shown]),
            cmap=scale.cmap,
            norm=deepcopy(scale.norm),
            alpha=_ALPHA_ON_TILES if self.on_tiles else None,
            edgecolor="0.45" if borders else "none",
            linewidth=0.5 if asked else 0.17 * self.line_width if borders else 0,
            antialiased=borders,
        )
        drawn.callbacks.connect("changed", _linear_from_zero)
        drawn.set(**style)
        if scale.categories and len(scale.categories) <= _MOST_CATEGORIES_IN_KEY:
            for i, name in enumerate(scale.categories):
                self.handles.append(Patch(color=scale.cmap(i), alpha=style.get("alpha"), label=name))
        if shown.missing.entry:
            self.handles.append(Patch(color=tuple(scale.cmap.get_bad()), label=shown.missing.entry))
        for gap, hatching in ((shown.withheld, _WITHHELD), (shown.hidden, _HIDDEN)):
            if gap.entry:
                self._hatch(gap.where & ~self.clipped.is_water, gap.entry, 0.35, hatching)
        # Thin where the units are small, or the lines would bury their colours.
        width = float(np.clip(0.8 * self.line_width, 0.25 if self._rasterised else 0.6, 1.7))
        for outline in layer.hot_spots:
            # Where two kinds share a border, the broken line must not vanish under the solid one.
            self._add_outline(outline, width, 1.8 if outline.dashes else 1.7, linewidth=1.75 * width)
        unrated = layer.unrated or Marked(np.zeros(len(layer.values), bool), "")
        self._add_dots(unrated)
        if layer.changes is not None:
            self._add_changes(layer.changes, unrated.where)
        self.hatch_water()
        return drawn

    def hatch_water(self, label: str = "Nearly all water") -> None:
        """Hatch the units that are nearly all water, which are often the largest on the map."""
        if (is_water := self.clipped.is_water)[self.frame.shown].any():
            self._hatch(is_water, Marked(is_water, label).entry, 0.5, _WATER)

    def _hatch(self, where: NDArray[np.bool_], label: str, width: float, style: Mapping[str, Any]) -> None:
        self.add_units(where, **style).set_hatch_linewidth(width)
        entry = Patch(label=label, **style)
        entry.set_hatch_linewidth(width)
        self.handles.append(entry)

    def _add_points(self, where: NDArray[np.bool_], **style: Any) -> bool:
        """Mark those of these units that are drawn as land, and return whether there are any."""
        points = self.clipped.points[where & self.clipped.visible & ~self.clipped.is_water]
        if len(points):
            self.ax.plot(*points.T, rasterized=len(points) > MOST_VECTORS, **style)
        return bool(len(points))

    def _add_dots(self, unrated: Marked) -> None:
        style: dict[str, Any] = {"marker": "o", "linestyle": "none", "color": "white", "mec": "0.2"}
        size = min(3.2 * self.line_width, 3.5)
        if unrated.entry and self._add_points(unrated.where, ms=size, mew=size / 6, **style):
            self.handles.append(Line2D([], [], ms=3, mew=0.5, label=unrated.entry, **style))

    def _add_changes(self, changes: Changes, unrated: NDArray[np.bool_]) -> None:
        """Triangles, which are white like the dots that they cover where a unit has no ratings."""
        few = np.count_nonzero(changes.signs) <= _FEW_CHANGES
        size = 7.0 if few else float(np.clip(5.5 * self.line_width, 0.5, 7.0))
        for sign, marker, label in ((1, "^", changes.up), (-1, "v", changes.down)):
            if (marked := Marked(changes.signs == sign, label)).entry:
                style: dict[str, Any] = {
                    "marker": marker,
                    "linestyle": "none",
                    "zorder": 4.6,
                }  # over names
                for which, face, edge in ((~unrated, "0.1", "white"), (unrated, "white", "0.1")):
                    self._add_points(
                        marked.where & which, color=face, mec=edge, ms=size, mew=size / 12, **style
                    )
                self.handles.append(Line2D([], [], color="0.1", ms=4, label=marked.entry, **style))

    def add_overlay(self, *, names: bool = True) -> None:
        """Outline the view's larger areas, if it has any. `finish` does this for a map with a title."""
        if (overlay := self._overlay) is not None:
            outline = overlay_outline(overlay, self._name_areas(overlay) if names else None)
            width = float(np.clip(1.1 * self._inches / np.sqrt(len(overlay.shapes)), 0.35, 0.8))
            self._add_outline(outline, width, 1.5, linewidth=2.2 * width, alpha=0.7)

    def _add_outline(self, outline: Outline, width: float, zorder: float, **casing: Any) -> None:
        rings = [*map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(outline.shapes)))]
        line: dict[str, Any] = {"color": outline.colour, "linewidth": width, "label": outline.label}
        line["linestyle"] = (0, outline.dashes) if outline.dashes else "solid"
        for style in ({"color": CASING_COLOUR, **casing}, line):
            self.ax.add_collection(
                LineCollection(rings, joinstyle="round", zorder=zorder, **style), autolim=False
            )
        self.handles.append(Line2D([], [], **line))

    def _name_areas(self, overlay: Overlay) -> int:
        """Name areas in their middles, the largest first, but none over another. Return their number."""
        named, frame, taken = named_areas(overlay), Bbox.from_extents(*self.frame.box), list[Bbox]()
        size = float(np.clip(3.5 + 4 * self._inches / np.sqrt(max(len(named), 1)), 6, 8))
        # The data's x and y in one pixel, on a map of the size that the layout is expected to give.
        pixel = frame.width / (self._inches * self.ax.figure.dpi) * np.array([1, 1 / self.frame.aspect])
        halo, hidden = withStroke(linewidth=2, foreground="white", alpha=0.9), 0.0
        for i in named[:_MOST_NAMES]:
            name = overlay.names[i]
            lines = wrapped(name, max(14, len(name) // 3 + 4, *map(len, name.split())))
            text = self.ax.text(0, 0, lines, size=size, color="#06323f", ha="center", va="center", zorder=4.5)
            text.set(linespacing=1.0, path_effects=[halo], in_layout=False)
            literal(text)
            half = pixel * text.get_window_extent().padded(self.ax.figure.dpi / 60).size / 2
            centre = np.clip(overlay.points[i], frame.min + half, frame.max - half)
            box, share = Bbox([centre - half, centre + half]), np.prod(2 * half / frame.size)
            inside = shapely.contains_xy(overlay.inside[i], *centre)
            if inside and hidden + share <= _MOST_HIDDEN and not box.count_overlaps(taken):
                text.set_position(centre)
                taken.append(box)
                hidden += share
            else:
                text.remove()
        return len(taken)

    def add_lines(self, pairs: NDArray[np.integer], **style: Any) -> Collection:
        """Join each pair of units by a line, all in one style."""
        return self.add_polylines(Lines.straight(self.clipped.points[pairs]).polylines(), len(pairs), **style)

    def add_polylines(
        self, polylines: Sequence[NDArray[np.float64]], n_lines: int, **style: Any
    ) -> Collection:
        lines = LineCollection(
            polylines, capstyle="round", joinstyle="round", rasterized=n_lines > MOST_VECTORS, **style
        )
        return self.ax.add_collection(lines, autolim=False)

    def add_colour_bar(self, drawn: Collection, layer: Layer, **options: Any) -> None:
        legends.colour_bar(self.ax, drawn, layer, self._inches * self.frame.height_over_width, **options)

    def finish(self, title: str, caveats: Caveats, *notes: str, legend: bool = True) -> Axes:
        """Add the overlay, the title above the map, and the key and the small print below it."""
        self.add_overlay()
        if self._footnotes:
            notes = *notes, self.frame.note, caveats.small_print
        else:
            notes = (caveats.small_print,) if caveats.remark else ()
        keys = self.handles if self._footnotes and legend else []
        return finish_panel(self.ax, title, caveats, keys, notes, self._inches)


def _linear_from_zero(drawn: Collection) -> None:
    """A user may restyle a map with `clim=(0, 2)`, which a log scale cannot have."""
    low, high = drawn.get_clim()
    if isinstance(drawn.norm, LogNorm) and low is not None and low <= 0:
        drawn.set_norm(Normalize(low, high))


def _unit_width(shapes: NDArray[np.object_], box: Box) -> float:
    """Return a typical unit's share of the frame's width: between the median unit's and an even share."""
    bounds = shapely.bounds(shapes)
    median = np.median(bounds[:, 2] - bounds[:, 0]) / (box[2] - box[0])
    return float(median**0.7 * len(shapes) ** -0.15)
