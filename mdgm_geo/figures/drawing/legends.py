"""What explains a map: its colour bar or grid of classes, and its scale bar."""

import math
from collections.abc import Mapping
from copy import deepcopy
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection
from matplotlib.colorbar import make_axes
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, HPacker, TextArea
from matplotlib.patches import Rectangle
from matplotlib.transforms import blended_transform_factory
from pyproj import CRS, Transformer

from ..content.layer import CERTAINTY_LABELS, Layer, key
from ..content.titles import wrapped
from ..options import Box
from .style import LABEL_SIZE, SMALL_SIZE, literal

_MOST_TICKS = 7
# Past this ratio between the scales at a frame's top and bottom, the bar says where it is true.
_UNEVEN_SCALE_RATIO = 1.1
# What each map measures, and the scale that it was last given here.
_SCALES: WeakKeyDictionary[Collection, tuple[object, tuple[float, float]]] = WeakKeyDictionary()


def colour_bar(
    ax: Axes | list[Axes], drawn: ScalarMappable, layer: Layer, inches: float, **options: Any
) -> None:
    """Add a labelled bar beside a map, or maps, this many inches high. An arrow marks values beyond it.

    The `options` are a user's for matplotlib's `colorbar`.
    """
    figure, shrink = (ax.figure, 0.7) if isinstance(ax, Axes) else (ax[0].figure, min(0.8, 4.5 / inches))
    shown, scale = key(layer, _MOST_TICKS), layer.scale
    usual: dict[str, Any] = {
        "shrink": shrink,
        "aspect": 24,
        "fraction": 0.06,
        "pad": 0.025,
        "extend": shown.extend,
    }
    if options.get("orientation") == "horizontal" or options.get("location") == "bottom":
        del usual["pad"]  # the key and the small print are under the map
    bar = figure.colorbar(drawn, ax=ax, panchor=False, **usual | options)
    bar.set_label(wrapped(layer.label, int(max(24, 11 * inches))), size=LABEL_SIZE)
    literal(bar.ax.xaxis.label, bar.ax.yaxis.label)

    def set_ticks(ticks: Mapping[float, str]) -> None:
        bar.set_ticks(list(ticks), labels=list(ticks.values()))
        bar.minorticks_off()

    if not options.keys() & {"ticks", "format"}:
        set_ticks(shown.ticks)
        # Users restyle a map through its collection. The callback must not hold it: see `release_figure`.
        drawn.callbacks.connect(
            "changed", lambda new: set_ticks(scale.between(*new.get_clim()).ticks(_MOST_TICKS))
        )
    bar.ax.tick_params(labelsize=SMALL_SIZE, width=0.5)
    bar.outline.set_linewidth(0.5)  # type: ignore[operator]


def class_legend(ax: Axes, layer: Layer, alpha: float | None) -> None:
    """Put a grid of classes by certainty where the colour bar would be."""
    scale = layer.scale
    codes = np.arange(scale.cmap.N).reshape(-1, len(CERTAINTY_LABELS))
    height = min(0.12 * len(codes), 0.7)
    grid, _ = make_axes(ax, fraction=0.11, pad=0.04, shrink=height, panchor=False, aspect=len(codes) / 1.6)
    grid.pcolormesh(
        codes, cmap=scale.cmap, norm=deepcopy(scale.norm), edgecolor="white", linewidth=1, alpha=alpha
    )
    grid.set_xticks(np.arange(codes.shape[1]) + 0.5, CERTAINTY_LABELS, rotation=90)
    labelled = np.arange(0, len(codes), 1 + len(codes) // 13)
    grid.set_yticks(labelled + 0.5, [wrapped(scale.classes[c], 12) for c in labelled])
    literal(*grid.get_yticklabels())
    grid.yaxis.tick_right()
    literal(grid.set_title(wrapped(layer.label, 18), size=LABEL_SIZE, loc="left"))
    grid.set_xlabel("Its probability", size=LABEL_SIZE, loc="left")
    grid.tick_params(labelsize=SMALL_SIZE, length=0)
    grid.spines[:].set_visible(False)
    grid.grid(False)


def share_scale(ax: Axes, drawn: Collection, layer: Layer) -> None:
    """Give one scale to the maps of one quantity that a user puts side by side, wide enough for them all.

    A scale that the user chose, by an option or by restyling the map, is left alone.
    """
    if (quantity := layer.scale.quantity) is None or not np.isfinite(layer.values).any():
        return
    measure = quantity.kind, quantity.subject, quantity.positive, quantity.per, quantity.is_ratio
    maps = [drawn] + [
        other
        for panel in ax.figure.figure.axes
        for other in panel.collections
        if other in _SCALES and _SCALES[other] == (measure, other.get_clim())
    ]
    ends = np.array([one.get_clim() for one in maps])
    for one in maps:
        if len(maps) > 1:
            one.set_clim(ends.min(), ends.max())
        _SCALES[one] = measure, one.get_clim()


def ground_scale(box: Box, crs: CRS | None) -> tuple[float, bool] | None:
    """Return the metres on the ground in one step of x at a frame's centre, and whether that holds all over.

    A projection's own metres will not do: one of Web Mercator's is 79 cm in San Francisco.
    """
    if crs is None or (ellipsoid := crs.get_geod()) is None:
        return None
    xmin, ymin, xmax, ymax = box
    x, step = np.full(3, (xmin + xmax) / 2), (xmax - xmin) / 1000
    y = np.linspace(ymin, ymax, 3)
    degrees = _to_degrees(crs, ellipsoid.a, ellipsoid.b).transform
    metres = ellipsoid.inv(*degrees(x, y), *degrees(x + step, y))[2] / step
    return (metres[1], bool(metres.max() < _UNEVEN_SCALE_RATIO * metres.min())) if metres[1] > 0 else None


@lru_cache(maxsize=4)
def _to_degrees(crs: CRS, a: float, b: float) -> Transformer:
    return Transformer.from_crs(crs, CRS.from_dict({"proj": "longlat", "a": a, "b": b}), always_xy=True)


def scale_bar(ax: Axes, box: Box, crs: CRS | None) -> None:
    """Put a bar of a round length under the map's right corner, where it hides nothing."""
    if (scale := ground_scale(box, crs)) is None:
        return
    metres, even = scale
    longest = metres * (box[2] - box[0]) / 5
    power = 10 ** math.floor(math.log10(longest))
    length = max(step * power for step in (1, 2, 5) if step * power <= longest)
    text = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
    bar = AuxTransformBox(blended_transform_factory(ax.transData, ax.figure.dpi_scale_trans))
    bar.add_artist(Rectangle((0, 0), length / metres, 0.025, color="0.15", linewidth=0))
    words = TextArea(text if even else f"{text} at the centre", textprops={"size": SMALL_SIZE})
    both = HPacker(children=[words, bar], align="center", pad=0, sep=4)
    corner: dict[str, Any] = {"bbox_to_anchor": (1, 0), "bbox_transform": ax.transAxes}
    ax.add_artist(AnchoredOffsetbox("upper right", child=both, pad=0, borderpad=0.4, frameon=False, **corner))
