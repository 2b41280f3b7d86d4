"""Merged into `errors`."""

from ..errors import as_flags, without_address

__all__ = ["as_flags", "without_address"]
