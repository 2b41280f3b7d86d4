"""A checksum on an HDF5 file, which is tested before the HDF5 library reads it.

That library checks none of the data, and can loop for ever on a damaged heap. The seal is a mark and a
SHA-256 after the file's last byte, where HDF5 does not look. The mark is also at the start, so that a file
which has lost its end is still known to have had a seal. It lies in the root group's scratch pad, which the
format leaves unused: a user block would hide the file's kind from xarray, and an attribute would pass into
copies. A program that saves a copy, or adds to the file, writes a new superblock and so leaves no seal.
"""

import hashlib
import os
from io import BytesIO
from typing import BinaryIO

_MARK = b"mdgm-geo sha256\n"
_SEAL_BYTES = len(_MARK) + 32
# Places in a superblock of version 0.
_VERSION, _FILE_SIZE, _CACHE_TYPE, _SCRATCH_PAD = slice(8, 9), slice(40, 48), slice(72, 76), slice(80, 96)


def seal(file: BytesIO) -> None:
    with file.getbuffer() as content:
        if not any(content[_VERSION]) and not any(content[_CACHE_TYPE]):
            content[_SCRATCH_PAD] = _MARK
        digest = hashlib.sha256(content).digest()
    file.seek(0, os.SEEK_END)
    file.write(_MARK + digest)


def is_broken(file: BinaryIO) -> bool:
    """Tell whether a file shows any sign of a seal, and does not match it."""
    size = max(file.seek(0, os.SEEK_END) - _SEAL_BYTES, 0)
    file.seek(size)
    end = file.read()
    file.seek(0)
    start = file.read(_SCRATCH_PAD.stop)
    stated_size = int.from_bytes(start[_FILE_SIZE], "little")
    # Too short for any HDF5 file.
    if len(start) < _SCRATCH_PAD.stop:
        return True
    if not (start[_SCRATCH_PAD] == _MARK or end.startswith(_MARK) or stated_size == size):
        return False
    file.seek(0)
    digest = hashlib.sha256()
    for at in range(0, size, 2**20):
        digest.update(file.read(min(2**20, size - at)))
    return end != _MARK + digest.digest()
