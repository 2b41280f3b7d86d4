"""What the report's maps draw from: the page's script gets shapes, shades and figures, and computes none."""

import base64
import json
import zlib
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import shapely
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike, NDArray

from ...data.areal import ArealData, ratings_of
from ...errors import InputError
from ...results.fit import Fit
from ..content.colour_scales import NO_VALUE_COLOUR, Layer
from ..content.layers import (
    CERTAINTY_LABELS,
    difference_layer,
    drawable_edge_columns,
    edge_layer,
    main_column,
    observed_layer,
    unit_columns,
    unit_layer,
    with_rating_colours,
)
from ..content.titles import fit_labels, title_with_caveats
from ..drawing.legends import ground_scale
from ..drawing.map_axes import WATER_COLOUR
from ..geometry.clipping import MapView
from ..geometry.extent import box_widths
from ..geometry.polygon_paths import batches_of_rings
from ..options import MapOptions
from .unit_rows import unit_rows

_SHADES = 101  # odd, so that a diverging scale has a shade for 0
_MOST_FITS_IN_ALL_PAIRS = 3


def map_payload(fits: Sequence[Fit], view: MapView, options: MapOptions) -> dict[str, object]:
    data, labels = fits[0].data, fit_labels(fits)
    edges = [
        _layer_payload(edge_layer(fit, column, label), [fit])
        | {"lines": "borders" if column == "boundary" else "links"}
        for fit, label in zip(fits, labels, strict=True)
        for column in drawable_edge_columns(fit)
    ]
    return {
        **_geometry(view, sorted({str(layer["lines"]) for layer in edges})),
        "ids": data.geometry.index.tolist(),
        "unrated": _packed(ratings_of(data).n_ratings == 0, "u1"),
        "watery": _packed(view.clipped.is_water, "u1"),
        "visible": _packed(view.clipped.visible, "u1"),
        "water": WATER_COLOUR,
        "pairs": _packed(data.nug.pairs, "<i4"),
        "figures": _compressed(json.dumps(unit_rows(fits, labels, options.get("per"))).encode()),
        "units": _unit_layers(fits, labels, options),
        "edges": edges,
    }


def _packed(values: ArrayLike, dtype: str) -> str:
    return _compressed(np.asarray(values).astype(dtype, copy=False).tobytes())


def _compressed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 4)).decode()


def _geometry(view: MapView, kinds: list[str]) -> dict[str, object]:
    """Put the shapes on a grid of whole numbers, true to aspect and with y downwards, as differences."""
    clipped, frame, shapes = view.clipped, view.frame, view.clipped.geometry.to_numpy()
    xmin, _, xmax, ymax = frame.box
    everything = clipped.frame("all").box
    bounds = shapely.bounds(shapes)
    small_unit = np.quantile(box_widths(bounds), 0.1)
    fine = min((xmax - xmin) / 8000, small_unit / 60)
    cell = max(
        fine, frame.aspect * np.ptp(np.vstack([bounds, frame.box]).reshape(-1, 2), axis=0).max() / 2**29
    )

    def on_grid(xy: ArrayLike) -> NDArray[np.int32]:
        offsets = np.reshape(xy, (-1, 2)) - np.array([xmin, ymax])
        offsets *= (1 / cell, -frame.aspect / cell)
        return offsets.round(out=offsets).astype(np.int32)

    def box_on_grid(box: ArrayLike) -> list[int]:
        return np.sort(on_grid(box), axis=0).ravel().tolist()

    def steps(xy: NDArray[np.int32]) -> str:
        return _packed(np.diff(xy, axis=0, prepend=np.zeros((1, 2), np.int32)), "<i4")

    lines = {}
    for kind in kinds:
        xy, sizes, edge = getattr(clipped, kind).simplified(cell)
        lines[kind] = {
            "steps": steps(on_grid(xy)),
            "sizes": _packed(sizes, "<i4"),
            "edge": _packed(edge, "<i4"),
        }
    scale = ground_scale(frame.box, clipped.geometry.crs) if view.scale_bar else None
    batches = [
        (on_grid(rings.xy), np.diff(rings.ring_starts), np.diff(rings.unit_starts))
        for rings in batches_of_rings(shapes, cell)
    ]
    xy, ring_sizes, unit_sizes = map(np.concatenate, zip(*batches, strict=True))
    return {
        "steps": steps(xy),
        "lines": lines,
        # A bar would not stay true while panning over a map whose scale varies.
        "metres": scale[0] * cell if scale and scale[1] else None,
        "ringSizes": _packed(ring_sizes, "<i4"),
        "unitSizes": _packed(unit_sizes, "<i4"),
        "points": _packed(on_grid(clipped.points), "<i4"),
        "frame": box_on_grid(frame.box),
        "everything": box_on_grid(everything),
        "frameNote": frame.note,
    }


def _unit_layers(fits: Sequence[Fit], labels: list[str], options: MapOptions) -> list[dict[str, object]]:
    data, per = fits[0].data, options.get("per")
    layers = [
        _layer_payload(with_rating_colours(unit_layer(fit, column, label, per), column, options), [fit])
        for fit, label in zip(fits, labels, strict=True)
        for column in dict.fromkeys([main_column(fit), "predicted", "predicted_sd", "unexplained"])
        if column in unit_columns(fit)
    ]
    for i, j in combinations(range(len(fits)), 2):
        if i == 0 or len(fits) <= _MOST_FITS_IN_ALL_PAIRS:
            try:
                difference = difference_layer(fits[i], fits[j], names=[labels[i], labels[j]], per=per)
            except InputError:  # they predict different things, so there is no such map
                continue
            layers.append(_layer_payload(difference, [fits[i], fits[j]]))
    return layers + [
        _layer_payload(with_rating_colours(observed_layer(data, column, per), column, options), [data])
        for column in ("observed", "n_ratings")
    ]


def _layer_payload(layer: Layer, sources: Sequence[Fit | ArealData]) -> dict[str, object]:
    """Turn values into positions in a palette, whose last colour is for no value."""
    known, ticks = np.isfinite(layer.values), layer.ticks(5)
    places = np.asarray(layer.norm(np.where(known, layer.values, layer.high)))
    if layer.classes or layer.breaks:
        colours, shades = layer.colours(np.arange(layer.colours.N)), layer.values if layer.classes else places
    else:
        colours, shades = layer.colours(np.linspace(0, 1, _SHADES)), np.round(places * (_SHADES - 1))
    marks = np.linspace(0, 1, len(ticks)) if layer.breaks else np.asarray(layer.norm(list(ticks)))
    below, above = layer.out_of_range
    return {
        "title": title_with_caveats(layer.title, sources, 1000, layer.caveat).replace("\n", " "),
        "label": layer.label + " (some values are beyond this scale)" * (below or above),
        "low": layer.low,
        "high": layer.high,
        "ticks": list(zip(marks.tolist(), ticks.values(), strict=True)),
        "classes": layer.classes,
        "certainties": CERTAINTY_LABELS,
        "missing": "" if known.all() else f"{layer.missing} ({(~known).sum():,})",
        "dots": isinstance(sources[0], Fit),
        "palette": [*map(to_hex, colours), NO_VALUE_COLOUR],
        "shades": _packed(np.where(known, shades.clip(0, len(colours) - 1), len(colours)), "u1"),
    }
