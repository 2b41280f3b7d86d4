"""The one reader of a column's cells: which are missing, and whether the rest are numbers, dates, levels or
keys.
"""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ...data.covariates import Covariate
from ...errors import InputError, counted, examples
from ..margins.census import coded_values
from ..matching.id_spellings import unrounded_ids
from ..matching.ids import looks_like_id
from ..notes import Notes, option
from ..options import RatingOptions
from ..polygons.plane import Floats
from ..tables.numbers import NOT_AT_RANDOM, refuse_words, to_numbers, written_as
from ..tables.table import Column, Mask, as_text
from .dates import dates_as_numbers
from .levels import doubt_codes, factor_levels
from .marks import no_value_signs, without_marks
from .missing_codes import doubt_missing_codes, doubt_missing_keys
from .responses import Responses, missing_rows

_LARGEST_COUNT = 1e12


def signs_for_no_value(column: Column, absent: Mask, notes: Notes) -> Mask:
    """Mark the rows, other than those already `absent`, that hold such as Eurostat's `:`."""
    if (signs := no_value_signs(column)[column.codes] & ~absent).any():
        texts = column.take(signs).texts()
        notes.append(
            f"{column.title}: took {examples(texts)} as a flag for no value, in "
            f"{counted(int(signs.sum()), 'row')}." + f" {NOT_AT_RANDOM}" * any("c" in text for text in texts)
        )
    return signs


def present_rows(column: Column, options: RatingOptions, notes: Notes, *, size: bool = False) -> Mask:
    """Mark the rows with a value, in any column but the rating.

    The ratings' code 9 is not taken for an age of 9, or for rater 9; nor ever for a `size`, such as an
    exposure.
    """
    decimal = options.decimal or "."
    own = missing_rows(column, decimal, options.missing_in(column.name, shared=False), [])
    absent = missing_rows(column, decimal, options.missing_in(column.name), [])
    if (absent & ~own).any():
        numbers = Responses(column, decimal).numbers[column.codes]
        others = numbers[~absent & ~np.isnan(numbers)]
        low, high = (-1e-300, np.inf) if size else (others.min(initial=np.inf), others.max(initial=-np.inf))
        inside = absent & ~own & (numbers > low) & (numbers < high)
        if inside.any() and not size:
            code = f"{numbers[inside].min():.12g}"
            notes.append(
                f"In {column.name!r}, {examples(np.unique(numbers[inside]).tolist())} was kept, though it is "
                "listed as missing, since it lies among the other values. To give a code to one column "
                f"alone, name that column: {option('missing', f'{column.name}={code}')}."
            )
        absent &= ~inside
    return ~absent & ~signs_for_no_value(column, absent, notes)


def unmarked(
    responses: Responses, decimal: str | None, notes: Notes, *, whole: bool = False, below: bool = False
) -> Responses:
    """Read again, with the marks taken off any marked numbers."""
    if not responses.words:
        return responses
    column = without_marks(responses.column, np.isnan(responses.numbers), notes, below=below)
    return responses if column is responses.column else Responses(column, decimal, whole=whole)


def read_numbers(
    column: Column, decimal: str | None, notes: Notes, *, whole: bool = False, per_column: bool = True
) -> Floats:
    """Return each row of a count or a size, none of them missing, as a finite number."""
    responses = unmarked(Responses(column, decimal, whole=whole), decimal, notes, whole=whole)
    refuse_words(column, ~np.isfinite(responses.numbers)[column.codes], per_column=per_column)
    if not (responses.numbers < 0).any():  # those are refused
        doubt_missing_codes(responses, notes, maybe_scale=False, per_column=per_column)
    return responses.numbers[column.codes]


def read_counts(column: Column, decimal: str | None, notes: Notes, *, per_column: bool = True) -> Floats:
    column.refuse(percentages(column), "is a percentage, and not a count. Name a column of counts.")
    numbers = read_numbers(column, decimal, notes, whole=True, per_column=per_column)
    wrong = ~((numbers >= 0) & (numbers <= _LARGEST_COUNT) & (numbers == np.floor(numbers)))
    code = f"{column.name}={numbers[wrong.argmax()]:.12g}" if per_column and wrong.any() else None
    column.refuse(
        wrong,
        f"is not a count: a whole number from 0 to {_LARGEST_COUNT:,.0f}, and no rate or percentage. "
        f"Correct it; a value that stands for no answer belongs in {option('missing', code)}.",
    )
    return numbers


