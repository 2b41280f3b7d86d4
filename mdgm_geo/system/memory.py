"""Merged into `system.process`."""

from .process import require_room_for_draws

__all__ = ["require_room_for_draws"]
