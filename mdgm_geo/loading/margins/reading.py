"""Which estimates have a known error, and what it is."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from ...data.known_errors import least_error
from ...errors import InputError, counted, examples
from ..columns.reader import percentages, present_rows, unmarked
from ..columns.responses import Responses, missing_rows
from ..columns.roles import Roles
from ..columns.sources import Sources
from ..notes import Notes, option
from ..options import RatingOptions
from ..polygons.plane import Floats
from ..rows import Rows
from ..tables.numbers import evident_decimal_mark, refuse_words, written_as
from ..tables.table import Column, Mask
from .census import CODES, CONTROLLED, NO_VALUE, OPEN_ENDED, Code, coded_values

# The sign, as UTF-8 misread as Latin-1 too; and the brackets that published tables put round an error.
_PLUS_OR_MINUS = re.compile(
    r"^\s*'?\(?\s*(?:\u00c2?\u00b1|\+ ?/? ?[-\u2212\u2013])?\s*([\d.,<$\u20ac\u00a3].*?)\s*\)?\s*$"
)
LARGEST = 1e100


def _without_signs(column: Column) -> Column:
    """Take off the plus-or-minus sign, or the brackets."""
    if column.is_numeric:
        return column
    values, coded = column.values.to_numpy(object, copy=True), coded_values(column)
    values[~coded] = [_PLUS_OR_MINUS.sub(r"\1", v) if isinstance(v, str) else v for v in values[~coded]]
    return replace(column, values=pd.Index(values, dtype=object))


def coded_estimates(column: Column, notes: Notes, *, signs: bool) -> Mask:
    """Mark the rows that hold a Census code in place of an estimate.

    Its `signs`, such as N or a dash, mean other things in a table that has no margins.
    """
    return _skipped(column, CODES if signs else tuple(code._replace(sign=None) for code in CODES), notes)


def _skipped(column: Column, codes: tuple[Code, ...], notes: Notes) -> Mask:
    found = {code: rows for code in codes if (rows := code.rows_in(column)).any()}
    skipped = np.any([np.zeros(len(column.codes), bool), *found.values()], axis=0)
    notes.leave_out("with a code of the US Census Bureau's for no value", skipped)
    if not found:
        return skipped
    each = "; ".join(
        f"{int(rows.sum()):,} with {examples(column.take(rows).texts(), 2)} ({code.meaning})"
        for code, rows in found.items()
    )
    notes.append(
        f"Skipped {counted(int(skipped.sum()), 'row')} where {column.title}, holds a code of the US Census "
        f"Bureau's: {each}. The fit predicts such places from the others."
    )
    return skipped


def with_errors(
    rows: Rows, sources: Sources, roles: Roles, options: RatingOptions, notes: Notes
) -> tuple[Rows, Rows]:
    """Refuse or leave out the estimates that lack an error. Return the rows that are left, and the others."""
    answered, noun = rows.answered.copy(), options.error_keyword.replace("_", " ")
    drop = f"or leave such estimates out with {option('incomplete', 'drop')}."
    for cells, source in zip(answered, roles.error, strict=False):
        sources[source] = _without_signs(sources[source])
        cells[cells] = ~_skipped(rows.column(sources, source).take(cells), NO_VALUE, notes)
        column = rows.column(sources, source).take(cells)
        bounds, lacking = OPEN_ENDED.rows_in(column), ~present_rows(column, options, notes, size=True)
        if options.incomplete == "error":
            # A code that `missing` gives this column alone asks for its rows to be left out.
            codes = options.missing_in(column.name, shared=False)
            named = missing_rows(column, options.decimal or ".", codes, [])
            named &= ~written_as(column)[column.codes]
            column.refuse(
                bounds & ~named,
                f"is the US Census Bureau's code for {OPEN_ENDED.meaning}, which is a bound and has no "
                f"margin. Give it a margin of your own, {drop} They are the most extreme, and would be "
                "predicted nearer to their neighbours.",
            )
            column.refuse(
                lacking & ~named, f"is no {noun}. Fill it in, with 0 if the estimate is exact; {drop}"
            )
        if (lacking := lacking | bounds).any():
            notes.warn(
                f"Dropped the incomplete: {counted(int(lacking.sum()), 'estimate')} where {column.title}, is "
                f"missing (first in row {column.rows[lacking.argmax()]})."
                + f" Of them, {int(bounds.sum()):,} had the code for {OPEN_ENDED.meaning}, so the map will "
                "understate its extremes." * bool(bounds.any())
            )
        notes.leave_out("with no known error", lacking)
        cells[cells] = ~lacking
    if not answered.any():
        raise InputError(
            f"No estimate has its {noun}. Name another column with {option(options.error_keyword)}."
        )
    rows, rated = replace(rows, answered=answered), answered.any(axis=0)
    return rows.take(np.flatnonzero(rated)), rows.take(np.flatnonzero(~rated))


def read_errors(
    estimates: list[Column], errors: list[Column], value: Floats, options: RatingOptions, notes: Notes
) -> Floats:
    """Return the standard errors, all above 0, of one column of estimates after another."""
    pairs = [pair for pair in zip(estimates, errors, strict=True) if len(pair[0].codes)]
    error = np.concatenate([_read(estimate, column, options, notes) for estimate, column in pairs])
    names = examples((column.name for _, column in pairs), 12)
    if options.margin_of_error is None:
        read = f"Read standard errors from {names}"
    else:
        level = options.confidence_level
        error = error / (quantile := float(special.ndtri((1 + level) / 2)))
        read = (
            f"Read {names} as margins of error at {100 * level:.6g}% confidence, and divided them by "
            f"{quantile:.4g} to give standard errors"
        )
    notes.append(f"{read}. They run from {error.min():.6g} to {error.max():.6g}.")
    if (small := error < (least := least_error(value, error))).any():
        notes.append(
            f"A fit needs errors above 0, so {counted(int(small.sum()), 'standard error')} under {least:.3g} "
            "took that value, which is too small to show in the results."
        )
    return np.maximum(error, least)


def _read(estimate: Column, column: Column, options: RatingOptions, notes: Notes) -> Floats:
    controlled, error = CONTROLLED.rows_in(column), np.zeros(len(column.codes))
    if controlled.any():
        notes.append(
            f"Took {counted(int(controlled.sum()), 'estimate')} in {estimate.name!r} as exact: "
            f"{examples(column.take(controlled).texts(), 2)} in {column.name!r} is the US Census Bureau's "
            f"code for an estimate that is {CONTROLLED.meaning}, and has no sampling error."
        )
        if controlled.all():
            return error
    column = column.take(~controlled)
    if not percentages(estimate).any():
        column.refuse(
            percentages(column),
            f"is a percentage, and the estimates in {estimate.name!r} are not. Give errors in the "
            "estimates' own units; if both are percentages, write both with the sign, or neither.",
        )
    # Where the errors leave their decimal mark in doubt, it is the estimates'.
    decimal = options.decimal or evident_decimal_mark(column.values) or evident_decimal_mark(estimate.values)
    responses = unmarked(Responses(column, decimal), decimal, notes, below=True)
    numbers = responses.numbers[column.codes]
    refuse_words(column, ~np.isfinite(numbers), per_column=True)
    for wrong, problem in ((numbers < 0, "negative"), (numbers > LARGEST, "enormous")):
        code = None if not wrong.any() else f"{column.name}={numbers[wrong.argmax()]:.12g}"
        column.refuse(
            wrong,
            f"is {problem}, which no error can be. Correct it, or if it means none is known, list it in "
            f"{option('missing', code)}.",
        )
    if (zero := numbers == 0).any():
        notes.doubt(
            "zero-errors",
            f"{column.title}, is 0 in {counted(int(zero.sum()), 'row')} (first in row "
            f"{column.rows[zero.argmax()]}), so those estimates would be taken as exact, and not be "
            "smoothed. But a 0 can also come from a few respondents who all answered alike, and such an "
            "estimate is far from exact. If so, give it a realistic error, or leave it out with "
            f"{option('missing', f'{column.name}=0')}.",
            zero,
        )
    error[~controlled] = numbers
    return error
