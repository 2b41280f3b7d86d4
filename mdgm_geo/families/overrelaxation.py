"""Moves to the far side of a conditional distribution, which leave it as it is (Adler, 1981).

Parameters and field, drawn in turn, drag on each other, and the chain diffuses. Overrelaxed, it keeps its
direction for longer, and crosses the posterior in fewer steps.
"""

import math

from ..compiled.jit import kernel
from ..compiled.random import Stream, log_gamma, opposite_normal, uniform


@kernel
def next_log_gamma(stream: Stream, shape: float, log_present: float, overrelax: bool) -> float:
    """Move the log of a Gamma(shape, 1) variable; with a small shape or no `overrelax`, draw it afresh.

    The cube root is nearly normal, so its move passes the Metropolis test nearly always.
    """
    if not overrelax or shape < 10.0:
        return log_gamma(stream, shape)
    centre = shape - 1.0 / 3.0
    log_centre, scale = math.log(centre), 3.0 * math.sqrt(centre)
    log_cube = log_present - log_centre
    root = math.exp(log_cube / 3.0)
    x = (root - 1.0) * scale
    y = opposite_normal(stream, x)
    new_root = 1.0 + y / scale
    if new_root <= 0.0:
        return log_present
    new_log_cube = 3.0 * math.log(new_root)
    log_ratio = (y * y - x * x) / 2.0 + centre * ((new_log_cube - new_root**3) - (log_cube - root**3))
    u = uniform(stream)
    return log_centre + new_log_cube if u < 1.0 + log_ratio or u < math.exp(log_ratio) else log_present
