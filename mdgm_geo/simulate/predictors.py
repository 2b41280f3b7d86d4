"""Ratings drawn through a linear predictor: with grades, covariates, groups, weights or a panel."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..data.covariates import Covariate, Grouping
from ..data.known_errors import least_error
from ..data.panel import Panel
from ..data.ratings import Ratings
from ..errors import InputError
from ..families.base import Outcome, PlainFamily
from ..families.simulation import (
    Given,
    Integers,
    Numbers,
    by_name,
    chosen_levels,
    numbers,
    one_number,
    one_row_each,
)
from ..graphs.arguments import whole_number
from ..limits import MAX_GROUPS, MAX_LEVELS
from ..loading.notes import Notes
from ..loading.panels.occasions import visits
from ..models.tree.graded import Graded
from ..predictor.terms import TERMS, Simulation
from .panels import in_occasion_order, per_cell

_TERM_OPTIONS = tuple(option for term in TERMS for option in term.options)
#: The options that call for a linear predictor.
PREDICTOR_OPTIONS = (
    "centre",
    "scale",
    "classes",
    "cut",
    "oversample",
    "overdispersion",
    "standard_error",
    *_TERM_OPTIONS,
)


class _Answers(NamedTuple):
    """Each rating's unit, occasion and visit. A unit's k-th answers to all questions in a period are one
    visit.

    Visits are numbered by unit, then by period. Without questions, each rating is a visit of its own.
    """

    n_units: int
    panel: Panel
    unit: Integers
    occasion: Integers
    visit: Integers
    n_visits: int

    @classmethod
    def of(cls, sizes: Integers, panel: Panel) -> "_Answers":
        """`sizes` is the number of ratings, (unit, occasion)."""
        cell, questions = one_row_each(sizes.ravel()), panel.shape[1]
        most = sizes.reshape(-1, questions).max(axis=1)
        turn = np.arange(cell.size) - (sizes.cumsum() - sizes.ravel())[cell]
        visit = (most.cumsum() - most)[cell // questions] + turn
        return cls(len(sizes), panel, cell // panel.size, cell % panel.size, visit, int(most.sum()))

    @property
    def period(self) -> Integers:
        return self.occasion // self.panel.shape[1]

    @property
    def described(self) -> str:
        return f"{self.n_visits:,} {'visits' if self.panel.questions else 'ratings'}"


def linked_ratings(
    generator: Generator,
    family: type[PlainFamily],
    field: Integers,
    sizes: Integers,
    given: Given,
    panel: Panel,
    cell_effects: Numbers | None = None,
) -> Ratings:
    """`sizes` and `cell_effects`, which are added on the link scale, are (unit, occasion)."""
    _check_options(family, given, panel)
    answers, coding = _Answers.of(sizes, panel), _ordinal_coding(family, given)
    unit, occasion = answers.unit, answers.occasion
    covariates = tuple(
        _covariate(name, values, answers) for name, values in by_name("covariates", given).items()
    )
    groups = tuple(
        _grouping(name, labels, answers, generator) for name, labels in by_name("groups", given).items()
    )
    exposure, error = (
        _above_zero(name, given, field.size, panel)[unit, occasion] if name in given else None
        for name in ("exposure", "standard_error")
    )
    with_effects = groups
    if panel.questions:
        if "visit" in by_name("group_sd", given):
            with_effects += (Grouping("visit", answers.visit, answers.n_visits),)
        groups += _visit_grouping(answers, groups)
    # The rows to fill, with placeholders for their values.
    rows = Ratings(
        field.size,
        unit,
        np.zeros(unit.size),
        np.ones_like(unit),
        exposure,
        error=error,
        covariates=covariates,
        groups=with_effects,
        **coding,
    )
    by_row = None if cell_effects is None else cell_effects[unit, occasion]
    truth = Simulation(generator, family, field, rows, by_row, {"classes": Graded.default_classes, **given})
    eta = sum((part for term in TERMS for part in term.simulate(truth)), np.zeros(unit.size))
    # Sampling positives more often multiplies their odds.
    oversample = one_number("oversample", given, 1.0, 1e-6)
    eta += np.log(oversample)
    if kappa := one_number("overdispersion", given):
        eta += np.log(generator.gamma(1 / kappa, kappa, eta.size).clip(1e-300))
    if family.outcome is Outcome.COUNT:
        expected = np.exp(eta.clip(max=700)) * (1.0 if exposure is None else exposure)
        numbers("rate times exposure", expected, 0.0, 1e15)

    shared = {"sigma": np.array([one_number("sigma", given)])}
    if family.has_cuts:
        shared["cut"] = np.asarray(given["cut"], float)[None]
    value = family.linked_law(rows, eta[None], shared).draw_sums(generator, rows.count)[0]
    weight = np.where(value == 1, 1 / oversample, 1.0) if "oversample" in given else None
    return Ratings.tally(
        field.size,
        unit,
        value,
        exposure=exposure,
        weight=weight,
        error=None if error is None else np.maximum(error, least_error(value, error)),
        covariates=covariates,
        groups=groups,
        occasion=occasion,
        panel=panel,
        **coding,
    )


def _above_zero(name: str, given: Given, n_units: int, panel: Panel) -> Numbers:
    found = per_cell(name, given[name], n_units, panel, 0.0)
    if not found.all():
        raise InputError(f"{name} must hold numbers above 0.")
    return found


def _check_options(family: type[PlainFamily], given: Given, panel: Panel) -> None:
    if family.link is None:
        options = [*given, *(name for name in ("periods", "questions") if getattr(panel, name))]
        raise InputError(
            f"The {family.name} family has no {' or '.join(options)}. Leave it out, or change family."
        )
    if panel.questions and "oversample" in given:
        raise InputError("oversample cannot go with questions, since a visit's answers share one weight.")
    if panel.questions and "visit" in by_name("groups", given):
        raise InputError("With questions, the group 'visit' is made for you. Name it only in group_sd.")
    by_class = None if family.has_cuts else family.law.parameters[0]
    needed, optional = family.linked_simulation
    if "standard_error" in given and family.outcome is Outcome.MEASUREMENT:
        needed = ("standard_error",)
    levels = ("centre", "scale") if by_class not in given else (by_class,)
    if missing := [name for name in (*levels, *needed) if name not in given]:
        instead = f" (or {by_class} for each class, in place of centre and scale)" if by_class else ""
        raise InputError(
            f"With these options the {family.name} family needs {' and '.join(missing)}{instead}."
        )
    known = [*levels, *needed, *optional, *_TERM_OPTIONS]
    if "centre" in levels:
        known.append("classes")
    if unused := [name for name in given if name not in known]:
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


def _covariate(name: str, values: ArrayLike, answers: _Answers) -> Covariate:
    n_units, periods = answers.n_units, replace(answers.panel, questions=())
    if periods and isinstance(values, pd.DataFrame):
        values = in_occasion_order(f"Covariate {name!r}", values, periods)
    of_units = np.shape(values) == (n_units,)
    of_periods = bool(periods) and np.shape(values) == (n_units, periods.size)
    if not (of_units or of_periods or np.shape(values) == (answers.n_visits,)):
        table = f", or a table of units by the {periods.size} periods" if periods else ""
        raise InputError(
            f"Covariate {name!r} needs a value for each of the {n_units:,} units or "
            f"{answers.described}{table}."
        )
    column, levels = pd.Series(np.ravel(values) if of_periods else values), None
    if pd.api.types.is_numeric_dtype(column):
        coded = numbers(f"Covariate {name!r}", column).copy()
    else:
        distinct, codes = np.unique(column.to_numpy(str), return_inverse=True)
        coded, levels = codes.astype(float), tuple(distinct.tolist())
    if of_periods:
        by_period = coded.reshape(n_units, -1)
        return Covariate(str(name), by_period[answers.unit, answers.period], levels, by_period=by_period)
    return Covariate(str(name), coded if of_units else coded[answers.visit], levels, of_units)


def _grouping(name: str, labels: ArrayLike, answers: _Answers, generator: Generator) -> Grouping:
    if np.ndim(labels) == 0:
        size = whole_number(f"The size of {name!r}", labels, 2, MAX_GROUPS)
        labels = generator.integers(size, size=answers.n_visits)
    if np.shape(labels) != (answers.n_visits,):
        raise InputError(
            f"Group {name!r} needs a number of groups, or a label for each of the {answers.described}."
        )
    distinct, member = np.unique(labels, return_inverse=True)
    return Grouping(str(name), member[answers.visit], len(distinct))


def _visit_grouping(answers: _Answers, groups: tuple[Grouping, ...]) -> tuple[Grouping, ...]:
    """The grouping that `load` would add: none where a fit could not tell it from another term."""
    place = np.zeros(answers.n_visits, np.intp)
    place[answers.visit] = answers.unit * answers.panel.size + answers.period
    return visits(answers.visit, place, (), groups, Notes(quiet=True))
