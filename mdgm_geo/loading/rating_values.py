"""What each row says: a rating, successes of trials, a count and exposure, or an estimate and error."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data.names import name_key
from ..data.ratings import Coding
from ..errors import InputError, counted
from .columns.reader import percentages, read_counts, read_numbers
from .columns.roles import Roles
from .columns.sources import Sources
from .margins.checks import check_names
from .margins.reading import LARGEST, read_errors
from .notes import Notes, option
from .options import RatingOptions
from .panels.questions import name_of, recode_together
from .polygons.plane import Floats
from .rows import Rows
from .tables.numbers import written_as
from .tables.table import Column, name_words, stacked

_RATE_WORDS = {"%", "pct", "percent", "percentage", "rate", "proportion", "prevalence"}


class RatingValues(NamedTuple):
    """Entries for `Ratings.tally`, and the `row` that each is from. A row of trials gives two."""

    row: NDArray[np.intp]
    value: Floats
    coding: Coding
    repeats: Floats | None = None
    exposure: Floats | None = None
    error: Floats | None = None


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
    if roles.error:
        errors = [part.column(sources, source) for part, source in zip(parts, roles.error, strict=True)]
        check_names(options.error_keyword, [c.name for c in ratings], [c.name for c in errors], notes)
        value, name = _estimates(ratings, options, notes)
        return RatingValues(
            rows, value, {"name": name}, error=read_errors(ratings, errors, value, options, notes)
        )
    if not roles.denominator:
        return RatingValues(rows, *recode_together(ratings, options, notes))

    over = [part.column(sources, source) for part, source in zip(parts, roles.denominator, strict=True)]
    rating = stacked(ratings, name_of([c.name for c in ratings], questions=options.has_questions))
    keyword = "trials" if options.trials is not None else "exposure"
    denominator = stacked(over, name_of([column.name for column in over], questions=False))
    if keyword == "trials":
        trials = read_counts(denominator, options.decimal, notes)
        count = _successes(rating, trials, denominator.name, options.decimal, notes)
        rating.refuse(
            count > trials, f"is more than the row's trials in {denominator.name!r}. Are the two swapped?"
        )
        value, count = np.repeat([1.0, 0.0], len(rows)), np.append(count, trials - count)
        nonzero = (count > 0) | ~count.any()
        return RatingValues(np.tile(rows, 2)[nonzero], value[nonzero], {"name": rating.name}, count[nonzero])

    rating.refuse(
        percentages(rating),
        f"is a percentage, and not a count. If it is one of {denominator.name!r}, set "
        f"{option('trials', denominator.name)} in place of the exposure.",
    )
    count, exposure = _counts(rating, options.decimal, notes), _exposure(denominator, options.decimal, notes)
    empty = (exposure == 0) & (count == 0)
    denominator.refuse(
        ~(exposure > 0) & (~empty | empty.all()), "is no exposure. Each count needs one above 0."
    )
    if empty.any():
        notes.append(f"Skipped {counted(int(empty.sum()), 'row')} with a count of 0 over an exposure of 0.")
    return RatingValues(rows[~empty], count[~empty], {"name": rating.name}, exposure=exposure[~empty])


def _estimates(columns: list[Column], options: RatingOptions, notes: Notes) -> tuple[Floats, str]:
    """Return the values of one column after another, and their name."""
    values = []
    for column in (column for column in columns if len(column.codes)):
        values.append(read_numbers(column, options.decimal, notes, per_column=False))
        column.refuse(np.abs(values[-1]) >= LARGEST, "is enormous. Correct it, or mark it missing.")
    return np.concatenate(values), name_of(
        [column.name for column in columns], questions=options.has_questions
    )


def _counts(rating: Column, decimal: str | None, notes: Notes) -> Floats:
    count, words = read_counts(rating, decimal, notes, per_column=False), name_words(rating.name)
    if {*words} & _RATE_WORDS or re.search(r"per[ _]?10", rating.name.lower()):
        notes.doubt(
            "rate-as-count",
            f"{rating.title}, is named like a percentage or a rate, and not a count. If it is one, "
            "work out the counts, and name their column.",
        )
    return count


def _successes(rating: Column, trials: Floats, name: str, decimal: str | None, notes: Notes) -> Floats:
    """Return the counts. Percentages are turned into counts of the trials."""
    if not (shares := percentages(rating)).any():
        return _counts(rating, decimal, notes)
    bare = ~shares & ~written_as(rating, {"0"})[rating.codes] if not rating.is_numeric else ~shares
    rating.refuse(bare, "is a count, in a column that also holds percentages. Keep rows of one kind.")
    percent = read_numbers(rating, decimal, notes, per_column=False)
    rating.refuse((percent < 0) | (percent > 100), "is not a percentage from 0 to 100. Correct it.")
    notes.warn(
        f"{rating.title}, holds percentages, which are not counts. Each was read as that share of {name!r}, "
        "and rounded to a whole count."
    )
    return np.round(percent * trials / 100)


def _exposure(column: Column, decimal: str | None, notes: Notes) -> Floats:
    """A population of 1,200 has no decimals, and those that are all written like 1.200 pass for decimals."""
    name, texts = name_key(column.name), [] if column.is_numeric else column.texts()
    is_population = bool(re.search("pop|habit|resident|einwohner", name)) and "." not in "".join(texts)
    numbers = read_numbers(column, decimal, notes, whole=is_population)
    settled = decimal or column.file_decimal == "." or re.search("exp|^e$|area|km", name)
    if (
        texts
        and not settled
        and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) for text in texts)
        and numbers.max() < 1000
    ):
        notes.doubt(
            "decimal-mark",
            f"{column.title}, holds such as {texts[0]!r}, where the point may be a decimal mark. "
            f"If it groups thousands, set {option('decimal', ',')}; if not, {option('decimal', '.')}.",
        )
    return numbers
