"""The numbers in a table of counts: successes of trials, and events over an exposure."""

import re

import numpy as np
import pandas as pd

from ...data.names import name_key
from ...errors import InputError, counted
from ..columns.numbers import percentages, written_as
from ..columns.terms import read_counts, read_numbers
from ..notes import Notes, option
from ..options import RatingOptions
from ..polygons.plane import Floats
from ..tables.table import Mask, field_of, is_numeric, name_of, name_words, refuse, take, texts_of, title_of

POPULATION_NAME = re.compile("pop|habit|resident|einwohner")
_RATE_WORDS = {"%", "pct", "percent", "percentage", "rate", "proportion", "prevalence"}


def with_counts(
    answers: pd.DataFrame, rating: pd.Series | None, size: pd.Series, options: RatingOptions, notes: Notes
) -> pd.DataFrame:
    """Give each answer its `size`, and the bounds of its count. `rating` has the cells of those with none."""
    shown, of_trials = answers["least"].isna().to_numpy(), options.trials is not None
    sizes = (
        read_counts(size, options.decimal, notes) if of_trials else _exposure(size, options.decimal, notes)
    )
    least, most = (answers[end].to_numpy(copy=True) for end in ("least", "most"))
    if rating is not None:
        read = _successes if of_trials else _events
        least[shown] = most[shown] = read(rating, sizes[shown], name_of(size), options.decimal, notes)
    if of_trials:
        refuse(size, least > sizes, "is fewer trials than the least that its count can be. Check the bounds.")
        most = np.minimum(most, sizes)
    empty: Mask = (sizes == 0) & (least == 0)
    if not of_trials:
        problem = "is no exposure. Each count needs one above 0; if these are logarithms, give the numbers."
        refuse(size, ~(sizes > 0) & (~empty | empty.all()), problem)
    if empty.all():
        raise InputError(f"{title_of(size)}, is 0 in every row. Name another column with {option('trials')}.")
    if empty.any() and not of_trials:
        notes.append(f"Skipped {counted(int(empty.sum()), 'row')} with a count of 0 over an exposure of 0.")
    return take(answers.assign(least=least, most=most, size=sizes), ~empty)


def as_ratings(answers: pd.DataFrame, options: RatingOptions) -> pd.DataFrame:
    """Turn the counts' bounds into the columns of `Ratings`.

    A known count of trials gives two answers, a `count` of ones and one of zeros. A hidden one stays one.
    """
    least, most = answers["least"], answers["most"]
    hidden = most > least
    answers = answers.assign(value=least.mask(hidden, 0), least=least * hidden, most=most.where(hidden, 0))
    if options.trials is None:
        return answers.rename(columns={"size": "exposure"})
    ones, zeros = answers["value"], answers["size"] - answers["value"]
    answers = pd.concat([answers.assign(value=1.0, count=ones), answers.assign(value=0.0, count=zeros)])
    return answers[answers["count"] > 0]


def _events(rating: pd.Series, _: Floats, name: str, decimal: str | None, notes: Notes) -> Floats:
    refuse(
        rating,
        percentages(rating),
        f"is a percentage, and not a count. If it is one of {name!r}, set {option('trials', name)} in place "
        "of the exposure.",
    )
    return _counts(rating, decimal, notes)


def _counts(rating: pd.Series, decimal: str | None, notes: Notes) -> Floats:
    count, words = read_counts(rating, decimal, notes, per_column=False), name_words(name_of(rating))
    if {*words} & _RATE_WORDS or re.search(r"per[ _]?10", name_of(rating).lower()):
        notes.doubt(
            "rate-as-count",
            f"{title_of(rating)}, is named like a percentage or a rate, and not a count. If it is one, "
            "work out the counts, and name their column.",
        )
    return count


def _successes(rating: pd.Series, trials: Floats, name: str, decimal: str | None, notes: Notes) -> Floats:
    """Return the counts. Percentages are turned into counts of the trials."""
    if not (shares := percentages(rating)).any():
        count = _counts(rating, decimal, notes)
        refuse(rating, count > trials, f"is more than the row's trials in {name!r}. Are the two swapped?")
        return count
    bare = ~shares & ~written_as(rating, {"0"})
    refuse(rating, bare, "is a count, in a column that also holds percentages. Keep rows of one kind.")
    percent = read_numbers(rating, decimal, notes, per_column=False)
    refuse(rating, (percent < 0) | (percent > 100), "is not a percentage from 0 to 100. Correct it.")
    notes.warn(
        f"{title_of(rating)}, holds percentages, which are not counts. Each was read as that share of "
        f"{name!r}, and rounded to a whole count."
    )
    return np.round(percent * trials / 100)


def _exposure(column: pd.Series, decimal: str | None, notes: Notes) -> Floats:
    """A population of 1,200 has no decimals, and those that are all written like 1.200 pass for decimals."""
    name, texts = name_key(name_of(column)), [] if is_numeric(column) else texts_of(column)
    is_population = bool(POPULATION_NAME.search(name)) and "." not in "".join(texts)
    numbers = read_numbers(column, decimal, notes, whole=is_population)
    settled = decimal or field_of(column).file_decimal == "." or re.search("exp|^e$|area|km", name)
    if (
        texts
        and not settled
        and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) for text in texts)
        and numbers.max() < 1000
    ):
        notes.doubt(
            "decimal-mark",
            f"{title_of(column)}, holds such as {texts[0]!r}, where the point may be a decimal mark. "
            f"If it groups thousands, set {option('decimal', ',')}; if not, {option('decimal', '.')}.",
        )
    return numbers
