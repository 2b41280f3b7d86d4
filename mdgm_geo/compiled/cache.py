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

from ..system.files import cache_folder, require_writable_folder
from ..system.locks import lock

_PACKAGE = Path(__file__).parents[1]
_KERNEL_FOLDERS = ("compiled", "families", "graphs", "models", "sampling", "simulate")
_LOCK_SECONDS = 10
_DIGEST_BYTES = 32


def cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return numba's dispatcher for a function, cached under a hash of every kernel's source.

    numba alone would keep a cached function after a change to one that it calls in another file.
    """
    source = Path(function.__code__.co_filename)
    if not any(source.is_relative_to(_PACKAGE / name) for name in _KERNEL_FOLDERS):
        raise RuntimeError(f"{function.__name__} lies outside the folders that key the kernel cache")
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
    def load_if_whole(*wanted: Any) -> Any:
        if folder is not None:
            with suppress(OSError), lock(folder / "lock", seconds=_LOCK_SECONDS):
                _discard_unless_sealed(files())
                if (compiled := load(*wanted)) is not None:
                    return compiled
        _announce()
        return None

    def save_sealed(*compiled: Any) -> None:
        if folder is not None:
            with suppress(OSError), lock(folder / "lock", seconds=_LOCK_SECONDS):
                _discard_unless_sealed(files())
                save(*compiled)
                for path in files():
                    _seal(path)

    store.load_overload, store.save_overload = load_if_whole, save_sealed
    return dispatcher


def _seal(path: Path) -> None:
    """End a file with its digest, which pickle ignores. Damaged machine code could do anything."""
    content = path.read_bytes()
    if not _is_sealed(content):
        with path.open("ab") as file:
            file.write(hashlib.sha256(content).digest())


def _is_sealed(content: bytes) -> bool:
    return content[-_DIGEST_BYTES:] == hashlib.sha256(content[:-_DIGEST_BYTES]).digest()


def _discard_unless_sealed(files: set[Path]) -> None:
    """All of a function's files go together, or a new index could point at old code."""
    if not all(_is_sealed(path.read_bytes()) for path in files):
        for path in files:
            path.unlink()


@cache
def _folder() -> Path | None:
    digest = hashlib.sha256(numba.__version__.encode())
    for name in _KERNEL_FOLDERS:
        for source in sorted((_PACKAGE / name).rglob("*.py")):
            digest.update(source.read_bytes())
    folder = cache_folder("kernels") / digest.hexdigest()[:16]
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
