"""Matching ids to units, undoing the ways in which programs respell them where that can mean one thing."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.names import name_key, normalise
from ...errors import InputError, counted, examples
from ..notes import Notes, option
from ..tables.table import (
    Codes,
    Mask,
    as_text,
    as_texts,
    column_of,
    distinct,
    field_of,
    name_of,
    refuse,
    rewritten,
    texts_of,
    title_of,
)

NO_UNIT = -1

_SCIENTIFIC = re.compile(r"([0-9])(?:[.,]([0-9]+))?e\+?([0-9]{1,2})", re.IGNORECASE)
LEADING_ZEROS, TRAILING_ZEROS = "leading zeros", "trailing zeros"
DIGITS = re.compile(r"[0-9]+(\.[0-9]+)?")
# In the order in which they come off: what each is called, what it looks like, and what is left.
_DECORATIONS = [
    ("quotes", re.compile(r"""^(?:=?"(.*)"|'(.*?)'?)$"""), r"\1\2"),
    ("a Census prefix", re.compile(r"^[0-9][0-9a-z]{4,6}us(?=[0-9])"), ""),
    ("NHGIS's GISJOIN", re.compile(r"^g([0-9]{2})0([0-9]{3})0([0-9]{6,10})?$"), r"\1\2\3"),
    ("a trailing .0", re.compile(r"^([0-9]+)[.,]0{1,2}$|^([0-9]{4,})[.,]0+$"), r"\1\2"),
    ("separators", re.compile(r"^[0-9]{1,3}(?:[, ][0-9]{3})+$|^[0-9]{1,3}(?:\.[0-9]{3}){2,}$"), None),
    ("a decimal comma", re.compile(r"^([0-9]+),([0-9]{1,2})$"), r"\1.\2"),
    (TRAILING_ZEROS, re.compile(r"^([0-9]+\.[0-9]*[1-9])0+$"), r"\1"),
]
_EXPORT_AGAIN = (
    "Go back to the original data and export the ids as text; in Excel, import the column as Text "
    "(Data > From Text/CSV), or give it the number format 0 before saving. The digits cannot be recovered "
    "from this file."
)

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
# After a name: signs; a short note in brackets; or numbers, such as `3`, `3,4` and `1/`.
_FOOTNOTE = re.compile(
    r" ?[*\u2020\u2021\u00a7#^]+$| ?[(\[](note )?(\d{1,2}|[a-z])[)\]]$|(?:[ ,]|(?<=[^\W\d]{3}))\d{1,2}[/)]?$"
)
_MOST_CELLS_SEARCHED = 200_000


class UnitIds:
    """The ids of all the units in a file. `guessed` says that the user did not name their column.

    `parts` are the columns of a key of several. `better_key` may name a key that tells duplicates apart.
    """

    def __init__(
        self,
        column: pd.Series,
        *,
        guessed: bool = False,
        parts: Sequence[pd.Series] = (),
        better_key: Callable[[], str] = str,
    ) -> None:
        self.guessed, self.parts = guessed, parts
        self.source, self.name = field_of(column).source, name_of(column)
        self.index = pd.Index(unrounded_ids(column), name="id")
        refuse(
            column, np.asarray(self.index == ""), "is no id. Give every unit an id, or name another column."
        )
        if self.index.has_duplicates:
            repeated = self.index[self.index.duplicated()].unique()
            rows = examples(column.index[self.index == repeated[0]])
            fix = better_key() or " Name a column that tells units apart."
            raise InputError(
                f"{title_of(column)}, has {counted(len(repeated), 'duplicate id')}: {examples(repeated)} "
                f"(the first in rows {rows}).{fix} Only if the rows are parts of one unit, join them with "
                f"{option('dissolve', True)}."
            )

    @classmethod
    def of(cls, ids: pd.Index, source: str) -> "UnitIds":
        return cls(column_of(ids.tolist(), source))

    @cached_property
    def rank(self) -> NDArray[np.intp]:
        """Each unit's place among the sorted ids. Ties are broken by it, so that row order has no effect."""
        return np.argsort(self.index.argsort())

    @cached_property
    def _keys(self) -> pd.Index:
        return pd.Index([id_key(text) for text in self.index.tolist()], dtype=object)

    def knows(self, text: str) -> bool:
        return id_key(text) in self._keys

    def match(self, column: pd.Series, notes: Notes) -> NDArray[np.int32]:
        """Return each row's unit, or `NO_UNIT`."""
        codes, values = distinct(column)
        return self._match(self._codes_or_labels(values), notes).astype(np.int32)[codes]

    def _match(self, column: pd.Series, notes: Notes) -> Codes:
        texts = _id_texts(column)
        unit = self.index.get_indexer(pd.Index(texts, dtype=self.index.dtype))
        has_numbers = any(not isinstance(value, str) for value in column.dropna().tolist())
        if (unit == NO_UNIT).any() and (tracts := self._as_tract_numbers(column, texts, notes)) is not None:
            unit = tracts
        elif (unit == NO_UNIT).any() or has_numbers:
            unit = self._repair(column, texts, unit, has_numbers, notes)
        if (unit == NO_UNIT).any():
            unit = self._without_footnotes(column, texts, unit, notes)
        if (
            2 * (unit != NO_UNIT).sum() < min(len(unit), len(self.index))
            and (inner := self._inside_cells(column, texts, notes)) is not None
        ):
            return self._match(rewritten(column, inner), notes)
        padded = [v for v in column.tolist() if isinstance(v, str) and v.strip() not in (v, "")]
        if padded:
            notes.warn(
                f"{title_of(column)}: trimmed spaces round {counted(len(padded), 'id')}, such as "
                f"{padded[0]!r}."
            )
        return unit

    def without_footnote(self, text: str) -> str | None:
        """Return the name that is left of such as `Lakeland 3` or `Lakeland*`, if it is a unit's."""
        name = normalise(text[:200])
        while (shorter := _FOOTNOTE.sub("", name)) != name:
            if self.knows(name := shorter):
                return name if re.search(r"[^\W\d]{3}", name) or not text[-1].isdigit() else None
        return None

    def _without_footnotes(self, column: pd.Series, texts: list[str], unit: Codes, notes: Notes) -> Codes:
        """A number is a footnote's only if no other id names the unit: `Paris 1` and `Paris 2` are places."""
        lost = np.flatnonzero(unit == NO_UNIT)[:_MOST_CELLS_SEARCHED]
        names = {i: name for i in lost.tolist() if (name := self.without_footnote(texts[i]))}
        if not names or not self._keys.is_unique:
            return unit
        found = unit.copy()
        found[list(names)] = self._keys.get_indexer(pd.Index(map(id_key, names.values()), dtype=object))
        spellings = np.bincount(found[found != NO_UNIT])
        doubtful = [i for i in names if normalise(texts[i])[-1].isdigit() and spellings[found[i]] > 1]
        found[doubtful] = NO_UNIT
        if marked := [texts[i] for i in names if found[i] != NO_UNIT]:
            notes.warn(
                f"{title_of(column)}: took footnote marks off {counted(len(marked), 'id')}: "
                f"{examples(marked)}."
            )
        return found

    def _inside_cells(self, column: pd.Series, texts: list[str], notes: Notes) -> list[str] | None:
        """Find the ids in such as `E01000001 : City 001A`, if one place in the cells has a different one in
        each.
        """
        found: dict[tuple[str, ...], list[str]] = {}
        for pattern in _ID_IN_CELL if len(texts) <= max(2 * len(self.index), _MOST_CELLS_SEARCHED) else ():
            inner = [match[1].strip() if (match := pattern.search(text)) else text for text in texts]
            known = [
                id_key(id_) for id_, text in zip(inner, texts, strict=True) if id_ != text and self.knows(id_)
            ]
            if min(len(texts), len(self.index)) / 2 < len(known) == len(set(known)):
                found.setdefault(tuple(known), inner)
        if len(found) != 1:
            return None
        inner = found.popitem()[1]
        text, id_ = next((t, i) for t, i in zip(texts, inner, strict=True) if t != i and self.knows(i))
        notes.warn(
            f"{title_of(column)}: found each id inside its cell; for example, {id_!r} in {text[:80]!r}."
        )
        return inner

    def _as_tract_numbers(self, column: pd.Series, texts: list[str], notes: Notes) -> NDArray[np.intp] | None:
        """Tract 100 or 100.00 has the code 010000, and not 000100. Use that reading if it alone fits best."""
        parts = [_TRACT_NUMBER.fullmatch(normalise(text)) for text in texts]
        if not any(parts) or not self.index.str.fullmatch("[0-9]{6}").all():
            return None
        codes = [f"{p[1]:0>4}{p[2] or '':0<2}" if p else text for p, text in zip(parts, texts, strict=True)]
        unit = self.index.get_indexer(pd.Index(codes, dtype=self.index.dtype))
        plain = self._keys.get_indexer(pd.Index(map(id_key, texts), dtype=object))
        # Six digits could be any code, so it takes a decimal point or the column's name to suggest tracts.
        suggested = any(p and p[2] for p in parts) or re.search(
            "tract|^ct", f"{self.name} {name_of(column)}".lower()
        )
        lead = (unit != NO_UNIT).sum() - (plain != NO_UNIT).sum()
        if not suggested or lead < 0 or (unit == plain).all():
            return None
        i = int(((unit != plain) & (unit != NO_UNIT)).argmax())
        if lead == 0:
            refuse(
                column,
                np.arange(len(column)) == i,
                f"is ambiguous: as a tract's number it is {codes[i]!r}, but all fit as well as codes that "
                f"have lost their zeros. Write the ids as text, exactly as in {self.source}.",
            )
        notes.warn(
            f"{title_of(column)}: read the ids as tract numbers; for example, {texts[i]!r} is {codes[i]!r}."
        )
        return unit

    def _codes_or_labels(self, column: pd.Series) -> pd.Series:
        """Stata's `encode` leaves the real ids in the value labels; elsewhere the labels are place names."""
        if not field_of(column).labels:
            return column
        labels = [as_text(field_of(column).labels.get(value, value)) for value in column.tolist()]
        if sum(map(self.knows, labels)) >= max(1, sum(map(self.knows, texts_of(column)))):
            return rewritten(column, labels)
        return column

    def _repair(
        self, column: pd.Series, texts: list[str], exact: NDArray[np.intp], has_numbers: bool, notes: Notes
    ) -> NDArray[np.intp]:
        inexact = exact == NO_UNIT
        _refuse_rounded(column, texts, inexact)
        keys = pd.Index([id_key(text) for text in texts], dtype=object)
        shared = self._keys.duplicated(keep=False)
        by_key = np.append(np.flatnonzero(~shared), NO_UNIT)[self._keys[~shared].get_indexer(keys)]
        repaired = np.flatnonzero(inexact & (by_key != NO_UNIT))
        ids = self.index[by_key[repaired]].tolist()
        causes = {
            cause for i, id_ in zip(repaired, ids, strict=True) for cause in _differences(texts[i], id_)
        }

        # Where zeros have been lost, even an exact "1" may once have been "01", and "1.1" "1.10".
        zeros_lost = has_numbers or bool({LEADING_ZEROS, TRAILING_ZEROS} & causes)
        bare = np.array(
            [bool(DIGITS.fullmatch(text)) and text == key for text, key in zip(texts, keys, strict=True)],
            bool,
        )
        ambiguous = keys.isin(self._keys[shared]) & (inexact | (zeros_lost & bare))
        if ambiguous.any():
            candidates = self.index[self._keys == keys[ambiguous.argmax()]]
            refuse(
                column,
                ambiguous,
                f"is ambiguous: it could be any of the units {examples(candidates)}. Write the ids as text, "
                f"exactly as in {self.source}.",
            )
        if len(repaired):
            text, id_ = min(zip((texts[i] for i in repaired), ids, strict=True))
            notes.warn(
                f"{title_of(column)}: repaired {counted(len(repaired), 'id')} to match {self.source} "
                f"({', '.join(sorted(causes))}); for example, {text!r} is {id_!r}."
            )
        return np.where(inexact, by_key, exact)


