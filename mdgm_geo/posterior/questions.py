"""The tables behind a fit's questions about places: larger areas, trends, exceedance and hot spots."""

from dataclasses import replace
from numbers import Real

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ..data.areal import ArealData, names_of
from ..errors import InputError
from .areas import WHOLE_MAP, By, ByUnit, Members, Places
from .correction import area_draws
from .draws import Floats
from .place_draws import FALSE_SHARE, Exceedance, PlaceDraws
from .posterior import Posterior
from .quantity import CHANCE, RATE, measured
from .typed_numbers import Scale


def draws_in(fit: Posterior, places: Places) -> PlaceDraws:
    """The places' joint draws. A larger area's are corrected by its own ratings, alike in every call."""
    shares = places.shares(fit.draws)
    return area_draws(fit, shares) if places.corrected else fit.by_unit.averaged(shares)


def whole_map(fit: Posterior, known: NDArray[np.bool_] | None = None) -> PlaceDraws:
    """The draws of the whole map's level: the area of the `known` units, by default all with an estimate."""
    counted = fit.by_unit.known if known is None else known
    key = "whole map", counted.tobytes(), weights_key(fit), fit.draws.ratings.least_shown
    return fit.remember(key, lambda: draws_in(fit, replace(_one_region(fit, counted), corrected=True)))


def _one_region(fit: Posterior, units: NDArray[np.bool_]) -> Places:
    return Places.regions(fit.data, [np.flatnonzero(units)])


def weights_key(fit: Posterior) -> bytes | None:
    return None if fit.draws.unit_weights is None else fit.draws.unit_weights.tobytes()


def aggregate(fit: Posterior, by: By, weights: ByUnit = None) -> gpd.GeoDataFrame:
    areas = Places.areas(fit.data, fit.draws, fit.by_unit.known, by, weights)
    counts = areas.shares(fit.draws) > 0
    columns = {"n_units": np.diff(counts.indptr), "n_ratings": counts @ fit.data.ratings.n_ratings}
    return gpd.GeoDataFrame(columns | draws_in(fit, areas).summary(), areas.index, geometry=areas.geometry)


def by_period(fit: Posterior) -> tuple[dict[str, Posterior], NDArray[np.bool_]]:
    """The view of each period, and the units that have an estimate in all.

    Any other's coming and going would pass for change.
    """
    if not fit.data.periods:
        raise InputError("These data have no periods, and so no trend. Load them with period= (--period).")
    views = {period: fit.at(period) for period in fit.data.periods}
    return views, np.all([view.by_unit.known for view in views.values()], axis=0)


def trend(fit: Posterior, by: By = None, weights: ByUnit = None) -> pd.DataFrame:
    views, known = by_period(fit)
    areas = Places.areas(fit.data, fit.draws, known, WHOLE_MAP if by is None else by, weights)
    table = pd.concat(pd.DataFrame(draws_in(view, areas).summary()) for view in views.values())
    table, periods = table.sort_index(kind="stable"), pd.Index(list(views), name="period")
    if by is None:
        return table.set_axis(periods)
    labels = areas.index.repeat(len(periods)).to_frame(index=False)
    return table.set_axis(pd.MultiIndex.from_frame(labels.assign(period=list(periods) * len(areas.index))))


def against(fit: Posterior, threshold: float | None = None) -> Exceedance:
    """How the units stand to a threshold, or by default to the whole map's level.

    That level is each draw's mean of the units. They are not corrected, so a shift in it alone would pass for
    a difference from all of them.
    """
    if threshold is None:
        units = fit.by_unit
        return fit.remember(
            ("level", weights_key(fit)),
            lambda: units.against(draws_in(fit, _one_region(fit, units.known)).all[:, 0]),
        )
    _require_number(threshold)
    # Only the last threshold is kept, since a program may try thousands.
    kept: dict[float, Exceedance] = fit.remember("threshold", dict)
    if (found := kept.get(threshold)) is None:
        kept.clear()
        found = kept[threshold] = fit.by_unit.against(threshold)
    # A threshold that some unit may pass, and some may not, is on the right scale.
    if threshold > 0 and (not (found.above > 0).any() or not (found.above < 1).any()):
        noun = {RATE: "rate", CHANCE: "share"}.get(measured(fit), "value")
        Scale(fit.by_unit.mean, noun).check("threshold", [threshold])
    return found


