"""Layers, shapes and lines in the compact form that the page's script unpacks."""

import base64
import zlib

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from ..figures.content.colour_scales import NO_VALUE_COLOUR
from ..figures.content.layer import CERTAINTY_LABELS, Layer, Outline, key, named_areas, overlay_outline
from ..figures.drawing.legends import ground_scale
from ..figures.geometry.clipping import MapView
from ..figures.geometry.extent import box_widths
from ..figures.geometry.polygon_paths import batches_of_rings
from ..posterior.quantity import capitalised


def packed(values: ArrayLike, dtype: str) -> str:
    return compressed(np.asarray(values).astype(dtype, copy=False).tobytes())


def compressed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 4)).decode()


def layer_payload(layer: Layer) -> dict[str, object]:
    """Turn values into positions in a palette, whose last is for no value. Past it: withheld, then hidden."""
    scale, shown, known = layer.scale, key(layer), np.isfinite(layer.values)
    (low, high), count = scale.limits, len(shown.palette)
    shades = layer.values if scale.classes else np.asarray(scale.norm(np.where(known, layer.values, high)))
    if not (scale.classes or scale.steps):
        shades = np.round(shades * (count - 1))
    title, caveats = " ".join(layer.title.splitlines()), str(layer.caveats)
    payload = {
        "title": f"{title} ({caveats})" if caveats else title,
        # All the titles begin alike, and a phone's list of maps shows only the beginning.
        "name": capitalised(layer.title.rpartition(": ")[2]),
        "label": shown.caption,
        "low": low,
        "high": high,
        "ticks": list(zip(shown.places, shown.ticks.values(), strict=True)),
        "classes": scale.classes,
        "certainties": CERTAINTY_LABELS,
        "missing": shown.missing.entry,
        "withheld": shown.withheld.entry,
        "hidden": shown.hidden.entry,
        "palette": [*shown.palette, NO_VALUE_COLOUR],
        "shades": packed(
            np.where(known, shades.clip(0, count - 1), count + shown.withheld.where + 2 * shown.hidden.where),
            "u1",
        ),
    }
    if layer.unrated is not None:
        payload |= {"dots": packed(layer.unrated.where, "u1"), "dotsLabel": layer.unrated.label}
    if layer.changes is not None:
        payload["marks"] = layer.changes._asdict() | {"signs": packed(layer.changes.signs, "i1")}
    return payload


def top_of(view: MapView, units: NDArray[np.intp]) -> NDArray[np.float64]:
    """The northernmost point of some units, where a label hides none of them."""
    xy = shapely.get_coordinates(view.clipped.geometry.to_numpy()[units])
    return xy[xy[:, 1].argmax()] if len(xy) else view.clipped.points[units[0]]


class Grid:
    """Shapes in whole numbers: true to aspect, with y downwards, and fine enough for the small units."""

    def __init__(self, view: MapView) -> None:
        self._view, self._shapes = view, view.clipped.geometry.to_numpy()
        frame, self._bounds = view.frame, shapely.bounds(self._shapes)
        fine = min((frame.box[2] - frame.box[0]) / 8000, np.quantile(box_widths(self._bounds), 0.1) / 60)
        reach = np.ptp(np.vstack([self._bounds, frame.box]).reshape(-1, 2), axis=0).max()
        self._cell = max(fine, frame.aspect * reach / 2**29)

    def units(self) -> dict[str, object]:
        view, frame = self._view, self._view.frame
        scale = ground_scale(frame.box, view.clipped.geometry.crs) if view.scale_bar else None
        xy, ring_sizes, unit_sizes = self._rings(self._shapes)
        return {
            "steps": _steps(xy),
            # A bar would not stay true while panning over a map whose scale varies.
            "metres": scale[0] * self._cell if scale and scale[1] else None,
            "ringSizes": packed(ring_sizes, "<i4"),
            "unitSizes": packed(unit_sizes, "<i4"),
            "points": packed(self._points(view.clipped.points), "<i4"),
            "frame": self._box(frame.box),
            "everything": self._box(view.clipped.frame("all").box),
            "frameNote": frame.note,
        }

    def edges(self, kind: str) -> dict[str, object]:
        xy, sizes, edge = getattr(self._view.clipped, kind).simplified(self._cell)
        return {"steps": _steps(self._points(xy)), "sizes": packed(sizes, "<i4"), "edge": packed(edge, "<i4")}

    def overlay(self) -> dict[str, object] | None:
        if (overlay := self._view.overlay) is None:
            return None
        points = self._points(overlay.points).tolist()
        labels = [{"text": overlay.names[i], "point": points[i]} for i in named_areas(overlay)]
        return self._lines(overlay_outline(overlay), 1.0) | {"labels": labels}

    def hot_spots(self, spots: pd.DataFrame, outlines: list[Outline], note: str) -> dict[str, object]:
        """Their outlines; and for each its number, which goes just above it, and its box."""
        labels = []
        for number, ids in spots["units"].items():
            units = self._view.data.geometry.index.get_indexer(ids)
            bounds, point = self._bounds[units], self._points(top_of(self._view, units))[0]
            box = self._box([*bounds[:, :2].min(axis=0), *bounds[:, 2:].max(axis=0)])
            labels.append({"text": str(number), "point": point.tolist(), "box": box})
        return {"outlines": [self._lines(one, 1.7) for one in outlines], "labels": labels, "note": note}

    def _lines(self, outline: Outline, width: float) -> dict[str, object]:
        xy, sizes, _ = self._rings(
            np.array([shape for shape in outline.shapes if not shape.is_empty], object)
        )
        style = {"label": outline.label, "colour": outline.colour, "dashes": list(outline.dashes or ())}
        return {"steps": _steps(xy), "sizes": packed(sizes, "<i4"), "width": width, **style}

    def _rings(self, shapes: NDArray[np.object_]) -> list[NDArray[np.integer]]:
        """The vertices, the number of them in each ring, and the number of rings in each shape."""
        batches = [
            (self._points(rings.xy), np.diff(rings.ring_starts), np.diff(rings.unit_starts))
            for rings in batches_of_rings(shapes, self._cell)
        ]
        nothing = np.empty((0, 2), np.int32), np.empty(0, int), np.empty(0, int)
        return [np.concatenate(parts) for parts in zip(nothing, *batches, strict=True)]

    def _points(self, xy: ArrayLike) -> NDArray[np.int32]:
        xmin, _, _, ymax = self._view.frame.box
        offsets = np.reshape(xy, (-1, 2)) - np.array([xmin, ymax])
        offsets *= (1 / self._cell, -self._view.frame.aspect / self._cell)
        return offsets.round(out=offsets).astype(np.int32)

    def _box(self, box: ArrayLike) -> list[int]:
        return np.sort(self._points(box), axis=0).ravel().tolist()


def _steps(xy: NDArray[np.integer]) -> str:
    """Vertices as differences, which compress well."""
    return packed(np.diff(xy, axis=0, prepend=np.zeros((1, 2), np.int32)), "<i4")
