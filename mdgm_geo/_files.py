"""Where the package keeps its caches, and writing that never leaves half a file."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

PathLike = str | os.PathLike[str]


def cache_folder(name: str) -> Path:
    """Return the path of one lasting cache, under `MDGM_GEO_CACHE` or the user's cache folder."""
    return Path(os.environ.get("MDGM_GEO_CACHE") or platformdirs.user_cache_dir("mdgm-geo")) / name


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a hidden path to write to, which takes the place of `path` only if the block succeeds."""
    target = Path(path)
    partial = target.with_name(f".{target.stem}.partial-{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
