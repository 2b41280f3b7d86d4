"""Simulated lattices, fields and ratings."""

from typing import TYPE_CHECKING

from ..system.lazy import lazy_names

if TYPE_CHECKING:
    from .fields import field
    from .lattices import lattice
    from .rating_draws import ratings

_HOMES = {
    "field": ".fields",
    "lattice": ".lattices",
    "ratings": ".rating_draws",
}

__all__ = [*_HOMES]
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
