"""The patches of change that a fit has found."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .areas import Members, Places
from .draws import Floats
from .place_draws import PlaceDraws
from .posterior import Posterior
from .questions import connected_regions, draws_in
from .unit_draws import PanelDraws, blocks

_LEAST_UNITS = 3
# Each member is more likely in a patch than not, and its core nearly surely.
_MEMBER, _CORE = 0.5, 0.9
# The two periods are chosen by the data, so their gap must be surer than a change that was asked about.
_SURE = 0.99


class Patch(NamedTuple):
    """Its units, the surest first; the periods between which it departs most; and its draws in those two."""

    units: Members
    periods: tuple[str, str]
    levels: tuple[PlaceDraws, PlaceDraws]


def patch_chances(fit: Posterior) -> Floats | None:
    """Each unit's chance of being in a patch; None for a model that has none."""
    units = fit.tree.children["units"]
    return units["patch_probability"].to_numpy() if "patch_probability" in units else None


def patches_of(fit: Posterior) -> Iterator[Patch]:
    """Yield the connected patches, the largest first."""
    if (chances := patch_chances(fit)) is None:
        return
    views = [fit.at(period) for period in fit.data.ratings.panel.complete]
    known = np.all([view.by_unit.known for view in views], axis=0)
    order = np.argsort(-chances, kind="stable")
    for units in connected_regions(fit.data, order[(known & (chances > _MEMBER))[order]]):
        if len(units) < _LEAST_UNITS or chances[units[0]] < _CORE:
            continue
        path = np.array([_departure(view, units) for view in views])
        low, high = path.mean(axis=1).argmin(), path.mean(axis=1).argmax()
        if (path[high] > path[low]).mean() >= _SURE:
            first, last = views[min(low, high)], views[max(low, high)]
            region = Places.regions(fit.data, [units])
            periods = str(first.period), str(last.period)
            yield Patch(units, periods, (draws_in(first, region), draws_in(last, region)))


def _departure(view: Posterior, units: Members) -> Floats:
    """The draws of these units' mean in one period, on the link scale and less the whole map's shift."""
    assert isinstance(view.draws, PanelDraws)
    parts = blocks(len(units), view.draws.size)
    return np.sum([view.draws.unexplained(units[part]).sum(axis=1) for part in parts], axis=0) / len(units)
