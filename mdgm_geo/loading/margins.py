"""Estimates with standard errors, margins or limits, and the signs that the errors are not what was said."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from ..data.known_errors import centre_and_scale, least_error
from ..data.names import name_key
from ..data.ratings import Ratings, distinct_rows
from ..errors import InputError, counted, examples
from .columns.numbers import evident_decimal_mark, percentages, refuse_words, written_as
from .columns.responses import (
    CONTROLLED,
    NO_VALUE,
    OPEN_ENDED,
    Responses,
    census_rows,
    missing_rows,
    present_rows,
    skip_census_codes,
    unmarked,
)
from .columns.terms import read_numbers
from .columns.variables import is_of_another, own_error, stated_level, whole_of
from .notes import Notes, option
from .options import RatingOptions
from .polygons.plane import Floats
from .rows import answered, answers_in, drop_incomplete
from .tables.table import (
    Mask,
    cells_of,
    distinct,
    is_numeric,
    name_of,
    name_words,
    refuse,
    rewritten,
    take,
    texts_of,
    title_of,
    with_columns,
)

# The sign, as UTF-8 misread as Latin-1 too; and the brackets that published tables put round an error.
_PLUS_OR_MINUS = re.compile(
    r"^\s*'?\(?\s*(?:\u00c2?\u00b1|\+ ?/? ?[-\u2212\u2013])?\s*([\d.,<$\u20ac\u00a3].*?)\s*\)?\s*$"
)
LARGEST = 1e100

# B19013_001M is a margin in the Census Bureau's API, and B19013_M001 in its summary files.
_MARGIN_NAME = re.compile(r"(^|[^a-z])moe|moe($|[^a-z])|margin|^[a-z]+\d+\w*_(\d{3,4}p?m|m\d{3})$")
_ERROR_WORDS = {"se", "sem", "stderr", "std", "standard"}
_NEITHER_WORDS = {"cv", "rse", "var", "variance", "lower", "upper", "lcl", "ucl", "lci", "uci"}
_CHANCE = 1e-4
_TIMES_AS_WIDE = 5


def with_errors(rows: pd.DataFrame, options: RatingOptions, notes: Notes) -> pd.DataFrame:
    """Refuse the estimates that lack an error, or take them for no answer."""
    answers, fields = answers_in(rows, options), options.errors + options.fields["upper"]
    noun = "limit" if options.lower is not None else options.error_keyword.replace("_", " ")
    drop = f"or leave such estimates out with {option('incomplete', 'drop')}."
    rows = with_columns(rows, {field: _without_signs(rows[field]) for field in fields})
    for cells, field in zip([*answers, *answers], fields, strict=False):
        cells[cells] = ~skip_census_codes(take(cells_of(rows, field), cells), NO_VALUE, notes, signs=True)
        column = take(cells_of(rows, field), cells)
        bounds = census_rows(column, [OPEN_ENDED], signs=True)
        lacking = ~present_rows(column, options, notes, size=True)
        if options.incomplete == "error":
            # A code that `missing` gives this column alone asks for its rows to be left out.
            codes = options.missing_in(field.name, shared=False)
            named = missing_rows(column, options.decimal or ".", codes) & ~written_as(column)
            refuse(
                column,
                bounds & ~named,
                f"is the US Census Bureau's code for {OPEN_ENDED.meaning}, which is a bound and has no "
                f"margin. Give it a margin of your own, {drop} They are the most extreme, and would be "
                "predicted nearer to their neighbours.",
            )
            refuse(
                column, lacking & ~named, f"is no {noun}. Fill it in, with 0 if the estimate is exact; {drop}"
            )
        extremes = (
            f" Of them, {int(bounds.sum()):,} had the code for {OPEN_ENDED.meaning}, so the map will "
            "understate its extremes."
        )
        drop_incomplete(
            column,
            lacking | bounds,
            "estimate",
            "with no known error",
            notes,
            extremes if bounds.any() else "",
        )
        cells[cells] = ~(lacking | bounds)
    if not answers.any():
        raise InputError(
            f"No estimate has its {noun}. Name another column with {option(options.error_keyword)}."
        )
    return with_columns(rows, {answered(i): own for i, own in enumerate(answers)})


def _without_signs(column: pd.Series) -> pd.Series:
    """Take off the plus-or-minus sign, or the brackets."""
    if is_numeric(column):
        return column
    codes, written = distinct(column)
    values, plain = written.to_numpy(object, copy=True), ~census_rows(written)
    values[plain] = [_PLUS_OR_MINUS.sub(r"\1", v) if isinstance(v, str) else v for v in values[plain]]
    return rewritten(column, values[codes])


def read_estimates(
    estimates: list[pd.Series],
    errors: list[pd.Series],
    uppers: list[pd.Series],
    totals: list[pd.Series],
    table: pd.DataFrame,
    options: RatingOptions,
    notes: Notes,
) -> tuple[dict[str, Floats], float | None]:
    """Return the `value`, `error` and any `denominator` of one column after another; and any whole.

    With `uppers`, the `errors` are the lower limits. With `totals`, the values become shares of them.
    """
    used = [i for i, estimate in enumerate(estimates) if len(estimate)]
    values = {i: _numbers(estimates[i], options, notes, per_column=False) for i in used}
    value = np.concatenate(list(values.values()))
    whole = whole_of(estimates, value, table)
    if uppers:
        parts = [_margins(estimates[i], values[i], errors[i], uppers[i], whole, options, notes) for i in used]
    else:
        parts = [_read_errors(estimates[i], errors[i], options, notes) for i in used]
    error = _standard_errors(np.concatenate(parts), estimates[0], errors + uppers, options, notes)
    read = {}
    if totals:
        sizes = {i: _totals(estimates[i], values[i], totals[i], whole, options, notes) for i in used}
        read["denominator"] = size = np.concatenate(list(sizes.values()))
        value, error, whole = value / (whole or size), error / (whole or size), 1.0
        notes.append(f"Mapped each estimate as a share of {examples(dict.fromkeys(map(name_of, totals)))}.")
    # A share of none or all has an error of 0 by the usual formula, and the fit allows for that.
    at_an_end = (value == 0) | (value == whole) if whole else np.zeros(len(value), bool)
    ends = np.cumsum([len(part) for part in parts])
    for i, zero in zip(used, np.split((error == 0) & ~at_an_end, ends), strict=False):
        _doubt_zeros(errors[i], zero & ~census_rows(errors[i], [CONTROLLED], signs=True), options, notes)
    if (small := error < (least := least_error(value, error))).any() and not whole:
        notes.append(
            f"A fit needs errors above 0, so {counted(int(small.sum()), 'standard error')} under {least:.3g} "
            "took that value, which is too small to show in the results."
        )
    return {"value": value, "error": np.maximum(error, least), **read}, whole


def _numbers(column: pd.Series, options: RatingOptions, notes: Notes, *, per_column: bool = True) -> Floats:
    numbers = read_numbers(column, options.decimal, notes, per_column=per_column)
    refuse(column, np.abs(numbers) >= LARGEST, "is enormous. Correct it, or mark it missing.")
    return numbers


def _standard_errors(
    error: Floats, estimate: pd.Series, columns: list[pd.Series], options: RatingOptions, notes: Notes
) -> Floats:
    names = examples(map(name_of, columns), 12)
    if options.standard_error is not None:
        read = f"Read standard errors from {names}"
    else:
        level, of_limits = options.confidence_level, options.lower is not None
        if of_limits and options.confidence is None:
            level = stated_level(name_of(columns[0]), name_of(estimate)) or level
        error = error / (quantile := float(special.ndtri((1 + level) / 2)))
        read = (
            f"Read {names} as {'limits' if of_limits else 'margins of error'} at {100 * level:.6g}% "
            f"confidence, and divided the margins by {quantile:.4g} to give standard errors"
        )
    notes.append(f"{read}. They run from {error.min():.6g} to {error.max():.6g}.")
    return error


def _margins(
    estimate: pd.Series,
    value: Floats,
    lower: pd.Series,
    upper: pd.Series,
    whole: float | None,
    options: RatingOptions,
    notes: Notes,
) -> Floats:
    """Half an interval's width; or its longer side, where it was cut off at the end of the scale."""
    low, high = _numbers(lower, options, notes), _numbers(upper, options, notes)
    refuse(lower, low > high, f"is above the upper limit in {name_of(upper)!r}. Are the two swapped?")
    slack = (high - low) / 20  # for rounding
    refuse(
        estimate,
        (value < low - slack) | (value > high + slack),
        f"is not between its limits in {name_of(lower)!r} and {name_of(upper)!r}. Name this estimate's own, "
        "in the same units.",
    )
    cut = ((low == 0) & (low.min() >= 0)) | (high == whole)
    return np.where(cut, np.maximum(value - low, high - value), (high - low) / 2)


