"""Matching ids to units, with repairs only where they can mean one thing."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.names import name_key, normalise
from ...errors import InputError, counted, examples
from ..notes import Notes, option
from ..tables.table import Column, as_text, numbered
from .id_spellings import (
    DIGITS,
    LEADING_ZEROS,
    TRAILING_ZEROS,
    differences,
    id_key,
    id_texts,
    is_rounded,
    refuse_rounded,
    unrounded_ids,
)

NO_UNIT = -1

_TRACT_NUMBER = re.compile(r"(?:(?:census )?tract )?([0-9]{1,4})(?:[.,]([0-9]{1,2}))?")
# In brackets; before the first or after the last of some punctuation; or a long code as the first or last
# word.
_ID_IN_CELL = [
    re.compile(pattern)
    for pattern in (
        r"[(\[]([^()\[\]]+)[)\]]$",
        r"^[(\[]([^()\[\]]+)[)\]]",
        r"^(.+?)(?: ?[:|;(\[]| [-\u2013] )",
        r".*(?:[:|;/]| [-\u2013] )([^:|;/]+)$",
        r"^(?=[^ ,]*\d)(\w{4,}?)[ ,_-]+[^\W\d]",
        r"[^\W\d][ ,_-]+(?=[^ ,]*\d)([^\W_]{4,})$",
    )
]


class UnitIds:
    """The ids of all the units in a file. `guessed` says that the user did not name their column.

    `parts` are the columns of a key of several. `better_key` may name a key that tells duplicates apart.
    """

    def __init__(
        self,
        column: Column,
        *,
        guessed: bool = False,
        parts: Sequence[Column] = (),
        better_key: Callable[[], str] = str,
    ) -> None:
        texts = unrounded_ids(column)
        self.guessed, self.parts = guessed, parts
        self.source, self.name = column.source, column.name
        self.index = pd.Index(texts, name="id").take(column.codes)
        column.refuse(
            np.asarray(self.index == ""), "is no id. Give every unit an id, or name another column."
        )
        if self.index.has_duplicates:
            repeated = self.index[self.index.duplicated()].unique()
            rows = examples(column.rows[self.index == repeated[0]])
            fix = better_key() or " Name a column that tells units apart."
            raise InputError(
                f"{column.title}, has {counted(len(repeated), 'duplicate id')}: {examples(repeated)} (the "
                f"first in rows {rows}).{fix} Only if the rows are parts of one unit, join them with "
                f"{option('dissolve', True)}."
            )

    @cached_property
    def rank(self) -> NDArray[np.intp]:
        """Each unit's place among the sorted ids. Ties are broken by it, so that row order has no effect."""
        return np.argsort(self.index.argsort())

    @cached_property
    def _keys(self) -> pd.Index:
        return pd.Index([id_key(text) for text in self.index.tolist()], dtype=object)

    def knows(self, text: str) -> bool:
        return id_key(text) in self._keys

    def match(self, column: Column, notes: Notes) -> NDArray[np.int32]:
        """Return each row's unit, or `NO_UNIT`."""
        column = self._codes_or_labels(column)
        texts = id_texts(column)
        unit = self.index.get_indexer(pd.Index(texts, dtype=self.index.dtype))
        has_numbers = any(not isinstance(value, str) for value in column.values.dropna().tolist())
        if (unit == NO_UNIT).any() and (tracts := self._as_tract_numbers(column, texts, notes)) is not None:
            unit = tracts
        elif (unit == NO_UNIT).any() or has_numbers:
            unit = self._repair(column, texts, unit, has_numbers, notes)
        if (
            2 * (unit == NO_UNIT).sum() > len(unit)
            and (inner := self._inside_cells(column, texts, notes)) is not None
        ):
            return self.match(replace(column, values=pd.Index(inner)), notes)
        padded = [v for v in column.values.tolist() if isinstance(v, str) and v.strip() not in (v, "")]
        if padded:
            notes.warn(
                f"{column.title}: trimmed spaces round {counted(len(padded), 'id')}, such as {padded[0]!r}."
            )
        return unit.astype(np.int32)[column.codes]

    def _inside_cells(self, column: Column, texts: list[str], notes: Notes) -> list[str] | None:
        """Find the ids in such as `E01000001 : City 001A`, if one place in the cells has a different one in
        each.
        """
        found: dict[tuple[str, ...], list[str]] = {}
        for pattern in _ID_IN_CELL if len(texts) <= 2 * len(self.index) else ():
            inner = [match[1].strip() if (match := pattern.search(text)) else text for text in texts]
            known = [
                id_key(id_) for id_, text in zip(inner, texts, strict=True) if id_ != text and self.knows(id_)
            ]
            if len(texts) / 2 < len(known) == len(set(known)):
                found.setdefault(tuple(known), inner)
        if len(found) != 1:
            return None
        inner = found.popitem()[1]
        text, id_ = next((t, i) for t, i in zip(texts, inner, strict=True) if t != i and self.knows(i))
        notes.warn(f"{column.title}: found each id inside its cell; for example, {id_!r} in {text[:80]!r}.")
        return inner

    def _as_tract_numbers(self, column: Column, texts: list[str], notes: Notes) -> NDArray[np.intp] | None:
        """Tract 100 or 100.00 has the code 010000, and not 000100. Use that reading if it alone fits best."""
        parts = [_TRACT_NUMBER.fullmatch(normalise(text)) for text in texts]
        if not any(parts) or not self.index.str.fullmatch("[0-9]{6}").all():
            return None
        codes = [f"{p[1]:0>4}{p[2] or '':0<2}" if p else text for p, text in zip(parts, texts, strict=True)]
        unit = self.index.get_indexer(pd.Index(codes, dtype=self.index.dtype))
        plain = self._keys.get_indexer(pd.Index(map(id_key, texts), dtype=object))
        # Six digits could be any code, so it takes a decimal point or the column's name to suggest tracts.
        suggested = any(p and p[2] for p in parts) or re.search(
            "tract|^ct", f"{self.name} {column.name}".lower()
        )
        lead = (unit != NO_UNIT).sum() - (plain != NO_UNIT).sum()
        if not suggested or lead < 0 or (unit == plain).all():
            return None
        i = int(((unit != plain) & (unit != NO_UNIT)).argmax())
        if lead == 0:
            column.refuse(
                column.codes == i,
                f"is ambiguous: as a tract's number it is {codes[i]!r}, but all fit as well as codes that "
                f"have lost their zeros. Write the ids as text, exactly as in {self.source}.",
            )
        notes.warn(
            f"{column.title}: read the ids as tract numbers; for example, {texts[i]!r} is {codes[i]!r}."
        )
        return unit

    def _codes_or_labels(self, column: Column) -> Column:
        """Stata's `encode` leaves the real ids in the value labels; elsewhere the labels are place names."""
        if not column.labels:
            return column
        labels = [as_text(column.labels.get(value, value)) for value in column.values.tolist()]
        if sum(map(self.knows, labels)) >= max(1, sum(map(self.knows, column.texts()))):
            return replace(column, values=pd.Index(labels))
        return column

    def _repair(
        self, column: Column, texts: list[str], exact: NDArray[np.intp], has_numbers: bool, notes: Notes
    ) -> NDArray[np.intp]:
        inexact = exact == NO_UNIT
        refuse_rounded(column, inexact & np.array([is_rounded(text) for text in texts], bool))
        keys = pd.Index([id_key(text) for text in texts], dtype=object)
        shared = self._keys.duplicated(keep=False)
        by_key = np.append(np.flatnonzero(~shared), NO_UNIT)[self._keys[~shared].get_indexer(keys)]
        repaired = np.flatnonzero(inexact & (by_key != NO_UNIT))
        ids = self.index[by_key[repaired]].tolist()
        causes = {cause for i, id_ in zip(repaired, ids, strict=True) for cause in differences(texts[i], id_)}

        # Where zeros have been lost, even an exact "1" may once have been "01", and "1.1" "1.10".
        zeros_lost = has_numbers or bool({LEADING_ZEROS, TRAILING_ZEROS} & causes)
        bare = np.array(
            [bool(DIGITS.fullmatch(text)) and text == key for text, key in zip(texts, keys, strict=True)],
            bool,
        )
        ambiguous = keys.isin(self._keys[shared]) & (inexact | (zeros_lost & bare))
        if ambiguous.any():
            rows = ambiguous[column.codes]
            candidates = self.index[self._keys == keys[column.codes[rows.argmax()]]]
            column.refuse(
                rows,
                f"is ambiguous: it could be any of the units {examples(candidates)}. Write the ids as text, "
                f"exactly as in {self.source}.",
            )
        if len(repaired):
            text, id_ = min(zip((texts[i] for i in repaired), ids, strict=True))
            notes.warn(
                f"{column.title}: repaired {counted(len(repaired), 'id')} to match {self.source} "
                f"({', '.join(sorted(causes))}); for example, {text!r} is {id_!r}."
            )
        return np.where(inexact, by_key, exact)


def looks_like_id(name: str) -> bool:
    """Whether a column's name says that it identifies rows."""
    return bool(
        re.fullmatch(r"(.*geoid.*|.*fips|gisjoin|.*code|[fu]?id|unit(id)?|objectid)\d*", name_key(name))
        or re.search(r"[_ .]id$", name, re.IGNORECASE)
    )


def column_of(ids: Sequence[object], source: str, name: str = "id") -> Column:
    """Make a column of ids that were given as a list."""
    cells = pd.Series(ids, dtype=object).infer_objects()
    return Column.of(cells, name, source, numbered(len(ids)))
