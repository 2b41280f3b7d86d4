"""The map that goes with a table of hot spots: their outlines, on the chances that they were chosen by."""

from typing import Unpack

import pandas as pd
from matplotlib.axes import Axes

from ...results import questions
from ...results.posterior import Posterior
from ..content.colour_scales import Layer
from ..content.hot_spots import hot_spot_outlines
from ..content.layers import PROBABILITY_COLOURS
from ..content.titles import estimate_title, readable_quantity, spread_caveat
from ..drawing.map_axes import MapAxes
from ..geometry.clipping import MapView
from ..options import MapOptions
from .choropleths import draw_units


def plot_hot_spot_chances(fit: Posterior, spots: pd.DataFrame, **options: Unpack[MapOptions]) -> Axes:
    """`spots` is from `fit.hot_spots`, and so says what its level is."""
    threshold, below, per = spots.attrs["threshold"], spots.attrs["below"], options.get("per")
    standing, view = questions.against(fit, threshold), MapView(fit.data, options)
    level = "the whole map's level" if threshold is None else readable_quantity(fit, per).format(threshold)
    layer = Layer(
        f"{estimate_title(fit, per)}: {'cold' if below else 'hot'} spots",
        f"Chance of being {'below' if below else 'above'} {level}",
        standing.below if below else standing.above,
        PROBABILITY_COLOURS,
        0,
        1,
        caveat=spread_caveat(fit),
    )
    return draw_units(MapAxes(view), layer, [fit], hot_spots=hot_spot_outlines(fit, spots, view, per))
