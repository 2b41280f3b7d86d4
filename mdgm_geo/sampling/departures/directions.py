"""The directions in which the independent part's sd, its memory and sigma move.

With one measurement in a cell, sigma and a short memory explain the same scatter, and the posterior is a
long, curved ridge. It is nearly straight in these coordinates: the radius and angle of the point (sigma, sd),
and the memory's logarithm. Without a sigma, the radius is the sd. Warm-up learns how they vary together.
"""

import math

from ...compiled.jit import kernel
from ...families.predictor.state import ABSENT, INDEPENDENT_SD, MEMORY, Predictor
from .state import MOST_MEMORY, Block

#: The coordinates, of which the first is the smooth part's sd's standard score. Each leads a move.
SCORE, RADIUS, LOG_MEMORY, ANGLE = range(MOVES := 4)
# Added before the logarithm, so that a memory of 0 is near.
_KNEE = 0.1


@kernel
def _coordinates(block: Block, state: Predictor) -> tuple[float, float, float]:
    values = state.values[0, block.at :]
    sigma = 0.0 if state.layout.sigma == ABSENT else state.values[0, state.layout.sigma]
    return (
        math.hypot(values[INDEPENDENT_SD], sigma),
        math.log(values[MEMORY] + _KNEE),
        math.atan2(sigma, values[INDEPENDENT_SD]),
    )


@kernel
def walk(block: Block, state: Predictor, move: int, step: float) -> float:
    """Step in one coordinate, and in each before it by its regression on that one.

    Return the log of the Jacobian, which is -inf out of bounds.
    """
    values = state.values[0, block.at :]
    covariance = block.moments[1:]
    measured = state.layout.sigma != ABSENT
    radius, log_memory, angle = _coordinates(block, state)
    by_radius = covariance[ANGLE, RADIUS] / (covariance[ANGLE, ANGLE] + 1e-30)
    by_memory, by_angle = covariance[ANGLE, LOG_MEMORY] / (covariance[ANGLE, ANGLE] + 1e-30), 1.0
    if move == LOG_MEMORY:
        shared = covariance[LOG_MEMORY, RADIUS] - by_memory * covariance[ANGLE, RADIUS]
        left = 1.001 * covariance[LOG_MEMORY, LOG_MEMORY] - by_memory * covariance[ANGLE, LOG_MEMORY]
        by_radius, by_memory, by_angle = shared / (left + 1e-30), 1.0, 0.0
    elif move == RADIUS:
        by_radius, by_memory, by_angle = 1.0, 0.0, 0.0
    new_radius, angle, log_jacobian = radius + step * by_radius, angle + step * by_angle, 0.0
    values[INDEPENDENT_SD] = new_radius * math.cos(angle)
    if block.ordered and by_memory:
        values[MEMORY], log_jacobian = math.exp(log_memory + step * by_memory) - _KNEE, step * by_memory
    if measured:
        state.values[0, state.layout.sigma] = new_radius * math.sin(angle)
        log_jacobian += math.log(new_radius / radius) if 0.0 < angle < math.pi / 2 else -math.inf
    return log_jacobian if new_radius > 0.0 and 0.0 <= values[MEMORY] < MOST_MEMORY else -math.inf


@kernel
def learn_moments(block: Block, state: Predictor, score: float, tuning: float) -> None:
    # The first steps, on the way in from the start, are soon forgotten.
    moments, rate = block.moments, tuning * min(0.2 + 16.0 * tuning, 2.0)
    radius, log_memory, angle = _coordinates(block, state)
    values = score, radius, log_memory, angle
    for i in range(MOVES):
        for j in range(MOVES):
            product = (values[i] - moments[0, i]) * (values[j] - moments[0, j])
            moments[1 + i, j] = (1.0 - rate) * (moments[1 + i, j] + rate * product)
    for i in range(MOVES):
        moments[0, i] += rate * (values[i] - moments[0, i])
