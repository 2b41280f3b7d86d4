"""A column's distinct responses, how the user's options name them, and which mean that there is none."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.names import normalise
from ...errors import counted, examples
from ..notes import Notes, option
from ..options import RatingOptions
from ..polygons.plane import Floats
from ..tables.table import (
    Codes,
    Mask,
    as_text,
    as_texts,
    distinct,
    field_of,
    is_numeric,
    listed,
    name_of,
    rewritten,
    take,
    texts_of,
    title_of,
)
from .numbers import (
    NA_STRINGS,
    NOT_AT_RANDOM,
    no_value_signs,
    parse_numbers,
    to_numbers,
    without_marks,
    written_as,
)

# A response in the form in which it is compared, called its key: a number, or a normalised word.
Response = float | str
YES_NO: dict[Response, float] = {
    **dict.fromkeys(("yes", "y", "true", "t", 1.0), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", 0.0), 0.0),
}


class Responses:
    """The distinct values of a column, as numbers and words.

    Attributes:
        codes, values: as `distinct` gives them.
        numbers: each value as a number, or NaN for a word.
        words: the values that are not numbers, normalised.
    """

    def __init__(self, column: pd.Series, decimal: str | None, *, whole: bool = False) -> None:
        self.column, self.field = column, field_of(column)
        self.codes, self.values = distinct(column)
        self.numbers = parse_numbers(self.values, decimal, whole=whole)
        positions = np.flatnonzero(np.isnan(self.numbers))
        self._written = dict(zip(positions.tolist(), as_texts(self.values.iloc[positions]), strict=True))
        self._normalised = {i: _normalised_word(word) for i, word in self._written.items()}
        self.words = set(self._normalised.values())
        self._labels = {_key(code): as_text(label) for code, label in self.field.labels.items()}
        self._codes = {_normalised_word(label): code for code, label in self._labels.items()}

    @cached_property
    def counts(self) -> Codes:
        """How many rows hold each value."""
        return np.bincount(self.codes)

    @property
    def by_row(self) -> Floats:
        """Each row as a number, or NaN."""
        return self.numbers[self.codes]

    @cached_property
    def keys(self) -> list[Response]:
        """Each value as a number if it is one, or else as a normalised word."""
        return [self._normalised.get(i, number) for i, number in enumerate(self.numbers.tolist())]

    def keys_for(self, given: object) -> dict[Response, str]:
        """Return the keys that an option's items stand for, in order, with the user's own spelling."""
        items = given.split(",") if isinstance(given, str) else listed(given)
        return {self.key(item): as_text(item) for item in self._rejoined(items)}

    def key(self, item: object) -> Response:
        """Return an item's key. A value label stands for its code, unless it is itself a code in use."""
        key = _key(item)
        if isinstance(key, str) and key not in self.words and re.search(r"\d", key):  # such as 50%
            written = zip(map(normalise, as_texts(self.values)), self.keys, strict=True)
            key = next((k for text, k in written if text == key), key)
        if isinstance(key, float) and key in self.numbers:
            return key
        return self._codes.get(_normalised_word(as_text(item)), key)

    def _rejoined(self, items: Sequence[object]) -> Iterator[object]:
        """Put together again an answer such as "Yes, a lot", which a list separated by commas has split."""
        words = {_normalised_parts(word): word for word in (*self.words, *self._codes) if "," in word}
        start = 0
        while start < len(items):
            ends = range(len(items), start + 1, -1) if words else []
            joined = {end: _normalised_parts(",".join(map(as_text, items[start:end]))) for end in ends}
            end = next((end for end in ends if joined[end] in words), start + 1)
            item = items[start] if end == start + 1 else words[joined[end]]
            yield item
            start = end

    def spelling(self, key: Response) -> str:
        """Write an answer as the file does: in its commonest form, and with its value label."""
        if isinstance(key, str):
            forms = [
                (-self.counts[i], " ".join(self._written[i].split()))
                for i, word in self._normalised.items()
                if word == key
            ]
            return min(forms)[1] if forms else key
        return f"{key:.12g}" + (f" ({self._labels[key]})" if key in self._labels else "")

    def listing(self, keys: Iterable[Response], most: int = 15) -> str:
        ordered = sorted_keys(keys)
        shown = [
            examples([self.spelling(k)[:60]]) if isinstance(k, str) else self.spelling(k)
            for k in ordered[:most]
        ]
        return ", ".join([*shown, "..."] if len(ordered) > most else shown)

    def values_in(self, keys: Collection[Response]) -> Mask:
        """Mark the distinct values that are among these."""
        marked = np.isin(self.numbers, [key for key in keys if isinstance(key, float)])
        marked[[i for i, word in self._normalised.items() if word in keys]] = True
        return marked

    def rows_in(self, keys: Collection[Response]) -> Mask:
        """Mark the rows whose answer is one of these."""
        return self.values_in(keys)[self.codes]


