"""Two fits side by side: whether they can be compared."""

import numpy as np
import shapely
from numpy.typing import NDArray

from ..errors import DataWarning, InputError, counted, examples, warn
from .posterior import Posterior
from .quantity import CHANCE, measured


def require_one_measure(a: Posterior, b: Posterior) -> None:
    if len({fit.draws.standard.kind == "expected" for fit in (a, b)}) > 1:
        raise InputError(
            "One is a ratio to expected and the other is not, so they cannot be subtracted. Call "
            "`standardised` on both, or on neither."
        )
    if measured(a) != measured(b):
        raise InputError(
            f"One fit predicts the {measured(a)} and the other the {measured(b)}, so they cannot be "
            "subtracted. Load the data for both with the same `positive` and `exposure`."
        )


def require_one_standard(before: Posterior, after: Posterior) -> None:
    """Make-ups may differ, as two years' censuses do, but a change of standard is no change in any place."""
    standards = [fit.draws.standard for fit in (before, after)]
    groups = [{"none": "map", "table": "own"}.get(standard.kind, standard.kind) for standard in standards]
    if groups[0] != groups[1] or standards[0].content != standards[1].content:
        raise InputError(
            "The two are standardised in different ways, which would pass for change. Call `standardised` "
            "on both with one standard, or on neither."
        )


def matching_units(a: Posterior, b: Posterior) -> NDArray[np.intp]:
    """Return the row in `b` of each unit of `a`."""
    first, second = a.data.geometry, b.data.geometry
    unshared = first.index.symmetric_difference(second.index)
    if len(unshared):
        raise InputError(
            f"The two fits are not of the same units: only one of them has {counted(len(unshared), 'id')} "
            f"({examples(unshared)}). Fit both to the same polygons, with the same id column."
        )
    rows = second.index.get_indexer(first.index)
    if first.crs == second.crs:
        bounds_a, bounds_b = shapely.bounds(first.to_numpy()), shapely.bounds(second.to_numpy())[rows]
        disjoint = ((bounds_a[:, :2] > bounds_b[:, 2:]) | (bounds_b[:, :2] > bounds_a[:, 2:])).any(axis=1)
        if disjoint.any():
            raise InputError(
                f"The two fits give the same ids to different places ({examples(first.index[disjoint])}). "
                "Fit both to the same polygons, with the same id column."
            )
    return rows


def same_ratings(a: Posterior, b: Posterior, rows: NDArray[np.intp] | slice = slice(None)) -> bool:
    """Whether each unit has the same number of ratings and the same mean in both. `rows` are `b`'s."""
    first, second = a.data.ratings, b.data.ratings
    return np.array_equal(first.n_ratings, second.n_ratings[rows]) and np.array_equal(
        first.observed, second.observed[rows], equal_nan=True
    )


def require_one_quantity(before: Posterior, after: Posterior) -> None:
    require_one_measure(before, after)
    both = before.data.ratings, after.data.ratings
    chance = measured(before) == CHANCE
    stated = [r.positive if chance or r.positive else r.scale for r in both]
    codes = [
        [r.label(value) for value in sorted(values or ())] for r, values in zip(both, stated, strict=True)
    ]
    if chance and both[0].name == both[1].name:
        codes = [labels or ["1"] for labels in codes]
    if all(codes) and (set(codes[0]) != set(codes[1]) if chance else codes[0] != codes[1]):
        raise InputError(
            f"One fit {'counts as positive' if chance else 'has the scale'} {examples(codes[0], 12)} and the "
            f"other {examples(codes[1], 12)}, so they measure different things. Load the data for both with "
            "the same `positive` and `levels`."
        )
    # Two years are often two columns, so this cannot be refused.
    if both[0].name != both[1].name:
        warn(
            f"One fit is of {both[0].name!r} and the other of {both[1].name!r}. The change means something "
            "only if those columns measure the same thing.",
            DataWarning,
        )
