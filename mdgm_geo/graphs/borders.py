"""How much border two polygons share."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray


def border_lengths(geometry: gpd.GeoSeries, pairs: ArrayLike, tolerance: float) -> NDArray[np.float64]:
    """Return each pair's shared border in metres: 0 at a corner, and for pairs that do not touch."""
    if geometry.crs is not None and geometry.crs.is_geographic:
        geometry = geometry.to_crs(geometry.estimate_utm_crs())
    a, b = geometry.to_numpy()[np.asarray(pairs).T]
    return shapely.length(shapely.intersection(a, b))
