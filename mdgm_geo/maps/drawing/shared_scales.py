"""Maps of one quantity that a user puts side by side in one figure get one colour scale."""

from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection

from ..content.colour_scales import Layer

# What each map measures, and the scale that it was last given here.
_SCALES: WeakKeyDictionary[Collection, tuple[object, tuple[float, float]]] = WeakKeyDictionary()


def share_scale(ax: Axes, drawn: Collection, layer: Layer) -> None:
    """Widen a new map's scale, and those of its like in the figure, to span them all.

    A scale that the user chose, by an option or by restyling the map, is left alone.
    """
    if (quantity := layer.quantity) is None or layer.chosen or not np.isfinite(layer.values).any():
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
