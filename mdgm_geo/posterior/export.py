"""Tables as files that spreadsheets and GIS programs open."""

import csv
import errno
import io
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path

from ..data.areal import names_of, unused_name
from ..errors import InputError
from ..system.files import PathLike, replacing, writing_to

if TYPE_CHECKING:
    from .posterior import Posterior

Table = TypeVar("Table", bound=pd.DataFrame)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_BLOCK_BYTES = 2**20


def self_explaining(table: Table, fit: "Posterior") -> Table:
    """Add what a file cannot leave to its reader: the units' names, the time that its rates are for, and that
    they are standardised. A number of ratings that is withheld becomes such as "under 5".
    """
    from .views import shown_counts, standard_of

    table, label = table.copy(), fit.data.wording.label
    if (
        "n_ratings" in table
        and table["n_ratings"].dtype.kind in "iuf"
        and (few := np.isnan(shown_counts(table, fit))).any()
    ):
        table["n_ratings"] = table["n_ratings"].astype(object).mask(few, fit.data.ratings.too_few)
    named = label is None or label in table or {"name", "estimate"} <= {*table}
    if not named and table.index.equals(fit.data.geometry.index):
        table.insert(0, unused_name("name", table.columns), names_of(fit.data))
    if (per_time := fit.data.wording.per_time) and {"predicted", "change"} & {*table}:
        table.insert(
            table.shape[1] - isinstance(table, gpd.GeoDataFrame), unused_name("per_time", table), per_time
        )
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
    texts = plain.columns, *(plain[name].to_numpy() for name in text_columns)
    has_return = any("\r" in str(cell) for cells in texts for cell in cells)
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


def write_shapes(
    table: gpd.GeoDataFrame, path: PathLike, layer: str | None = None, **options: object
) -> None:
    """Write or add to a GIS file, or raise an OSError with the cause. After that the file is of no use."""
    with _gdal_safe_path(Path(path).absolute()) as safe, writing_to(safe):
        try:
            with warnings.catch_warnings(), _without_sqlite_locks():
                warnings.filterwarnings("ignore", "'crs' was not provided")
                table.to_file(safe, engine="pyogrio", index=False, layer=layer, **options)
                _read_back(safe, layer, table)
        except (DataSourceError, DataLayerError) as error:
            _require_disk_space(safe, table)
            raise OSError(errno.EIO, str(error)) from error


def _read_back(path: Path, layer: str | None, table: gpd.GeoDataFrame) -> None:
    """GDAL writes the last rows and a GeoPackage's index on closing, and reports no failure then."""
    if table.empty:
        return
    info = pyogrio.read_info(path, layer=layer)
    indexed = info["driver"] != "GPKG" or info["capabilities"]["fast_spatial_filter"]
    last = pyogrio.read_dataframe(path, layer=layer, skip_features=len(table) - 1)
    if not indexed or last.empty or any(_vertex_counts(last)) != any(_vertex_counts(table.tail(1))):
        raise DataLayerError("the file was not written whole")


def _vertex_counts(table: gpd.GeoDataFrame) -> list[int]:
    return shapely.get_num_coordinates(table.geometry.to_numpy()).tolist()


@contextmanager
def _gdal_safe_path(path: Path) -> Iterator[Path]:
    """Yield a path that GDAL takes as it is. If that is elsewhere, what is written there is brought back."""
    if _is_gdal_safe(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        safe = Path(folder, path.name)
        if not _is_gdal_safe(safe):
            raise InputError(f"GDAL can write neither to {path} nor in {folder}. Set TMPDIR to a plain path.")
        if path.exists():
            shutil.copyfile(path, safe)
        yield safe
        for file in safe.parent.iterdir():
            shutil.copyfile(file, path.with_name(file.name))


def _is_gdal_safe(path: Path) -> bool:
    """pyogrio reads a path as an address, in which `!` ends an archive's name, and needs it in UTF-8."""
    return vsi_path(str(path)) == str(path) == str(path).encode(errors="replace").decode()


@contextmanager
def _without_sqlite_locks() -> Iterator[None]:
    """Have SQLite write without the locks that some drives lack. Nobody else has the file yet."""
    name = "SQLITE_USE_OGR_VFS"
    before = pyogrio.get_gdal_config_option(name)
    pyogrio.set_gdal_config_options({name: True})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({name: before})


def _require_disk_space(path: Path, table: gpd.GeoDataFrame) -> None:
    """Grow the file by more than the table needs, so that the system itself says what is lacking."""
    size = 2 * (table.memory_usage(deep=True).sum() + 200 * len(table) + 24 * sum(_vertex_counts(table)))
    with path.open("ab") as file:
        for _ in range(1 + size // _BLOCK_BYTES):
            file.write(bytes(_BLOCK_BYTES))
