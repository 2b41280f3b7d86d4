"""What the report's maps draw from: the page's script gets shapes, shades and figures, and computes none."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from ...results.fit import Fit
from ..content.layers import (
    drawable_edge_columns,
    edge_layer,
)
from ..content.titles import fit_labels
from ..drawing.legends import ground_scale
from ..drawing.map_axes import WATER_COLOUR
from ..geometry.clipping import MapView
from ..geometry.extent import box_widths
from ..geometry.polygon_paths import batches_of_rings
from ..options import MapOptions
from .packing import layer_payload, packed
from .views import views_payload


def map_payload(fits: Sequence[Fit], view: MapView, options: MapOptions) -> dict[str, object]:
    data, labels = fits[0].data, fit_labels(fits)
    edges = [
        layer_payload(edge_layer(fit, column, label), [fit])
        | {"lines": "borders" if column == "boundary" else "links"}
        for fit, label in zip(fits, labels, strict=True)
        for column in drawable_edge_columns(fit)
    ]
    return {
        **_geometry(view, sorted({str(layer["lines"]) for layer in edges})),
        "ids": data.geometry.index.tolist(),
        "watery": packed(view.clipped.is_water, "u1"),
        "visible": packed(view.clipped.visible, "u1"),
        "water": WATER_COLOUR,
        "pairs": packed(data.nug.pairs, "<i4"),
        **views_payload(fits, labels, options),
        "edges": edges,
    }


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
        return packed(np.diff(xy, axis=0, prepend=np.zeros((1, 2), np.int32)), "<i4")

    lines = {}
    for kind in kinds:
        xy, sizes, edge = getattr(clipped, kind).simplified(cell)
        lines[kind] = {
            "steps": steps(on_grid(xy)),
            "sizes": packed(sizes, "<i4"),
            "edge": packed(edge, "<i4"),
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
        "ringSizes": packed(ring_sizes, "<i4"),
        "unitSizes": packed(unit_sizes, "<i4"),
        "points": packed(on_grid(clipped.points), "<i4"),
        "frame": box_on_grid(frame.box),
        "everything": box_on_grid(everything),
        "frameNote": frame.note,
    }
