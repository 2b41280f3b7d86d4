"""Ratings drawn through a linear predictor: with grades, spread, covariates, groups or unequal sampling."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..data.covariates import Covariate, Grouping
from ..data.ratings import Ratings
from ..errors import InputError, examples
from ..families.base import Outcome, PlainFamily
from ..families.predictor.design import Design, coefficient_names
from ..families.predictor.family import grade_positions
from ..families.simulation import (
    Given,
    Integers,
    Numbers,
    chosen_levels,
    numbers,
    one_row_each,
    per_class,
    per_unit,
)
from ..graphs.arguments import whole_number
from ..limits import MAX_CLASSES, MAX_GROUPS, MAX_LEVELS
from ..models.tree.graded import Graded

#: The options that call for a linear predictor.
PREDICTOR_OPTIONS = (
    "centre",
    "scale",
    "classes",
    "spread",
    "cut",
    "covariates",
    "coef",
    "groups",
    "group_sd",
    "oversample",
)


def linked_ratings(
    generator: Generator, family: type[PlainFamily], field: Integers, sizes: Integers, given: Given
) -> Ratings:
    _check_options(family, given)
    unit, coding = one_row_each(sizes), _ordinal_coding(family, given)
    covariates = tuple(
        _covariate(name, values, field.size, unit.size)
        for name, values in _dictionary("covariates", given).items()
    )
    groups = tuple(
        _grouping(name, labels, unit.size, generator) for name, labels in _dictionary("groups", given).items()
    )
    exposure = (
        per_unit("exposure", given["exposure"], field.size, 1e-300)[unit] if "exposure" in given else None
    )
    # The rows to fill, with placeholders for their values.
    layout = Ratings(
        field.size,
        unit,
        np.zeros(unit.size),
        np.ones_like(unit),
        exposure,
        covariates=covariates,
        groups=groups,
        **coding,
    )

    by_unit = _unit_means(family, field, given)
    eta = (by_unit + _number("spread", given, 0.0) * generator.normal(size=field.size))[unit]
    columns = [column[unit] if c.of_units else column for c in covariates for column in c.columns()]
    for column, mean, coef in zip(
        columns,
        Design.of(layout).means,
        _number_for_each("coef", given, coefficient_names(layout)),
        strict=True,
    ):
        eta += coef * (column - mean)
    for grouping, sd in zip(
        groups, _number_for_each("group_sd", given, [g.name for g in groups], 0.0), strict=True
    ):
        eta += generator.normal(0, sd, grouping.size)[grouping.member]
    # Sampling positives more often multiplies their odds.
    oversample = _number("oversample", given, 1.0, 1e-6)
    eta += np.log(oversample)
    if family.outcome is Outcome.COUNT:
        expected = np.exp(eta.clip(max=700)) * (1.0 if exposure is None else exposure)
        numbers("rate times exposure", expected, 0.0, 1e15)

    shared = {"sigma": np.array([_number("sigma", given, 0.0)])}
    if family.has_cuts:
        shared["cut"] = np.asarray(given["cut"], float)[None]
    value = family.linked_law(layout, eta[None], shared).draw_sums(generator, layout.count)[0]
    weight = np.where(value == 1, 1 / oversample, 1.0) if "oversample" in given else None
    return Ratings.tally(
        field.size,
        unit,
        value,
        exposure=exposure,
        weight=weight,
        covariates=covariates,
        groups=groups,
        **coding,
    )


def _check_options(family: type[PlainFamily], given: Given) -> None:
    if family.link is None:
        raise InputError(
            f"The {family.name} family has no {' or '.join(given)}. Leave it out, or change family."
        )
    by_class = None if family.has_cuts else family.law.parameters[0]
    needed, optional = family.linked_simulation
    levels = ("centre", "scale") if by_class not in given else (by_class,)
    if missing := [name for name in (*levels, *needed) if name not in given]:
        instead = f" (or {by_class} for each class, in place of centre and scale)" * bool(by_class)
        raise InputError(
            f"With these options the {family.name} family needs {' and '.join(missing)}{instead}."
        )
    shared = ("spread", "covariates", "coef", "groups", "group_sd", *["classes"] * ("centre" in levels))
    if unused := [name for name in given if name not in (*levels, *needed, *optional, *shared)]:
        raise InputError(
            f"With these options the {family.name} family has no {' or '.join(unused)}. Leave it out."
        )


def _ordinal_coding(family: type[PlainFamily], given: Given) -> dict[str, Any]:
    if not family.has_cuts:
        return {}
    cuts = numbers("cut", given["cut"])
    if cuts.ndim != 1 or len(cuts) + 2 > MAX_LEVELS or (np.diff(cuts, prepend=0.0) <= 0).any():
        raise InputError(
            "cut must be a list of rising positive numbers: the cuts after the first, which is 0."
        )
    return chosen_levels(len(cuts) + 2, given.get("positive"))


def _unit_means(family: type[PlainFamily], field: Integers, given: Given) -> Numbers:
    """The mean of each unit's class or grade, on the link scale."""
    if "centre" in given:
        positions = grade_positions(
            whole_number("classes", given.get("classes", Graded.default_classes), 2, MAX_CLASSES)
        )
        if field.max() >= len(positions):
            raise InputError(
                f"The field reaches grade {field.max()}, past its {len(positions)} grades. Set classes."
            )
        return _number("centre", given, 0.0, -np.inf) + _number("scale", given, 0.0) * positions[field]
    link, name = family.required_link(), family.law.parameters[0]
    least, most = link.inverse(np.array([-np.inf, np.inf]))
    with np.errstate(divide="ignore"):
        return link.forward(per_class(name, given[name], field, least, most))


