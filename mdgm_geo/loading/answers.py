"""A column's distinct answers, and how the user's options name them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import examples
from .numbers import is_missing, to_numbers
from .tables import Column, Mask, as_text, fold, listed

# A number, or a word reduced by `fold`.
Key = float | str

YES_NO: dict[Key, float] = {
    **dict.fromkeys(("yes", "y", "true", "t", 1.0), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", 0.0), 0.0),
}


class Answers:
    """The distinct values of a rating column.

    Attributes:
        keys: each value as a number if it is one, or else as a folded word.
    """

    def __init__(self, column: Column, decimal: str | None) -> None:
        self.column = column
        self.numbers = to_numbers(column, decimal)
        self._words = {int(i): as_text(column.values[i]) for i in np.flatnonzero(np.isnan(self.numbers))}
        self.keys: list[Key] = self.numbers.tolist()
        for i, word in self._words.items():
            self.keys[i] = fold(word)
        self._labels = {_key(code): as_text(label) for code, label in column.labels.items()}
        self._codes = {fold(label): code for code, label in self._labels.items()}
        self._found = set(self.keys)

    def named(self, given: object, *, split: bool = True) -> dict[Key, str]:
        """Return the keys that an option's items stand for, in order, with the user's own spelling."""
        items = listed(given)
        if split and isinstance(given, str) and self._resolve(given) not in self._found:
            items = given.split(",")
        return {self._resolve(item): as_text(item) for item in self._rejoined(items)}

    def _resolve(self, item: object) -> Key:
        key = _key(item)
        return (
            key
            if key in self._found and not isinstance(key, str)
            else self._codes.get(fold(as_text(item)), key)
        )

    def _rejoined(self, items: list[Any]) -> Iterator[Any]:
        """Put together again an answer such as "Yes, a lot", which a list separated by commas has split."""
        words = {
            _tight(key): key for key in (*self._found, *self._codes) if isinstance(key, str) and "," in key
        }
        start = 0
        while start < len(items):
            joined = (
                (end, _tight(",".join(map(as_text, items[start:end]))))
                for end in range(len(items), start + 1, -1)
            )
            end, item = next(
                ((end, words[text]) for end, text in joined if text in words), (start + 1, items[start])
            )
            yield item
            start = end

    def spelling(self, key: Key) -> str:
        """Write an answer as the file does: in its commonest form, and with its value label."""
        if isinstance(key, str):
            counts = self.column.counts()
            forms = [
                (-counts[i], " ".join(word.split())) for i, word in self._words.items() if self.keys[i] == key
            ]
            return min(forms)[1] if forms else key
        return f"{key:.12g}" + (f" ({self._labels[key]})" if key in self._labels else "")

    def listing(self, keys: Any, most: int = 15) -> str:
        ordered = sorted(keys, key=lambda key: (isinstance(key, str), key))
        shown = [
            examples([self.spelling(k)[:60]]) if isinstance(k, str) else self.spelling(k)
            for k in ordered[:most]
        ]
        return ", ".join(shown + ["..."] * (len(ordered) > most))

    def among(self, keys: Any) -> Mask:
        """Mark the rows whose answer is one of these."""
        return np.array([key in keys for key in self.keys], bool)[self.column.codes]


def missing_rows(column: Column, decimal: str | None, missing: object, real: list[object]) -> Mask:
    """Mark the rows with no answer. A usual sign for that, such as NA, is an answer if `real` lists it."""
    absent = is_missing(column)
    spared = {fold(as_text(item)) for item in real} - {""}
    for i in np.flatnonzero(absent):
        absent[i] = fold(as_text(column.values[i])) not in spared
    if missing is not None:
        # Codes go first as they are written: a "-9.9" among decimal commas says nothing about the mark.
        written = {fold(as_text(item)) for item in listed(missing)}
        absent |= np.array([fold(text) in written for text in column.texts()], bool)
        rest = np.flatnonzero(~absent)
        answers = Answers(replace(column, values=column.values[rest]), decimal)
        codes = answers.named(missing)
        absent[rest] = [key in codes for key in answers.keys]
    return absent[column.codes]


def _key(item: object) -> Key:
    text = fold(as_text(int(item) if isinstance(item, bool | np.bool_) else item))
    try:
        number = float(text)
    except ValueError:
        return text
    return text if np.isnan(number) or "_" in text else number


def _tight(text: str) -> str:
    return ",".join(fold(part) for part in text.split(","))
