"""The NUG, and tools for the DAGs that it is a template for."""

from .._lazy import lazy_names

_HOMES = {
    "NUG": ".nug",
}

__all__ = [*_HOMES]
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
