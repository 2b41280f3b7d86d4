"""Signs that the errors are not what they were said to be, or do not belong to these estimates."""

import re
from collections.abc import Sequence

import numpy as np
from scipy import special

from ...data.known_errors import centre_and_scale
from ...data.names import name_key
from ...data.ratings import Ratings, distinct_rows
from ...errors import InputError, examples
from ..notes import Notes, option
from ..tables.table import name_words

# B19013_001M is a margin in the Census Bureau's API, and B19013_M001 in its summary files.
_MARGIN_NAME = re.compile(r"(^|[^a-z])moe|moe($|[^a-z])|margin|^[a-z]+\d+\w*_(\d{3,4}p?m|m\d{3})$")
_ERROR_WORDS = {"se", "sem", "stderr", "std", "standard"}
_NEITHER_WORDS = {"cv", "rse", "var", "variance", "lower", "upper", "lcl", "ucl", "lci", "uci"}
_CHANCE = 1e-4
_TIMES_AS_WIDE = 5


def check_names(keyword: str, estimates: Sequence[str], errors: Sequence[str], notes: Notes) -> None:
    for estimate, name in zip(estimates, errors, strict=True):
        owners = [other for other in estimates if name_key(other) in name_key(name)]
        if len(owners) == 1 and owners[0] != estimate and len(owners[0]) > 2:
            raise InputError(
                f"{option('rating')} lists {examples(estimates, 12)}, but {option(keyword)} lists "
                f"{examples(errors, 12)}. Give them in the same order."
            )
        words = set(name_words(name)) - set(name_words(estimate))
        margin = bool(_MARGIN_NAME.search(name.lower())) and not _MARGIN_NAME.search(estimate.lower())
        if margin if keyword == "standard_error" else words & _ERROR_WORDS and not margin:
            other = "margin_of_error" if margin else "standard_error"
            notes.doubt(
                "wrong-errors",
                f"{name!r} is named like a {other.replace('_', ' ')}, and not a "
                f"{keyword.replace('_', ' ')}. If its name is right, set {option(other, name)} instead.",
            )
        elif words & _NEITHER_WORDS:
            notes.doubt(
                "wrong-errors",
                f"{name!r} is named like a variance, a relative error or an end of an interval, and not "
                f"a {keyword.replace('_', ' ')}. If its name is right, work out the standard errors, in "
                "the estimates' own units.",
            )


def check_errors(ratings: Ratings, keyword: str, notes: Notes) -> None:
    _doubt_large_errors(ratings, keyword, notes)
    _doubt_several_rows(ratings, notes)
    _doubt_scales(ratings, notes)


def _doubt_large_errors(ratings: Ratings, keyword: str, notes: Notes) -> None:
    """Even if all places were alike, the estimates would vary as much as their errors."""
    squares, spare = _scatter(ratings, np.zeros_like(ratings.unit), [])
    if spare > 0 and squares < spare / 2 and special.chdtr(spare, squares) < _CHANCE:
        notes.doubt(
            "wrong-errors",
            f"The estimates of {ratings.name!r} vary only {np.sqrt(squares / spare):.2g} times as much as "
            "their errors alone would make them, so the fit would find almost no differences. Check that "
            f"{option(keyword)} names the right column, in the estimates' own units.",
        )


def _doubt_several_rows(ratings: Ratings, notes: Notes) -> None:
    """A cell's rows are taken as independent estimates of one value, apart from covariates and groups."""
    place = f"a unit{' in one period' * bool(ratings.panel.periods)}"
    if (ratings.count > 1).any():
        notes.doubt(
            "copied-rows",
            f"In {int((ratings.count - 1).sum()):,} of the rows, {place} has the same estimate and error "
            "again. Each would count as a separate survey, and narrow the intervals. If they are copies, "
            "remove them.",
        )
    _, cell = distinct_rows([ratings.cell, *(group.member for group in ratings.groups)])
    columns = [column for c in ratings.covariates if not c.of_units for column in c.columns()]
    squares, spare = _scatter(ratings, cell, columns)
    if 0 < spare < squares / 1.5 and special.chdtrc(spare, squares) < _CHANCE:
        notes.doubt(
            "mixed-variables",
            f"The rows of {place} would be taken as estimates of one value"
            f"{', apart from the covariates' * bool(columns)}, but they differ "
            f"{np.sqrt(squares / spare):,.1f} times as much as their errors allow, so the intervals would "
            f"be too narrow. If they are of different years, set {option('period')}. If of different people "
            f"or variables, choose one with {option('where')}, or give each a column and list those in "
            f"{option('rating')}.",
        )


def _scatter(ratings: Ratings, kind: np.ndarray, columns: list[np.ndarray]) -> tuple[float, int]:
    """The chi-square of a regression on the columns and a mean for each kind, and its degrees of freedom."""
    assert ratings.error is not None
    if not (spare := len(kind) - int(kind.max()) - 1):
        return 0.0, 0
    weight = (ratings.error.min() / ratings.error) ** 2 + 1e-300
    value, *design = (
        (x - (np.bincount(kind, weight * x) / np.bincount(kind, weight))[kind]) / ratings.error
        for x in (ratings.value, *((column - column.mean()) / np.ptp(column) for column in columns))
    )
    if design:
        coefficients, _, rank, _ = np.linalg.lstsq(np.transpose(design), value)
        value, spare = value - coefficients @ np.array(design), spare - int(rank)
    return float(value @ value), spare


def _doubt_scales(ratings: Ratings, notes: Notes) -> None:
    if ratings.error is None or ratings.occasion is None or not (questions := ratings.panel.questions):
        return
    rows = [ratings.occasion % len(questions) == i for i in range(len(questions))]
    scales = [centre_and_scale(ratings.value[own], ratings.error[own])[1] for own in rows]
    wide, narrow = int(np.argmax(scales)), int(np.argmin(scales))
    if scales[wide] > _TIMES_AS_WIDE * scales[narrow]:
        notes.doubt(
            "mixed-scales",
            f"{questions[wide]!r} varies {scales[wide] / scales[narrow]:,.0f} times as much as "
            f"{questions[narrow]!r}. Questions share one scale, so the second would hardly be smoothed. "
            "Load and fit each on its own.",
        )
