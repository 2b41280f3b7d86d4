"""The cache of compiled code on disk. Whatever is wrong with it costs a compilation, and nothing else.

numba has no public hook for its cache, so this file uses its private names. Without them nothing is cached,
since numba alone neither locks its files nor checks them.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from ..system.files import cache_folder, lock, require_writable_folder
from .source import kernel_source

_LOCK_SECONDS = 10
_DIGEST_BYTES = 32


def cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return numba's dispatcher for a function, cached under a hash of `kernel_source`.

    numba alone would keep a cached function after a change to one that it calls in another file.
    """
    source = Path(function.__code__.co_filename)
    folder = _folder()
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        dispatcher: Any = numba.njit(cache=folder is not None, **options)(function)
    finally:
        config.CACHE_DIR = before
    try:
        store = dispatcher._cache
        load, save, _ = store.load_overload, store.save_overload, store.cache_path
    except AttributeError:
        _say_once("With this version of numba, mdgm-geo compiles its samplers again at every run.")
        return numba.njit(**options)(function)

    def files() -> set[Path]:
        return set(Path(store.cache_path).glob(f"{source.stem}.{function.__name__}-*.nb[ic]"))

    # Both hold the lock, since two processes that add signatures to one index at once can swap their code.
    def load_if_intact(*wanted: Any) -> Any:
        if folder is not None:
            with suppress(OSError), lock(folder / "lock", seconds=_LOCK_SECONDS):
                _discard_unless_intact(files())
                if (compiled := load(*wanted)) is not None:
                    return compiled
        _announce()
        return None

    def save_with_checksum(*compiled: Any) -> None:
        if folder is not None:
            with suppress(OSError), lock(folder / "lock", seconds=_LOCK_SECONDS):
                _discard_unless_intact(files())
                save(*compiled)
                for path in files():
                    _add_checksum(path)

    store.load_overload, store.save_overload = load_if_intact, save_with_checksum
    return dispatcher


def _add_checksum(path: Path) -> None:
    """End a file with its digest, which pickle ignores. Damaged machine code could do anything."""
    content = path.read_bytes()
    if not _is_intact(content):
        with path.open("ab") as file:
            file.write(hashlib.sha256(content).digest())


def _is_intact(content: bytes) -> bool:
    return content[-_DIGEST_BYTES:] == hashlib.sha256(content[:-_DIGEST_BYTES]).digest()


def _discard_unless_intact(files: set[Path]) -> None:
    """All of a function's files go together, or a new index could point at old code."""
    if not all(_is_intact(path.read_bytes()) for path in files):
        for path in files:
            path.unlink()


@cache
def _folder() -> Path | None:
    folder = (
        cache_folder("kernels")
        / hashlib.sha256(f"{numba.__version__} {kernel_source()}".encode()).hexdigest()[:16]
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        require_writable_folder(folder)
    except OSError:
        return None
    return folder


def _announce() -> None:
    """Say why the user is waiting."""
    after = "Later runs reuse it."
    if _folder() is None:
        after = "Set MDGM_GEO_CACHE to a writable folder to keep it for later runs."
    _say_once(f"Compiling the sampler, which takes some seconds. {after}")


@cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
