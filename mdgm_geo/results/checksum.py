"""A checksum on an HDF5 file, which is tested before the HDF5 library reads it.

That library checks none of the data, and can loop for ever on a damaged heap. So a marker and a SHA-256
follow the file's last byte, where HDF5 does not look. The marker is also at the start, so that a file which
has lost its end is still known to have had a checksum. There it lies in the root group's scratch pad, which
the format leaves unused: a user block would hide the file's kind from xarray, and an attribute would pass
into copies. A program that saves a copy, or adds to the file, writes a new superblock and leaves no checksum.
"""

import hashlib
import os
from io import BytesIO
from typing import BinaryIO

_MARKER = b"mdgm-geo sha256\n"
_TRAILER_BYTES = len(_MARKER) + 32
# Byte ranges in an HDF5 superblock of version 0.
_VERSION, _FILE_SIZE, _CACHE_TYPE, _SCRATCH_PAD = slice(8, 9), slice(40, 48), slice(72, 76), slice(80, 96)


def add_checksum(file: BytesIO) -> None:
    with file.getbuffer() as content:
        if not any(content[_VERSION]) and not any(content[_CACHE_TYPE]):
            content[_SCRATCH_PAD] = _MARKER
        digest = hashlib.sha256(content).digest()
    file.seek(0, os.SEEK_END)
    file.write(_MARKER + digest)


def fails_checksum(file: BinaryIO) -> bool:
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
