"""Simulated lattices, fields and ratings."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from ._fields import field
    from ._lattices import lattice
    from ._ratings import ratings

_HOMES = {
    "field": "._fields",
    "lattice": "._lattices",
    "ratings": "._ratings",
}

__all__ = [*_HOMES]
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
