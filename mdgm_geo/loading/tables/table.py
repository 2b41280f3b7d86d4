"""A table is a DataFrame, indexed by what the user calls each row, whose columns are labelled by `Field`s.

A column is a Series, and its name is its field. So wherever it goes, and however its rows are cut, a refusal
can name the file, the column and the row. What loading adds to a table has a plain string for its label.
"""

import dataclasses
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Final, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.names import matching_names, name_key, normalise
from ...errors import InputError, examples
from ..notes import Notes, option

Mask = NDArray[np.bool_]
Codes = NDArray[np.intp]
TEXT: Final = "string[pyarrow]"
_Rows = TypeVar("_Rows", pd.Series, pd.DataFrame)

#: The columns that hold a table's shapes, and the index that it had as a frame.
GEOMETRY, FRAME_INDEX = "geometry", "index"
#: The columns that hold each row's unit, as a position among the polygons, and what the user calls that row.
UNIT, UNIT_ROW = "unit", "unit's row"
# What programs call their own row numbers, as `name_key` writes it.
ROW_COUNTERS = {"fid", "fid1", "oid", "objectid", "objectid1", "ogcfid", "gid", "rowid", "index", "unnamed:0"}
TOTAL_LABEL = (
    r"^(grand |sub-?)?totals?\b|\btotal$|^(all|both)( sexes| genders| ages| races| persons| people)?$|"
    r"^(overall|sum|(ins)?gesamt|totaal|totale)$"
)
FORMULA_WITHOUT_VALUE = "#FORMULA with no stored value"


@dataclass(frozen=True, eq=False)
class Field:
    """A column's name, and what its file says of it. Two columns of one name are different fields.

    Attributes:
        source: the file's base name, or what a frame stands for.
        of_units: whether it is a column of the polygons.
        is_index: whether it was a frame's index.
        typed: whether its source tells text from numbers, as a text file does not.
        labels: Stata or SPSS value labels, by code.
        categories: those of the user's categorical, which may be `ordered`.
        decimal: the decimal mark to assume for `1.234`, where the format implies one.
        file_decimal: the decimal mark that the file's other numbers show.
        caveat: a warning for whoever uses the column.
        parts: the columns that were stacked to make this one.
    """

    name: str
    source: str
    of_units: bool = False
    is_index: bool = False
    typed: bool = False
    labels: Mapping[float | str, str] = dataclasses.field(default_factory=dict)
    categories: tuple[object, ...] | None = None
    ordered: bool = False
    decimal: str | None = "."
    file_decimal: str | None = None
    caveat: str = ""
    parts: tuple[pd.Series, ...] = dataclasses.field(default=(), repr=False)

    @property
    def title(self) -> str:
        return f"{self.source}, column {self.name!r}"


