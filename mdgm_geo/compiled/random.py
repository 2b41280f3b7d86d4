"""Random numbers inside kernels.

A stream is one uint64 in an array: the counter of SplitMix64 (Steele, Lea and Flood, 2014). NumPy's
generators cost several times more per draw from compiled code, and a counter lets a loop draw in SIMD.
"""

import math

import numpy as np
from numpy.typing import NDArray

from . import elementary
from .jit import fused, inline, kernel, unsigned

Stream = NDArray[np.uint64]

STRIDE = np.uint64(0x9E3779B97F4A7C15)


def new_stream(generator: np.random.Generator) -> Stream:
    """Start a stream at a point that `generator` chooses."""
    # A whole cache line to itself, so that chains on different cores do not contend for it.
    return generator.integers(2**64, size=24, dtype=np.uint64)[8:9]


def generator_from(stream: Stream) -> np.random.Generator:
    """Return a NumPy generator for a state's first values, seeded by the stream's start."""
    return np.random.default_rng(int(stream[0]))


@inline
def scramble(counter: np.uint64) -> np.uint64:
    """Turn a counter into 64 random bits. Hot loops keep the counter in a local and add `STRIDE`."""
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def to_uniform(bits: np.uint64) -> float:
    """Map 64 bits to the open interval (0, 1)."""
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52  # type: ignore[return-value]


@inline
def uniform(stream: Stream) -> float:
    stream[0] += STRIDE
    return to_uniform(scramble(stream[0]))


@inline
def below(stream: Stream, bound: int) -> int:
    """Draw an integer from 0 to `bound` - 1."""
    return int(uniform(stream) * bound)


@kernel
def fill_uniform(stream: Stream, out: NDArray[np.float64]) -> None:
    counter = stream[0]
    for i in range(out.size):
        counter += STRIDE
        out[i] = to_uniform(scramble(counter))
    stream[0] = counter


@kernel
def normal(stream: Stream) -> float:
    """Draw from N(0, 1) by the polar method."""
    while True:
        x, y = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        radius = x * x + y * y
        if radius < 1.0:
            return x * math.sqrt(-2.0 * math.log(radius) / radius)


@fused
def fill_normal(stream: Stream, out: NDArray[np.float64]) -> None:
    """The polar method again, for an even number of draws: first the points, and then their roots in SIMD."""
    half, found, counter = out.size // 2, 0, stream[0]
    xs, ys = out[:half], out[half:]
    while found < half:
        counter += STRIDE + STRIDE
        x, y = 2.0 * to_uniform(scramble(counter - STRIDE)) - 1.0, 2.0 * to_uniform(scramble(counter)) - 1.0
        xs[unsigned(found)], ys[unsigned(found)] = x, y
        found += x * x + y * y < 1.0
    stream[0] = counter
    for i in range(half):
        radius = xs[i] * xs[i] + ys[i] * ys[i]
        stretch = math.sqrt(-2.0 * elementary.log(radius) / radius)
        xs[i], ys[i] = xs[i] * stretch, ys[i] * stretch


@kernel
def log_gamma(stream: Stream, shape: float) -> float:
    """Draw the logarithm of a Gamma(shape, 1) variable (Marsaglia and Tsang, 2000).

    In logs, because a draw with a small shape underflows.
    """
    shrink = 0.0
    if shape < 1.0:
        shrink = math.log(uniform(stream)) / shape
        shape += 1.0
    centre = shape - 1.0 / 3.0
    spread = 1.0 / math.sqrt(9.0 * centre)
    while True:
        x = normal(stream)
        root = 1.0 + spread * x
        if root <= 0.0:
            continue
        cube, u = root * root * root, uniform(stream)
        if u < 1.0 - 0.0331 * (x * x) * (x * x) or math.log(u) < 0.5 * x * x + centre * (
            1.0 - cube + math.log(cube)
        ):
            return math.log(centre * cube) + shrink


@inline
def categorical(u: float, weights: NDArray[np.float64]) -> int:
    """Pick an index with chance proportional to `weights`, given a uniform `u`. Never one of weight 0."""
    total = 0.0
    for c in range(weights.size):
        total += weights[c]
    target, running, chosen = u * total, 0.0, 0
    for c in range(weights.size - 1):
        running += weights[c]
        chosen += running <= target
    return chosen


@kernel
def categorical_of_logs(u: float, log_weights: NDArray[np.float64]) -> int:
    """Like `categorical`, for log weights of any size, which it overwrites."""
    best = -math.inf
    for value in log_weights:
        best = max(best, value)
    for c in range(log_weights.size):
        log_weights[c] = math.exp(log_weights[c] - best)
    return categorical(u, log_weights)


@kernel
def opposite_normal(stream: Stream, present: float) -> float:
    """Move a N(0, 1) variable most of the way to its negative, and keep its law (Adler, 1981)."""
    return -0.9 * present + math.sqrt(1.0 - 0.9**2) * normal(stream)