def sorted_keys(keys: Iterable[Response]) -> list[Response]:
    """Sort numbers before words."""
    return sorted(keys, key=lambda key: (isinstance(key, str), key))


def _normalised_word(text: str) -> str:
    """A full stop after an answer makes no other answer."""
    return re.sub(r"^([^.]*[^\W\d])\.$", r"\1", normalise(text))


def _key(item: object) -> Response:
    text = _normalised_word(as_text(int(item) if isinstance(item, bool | np.bool_) else item))
    try:
        number = float(text)
    except ValueError:
        return text
    return text if np.isnan(number) or "_" in text else number


def _normalised_parts(text: str) -> str:
    return ",".join(_normalised_word(part) for part in text.split(","))


def unmarked(
    responses: Responses,
    decimal: str | None,
    notes: Notes,
    *,
    whole: bool = False,
    below: bool = False,
    exact: bool = False,
) -> Responses:
    """Read again, with the marks taken off any marked numbers."""
    if not responses.words:
        return responses
    column = without_marks(responses.column, np.isnan(responses.numbers), notes, below=below, exact=exact)
    return responses if column is responses.column else Responses(column, decimal, whole=whole)


def missing_rows(
    column: pd.Series,
    decimal: str | None,
    missing: object,
    valid: Sequence[object] = (),
    *,
    whole: bool = False,
) -> Mask:
    """Mark the rows with no answer. A usual sign for that, such as NA, is an answer if `valid` lists it."""
    codes, values = distinct(column)
    na_strings = NA_STRINGS - ({as_text(item).lower() for item in valid} - {""})
    # Codes go first as they are written: a "-9.9" among decimal commas says nothing about the mark.
    absent = written_as(values, na_strings | {as_text(item).lower() for item in listed(missing)})
    if listed(missing):
        responses = Responses(take(values, ~absent), decimal, whole=whole)
        absent[~absent] = responses.rows_in(responses.keys_for(missing))
    return absent[codes]


def signs_for_no_value(column: pd.Series, absent: Mask, notes: Notes) -> Mask:
    """Mark the rows, other than those already `absent`, that hold such as Eurostat's `:`."""
    if (signs := no_value_signs(column) & ~absent).any():
        texts = texts_of(take(column, signs))
        bias = f" {NOT_AT_RANDOM}" if any("c" in text.lower() for text in texts) else ""
        notes.append(
            f"{title_of(column)}: took {examples(texts)} as a flag for no value, in "
            f"{counted(int(signs.sum()), 'row')}.{bias}"
        )
    return signs


