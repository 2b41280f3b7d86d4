"""Which columns hold the ids: one that the user has not named, or several, such as county and tract."""

import re
from collections.abc import Callable, Collection, Hashable, Sequence
from contextlib import suppress
from functools import cache, reduce
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd

from ...data.names import name_key
from ...errors import InputError, examples
from ..columns.numbers import written_as
from ..notes import Notes, option
from ..tables.files import MOST_COLUMNS
from ..tables.reading import widened
from ..tables.table import (
    FRAME_INDEX,
    ROW_COUNTERS,
    TEXT,
    UNIT,
    Field,
    as_text,
    as_texts,
    ask_for_column,
    column_of,
    compact,
    distinct,
    field_of,
    fields_of,
    find,
    has_leading_zeros,
    is_numeric,
    list_names,
    n_combinations,
    n_distinct,
    name_of,
    new_column,
    numbered,
    refuse,
    require,
    scalar_columns,
    source_of,
    texts_of,
)
from .ids import NO_UNIT, UnitIds, id_key, looks_like_id, unrounded_ids

#: The names of larger areas, within which an id may be unique, as `name_key` writes them.
PARENT_NAME = re.compile(
    r"(state|st|county|cnty|co|province|prov|region|district|dist|borough|boro|municipality|muni?|city|town|"
    r"department|dept?|country|canton|kreis|ward|tract|adm\d)(fp|fips|ce|code|cd|id|no|name|nm)?\d*"
)
_SAMPLE, _MOST_PADDING, _MOST_CANDIDATES = 200, 6, 8

_NEARLY_ALL = 0.9


def unit_id_column(
    units: pd.DataFrame, id: Hashable, theirs: Collection[str] | None, notes: Notes
) -> pd.Series:
    """Return the units' ids. Where ratings are matched by id, `theirs` are the names that theirs may have."""
    index, source = text_index(units), source_of(units)
    if id is not None:
        if index is not None and find(units, id) is None and name_key(id) in ("id", "index"):
            return index
        return units[require(units, id, "id")]
    columns = {field_of(column): column for column in scalar_columns(units)}
    unique = [f for f, column in columns.items() if n_distinct(column) == len(column)]
    counters = [f for f in unique if is_row_counter(columns[f])]
    keys = set(map(name_key, theirs or ())) - {""}
    shared = [f for f in columns if name_key(f.name) in keys]
    joinable = [f for f in shared if f in unique and (columns[f].dtype.kind != "f" or looks_like_id(f.name))]
    indexes = [f for f in unique if f.is_index and name_key(f.name) not in ROW_COUNTERS]
    # In order of trust. A shared or id-like column with duplicates is chosen too, so that it gets its error.
    for candidates in (
        [f for f in joinable if f not in counters],
        [f for f in unique if joinable and _without_year(f.name) in keys - {name_key(f.name)}],
        joinable,
        indexes if index is None else [field_of(index)],
        [f for f in shared if looks_like_id(f.name)],
        [f for f in unique if looks_like_id(f.name) and f not in counters],
        [f for f in columns if name_key(f.name) == "geoid"],
        [f for f in unique if looks_like_id(f.name) or f.is_index],
        [f for f in columns if name_key(f.name) == "id"],
        [f for f in unique if not is_numeric(columns[f]) and len(units) > 1],
    ):
        if len(candidates) > 1:
            names = list_names(field.name for field in candidates)
            raise InputError(
                f"Several columns of {source} could be the id: {names}. Name one with {option('id')}."
            )
        if candidates:
            (field,) = candidates
            notes.append(f"Took {field.name!r} as the id of {source}.")
            if theirs is not None and field in counters and field not in shared:
                notes.doubt(
                    "row-counter",
                    f"{field.title}, looks like a row counter, so ratings may not be joined to the right "
                    f"units. {ask_for_column(units, 'id')}",
                )
            return columns[field] if index is None or field in columns else index
    if theirs is not None:
        raise InputError(f"No column of {source} is plainly the id. {ask_for_column(units, 'id')}")
    labels = pd.Index(units[FRAME_INDEX].to_numpy()) if FRAME_INDEX in units else pd.RangeIndex(len(units))
    notes.append(f"There is no id column in {source}, so units are named by their row labels.")
    return new_column(labels, Field("row", source), labels)


