"""Other columns that both tables have, as a check on the match and as the real id."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.names import name_key
from ...errors import counted
from ..notes import Notes, option
from ..tables.table import ROW_COUNTERS, Column, Mask, Table
from .id_columns import is_row_counter
from .id_spellings import id_key
from .ids import NO_UNIT, UnitIds, looks_like_id
from .keys import PARENT_NAME

_NEARLY_ALL = 0.9
_MOST_COLUMNS = 50


def doubt_disagreement(
    ratings: Table,
    rows: Mask,
    unit: NDArray[np.int32],
    polygons: Table,
    ids: UnitIds,
    used: Collection[str],
    notes: Notes,
) -> None:
    """Warn if a rating and its unit lie in different larger areas, by a column that both tables have."""
    own = {ids.name, *(part.name for part in ids.parts)}
    stems = {_stem(name): i for i, name in reversed(list(enumerate(polygons.names))) if name not in own}
    exact = {name: i for i, name in enumerate(polygons.names) if name not in own}
    names = {i: ratings.names[i] for i in ratings.scalar_columns()}
    twins = {
        i: exact.get(n, stems.get(_stem(n)))
        for i, n in names.items()
        if n not in used and name_key(n) not in ROW_COUNTERS
    }
    pairs = {i: j for i, j in twins.items() if j is not None and polygons.scalar_columns([j])}
    matched = np.flatnonzero(unit != NO_UNIT)
    if not pairs or not len(matched):
        return
    read = zip(ratings.read_or_skip(list(pairs)), polygons.read_or_skip(list(pairs.values())), strict=False)
    for whole, of_units in read:
        ours, theirs = whole.at(np.flatnonzero(rows)[matched]), of_units.at(unit[matched].astype(np.intp))
        if is_row_counter(whole) or not (wrong := _disagreeing(ours, theirs, of_units)).any():
            continue
        row, fix = int(wrong.argmax()), "Check which column identifies the units."
        if len(of_units.values) < len(of_units.codes) and not ids.parts and len(used) == 1:
            keys = {"id": [of_units.name, ids.name], "ratings_id": [ours.name, *used]}
            both = " and ".join(option(k, v) for k, v in keys.items() if k == "id" or v != keys["id"])
            fix = f"If the id is unique only within it, set {both}."
        notes.doubt(
            "misplaced-ratings",
            f"{ours.title}, disagrees with the matched unit's in {counted(int(wrong.sum()), 'row')}: row "
            f"{ours.rows[row]} has {ours.texts()[ours.codes[row]]!r}, and its unit "
            f"{theirs.texts()[theirs.codes[row]]!r}. Those ratings may be of another place. {fix}",
            wrong,
        )
        return


def _stem(name: str) -> str:
    parent = PARENT_NAME.fullmatch(name_key(name))
    return parent[1] if parent and len(parent[1]) > 3 else name_key(name)


def _disagreeing(ours: Column, theirs: Column, of_units: Column) -> Mask:
    """Another spelling, a longer code or another quantity under one name is no disagreement."""
    place = bool(PARENT_NAME.fullmatch(name_key(ours.name)))
    kind, pairs = pd.factorize(ours.codes.astype(np.int64) * len(theirs.values) + theirs.codes)
    mine, yours = ([_plain(text) for text in column.texts()] for column in (ours, theirs))
    a, b = [mine[i] for i in pairs // len(theirs.values)], [yours[i] for i in pairs % len(theirs.values)]
    digits = np.array([x.isdigit() and y.isdigit() for x, y in zip(a, b, strict=True)])
    known = np.array([bool(x and y) and x not in ("na", "nan", "null") for x, y in zip(a, b, strict=True)])
    same = np.array([_alike(x, y) for x, y in zip(a, b, strict=True)]) & known
    share = same[kind].sum() / max(1, known[kind].sum())
    coded = place or (looks_like_id(ours.name) and name_key(ours.name) != "id")
    if not coded and (digits.any() or share < 0.5):
        return np.zeros(len(kind), bool)
    valid = {_plain(text) for text in of_units.texts()}
    agreed = {y for y, yes in zip(b, same, strict=True) if yes}
    other_place = np.array([x in valid or y in agreed for x, y in zip(a, b, strict=True)])
    if not place and share < 0.5:  # a second id, which names other units
        return (known & ~same & np.array([x in valid for x in a]))[kind] & (len(valid) == len(of_units.codes))
    parent = len(of_units.values) < len(of_units.codes)
    comparable = share >= 0.5 or (parent and (share > 0 or len(valid) == 1))
    return (known & ~same & (digits | other_place) & comparable)[kind]


def _plain(text: str) -> str:
    return name_key(id_key(text))


def _alike(a: str, b: str) -> bool:
    short, long = sorted((a, b), key=len)
    if short.isdigit() and long.isdigit():
        return (
            short == long
            or (len(short) > 2 and long == f"{short}00")
            or (len(long) > 3 and long.endswith(short.zfill(3)))
        )
    return bool(re.match(re.escape(short), long)) or long.endswith(short)


def real_ids(polygons: Table, ratings: Table, notes: Notes) -> tuple[str, str] | None:
    """Where the tables share only a row counter, return the columns whose values show them to be the ids."""
    names = set(map(name_key, ratings.names))
    shared = [i for i in polygons.scalar_columns() if name_key(polygons.names[i]) in names]
    counters = [column for column in polygons.read(shared) if _counts_rows(column)]
    if not counters:
        return None
    theirs = ratings.read_or_skip(ratings.scalar_columns()[:_MOST_COLUMNS])
    counter = next((c for c in theirs if name_key(c.name) == name_key(counters[0].name)), None)
    if counter is None or not _counts_rows(counter):
        return None
    by_counter = pd.Index(counters[0].texts()).get_indexer(pd.Index(counter.texts()))[counter.codes]
    for ours in polygons.read(polygons.scalar_columns()):
        keys = pd.Index(list(map(id_key, ours.texts())))
        long = ours.values.dtype.kind != "f" and min(map(len, keys)) > 4
        coded = looks_like_id(ours.name) or not ours.is_numeric or long
        if not coded or _counts_rows(ours) or not keys.is_unique or 2 * len(keys) <= len(ours.codes):
            continue
        for other in (c for c in theirs if not _counts_rows(c) and len(c.values) <= 2 * len(keys)):
            value = keys.get_indexer(pd.Index(list(map(id_key, other.texts()))))[other.codes]
            if (value >= 0).mean() < _NEARLY_ALL:
                continue
            found_anyway = (
                name_key(ours.name) == name_key(other.name)
                and len(keys) == len(ours.codes)
                and is_row_counter(counters[0])
            )
            if found_anyway or (value == ours.codes[by_counter]).mean() >= _NEARLY_ALL:
                return None
            notes.append(
                f"Took {ours.name!r} and {other.name!r} as the ids, since {counter.name!r} only counts the "
                "rows."
            )
            return ours.name, other.name
    return None


def _counts_rows(column: Column) -> bool:
    """Whether it numbers the rows, even if they have since been sorted or some removed."""
    if len(column.values) < len(column.codes) or not all(map(str.isdigit, texts := column.texts())):
        return False
    return is_row_counter(column) or (
        len(texts) > 1 and not column.has_leading_zeros and max(map(int, texts)) <= 2 * len(texts)
    )
