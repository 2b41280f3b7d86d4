"""What is drawn over the units: the outlines of hot spots, and those of larger areas with their names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from numpy.typing import NDArray

from ...results.quantity import capitalised
from ..content.hot_spots import CASING_COLOUR, LINE_COLOUR, Outlines
from ..content.titles import wrapped
from ..geometry.overlay import Overlay
from .fonts import literal

OVERLAY_COLOUR = "#17657d"
# Names may hide this share of the frame between them, and no more than this many are tried.
_MOST_HIDDEN, _MOST_NAMES = 0.2, 150
# The places to try a name at, in its own widths and heights from its area's middle, nearest first.
_SHIFTS = np.array(
    sorted(
        ((x, y) for x in (0, -0.25, 0.25, -0.5, 0.5) for y in (0, -0.5, 0.5, -1, 1, -2, 2)),
        key=lambda shift: np.hypot(3 * shift[0], shift[1]),
    )
)


def draw_hot_spots(ax: Axes, outlines: Outlines, unit_line: float) -> list[Artist]:
    """Return their entries in the key. `unit_line` is a line width that suits the units' size."""
    width, keys = float(np.clip(1.3 * unit_line, 1.0, 1.7)), list[Artist]()
    for kind in outlines.kinds:
        style: dict[str, Any] = {"color": LINE_COLOUR, "linewidth": width, "label": kind.label}
        style["linestyle"] = "solid" if kind.dashes is None else (0, kind.dashes)
        # Where two kinds share a border, the broken line must not vanish under the solid one.
        zorder = 1.7 if kind.dashes is None else 1.8
        _add_rings(ax, kind.shapes, color=CASING_COLOUR, linewidth=width + 1.3, zorder=zorder)
        _add_rings(ax, kind.shapes, zorder=zorder, **style)
        keys.append(Line2D([], [], **style))
    return keys


def draw_overlay(ax: Axes, overlay: Overlay, inches: float) -> Artist:
    """Outline the areas on a map this wide, and return their entry in the key."""
    width = float(np.clip(1.1 * inches / np.sqrt(len(overlay.shapes)), 0.35, 0.8))
    style: dict[str, Any] = {"color": OVERLAY_COLOUR, "linewidth": width, "label": capitalised(overlay.noun)}
    _add_rings(ax, overlay.shapes, color=CASING_COLOUR, linewidth=2.2 * width, alpha=0.7, zorder=1.5)
    _add_rings(ax, overlay.shapes, zorder=1.5, **style)
    return Line2D([], [], **style)


def _add_rings(ax: Axes, shapes: Sequence[shapely.Geometry] | NDArray[np.object_], **style: Any) -> None:
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapes))]
    ax.add_collection(LineCollection(rings, joinstyle="round", **style), autolim=False)


class AreaNames(Artist):
    """Places the areas' names each time that a map is drawn, since only then is its size known.

    A name is centred on a point of its own area, inside the frame and clear of the others, or else hidden.
    """

    zorder = 0  # before the names, which it moves

    def __init__(self, ax: Axes, overlay: Overlay, inches: float) -> None:
        super().__init__()
        named = [i for i in np.argsort(-shapely.area(overlay.inside), kind="stable") if overlay.names[i]]
        self._count, named = len(named), named[:_MOST_NAMES]
        self._areas, self._middles = overlay.inside[named], overlay.points[named]
        self._noun = capitalised(overlay.noun)
        self._entry: Text | None = None
        style: dict[str, Any] = {
            "size": float(np.clip(3.5 + 4 * inches / np.sqrt(max(self._count, 1)), 6, 8)),
            "color": "#06323f",
            "ha": "center",
            "va": "center",
            "linespacing": 1.0,
            "path_effects": [withStroke(linewidth=2, foreground="white", alpha=0.9)],
            "zorder": 4.5,
            "in_layout": False,
        }
        self._texts = [
            ax.text(x, y, _in_lines(overlay.names[i]), **style)
            for i, (x, y) in zip(named, self._middles, strict=True)
        ]
        literal(*self._texts)
        self.set_in_layout(False)
        ax.add_artist(self)

    def count_in(self, key: Legend) -> None:
        """Let the areas' entry in the key say how many names there is room for, whenever that is not all."""
        self._entry = [text for text in key.get_texts() if text.get_text() == self._noun][-1]
        # The layout comes before the names are placed, and must leave room for the count.
        self._entry.set_text(f"{self._noun} ({self._count:,} of {self._count:,} named)")

    def draw(self, renderer: RendererBase) -> None:
        ax = self.axes
        assert isinstance(ax, Axes)
        for text in self._texts:
            text.set_visible(True)  # a hidden text has no size
        gap = np.asarray(renderer.points_to_pixels(2.5), float)
        sizes = np.reshape([text.get_window_extent(renderer).size for text in self._texts], (-1, 2)) + gap
        fitting = int((np.cumsum(sizes.prod(axis=1)) <= _MOST_HIDDEN * ax.bbox.width * ax.bbox.height).sum())
        taken, shown = np.empty((0, 4)), set()
        # The largest areas get their names, but the smallest of those choose first, having the least choice.
        for i in reversed(range(fitting)):
            half = sizes[i] / 2
            centres = ax.transData.transform(self._middles[i]) + _SHIFTS * sizes[i]
            centres = np.minimum(np.maximum(centres, ax.bbox.min + half), ax.bbox.max - half)
            boxes, points = (
                np.hstack([centres - half, centres + half]),
                ax.transData.inverted().transform(centres),
            )
            overlap = (boxes[:, None, :2] < taken[:, 2:]) & (boxes[:, None, 2:] > taken[:, :2])
            free = ~overlap.all(axis=2).any(axis=1) & shapely.contains_xy(self._areas[i], *points.T)
            if free.any() and (sizes[i] <= ax.bbox.size).all():
                self._texts[i].set_position(points[free.argmax()])
                taken = np.vstack([taken, boxes[free.argmax()]])
                shown.add(i)
        for i, text in enumerate(self._texts):
            text.set_visible(i in shown)
        if self._entry is not None:
            some = f" ({len(shown):,} of {self._count:,} named)" * (len(shown) < self._count)
            self._entry.set_text(self._noun + some)


def _in_lines(name: str) -> str:
    """Break a long name between its words."""
    return wrapped(name, max(14, len(name) // 3 + 4, *map(len, name.split())))
