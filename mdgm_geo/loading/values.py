"""What each row says: one rating, successes of some trials, or a count over an exposure."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import counted
from .codes import doubt_codes
from .notes import Notes, option
from .options import RatingOptions
from .polygons.plane import Floats
from .recode import recode
from .response_words import Answers
from .tables.numbers import refuse_words, written_as
from .tables.table import Column, name_key

_MOST_TRIALS = 1e12


def read_values(
    columns: dict[str, Column], options: RatingOptions, notes: Notes
) -> tuple[NDArray[np.intp], dict[str, Any]]:
    """Return the row that each entry comes from, and the entries as `Ratings.tally` takes them."""
    rating = columns["rating"]
    rows = np.arange(len(rating.codes))
    if "trials" not in columns and "exposure" not in columns:
        value, meaning = recode(Answers(rating, options.decimal), options, notes)
        return rows, {"value": value, **meaning}

    count = _whole_numbers(rating, options.decimal, notes)
    if "trials" in columns:
        trials = _whole_numbers(columns["trials"], options.decimal, notes, own=True)
        rating.refuse(
            count > trials,
            f"is more than the row's trials in {columns['trials'].name!r}. Are the two swapped?",
        )
        value, count = np.repeat([1.0, 0.0], len(rows)), np.append(count, trials - count)
        seen = (count > 0) | ~count.any()
        return np.tile(rows, 2)[seen], {"value": value[seen], "count": count[seen], "name": rating.name}

    exposure = _exposure(columns["exposure"], options.decimal, notes)
    unseen = (exposure == 0) & (count == 0)
    columns["exposure"].refuse(
        ~(exposure > 0) & (~unseen | unseen.all()), "is no exposure. Each count needs one above 0."
    )
    if unseen.any():
        notes.doubt(f"Skipped {counted(int(unseen.sum()), 'row')} with a count of 0 over an exposure of 0.")
    return rows[~unseen], {"value": count[~unseen], "exposure": exposure[~unseen], "name": rating.name}


def _exposure(column: Column, decimal: str | None, notes: Notes) -> Floats:
    """A population of 1,200 has no decimals, and those that are all written like 1.200 pass for decimals."""
    name, texts = name_key(column.name), [] if column.is_numeric else column.texts()
    people = bool(re.search("pop|habit|resident|einwohner", name)) and not any("." in text for text in texts)
    answers = _numbers(column, decimal, whole=people, own=True)
    doubt_codes(answers, notes, maybe_scale=False, own=True)
    settled = decimal or column.shown == "." or re.search("exp|^e$|area|km", name)
    if (
        texts
        and not settled
        and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) for text in texts)
        and answers.numbers.max() < 1000
    ):
        notes.doubt(
            f"{column.title}, holds such as {texts[0]!r}, and the point was read as a decimal mark. "
            f"If it groups thousands, set {option('decimal', ',')}; if not, {option('decimal', '.')}."
        )
    return answers.numbers[column.codes]


def _numbers(column: Column, decimal: str | None, *, whole: bool, own: bool) -> Answers:
    answers = Answers(column, decimal, whole=whole)
    refuse_words(column, (~np.isfinite(answers.numbers) & ~written_as(column))[column.codes], own=own)
    return answers


def _whole_numbers(column: Column, decimal: str | None, notes: Notes, *, own: bool = False) -> Floats:
    answers = _numbers(column, decimal, whole=True, own=own)
    numbers = answers.numbers[column.codes]
    column.refuse(
        ~((numbers >= 0) & (numbers <= _MOST_TRIALS) & (numbers == np.floor(numbers))),
        f"is not a count: a whole number from 0 to {_MOST_TRIALS:,.0f}. Correct it; a rating that stands "
        f"for no answer belongs in {option('missing')}.",
    )
    doubt_codes(answers, notes, maybe_scale=False, own=own)
    return numbers
