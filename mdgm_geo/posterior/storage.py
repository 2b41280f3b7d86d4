"""Writing and reading `fit.nc`, with a checksum that is tested before the HDF5 library reads it.

That library checks none of the data, and can loop for ever on a damaged heap. So a marker and a SHA-256
follow the file's last byte, where HDF5 does not look. The marker is also at the start, so that a file which
has lost its end is still known to have had a checksum. There it lies in the root group's scratch pad, which
the format leaves unused: a user block would hide the file's kind from xarray, and an attribute would pass
into copies. A program that saves a copy, or adds to the file, writes a new superblock and leaves no checksum.
"""

import hashlib
import os
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import xarray as xr

from ..errors import InputError
from ..system.files import PathLike, replacing, require_writable, user_path
from ..system.process import can_reserve
from ..upgrade import FIT_FORMAT, upgrade_fit

_OVERHEAD_BYTES = 32 * 2**20
_MARKER = b"mdgm-geo sha256\n"
_TRAILER_BYTES = len(_MARKER) + 32
# Byte ranges in an HDF5 superblock of version 0.
_VERSION, _FILE_SIZE, _CACHE_TYPE, _SCRATCH_PAD = slice(8, 9), slice(40, 48), slice(72, 76), slice(80, 96)


def write_tree(tree: xr.DataTree, path: PathLike) -> None:
    target = user_path(path)
    require_writable(target)
    # In memory, since HDF5 ends the process when a write fails, and wants locks that some drives lack.
    # A buffer that cannot grow is a failed write too.
    if not can_reserve(tree.nbytes * 5 // 4 + _OVERHEAD_BYTES):
        raise MemoryError(f"There is too little memory left to save {target}.")
    file = BytesIO()
    tree.to_netcdf(file, engine="h5netcdf")
    _add_checksum(file)
    with replacing(target, private=True) as partial:
        partial.write_bytes(file.getvalue())


def read_tree(path: PathLike) -> xr.DataTree:
    """Read the whole file into memory, and close it."""
    source = user_path(path)
    if not source.is_file():
        hint = "Give the fit.nc in a model's folder." if source.is_dir() else "Check the path."
        raise InputError(f"There is no file {source}. {hint}")
    try:
        with source.open("rb") as file:
            if _fails_checksum(file):
                raise damaged(source)
            file.seek(0)
            with xr.open_datatree(file, engine="h5netcdf") as tree:
                _require_known_format(tree, source)
                upgrade_fit(tree.load())
                return tree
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
    if version > FIT_FORMAT:
        raise InputError(
            f"{source} has format {version}, from a newer mdgm-geo; "
            f"this one reads formats up to {FIT_FORMAT}. Upgrade mdgm-geo."
        )
    if not {"posterior", "field", "units", "edges"} <= set(tree.children):
        raise damaged(source)


def _add_checksum(file: BytesIO) -> None:
    with file.getbuffer() as content:
        if not any(content[_VERSION]) and not any(content[_CACHE_TYPE]):
            content[_SCRATCH_PAD] = _MARKER
        digest = hashlib.sha256(content).digest()
    file.seek(0, os.SEEK_END)
    file.write(_MARKER + digest)


def _fails_checksum(file: BinaryIO) -> bool:
    """Tell whether a file shows any sign of a checksum, and does not match it."""
    size = max(file.seek(0, os.SEEK_END) - _TRAILER_BYTES, 0)
    file.seek(size)
    end = file.read()
    file.seek(0)
    start = file.read(_SCRATCH_PAD.stop)
    stated_size = int.from_bytes(start[_FILE_SIZE], "little")
    # Too short for any HDF5 file.
    if len(start) < _SCRATCH_PAD.stop:
        return True
    if not (start[_SCRATCH_PAD] == _MARKER or end.startswith(_MARKER) or stated_size == size):
        return False
    file.seek(0)
    digest = hashlib.sha256()
    for at in range(0, size, 2**20):
        digest.update(file.read(min(2**20, size - at)))
    return end != _MARKER + digest.digest()
