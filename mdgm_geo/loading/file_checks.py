"""Checks that every input file passes before it is read."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from .. import limits
from ..errors import DataWarning, InputError
from ..system.files import PathLike, user_path


def existing_file(source: PathLike, *, folder_too: bool = False) -> Path:
    """Return the path of a local file that is neither empty nor too large."""
    path = user_path(source)
    with reading(path, "a file"):
        if not path.exists():
            raise InputError(f"There is no file {source}. Check its name and the current folder.")
        if path.is_dir() and folder_too:
            return path
        if not path.is_file():
            raise InputError(f"{source} is a folder or a pipe, not a file. Name a file.")
        size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path.name} is empty. Save or download it again.")
    check_limit(path.name, size, limits.MAX_FILE_BYTES, "bytes")
    return path


def check_limit(name: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{name} has more than the limit of {limit:,} {what}. "
            "Save only the area and the columns that you need, and give that."
        )


def check_parquet(path: Path, most_rows: int, what: str) -> None:
    """Refuse a Parquet file that would unpack to too much."""
    import pyarrow.parquet as pq

    with reading(path, "Parquet"):
        metadata = pq.read_metadata(path)
    check_limit(path.name, metadata.num_rows, most_rows, what)
    unpacked = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    check_limit(path.name, unpacked, limits.MAX_UNZIPPED_BYTES, "bytes unzipped")


def zip_members(path: Path) -> list[str]:
    """List the files in a zip archive, refusing one that would unpack to too much."""
    with reading(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    check_limit(path.name, sum(m.file_size for m in members), limits.MAX_UNZIPPED_BYTES, "bytes unzipped")
    return [
        m.filename for m in members if not m.is_dir() and not PurePosixPath(m.filename).name.startswith(".")
    ]


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn a reader's failure into an InputError. Readers raise errors of many types for a damaged file."""
    try:
        yield
    except (InputError, DataWarning, MemoryError, ImportError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")[:200]
        raise InputError(
            f"{path.name} cannot be read as {kind}: {cause}. "
            "If it is damaged or cut short, save or download it again."
        ) from error