def as_text(value: object) -> str:
    """Write a cell as the user would: no spaces around it, no `.0`, and nothing for a missing value."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(int(value)) if float(value).is_integer() else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return str(value).removesuffix(" 00:00:00")  # a date


def listed(given: object) -> list[object]:
    """Return an option that takes one value or several as a list."""
    if given is None:
        return []
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return [given]
    return list(given)


def name_words(name: str) -> list[str]:
    """Split a column's name at its spaces, underscores, digits and capitals."""
    return re.findall(r"[^\W\d_]+|%", normalise(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def numbered(n_rows: int) -> pd.Index:
    """Return row numbers as people count them."""
    return pd.RangeIndex(1, n_rows + 1)


def field_of(column: pd.Series) -> Field:
    assert isinstance(column.name, Field)
    return column.name


def name_of(column: pd.Series) -> str:
    return field_of(column).name


def title_of(column: pd.Series) -> str:
    return field_of(column).title


def new_column(cells: pd.Series | pd.Index, field: Field, rows: pd.Index) -> pd.Series:
    return pd.Series(cells.array, rows, cells.dtype, field, copy=False)


def column_of(cells: Sequence[object], source: str, name: str = "id") -> pd.Series:
    """Make a column of what was given as a list."""
    return new_column(
        pd.Series(cells, dtype=object).infer_objects(), Field(name, source), numbered(len(cells))
    )


def distinct(column: pd.Series) -> tuple[Codes, pd.Series]:
    """Number a column's values as they come, so that text is worked on once. Each keeps its first row."""
    try:
        codes, values = pd.factorize(column, use_na_sentinel=False)
    except (TypeError, NotImplementedError) as error:
        raise InputError(f"{title_of(column)}, holds lists. Give one value a cell.") from error
    if isinstance(values, pd.CategoricalIndex):
        values = pd.Index(np.asarray(values)) if values.hasnans else values.categories.take(values.codes)
    first = np.searchsorted(np.maximum.accumulate(codes), np.arange(len(values)))
    return codes, new_column(values, field_of(column), column.index[first])


def n_distinct(column: pd.Series) -> int:
    return len(distinct(column)[1])


def combinations_of(*columns: pd.Series | np.ndarray) -> Codes:
    """Number the distinct combinations of some columns, or arrays of codes, as they come."""
    combined = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        codes = distinct(column)[0] if isinstance(column, pd.Series) else column
        combined = pd.factorize(combined * (int(codes.max(initial=0)) + 1) + codes)[0]
    return combined


def n_combinations(*columns: pd.Series | np.ndarray) -> int:
    return int(combinations_of(*columns).max(initial=-1)) + 1


def as_texts(column: pd.Series) -> list[str]:
    """Return every cell as text."""
    return [as_text(value) for value in column.tolist()]


def texts_of(column: pd.Series) -> list[str]:
    """Return the distinct values as text."""
    return as_texts(distinct(column)[1])


def rewritten(column: pd.Series, cells: Sequence[object] | np.ndarray) -> pd.Series:
    """Return the column with these cells in place of its own."""
    return pd.Series(cells, column.index, object, column.name)


def is_numeric(column: pd.Series) -> bool:
    dtype = column.dtype
    return (dtype.categories.dtype if isinstance(dtype, pd.CategoricalDtype) else dtype).kind in "biuf"


def has_leading_zeros(column: pd.Series) -> bool:
    """Whether it holds digits such as a ward's `07`, which are a code and no quantity."""
    texts = [] if is_numeric(column) else list(filter(None, texts_of(column)))
    return all(map(str.isdigit, texts)) and any(len(text) > 1 and text[0] == "0" for text in texts)


def take(rows: _Rows, wanted: Mask) -> _Rows:
    """Keep these rows, with no copy where that is all of them."""
    return rows if wanted.all() else rows.iloc[np.flatnonzero(wanted)]


def refuse(column: pd.Series, wrong: Mask, problem: str) -> None:
    """Raise an InputError that names the first of these rows and what it holds, if there is one."""
    if not wrong.any():
        return
    parts = field_of(column).parts
    if sum(map(len, parts)) == len(column):
        for part, own in zip(parts, np.split(wrong, np.cumsum([len(p) for p in parts])), strict=False):
            refuse(part, own, problem)
    first, others = int(wrong.argmax()), int(wrong.sum()) - 1
    text = as_text(column.iloc[first])
    more = f" (and {others:,} more)" if others else ""
    cell = repr(text[:80]) if text else "an empty cell"
    raise InputError(f"{title_of(column)}, row {column.index[first]}{more}: {cell} {problem}")


def stacked(columns: Sequence[pd.Series], name: str) -> pd.Series:
    """Put columns one below another. A refusal still names the column that a row is from."""
    if len(columns) == 1:
        return columns[0]
    filled = [column for column in columns if len(column)]
    codes, values = zip(*map(distinct, filled), strict=True)
    if len({"f" if is_numeric(own) else own.dtype for own in values}) > 1:
        values = tuple(own.astype(object) for own in values)
    starts = np.cumsum([0, *map(len, values)])
    position = np.concatenate([start + own for start, own in zip(starts, codes, strict=False)])
    merged, categories = pd.factorize(pd.concat(values))
    return new_column(
        pd.Series(pd.Categorical.from_codes(merged[position], categories)),
        replace(field_of(filled[0]), name=name, parts=tuple(filled)),
        filled[0].index.append([column.index for column in filled[1:]]),
    )


def compact(cells: pd.Series) -> pd.Series:
    """Store text that often repeats as a categorical. Its first tenth shows whether it does."""
    head = cells.head(len(cells) // 10)
    if not isinstance(cells.dtype, pd.StringDtype) or head.nunique() >= 0.9 * len(head):
        return cells
    return pd.Series(pd.Categorical.from_codes(*pd.factorize(cells)))


def new_table(
    source: str, columns: Mapping[Any, pd.Series | pd.Index], rows: pd.Index, unread: Sequence[str] = ()
) -> pd.DataFrame:
    """Make a table. `unread` names the file's columns that were passed over."""
    cells = {label: pd.Series(own.array, dtype=own.dtype, copy=False) for label, own in columns.items()}
    table = pd.DataFrame(cells, pd.RangeIndex(len(rows)), copy=False)
    table.index, table.attrs = rows, {"source": source, "unread": tuple(unread)}
    return table


def from_frame(frame: pd.DataFrame, source: str, *, numbered_rows: bool = False) -> pd.DataFrame:
    """Make a table of a frame. Named levels of its index count as columns."""
    index, columns = frame.index, dict[Any, pd.Series | pd.Index]()
    levels = [(n, index.get_level_values(i)) for i, n in enumerate(index.names) if n not in (None, *frame)]
    for name, cells in (*frame.items(), *levels):
        if cells.dtype.name != "geometry":
            is_index = index.name is not None and name == index.name
            field = Field(str(name), source, is_index=is_index, typed=True)
            if isinstance(dtype := cells.dtype, pd.CategoricalDtype):
                field = replace(field, categories=tuple(dtype.categories), ordered=bool(dtype.ordered))
            columns[field] = cells
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        columns[GEOMETRY] = frame.geometry
    if not index.equals(pd.RangeIndex(len(frame))):
        columns[FRAME_INDEX] = index.to_flat_index()
    table = new_table(source, columns, numbered(len(frame)) if numbered_rows else index)
    table.attrs["unnamed index"] = FRAME_INDEX in columns and index.name is None
    return table


def with_columns(table: pd.DataFrame, columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Return a table with these columns added or replaced, by position. The others are not copied."""
    table = table.copy(deep=False)
    for label, cells in columns.items():
        table[label] = cells.set_axis(table.index) if isinstance(cells, pd.Series) else cells
    return table


def with_fields(table: pd.DataFrame, **changes: Any) -> pd.DataFrame:
    """Return a table whose fields all have these attributes."""
    table = table.copy(deep=False)
    table.columns = pd.Index([replace(f, **changes) if isinstance(f, Field) else f for f in table], object)
    return table


def source_of(table: pd.DataFrame) -> str:
    return table.attrs["source"]


def shapes_of(table: pd.DataFrame) -> gpd.GeoSeries | None:
    return gpd.GeoSeries(table[GEOMETRY].array) if GEOMETRY in table else None


def fields_of(table: pd.DataFrame) -> list[Field]:
    """Return the fields of the columns that have a name."""
    return [label for label in table.columns.tolist() if isinstance(label, Field) and label.name]


def cells_of(table: pd.DataFrame, field: Field) -> pd.Series:
    """Return a column. One that was joined from the polygons goes by their rows."""
    return table[field].set_axis(table[UNIT_ROW]) if field.of_units and UNIT_ROW in table else table[field]


def scalar_columns(table: pd.DataFrame, fields: Iterable[Field] | None = None) -> list[pd.Series]:
    """Return the columns that have a name, or these of them, except any whose cells hold lists."""

    def is_scalar(column: pd.Series) -> bool:
        doubtful = pd.api.types.infer_dtype(column).startswith(("mixed", "unknown"))
        return not doubtful or all(map(pd.api.types.is_scalar, column))

    return list(filter(is_scalar, (table[f] for f in (fields_of(table) if fields is None else fields))))


def find(table: pd.DataFrame, name: Hashable) -> Field | None:
    """Return the field with this name, or else with one that is spelt much like it."""
    fields = [label for label in table.columns.tolist() if isinstance(label, Field)]
    found = [fields[i] for i in matching_names(name, [field.name for field in fields])]
    if not found and (place := re.fullmatch(r"unnamed:([0-9]+)", name_key(name))):  # as pandas calls them
        found = [field for field in fields[int(place[1]) :][:1] if not field.name]
    if len(found) > 1:
        raise InputError(
            f"{source_of(table)} has {len(found)} columns that {name!r} could mean: "
            f"{examples(field.name for field in found)}. Rename or remove all but one."
        )
    return found[0] if found else None


def require(table: pd.DataFrame, name: Hashable, keyword: str) -> Field:
    """Return a field, or say which option must name another."""
    if (field := find(table, name)) is None:
        raise InputError(f"{source_of(table)} has no column {name!r}. {ask_for_column(table, keyword, name)}")
    return field


def ask_for_column(table: pd.DataFrame, keyword: str, like: Hashable = "") -> str:
    hint = " To use the index, give it a name with rename_axis." if table.attrs.get("unnamed index") else ""
    fields = [label for label in table.columns.tolist() if isinstance(label, Field)]
    if keyword == "ratings_id" and fields and not fields[0].name:
        hint += " The first, which has no heading, is 'Unnamed: 0'."
    return f"Its columns are {listing(table, like)}. Name one with {option(keyword)}.{hint}"


def listing(table: pd.DataFrame, like: Hashable = "") -> str:
    """List a table's columns, and first those whose names hold `like`."""
    names = [*(field.name for field in fields_of(table)), *table.attrs["unread"]]
    return list_names(sorted(names, key=lambda name: name_key(like) not in name_key(name[:500])))


def list_names(names: Iterable[str]) -> str:
    return examples((name[:500] for name in names if name), 30) or "none"


def note_caveats(fields: Iterable[Field], notes: Notes) -> None:
    for field in fields:
        if field.caveat:
            notes.warn(field.caveat)