def percentages(column: Column) -> Mask:
    """Mark the rows that are written as a percentage."""
    texts = [""] * len(column.values) if column.is_numeric else column.texts()
    return np.array(["%" in text for text in texts], bool)[column.codes]


def read_term(keyword: str, column: Column, options: RatingOptions, notes: Notes) -> Covariate:
    """Read a covariate, a grouping, weights or frequencies. A row with no value becomes NaN."""
    secret = Notes(quiet=True) if keyword == "groups" else notes  # no note names a rater
    present = present_rows(column, options, secret, size=keyword == "frequency")
    present &= ~coded_values(column)[column.codes]
    known, levels = column.take(present), None
    if not present.any():
        values = np.empty(0)
    elif keyword == "covariates":
        values, levels = _covariate(known, options, notes)
    elif keyword == "groups":
        values = _keys(known, notes)
    elif keyword == "frequency":
        values = read_counts(known, options.decimal, notes)
    else:
        values = read_numbers(known, options.decimal, notes, per_column=False)
        known.refuse(
            values < 0,
            f"is a negative weight. Correct it, or if it means none, list it in {option('missing')}.",
        )
    rows = np.full(len(present), np.nan)
    rows[present] = values + 0.0  # no -0.0
    return Covariate(column.name, rows, levels)


def _covariate(column: Column, options: RatingOptions, notes: Notes) -> tuple[Floats, tuple[str, ...] | None]:
    stated = options.factor_order(column.name)
    if stated is None and (days := dates_as_numbers(column, options.day_first, notes)) is not None:
        return days[column.codes], None
    responses = Responses(column, options.decimal or (None if stated is None else "."))
    if (
        stated is None
        and responses.words
        and responses.words <= {"true", "false"}
        and column.categories is None
    ):
        truth = np.where(np.isnan(responses.numbers), responses.values_in({"true"}), responses.numbers)
        return truth[column.codes], None
    if order := factor_levels(responses, stated, notes):
        position = {key: float(i) for i, key in enumerate(order)}
        return np.array([position[key] for key in responses.keys])[column.codes], tuple(order.values())
    responses = unmarked(responses, options.decimal, notes, below=True)
    advice = f" If its values are levels, set {option('factors', column.name)}."
    refuse_words(column, ~np.isfinite(responses.numbers)[column.codes], advice)
    if not doubt_codes(responses, notes):
        doubt_missing_codes(responses, notes, per_column=True)
    return responses.numbers[column.codes], None


def _keys(column: Column, notes: Notes) -> Floats:
    """Number the keys in sorted order. They are ids, so case and zeros count."""
    doubt_missing_keys(column, notes)
    position, ids = pd.factorize(pd.Series(unrounded_ids(column), dtype=object), sort=True)
    # Numbers sort as numbers, so that a text file and a frame agree.
    order = np.argsort(np.asarray(pd.to_numeric(ids, errors="coerce"), float), kind="stable")
    return np.argsort(order)[position][column.codes].astype(float)


def nested(parts: Sequence[Covariate], name: str) -> Covariate:
    """Make one grouping of several, each within those before it."""
    keys = np.column_stack([part.values for part in parts])
    known, member = ~np.isnan(keys).any(axis=1), np.full(len(keys), np.nan)
    member[known] = np.unique(keys[known], axis=0, return_inverse=True)[1].ravel()
    return Covariate(name, member)


def read_carried(column: Column, decimal: str | None, *, typed: bool) -> pd.Series:
    """Return each row as a number, or else as text, since every table and file can hold those.

    In a `typed` file, text such as `12` or `101.02` was stored as text on purpose, unlike `1,200`.
    """
    values = column.values.infer_objects()
    if not column.is_numeric and not looks_like_id(column.name) and not column.has_leading_zeros:
        signs = r"[,%$\u20ac\u00a3]|\d[ \u00a0']\d" + r"|\." * (
            bool(decimal) and "name" not in column.name.lower()
        )
        if not typed or (
            column.categories is None and any(re.search(signs, text) for text in column.texts())
        ):
            with suppress(InputError):
                numbers = to_numbers(column, decimal if typed or decimal else ".")
                absent = written_as(column) | no_value_signs(column)
                values = pd.Index(numbers) if (np.isfinite(numbers) | absent).all() else values
    if values.dtype.kind not in "biuf":
        values = pd.Index([v if isinstance(v, str) else as_text(v) or None for v in values.tolist()])
    return pd.Series(values.take(column.codes))
