"""What the report's maps draw from: the page's script gets shapes, shades and figures, and computes none."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...answers.inquiry import Inquiry
from ...answers.wording import area_names
from ...data.areal import names_of
from ...results.areas import By, areas_of
from ...results.posterior import Posterior
from ..content.layers import drawable_edge_columns, edge_layer
from ..content.titles import area_noun, fit_labels
from ..drawing.map_axes import WATER_COLOUR
from ..geometry.clipping import MapView
from ..options import MapOptions
from .answers import Choice
from .packing import layer_payload, packed
from .shapes import Grid
from .views import views_payload


def map_payload(
    fits: Sequence[Posterior], answers: Mapping[Choice, Inquiry], by: By, view: MapView, options: MapOptions
) -> dict[str, object]:
    """The first fit is the one that has the `answers`."""
    data, grid = fits[0].data, Grid(view)
    edges = [
        layer_payload(edge_layer(fit, column, label), [fit])
        | {"lines": "borders" if column == "boundary" else "links"}
        for fit, label in zip(fits, fit_labels(fits) if len(fits) > 1 else [""], strict=True)
        for column in drawable_edge_columns(fit)
    ]
    area, names, areas = np.empty(0, np.intp), [], None
    if by is not None:
        area, index = areas_of(data, by)
        names = area_names(index)
        areas = pd.Series(np.array([*names, ""], object)[area], name=area_noun(index.names))
    shared, views = views_payload(fits, answers, areas, options)
    for choice, found in answers.items():
        if found.fit.spread:
            views[choice]["spots"] = grid.hot_spots(found, options.get("per"))
    return {
        **grid.units(),
        "lines": {kind: grid.edges(kind) for kind in sorted({str(layer["lines"]) for layer in edges})},
        "overlay": grid.overlay(),
        "ids": data.geometry.index.tolist(),
        "names": None if data.wording.label is None else names_of(data).tolist(),
        "areaNames": names,
        "areaOf": packed(area, "<i4"),
        "watery": packed(view.clipped.is_water, "u1"),
        "visible": packed(view.clipped.visible, "u1"),
        "water": WATER_COLOUR,
        "pairs": packed(data.nug.pairs, "<i4"),
        **shared,
        "views": [
            {"period": period, "question": question, **one} for (period, question), one in views.items()
        ],
        "edges": edges,
    }
