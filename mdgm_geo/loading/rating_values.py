"""What each row says: one rating, successes of some trials, or a count over an exposure."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data.names import name_key
from ..data.ratings import Coding
from ..errors import InputError, counted
from .columns.roles import Roles
from .columns.sources import Sources
from .missing_codes import warn_of_missing_codes
from .notes import Notes, option
from .options import RatingOptions
from .panels.questions import name_of, recode_together
from .polygons.plane import Floats
from .responses import Responses
from .rows import Rows
from .tables.numbers import refuse_words, written_as
from .tables.table import Column, stacked

_MOST_TRIALS = 1e12


class RatingValues(NamedTuple):
    """Entries for `Ratings.tally`, and the `row` that each is from. A row of trials gives two."""

    row: NDArray[np.intp]
    value: Floats
    coding: Coding
    repeats: Floats | None = None
    exposure: Floats | None = None


def read_values(
    sources: Sources, roles: Roles, chosen: Rows, options: RatingOptions, notes: Notes
) -> RatingValues:
    """Read the answers, one column of ratings after another."""
    parts = [chosen.take(np.flatnonzero(answered)) for answered in chosen.answered]
    ratings = [part.column(sources, source) for part, source in zip(parts, roles.rating, strict=True)]
    rows = np.arange(chosen.answered.sum())
    for rating in ratings if options.has_questions else ():
        if not len(rating.codes):
            raise InputError(f"{rating.title}, holds no rating in the rows that are used. Leave it out.")
    if not roles.denominator:
        return RatingValues(rows, *recode_together(ratings, options, notes))

    over = [part.column(sources, source) for part, source in zip(parts, roles.denominator, strict=True)]
    rating = stacked(ratings, name_of([c.name for c in ratings], questions=options.has_questions))
    keyword = "trials" if options.trials is not None else "exposure"
    columns = {keyword: stacked(over, name_of([column.name for column in over], questions=False))}
    count = _whole_numbers(rating, options.decimal, notes)
    if "trials" in columns:
        trials = _whole_numbers(columns["trials"], options.decimal, notes, per_column=True)
        rating.refuse(
            count > trials,
            f"is more than the row's trials in {columns['trials'].name!r}. Are the two swapped?",
        )
        value, count = np.repeat([1.0, 0.0], len(rows)), np.append(count, trials - count)
        nonzero = (count > 0) | ~count.any()
        return RatingValues(np.tile(rows, 2)[nonzero], value[nonzero], {"name": rating.name}, count[nonzero])

    exposure = _exposure(columns["exposure"], options.decimal, notes)
    empty = (exposure == 0) & (count == 0)
    columns["exposure"].refuse(
        ~(exposure > 0) & (~empty | empty.all()), "is no exposure. Each count needs one above 0."
    )
    if empty.any():
        notes.doubt(f"Skipped {counted(int(empty.sum()), 'row')} with a count of 0 over an exposure of 0.")
    return RatingValues(rows[~empty], count[~empty], {"name": rating.name}, exposure=exposure[~empty])


def _exposure(column: Column, decimal: str | None, notes: Notes) -> Floats:
    """A population of 1,200 has no decimals, and those that are all written like 1.200 pass for decimals."""
    name, texts = name_key(column.name), [] if column.is_numeric else column.texts()
    is_population = bool(re.search("pop|habit|resident|einwohner", name)) and "." not in "".join(texts)
    responses = _numbers(column, decimal, whole=is_population, per_column=True)
    warn_of_missing_codes(responses, notes, maybe_scale=False, per_column=True)
    settled = decimal or column.file_decimal == "." or re.search("exp|^e$|area|km", name)
    if (
        texts
        and not settled
        and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) for text in texts)
        and responses.numbers.max() < 1000
    ):
        notes.doubt(
            f"{column.title}, holds such as {texts[0]!r}, and the point was read as a decimal mark. "
            f"If it groups thousands, set {option('decimal', ',')}; if not, {option('decimal', '.')}."
        )
    return responses.numbers[column.codes]


def _numbers(column: Column, decimal: str | None, *, whole: bool, per_column: bool) -> Responses:
    responses = Responses(column, decimal, whole=whole)
    words = ~np.isfinite(responses.numbers) & ~written_as(column)
    refuse_words(column, words[column.codes], per_column=per_column)
    return responses


def _whole_numbers(column: Column, decimal: str | None, notes: Notes, *, per_column: bool = False) -> Floats:
    responses = _numbers(column, decimal, whole=True, per_column=per_column)
    numbers = responses.numbers[column.codes]
    column.refuse(
        ~((numbers >= 0) & (numbers <= _MOST_TRIALS) & (numbers == np.floor(numbers))),
        f"is not a count: a whole number from 0 to {_MOST_TRIALS:,.0f}. Correct it; a rating that stands "
        f"for no answer belongs in {option('missing')}.",
    )
    warn_of_missing_codes(responses, notes, maybe_scale=False, per_column=per_column)
    return numbers