def _totals(
    estimate: pd.Series,
    value: Floats,
    total: pd.Series,
    whole: float | None,
    options: RatingOptions,
    notes: Notes,
) -> Floats:
    size = read_numbers(total, options.decimal, notes, whole=True)
    refuse(total, size <= 0, "is no total. Each share needs one above 0.")
    if whole is None:
        problem = f"is not from 0 to the row's total in {name_of(total)!r}. Are the two swapped?"
        refuse(estimate, (value < 0) | (value > size), problem)
    return size


def _read_errors(estimate: pd.Series, column: pd.Series, options: RatingOptions, notes: Notes) -> Floats:
    controlled, error = census_rows(column, [CONTROLLED], signs=True), np.zeros(len(column))
    if controlled.any():
        notes.append(
            f"Took {counted(int(controlled.sum()), 'estimate')} in {name_of(estimate)!r} as exact: "
            f"{examples(texts_of(take(column, controlled)), 2)} in {name_of(column)!r} is the US Census "
            f"Bureau's code for an estimate that is {CONTROLLED.meaning}, and has no sampling error."
        )
        if controlled.all():
            return error
    column = take(column, ~controlled)
    if not percentages(estimate).any():
        refuse(
            column,
            percentages(column),
            f"is a percentage, and the estimates in {name_of(estimate)!r} are not. Give errors in the "
            "estimates' own units; if both are percentages, write both with the sign, or neither.",
        )
    # Where the errors leave their decimal mark in doubt, it is the estimates'.
    decimal = (
        options.decimal or evident_decimal_mark(column.unique()) or evident_decimal_mark(estimate.unique())
    )
    responses = unmarked(Responses(column, decimal), decimal, notes, below=True)
    numbers = responses.by_row
    refuse_words(column, ~np.isfinite(numbers), per_column=True)
    for wrong, problem in ((numbers < 0, "negative"), (numbers > LARGEST, "enormous")):
        code = None if not wrong.any() else f"{name_of(column)}={numbers[wrong.argmax()]:.12g}"
        refuse(
            column,
            wrong,
            f"is {problem}, which no error can be. Correct it, or if it means none is known, list it in "
            f"{option('missing', code)}.",
        )
    error[~controlled] = numbers
    return error


