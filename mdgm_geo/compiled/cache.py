"""The cache of compiled code on disk. Whatever is wrong with it costs a compilation, and nothing else.

numba's own cache does not check its files, ignores a folder that it cannot write to, and keeps a function
after a change to one that it calls in another file. It has no public hook, so this file uses its private
names, and without them nothing is cached.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from ..system.files import cache_folder, replacing, require_writable_folder
from .internals import has
from .source import kernel_source

_DIGEST_BYTES = 32
_CAN_STORE = (
    has("core.compiler", "CompileResult._reduce", "CompileResult._rebuild")
    and has("core.codegen", "CPUCodegen.magic_tuple")
    and has("core.serialize", "dumps")
)


def cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return numba's dispatcher for a function, cached under a hash of `kernel_source`."""
    dispatcher: Any = numba.njit(**options)(function)
    if _CAN_STORE and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _Store(function)
    else:
        _say_once("With this version of numba, mdgm-geo compiles its samplers again at every run.")
    return dispatcher


class _Store:
    """A file for each signature and processor, which appears whole, so that processes need no lock.

    It begins with the digest of the rest, because damaged machine code could do anything.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.cache_path, self._function = _folder(), function

    def _path(self, signature: Any, context: Any) -> Path:
        key = _short_digest(self._function.__module__, signature, context.codegen().magic_tuple())
        return self.cache_path / f"{self._function.__name__}-{key}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        with suppress(OSError):
            content = self._path(signature, context).read_bytes()
            if content[:_DIGEST_BYTES] == hashlib.sha256(content[_DIGEST_BYTES:]).digest():
                stored_for, parts = pickle.loads(content[_DIGEST_BYTES:])
                if stored_for == signature:  # two classes can have one name
                    context.refresh()
                    return CompileResult._rebuild(context, *parts)
        _announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        # Such code holds an address in this process.
        if result.library.has_dynamic_globals:
            return
        content = dumps((signature, result._reduce()))
        with suppress(OSError), replacing(self._path(signature, result.target_context)) as partial:
            self.cache_path.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(content).digest() + content)


def _short_digest(*parts: object) -> str:
    return hashlib.sha256(str(parts).encode()).hexdigest()[:16]


@cache
def _folder() -> Path:
    versions = sys.implementation.cache_tag, numba.__version__
    return cache_folder("kernels").absolute() / _short_digest(*versions, kernel_source())


@cache
def _announce() -> None:
    """Say why the user is waiting."""
    after = "Later runs reuse it."
    try:
        _folder().mkdir(parents=True, exist_ok=True)
        require_writable_folder(_folder())
    except OSError:
        after = "Set MDGM_GEO_CACHE to a writable folder to keep it for later runs."
    _say_once(f"Compiling the sampler, which takes some seconds. {after}")


@cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
