"""What the findings call a unit or a larger area."""

import numpy as np
import pandas as pd

from ...data.areal import ArealData, names_of
from ..areas import By, areas_of

_COMPASS = [
    ["south-west", "south", "south-east"],
    ["west", "centre", "east"],
    ["north-west", "north", "north-east"],
]


def area_names(names: pd.Index) -> list[str]:
    return [", ".join(map(str, name[::-1])) if isinstance(name, tuple) else str(name) for name in names]


class PlaceNames:
    """Each unit's label. An id alone tells a reader nothing, so it comes with its larger area, or else with
    its part of the map.
    """

    def __init__(self, data: ArealData, by: By) -> None:
        self._names = names_of(data).to_numpy()
        self._whereabouts = np.full(len(self._names), "", object)
        # Ids with no digits are names already.
        if data.wording.label is not None or not data.geometry.index.str.contains(r"\d").all():
            return
        if data.geometry.crs is not None:
            points = data.inner_points
            # A far-off island must not stretch the map.
            low, high = np.quantile(points, [0.02, 0.98], axis=0)
            thirds = (points > low + (high - low) / 3).astype(int) + (points > high - (high - low) / 3)
            thirds[:, low == high] = 1
            self._whereabouts = " in the " + np.array(_COMPASS, object)[thirds[:, 1], thirds[:, 0]]
        if by is not None:
            area, names = areas_of(data, by)
            titles = np.array(area_names(names), object)
            # A number is no better than the id.
            telling = (area >= 0) & np.array([len(names) > 1 and not title.isdigit() for title in titles])[
                area
            ]
            self._whereabouts[telling] = " in " + titles[area[telling]]

    def __getitem__(self, unit: int) -> str:
        return f"{self._names[unit]}{self._whereabouts[unit]}"
