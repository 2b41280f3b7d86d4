"""Fetched basemaps on disk. contextily's own cache never expires, and keeps each URL with any key in it."""

import hashlib
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...system.files import cache_folder, replacing

# contextily does not pass on a server's own limit. OpenStreetMap asks such clients to keep tiles this long.
LIFETIME_SECONDS = 7 * 24 * 3600
_OUR_NAME = re.compile(r"\.?[0-9a-f]{64}(\.partial-[0-9a-f]{8})?\.npz")


class TileImage(NamedTuple):
    """A mosaic of tiles. `extent` is left, right, bottom and top."""

    image: NDArray[np.uint8]
    extent: tuple[float, float, float, float]


def cached_image(request: str, fetch: Callable[[], tuple[TileImage, bool]]) -> TileImage:
    """Return the image that is filed under a hash of `request`. Else `fetch` says if it may be filed."""
    folder = cache_folder("tiles")
    _remove_old(folder)
    path = folder / f"{hashlib.sha256(request.encode()).hexdigest()}.npz"
    # Whatever is wrong with the cache costs a download, and nothing else.
    with suppress(Exception), path.open("rb") as file:
        if not _is_old(path):
            stored = np.load(file)
            return TileImage(stored["image"], tuple(stored["extent"].tolist()))
    fetched, may_keep = fetch()
    if may_keep:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as partial:
                np.savez_compressed(partial, image=fetched.image, extent=fetched.extent)
    return fetched


def _is_old(path: Path) -> bool:
    return path.stat().st_mtime < time.time() - LIFETIME_SECONDS


def _remove_old(folder: Path) -> None:
    """The folder may be one that the user keeps other things in."""
    for path in folder.glob("*.npz"):
        with suppress(OSError):
            if _OUR_NAME.fullmatch(path.name) and _is_old(path):
                path.unlink()