def looks_like_id(name: str) -> bool:
    """Whether a column's name says that it identifies rows."""
    return bool(
        re.fullmatch(r"(.*geoid.*|.*fips|gisjoin|.*code|[fu]?id|unit(id)?|objectid)\d*", name_key(name))
        or re.search(r"[_ .]id$", name, re.IGNORECASE)
    )


def plain_id(text: str) -> tuple[str, list[str]]:
    """Return an id without what spreadsheets and the Census add to it, and the names of what came off."""
    if text.isascii() and text.isdigit():
        return text, []
    plain, removed = normalise(text), []
    for name, pattern, rest in _DECORATIONS:
        if pattern.search(plain):
            plain = re.sub(r"\D", "", plain) if rest is None else pattern.sub(rest, plain).strip()
            removed.append(name)
    if (parts := _SCIENTIFIC.fullmatch(plain)) and not _is_rounded(plain) and ("+" in plain or parts[2]):
        number = Decimal(plain.replace(",", "."))
        if number == number.to_integral_value():
            return str(int(number)), [*removed, "scientific notation"]
    return plain, removed


def id_key(text: str) -> str:
    """Return what two spellings of one id have in common."""
    plain = plain_id(text)[0]
    return (plain.lstrip("0") or "0") if DIGITS.fullmatch(plain) else plain