def present_rows(column: pd.Series, options: RatingOptions, notes: Notes, *, size: bool = False) -> Mask:
    """Mark the rows with a value, in any column but the rating.

    The ratings' code 9 is not taken for an age of 9, or for rater 9; nor ever for a `size`, such as an
    exposure.
    """
    decimal = options.decimal or "."
    own = missing_rows(column, decimal, options.missing_in(name_of(column), shared=False))
    absent = missing_rows(column, decimal, options.missing_in(name_of(column)))
    if (absent & ~own).any():
        numbers = to_numbers(column, decimal)
        others = numbers[~absent & ~np.isnan(numbers)]
        low, high = (-1e-300, np.inf) if size else (others.min(initial=np.inf), others.max(initial=-np.inf))
        inside = absent & ~own & (numbers > low) & (numbers < high)
        if inside.any() and not size:
            code = f"{numbers[inside].min():.12g}"
            notes.append(
                f"In {name_of(column)!r}, {examples(np.unique(numbers[inside]).tolist())} was kept, though "
                "it is listed as missing, since it lies among the other values. To give a code to one "
                f"column alone, name that column: {option('missing', f'{name_of(column)}={code}')}."
            )
        absent &= ~inside
    return ~absent & ~signs_for_no_value(column, absent, notes)


class CensusCode(NamedTuple):
    """One of the US Census Bureau's codes: a number in its API, and a sign in its tables."""

    number: float
    sign: str
    meaning: str


CONTROLLED = CensusCode(-555555555, "*****", "controlled to an independent total")
OPEN_ENDED = CensusCode(-333333333, "***", "a median in the lowest or highest band")
#: Those that leave no estimate, or nothing to say how far off it is.
NO_VALUE = (
    CensusCode(-666666666, "-", "too small a sample for an estimate"),
    CensusCode(-222222222, "**", "too small a sample for a margin"),
    CensusCode(-999999999, "n", "too small a sample to publish"),
    CensusCode(-888888888, "(x)", "not applicable or not available"),
)
CENSUS_CODES = (*NO_VALUE, OPEN_ENDED, CONTROLLED)
# A spreadsheet may write a negative number in brackets, or with its sign last.
_ACCOUNTANTS = re.compile(r"^\s*(?:\((.+)\)|(.+)-)\s*$")


def census_rows(
    column: pd.Series, wanted: Sequence[CensusCode] = CENSUS_CODES, *, signs: bool = False
) -> Mask:
    """Mark the rows that hold these codes' numbers, or with `signs` their signs, which can also be words."""
    codes, values = distinct(column)
    if is_numeric(values):
        numbers = values.to_numpy(float, na_value=np.nan)[None]
    else:
        numbers = np.full((2, len(values)), np.nan)
        negative = values.astype(str).str.contains("[-(\u2212\u2013]", na=False).to_numpy(bool)
        if negative.any():
            cells = [_ACCOUNTANTS.sub(r"-\1\2", v) if isinstance(v, str) else v for v in values[negative]]
            numbers[:, negative] = [parse_numbers(rewritten(values[negative], cells), mark) for mark in ".,"]
    # Single precision, as in Stata, rounds them.
    found = np.any([np.isclose(own, code.number, rtol=1e-6) for own in numbers for code in wanted], axis=0)
    if signs and not is_numeric(values):
        found |= written_as(values, {code.sign for code in wanted})
    return found[codes]


def skip_census_codes(column: pd.Series, wanted: Sequence[CensusCode], notes: Notes, *, signs: bool) -> Mask:
    """Mark the rows that hold a code in place of a value, and note them."""
    skipped = census_rows(column, wanted, signs=signs)
    notes.leave_out("with a code of the US Census Bureau's for no value", skipped)
    if skipped.any():
        coded = take(column, skipped)
        found = {code.meaning: take(coded, census_rows(coded, [code], signs=signs)) for code in wanted}
        each = "; ".join(
            f"{len(cells):,} with {examples(texts_of(cells), 2)} ({meaning})"
            for meaning, cells in found.items()
            if len(cells)
        )
        notes.append(
            f"Skipped {counted(len(coded), 'row')} where {title_of(column)}, holds a code of the US Census "
            f"Bureau's: {each}. The fit predicts such places from the others."
        )
    return skipped
