"""Ids of several columns, such as county and tract, and the advice that finds them."""

import re
from collections.abc import Collection, Hashable, Sequence
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd

from ...data.names import name_key
from ...errors import InputError, examples
from ..notes import Notes, option
from ..tables.table import Column, Table
from .id_spellings import id_key, unrounded_ids
from .ids import NO_UNIT, UnitIds, column_of

#: The names of larger areas, within which an id may be unique, as `name_key` writes them.
PARENT_NAME = re.compile(
    r"(state|st|county|cnty|co|province|prov|region|district|dist|borough|boro|municipality|muni?|city|town|"
    r"department|dept?|country|canton|kreis|ward|tract|adm\d)(fp|fips|ce|code|cd|id|no|name|nm)?\d*"
)
_SAMPLE, _MOST_PADDING, _MOST_CANDIDATES = 200, 6, 8


def unit_key(parts: Sequence[Column]) -> Column:
    """Join the units' columns. Digits of fixed widths run together, as in a GEOID; others are parted by
    colons.
    """
    texts = [unrounded_ids(part) for part in parts]
    for part, own in zip(parts, texts, strict=True):
        part.refuse(np.array([not text for text in own])[part.codes], "is no id. Give every unit an id.")
    fixed = all(all(map(str.isdigit, own)) and len(set(map(len, own))) == 1 for own in texts)
    return _joined(parts, texts, "" if fixed else ":")


def rating_key(parts: Sequence[Column], units: UnitIds, notes: Notes) -> Column:
    """Join the ratings' columns, so that they spell the units' ids."""
    if len(parts) == 1:
        return parts[0]
    if len(parts) == len(units.parts):
        texts = []
        for part, theirs in zip(parts, units.parts, strict=True):
            known = UnitIds(column_of(sorted(set(theirs.texts())), theirs.source, theirs.name))
            first = np.unique(part.codes, return_index=True)[1]
            unit = known.match(part, notes)[first]
            texts.append(
                [f"{t}?" if i == NO_UNIT else known.index[i] for t, i in zip(part.texts(), unit, strict=True)]
            )
        return _joined(parts, texts, ":" if ":" in units.index[0] else "")
    texts = [
        [id_key(t) if t.replace(".", "").isdigit() and "." in t else t for t in unrounded_ids(p)]
        for p in parts
    ]
    ways = _ways_to_join(parts, texts, units)
    if len(ways) > 1:
        raise InputError(
            f"The columns {examples(part.name for part in parts)} of {parts[0].source} have lost their "
            "leading zeros, and make the units' ids in more than one way. Give the units' own columns as a "
            f"list in {option('id')}."
        )
    separator, widths = ways[0] if ways else ("", (0,) * len(parts))
    return _joined(
        parts,
        [[t and t.zfill(width) for t in own] for own, width in zip(texts, widths, strict=True)],
        separator,
    )


