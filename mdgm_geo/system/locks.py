"""Merged into `system.files`."""

from .files import lock

__all__ = ["lock"]