def _number(name: str, given: Given, default: float, least: float = 0.0) -> float:
    value = numbers(name, given.get(name, default), least)
    if value.ndim:
        raise InputError(f"With these options {name} must be one number.")
    return float(value)


def _dictionary(name: str, given: Given) -> Mapping[str, Any]:
    if not isinstance(found := given.get(name, {}), Mapping):
        raise InputError(f"{name} must be a dictionary by name, not {type(found).__name__}.")
    return found


def _number_for_each(name: str, given: Given, keys: list[str], *limits: float) -> Numbers:
    found = _dictionary(name, given)
    if set(found) != set(keys):
        raise InputError(
            f"{name} needs a number for each of [{examples(keys, 50)}], and has [{examples(found, 50)}]."
        )
    return numbers(name, [found[key] for key in keys], *limits)


def _covariate(name: str, values: ArrayLike, n_units: int, n_ratings: int) -> Covariate:
    if np.shape(values) not in ((n_units,), (n_ratings,)):
        raise InputError(
            f"Covariate {name!r} needs a value for each of the {n_units:,} units or {n_ratings:,} ratings."
        )
    column, of_units = pd.Series(values), np.size(values) == n_units
    if pd.api.types.is_numeric_dtype(column):
        return Covariate(str(name), numbers(f"Covariate {name!r}", column).copy(), None, of_units)
    levels, codes = np.unique(column.to_numpy(str), return_inverse=True)
    return Covariate(str(name), codes.astype(float), tuple(levels.tolist()), of_units)


def _grouping(name: str, labels: ArrayLike, n_ratings: int, generator: Generator) -> Grouping:
    if np.ndim(labels) == 0:
        labels = generator.integers(
            whole_number(f"The size of {name!r}", labels, 2, MAX_GROUPS), size=n_ratings
        )
    if np.shape(labels) != (n_ratings,):
        raise InputError(
            f"Group {name!r} needs a number of groups, or a label for each of the {n_ratings:,} ratings."
        )
    distinct, member = np.unique(labels, return_inverse=True)
    return Grouping(str(name), member, len(distinct))
