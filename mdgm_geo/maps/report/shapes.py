"""The shapes and lines of the report's maps, on a grid of whole numbers."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from ...answers.inquiry import Inquiry
from ...results.quantity import capitalised
from ..content.hot_spots import LINE_COLOUR, hot_spot_outlines
from ..drawing.legends import ground_scale
from ..drawing.outlines import OVERLAY_COLOUR
from ..geometry.clipping import MapView
from ..geometry.extent import box_widths
from ..geometry.polygon_paths import batches_of_rings
from .packing import packed


class Grid:
    """True to aspect, with y downwards, and fine enough for the small units."""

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
        # The largest areas choose their places first.
        order = [i for i in np.argsort(-shapely.area(overlay.inside), kind="stable") if overlay.names[i]]
        lines = self._lines(list(overlay.shapes), capitalised(overlay.noun), OVERLAY_COLOUR, 1.0)
        return lines | {"labels": [{"text": overlay.names[i], "point": points[i]} for i in order]}

    def hot_spots(self, answers: Inquiry, per: float | None) -> dict[str, object]:
        """Their outlines; and for each its number, which goes on its highest unit, and its box."""
        outlines, labels = hot_spot_outlines(answers.fit, answers.spots, self._view, per), []
        assert outlines is not None
        for number, ids in answers.spots["units"].items():
            units = self._view.data.geometry.index.get_indexer(ids)
            bounds, point = self._bounds[units], self._points(self._view.clipped.points[units[0]])[0]
            box = self._box([*bounds[:, :2].min(axis=0), *bounds[:, 2:].max(axis=0)])
            labels.append({"text": str(number), "point": point.tolist(), "box": box})
        lines = [
            self._lines(kind.shapes, kind.label, LINE_COLOUR, 1.7, kind.dashes) for kind in outlines.kinds
        ]
        return {"outlines": lines, "labels": labels, "note": outlines.note}

    def _lines(
        self,
        shapes: list[shapely.Geometry],
        label: str,
        colour: str,
        width: float,
        dashes: Sequence[float] | None = None,
    ) -> dict[str, object]:
        xy, sizes, _ = self._rings(np.array([shape for shape in shapes if not shape.is_empty], object))
        style = {"label": label, "colour": colour, "width": width, "dashes": list(dashes or ())}
        return {"steps": _steps(xy), "sizes": packed(sizes, "<i4"), **style}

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
