"""Ratings drawn from each family, given a field."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.areal import ArealData, ratings_of
from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..families.registry import FAMILIES
from ..families.simulation import per_unit, whole_numbers
from ..graphs.arguments import Seed, generator_for
from ..limits import MAX_CLASSES
from .predictors import PREDICTOR_OPTIONS, linked_ratings

_NOTE = "The ratings are simulated"
_Values = TypeVar("_Values")


def ratings(
    data: ArealData,
    field: ArrayLike,
    *,
    family: str = "bernoulli",
    n_ratings: ArrayLike = 1,
    seed: Seed = None,
    eta: ArrayLike | None = None,
    mu: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    prob: ArrayLike | None = None,
    positive: ArrayLike | None = None,
    centre: float | None = None,
    scale: float | None = None,
    classes: int | None = None,
    cut: ArrayLike | None = None,
    spread: float | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    coef: Mapping[str, float] | None = None,
    groups: Mapping[str, ArrayLike] | None = None,
    group_sd: Mapping[str, float] | None = None,
    oversample: float | None = None,
) -> ArealData:
    """Return the units and graph of `data` with simulated ratings in place of its own.

    `field`, `n_ratings` and `exposure` hold a value for each unit, in the units' order; a pandas Series is
    matched by id. One number serves every unit, and `n_ratings` of 0 leaves a unit unrated.

    Args:
        eta: "bernoulli": each class's chance of a 1.
        mu, sigma: "gaussian": each class's mean and standard deviation; one sigma serves every class.
        rate, exposure: "poisson": each class's rate, and the exposure of each of a unit's counts.
        prob, positive: "ordinal": (classes, levels) chances of the ratings 1, 2, ..., and which are positive.
        centre, scale, classes: for a field of grades, in place of the values by class; 8 grades by default.
        cut: "ordinal" with grades: the cuts on the logit scale after the first, which is 0.
        spread: the standard deviation of units round their class, on the link scale.
        covariates, coef: by name, a value for each unit or for each rating; and each coefficient.
        groups, group_sd: by name, a number of groups or each rating's label; and their effects' sd.
        oversample: "bernoulli": positives are sampled this many times as often, and weighted to match.
    """
    if not isinstance(data, ArealData):
        raise InputError(f"data must come from load or simulate.lattice; it is a {type(data).__name__}.")
    ids = data.geometry.index
    if isinstance(covariates, Mapping):
        covariates = {name: _in_unit_order(name, values, ids) for name, values in covariates.items()}
    drawn = draw_ratings(
        per_unit("field", _in_unit_order("field", field, ids), len(ids)),
        family=family,
        n_ratings=_in_unit_order("n_ratings", n_ratings, ids),
        seed=seed,
        eta=eta,
        mu=mu,
        sigma=sigma,
        rate=rate,
        exposure=_in_unit_order("exposure", exposure, ids),
        prob=prob,
        positive=positive,
        centre=centre,
        scale=scale,
        classes=classes,
        cut=cut,
        spread=spread,
        covariates=covariates,
        coef=coef,
        groups=groups,
        group_sd=group_sd,
        oversample=oversample,
    )
    kept = [note for note in data.notes if not note.startswith(_NOTE)]
    if len(ratings_of(data).unit) and len(kept) == len(data.notes):
        kept = [f"Before simulating: {note}" for note in kept]
    notes = (*kept, f"{_NOTE}, from the {family} family.")
    return replace(data, _ratings=drawn, notes=notes, simulated=True, _weights_column=None)


def draw_ratings(
    field: ArrayLike,
    *,
    family: str = "bernoulli",
    n_ratings: ArrayLike = 1,
    seed: Seed = None,
    **given: object,
) -> Ratings:
    """`ratings` without the polygons. `given` holds the family's parameters."""
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"Unknown family {family!r}. Choose from {examples(FAMILIES)}.")
    family_class, (needed, optional) = FAMILIES[family], FAMILIES[family].simulation
    given = {name: value for name, value in given.items() if value is not None}
    classes = whole_numbers("field", field, np.size(field), MAX_CLASSES - 1)
    sizes = whole_numbers("n_ratings", n_ratings, classes.size, 10**12)
    generator = generator_for("ratings", seed)
    if given.keys() & PREDICTOR_OPTIONS:
        return linked_ratings(generator, family_class, classes, sizes, given)
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"The {family} family needs {' and '.join(missing)}, given for each class.")
    if unused := [name for name in given if name not in needed + optional]:
        raise InputError(f"The {family} family has no {' or '.join(unused)}. Leave it out, or change family.")
    return family_class.simulate(generator, classes, sizes, given)


def _in_unit_order(name: str, values: _Values, ids: pd.Index) -> _Values:
    if not isinstance(values, pd.Series):
        return values
    if not values.index.is_unique or not ids.isin(values.index).all():
        raise InputError(
            f"{name} is a Series, so its index must hold each unit's id once, such as {examples(ids, 2)}. "
            "If it is in the units' order, pass its .to_numpy()."
        )
    return values.loc[ids]
