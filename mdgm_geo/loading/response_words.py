"""A column's distinct answers, and how the user's options name them."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import examples
from .tables.numbers import MISSING, to_numbers, written_as
from .tables.table import Column, Mask, as_text, fold, listed

# A number, or a word reduced by `_word`.
Key = float | str

YES_NO: dict[Key, float] = {
    **dict.fromkeys(("yes", "y", "true", "t", 1.0), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", 0.0), 0.0),
}


class Answers:
    """The distinct values of a rating column.

    Attributes:
        numbers: each value as a number, or NaN for a word.
        words: the others, folded.
    """

    def __init__(self, column: Column, decimal: str | None, *, whole: bool = False) -> None:
        self.column = column
        self.numbers = to_numbers(column, decimal, whole=whole)
        positions = np.flatnonzero(np.isnan(self.numbers))
        self._written = dict(zip(positions.tolist(), map(as_text, column.values[positions]), strict=True))
        self._folded = {i: _word(word) for i, word in self._written.items()}
        self.words = set(self._folded.values())
        self._labels = {_key(code): as_text(label) for code, label in column.labels.items()}
        self._codes = {_word(label): code for code, label in self._labels.items()}

    @cached_property
    def keys(self) -> list[Key]:
        """Each value as a number if it is one, or else as a folded word."""
        return [self._folded.get(i, number) for i, number in enumerate(self.numbers.tolist())]

    def named(self, given: object) -> dict[Key, str]:
        """Return the keys that an option's items stand for, in order, with the user's own spelling."""
        items = given.split(",") if isinstance(given, str) else listed(given)
        return {self.key(item): as_text(item) for item in self._rejoined(items)}

    def key(self, item: object) -> Key:
        """A value label stands for its code, unless it is itself a code in use."""
        key = _key(item)
        if isinstance(key, str) and key not in self.words and re.search(r"\d", key):  # such as 50%
            written = (k for text, k in zip(self.column.texts(), self.keys, strict=True) if fold(text) == key)
            key = next(written, key)
        if isinstance(key, float) and key in self.numbers:
            return key
        return self._codes.get(_word(as_text(item)), key)

    def _rejoined(self, items: list[Any]) -> Iterator[Any]:
        """Put together again an answer such as "Yes, a lot", which a list separated by commas has split."""
        words = {_tight(word): word for word in (*self.words, *self._codes) if "," in word}
        start = 0
        while start < len(items):
            ends = range(len(items), start + 1, -1) if words else []
            joined = {end: _tight(",".join(map(as_text, items[start:end]))) for end in ends}
            end = next((end for end in ends if joined[end] in words), start + 1)
            item = items[start] if end == start + 1 else words[joined[end]]
            yield item
            start = end

    def spelling(self, key: Key) -> str:
        """Write an answer as the file does: in its commonest form, and with its value label."""
        if isinstance(key, str):
            counts = self.column.counts()
            forms = [
                (-counts[i], " ".join(self._written[i].split()))
                for i, word in self._folded.items()
                if word == key
            ]
            return min(forms)[1] if forms else key
        return f"{key:.12g}" + (f" ({self._labels[key]})" if key in self._labels else "")

    def listing(self, keys: Iterable[Key], most: int = 15) -> str:
        ordered = sorted(keys, key=lambda key: (isinstance(key, str), key))
        shown = [
            examples([self.spelling(k)[:60]]) if isinstance(k, str) else self.spelling(k)
            for k in ordered[:most]
        ]
        return ", ".join(shown + ["..."] * (len(ordered) > most))

    def marks(self, keys: Collection[Key]) -> Mask:
        """Mark the distinct values that are among these."""
        marked = np.isin(self.numbers, [key for key in keys if isinstance(key, float)])
        marked[[i for i, word in self._folded.items() if word in keys]] = True
        return marked

    def among(self, keys: Collection[Key]) -> Mask:
        """Mark the rows whose answer is one of these."""
        return self.marks(keys)[self.column.codes]


def missing_rows(
    column: Column, decimal: str | None, missing: object, real: list[object], *, whole: bool = False
) -> Mask:
    """Mark the rows with no answer. A usual sign for that, such as NA, is an answer if `real` lists it."""
    signs = MISSING - ({as_text(item).lower() for item in real} - {""})
    # Codes go first as they are written: a "-9.9" among decimal commas says nothing about the mark.
    absent = written_as(column, signs | {as_text(item).lower() for item in listed(missing)})
    if listed(missing):
        rest = np.flatnonzero(~absent)
        answers = Answers(replace(column, values=column.values[rest]), decimal, whole=whole)
        absent[rest] = answers.marks(answers.named(missing))
    return absent[column.codes]


def _word(text: str) -> str:
    """A full stop after an answer makes no other answer."""
    return re.sub(r"^([^.]*[^\W\d])\.$", r"\1", fold(text))


def _key(item: object) -> Key:
    text = _word(as_text(int(item) if isinstance(item, bool | np.bool_) else item))
    try:
        number = float(text)
    except ValueError:
        return text
    return text if np.isnan(number) or "_" in text else number


def _tight(text: str) -> str:
    return ",".join(_word(part) for part in text.split(","))