def _require_number(threshold: object) -> None:
    if not isinstance(threshold, Real) or np.isnan(float(threshold)):
        raise InputError(f"threshold must be one number, in the units of `predicted`; not {threshold!r}.")


def exceedance(fit: Posterior, threshold: float) -> pd.Series:
    _require_number(threshold)
    return pd.Series(against(fit, threshold).above, fit.data.geometry.index, name="exceedance", copy=True)


def connected_regions(data: ArealData, units: Members) -> list[Members]:
    """Join neighbours among these units into regions, the largest first. Otherwise their order is kept."""
    pairs, n = data.nug.pairs, data.nug.n_units
    links = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (n, n))[units][:, units]
    region = pd.factorize(csgraph.connected_components(links, directed=False)[1])[0]
    ends = np.cumsum(np.bincount(region))
    return sorted(np.split(units[np.argsort(region, kind="stable")], ends)[:-1], key=lambda one: -len(one))


def hot_spots(
    fit: Posterior,
    threshold: float | None = None,
    *,
    false_share: float = FALSE_SHARE,
    below: bool = False,
    since: str | int | None = None,
) -> pd.DataFrame:
    """`Fit.hot_spots`, without the shapes: joining the units' takes longer than all the rest."""

    def named(view: Posterior) -> Members:
        return against(view, threshold).credible(below=below, false_share=false_share)

    now = named(fit)
    regions = connected_regions(fit.data, now)
    if since is None:
        table = _region_table(fit, regions)
    else:
        earlier = _earlier(fit, since)
        then, known, since = named(earlier), fit.by_unit.known, earlier.period
        is_hot, was_hot = (np.isin(np.arange(len(known)), units) for units in (now, then))
        status = ["lasting" if was_hot[units].any() else "new" for units in regions]
        for units in connected_regions(fit.data, then):
            if known[units].all() and not is_hot[units].any():
                regions.append(units)
                status.append("gone")
        table = _region_table(fit, regions)
        table.insert(1, "status", pd.Series(status, table.index, dtype=str))
        table["p_rise"] = _rise(earlier, fit, regions, threshold)
    table.attrs.update(below=bool(below), threshold=threshold, since=since)  # for a map's legend
    return table


def with_shapes(fit: Posterior, spots: pd.DataFrame) -> gpd.GeoDataFrame:
    regions = [fit.data.geometry.index.get_indexer(ids) for ids in spots["units"]]
    table = gpd.GeoDataFrame(spots, geometry=Places.regions(fit.data, regions).geometry)
    table.attrs.update(spots.attrs)
    return table


def _region_table(fit: Posterior, regions: list[Members]) -> pd.DataFrame:
    ids, names = fit.data.geometry.index.to_numpy(), names_of(fit.data).to_numpy()
    places, n_ratings = Places.regions(fit.data, regions), fit.data.ratings.n_ratings
    columns = {
        "name": pd.array([names[units[0]] for units in regions], dtype=str),
        "units": pd.Series([ids[units].tolist() for units in regions], places.index, object),
        "n_units": np.array([len(units) for units in regions], np.int64),
        "n_ratings": np.array([n_ratings[units].sum() for units in regions], np.int64),
    }
    return pd.DataFrame(columns | draws_in(fit, places).summary(), places.index)


def _rise(earlier: Posterior, later: Posterior, regions: list[Members], threshold: float | None) -> Floats:
    """The chance that each region has risen against the level."""
    places = Places.regions(later.data, regions)
    levels = against(later, threshold).level - against(earlier, threshold).level
    return (draws_in(later, places) - draws_in(earlier, places)).against(levels).above


def _earlier(fit: Posterior, since: str | int) -> Posterior:
    if fit.period is None:
        raise InputError(
            "since compares two periods. Choose the later, as in fit.at(2024).hot_spots(since=2022)."
        )
    then = fit.at(since)
    if fit.data.periods.index(str(then.period)) >= fit.data.periods.index(fit.period):
        raise InputError(f"since must be a period before {fit.period}, and {then.period} is not.")
    return then
