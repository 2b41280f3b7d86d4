"""Ratings drawn from each family, given a field."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..data.areal import ArealData, ratings_of
from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..graphs.arguments import Seed, generator_for
from ..limits import MAX_CLASSES, MAX_LEVELS
from .predictors import LINKED, linked_ratings
from .values import (
    Integers,
    Numbers,
    by_id,
    chosen_levels,
    numbers,
    one_row_each,
    per_class,
    per_unit,
    whole_numbers,
)

_NOTE = "The ratings are simulated"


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
        covariates = {name: by_id(name, values, ids) for name, values in covariates.items()}
    drawn = draw_ratings(
        per_unit("field", by_id("field", field, ids), len(ids)),
        family=family,
        n_ratings=by_id("n_ratings", n_ratings, ids),
        seed=seed,
        eta=eta,
        mu=mu,
        sigma=sigma,
        rate=rate,
        exposure=by_id("exposure", exposure, ids),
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
    field: ArrayLike, *, family: str = "bernoulli", n_ratings: ArrayLike = 1, seed: Seed = None, **given: Any
) -> Ratings:
    """`ratings` without the polygons. `given` holds the family's parameters."""
    if family not in _FAMILIES:
        raise InputError(f"Unknown family {family!r}. Choose from {examples(_FAMILIES)}.")
    draw, needed, optional = _FAMILIES[family]
    given = {name: value for name, value in given.items() if value is not None}
    classes = whole_numbers("field", field, np.size(field), MAX_CLASSES - 1)
    sizes, generator = (
        whole_numbers("n_ratings", n_ratings, classes.size, 10**12),
        generator_for("ratings", seed),
    )
    if given.keys() & LINKED:
        return linked_ratings(generator, family, classes, sizes, given)
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"The {family} family needs {' and '.join(missing)}, given for each class.")
    if unused := [name for name in given if name not in needed + optional]:
        raise InputError(f"The {family} family has no {' or '.join(unused)}. Leave it out, or change family.")
    return draw(generator, classes, sizes, **given)


def _bernoulli(generator: Generator, field: Integers, sizes: Integers, eta: ArrayLike) -> Ratings:
    ones = generator.binomial(sizes, per_class("eta", eta, field, 0.0, 1.0))
    return _from_counts(np.column_stack([sizes - ones, ones]), np.arange(2.0))


def _ordinal(
    generator: Generator, field: Integers, sizes: Integers, prob: ArrayLike, positive: ArrayLike | None = None
) -> Ratings:
    chances = per_class("prob", prob, field, 0.0, 1.0, dimensions=2)
    totals = chances.sum(axis=1, keepdims=True)
    if not 2 <= chances.shape[1] <= MAX_LEVELS or not np.allclose(totals, 1.0):
        raise InputError(f"Each row of prob must hold 2 to {MAX_LEVELS} chances that sum to 1.")
    meaning = chosen_levels(chances.shape[1], positive)
    return _from_counts(generator.multinomial(sizes, chances / totals), np.array(meaning["scale"]), **meaning)


def _gaussian(
    generator: Generator, field: Integers, sizes: Integers, mu: ArrayLike, sigma: ArrayLike
) -> Ratings:
    means = per_class("mu", mu, field)
    spreads = numbers("sigma", sigma, 0.0)
    spreads = per_class("sigma", spreads if spreads.ndim else np.full(MAX_CLASSES, spreads), field)
    unit = one_row_each(sizes)
    return Ratings.tally(field.size, unit, generator.normal(means[unit], spreads[unit]))


def _poisson(
    generator: Generator, field: Integers, sizes: Integers, rate: ArrayLike, exposure: ArrayLike | None = None
) -> Ratings:
    unit = one_row_each(sizes)
    exposures = per_unit("exposure", 1.0 if exposure is None else exposure, field.size)[unit]
    if (exposures <= 0).any():
        raise InputError("exposure must be above 0 in every rated unit. Set n_ratings to 0 for the others.")
    means = numbers("rate times exposure", per_class("rate", rate, field, 0.0)[unit] * exposures, 0.0, 1e15)
    counts = generator.poisson(means)
    return Ratings.tally(field.size, unit, counts, exposure=None if exposure is None else exposures)


def _observed(generator: Generator, field: Integers, sizes: Integers) -> Ratings:
    if sizes.max() > 1:
        raise InputError("With the observed family, n_ratings is 1 for a unit that is seen and 0 otherwise.")
    seen = np.flatnonzero(sizes)
    return Ratings.tally(field.size, seen, field[seen])


# Each family's draw, the parameters that it needs, and those that it allows.
_FAMILIES: dict[str, tuple[Callable[..., Ratings], tuple[str, ...], tuple[str, ...]]] = {
    "bernoulli": (_bernoulli, ("eta",), ()),
    "ordinal": (_ordinal, ("prob",), ("positive",)),
    "gaussian": (_gaussian, ("mu", "sigma"), ()),
    "poisson": (_poisson, ("rate",), ("exposure",)),
    "observed": (_observed, (), ()),
}


def _from_counts(counts: Integers, values: Numbers, **meaning: Any) -> Ratings:
    unit, level = np.nonzero(counts)
    return Ratings.tally(len(counts), unit, values[level], count=counts[unit, level], **meaning)
