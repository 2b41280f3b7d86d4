"""Tables as files that spreadsheets and GIS programs open."""

import csv
import io
from typing import TYPE_CHECKING, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from ..data.areal import names_of, unused_name
from ..system.files import PathLike, replacing
from .gis_files import write_shapes

if TYPE_CHECKING:
    from .posterior import Posterior

Table = TypeVar("Table", bound=pd.DataFrame)

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def self_explaining(table: Table, fit: "Posterior") -> Table:
    """Add what a file cannot leave to its reader: the units' names, and that its numbers are standardised.
    A number of ratings that is withheld becomes such as "under 5".
    """
    from .views import shown_counts, standard_of

    table, label = table.copy(), fit.data.wording.label
    if "n_ratings" in table and (few := np.isnan(shown_counts(table, fit))).any():
        table["n_ratings"] = table["n_ratings"].astype(object).mask(few, fit.data.ratings.too_few)
    if label is not None and label not in table and table.index.equals(fit.data.geometry.index):
        table.insert(0, unused_name("name", table.columns), names_of(fit.data))
    if words := (standard := standard_of(fit)).words:
        last = table.shape[1] - isinstance(table, gpd.GeoDataFrame)
        words += f", {standard.tag}" if standard.kind == "expected" else ""
        table.insert(last, unused_name("standardised", table.columns), words)
    return table


def as_list(items: list[str]) -> str:
    """Put several items in one cell, as a flag takes a list."""
    text = io.StringIO()
    csv.writer(text).writerow(items)
    return text.getvalue().removesuffix("\r\n")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table whole or not at all, as UTF-8, without geometry. A named index comes first.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers are left alone.
    """
    plain = pd.DataFrame(table)
    if isinstance(table, gpd.GeoDataFrame):
        plain = plain.select_dtypes(exclude="geometry")
    plain = _with_index(plain).rename(columns=_escape_formula)
    text_columns = plain.select_dtypes(exclude=["number", "bool", "datetime"]).columns
    for name in text_columns:
        plain[name] = plain[name].astype(object).map(_escape_formula)
    # Before 3.13, Python quotes a carriage return only if it ends the file's lines. Readers end a row there.
    has_return = any(
        "\r" in str(cell) for cells in (plain.columns, *map(plain.get, text_columns)) for cell in cells
    )
    quoting = csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
    with replacing(path) as partial:
        plain.to_csv(partial, index=False, lineterminator="\n", quoting=quoting, compression=None)


def add_layer(table: gpd.GeoDataFrame, path: PathLike, layer: str) -> None:
    """Write a table as one layer of a GeoPackage, with its text as it is. A named index becomes a column."""
    if "n_ratings" in table:  # one that is withheld is null, so that a GIS program still has numbers
        table = table.assign(n_ratings=pd.to_numeric(table["n_ratings"], errors="coerce").astype("Int64"))
    write_shapes(
        _with_index(table),
        path,
        layer=layer,
        driver="GPKG",
        # GIS programs want one geometry type in a layer.
        promote_to_multi=table.geom_type.nunique(dropna=False) > 1,
        # Older GDAL, as in long-term releases of QGIS, warns of later versions.
        dataset_options={"VERSION": "1.2"},
    )


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Make a named index the first column, under another name if a column already has its own."""
    if not any(table.index.names):
        return table
    return table.reset_index(names=[unused_name(str(name), table.columns) for name in table.index.names])


def _escape_formula(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
