"""The scale of estimates that come with standard errors, and the least error that a fit can hold."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: In units of the estimates' scale. Draws of the units are kept in single precision, which holds no less.
LEAST_ERROR = 1e-5
_STEPS = 100


def centre_and_scale(value: Floats, error: Floats, count: NDArray[np.int64] | int = 1) -> tuple[float, float]:
    """The estimates' mean and standard deviation, in which one that is mostly error counts for little.

    With equal errors they are the usual ones. Estimates that do not vary take their least error as the scale.
    """
    if not value.size:
        return 0.0, 1.0
    least = float(error[error > 0].min()) if error.any() else 0.0
    if not np.ptp(value):
        return float(value[0]), least or abs(float(value[0])) or 1.0
    scale = plain = float(value.std())
    # Exact estimates that are equal would otherwise draw the scale down to 0.
    lowest = max(min(plain, least), 1e-9 * plain)
    for _ in range(_STEPS):
        share = 1 / (1 + (error / scale) ** 2)
        share /= share.max()
        centre = float(np.average(value, weights=count * share))
        variance = np.average((value - centre) ** 2, weights=count * share**2)
        before, scale = scale, max(float(np.sqrt(variance)), lowest)
        if abs(scale / before - 1) < 1e-3:
            break
    return centre, scale


def least_error(value: Floats, error: Floats) -> float:
    """What stands in for an error of 0, and for any that is smaller than this."""
    return LEAST_ERROR * centre_and_scale(value, error)[1]
