"""Merged into `system.process`."""

from .process import fixed_global_random

__all__ = ["fixed_global_random"]
