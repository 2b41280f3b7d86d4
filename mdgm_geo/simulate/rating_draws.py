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
    """Simulate ratings, given each unit's class.

    `field`, `n_ratings` and `exposure` are each one number for every unit, an array in the units' order, or a
    Series by id.

    Parameters
    ----------
    data : ArealData
        The units and their neighbours, from `lattice` or `load`.
    field : array_like
        Each unit's class or grade, numbered from 0, as `simulate.field` returns it.
    family : str, default "bernoulli"
        ``"bernoulli"`` needs `eta`; ``"ordinal"``, `prob`; ``"gaussian"``, `mu` and `sigma`; and
        ``"poisson"``, `rate`. With ``"observed"`` the rating is the class, and `n_ratings` is 1 or 0.
    n_ratings : int or array_like, default 1
        Each unit's number of ratings; 0 leaves it unrated. Gaussian and Poisson ratings, and any drawn with
        the other parameters below, are limited to 100 million in all.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        Makes the draw repeatable. One number gives unrelated draws in different functions.
    eta : array_like, optional
        Each class's chance of a 1.
    mu, sigma : array_like, optional
        Each class's mean and standard deviation. One `sigma` serves every class.
    rate : array_like, optional
        Each class's mean count at an exposure of 1.
    exposure : float or array_like, optional
        For ``"poisson"``, the exposure of each of a unit's counts.
    prob : array_like, optional
        A row for each class, of the chances of the ratings 1, 2 and so on.
    positive : array_like, optional
        For ``"ordinal"``, the ratings that count as 1.

    Returns
    -------
    ArealData
        The units and graph of `data`, with these ratings in place of its own. It fits like any other data,
        and every summary and figure calls it simulated.

    Other Parameters
    ----------------
    centre, scale : float, optional
        For a field of grades, in place of the values by class: a grade's value is `centre` plus `scale` times
        its position, which with 8 grades runs evenly from -2.65 to 2.65. These and the options below act on
        the link scale, which is log odds for ``"bernoulli"`` and ``"ordinal"``, and the log of the rate for
        ``"poisson"``. With any of them, `sigma` is one number, and ``"ordinal"`` needs `centre`, `scale` and
        `cut`.
    classes : int, optional
        The number of grades; by default 8.
    cut : array_like, optional
        For ``"ordinal"``, the rising cuts between levels, after the first, which is 0.
    spread : float, optional
        The standard deviation of units round their class.
    covariates : dict, optional
        By name, a value for each unit, or for each rating in the units' order. Each counts from its mean.
    coef : dict, optional
        By name, each covariate's coefficient. Text is a factor, with a coefficient ``"NAME=LEVEL"`` for each
        level but the first in sorted order.
    groups : dict, optional
        By name, a number of groups, which are filled at random, or each rating's label.
    group_sd : dict, optional
        By name, the standard deviation of the groups' effects.
    oversample : float, optional
        For ``"bernoulli"``: positives are sampled this many times as often, and get weights to match.

    Examples
    --------
    >>> import mdgm_geo as mg
    >>> lattice = mg.simulate.lattice(16, 16)
    >>> truth = mg.simulate.field(lattice, model="mdgm-st", beta=2, seed=1)
    >>> data = mg.simulate.ratings(lattice, truth, eta=[0.2, 0.8], n_ratings=20, seed=1)
    >>> data.units.groupby(truth)["observed"].mean().round(1).tolist()
    [0.2, 0.8]

    Ratings from grades, by 50 raters who differ:

    >>> grades = mg.simulate.field(lattice, model="mdgm-graded", beta=3, seed=1)
    >>> raters = {"groups": {"rater": 50}, "group_sd": {"rater": 0.5}}
    >>> survey = mg.simulate.ratings(lattice, grades, centre=-1, scale=1, n_ratings=10, seed=1, **raters)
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