def _ways_to_join(
    parts: Sequence[Column], texts: list[list[str]], units: UnitIds
) -> list[tuple[str, tuple[int, ...]]]:
    """Return the separators and the widths, after padding with zeros, that name most units."""
    codes = pd.DataFrame({i: part.codes for i, part in enumerate(parts)}).drop_duplicates()
    rows = codes.to_numpy()[:: max(1, len(codes) // _SAMPLE)]
    keys = [[own[code] for own, code in zip(texts, row, strict=True)] for row in rows]
    ways = [(separator, (0,) * len(parts)) for separator in ("", ":", "-", "_", " ", ".", "/", ", ")]
    if all(text.isdigit() for key in keys for text in key if text) and len(parts) <= 4:
        least = [max(map(len, own)) for own in texts]
        padded = product(*(range(n, n + _MOST_PADDING) for n in least[1:]))
        ways = [("", (0, *widths)) for widths in padded] + ways[1:]
    found: dict[tuple[str, ...], tuple[str, tuple[int, ...]]] = {}
    for separator, widths in ways:
        ids = (separator.join(map(str.zfill, key, widths)) for key in keys)
        found.setdefault(tuple(id_key(id_) for id_ in ids if units.knows(id_)), (separator, widths))
    most = max(map(len, found))
    return [way for ids, way in found.items() if len(ids) == most > 0]


def _joined(parts: Sequence[Column], texts: Sequence[Sequence[str]], separator: str) -> Column:
    cells = [
        pd.Series(own, dtype="string[pyarrow]").take(part.codes).reset_index(drop=True)
        for part, own in zip(parts, texts, strict=True)
    ]
    joined = cells[0]
    for more in cells[1:]:
        joined = joined + separator + more
    return Column.of(joined, "+".join(part.name for part in parts), parts[0].source, parts[0].rows)


def key_for_ratings(table: Table, column: Column, units: UnitIds, taken: Collection[int]) -> str:
    """Say so if the ids match once other columns are joined to them."""
    others = table.read_or_skip([i for i in table.scalar_columns()[:50] if i not in taken])
    others = sorted(others, key=lambda c: not PARENT_NAME.fullmatch(name_key(c.name)))[:_MOST_CANDIDATES]
    rows = np.arange(0, len(column.codes), max(1, len(column.codes) // 20))
    for n in (1, 2, 3):
        for some in (permutations if n < 3 else combinations)(others[: _MOST_CANDIDATES // n + 1], n):
            for parts in ([*some, column], [*some[:-1], column, some[-1]]):
                try:
                    key = rating_key([part.at(rows) for part in parts], units, Notes(quiet=True))
                except InputError:
                    continue
                if np.mean([units.knows(text) for text in key.texts()]) > 0.5:
                    names = [part.name for part in parts]
                    return f" They are only a part of the id: set {option('ratings_id', names)}."
    return ""


def key_for_units(table: Table, column: Column, ratings: Table | None, ratings_id: Hashable) -> str:
    """Say so if ids that repeat lie in different larger areas, and name the key that tells them apart."""
    others = [
        c
        for c in table.read_or_skip(table.scalar_columns())
        if c.name != column.name and c.values.dtype.kind != "f"
    ]
    named = [c for c in others if PARENT_NAME.fullmatch(name_key(c.name))]
    theirs = [] if ratings is None else ratings.read_or_skip(ratings.scalar_columns()[:50])
    shared = [c for c in others if c not in named and name_key(c.name) in {name_key(t.name) for t in theirs}]

    def n_keys(parents: Sequence[Column]) -> int:
        return len(pd.DataFrame({i: c.codes for i, c in enumerate((*parents, column))}).drop_duplicates())

    def twin(ours: Column) -> str | None:
        keys = set(map(id_key, ours.texts()))
        alike = [
            t
            for t in theirs
            if len(t.values) <= 10 * len(keys) + 100
            and len(keys & set(map(id_key, t.texts()))) > min(len(keys), len(t.values)) / 2
        ]
        return next((t.name for t in alike if name_key(t.name)[:2] == name_key(ours.name)[:2]), None)

    coarser = [
        c for c in (*named, *shared) if len(c.values) < len(c.codes) or (c in named and len(c.codes) < 4)
    ][:_MOST_CANDIDATES]
    choices = [some for n in (1, 2, 3) for some in combinations(coarser, n)]
    if not choices or n_keys(best := max(choices, key=n_keys)) == n_keys([]):
        return ""
    parents = [c for c in coarser if c in best or (len(c.values) == 1 and c in named and twin(c))]
    names = [c.name for c in (*parents, column)]
    twins = [*map(twin, parents), ratings_id or column.name]
    also = f" and {option('ratings_id', list(map(str, twins)))}" if all(twins) and twins != names else ""
    return (
        f" Rows with one id differ in {examples(c.name for c in best)}, so they look like different places: "
        f"set {option('id', names)}{also}."
    )
