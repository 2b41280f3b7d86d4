"""A column's distinct responses, and how the user's options name them."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...data.names import normalise
from ...errors import examples
from ..tables.numbers import NA_STRINGS, to_numbers, written_as
from ..tables.table import Column, Mask, as_text, listed

# A response in the form in which it is compared, called its key: a number, or a normalised word.
Response = float | str

YES_NO: dict[Response, float] = {
    **dict.fromkeys(("yes", "y", "true", "t", 1.0), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", 0.0), 0.0),
}


class Responses:
    """The distinct values of a rating column.

    Attributes:
        numbers: each value as a number, or NaN for a word.
        words: the values that are not numbers, normalised.
    """

    def __init__(self, column: Column, decimal: str | None, *, whole: bool = False) -> None:
        self.column = column
        self.numbers = to_numbers(column, decimal, whole=whole)
        positions = np.flatnonzero(np.isnan(self.numbers))
        self._written = dict(zip(positions.tolist(), map(as_text, column.values[positions]), strict=True))
        self._normalised = {i: _normalised_word(word) for i, word in self._written.items()}
        self.words = set(self._normalised.values())
        self._labels = {_key(code): as_text(label) for code, label in column.labels.items()}
        self._codes = {_normalised_word(label): code for code, label in self._labels.items()}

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
            written = zip(map(normalise, self.column.texts()), self.keys, strict=True)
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
            counts = self.column.counts()
            forms = [
                (-counts[i], " ".join(self._written[i].split()))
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
        return ", ".join(shown + ["..."] * (len(ordered) > most))

    def values_in(self, keys: Collection[Response]) -> Mask:
        """Mark the distinct values that are among these."""
        marked = np.isin(self.numbers, [key for key in keys if isinstance(key, float)])
        marked[[i for i, word in self._normalised.items() if word in keys]] = True
        return marked

    def rows_in(self, keys: Collection[Response]) -> Mask:
        """Mark the rows whose answer is one of these."""
        return self.values_in(keys)[self.column.codes]


def sorted_keys(keys: Iterable[Response]) -> list[Response]:
    """Sort numbers before words."""
    return sorted(keys, key=lambda key: (isinstance(key, str), key))


def missing_rows(
    column: Column, decimal: str | None, missing: object, valid: list[object], *, whole: bool = False
) -> Mask:
    """Mark the rows with no answer. A usual sign for that, such as NA, is an answer if `valid` lists it."""
    na_strings = NA_STRINGS - ({as_text(item).lower() for item in valid} - {""})
    # Codes go first as they are written: a "-9.9" among decimal commas says nothing about the mark.
    absent = written_as(column, na_strings | {as_text(item).lower() for item in listed(missing)})
    if listed(missing):
        rest = np.flatnonzero(~absent)
        responses = Responses(replace(column, values=column.values[rest]), decimal, whole=whole)
        absent[rest] = responses.values_in(responses.keys_for(missing))
    return absent[column.codes]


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
