"""A weighted fit beside the survey's own estimate for the whole map, which needs no model."""

from dataclasses import replace

import numpy as np

from ..errors import examples
from .draws import Floats
from .unit_draws import UnitDraws

_DRAWS = 40
_FURTHEST = 2.0


def weighting_problems(draws: UnitDraws) -> list[str]:
    """Say where the fitted values, weighted up, are far from the weighted ratings."""
    if draws.ratings.weight is None or not draws.size or not len(draws.ratings.unit):
        return []
    observed, fitted, error = _whole_map(draws)
    gaps = np.divide(np.abs(fitted - observed), error, out=np.zeros(len(error)), where=error > 0)
    if not (far := np.flatnonzero(gaps > _FURTHEST)).size:
        return []
    worst, labels = gaps.argmax(), draws.ratings.panel.labels.values()
    names = [", ".join(column[each] for column in labels) for each in far[np.argsort(-gaps[far])]]
    where = f" for {examples(names[:1])}{f', and also for {examples(names[1:])}' if len(far) > 1 else ''}"
    return [
        f"The whole map is {gaps[worst]:.1f} standard errors from the survey's weighted mean "
        f"({fitted[worst]:.3g} against {observed[worst]:.3g}){where * bool(labels)}. Units with large "
        "weights seem to differ from those with small ones, and are pulled towards them. Add the survey's "
        "strata, or whatever decided how densely units were sampled, to the polygons as a covariate."
    ]


def _whole_map(draws: UnitDraws) -> tuple[Floats, Floats, Floats]:
    """By occasion: the weighted mean of the ratings, that of their fitted values, and its standard error."""
    ratings = draws.ratings
    assert ratings.weight is not None
    occasion, exposure = (
        ratings.cell % ratings.panel.size,
        1.0 if ratings.exposure is None else ratings.exposure,
    )
    weight, chosen = (
        ratings.weight / ratings.weight.max(),
        np.unique(np.arange(_DRAWS) * draws.size // _DRAWS),
    )
    rows = replace(ratings, scale=tuple(ratings.levels)) if draws.family.has_cuts else ratings
    laws = (draws.law(slice(draw, draw + 1), rows).recoded(rows) for draw in chosen)
    sums = sum((np.array([law.mean[0], law.variance[0]]) for law in laws), np.zeros(()))
    mean, variance = sums / len(chosen)

    def total(per_rating: Floats | float) -> Floats:
        return np.bincount(occasion, ratings.count * weight * per_rating, ratings.panel.size).astype(float)

    base = np.where((base := total(exposure)) > 0, base, np.inf)
    observed = total(ratings.recoded) / base
    # The model's variance serves where ratings all agree, as those of a rare event can.
    squares = np.maximum(
        total(weight * (ratings.recoded - observed[occasion] * exposure) ** 2), total(weight * variance)
    )
    return observed, total(mean) / base, np.sqrt(squares) / base
