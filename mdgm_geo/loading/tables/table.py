"""Tables, whatever they were read from. Only the columns that are asked for are read."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ... import limits
from ...data.names import matching_names, name_key, normalise
from ...errors import InputError, examples
from ..file_checks import check_limit
from ..notes import option

Mask = NDArray[np.bool_]

# What programs call their own row numbers, as `name_key` writes it.
ROW_COUNTERS = {"fid", "fid1", "oid", "objectid", "objectid1", "ogcfid", "gid", "rowid", "index", "unnamed:0"}
TOTAL_LABEL = (
    r"^(grand |sub-?)?totals?\b|\btotal$|^(all|both)( sexes| genders| ages| races| persons| people)?$|"
    r"^(overall|sum|(ins)?gesamt|totaal|totale)$"
)
FORMULA_WITHOUT_VALUE = "#FORMULA with no stored value"


def name_words(name: str) -> list[str]:
    """Split a column's name at its spaces, underscores, digits and capitals."""
    return re.findall(r"[^\W\d_]+|%", normalise(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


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


@dataclass(frozen=True, eq=False)
class Column:
    """A column as its distinct `values` and each row's position among them, so text is worked on once.

    Attributes:
        source: the file's base name, or what a frame stands for.
        rows: what the user calls each row: its number in a file, or its label in a frame.
        labels: Stata or SPSS value labels, by code.
        categories: those of a categorical, which may be `ordered`.
        decimal: the decimal mark to assume for `1.234`, where the format implies one.
        file_decimal: the decimal mark that the file's other numbers show.
        parts: the columns that were stacked to make this one.
    """

    name: str
    source: str
    codes: NDArray[np.int32]
    values: pd.Index
    rows: pd.Index
    labels: Mapping[float | str, str] = field(default_factory=dict)
    categories: tuple[object, ...] | None = None
    ordered: bool = False
    decimal: str | None = "."
    file_decimal: str | None = None
    parts: tuple["Column", ...] = ()

    @classmethod
    def of(cls, cells: pd.Series | pd.Index, name: str, source: str, rows: pd.Index) -> "Column":
        try:
            codes, values = pd.factorize(cells, use_na_sentinel=False)
        except (TypeError, NotImplementedError) as error:
            raise InputError(f"{source}, column {name!r}, holds lists. Give one value a cell.") from error
        categories, ordered = None, False
        if isinstance(dtype := cells.dtype, pd.CategoricalDtype):
            values, categories, ordered = pd.Index(np.asarray(values)), tuple(dtype.categories), dtype.ordered
        return cls(name, source, codes.astype(np.int32), values, rows, {}, categories, bool(ordered))

    @property
    def title(self) -> str:
        return f"{self.source}, column {self.name!r}"

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "biuf"

    @property
    def has_leading_zeros(self) -> bool:
        """Whether it holds digits such as a ward's `07`, which are a code and no quantity."""
        texts = [] if self.is_numeric else list(filter(None, self.texts()))
        return all(map(str.isdigit, texts)) and any(len(text) > 1 and text[0] == "0" for text in texts)

    def texts(self) -> list[str]:
        return [as_text(value) for value in self.values.tolist()]

    def counts(self) -> NDArray[np.intp]:
        """Return how many rows hold each value."""
        return np.bincount(self.codes, minlength=len(self.values))

    def take(self, rows: Mask) -> "Column":
        """Keep these rows, and only the values that they hold."""
        return self if rows.all() else self.at(np.flatnonzero(rows))

    def at(self, rows: NDArray[np.intp]) -> "Column":
        """Likewise, for rows given by position."""
        codes, used = pd.factorize(self.codes[rows])
        return replace(
            self, codes=codes.astype(np.int32), values=self.values[used], rows=self.rows[rows], parts=()
        )

    def refuse(self, rows: Mask, problem: str) -> None:
        """Raise an InputError that names the first of these rows and what it holds, if there is one."""
        ends = np.cumsum([len(part.codes) for part in self.parts], dtype=int)
        for part, own in zip(self.parts, np.split(rows, ends), strict=False):
            part.refuse(own, problem)
        if rows.any():
            first, others = int(rows.argmax()), int(rows.sum()) - 1
            text = as_text(self.values[self.codes[first]])
            more = f" (and {others:,} more)" if others else ""
            cell = repr(text[:80]) if text else "an empty cell"
            raise InputError(f"{self.title}, row {self.rows[first]}{more}: {cell} {problem}")


@dataclass(frozen=True, eq=False)
class Table:
    """A table's column names, and a function that reads the columns at some positions.

    Attributes:
        frame: the table itself, where it came as a frame.
        peek: reads as `read` does, but with no warning.
    """

    source: str
    names: Sequence[str]
    read: Callable[[Sequence[int]], list[Column]]
    frame: pd.DataFrame | None = None
    peek: Callable[[Sequence[int]], list[Column]] | None = None

    @property
    def shapes(self) -> gpd.GeoSeries | None:
        frame = self.frame
        if frame is None or not isinstance(frame, gpd.GeoDataFrame):
            return None
        return frame.geometry if frame.active_geometry_name in frame.columns else None

    def find(self, name: Hashable) -> int | None:
        """Return the position of the column with this name, or else with one that is spelt much like it."""
        found = matching_names(name, self.names)
        if len(found) > 1:
            raise InputError(
                f"{self.source} has {len(found)} columns that {name!r} could mean: "
                f"{examples(self.names[i] for i in found)}. Rename or remove all but one."
            )
        return found[0] if found else None

    def require(self, name: Hashable, keyword: str) -> int:
        """Return a column's position, or say which option must name another."""
        position = self.find(name)
        if position is None:
            raise InputError(f"{self.source} has no column {name!r}. {self.ask_for_column(keyword, name)}")
        return position

    def scalar_columns(self, among: Iterable[int] | None = None) -> list[int]:
        """Return the positions of the named columns, except any whose cells hold lists."""

        def is_scalar(name: str) -> bool:
            cells = None if self.frame is None else self.frame.get(name)
            if cells is None or not isinstance(cells, pd.Series):
                return True
            mixed = pd.api.types.infer_dtype(cells).startswith("mixed")
            return not mixed or bool(cells.map(pd.api.types.is_scalar).all())

        positions = range(len(self.names)) if among is None else among
        return [i for i in positions if self.names[i] and is_scalar(self.names[i])]

    def read_or_skip(self, positions: Sequence[int]) -> list[Column]:
        """Read columns that only serve a check. If they cannot be read, return none."""
        try:
            return (self.peek or self.read)(positions)
        except InputError:
            return []

    def ask_for_column(self, keyword: str, like: Hashable = "") -> str:
        """Ask the user to name one of the columns, listing first those whose names hold `like`."""
        index = None if self.frame is None else self.frame.index
        unnamed = index is not None and index.name is None and not index.equals(pd.RangeIndex(len(index)))
        hint = " To use the index, give it a name with rename_axis." if unnamed else ""
        return f"Its columns are {self.listing(like=like)}. Name one with {option(keyword)}.{hint}"

    def listing(self, positions: Iterable[int] | None = None, *, like: Hashable = "") -> str:
        names = self.names if positions is None else [self.names[i] for i in positions]
        names = sorted(names, key=lambda name: name_key(like) not in name_key(name[:500]))
        return examples((name[:500] for name in names if name), 30) or "none"


def stacked(columns: Sequence[Column], name: str) -> Column:
    """Put columns one below another. A refusal still names the column that a row is from."""
    if len(columns) == 1:
        return columns[0]
    filled = [column for column in columns if len(column.codes)]
    kinds = {"f" if column.is_numeric else column.values.dtype for column in filled}
    values = pd.concat([pd.Series(c.values, dtype=None if len(kinds) == 1 else object) for c in filled])
    position, distinct = pd.factorize(values, use_na_sentinel=False)
    starts = np.cumsum([0, *(len(column.values) for column in filled)])
    codes = np.concatenate([position[start + c.codes] for start, c in zip(starts, filled, strict=False)])
    rows = filled[0].rows.append([column.rows for column in filled[1:]])
    return replace(
        filled[0], name=name, codes=codes.astype(np.int32), values=distinct, rows=rows, parts=tuple(filled)
    )


def frame_table(frame: pd.DataFrame, source: str, *, rows: pd.Index | None = None) -> Table:
    """Wrap a frame. Named levels of its index count as columns; geometry does not."""
    check_limit(source, len(frame), limits.MAX_ROWS, "rows")
    cells: list[tuple[str, pd.Series | pd.Index]] = [
        (str(name), column) for name, column in frame.items() if column.dtype.name != "geometry"
    ]
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            cells.append((str(name), frame.index.get_level_values(level)))
    row_names = frame.index if rows is None else rows

    def read(positions: Sequence[int]) -> list[Column]:
        return [Column.of(column, name, source, row_names) for name, column in (cells[i] for i in positions)]

    return Table(source, [name for name, _ in cells], read, frame)


def numbered(n_rows: int) -> pd.Index:
    """Return row numbers as people count them."""
    return pd.RangeIndex(1, n_rows + 1)


def listed(given: object) -> list[object]:
    """Return an option that takes one value or several as a list."""
    if given is None:
        return []
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return [given]
    return list(given)
