"""Shuffling the groups' numbers, which would otherwise follow the order of the raters' ids."""

from dataclasses import replace

import numpy as np

from ..data.areal import ArealData
from ..data.ratings import distinct_rows
from .draws import Draws
from .standards.standard import rater_groupings

# Large beside any standardised effect, and not round, so that no two groups tie.
_SCATTER = 1e5 * np.pi
_DRAWS_USED = 16


def with_shuffled_groups(data: ArealData, draws: Draws) -> tuple[ArealData, Draws]:
    """Renumber the groups by the last digits of their own draws, and sort the rows again.

    A shuffle from the seed could be undone by anyone who has the fit, and one from fresh randomness would
    give another file on each run. The draws are reordered in place.
    """
    ratings, states = draws.units.ratings, draws.units.states
    if not rater_groupings(ratings):
        return data, draws
    groups, start = [], ratings.n_units
    for grouping in ratings.groups:
        effects = states[..., start : start + grouping.size]
        order = np.argsort(
            effects[:, -_DRAWS_USED:].sum(axis=(0, 1), dtype=float) * _SCATTER % 1, kind="stable"
        )
        start += grouping.size
        if grouping.area is not None:
            groups.append(grouping)
            continue
        for chain in effects:
            chain[:] = chain[:, order]
        groups.append(replace(grouping, member=np.argsort(order)[grouping.member]))
    ratings = replace(ratings, groups=tuple(groups))
    keys = [
        ratings.unit,
        ratings.value,
        ratings.exposure,
        ratings.weight,
        ratings.error,
        *ratings.circumstances,
    ]
    ratings = ratings.take(distinct_rows([key for key in keys if key is not None])[0])
    return replace(data, _ratings=ratings), replace(draws, units=replace(draws.units, ratings=ratings))
