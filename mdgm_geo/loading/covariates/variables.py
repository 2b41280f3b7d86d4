"""One column as numbers, as a factor, or as groups. A row with no value becomes NaN."""

import numpy as np
import pandas as pd

from ...data.covariates import Covariate
from ...errors import examples
from ..matching.id_spellings import unrounded_ids
from ..missing_codes import warn_of_missing_codes
from ..notes import Notes, option
from ..options import RatingOptions
from ..polygons.plane import Floats
from ..responses import Response, Responses, missing_rows
from ..tables.numbers import refuse_words
from ..tables.table import Column, Mask, as_text

# Words are strays among numbers if they fill fewer rows than this, or if the numbers are this many.
_STRAY_SHARE, _MANY_NUMBERS = 0.3, 10


def read_covariate(column: Column, options: RatingOptions, notes: Notes) -> Covariate:
    present = present_rows(column, options, notes)
    responses = Responses(column.take(present), options.decimal)
    levels = None
    if responses.words and responses.words <= {"true", "false"} and column.categories is None:
        values = np.where(np.isnan(responses.numbers), responses.values_in({"true"}), responses.numbers)
    elif order := _levels(responses):
        position = {key: float(i) for i, key in enumerate(order)}
        values, levels = np.array([position[key] for key in responses.keys]), tuple(order.values())
    else:
        values = _numbers(
            responses, " If it is a factor, write every level as a word, or make it a categorical."
        )
        warn_of_missing_codes(responses, notes)
    return Covariate(column.name, _by_row(values, responses.column, present), levels)


def read_weights(column: Column, options: RatingOptions, notes: Notes) -> Covariate:
    present = present_rows(column, options, notes)
    responses = Responses(column.take(present), options.decimal)
    weights = _by_row(_numbers(responses), responses.column, present)
    column.refuse(
        weights < 0, f"is a negative weight. Correct it, or if it means none, list it in {option('missing')}."
    )
    warn_of_missing_codes(responses, notes, maybe_scale=False)
    return Covariate(column.name, weights)


def read_groups(column: Column, options: RatingOptions, _: Notes) -> Covariate:
    """Number the groups in sorted order. They are ids, so case and zeros count, and no note names one."""
    present = present_rows(column, options, None)
    named = column.take(present)
    position, ids = pd.factorize(pd.Series(unrounded_ids(named), dtype=object), sort=True)
    # Numbers sort as numbers, so that a text file and a frame agree.
    order = np.argsort(np.asarray(pd.to_numeric(ids, errors="coerce"), float), kind="stable")
    return Covariate(column.name, _by_row(np.argsort(order)[position], named, present))


def _by_row(values: np.ndarray, column: Column, present: Mask) -> Floats:
    rows = np.full(len(present), np.nan)
    rows[present] = values[column.codes] + 0.0  # no -0.0
    return rows


def present_rows(column: Column, options: RatingOptions, notes: Notes | None) -> Mask:
    """Mark the rows with a value. The ratings' code 9 is not taken for an age of 9, or for rater 9."""
    own = missing_rows(column, options.decimal or ".", options.missing_in(column.name, shared=False), [])
    absent = missing_rows(column, options.decimal or ".", options.missing_in(column.name), [])
    if (absent & ~own).any():
        responses = Responses(column, options.decimal or ".")
        numbers = responses.numbers[column.codes]
        others = numbers[~absent & ~np.isnan(numbers)]
        inside = (
            absent & ~own & (numbers > others.min(initial=np.inf)) & (numbers < others.max(initial=-np.inf))
        )
        if inside.any() and notes is not None:
            code = f"{numbers[inside].min():.12g}"
            notes.doubt(
                f"In {column.name!r}, {examples(np.unique(numbers[inside]).tolist())} was kept, though it is "
                "listed as missing, since it lies among the other values. To give a code to one column "
                f"alone, name that column: {option('missing', f'{column.name}={code}')}."
            )
        absent &= ~inside
    return ~absent


def _levels(responses: Responses) -> dict[Response, str]:
    """Return a factor's levels in order, or nothing where the column is one of numbers."""
    column, found = responses.column, set(responses.keys)
    if column.categories is not None:
        return {responses.key(c): as_text(c) for c in column.categories if responses.key(c) in found}
    labels = {key: as_text(column.labels.get(key)) for key in sorted(found - responses.words)}
    if len(set(labels.values()) - {""}) == len(found):  # Stata and SPSS label every code of a factor
        return labels
    n_numbers = len(found) - len(responses.words)
    stray_words = n_numbers > max(_MANY_NUMBERS, len(responses.words)) or (
        n_numbers > 1 and responses.rows_in(responses.words).mean() < _STRAY_SHARE
    )
    if not column.has_leading_zeros and (not responses.words or stray_words):
        return {}
    spellings = pd.DataFrame({"key": responses.keys, "text": column.texts(), "rows": -column.counts()})
    commonest = spellings.sort_values(["rows", "text"]).drop_duplicates("key").sort_values("text")
    return dict(zip(commonest.key, commonest.text, strict=True))


def _numbers(responses: Responses, advice: str = "") -> Floats:
    refuse_words(responses.column, ~np.isfinite(responses.numbers)[responses.column.codes], advice)
    return responses.numbers
