"""Writing through GDAL, which misreads some paths and does not say why, or even that, a write failed."""

import errno
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path

from ..errors import InputError
from ..system.files import PathLike, writing_to

_BLOCK_BYTES = 2**20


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