def _is_rounded(text: str) -> bool:
    """Whether this is scientific notation with fewer digits than the number has. `1E5` may be a real id."""
    parts = _SCIENTIFIC.fullmatch(text)
    return parts is not None and bool("+" in text or parts[2]) and len(parts[2] or "") < int(parts[3])


def _differences(text: str, unit_id: str) -> set[str]:
    """Name the ways in which two spellings of an id differ."""
    (plain, removed), (unit_plain, unit_removed) = plain_id(text), plain_id(unit_id)
    causes = set(removed) ^ set(unit_removed) | ({LEADING_ZEROS} if plain != unit_plain else set())
    return causes or set(removed) or {"case or spacing"}


def unrounded_ids(column: pd.Series) -> list[str]:
    """Return every cell as an id, refusing any that has lost digits."""
    texts = _id_texts(column)
    _refuse_rounded(column, texts, np.ones(len(texts), bool))
    return texts


def _id_texts(column: pd.Series) -> list[str]:
    """Return every cell as an id, refusing floats too large to have kept their digits."""
    if column.dtype.kind in "fO":
        exact = 2**24 if column.dtype.name.lower() == "float32" else 2**53
        large = np.array([isinstance(v, float) and abs(v) > exact for v in column.tolist()], bool)
        refuse(column, large, f"is stored as a float too short for its digits. {_EXPORT_AGAIN}")
    return as_texts(column)


def _refuse_rounded(column: pd.Series, texts: list[str], among: Mask) -> None:
    rounded = among & np.array([_is_rounded(text) for text in texts], bool)
    refuse(column, rounded, f"is in scientific notation and has lost digits. {_EXPORT_AGAIN}")
