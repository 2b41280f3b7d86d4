"""Two fits side by side: whether they can be compared, and the change from one to the other."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from ..data.areal import ArealData, ratings_of
from ..errors import DataWarning, InputError, counted, examples, warn
from .answers import chance_above
from .fit import Fit, draws_of, family_of, predicted_of
from .unit_draws import blocks

CHANCE, RATE, MEAN = "chance of a positive rating", "rate per unit of exposure", "mean of a new rating"


def measured(source: Fit | ArealData) -> str:
    """Say what a fit's `predicted` measures, or the data's `observed`: CHANCE, RATE or MEAN."""
    ratings = ratings_of(source if isinstance(source, ArealData) else source.data)
    if ratings.exposure is not None:
        return RATE
    if not isinstance(source, ArealData) and family_of(source).outcome is not None:
        return MEAN
    zero_one = ratings.labels is None and np.isin(ratings.levels, (0, 1)).all()
    return CHANCE if ratings.positive is not None or zero_one else MEAN


def require_one_measure(a: Fit, b: Fit) -> None:
    if measured(a) != measured(b):
        raise InputError(
            f"One fit predicts the {measured(a)} and the other the {measured(b)}, so they cannot be "
            "subtracted. Load the data for both with the same `positive` and `exposure`."
        )


def matching_units(a: Fit, b: Fit) -> NDArray[np.intp]:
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


def same_ratings(a: Fit, b: Fit, rows: NDArray[np.intp] | slice = slice(None)) -> bool:
    """Whether each unit has the same number of ratings and the same mean in both. `rows` are `b`'s."""
    first, second = ratings_of(a.data), ratings_of(b.data)
    return np.array_equal(first.n_ratings, second.n_ratings[rows]) and np.array_equal(
        first.observed, second.observed[rows], equal_nan=True
    )


def change(before: Fit, after: Fit) -> gpd.GeoDataFrame:
    """Estimate how much each unit's mean rating changed from one fit to another.

    The fits are taken to be independent, as two years' samples are. They may share a seed, and may differ in
    their model and number of draws. Two fits of the same ratings are not independent: compare those with
    `plot_difference`.

    With covariates of the ratings, each fit averages over its own sample, so the change includes any shift in
    who was asked. Nothing checks that two exposures are of one kind.

    Parameters
    ----------
    before, after : Fit
        Fits of one quantity on the same units.

    Returns
    -------
    geopandas.GeoDataFrame
        By id: ``change``, which is ``predicted`` in `after` less that in `before`; its 90% interval,
        ``change_q05`` to ``change_q95``; and ``p_rise``, the chance that it rose.

    Raises
    ------
    InputError
        If the units differ, or the quantities do: a chance and a mean, other ``positive`` values, or other
        ``levels``.

    Warns
    -----
    DataWarning
        If the ratings' columns have different names.

    Examples
    --------
    In these simulated surveys, the top left unit's chance rises from 0.2 to 0.8.

    >>> import mdgm_geo as mg
    >>> lattice = mg.simulate.lattice(2, 3)
    >>> first = mg.simulate.ratings(lattice, [0, 0, 1, 0, 1, 1], eta=[0.2, 0.8], n_ratings=500, seed=1)
    >>> second = mg.simulate.ratings(lattice, [1, 0, 1, 0, 1, 1], eta=[0.2, 0.8], n_ratings=500, seed=2)
    >>> before = mg.fit(first, seed=1, progress=False)
    >>> after = mg.fit(second, seed=1, progress=False)
    >>> mg.change(before, after).loc[["r0c0"], ["change", "p_rise"]].round(1)
          change  p_rise
    id
    r0c0     0.6     1.0
    """
    for fit in (before, after):
        if not isinstance(fit, Fit):
            raise InputError(f"change takes two results of mg.fit, not a {type(fit).__name__}.")
    rows = matching_units(before, after)
    _require_one_quantity(before, after)
    earlier, later = draws_of(before), draws_of(after)
    # Shuffled, since fits that share a seed can move in step. The shorter fit's draws are recycled.
    pairs = max(earlier.size, later.size)
    first, second = np.arange(pairs) % earlier.size, np.random.default_rng(0).permutation(pairs) % later.size
    parts = []
    for units in blocks(len(rows), pairs):
        differences = later.predicted(rows[units])[second] - earlier.predicted(units)[first]
        parts.append([*np.quantile(differences, [0.05, 0.95], axis=0), chance_above(differences, 0)])
    columns = dict(zip(("change_q05", "change_q95", "p_rise"), np.hstack(parts), strict=True))
    mean, geometry = predicted_of(after)[rows] - predicted_of(before), before.data.geometry
    return gpd.GeoDataFrame({"change": mean, **columns}, geometry.index, geometry=geometry.array.copy())


def _require_one_quantity(before: Fit, after: Fit) -> None:
    require_one_measure(before, after)
    both = ratings_of(before.data), ratings_of(after.data)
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
