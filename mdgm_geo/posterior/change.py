"""Whether two fits or views can be compared, and the change from one to the other."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse

from ..data.covariates import Covariate
from ..data.ratings import Ratings
from ..errors import DataWarning, InputError, counted, examples, warn
from .areas import By, ByUnit, Places, checked_weights, default_weights
from .correction import area_draws, corrected_draws, holds_every_rating
from .draws import Floats
from .patches import patch_chances
from .place_draws import PlaceDraws, interval, tail_probabilities
from .posterior import Posterior
from .quantity import CHANCE, measured
from .questions import weights_key
from .standards.standard import averaged_covariates
from .unit_draws import LinkedDraws, PanelDraws, UnitDraws

#: A change is credible where its direction has this chance, so that its 90% interval leaves out 0.
CREDIBLE = 0.95
# A shift in the sample is named from this many standard deviations of the whole map's change.
_NOTABLE_SHIFT = 0.5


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
    if first is second:
        return np.arange(len(first))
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


def change(before: Posterior, after: Posterior, *, by: By = None, weights: ByUnit = None) -> gpd.GeoDataFrame:
    """Estimate how much the mean rating changed, in each unit or in larger areas.

    It is best to fit all periods at once, and to give two views: ``mg.change(fit.at(2022), fit.at(2024))``.
    The periods then borrow from each other, and are compared on one sample of the ratings' covariates.

    Two separate fits are taken to be independent, as two years' samples are, and give much wider intervals.
    They may share a seed, and may differ in their model and number of draws. Two fits of the same ratings are
    not independent: compare those with `plot_difference`. Nothing checks that two exposures are of one kind.

    Parameters
    ----------
    before, after : Fit
        Two views of one fit, from `Fit.at`; or two fits of one quantity on the same units. Both may be
        `Fit.standardised`, in one way.
    by : str or pandas.Series, optional
        Larger areas, as for `Fit.aggregate`; ``"all"`` is the whole map, whose ``p_local_rise`` is NaN.
        Columns are those that `before` carries. By default, the units.
    weights : str or pandas.Series, optional
        What each unit weighs in its area, as for `Fit.aggregate`. For two separate weighted surveys, both
        sides of an area take the earlier one's summed weights by default.

    Returns
    -------
    geopandas.GeoDataFrame
        By id or by area: ``change``, which is ``predicted`` in `after` less that in `before`; its 90%
        interval, ``change_q05`` to ``change_q95``; and ``p_rise``, the chance that it rose.

        Two views of one fit add ``local``, ``local_q05``, ``local_q95`` and ``p_local_rise``: the change
        beyond the median unit's, on the link scale (log odds, log rate, or the measurement's own units). It
        leaves out any change in a unit's make-up. An area's figures are corrected by its own ratings, as in
        `Fit.aggregate`. Two periods of a graded fit also give each unit ``p_patch``: the chance that it is in
        a patch whose path through all the periods departs from the map's.

    Raises
    ------
    InputError
        If the units differ, or the quantities do: a chance and a mean, other ``positive`` values, other
        ``levels``, or another standard.

    Warns
    -----
    DataWarning
        If the ratings' columns have different names; or if two separate fits' samples differ so much in a
        covariate of the ratings that this passes for change.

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
        if not isinstance(fit, Posterior):
            raise InputError(f"change takes two results of mg.fit, not a {type(fit).__name__}.")
    return compare(before, after, by, weights).table.copy()


class Comparison(NamedTuple):
    """What `change` gives, and each place's level at the `start`."""

    table: gpd.GeoDataFrame
    start: Floats


def compare(before: Posterior, after: Posterior, by: By = None, weights: ByUnit = None) -> Comparison:
    """The last comparison of one fit's units is kept: the findings, tables, maps and report all want it."""
    if by is not None or weights is not None or before.tree is not after.tree:
        return _compare(before, after, by, weights)
    kept: dict[Hashable, Comparison] = after.remember("change", dict, of_view=False)
    key = before.by_unit, after.by_unit, weights_key(before), weights_key(after)
    if (found := kept.get(key)) is None:
        kept.clear()
        found = kept[key] = _compare(before, after, None, None)
    return found