def ratings_id_fields(ratings: pd.DataFrame, ids: UnitIds, notes: Notes, *, located: bool) -> list[Field]:
    """Find the units' id in the ratings, where TIGER's GEOID10 is often plain GEOID, or GISJOIN."""
    if field := find(ratings, ids.name):
        return [field]
    if ids.parts and not located:
        return [require(ratings, name_of(part), "ratings_id") for part in ids.parts]
    if _without_year(ids.name) == "geoid" and (field := find(ratings, "GEOID") or find(ratings, "GISJOIN")):
        notes.append(f"Took {field.name!r} as the id of {field.source}.")
        return [field]
    if located or UNIT in ratings or text_index(ratings) is not None:
        return []
    return [_unnamed_ids(ratings, ids, notes) or require(ratings, ids.name, "ratings_id")]


def _unnamed_ids(ratings: pd.DataFrame, ids: UnitIds, notes: Notes) -> Field | None:
    """Return the column with no heading that holds the ids, as in many statistical offices' tables."""
    fields = [label for label in ratings.columns.tolist() if isinstance(label, Field)]
    for column in scalar_columns(
        ratings, [f for f in fields if re.fullmatch(r"(unnamed:\d+)?", name_key(f.name))]
    ):
        texts = texts_of(column)
        if not _counts_rows(column) and 2 * sum(map(ids.knows, texts)) > min(len(texts), len(ids.index)):
            notes.append(f"Took a column with no heading as the id of {source_of(ratings)}, by its values.")
            return field_of(column)
    return None


def text_index(table: pd.DataFrame) -> pd.Series | None:
    """Return a frame's unnamed index if it is text. Unnamed numbers are usually mere row numbers."""
    if (
        not table.attrs.get("unnamed index")
        or pd.api.types.infer_dtype(table[FRAME_INDEX], skipna=False) != "string"
    ):
        return None
    return new_column(table[FRAME_INDEX], Field("index", source_of(table)), numbered(len(table)))


def is_row_counter(column: pd.Series) -> bool:
    """Whether a column numbers the rows: from 0 or 1 in order, or under a program's name for that."""
    if len(column) < 2:
        return False
    if name_key(name_of(column)) in ROW_COUNTERS:
        return n_distinct(column) == len(column) and all(map(str.isdigit, as_texts(column)))
    start = as_texts(column.head(2))
    if start not in (["0", "1"], ["1", "2"]):
        return False
    return all(as_text(cell) == str(i) for i, cell in enumerate(column, int(start[0])))


def unit_id_test(units: pd.DataFrame) -> Callable[[str], bool]:
    """Return a test of whether some column of the units holds a text, for use before the id is chosen."""

    @cache
    def keys() -> set[str]:
        columns = [
            c for c in (*scalar_columns(units), text_index(units)) if c is not None and c.dtype.kind != "f"
        ]
        return {id_key(text) for column in columns for text in texts_of(column)}

    return lambda text: id_key(text) in keys()


def has_ids(ratings: pd.DataFrame, names: Collection[str]) -> bool:
    """Whether the ratings have a column with one of these names, other than a row counter's."""
    shared = set(map(_without_year, names)) & {_without_year(field.name) for field in fields_of(ratings)}
    return bool(shared - ROW_COUNTERS) or text_index(ratings) is not None


def _without_year(name: str) -> str:
    return re.sub(r"^geoid\d\d$", "geoid", name_key(name))


