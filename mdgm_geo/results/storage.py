"""Writing and reading `fit.nc`."""

from io import BytesIO
from pathlib import Path

import xarray as xr

from ..errors import InputError
from ..system.files import PathLike, replacing, require_writable, user_path
from ..system.memory import can_reserve
from .checksum import add_checksum, fails_checksum
from .trace import FORMAT_VERSION

_OVERHEAD_BYTES = 32 * 2**20


def write_tree(tree: xr.DataTree, path: PathLike) -> None:
    target = user_path(path)
    require_writable(target)
    # In memory, since HDF5 ends the process when a write fails, and wants locks that some drives lack.
    # A buffer that cannot grow is a failed write too.
    if not can_reserve(tree.nbytes * 5 // 4 + _OVERHEAD_BYTES):
        raise MemoryError(f"There is too little memory left to save {target}.")
    file = BytesIO()
    tree.to_netcdf(file, engine="h5netcdf")
    add_checksum(file)
    with replacing(target, private=True) as partial:
        partial.write_bytes(file.getbuffer())


def read_tree(path: PathLike) -> xr.DataTree:
    """Read the whole file into memory, and close it."""
    source = user_path(path)
    if not source.is_file():
        hint = "Give the fit.nc in a model's folder." if source.is_dir() else "Check the path."
        raise InputError(f"There is no file {source}. {hint}")
    try:
        with source.open("rb") as file:
            if fails_checksum(file):
                raise damaged(source)
            file.seek(0)
            with xr.open_datatree(file, engine="h5netcdf") as tree:
                _require_known_format(tree, source)
                return tree.load()
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError, OverflowError) as error:
        raise damaged(source) from error


def damaged(path: PathLike) -> InputError:
    return InputError(
        f"{path} cannot be read as a fit: it is truncated, damaged, edited in place, or another kind of "
        "file. Copy it again, or repeat the fit."
    )


def _require_known_format(tree: xr.DataTree, source: Path) -> None:
    if tree.attrs.get("inference_library") != "mdgm-geo":
        raise InputError(f"{source} is a netCDF file, but not a fit that mdgm-geo saved.")
    version = int(tree.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format {version}, from a newer mdgm-geo; "
            f"this one reads formats up to {FORMAT_VERSION}. Upgrade mdgm-geo."
        )
    if not {"posterior", "field", "units", "edges"} <= set(tree.children):
        raise damaged(source)