def _compare(before: Posterior, after: Posterior, by: By, weights: ByUnit) -> Comparison:
    rows, earlier, later = matching_units(before, after), before.draws, after.draws
    old, new, joint = before.by_unit, after.by_unit.take(rows), are_views_of_one_fit(before, after)
    known = old.known & new.known
    require_one_standard(before, after)
    if not joint:
        require_one_quantity(before, after)
    elif (before.period, before.question) == (after.period, after.question):
        raise InputError(
            "Both are the same view of one fit. Give two, as in change(fit.at(2022), fit.at(2024))."
        )
    index, shapes, shares = before.data.geometry.index, before.data.geometry.array.copy(), None
    if by is not None:
        areas = Places.areas(before.data, earlier, known, by, weights)
        index, shapes = areas.index, areas.geometry
        shares = areas.shares(earlier), areas.shares(later, rows)[:, np.argsort(rows)].sorted_indices()
        old, new = area_draws(before, shares[0]), area_draws(after, shares[1])
    if not joint:
        # They are shuffled, since fits that share a seed can move in step. The shorter one is recycled.
        pairs = max(old.size, new.size)
        old = old.resampled(np.arange(pairs) % old.size)
        new = new.resampled(np.random.default_rng(0).permutation(pairs) % new.size)
    columns = _summary(new - old, "change", "p_rise")

    whole = _whole_map(before, later, rows, known, weights)
    if joint:
        columns |= _local_change(before, after, shares, whole.indices)
        if by is None and before.period != after.period and (chances := patch_chances(before)) is not None:
            columns["p_patch"] = chances.copy()
    elif earlier.make_up is None:
        _doubt_shifted_sample(earlier, later, rows, whole)
    elif earlier.standard.kind == "expected":
        warn(
            "Each fit's ratios are to its own map's rates, so a change that all places share is left out. "
            "Load both samples together with period= (--period), and compare two periods of that one fit.",
            DataWarning,
        )
    return Comparison(gpd.GeoDataFrame(columns, index, geometry=shapes), old.mean)


def credible_changes(table: pd.DataFrame, *, local: bool = False) -> NDArray[np.int8]:
    """Mark each row of a table from `change`: 1 for a credible rise, -1 for a credible fall, or else 0."""
    chance, high = table[["p_local_rise", "local_q95"] if local else ["p_rise", "change_q95"]].to_numpy().T
    # What never moves has no chance of a rise, but did not fall.
    return (chance >= CREDIBLE).astype(np.int8) - ((1 - chance >= CREDIBLE) & (high != 0))


def are_views_of_one_fit(a: Posterior, b: Posterior) -> bool:
    """Whether they share their draws, even if each was read from the file for itself."""
    first, second = a.draws, b.draws
    return bool(first.ratings.panel) and (
        first.states is second.states or np.array_equal(first.states, second.states)
    )


def _summary(difference: PlaceDraws, name: str, chance: str) -> dict[str, Floats]:
    zero = np.zeros(difference.size)
    parts = [[*interval(block), tail_probabilities(block, zero)[0]] for block in difference.blocks()]
    names = name, f"{name}_q05", f"{name}_q95", chance
    return dict(zip(names, (difference.mean, *np.hstack(parts)), strict=True))


def _whole_map(
    before: Posterior, later: UnitDraws, rows: NDArray[np.intp], known: np.ndarray, weights: ByUnit
) -> sparse.csr_array:
    """Each unit's share in the whole map, (1, unit)."""
    if weights is not None:
        shares = checked_weights(before.data, weights, known)
    else:
        both = default_weights(before.draws), default_weights(later)[rows]
        shares = np.sum([known * weight / max(weight @ known, 1e-300) for weight in both], axis=0)
    return sparse.csr_array(np.atleast_2d(shares / np.sum(shares)))