def real_ids(polygons: pd.DataFrame, ratings: pd.DataFrame, notes: Notes) -> tuple[str, str] | None:
    """Where the tables share only a row counter, return the columns whose values show them to be the ids."""
    by_name = {name_key(field.name): field for field in reversed(fields_of(ratings))}
    own = scalar_columns(polygons)
    counter = next((c for c in own if name_key(name_of(c)) in by_name and _counts_rows(c)), None)
    if counter is None or not _counts_rows(twin := ratings[by_name[name_key(name_of(counter))]]):
        return None
    by_counter = pd.Index(as_texts(counter)).get_indexer(pd.Index(as_texts(twin)))
    others = [distinct(c) for c in scalar_columns(widened(ratings))[:MOST_COLUMNS] if not _counts_rows(c)]
    for ours in own:
        our_codes, values = distinct(ours)
        keys = pd.Index(list(map(id_key, as_texts(values))))
        long = ours.dtype.kind != "f" and min(map(len, keys)) > 4
        coded = looks_like_id(name_of(ours)) or not is_numeric(ours) or long
        if not coded or _counts_rows(ours) or not keys.is_unique or 2 * len(keys) <= len(ours):
            continue
        for codes, other in (pair for pair in others if len(pair[1]) <= 2 * len(keys)):
            value = keys.get_indexer(pd.Index(list(map(id_key, as_texts(other)))))[codes]
            if (value >= 0).mean() < _NEARLY_ALL:
                continue
            names = name_of(ours), name_of(other)
            found_anyway = (
                len(set(map(name_key, names))) == 1 and len(keys) == len(ours) and is_row_counter(counter)
            )
            if found_anyway or (value == our_codes[by_counter]).mean() >= _NEARLY_ALL:
                return None
            notes.append(
                f"Took {names[0]!r} and {names[1]!r} as the ids, since {name_of(twin)!r} only counts the "
                "rows."
            )
            return names
    return None


def _counts_rows(column: pd.Series) -> bool:
    """Whether it numbers the rows, even if they have since been sorted or some removed."""
    if n_distinct(column) < len(column) or not all(map(str.isdigit, texts := texts_of(column))):
        return False
    return is_row_counter(column) or (
        len(texts) > 1 and not has_leading_zeros(column) and max(map(int, texts)) <= 2 * len(texts)
    )


def unit_key(parts: Sequence[pd.Series]) -> pd.Series:
    """Join the units' columns. Digits of fixed widths run together, as in a GEOID; others take colons."""
    texts = [unrounded_ids(distinct(part)[1]) for part in parts]
    for part in parts:
        refuse(part, written_as(part, {""}), "is no id. Give every unit an id.")
    fixed = all(all(map(str.isdigit, own)) and len(set(map(len, own))) == 1 for own in texts)
    return _joined(parts, texts, "" if fixed else ":")


def rating_key(parts: Sequence[pd.Series], units: UnitIds, notes: Notes) -> pd.Series:
    """Join the ratings' columns, so that they spell the units' ids."""
    if len(parts) == 1:
        return parts[0]
    if len(parts) == len(units.parts):
        texts = []
        for part, theirs in zip(parts, units.parts, strict=True):
            known = UnitIds(
                column_of(sorted(set(texts_of(theirs))), field_of(theirs).source, name_of(theirs))
            )
            unit = known.match(distinct(part)[1], notes)
            texts.append(
                [
                    f"{t}?" if i == NO_UNIT else known.index[i]
                    for t, i in zip(texts_of(part), unit, strict=True)
                ]
            )
        return _joined(parts, texts, ":" if ":" in units.index[0] else "")
    texts = [
        [id_key(t) if t.replace(".", "").isdigit() and "." in t else t for t in unrounded_ids(distinct(p)[1])]
        for p in parts
    ]
    ways = _ways_to_join(parts, texts, units)
    if len(ways) > 1:
        raise InputError(
            f"The columns {examples(name_of(part) for part in parts)} of {field_of(parts[0]).source} have "
            "lost their leading zeros, and make the units' ids in more than one way. Give the units' own "
            f"columns as a list in {option('id')}."
        )
    separator, widths = ways[0] if ways else ("", (0,) * len(parts))
    return _joined(
        parts,
        [[t and t.zfill(width) for t in own] for own, width in zip(texts, widths, strict=True)],
        separator,
    )


