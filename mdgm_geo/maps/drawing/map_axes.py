"""One map on one Axes: its frame, its units and lines, and the legend, title and note around them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from numpy.typing import NDArray

from ...data.areal import ArealData
from ...errors import counted
from ...results.posterior import Posterior
from ..basemap.tiles import draw_basemap
from ..content.colour_scales import Layer
from ..content.hot_spots import Outlines
from ..content.titles import small_print, title_with_warnings, wrapped
from ..geometry.clipping import MapView
from ..geometry.edge_lines import Lines
from ..geometry.extent import MapFrame
from ..options import Box
from . import legends
from .fonts import literal
from .outlines import AreaNames, draw_hot_spots, draw_overlay
from .shared_scales import share_scale
from .style import FINE_SIZE, NOTE_COLOUR, SMALL_SIZE, TITLE_SIZE, new_figure

#: Water is hatched, since any plain tint could be read as a value.
WATER_COLOUR = "#c5d7e4"
# Past this many units or lines a layer is rasterised even in a PDF, or it would be too heavy to open.
MOST_VECTORS = 20_000
# Past this many vertices, those that no printer could tell apart are merged.
_MOST_VERTICES = 2_000_000
_TOLERANCE_SHARE = 1 / 10_000
_ALPHA_ON_TILES = 0.65
_WITHHELD: dict[str, Any] = {"facecolor": "white", "edgecolor": "0.45", "linewidth": 0.2, "hatch": "xxxxxx"}
_EMPTY_PATH = Path(np.empty((0, 2)))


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
        self._names: AreaNames | None = None
        self._notes: list[str] = []
        self._caveat = ""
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
        box_on_page = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        width, height = np.divide(box_on_page.size, ax.figure.dpi)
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

    def colour_units(self, layer: Layer) -> Collection:
        # Borders would hide units that are only a few pixels wide.
        borders, alpha = self.line_width > 0.15, _ALPHA_ON_TILES if self.on_tiles else None
        drawn = self.add_units(
            array=np.ma.masked_invalid(layer.values[self.frame.shown]),
            cmap=layer.colours,
            norm=layer.norm,
            alpha=alpha,
            edgecolor="0.45" if borders else "none",
            linewidth=0.17 * self.line_width if borders else 0,
            antialiased=borders,
        )
        drawn.callbacks.connect("changed", _linear_from_zero)
        return drawn

    def fill_units(self, layer: Layer, *, legend: bool = True, **bar: Any) -> Collection:
        """Colour the units by `layer`, and explain the colours. `bar` has options for the colour bar."""
        drawn = self.colour_units(layer)
        if legend and layer.classes:
            legends.class_legend(self.ax, layer, _ALPHA_ON_TILES if self.on_tiles else None)
        elif legend:
            self.add_colour_bar(drawn, layer, **bar)
        share_scale(self.ax, drawn, layer)
        self.explain_gaps(layer)
        if layer.log and not layer.breaks and (zeros := int((layer.values == 0).sum())):
            self._notes.append(f"Zero, in {counted(zeros, 'unit')}, has the lowest colour.")
        return drawn

    def explain_gaps(self, layer: Layer) -> None:
        """Cross-hatch the units whose values are withheld, and put those and any with none in the key."""
        missing = np.isnan(layer.values) & (True if layer.withheld is None else ~layer.withheld)
        if missing.any():
            colour = tuple(layer.colours.get_bad())
            self.handles.append(Patch(color=colour, label=f"{layer.missing_alone} ({missing.sum():,})"))
        if layer.withheld is not None:
            self.add_units(layer.withheld & ~self.clipped.is_water, **_WITHHELD).set_hatch_linewidth(0.35)
            key = Patch(label=f"{layer.why_withheld} ({layer.withheld.sum():,})", **_WITHHELD)
            key.set_hatch_linewidth(0.35)
            self.handles.append(key)

    def add_hot_spots(self, outlines: Outlines) -> None:
        self.handles += draw_hot_spots(self.ax, outlines, self.line_width)
        self._notes.append(outlines.note)
        self._caveat = outlines.caveat

    def add_overlay(self, *, names: bool = True) -> None:
        """Outline the view's larger areas, if it has any. `finish` does this for a map with a title."""
        if self._overlay is not None:
            self.handles.append(draw_overlay(self.ax, self._overlay, self._inches))
            if names:
                self._names = AreaNames(self.ax, self._overlay, self._inches)

    def hatch_water(self, label: str = "Nearly all water") -> None:
        """Hatch the units that are nearly all water, which are often the largest on the map."""
        if (is_water := self.clipped.is_water)[self.frame.shown].any():
            style: dict[str, Any] = {
                "facecolor": "none",
                "edgecolor": WATER_COLOUR,
                "linewidth": 0.3,
                "hatch": "----",
            }
            self.add_units(is_water, **style).set_hatch_linewidth(0.5)
            self.handles.append(Patch(label=f"{label} ({is_water.sum():,})", **style))

    def add_dots(self, where: NDArray[np.bool_], label: str) -> None:
        """Put a small dot on some units, and explain it in the legend."""
        points = self.clipped.points[where & self.clipped.visible & ~self.clipped.is_water]
        if len(points):
            style: dict[str, Any] = {"marker": "o", "linestyle": "none", "color": "white", "mec": "0.2"}
            size, many = min(3.2 * self.line_width, 3.5), len(points) > MOST_VECTORS
            self.ax.plot(*points.T, markersize=size, markeredgewidth=size / 6, rasterized=many, **style)
            self.handles.append(
                Line2D([], [], markersize=3, mew=0.5, label=f"{label} ({where.sum():,})", **style)
            )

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

    def finish(
        self,
        title: str,
        sources: Sequence[Posterior | ArealData],
        caveat: str = "",
        note: str = "",
        *,
        legend: bool = True,
    ) -> Axes:
        """Add the overlay, the title above the map, and the key and the small print below it."""
        ax, width = self.ax, int(max(24, 12.5 * self._inches))
        caveat = caveat or self._caveat
        self.add_overlay()
        literal(ax.set_title(title_with_warnings(title, sources, width), size=TITLE_SIZE))
        key = self._add_key() if self.handles and self._footnotes and legend else None
        if self._footnotes:
            notes = [*self._notes, note, self.frame.note, small_print(sources, caveat)]
        else:
            notes = [small_print(sources, caveat) * bool(caveat)]
        if notes := [text for text in notes if text]:
            room = int(max(30, 19 * self._inches))
            lines = [" ".join(notes)] if len(" ".join(notes)) <= room else notes
            remarks = ax.annotate(
                "\n".join(wrapped(line, room) for line in lines),
                (0, 0),
                (3, -3 if key else -15),  # clear of the scale bar
                xycoords=key or "axes fraction",
                textcoords="offset points",
                va="top",
                size=FINE_SIZE,
                color=NOTE_COLOUR,
                annotation_clip=False,
            )
            literal(remarks)
        return ax

    def _add_key(self) -> Legend:
        # In letters. The scale bar has the right corner.
        lengths = [len(str(entry.get_label())) + 7 for entry in self.handles]
        room = int(17 * (0.8 * self._inches - 0.4))
        key = self.ax.legend(
            handles=self.handles,
            loc="upper left",
            bbox_to_anchor=(0, 0),
            ncols=len(self.handles) if sum(lengths) <= room else max(room // max(lengths), 1),
            fontsize=SMALL_SIZE,
            frameon=False,
            borderpad=0.1,
            borderaxespad=0.4,
            handlelength=1.8,
            columnspacing=1.2,
        )
        literal(*key.get_texts())
        self.count_names_in(key)
        return key

    def count_names_in(self, key: Legend | None) -> None:
        """Let the overlay's entry in a key say how many of this map's names there is room for."""
        if key is not None and self._names is not None:
            self._names.count_in(key)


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