def _local_change(
    before: Posterior,
    after: Posterior,
    shares: tuple[sparse.csr_array, sparse.csr_array] | None,
    counted_units: NDArray[np.intp],
) -> dict[str, Floats]:
    """The change on the link scale, less the median unit's in that draw. `shares` are each view's.

    The mean would follow a patch that changes, and all the other units would seem to move against it.
    """
    places = _link_change(before.draws, after.draws).kept()
    medians = [np.median(draws[:, counted_units], axis=1) for draws in places.by_draw()]
    usual, is_map = np.concatenate(medians)[:, None], np.zeros(places.count, bool)
    if shares is not None:
        corrected = _link_change(corrected_draws(before, shares[0]), corrected_draws(after, shares[1]))
        places, is_map = (
            corrected.averaged((shares[0] + shares[1]) / 2),
            holds_every_rating(before, shares[0]),
        )
    local = PlaceDraws(
        places.size, places.count, lambda rows: np.where(is_map[rows], 0.0, places.values(rows) - usual)
    )
    columns = _summary(local, "local", "p_local_rise")
    columns["p_local_rise"][(columns["local_q05"] == 0) & (columns["local_q95"] == 0)] = np.nan
    return columns


def _link_change(earlier: UnitDraws, later: UnitDraws) -> PlaceDraws:
    assert isinstance(earlier, PanelDraws) and isinstance(later, PanelDraws)
    return PlaceDraws(
        later.size,
        later.ratings.n_units,
        lambda rows: later.on_link_scale(rows) - earlier.on_link_scale(rows),
    )


def _doubt_shifted_sample(
    earlier: UnitDraws, later: UnitDraws, rows: NDArray[np.intp], whole: sparse.csr_array
) -> None:
    """Each fit averages over its own sample. Find what each would give for the other's, to first order."""
    sides = (earlier, later, np.arange(len(rows)), 1), (later, earlier, rows, -1)
    names: set[str] = set()
    effects, variance = [], 0.0
    for draws, other, order, sign in sides:
        if not isinstance(draws, LinkedDraws) or not (gaps := dict(_gaps(draws.ratings, other.ratings))):
            continue
        shifted = replace(draws, means=draws.means - np.concatenate([*gaps.values()]))
        shares = whole[:, np.argsort(order)]
        own, moved = (PlaceDraws.of_units(one).averaged(shares).all for one in (draws, shifted))
        effects.append(sign * (moved - own).mean())
        variance, names = variance + own.var(), names | {c.name for c, gap in gaps.items() if gap.any()}
    if names and abs(effect := np.mean(effects)) > _NOTABLE_SHIFT * np.sqrt(variance):
        warn(
            f"The two fits' samples differ in {examples(sorted(names))}, and each fit averages over its own. "
            f"That alone adds about {effect:+.2g} to the whole map's change, even if no place changed. Load "
            "both samples together with period= (--period), and compare two periods of that one fit.",
            DataWarning,
        )


def _gaps(own: Ratings, other: Ratings) -> Iterator[tuple[Covariate, Floats]]:
    """Yield each covariate, and how much higher its columns are in the other sample than in its own."""
    theirs = {c.name: c for c in averaged_covariates(other)}
    for covariate in own.covariates:
        twin, gap = theirs.get(covariate.name), np.zeros(len(covariate.coefficients))
        if (
            twin is not None
            and not covariate.of_units
            and (twin.levels is None) == (covariate.levels is None)
        ):
            if covariate.levels is not None and twin.levels is not None:
                codes = [
                    covariate.levels.index(level) if level in covariate.levels else 0 for level in twin.levels
                ]
                twin = replace(covariate, values=np.array(codes, float)[twin.values.astype(int)])
            means = [np.average(c.columns(), 1, r.population) for c, r in ((covariate, own), (twin, other))]
            gap = means[1] - means[0]
        yield covariate, gap