def _ways_to_join(
    parts: Sequence[pd.Series], texts: list[list[str]], units: UnitIds
) -> list[tuple[str, tuple[int, ...]]]:
    """Return the separators and the widths, after padding with zeros, that name most units."""
    codes = pd.DataFrame({i: distinct(part)[0] for i, part in enumerate(parts)}).drop_duplicates()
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


def _joined(parts: Sequence[pd.Series], texts: Sequence[Sequence[str]], separator: str) -> pd.Series:
    """Join the columns, given each one's distinct values as text."""
    cells = [
        pd.Series(pd.array(own, TEXT).take(distinct(part)[0])) for part, own in zip(parts, texts, strict=True)
    ]
    joined = reduce(lambda left, right: left + separator + right, cells)
    return new_column(
        compact(joined), Field("+".join(map(name_of, parts)), field_of(parts[0]).source), parts[0].index
    )


def key_for_ratings(table: pd.DataFrame, column: pd.Series, units: UnitIds, taken: Collection[Field]) -> str:
    """Say so if the ids match once other columns are joined to them."""
    others = [c for c in scalar_columns(widened(table))[:MOST_COLUMNS] if field_of(c) not in taken]
    others = sorted(others, key=lambda c: not PARENT_NAME.fullmatch(name_key(name_of(c))))[:_MOST_CANDIDATES]
    step = max(1, len(column) // 20)
    for n in (1, 2, 3):
        for some in (permutations if n < 3 else combinations)(others[: _MOST_CANDIDATES // n + 1], n):
            for parts in ([*some, column], [*some[:-1], column, some[-1]]):
                with suppress(InputError):
                    key = rating_key([part.iloc[::step] for part in parts], units, Notes(quiet=True))
                    if np.mean([units.knows(text) for text in texts_of(key)]) > 0.5:
                        names = list(map(name_of, parts))
                        return f" They are only a part of the id: set {option('ratings_id', names)}."
    return ""


def key_for_units(
    table: pd.DataFrame, column: pd.Series, ratings: pd.DataFrame | None, ratings_id: str
) -> str:
    """Say so if ids that repeat lie in different larger areas, and name the key that tells them apart."""
    others = [
        field_of(c) for c in scalar_columns(table) if name_of(c) != name_of(column) and c.dtype.kind != "f"
    ]
    theirs = [] if ratings is None else scalar_columns(widened(ratings))[:MOST_COLUMNS]
    named = [f for f in others if PARENT_NAME.fullmatch(name_key(f.name))]
    shared = [
        f for f in others if f not in named and name_key(f.name) in {name_key(name_of(t)) for t in theirs}
    ]

    def n_keys(parents: Sequence[Field]) -> int:
        return n_combinations(column, *(table[field] for field in parents))

    def twin(ours: Field) -> str | None:
        keys = set(map(id_key, texts_of(table[ours])))
        for other in (t for t in theirs if name_key(name_of(t))[:2] == name_key(ours.name)[:2]):
            few = (n_values := n_distinct(other)) <= 10 * len(keys) + 100
            if few and len(keys & set(map(id_key, texts_of(other)))) > min(len(keys), n_values) / 2:
                return name_of(other)
        return None

    coarser = [
        f for f in (*named, *shared) if n_distinct(table[f]) < len(table) or (f in named and len(table) < 4)
    ]
    coarser = coarser[:_MOST_CANDIDATES]
    choices = [some for n in (1, 2, 3) for some in combinations(coarser, n)]
    if not choices or n_keys(best := max(choices, key=n_keys)) == n_keys([]):
        return ""
    parents = [f for f in coarser if f in best or (n_distinct(table[f]) == 1 and f in named and twin(f))]
    names = [*(field.name for field in parents), name_of(column)]
    twins = [*map(twin, parents), ratings_id or name_of(column)]
    also = f" and {option('ratings_id', list(map(str, twins)))}" if all(twins) and twins != names else ""
    return (
        f" Rows with one id differ in {examples(field.name for field in best)}, so they look like different "
        f"places: set {option('id', names)}{also}."
    )