def _doubt_zeros(column: pd.Series, zero: Mask, options: RatingOptions, notes: Notes) -> None:
    if not zero.any():
        return
    drop = f"leave it out with {option('missing', f'{name_of(column)}=0')}"
    notes.doubt(
        "zero-errors",
        f"{title_of(column)}, gives an error of 0 in {counted(int(zero.sum()), 'row')} (first in row "
        f"{column.index[zero.argmax()]}), so those estimates would be taken as exact, and not be "
        "smoothed. But a 0 can also come from a few respondents who all answered alike, and such an "
        "estimate is far from exact. If so, give it a realistic error, or "
        f"{drop if options.lower is None else 'remove its row'}.",
        zero,
    )


def doubt_columns(names: Sequence[str], options: RatingOptions, notes: Notes) -> None:
    """Doubt what the options name, by the `names` of all the table's columns."""
    estimates, errors = ([field.name for field in own] for own in (options.fields["rating"], options.errors))
    if errors and options.lower is None:
        _check_names(options.error_keyword, estimates, errors, notes)
        for estimate, error in zip(estimates, errors, strict=True):
            if is_of_another(estimate, error, names):
                own = own_error(estimate, names)
                notes.doubt(
                    "wrong-errors",
                    f"By its name, {error!r} is the error of another variable than {estimate!r}. "
                    + (f"Set {option(*own)} instead." if own else "Name the estimate's own."),
                )
    elif options.sizes and not errors:
        bare = [("margin_of_error", name) for name in names if name_key(name) in ("moe", "marginoferror")]
        found = [own_error(estimate, names) or next(iter(bare), None) for estimate in estimates]
        if margins := [pair[1] for pair in found if pair]:
            keyword = next(pair[0] for pair in found if pair)
            total = "" if options.trials is not None else f", with the total as {option('trials')}"
            notes.doubt(
                "survey-totals",
                f"{estimates[0]!r} has its error in {margins[0]!r}, so it is a survey's estimate. As an "
                "exact count it would seem far more precise than it is. Set "
                f"{option(keyword, margins if len(margins) > 1 else margins[0])}{total}.",
            )


def _check_names(keyword: str, estimates: Sequence[str], errors: Sequence[str], notes: Notes) -> None:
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
                f"the estimates' own units; or give both ends as {option('lower')} and {option('upper')}.",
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
    place = "a unit in one period" if ratings.panel.periods else "a unit"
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
            f"{', apart from the covariates' if columns else ''}, but they differ "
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
